package io.amoeba.internal.planner;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import io.amoeba.internal.Plans;
import io.amoeba.internal.Seqs;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.physical.HashPartitioning;
import org.apache.spark.sql.execution.SparkPlan;
import scala.collection.immutable.Seq;

/** Makes the plan that the advisor's {@code Advice} describes. */
final class Rebuilder {
  private final PlanGraph graph;
  private final JsonNode advice;
  private final Set<JsonNode> needlessSorts = new HashSet<>();
  private final List<SparkPlan> rebuilt = new ArrayList<>();

  Rebuilder(PlanGraph graph, JsonNode advice) {
    this.graph = graph;
    this.advice = advice;
    advice.get("needless_sorts").forEach(needlessSorts::add);
  }

  SparkPlan plan() {
    for (PlanGraph.Operator operator : graph.operators()) {
      int position = rebuilt.size();
      JsonNode reading = advice.get("readings").get(Integer.toString(position));
      List<SparkPlan> inputs =
          IntStream.range(0, operator.edges().size())
              .mapToObj(index -> input(position, index, operator.edges().get(index)))
              .toList();
      if (reading != null) {
        rebuilt.add(graph.scans().get(position).byParts(reading));
      } else if (inputs.isEmpty()) {
        rebuilt.add(operator.node());
      } else {
        rebuilt.add(
            operator.node() == null
                ? inputs.get(0)
                : operator.node().withNewChildren(Seqs.of(inputs)));
      }
    }
    return rebuilt.get(rebuilt.size() - 1);
  }

  private SparkPlan input(int position, int index, PlanGraph.Edge edge) {
    JsonNode arrangement = advice.get("arrangements").get(Integer.toString(position));
    SparkPlan rows = rebuilt.get(edge.from());
    if (arrangement != null) {
      rows =
          arranged(rows, edge, arrangement, arrangement.get("shuffled").get(index).booleanValue());
    } else if (edge.shuffle() != null) {
      rows = over(edge.shuffle(), rows);
    }
    if (needlessSorts.contains(JsonNodeFactory.instance.arrayNode().add(position).add(index))) {
      return KeptExec.sorted(rows, edge.sort().sortOrder());
    }
    if (edge.sort() != null && rows instanceof KeptExec kept && KeyedSort.pays(edge.sort())) {
      return kept.over(KeyedSort.of(edge.sort(), KeptExec.under(kept)), edge.sort().sortOrder());
    }
    return edge.sort() == null ? rows : over(edge.sort(), rows);
  }

  private SparkPlan arranged(
      SparkPlan input, PlanGraph.Edge edge, JsonNode arrangement, boolean isShuffled) {
    List<JsonNode> function = new ArrayList<>();
    arrangement.get("function").forEach(function::add);
    int parts = arrangement.get("parts").intValue();
    Supplier<Seq<Expression>> keys =
        () ->
            Seqs.of(
                function.stream()
                    .map(
                        term ->
                            graph
                                .terms()
                                .build(term, key -> edge.need().apply(key.get("key").intValue())))
                    .toList());
    SparkPlan rows = input;
    if (isShuffled) {
      Object hash = new HashPartitioning(keys.get(), parts);
      rows =
          Plans.copy(
              over(edge.shuffle(), input),
              field -> field instanceof HashPartitioning ? hash : field);
    }
    String note = isShuffled ? "shuffled by another key" : "no shuffle";
    if (arrangement.get("ranged").booleanValue()) {
      // No two range partitionings are alike.
      return KeptExec.placed(rows, note, edge.need(), parts, UUID.randomUUID().toString());
    } else if (!function.stream().allMatch(term -> term.has("key"))) {
      return KeptExec.placed(rows, note, edge.need(), parts, function.toString());
    }
    boolean goesWithoutSaying =
        (isShuffled || edge.shuffle() == null)
            && rows.outputPartitioning().equals(new HashPartitioning(keys.get(), parts));
    return goesWithoutSaying ? rows : KeptExec.placed(rows, note, keys.get(), parts, null);
  }

  private static SparkPlan over(SparkPlan node, SparkPlan child) {
    return node.withNewChildren(Seqs.of(List.of(child)));
  }
}
