package io.amoeba.internal.planner;

import io.amoeba.internal.Seqs;
import io.amoeba.internal.function.Terms;
import io.amoeba.internal.jni.Core;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.FullOuter$;
import org.apache.spark.sql.catalyst.plans.InnerLike;
import org.apache.spark.sql.catalyst.plans.JoinType;
import org.apache.spark.sql.catalyst.plans.RightOuter$;
import org.apache.spark.sql.catalyst.plans.physical.ClusteredDistribution;
import org.apache.spark.sql.catalyst.plans.physical.Distribution;
import org.apache.spark.sql.catalyst.plans.physical.HashPartitioning;
import org.apache.spark.sql.catalyst.plans.physical.UnspecifiedDistribution$;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.GenerateExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.QueryStageExec;
import org.apache.spark.sql.execution.adaptive.ShuffleQueryStageExec;
import org.apache.spark.sql.execution.aggregate.BaseAggregateExec;
import org.apache.spark.sql.execution.aggregate.HashAggregateExec;
import org.apache.spark.sql.execution.aggregate.ObjectHashAggregateExec;
import org.apache.spark.sql.execution.aggregate.SortAggregateExec;
import org.apache.spark.sql.execution.exchange.ENSURE_REQUIREMENTS$;
import org.apache.spark.sql.execution.exchange.Exchange;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import org.apache.spark.sql.execution.joins.BaseJoinExec;
import org.apache.spark.sql.execution.joins.BroadcastHashJoinExec;
import org.apache.spark.sql.execution.joins.ShuffledJoin;
import org.apache.spark.sql.execution.python.EvalPythonExec;
import org.apache.spark.sql.execution.streaming.operators.stateful.StatefulOperator;
import org.apache.spark.sql.execution.window.WindowExec;
import org.apache.spark.sql.execution.window.WindowGroupLimitExec;
import scala.collection.immutable.Seq;

/**
 * A physical plan as the advisor's {@code Plan}. An operator that is not known here keeps nothing:
 * neither its input's placement and order, nor the meaning of its attributes.
 */
final class PlanGraph {
  /** The way from an operator's input to it. The shuffle and the sort may be null. */
  record Edge(int from, Seq<Expression> need, ShuffleExchangeExec shuffle, SortExec sort) {}

  /** The last has no {@code node}, and stands for whatever takes the plan's rows. */
  record Operator(SparkPlan node, List<Edge> edges, Scope scope) {}

  /** Each changes no row that it passes on, nor their order or their partitions. */
  private static final List<Class<?>> ROW_BY_ROW =
      List.of(
          FilterExec.class,
          ProjectExec.class,
          GenerateExec.class,
          EvalPythonExec.class,
          WindowExec.class,
          WindowGroupLimitExec.class);

  private static final List<Class<?>> AGGREGATES =
      List.of(HashAggregateExec.class, ObjectHashAggregateExec.class, SortAggregateExec.class);

  private static final List<Class<?>> JOINS =
      List.of(ShuffledJoin.class, BroadcastHashJoinExec.class);

  private final UnaryOperator<SparkPlan> bare;
  private final Predicate<SparkPlan> isClosed;
  private final Terms terms = new Terms();
  private final List<Operator> operators = new ArrayList<>();
  private final Map<Integer, StoredScan> scans = new LinkedHashMap<>();
  private final List<ShuffleExchangeExec> shuffles = new ArrayList<>();
  private boolean isStreaming;
  private boolean hasSort;

  /**
   * {@code bare} gives the first node from some node down that is to count. A node that {@code
   * isClosed} stands as a leaf of which nothing is known.
   */
  PlanGraph(SparkPlan root, UnaryOperator<SparkPlan> bare, Predicate<SparkPlan> isClosed) {
    this.bare = bare;
    this.isClosed = isClosed;
    List<Edge> edges = List.of(edge(root, UnspecifiedDistribution$.MODULE$));
    operators.add(new Operator(null, edges, null));
  }

  /** A stream's state is kept by the very partitions that Spark asks for. */
  boolean mayImprove() {
    return !isStreaming && (hasSort || !shuffles.isEmpty());
  }

