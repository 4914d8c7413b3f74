package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import io.amoeba.internal.TableRef;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.unsafe.types.UTF8String;

/** What the planner asks of a scan's table. It asks again for each stage, so answers are kept. */
public final class ScanFacts {
  private final TableRef table;
  private final JsonNode snapshot;
  private final JsonNode plan;
  private final boolean isSteady;
  private final Map<Object, JsonNode> answers = new ConcurrentHashMap<>();

  ScanFacts(TableRef table, JsonNode snapshot, JsonNode plan, boolean isSteady) {
    this.isSteady = isSteady;
    this.table = table;
    this.snapshot = snapshot;
    this.plan = plan;
  }

  public String path() {
    return table.path();
  }

  public long tableRows() {
    return plan.at("/summary/rows_total").longValue();
  }

  /** The core's {@code HashKey} if the rows can be read by its parts, or else a missing node. */
  public JsonNode key() {
    return !isSteady && plan.at("/summary/is_split").booleanValue()
        ? snapshot.get("key")
        : MissingNode.getInstance();
  }

  /** The core's {@code ColumnStats}, by column id. */
  public JsonNode statistics(Set<Integer> ids) {
    return ids.isEmpty()
        ? MissingNode.getInstance()
        : answers.computeIfAbsent(
            ids, same -> table.call("column_stats", "snapshot", snapshot, "columns", ids));
  }

  /** Some of the matching rows. Empty if a column's type is not one of the simplest. */
  public Optional<List<InternalRow>> sample(List<Integer> ids, List<DataType> types) {
    List<Function<JsonNode, Object>> readers = types.stream().map(ScanFacts::reader).toList();
    if (ids.isEmpty() || readers.stream().anyMatch(Objects::isNull)) {
      return Optional.empty();
    }
    JsonNode columns =
        answers.computeIfAbsent(
            ids,
            same ->
                table.call(
                    "quick_sample",
                    "snapshot",
                    snapshot,
                    "predicate",
                    plan.at("/scan/predicate"),
                    "columns",
                    ids));
    List<InternalRow> rows = new ArrayList<>();
    for (int row = 0; row < columns.get(ids.get(0).toString()).size(); row++) {
      Object[] values = new Object[ids.size()];
      for (int column = 0; column < values.length; column++) {
        JsonNode value = columns.get(ids.get(column).toString()).get(row);
        values[column] = value.isNull() ? null : readers.get(column).apply(value);
      }
      rows.add(new GenericInternalRow(values));
    }
    return Optional.of(rows);
  }

  /** From the core's {@code Value} to Spark's, or null. */
  private static Function<JsonNode, Object> reader(DataType type) {
    return switch (type.typeName()) {
      case "boolean" -> value -> value.intValue() != 0;
      case "byte" -> value -> (byte) value.intValue();
      case "short" -> JsonNode::shortValue;
      case "integer", "date" -> JsonNode::intValue;
      case "long", "timestamp", "timestamp_ntz" -> JsonNode::longValue;
      case "string" ->
          value ->
              value.isTextual()
                  ? UTF8String.fromString(value.textValue())
                  : UTF8String.fromBytes(
                      Base64.getDecoder().decode(value.get("base64").textValue()));
      default -> null;
    };
  }
}
