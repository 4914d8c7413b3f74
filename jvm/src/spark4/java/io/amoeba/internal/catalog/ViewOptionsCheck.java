package io.amoeba.internal.catalog;

import io.amoeba.internal.ForeignOptions;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.UnresolvedRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;

/**
 * Spark drops the options of a read of a temporary view, so Amoeba's table would never see them.
 */
final class ViewOptionsCheck extends Rule<LogicalPlan> {
  private final SparkSession spark;

  ViewOptionsCheck(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (plan instanceof UnresolvedRelation read
        && !read.options().isEmpty()
        && spark.sessionState().catalog().isTempView(read.multipartIdentifier())
        && SparkTable.find(spark, read.multipartIdentifier()).isPresent()) {
      ForeignOptions.checkRead(read.options());
    }
    return plan;
  }
}
