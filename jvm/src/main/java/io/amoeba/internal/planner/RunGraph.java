package io.amoeba.internal.planner;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Columns;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BinaryComparison;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.PrettyAttribute;
import org.apache.spark.sql.catalyst.expressions.StringPredicate;
import org.apache.spark.sql.catalyst.expressions.UserDefinedExpression;
import org.apache.spark.sql.catalyst.optimizer.BuildLeft$;
import org.apache.spark.sql.execution.ColumnarToRowExec;
import org.apache.spark.sql.execution.FileSourceScanExec;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.InputAdapter;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.WholeStageCodegenExec;
import org.apache.spark.sql.execution.adaptive.AQEShuffleReadExec;
import org.apache.spark.sql.execution.adaptive.AdaptiveSparkPlanExec;
import org.apache.spark.sql.execution.adaptive.QueryStageExec;
import org.apache.spark.sql.execution.aggregate.BaseAggregateExec;
import org.apache.spark.sql.execution.exchange.BroadcastExchangeExec;
import org.apache.spark.sql.execution.joins.BaseJoinExec;
import org.apache.spark.sql.execution.joins.BroadcastHashJoinExec;
import scala.collection.immutable.Seq;

/**
 * A physical plan as the advisor's {@code Graph}: what it reads, which keys it needs, and its
 * sizes.
 */
public final class RunGraph {
  /** Guesses at the share of its rows that a step passes on, for a plan that has not run. */
  private static final double FILTERED = 0.5;

  private static final double GROUPED = 0.25;

  private final PlanGraph graph;
  private final boolean hasRun;
  private final Map<JsonNode, Attribute> columns = new HashMap<>();
  private final Map<ExprId, Double> widths = new HashMap<>();

  private RunGraph(SparkPlan plan, boolean hasRun) {
    this.hasRun = hasRun;
    graph = new PlanGraph(plan, RunGraph::bare, node -> false);
    for (StoredScan scan : graph.scans().values()) {
      columns.putAll(scan.columns());
      widths.putAll(scan.widths());
    }
  }

  /** With the sizes that its metrics show if it has run, and else with estimates. */
  public static JsonNode of(SparkPlan plan, boolean hasRun) {
    RunGraph run = new RunGraph(plan, hasRun);
    var operators = run.graph.operators().stream().filter(operator -> operator.node() != null);
    List<Map<String, Object>> steps = new ArrayList<>();
    operators.forEach(
        operator -> steps.add(run.step(operator, run.graph.scans().get(steps.size()))));
    return Core.toJson(steps);
  }

  /** Without the nodes that only carry rows between others. */
  private static SparkPlan bare(SparkPlan node) {
    if (node instanceof AdaptiveSparkPlanExec adaptive) {
      return bare(adaptive.executedPlan());
    } else if (node instanceof QueryStageExec stage) {
      return bare(stage.plan());
    }
    boolean carries =
        node instanceof KeptExec
            || node instanceof WholeStageCodegenExec
            || node instanceof InputAdapter
            || node instanceof ColumnarToRowExec
            || node instanceof AQEShuffleReadExec;
    return carries ? bare(node.children().head()) : node;
  }

