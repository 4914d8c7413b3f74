package io.amoeba.internal.read;

import io.amoeba.internal.Seqs;
import java.util.List;
import java.util.function.BiPredicate;
import java.util.function.Function;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.DynamicPruningSubquery;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.optimizer.PushPredicateThroughNonJoin$;
import org.apache.spark.sql.catalyst.plans.FullOuter$;
import org.apache.spark.sql.catalyst.plans.InnerLike;
import org.apache.spark.sql.catalyst.plans.RightOuter$;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.UnaryNode;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import org.apache.spark.sql.catalyst.plans.logical.WindowGroupLimit;
import scala.collection.immutable.Seq;

/**
 * Takes a runtime filter down to the scans that a join's key comes from. It passes an operator only
 * if dropping some keys from its input changes no row of its output that has another key.
 *
 * @param filter makes it for a scan's column
 * @param isSource tells the sides of joins that must stay as they are
 */
record FilterDescent(
    Function<Attribute, DynamicPruningSubquery> filter, BiPredicate<Join, Integer> isSource) {
  /** The node itself if the filter reaches no scan. */
  LogicalPlan into(LogicalPlan node, Expression key) {
    if (!(key instanceof Attribute column)
        || !node.outputSet().contains(column)
        || !node.expressions().forall(Expression::deterministic)) {
      return node;
    } else if (canFilter(node, column)) {
      return new Filter(filter.apply(column), node);
    } else if (node instanceof Filter tests && canFilter(tests.child(), column)) {
      return with(tests, filter.apply(column));
    } else if (node instanceof Project project) {
      return node.mapChildren(child -> into(child, meaning(column, project.projectList())));
    } else if (node instanceof Aggregate aggregate) {
      Expression group = meaning(column, aggregate.aggregateExpressions());
      return has(aggregate.groupingExpressions(), group)
          ? node.mapChildren(child -> into(child, group))
          : node;
    } else if (node instanceof Union) {
      int position =
          Seqs.toList(node.output()).stream()
              .map(Attribute::exprId)
              .toList()
              .indexOf(column.exprId());
      return node.mapChildren(child -> into(child, child.output().apply(position)));
    } else if (node instanceof Join join) {
      return intoJoin(join, column);
    }
    return letsPass(node, column) ? node.mapChildren(child -> into(child, column)) : node;
  }

  private static Filter with(Filter tests, DynamicPruningSubquery added) {
    boolean hasIt =
        tests
            .condition()
            .exists(
                test ->
                    test instanceof DynamicPruningSubquery there
                        && there.pruningKey().semanticEquals(added.pruningKey())
                        && there.buildKeys().equals(added.buildKeys()));
    return hasIt ? tests : new Filter(new And(tests.condition(), added), tests.child());
  }

  private LogicalPlan intoJoin(Join join, Attribute column) {
    int side = join.left().outputSet().contains(column) ? 0 : 1;
    boolean isKeptAsItIs =
        join.joinType() instanceof InnerLike
            || join.joinType() != FullOuter$.MODULE$
                && (join.joinType() == RightOuter$.MODULE$) == (side == 1);
    List<LogicalPlan> sides = Seqs.toList(join.children());
    if (isKeptAsItIs && !isSource.test(join, side)) {
      sides.set(side, into(sides.get(side), column));
    }
    return join.withNewChildren(Seqs.of(sides));
  }

  private static boolean canFilter(LogicalPlan node, Attribute column) {
    AmoebaScan scan = ScanRules.scanOf(node);
    return scan != null
        && node.output()
            .exists(own -> own.exprId().equals(column.exprId()) && scan.canFilterBy(own.name()));
  }

  private static boolean letsPass(LogicalPlan node, Attribute column) {
    if (node instanceof Window window) {
      return has(window.partitionSpec(), column);
    } else if (node instanceof WindowGroupLimit limit) {
      return has(limit.partitionSpec(), column);
    }
    return node instanceof Filter
        || node instanceof Generate
        || node instanceof UnaryNode unary
            && PushPredicateThroughNonJoin$.MODULE$.canPushThrough(unary);
  }

  private static Expression meaning(Attribute column, Seq<NamedExpression> outputs) {
    for (NamedExpression output : Seqs.toList(outputs)) {
      if (output instanceof Alias alias && alias.exprId().equals(column.exprId())) {
        return alias.child();
      }
    }
    return column;
  }

  private static boolean has(Seq<Expression> expressions, Expression wanted) {
    return expressions.exists(wanted::semanticEquals);
  }
}
