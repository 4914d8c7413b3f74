package io.amoeba.internal.write;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Tasks;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.read.QuerySnapshots;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.FilterProbe;
import io.amoeba.internal.translate.Filters;
import io.amoeba.internal.translate.Schemas;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.types.StructType;

/** Edits by a filter that the core evaluates, so that the rows which stay never reach the JVM. */
public final class Edits {
  private final SparkSession spark;
  private final TableRef table;
  private final Load load;
  private final long version;
  private final JsonNode affected;

  /** {@code rows} is null for a delete. */
  private Edits(
      SparkSession spark, TableRef table, Load load, Optional<Object> filter, Dataset<Row> rows) {
    Object exact =
        filter.orElseThrow(
            () ->
                new IllegalArgumentException(
                    "the condition of an overwrite, such as replaceWhere, can only compare columns"
                        + " with literals. For any other, use MERGE, or DELETE and then INSERT"));
    this.spark = spark;
    this.table = table;
    this.load = load;
    // Rows made from a later snapshot could be copies of some that the edit would not remove.
    Optional<JsonNode> read =
        Optional.ofNullable(rows).flatMap(frame -> QuerySnapshots.behind(frame, table));
    JsonNode snapshot = load.createsTable() ? null : read.orElseGet(table::snapshot);
    version = snapshot == null ? 0 : snapshot.get("version").longValue();
    affected = table.call("affected", "snapshot", snapshot, "filter", exact);
  }

  public static void delete(SparkSession spark, Intent intent, Predicate[] predicates) {
    begin(
            spark,
            intent.with(RowEdit.SAME_COLUMNS),
            null,
            columns -> Filters.exactly(columns, predicates))
        .ifPresent(edits -> edits.commit("delete", List.of()));
  }

  static void overwrite(Intent intent, Predicate[] predicates, Dataset<Row> rows) {
    begin(rows.sparkSession(), intent, rows, columns -> Filters.exactly(columns, predicates))
        .ifPresent(edits -> edits.commit("overwrite", edits.load.stage(rows, null)));
  }

  /** As in Delta, the new rows must match too. Otherwise a repeated job would double them. */
  static void replaceWhere(Intent intent, String condition, Dataset<Row> rows) {
    SparkSession spark = rows.sparkSession();
    begin(spark, intent, rows, columns -> FilterProbe.exactly(spark, columns, condition))
        .ifPresent(
            edits ->
                edits.commit("overwrite", edits.load.stage(rows, edits.affected.get("predicate"))));
  }

  /** The core's {@code Edit}. */
  public static Object edit(
      String operation, long version, JsonNode predicate, Collection<String> removed) {
    return Map.of(
        "operation",
        operation,
        "version",
        version,
        "predicate",
        predicate,
        "removed",
        List.copyOf(removed));
  }

  private static Optional<Edits> begin(
      SparkSession spark,
      Intent intent,
      Dataset<Row> rows,
      Function<Columns, Optional<Object>> filter) {
    StructType schema =
        rows == null ? Schemas.toSpark(intent.table().snapshot().get("schema")) : rows.schema();
    return Load.begin(spark, intent.appending(), schema)
        .map(load -> new Edits(spark, intent.table(), load, filter.apply(load.columns()), rows));
  }

  private void commit(String operation, List<JsonNode> added) {
    List<String> removed = new ArrayList<>();
    List<JsonNode> mixed = new ArrayList<>();
    for (JsonNode bucket : affected.get("buckets")) {
      if (bucket.get("wholly").booleanValue()) {
        removed.add(bucket.get("id").textValue());
      } else {
        mixed.add(bucket);
      }
    }
    List<JsonNode> staged = new ArrayList<>(added);
    List<String> outcomes =
        mixed.isEmpty() ? List.of() : load.orAbandon(() -> stageSurvivors(mixed));
    for (int index = 0; index < mixed.size(); index++) {
      // It is missing if no row matched after all, and null if all did.
      JsonNode survivors = Core.parse(outcomes.get(index)).path("staged");
      if (!survivors.isMissingNode()) {
        removed.add(mixed.get(index).get("id").textValue());
      }
      if (survivors.isObject()) {
        staged.add(survivors);
      }
    }
    load.commit(staged, edit(operation, version, affected.get("predicate"), removed), null);
  }

  private List<String> stageSurvivors(List<JsonNode> buckets) {
    SparkContext context = spark.sparkContext();
    Slots slots = Slots.foreground(context);
    var work = new Survivors(table, load.json(), affected.get("predicate"), buckets);
    return JobRunner.numbers(
            context, buckets.size(), Math.min(buckets.size(), slots.count() * slots.waves()))
        .map(work::stage)
        .collect();
  }

  private record Survivors(
      TableRef table, JsonNode load, JsonNode predicate, List<JsonNode> buckets)
      implements Serializable {
    String stage(int index) {
      Tasks.stopIfCancelled();
      return table
          .call(
              "stage_survivors",
              "load",
              load,
              "predicate",
              predicate,
              "bucket",
              buckets.get(index),
              "share",
              List.of(index, buckets.size()))
          .toString();
    }
  }
}
