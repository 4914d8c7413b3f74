package io.amoeba.internal;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.catalog.Alterations;
import io.amoeba.internal.entry.TableCalls;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Conditions;
import io.amoeba.internal.translate.FilterProbe;
import io.amoeba.internal.translate.Schemas;
import io.amoeba.internal.write.Rewriter;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.TableChange;

/** What both {@code AmoebaTable} and the procedures can do to a table. */
public record Maintenance(SparkSession spark, TableRef table) implements TableCalls {
  @Override
  public String path() {
    return table.path();
  }

  @Override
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

  @Override
  public String explainAdaptation() {
    return table.call("explain_adaptation", "options", options(Map.of())).textValue();
  }

  @Override
  public String report() {
    return table.call("report", "options", options(Map.of())).textValue();
  }

  @Override
  public Dataset<Row> history() {
    return Listing.history(table).toFrame(spark);
  }

  @Override
  public Dataset<Row> files() {
    return Listing.files(table).toFrame(spark);
  }

  @Override
  public Dataset<Row> queries() {
    return Listing.queries(table).toFrame(spark);
  }

  @Override
  public void optimize(List<String> workload, String hashBy, Integer hashBuckets) {
    JsonNode snapshot = table.snapshot();
    Columns columns = new Columns(snapshot.get("schema"));
    List<Object> filters =
        workload == null ? null : FilterProbe.translateWorkload(spark, columns, workload);
    List<TableChange> changes = new ArrayList<>();
    if (hashBy != null) {
      changes.add(TableChange.setProperty("hashBy", hashBy));
    }
    if (hashBuckets != null) {
      changes.add(TableChange.setProperty("hashBuckets", hashBuckets.toString()));
    }
    Alterations.apply(spark, table, changes.toArray(TableChange[]::new));
    Rewriter.optimize(spark, table, table.options(spark, snapshot, Map.of()), filters);
  }

  @Override
  public Dataset<Row> vacuum(Double retentionHours, boolean dryRun) {
    return vacuumed(retentionHours, dryRun).toFrame(spark);
  }

  public Listing vacuumed(Double retentionHours, boolean dryRun) {
    JsonNode options =
        options(
            retentionHours == null
                ? Map.of()
                : Map.of("retentionHours", retentionHours.toString()));
    return Listing.of(
        "path string, bytes long", table.call("vacuum", "options", options, "dry_run", dryRun));
  }

  @Override
  public void restoreToVersion(long version) {
    restore(Versions.ofNumber(Long.toString(version)));
  }

  @Override
  public void restoreToTimestamp(String timestamp) {
    restore(Versions.ofTime(spark, timestamp));
  }

  /** See {@link Versions}. */
  public void restore(Object asOf) {
    table.call("restore", "as_of", asOf);
    Caches.refresh(spark, table);
  }

  private JsonNode options(Map<String, String> call) {
    return table.options(spark, table.snapshot(), call);
  }
}
