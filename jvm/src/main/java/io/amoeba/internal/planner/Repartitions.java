package io.amoeba.internal.planner;

import io.amoeba.internal.Seqs;
import java.util.List;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.RepartitionByExpression;
import org.apache.spark.sql.catalyst.trees.TreeNodeTag;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import scala.collection.immutable.Seq;

/**
 * Spark drops a user's repartition if a shuffle of its own has done the same. That shuffle must
 * then stay, and the physical plan does not show why. So this marks what a repartition takes, and
 * plans nothing.
 */
final class Repartitions extends SparkStrategy {
  private static final TreeNodeTag<Boolean> IS_REPARTITIONED =
      new TreeNodeTag<>("amoeba_is_repartitioned");

  @Override
  public Seq<SparkPlan> apply(LogicalPlan plan) {
    if (plan instanceof RepartitionByExpression repartition) {
      mark(repartition.child());
    }
    return Seqs.of(List.of());
  }

  private static void mark(LogicalPlan plan) {
    plan.setTagValue(IS_REPARTITIONED, true);
    // Spark may drop this too.
    if (plan instanceof Project project) {
      mark(project.child());
    }
  }

  /** Whether any has been dropped from a plan. */
  static boolean lacksOne(SparkPlan plan) {
    return isMarked(plan) || lacksOneBelow(plan);
  }

  private static boolean lacksOneBelow(SparkPlan node) {
    boolean explainsMark = node instanceof ShuffleExchangeExec || isMarked(node);
    return node.children().exists(child -> explainsMark ? lacksOneBelow(child) : lacksOne(child));
  }

  private static boolean isMarked(SparkPlan node) {
    // What Spark has put between two nodes stands for no logical one.
    return node.logicalLink().isEmpty()
        ? node instanceof SortExec && isMarked(node.children().head())
        : node.logicalLink().get().getTagValue(IS_REPARTITIONED).isDefined();
  }
}
