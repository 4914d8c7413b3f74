package io.amoeba.internal.entry;

import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** What {@link io.amoeba.AmoebaTable} does, which describes it. */
public interface TableCalls {
  /** Its absolute URI. */
  String path();

  Map<String, Long> explain(String predicate);

  String explainAdaptation();

  String report();

  void optimize(List<String> workload, String hashBy, Integer hashBuckets);

  void restoreToVersion(long version);

  void restoreToTimestamp(String timestamp);

  Dataset<Row> history();

  Dataset<Row> files();

  Dataset<Row> queries();

  Dataset<Row> vacuum(Double retentionHours, boolean dryRun);
}