  private Map<String, Object> step(PlanGraph.Operator operator, StoredScan scan) {
    SparkPlan node = operator.node();
    double width =
        Seqs.toList(node.output()).stream()
            .mapToDouble(
                one -> widths.getOrDefault(one.exprId(), (double) one.dataType().defaultSize()))
            .sum();
    Map<String, Object> step =
        Core.object(
            "width",
            width,
            "inputs",
            IntStream.range(0, operator.edges().size())
                .mapToObj(index -> feed(operator, index))
                .toList());
    if (scan != null) {
      step.put("source", scan.source());
      step.put("rows", scan.rows());
    } else if (node instanceof FileSourceScanExec files) {
      double rows =
          files.relation().sizeInBytes()
              / (double) Math.max(1, files.relation().schema().defaultSize());
      step.put(
          "source",
          Map.of("dataset", files.relation().location().rootPaths().mkString(", "), "rows", rows));
    } else if (node instanceof FilterExec filter
        && filter
            .condition()
            .exists(
                part ->
                    part instanceof BinaryComparison
                        || part instanceof StringPredicate
                        || part instanceof In)) {
      step.put("passes", FILTERED);
    } else if (!hasRun
        && node instanceof BaseAggregateExec aggregate
        && operator.edges().get(0).need().isEmpty()) {
      Scope input = graph.operators().get(operator.edges().get(0).from()).scope();
      var groups =
          Seqs.toList(aggregate.groupingExpressions()).stream()
              .map(one -> input.termOf((Expression) one))
              .toList();
      step.put(
          "rows",
          groups.isEmpty() ? Double.valueOf(1) : Skew.fewValues(Core.toJson(groups), graph));
      step.put("passes", GROUPED);
    }
    if (hasRun && node.metrics().contains("numOutputRows")) {
      step.put("rows", node.metrics().apply("numOutputRows").value());
    }
    return step;
  }

  private Object feed(PlanGraph.Operator operator, int index) {
    PlanGraph.Edge edge = operator.edges().get(index);
    Seq<Expression> keys = edge.need();
    boolean mayBroadcast = false;
    if (operator.node() instanceof BaseJoinExec join) {
      mayBroadcast = Broadcasts.canBuild(join.joinType(), index) && scanUnder(edge) != null;
      // Without its table's option, it would have shuffled.
      StoredScan sent =
          join instanceof BroadcastHashJoinExec hash
              ? scanUnder(operator.edges().get(hash.buildSide() == BuildLeft$.MODULE$ ? 0 : 1))
              : null;
      if (sent != null && sent.isBroadcastByOption()) {
        keys = index == 0 ? join.leftKeys() : join.rightKeys();
      }
    }
    List<JsonNode> terms =
        graph.operators().get(edge.from()).scope().termsOf(keys).stream()
            .map(RunGraph::unnormalized)
            .toList();
    return Core.object(
        "from", edge.from(),
        "need",
            terms.stream()
                .map(
                    term ->
                        Core.object(
                            "term",
                            term,
                            "sql",
                            sql(term),
                            "skew",
                            Skew.ofWholeValues(Core.toJson(List.of(term)), graph)))
                .toList(),
        "skew", terms.size() < 2 ? null : Skew.ofWholeValues(Core.toJson(terms), graph),
        "keeps_placement", PlanGraph.keepsRows(operator.node(), index),
        "may_broadcast", mayBroadcast);
  }

  /** Null unless only filters and projections come between. */
  private StoredScan scanUnder(PlanGraph.Edge edge) {
    PlanGraph.Operator input = graph.operators().get(edge.from());
    boolean passes =
        input.node() instanceof ProjectExec
            || input.node() instanceof FilterExec
            || input.node() instanceof BroadcastExchangeExec;
    return passes ? scanUnder(input.edges().get(0)) : graph.scans().get(edge.from());
  }

  private static JsonNode unnormalized(JsonNode term) {
    return term.at("/call/name").asText().equals("NormalizeNaNAndZero")
        ? term.at("/call/args/0")
        : term;
  }

  /** Null unless it is of the columns of Amoeba's tables. */
  private String sql(JsonNode term) {
    if (!columns.keySet().containsAll(term.findParents("column"))) {
      return null;
    }
    Expression key =
        graph.terms().build(term, column -> columns.get(column).withQualifier(Seqs.of(List.of())));
    return withNamedUdfs(key).sql();
  }

  /** Spark spells a UDF by its class. */
  private static Expression withNamedUdfs(Expression expression) {
    if (!(expression instanceof UserDefinedExpression udf)) {
      return expression.mapChildren(RunGraph::withNamedUdfs);
    }
    var arguments =
        Seqs.toList(expression.children()).stream().map(one -> withNamedUdfs(one).sql());
    String call =
        Columns.quoted(udf.name()) + arguments.collect(Collectors.joining(", ", "(", ")"));
    return new PrettyAttribute(call, expression.dataType());
  }
}