  List<Operator> operators() {
    return operators;
  }

  Terms terms() {
    return terms;
  }

  /** By position. */
  Map<Integer, StoredScan> scans() {
    return scans;
  }

  private Edge edge(SparkPlan child, Distribution required) {
    Seq<Expression> need =
        required instanceof ClusteredDistribution clustered
            ? clustered.clustering()
            : Seqs.of(List.of());
    SparkPlan rest = bare.apply(child);
    SortExec sort = rest instanceof SortExec local && !local.global() ? local : null;
    rest = sort == null ? rest : bare.apply(sort.child());
    ShuffleExchangeExec shuffle = null;
    if (rest instanceof ShuffleExchangeExec exchange
        && !need.isEmpty()
        && exchange.shuffleOrigin() == ENSURE_REQUIREMENTS$.MODULE$
        && exchange.outputPartitioning() instanceof HashPartitioning) {
      shuffle = exchange;
      shuffles.add(exchange);
      rest = bare.apply(exchange.child());
    }
    hasSort |= sort != null;
    return new Edge(add(rest), need, shuffle, sort);
  }

  private int add(SparkPlan node) {
    isStreaming |= node instanceof StatefulOperator;
    List<Edge> edges = new ArrayList<>();
    int inputs = isClosed.test(node) ? 0 : node.children().size();
    for (int index = 0; index < inputs; index++) {
      edges.add(edge(node.children().apply(index), node.requiredChildDistribution().apply(index)));
    }
    StoredScan stored = StoredScan.of(node, terms);
    if (stored != null) {
      scans.put(operators.size(), stored);
    }
    operators.add(
        new Operator(node, edges, stored != null ? stored.scope() : scopeOf(node, edges)));
    return operators.size() - 1;
  }

  private Scope scopeOf(SparkPlan node, List<Edge> edges) {
    // An outer join's NULLs are not what an expression under it would give for NULL.
    Scope passed =
        new Scope(
            terms,
            attribute ->
                IntStream.range(0, edges.size())
                    .filter(index -> keepsRows(node, index) || node instanceof Exchange)
                    .mapToObj(index -> operators.get(edges.get(index).from()))
                    .filter(input -> input.node().outputSet().contains(attribute))
                    .map(input -> input.scope().termOf(attribute))
                    .findFirst()
                    .orElse(null));
    if (node instanceof ProjectExec project) {
      return passed.defining(project.projectList());
    } else if (node instanceof BaseAggregateExec aggregate && isAny(AGGREGATES, node)) {
      // A buffer has the same name before and after it is merged, so only the groups are passed.
      Scope groups = passed.defining(aggregate.groupingExpressions());
      var names =
          Seqs.toList(aggregate.groupingExpressions()).stream()
              .map(NamedExpression::exprId)
              .toList();
      return new Scope(terms, one -> names.contains(one.exprId()) ? groups.termOf(one) : null)
          .defining(aggregate.resultExpressions());
    } else if (node instanceof EvalPythonExec python) {
      Map<ExprId, Expression> results = new HashMap<>();
      for (int index = 0; index < python.udfs().size(); index++) {
        results.put(python.resultAttrs().apply(index).exprId(), python.udfs().apply(index));
      }
      return passed.defining(results);
    }
    return passed;
  }

  /**
   * Whether each of its rows is in the partition of a row of that input, and has that row's values.
   */
  static boolean keepsRows(SparkPlan node, int input) {
    if (node instanceof BaseJoinExec join && isAny(JOINS, node)) {
      JoinType type = join.joinType();
      return type instanceof InnerLike
          || (type == RightOuter$.MODULE$ ? input == 1 : input == 0 && type != FullOuter$.MODULE$);
    }
    return node instanceof SortExec || isAny(ROW_BY_ROW, node) || isAny(AGGREGATES, node);
  }

  private static boolean isAny(List<Class<?>> kinds, SparkPlan node) {
    return kinds.stream().anyMatch(kind -> kind.isInstance(node));
  }

