package io.amoeba.internal.planner;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.Plans;
import io.amoeba.internal.function.Terms;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.read.AmoebaScan;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.datasources.v2.BatchScanExec;
import org.apache.spark.sql.types.StringType;

/**
 * A scan of an Amoeba table in a plan: the key that it is stored by, and what is known of its
 * values.
 */
final class StoredScan {
  private static final Set<String> WHOLE =
      Set.of("byte", "short", "integer", "long", "date", "timestamp", "timestamp_ntz");

  private final BatchScanExec node;
  private final AmoebaScan scan;
  private final Terms terms;
  private final Scope scope;

  /** By column id, for the table's columns among its output. */
  private final Map<Integer, Attribute> attributes = new HashMap<>();

  /** The column id of each that a term has been made for. */
  private final Map<JsonNode, Integer> used = new HashMap<>();

  private StoredScan(BatchScanExec node, AmoebaScan scan, Terms terms) {
    this.node = node;
    this.scan = scan;
    this.terms = terms;
    Map<ExprId, Integer> ids = new HashMap<>();
    for (int index = 0; index < scan.columnIds().size(); index++) {
      attributes.put(scan.columnIds().get(index), node.output().apply(index));
      ids.put(node.output().apply(index).exprId(), scan.columnIds().get(index));
    }
    scope =
        new Scope(
            terms,
            attribute -> {
              JsonNode column = terms.newColumn(attribute.dataType());
              used.compute(column, (same, none) -> ids.get(attribute.exprId()));
              return column;
            });
  }

  /** Null for any other node. */
  static StoredScan of(SparkPlan node, Terms terms) {
    return node instanceof BatchScanExec batch && batch.scan() instanceof AmoebaScan scan
        ? new StoredScan(batch, scan, terms)
        : null;
  }

  Scope scope() {
    return scope;
  }

  /** The attribute that each of its column terms stands for. */
  Map<JsonNode, Attribute> columns() {
    Map<JsonNode, Attribute> columns = new HashMap<>();
    attributes.values().forEach(attribute -> columns.put(scope.termOf(attribute), attribute));
    return columns;
  }

  /** The advisor's {@code Source}. */
  Object source() {
    Map<String, String> names = new TreeMap<>();
    columns()
        .forEach((term, attribute) -> names.put(term.get("column").asText(), attribute.name()));
    return Map.of(
        "dataset", scan.facts().path(), "rows", scan.facts().tableRows(), "columns", names);
  }

  long rows() {
    return scan.estimateStatistics().numRows().orElseThrow();
  }

  /** The bytes of a value of each attribute. Strings share what the others leave of a row. */
  Map<ExprId, Double> widths() {
    List<Attribute> strings =
        attributes.values().stream().filter(one -> one.dataType() instanceof StringType).toList();
    double row =
        scan.estimateStatistics().sizeInBytes().orElseThrow() / (double) Math.max(1, rows());
    double beyond = (row - node.schema().defaultSize()) / strings.size();
    Map<ExprId, Double> widths = new HashMap<>();
    strings.forEach(
        one -> widths.put(one.exprId(), Math.max(1, one.dataType().defaultSize() + beyond)));
    return widths;
  }

  boolean isBroadcastByOption() {
    return Broadcasts.isWanted(scan);
  }

  /** The stored key's terms. Empty if it has none, or the scan lacks one of its columns. */
  List<JsonNode> keys() {
    List<JsonNode> keys = new ArrayList<>();
    scan.facts().key().path("signature").forEach(term -> keys.add(inPlan(term)));
    return keys.contains(null) ? List.of() : keys;
  }

  private JsonNode inPlan(JsonNode stored) {
    if (stored.has("column")) {
      Attribute attribute = attributes.get(stored.get("column").intValue());
      return attribute == null ? null : scope.termOf(attribute);
    }
    ObjectNode term = stored.deepCopy();
    for (int index = 0; index < stored.at("/call/args").size(); index++) {
      JsonNode argument = inPlan(stored.at("/call/args").get(index));
      if (argument == null) {
        return null;
      }
      ((ArrayNode) term.at("/call/args")).set(index, argument);
    }
    return term;
  }

  /** Its fields of the advisor's {@code Operator}. */
  Map<String, Object> describe() {
    List<JsonNode> keys = keys();
    Map<String, Object> described =
        Core.object("bytes", scan.estimateStatistics().sizeInBytes().orElse(0));
    if (!keys.isEmpty()) {
      // The core sorts -0.0 before 0.0, where Spark goes on to the next column.
      var sortable =
          keys.stream()
              .filter(
                  key -> key.has("column") && !key.get("type").textValue().matches("float|double"));
      described.put(
          "stored",
          Map.of(
              "placement", Map.of("keys", keys, "parts", scan.facts().key().get("parts")),
              "sortable", sortable.map(key -> key.get("column")).toList(),
              "sortable_parts", scan.sortableParts()));
    }
    return described;
  }

  /**
   * Tells the terms the least and greatest values of its columns, and whether its strings are text.
   */
  void addDomains() {
    JsonNode all = scan.facts().statistics(new TreeSet<>(used.values()));
    used.forEach(
        (column, id) -> {
          JsonNode stats = all.path(id.toString());
          ObjectNode domain = JsonNodeFactory.instance.objectNode();
          String type = column.get("type").textValue();
          domain.put("is_text", type.equals("string") && !stats.path("not_text").booleanValue());
          if (WHOLE.contains(type) && stats.has("min") && stats.has("max")) {
            domain.putArray("range").add(stats.get("min")).add(stats.get("max"));
          }
          terms.know(column, domain);
        });
  }

  /** Sampled rows of these columns. Empty unless they are all the table's, and of simple types. */
  Optional<List<InternalRow>> sample(List<JsonNode> columns) {
    if (!used.keySet().containsAll(columns)) {
      return Optional.empty();
    }
    List<Integer> ids = columns.stream().map(used::get).toList();
    return scan.facts().sample(ids, ids.stream().map(id -> attributes.get(id).dataType()).toList());
  }

  /** For the advisor's {@code Reading}. */
  SparkPlan byParts(JsonNode reading) {
    List<Integer> order = new ArrayList<>();
    for (JsonNode sorted : reading.get("order")) {
      used.forEach(
          (column, id) ->
              order.addAll(column.get("column").equals(sorted) ? List.of(id) : List.of()));
    }
    Object split = scan.byParts(reading.get("parts").intValue(), order);
    return Plans.<SparkPlan>copy(node, field -> field == scan ? split : field);
  }
}
