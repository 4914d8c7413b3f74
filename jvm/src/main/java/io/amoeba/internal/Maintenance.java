package io.amoeba.internal;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.catalog.Alterations;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.FilterProbe;
import io.amoeba.internal.write.Rewriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.TableChange;

/** What both {@code AmoebaTable} and the procedures can do to a table. Its name may be null. */
public record Maintenance(SparkSession spark, TableRef table, String name) {
  /** For these SQL predicates, or for the recent queries. Any of the three may be null. */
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

  /** {@code retentionHours} is null for the option of that name. */
  public Listing vacuum(Double retentionHours, boolean dryRun) {
    JsonNode options =
        options(
            retentionHours == null
                ? Map.of()
                : Map.of("retentionHours", retentionHours.toString()));
    return Listing.of(
        "path string, bytes long", table.call("vacuum", "options", options, "dry_run", dryRun));
  }

  /** See {@link Versions}. */
  public void restore(Object asOf) {
    table.call("restore", "as_of", asOf);
    if (name != null) {
      // Spark does this itself after the changes that it plans.
      spark.catalog().refreshTable(name);
    }
  }

  public JsonNode options(Map<String, String> call) {
    return table.options(spark, table.snapshot(), call);
  }
}