  /** For a plan that {@code isAdaptive} in its execution, or {@code isForeign} to Amoeba. */
  List<Object> describe(boolean isAdaptive, boolean isForeign) {
    return IntStream.range(0, operators.size())
        .mapToObj(position -> describe(position, isAdaptive, isForeign))
        .toList();
  }

  /** The advisor's {@code Knowledge} of all that has been described. */
  Object knowledge() {
    if (terms.hasCalls()) {
      scans.values().forEach(StoredScan::addDomains);
    }
    return terms.knowledge(scans.values().stream().flatMap(scan -> scan.keys().stream()).toList());
  }

  private Object describe(int position, boolean isAdaptive, boolean isForeign) {
    Operator operator = operators.get(position);
    SparkPlan node = operator.node();
    Map<String, Object> described = new HashMap<>();
    described.put(
        "inputs",
        IntStream.range(0, operator.edges().size())
            .mapToObj(index -> describe(operator, index, isForeign))
            .toList());
    if (node == null) {
      return described;
    } else if (isAny(ROW_BY_ROW, node)) {
      described.put("keeps_order", true);
    } else {
      described.put("order", operator.scope().sortings(node.outputOrdering()));
    }
    described.put("may_be_split", isAdaptive && mayBeSplit(node));
    // Adaptive execution may split the partitions of a rebalance.
    if (node.children().isEmpty()
        || node instanceof ShuffleExchangeExec exchange
            && !exchange.shuffleOrigin().toString().startsWith("REBALANCE")) {
      described.put("placed", operator.scope().placements(node.outputPartitioning()));
    }
    if (scans.containsKey(position)) {
      described.putAll(scans.get(position).describe());
    } else if (node.children().isEmpty() && node.logicalLink().isDefined()) {
      double bytes = node.logicalLink().get().stats().sizeInBytes().doubleValue();
      described.put("bytes", bytes < node.conf().defaultSizeInBytes() ? bytes : 0);
    }
    return described;
  }

  /**
   * Adaptive execution splits a skewed partition of a join, or turns the join into a broadcast that
   * reads the other shuffle evenly. It does neither if that costs a shuffle. So nothing relies on
   * such a join until both of its shuffles have run and Spark has left it as it was.
   */
  private static boolean mayBeSplit(SparkPlan node) {
    List<SparkPlan> inputs =
        Seqs.toList(node.children()).stream()
            .map(input -> input instanceof SortExec sort ? sort.child() : input)
            .toList();
    if (node instanceof BroadcastHashJoinExec) {
      return inputs.stream().anyMatch(ShuffleQueryStageExec.class::isInstance);
    }
    return node instanceof ShuffledJoin
        && inputs.stream()
            .allMatch(input -> input instanceof Exchange || input instanceof QueryStageExec)
        && !inputs.stream()
            .allMatch(input -> input instanceof QueryStageExec stage && stage.isMaterialized());
  }

  private Object describe(Operator operator, int index, boolean isForeign) {
    Edge edge = operator.edges().get(index);
    Scope scope = operators.get(edge.from()).scope();
    Map<String, Object> input =
        Core.object(
            "from",
            edge.from(),
            "need",
            scope.termsOf(edge.need()),
            "keeps_placement",
            keepsRows(operator.node(), index));
    if (edge.sort() != null) {
      input.put("sort", scope.sortings(edge.sort().sortOrder()));
    }
    if (edge.shuffle() != null) {
      Object placement = scope.placements(edge.shuffle().outputPartitioning()).get(0);
      input.put(
          "shuffle",
          Map.of(
              "placement", placement, "twin", twinOf(edge.shuffle()), "keeps_spread", isForeign));
    }
    return input;
  }

  private int twinOf(ShuffleExchangeExec shuffle) {
    int twin = 0;
    // Most differ in their columns, which is quicker to see.
    while (shuffles.get(twin) != shuffle
        && !(shuffles.get(twin).schema().equals(shuffle.schema())
            && shuffles.get(twin).sameResult(shuffle))) {
      twin++;
    }
    return twin;
  }
}
