package io.amoeba.internal.planner;

import io.amoeba.internal.Plans;
import io.amoeba.internal.translate.Predicates;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.KnownFloatingPointNormalized;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.ReplaceData;
import org.apache.spark.sql.catalyst.rules.Rule;

/**
 * Does for the condition of a DELETE, an UPDATE or a MERGE what {@link PushdownGuard} does for a
 * query. Spark translates that copy of the condition to choose files, and tests rows by another.
 */
final class EditGuard extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (!(plan instanceof ReplaceData edit)
        || !PushdownGuard.isAmoeba((LogicalPlan) edit.originalTable())) {
      return plan;
    }
    Expression guarded = guarded(edit.condition());
    return guarded.fastEquals(edit.condition())
        ? plan
        : Plans.copy(plan, field -> field == edit.condition() ? guarded : field);
  }

  /**
   * Each test that is not plain gets a wrapper that changes no value, and that Spark does not
   * translate. The optimizer may make it plain later, and it then loses the wrapper.
   */
  private static Expression guarded(Expression condition) {
    if (condition instanceof KnownFloatingPointNormalized wrapped) {
      return guarded(wrapped.child());
    } else if (condition instanceof And || condition instanceof Or || condition instanceof Not) {
      return condition.mapChildren(EditGuard::guarded);
    }
    return Predicates.isPlain(condition) ? condition : new KnownFloatingPointNormalized(condition);
  }
}
