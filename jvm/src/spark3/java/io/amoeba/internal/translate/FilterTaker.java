package io.amoeba.internal.translate;

import io.amoeba.internal.Seqs;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.datasources.InMemoryFileIndex;
import org.apache.spark.sql.execution.datasources.NoopCache$;
import org.apache.spark.sql.execution.datasources.PartitionSpec;
import org.apache.spark.sql.execution.datasources.v2.FileScanBuilder;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/**
 * A builder of scans to which Spark gives a query's filters as they are, untranslated. Spark 3.5
 * does so only for a scan of files, so this passes for one of no files.
 */
public abstract class FilterTaker extends FileScanBuilder {
  protected FilterTaker(SparkSession spark) {
    super(spark, noFiles(spark), new StructType());
  }

  private static InMemoryFileIndex noFiles(SparkSession spark) {
    return new InMemoryFileIndex(
        spark,
        Seqs.of(List.of()),
        Seqs.of(Map.<String, String>of()),
        Option.empty(),
        NoopCache$.MODULE$,
        Option.apply(PartitionSpec.emptySpec()),
        Option.empty());
  }
}
