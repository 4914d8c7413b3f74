package io.amoeba.internal.planner;

import io.amoeba.internal.read.AmoebaScan;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.execution.GenerateExec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.QueryStageExec;
import org.apache.spark.sql.execution.datasources.v2.BatchScanExec;
import org.apache.spark.sql.execution.exchange.ReusedExchangeExec;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import org.apache.spark.sql.execution.joins.BaseJoinExec;

/** Plans that read no Amoeba table, which must be no slower and no less robust for the jar. */
final class Foreign {
  private Foreign() {}

  static boolean is(SparkPlan plan) {
    return !plan.exists(Foreign::readsAmoeba);
  }

  private static boolean readsAmoeba(SparkPlan node) {
    return node instanceof BatchScanExec batch && batch.scan() instanceof AmoebaScan
        || node instanceof QueryStageExec stage && !is(stage.plan())
        || node instanceof ReusedExchangeExec reused && !is(reused.child());
  }

  /**
   * Whether such a plan is worth a look. Around a join, adaptive execution needs the shuffles to
   * split a skewed partition or to change to a broadcast. After a join or a generator, a shuffle
   * spreads rows that may have multiplied. And unless rows are placed or sorted twice, there is
   * nothing to gain for the time that it takes.
   */
  static boolean mayImprove(SparkPlan plan) {
    return !plan.exists(node -> node instanceof BaseJoinExec || node instanceof GenerateExec)
        && plan.exists(Foreign::arrangesAgain);
  }

  private static boolean arrangesAgain(SparkPlan node) {
    if (node instanceof ShuffleExchangeExec shuffle) {
      // Of partitionings, those by keys are expressions.
      return shuffle.outputPartitioning() instanceof Expression
          && shuffle.child().exists(under -> under.outputPartitioning() instanceof Expression);
    }
    return node instanceof SortExec sort
        && sort.child().exists(under -> under.outputOrdering().nonEmpty());
  }
}
