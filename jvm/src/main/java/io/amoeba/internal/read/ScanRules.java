package io.amoeba.internal.read;

import io.amoeba.internal.Plans;
import io.amoeba.internal.Seqs;
import java.util.List;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/**
 * Fits Amoeba's scans to the plan around them, once Spark has optimized it. It is one of the
 * session's extra optimizations: only those run late enough to see the final joins, and they can be
 * added to a session that was started without the extension.
 */
public final class ScanRules extends Rule<LogicalPlan> {
  private ScanRules() {}

  /** Does nothing if the session has it. */
  public static void addTo(SparkSession spark) {
    ExperimentalMethods methods = Plans.classic(spark).experimental();
    synchronized (methods) {
      List<Rule<LogicalPlan>> rules = Seqs.toList(methods.extraOptimizations());
      if (rules.stream().noneMatch(ScanRules.class::isInstance)) {
        rules.add(new ScanRules());
        methods.extraOptimizations_$eq(Seqs.of(rules));
      }
    }
  }

  /** Null unless the node is a scan of an Amoeba table. */
  static AmoebaScan scanOf(LogicalPlan node) {
    return node instanceof DataSourceV2ScanRelation relation
            && relation.scan() instanceof AmoebaScan scan
        ? scan
        : null;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return plan.exists(node -> scanOf(node) != null)
        ? JoinFilters.addTo(SteadyScans.in(plan))
        : plan;
  }
}
