package io.amoeba.internal.planner;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.function.Spelling;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Murmur3Hash;

/**
 * Estimates how unevenly a new key would spread rows, from the sample of the table that it is of.
 */
final class Skew {
  /** Fewer rows say nothing of a key that has a tenth of them. */
  private static final int FEWEST_ROWS = 64;

  /** A sample has only so much of a longer string. */
  private static final int SAMPLED_BYTES = 64;

  private Skew() {}

  /** The share of the rows that have the most common values of these terms, or null. */
  static Double of(JsonNode keys, PlanGraph graph) {
    Collection<Long> counts = counts(keys, graph);
    return counts == null ? null : Collections.max(counts) / sum(counts);
  }

  /**
   * The same, but null if the sample has cut strings short, which makes different keys look alike.
   */
  static Double ofWholeValues(JsonNode keys, PlanGraph graph) {
    List<JsonNode> strings =
        keys.findParents("column").stream()
            .filter(column -> column.get("type").textValue().equals("string"))
            .toList();
    try {
      boolean isCut =
          strings.stream()
              .flatMap(column -> sample(List.of(column), graph).stream())
              .anyMatch(
                  row -> !row.isNullAt(0) && row.getUTF8String(0).numBytes() >= SAMPLED_BYTES);
      return isCut ? null : of(keys, graph);
    } catch (Exception damaged) {
      return null;
    }
  }

  /** How many values they have, if the sample seems to show them all. Otherwise null. */
  static Double fewValues(JsonNode keys, PlanGraph graph) {
    Collection<Long> counts = counts(keys, graph);
    return counts == null || 2 * counts.size() > sum(counts) ? null : Double.valueOf(counts.size());
  }

  private static double sum(Collection<Long> counts) {
    return counts.stream().mapToLong(count -> count).sum();
  }

  private static List<InternalRow> sample(List<JsonNode> columns, PlanGraph graph) {
    return graph.scans().values().stream()
        .flatMap(scan -> scan.sample(columns).stream())
        .findFirst()
        .orElse(List.of());
  }

  /** Of the sampled rows with each value, or null. */
  private static Collection<Long> counts(JsonNode keys, PlanGraph graph) {
    List<JsonNode> columns = keys.findParents("column").stream().distinct().toList();
    List<Expression> bound = new ArrayList<>();
    try {
      List<InternalRow> rows = sample(columns, graph);
      if (rows.size() < FEWEST_ROWS || keys.findValuesAsText("name").contains("udf")) {
        return null;
      }
      for (JsonNode key : keys) {
        bound.add(
            graph
                .terms()
                .build(
                    key,
                    column ->
                        new BoundReference(
                            columns.indexOf(column),
                            Spelling.type(column.get("type").textValue()),
                            true)));
      }
      Expression hash = new Murmur3Hash(Seqs.of(bound), 0);
      return rows.stream()
          .collect(Collectors.groupingBy(hash::eval, Collectors.counting()))
          .values();
    } catch (Exception unknown) {
      // A sample is damaged, or has a row that the query would have dropped before it failed on it.
      return null;
    }
  }
}
