package io.amoeba;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Listing;
import io.amoeba.internal.Maintenance;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.catalog.SparkTable;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Conditions;
import io.amoeba.internal.translate.FilterProbe;
import io.amoeba.internal.translate.Schemas;
import io.amoeba.internal.write.Converter;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Inspects and maintains a table. Each call works on the table as it is then. */
public final class AmoebaTable {
  private final SparkSession spark;
  private final TableRef table;
  private final Maintenance maintenance;

  private AmoebaTable(SparkSession spark, TableRef table, String name) {
    this.spark = spark;
    this.table = table;
    maintenance = new Maintenance(spark, table, name);
  }

  /** Fails with Spark's {@code PATH_NOT_FOUND} if there is no table at the path. */
  public static AmoebaTable forPath(SparkSession spark, String path) {
    TableRef table = TableRef.resolve(spark, path);
    table.snapshot();
    return new AmoebaTable(spark, table, null);
  }

  /** The table of this name, in Amoeba's catalog or in Spark's default one. */
  public static AmoebaTable forName(SparkSession spark, String name) {
    return new AmoebaTable(spark, SparkTable.named(spark, name), name);
  }

  /**
   * Copies a folder of Parquet files into a new table at {@code path}, and leaves it as it is. Hive
   * partitions become columns, which the tree favours.
   */
  public static AmoebaTable convert(SparkSession spark, String source, String path) {
    TableRef table = TableRef.resolve(spark, path);
    Converter.convert(spark, source, table);
    return new AmoebaTable(spark, table, null);
  }

  /**
   * What a query for all columns with this SQL predicate would read: {@code rows_total}, {@code
   * rows_read}, {@code blocks_read}, {@code files_read} and {@code bytes_read}. It logs nothing.
   */
  public Map<String, Long> explain(String predicate) {
    JsonNode snapshot = table.snapshot();
    Columns columns = new Columns(snapshot.get("schema"));
    Conditions conditions = FilterProbe.translate(spark, snapshot, predicate);
    Object output =
        Map.of("rows", Map.of("fields", columns.idsOf(Schemas.toSpark(columns.fields()))));
    JsonNode plan =
        table.call(
            "plan_scan",
            "snapshot",
            snapshot,
            "filter",
            conditions.filter(),
            "output",
            output,
            "extent",
            Core.object("hashes", conditions.hashes()),
            "slots",
            1);
    Map<String, Long> explained = new LinkedHashMap<>();
    for (String name :
        List.of("rows_total", "rows_read", "blocks_read", "files_read", "bytes_read")) {
      explained.put(name, plan.get("summary").get(name).longValue());
    }
    return explained;
  }

  /** A sentence for people on whether a rewrite is due, and why. It changes nothing. */
  public String explainAdaptation() {
    return table.call("explain_adaptation", "options", maintenance.options(Map.of())).textValue();
  }

  /** One HTML page with the tree, the columns' use and what the queries read. */
  public String report() {
    return table.call("report", "options", maintenance.options(Map.of())).textValue();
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
    maintenance.optimize(workload, hashBy, hashBuckets);
  }

  /** Makes the rows and columns of an earlier version the table's again, in a new commit. */
  public void restoreToVersion(long version) {
    maintenance.restore(Versions.ofNumber(Long.toString(version)));
  }

  /** The same for the last version committed by a time, such as {@code 2025-01-31 18:30:00}. */
  public void restoreToTimestamp(String timestamp) {
    maintenance.restore(Versions.ofTime(spark, timestamp));
  }

  /** The commits that are still kept, newest first. */
  public Dataset<Row> history() {
    return Listing.history(table).toFrame(spark);
  }

  /** The Parquet files that together hold each live row once. */
  public Dataset<Row> files() {
    return Listing.files(table).toFrame(spark);
  }

  /** The recent filtered queries that the table adapts to, newest first. */
  public Dataset<Row> queries() {
    return Listing.queries(table).toFrame(spark);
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
    return maintenance.vacuum(retentionHours, dryRun).toFrame(spark);
  }
}
