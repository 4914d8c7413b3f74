package io.amoeba.internal.planner;

import io.amoeba.internal.Seqs;
import io.amoeba.internal.catalog.SparkTable;
import io.amoeba.internal.read.Pushdown;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.Count;
import org.apache.spark.sql.catalyst.expressions.aggregate.Max;
import org.apache.spark.sql.catalyst.expressions.aggregate.Min;
import org.apache.spark.sql.catalyst.expressions.aggregate.Sum;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.Subquery;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.execution.datasources.v2.ScanBuilderHolder;
import org.apache.spark.sql.execution.datasources.v2.V2ScanRelationPushDown;

/**
 * Decides what Spark may try to push into an Amoeba scan, just before it does.
 *
 * <p>Spark's translation for connectors cannot be trusted with every expression. It turns {@code
 * count(DISTINCT 1)} into {@code count(*)}, and an average into a sum that may overflow. It fails
 * on a cast to boolean, and never ends on a constant that cannot be evaluated. So a scan takes an
 * aggregation only if this rule has seen that it is of plain columns, and in a session without the
 * rule it takes none.
 */
final class PushdownGuard extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    // Spark looks for a count in a correlated subquery later, to give 0 where there is no group.
    boolean isCorrelated = plan instanceof Subquery subquery && subquery.correlated();
    return plan.exists(PushdownGuard::isAmoeba) ? guarded(plan, isCorrelated) : plan;
  }

  static boolean isAmoeba(LogicalPlan node) {
    return node instanceof DataSourceV2Relation relation && relation.table() instanceof SparkTable;
  }

  private static LogicalPlan guarded(LogicalPlan node, boolean isCorrelated) {
    if (node instanceof Aggregate aggregate
        && !isCorrelated
        && Input.of(aggregate.child()).filter(input -> input.isPlain(aggregate)).isPresent()) {
      return node.mapChildren(PushdownGuard::takingAggregates);
    } else if (node instanceof Sort sort
        && Input.of(sort.child()).filter(input -> !input.isPlain(sort)).isPresent()) {
      // Under a limit Spark translates the keys of a sort, unless the scan is planned already.
      return node.mapChildren(V2ScanRelationPushDown::apply);
    }
    return node.mapChildren(child -> guarded(child, isCorrelated));
  }

  /** It does Spark's first step of pushing down, with another builder. */
  private static LogicalPlan takingAggregates(LogicalPlan node) {
    if (!(node instanceof DataSourceV2Relation relation)) {
      return node.mapChildren(PushdownGuard::takingAggregates);
    }
    ScanBuilder usual = ((SparkTable) relation.table()).newScanBuilder(relation.options());
    return new ScanBuilderHolder(
        relation.output(), relation, usual instanceof Pushdown own ? own.withAggregates() : usual);
  }

  /** An Amoeba table under some filters and projections, with what those have named. */
  private record Input(Map<ExprId, Expression> aliases) {
    static Optional<Input> of(LogicalPlan top) {
      Map<ExprId, Expression> aliases = new HashMap<>();
      LogicalPlan node = top;
      for (; node instanceof Project || node instanceof Filter; node = node.children().head()) {
        for (Expression expression : Seqs.toList(node.expressions())) {
          if (expression instanceof Alias alias) {
            aliases.put(alias.exprId(), alias.child());
          }
        }
      }
      return isAmoeba(node) ? Optional.of(new Input(aliases)) : Optional.empty();
    }

    boolean isPlain(Sort sort) {
      return sort.order().forall(order -> isColumn(order.child()));
    }

    boolean isPlain(Aggregate aggregate) {
      return aggregate.groupingExpressions().forall(this::isColumn)
          && aggregate.aggregateExpressions().forall(result -> isPlain((Expression) result));
    }

    private boolean isPlain(Expression result) {
      if (!(result instanceof AggregateExpression call)) {
        return !(result instanceof SubqueryExpression subquery && subquery.isCorrelated())
            && result.children().forall(this::isPlain);
      }
      Expression function = call.aggregateFunction();
      if (call.isDistinct() || call.filter().isDefined() || function.children().size() != 1) {
        return false;
      }
      Expression argument = function.children().head();
      return function instanceof Count
          ? argument instanceof Literal constant && constant.value() != null || isColumn(argument)
          : (function instanceof Sum || function instanceof Min || function instanceof Max)
              && isColumn(argument);
    }

    /** Or a field of one. */
    private boolean isColumn(Expression expression) {
      if (expression instanceof Attribute name) {
        Expression named = aliases.get(name.exprId());
        // An alias may keep the id of the column that it renames.
        return named == null || named.semanticEquals(name) || isColumn(named);
      }
      return expression instanceof GetStructField field && isColumn(field.child());
    }
  }
}
