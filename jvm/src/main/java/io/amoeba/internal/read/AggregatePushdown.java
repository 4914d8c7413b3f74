package io.amoeba.internal.read;

import io.amoeba.internal.translate.Aggregates;
import org.apache.spark.sql.connector.expressions.aggregate.Aggregation;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.SupportsPushDownAggregates;

/** Also takes over an aggregation, which is known to mean just what Spark says of it. */
final class AggregatePushdown extends Pushdown implements SupportsPushDownAggregates {
  /** Planned early, to tell Spark whether it will finish the aggregates. */
  private AmoebaScan aggregating;

  private boolean isAggregating;

  AggregatePushdown(Reading reading) {
    super(reading);
  }

  /** Spark always asks this first. */
  @Override
  public boolean supportCompletePushDown(Aggregation aggregation) {
    aggregating = Aggregates.translate(columns(), aggregation).map(this::scanOf).orElse(null);
    return aggregating != null && aggregating.completes();
  }

  @Override
  public boolean pushAggregation(Aggregation aggregation) {
    isAggregating = aggregating != null;
    return isAggregating;
  }

  @Override
  public Scan build() {
    return isAggregating ? aggregating : super.build();
  }
}
