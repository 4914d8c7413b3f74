package io.amoeba.internal.read;

import io.amoeba.internal.Plans;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.DynamicPruningSubquery;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExpressionWithRandomSeed;
import org.apache.spark.sql.catalyst.expressions.MonotonicallyIncreasingID;
import org.apache.spark.sql.catalyst.expressions.SparkPartitionID;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationDef;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationRef;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Sample;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/**
 * Makes a scan steady if an operator above it goes by the position of a row: its partition, and the
 * rows before it there. Such a scan gives each row the same position at every action.
 */
final class SteadyScans {
  /** By the scan that each replaces. */
  private final Map<AmoebaScan, AmoebaScan> steady = new IdentityHashMap<>();

  /** The ids of the common table expressions that are read under such an operator. */
  private final Set<Long> definitions = new HashSet<>();

  private SteadyScans() {}

  static LogicalPlan in(LogicalPlan plan) {
    SteadyScans scans = new SteadyScans();
    scans.find(plan, false);
    return scans.steady.isEmpty() ? plan : scans.replace(plan);
  }

  private void find(LogicalPlan node, boolean isPositionUsed) {
    AmoebaScan scan = ScanRules.scanOf(node);
    if (isPositionUsed && scan != null && !scan.isSteady() && !scan.completes()) {
      var loaded = ((DataSourceV2ScanRelation) node).relation().table();
      steady.computeIfAbsent(scan, same -> scan.steady(loaded));
    } else if (isPositionUsed && node instanceof CTERelationRef reference) {
      definitions.add(reference.cteId());
    }
    boolean isUsedBelow =
        isPositionUsed
            || node instanceof Sample
            || node.expressions().exists(SteadyScans::usesPosition)
            || node instanceof CTERelationDef definition && definitions.contains(definition.id());
    // Backwards, since a definition comes before its uses.
    for (int child = node.children().size() - 1; child >= 0; child--) {
      find(node.children().apply(child), isUsedBelow);
    }
  }

  private static boolean usesPosition(Expression expression) {
    return !expression.deterministic()
        && expression.exists(
            part ->
                part instanceof ExpressionWithRandomSeed
                    || part instanceof MonotonicallyIncreasingID
                    || part instanceof SparkPartitionID);
  }

  private LogicalPlan replace(LogicalPlan node) {
    AmoebaScan scan = ScanRules.scanOf(node);
    return steady.containsKey(scan)
        ? Plans.copy(node, field -> field == scan ? steady.get(scan) : field)
        : node.mapChildren(this::replace).mapExpressions(this::replaceInFilters);
  }

  /** A runtime filter has a copy of one side of its join, which must give the same rows. */
  private Expression replaceInFilters(Expression expression) {
    return expression instanceof DynamicPruningSubquery filter
        ? filter.withNewPlan(replace(filter.buildQuery()))
        : expression.mapChildren(this::replaceInFilters);
  }
}
