package io.amoeba.internal.catalog;

import io.amoeba.internal.Plans;
import io.amoeba.internal.Products;
import io.amoeba.internal.Seqs;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.plans.logical.DeleteFromTable;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.MergeIntoTable;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.ReplaceData;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;

/**
 * Spark 3.5 fails with an internal error on an edit that names {@code _file}, and on a DELETE from
 * a table with a {@code CHAR} column. This gives it the target in a form that it can plan.
 */
final class EditTargets extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (plan instanceof ReplaceData edit
        && !edit.resolved()
        && edit.originalTable() instanceof DataSourceV2Relation original
        && original.table() instanceof SparkTable
        && edit.table() instanceof DataSourceV2Relation written) {
      List<Attribute> stored = new ArrayList<>(Seqs.toList(written.output()));
      stored.removeIf(EditTargets::isHidden);
      return edit.withNewTable(Products.copy(written, Map.of("output", Seqs.of(stored))));
    }
    if (plan instanceof MergeIntoTable merge) {
      return merge.withNewChildren(
          Seqs.of(List.of(plain(merge.targetTable()), merge.sourceTable())));
    }
    return plan instanceof DeleteFromTable ? plan.mapChildren(EditTargets::plain) : plan;
  }

  /** The column of files loses its mark too, and the write leaves it out. */
  private static LogicalPlan plain(LogicalPlan target) {
    if (target instanceof SubqueryAlias) {
      return target.mapChildren(EditTargets::plain);
    }
    LogicalPlan read = target instanceof Project padding ? padding.child() : target;
    return read instanceof DataSourceV2Relation table && table.table() instanceof SparkTable
        ? Plans.unpadded(target)
        : target;
  }

  private static boolean isHidden(Attribute column) {
    return column.metadata().contains("__metadata_col");
  }
}
