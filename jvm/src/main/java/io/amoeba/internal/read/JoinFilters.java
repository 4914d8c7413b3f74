package io.amoeba.internal.read;

import io.amoeba.internal.Seqs;
import io.amoeba.internal.planner.Broadcasts;
import java.lang.reflect.Constructor;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.DynamicPruningSubquery;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.planning.ExtractEquiJoinKeys;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.JoinHint;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Subquery;
import org.apache.spark.sql.execution.LogicalRDD;
import org.apache.spark.sql.execution.dynamicpruning.PartitionPruning$;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;
import scala.collection.immutable.Seq;

/**
 * Gives scans their runtime filters, by which the keys of one side of a join, the source, prune the
 * other side.
 *
 * <p>A filter has a copy of its source, with the filters in that. Spark's own rule is meant for a
 * few partition columns, and would double the plan at each join of tables that can be pruned by any
 * column. Here a join has one source, and filters nest only so deep. So the plan grows in
 * proportion to its joins.
 */
final class JoinFilters {
  /** A fact table may be pruned by a dimension, and that by another. */
  private static final int MAX_NESTING = 2;

  private static final PartitionPruning$ SPARK = PartitionPruning$.MODULE$;

  private final SQLConf conf = SQLConf.get();

  /**
   * The columns of each source. A source must not change, or its join and its filter would no
   * longer share one broadcast, and Spark would drop the filter.
   */
  private final Set<List<ExprId>> sources = new HashSet<>();

  private JoinFilters() {}

  /** It adds nothing to a plan that it has returned. */
  static LogicalPlan addTo(LogicalPlan plan) {
    JoinFilters filters = new JoinFilters();
    // A correlated subquery comes here again, as a join in the outer plan.
    if (!filters.conf.dynamicPartitionPruningEnabled()
        || plan instanceof Subquery subquery && subquery.correlated()
        || !plan.exists(Join.class::isInstance)) {
      return plan;
    }
    filtersIn(plan).forEach(filter -> filters.sources.add(columnsOf(filter.buildQuery())));
    return filters.addUnder(plan);
  }

  private LogicalPlan addUnder(LogicalPlan node) {
    if (!(node instanceof Join join)) {
      return node.mapChildren(this::addUnder);
    }
    LogicalPlan left = isSource(join, 0) ? join.left() : addUnder(join.left());
    LogicalPlan right = isSource(join, 1) ? join.right() : addUnder(join.right());
    Join inner = (Join) join.withNewChildren(Seqs.of(List.of(left, right)));
    int side = sourceSide(inner);
    return side < 0 || isSource(inner, 1 - side) ? inner : pruned(inner, side);
  }

  /** The position of the side that can prune the other at little cost, or -1. */
  private int sourceSide(Join join) {
    int broadcast = conf.exchangeReuseEnabled() ? broadcastSide(join) : -1;
    if (broadcast >= 0 && canPruneBy(join, broadcast)) {
      return broadcast;
    }
    int smaller = smallerSide(join);
    return paysToRunTwice(join, smaller) && canPruneBy(join, smaller) ? smaller : -1;
  }

  /** The position of the side that Spark will broadcast, or -1. */
  private int broadcastSide(Join join) {
    JoinHint hint = join.hint().isEmpty() ? Broadcasts.hintFor(join) : join.hint();
    boolean canBuildLeft = SPARK.canBuildBroadcastLeft(join.joinType());
    boolean canBuildRight = SPARK.canBuildBroadcastRight(join.joinType());
    boolean left = canBuildLeft && SPARK.hintToBroadcastLeft(hint);
    boolean right = canBuildRight && SPARK.hintToBroadcastRight(hint);
    if (!left && !right) {
      left = canBuildLeft && SPARK.canBroadcastBySize(join.left(), conf);
      right = canBuildRight && SPARK.canBroadcastBySize(join.right(), conf);
    }
    return left && right ? smallerSide(join) : left ? 0 : right ? 1 : -1;
  }

  private static int smallerSide(Join join) {
    return bytesOf(join.left()) < bytesOf(join.right()) ? 0 : 1;
  }

  /** By Spark's settings, under which it never does unless a user says so. */
  private boolean paysToRunTwice(Join join, int side) {
    return !conf.dynamicPartitionPruningReuseBroadcastOnly()
        && conf.dynamicPartitionPruningFallbackFilterRatio() * bytesRead(join, 1 - side)
            > bytesRead(join, side);
  }

