package io.amoeba.internal.catalog;

import io.amoeba.internal.Caches;
import io.amoeba.internal.ForeignOptions;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.entry.Callers;
import io.amoeba.internal.entry.Connector;
import io.amoeba.internal.translate.Schemas;
import io.amoeba.internal.write.Intent;
import io.amoeba.internal.write.Loader;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** Reads and writes by path. */
public final class Source implements Connector.Format {
  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    ForeignOptions.checkRead(options);
    SparkSession spark = SparkSession.active();
    TableRef table = TableRef.resolve(spark, options.get("path"));
    var snapshot = table.snapshot(Versions.ofOptions(spark, options));
    // So that a mistake in the options shows where it was made.
    table.options(spark, snapshot, options.asCaseSensitiveMap());
    return Schemas.toDeclared(snapshot.get("schema"));
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return Callers.near("V2SessionCatalog", "loadTable")
        ? Registration.of(SparkSession.active(), schema, partitioning, options).load()
        : SourceTable.of(schema, partitioning, new CaseInsensitiveStringMap(options));
  }

  @Override
  public void checkLookup() {
    Installation.checkLookup();
  }

  @Override
  public BaseRelation createRelation(
      SQLContext context,
      SaveMode mode,
      scala.collection.immutable.Map<String, String> parameters,
      Dataset<Row> rows) {
    var options = new CaseInsensitiveStringMap(Seqs.toMap(parameters));
    ForeignOptions.checkWrite(options);
    TableRef table = TableRef.resolve(rows.sparkSession(), options.get("path"));
    Loader.load(Intent.of(table, mode, options.asCaseSensitiveMap()), rows);
    Caches.refreshTables(rows.sparkSession(), table);
    return new BaseRelation() {
      @Override
      public SQLContext sqlContext() {
        return context;
      }

      @Override
      public StructType schema() {
        return rows.schema();
      }
    };
  }
}
