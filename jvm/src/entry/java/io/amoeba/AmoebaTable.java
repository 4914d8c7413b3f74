package io.amoeba;

import io.amoeba.internal.entry.Connector;
import io.amoeba.internal.entry.TableCalls;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Inspects and maintains a table. Each call works on the table as it is then. */
public final class AmoebaTable {
  private final TableCalls table;

  private AmoebaTable(TableCalls table) {
    this.table = table;
  }

  /** Fails with Spark's {@code PATH_NOT_FOUND} if there is no table at the path. */
  public static AmoebaTable forPath(SparkSession spark, String path) {
    return new AmoebaTable(Connector.get().forPath(spark, path));
  }

  /** The table of this name, in Amoeba's catalog or in Spark's default one. */
  public static AmoebaTable forName(SparkSession spark, String name) {
    return new AmoebaTable(Connector.get().forName(spark, name));
  }

  /**
   * Copies a folder of Parquet files into a new table at {@code path}, and leaves it as it is. Hive
   * partitions become columns, which the tree favours.
   */
  public static AmoebaTable convert(SparkSession spark, String source, String path) {
    return new AmoebaTable(Connector.get().convert(spark, source, path));
  }

  /**
   * What a query for all columns with this SQL predicate would read: {@code rows_total}, {@code
   * rows_read}, {@code blocks_read}, {@code files_read} and {@code bytes_read}. It logs nothing.
   */
  public Map<String, Long> explain(String predicate) {
    return table.explain(predicate);
  }

  /** A sentence for people on whether a rewrite is due, and why. It changes nothing. */
  public String explainAdaptation() {
    return table.explainAdaptation();
  }

  /** One HTML page with the tree, the columns' use and what the queries read. */
  public String report() {
    return table.report();
  }

  /** Rewrites the whole table now, laid out for its recent queries. */
  public void optimize() {
    optimize(null);
  }

  /** Rewrites the whole table now, laid out for these SQL predicates. */
  public void optimize(List<String> workload) {
    optimize(workload, null, null);
  }

  /**
   * Gives the table another key or another number of hash buckets, and rewrites it so.
   *
   * @param workload SQL predicates, or null for its recent queries
   * @param hashBy as the option of that name, or null to keep the key
   * @param hashBuckets as the option of that name, or null to keep the number
   */
  public void optimize(List<String> workload, String hashBy, Integer hashBuckets) {
    table.optimize(workload, hashBy, hashBuckets);
  }

  /** Makes the rows and columns of an earlier version the table's again, in a new commit. */
  public void restoreToVersion(long version) {
    table.restoreToVersion(version);
  }

  /** The same for the last version committed by a time, such as {@code 2025-01-31 18:30:00}. */
  public void restoreToTimestamp(String timestamp) {
    table.restoreToTimestamp(timestamp);
  }

  /** The commits that are still kept, newest first. */
  public Dataset<Row> history() {
    return table.history();
  }

  /** The Parquet files that together hold each live row once. */
  public Dataset<Row> files() {
    return table.files();
  }

  /** The recent filtered queries that the table adapts to, newest first. */
  public Dataset<Row> queries() {
    return table.queries();
  }

  /** Removes the files that were replaced before the retention period, and lists them. */
  public Dataset<Row> vacuum() {
    return vacuum(null, false);
  }

  /** Removes the files that were replaced over so many hours ago, and lists them. */
  public Dataset<Row> vacuum(double retentionHours) {
    return vacuum(retentionHours, false);
  }

  /**
   * Removes replaced files, and lists them. A query that is still reading one fails.
   *
   * @param retentionHours how long replaced files stay, or null for the option of that name
   * @param dryRun whether only to list them
   */
  public Dataset<Row> vacuum(Double retentionHours, boolean dryRun) {
    return table.vacuum(retentionHours, dryRun);
  }
}