  private static double bytesRead(Join join, int side) {
    var leaves = Seqs.toList(join.children().apply(side).collectLeaves());
    return leaves.stream().mapToDouble(JoinFilters::bytesOf).sum();
  }

  private static double bytesOf(LogicalPlan plan) {
    return plan.stats().sizeInBytes().doubleValue();
  }

  private static boolean canPruneBy(Join join, int side) {
    LogicalPlan source = join.children().apply(side);
    return (side == 0 ? SPARK.canPruneRight(join.joinType()) : SPARK.canPruneLeft(join.joinType()))
        && !source.isStreaming()
        && source.deterministic()
        && mayHaveFewKeys(source)
        && nesting(source) < MAX_NESTING;
  }

  /** It has a filter that is likely to be selective, or is a list that is in memory. */
  private static boolean mayHaveFewKeys(LogicalPlan source) {
    return source.exists(
            node -> node instanceof Filter filter && SPARK.isLikelySelective(filter.condition()))
        || source
            .collectLeaves()
            .forall(leaf -> leaf instanceof LocalRelation || leaf instanceof LogicalRDD);
  }

  private static int nesting(LogicalPlan plan) {
    return filtersIn(plan).stream()
        .mapToInt(filter -> 1 + nesting(filter.buildQuery()))
        .max()
        .orElse(0);
  }

  /** With the other side pruned by each key of the source at {@code side}, where it can be. */
  private Join pruned(Join join, int side) {
    var equalities = ExtractEquiJoinKeys.unapply(join);
    if (equalities.isEmpty()) {
      return join;
    }
    List<Seq<Expression>> keys = List.of(equalities.get()._2(), equalities.get()._3());
    List<LogicalPlan> sides = Seqs.toList(join.children());
    LogicalPlan source = sides.get(side);
    boolean needsBroadcast = !paysToRunTwice(join, side);
    for (int index = 0; index < keys.get(side).size(); index++) {
      int key = index;
      Function<Attribute, DynamicPruningSubquery> filter =
          column -> {
            sources.add(columnsOf(source));
            return filter(column, source, keys.get(side), key, needsBroadcast);
          };
      var descent = new FilterDescent(filter, this::isSource);
      sides.set(1 - side, descent.into(sides.get(1 - side), keys.get(1 - side).apply(index)));
    }
    return (Join) join.withNewChildren(Seqs.of(sides));
  }

  /** Spark gives other formats' scans filters whose source it will never run. */
  private boolean isSource(Join join, int side) {
    return sources.contains(columnsOf(join.children().apply(side)))
        && (broadcastSide(join) == side || paysToRunTwice(join, side));
  }

  private static List<ExprId> columnsOf(LogicalPlan plan) {
    return Seqs.toList(plan.output()).stream().map(Attribute::exprId).toList();
  }

  /** Not those within their sources. */
  private static List<DynamicPruningSubquery> filtersIn(LogicalPlan plan) {
    List<DynamicPruningSubquery> found = new ArrayList<>();
    plan.foreach(
        node -> {
          if (node instanceof Filter filter) {
            for (var test : Seqs.toList(SPARK.splitConjunctivePredicates(filter.condition()))) {
              if (test instanceof DynamicPruningSubquery subquery) {
                found.add(subquery);
              }
            }
          }
          return null;
        });
    return found;
  }

  /** Spark 3.5 takes one index where 4 takes several, and 4.3 has one more optional argument. */
  private static DynamicPruningSubquery filter(
      Attribute column, LogicalPlan source, Seq<Expression> keys, int key, boolean needsBroadcast) {
    Constructor<?> make = DynamicPruningSubquery.class.getConstructors()[0];
    Object index = make.getParameterTypes()[3] == int.class ? key : Seqs.of(List.of(key));
    List<Object> arguments =
        new ArrayList<>(
            List.of(column, source, keys, index, needsBroadcast, NamedExpression.newExprId()));
    while (arguments.size() < make.getParameterCount()) {
      arguments.add(Option.empty());
    }
    try {
      return (DynamicPruningSubquery) make.newInstance(arguments.toArray());
    } catch (ReflectiveOperationException error) {
      throw new IllegalStateException("this Spark's runtime filters are not as expected", error);
    }
  }
}
