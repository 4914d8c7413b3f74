package io.amoeba.internal.catalog;

import io.amoeba.internal.entry.Connector;
import org.apache.spark.sql.SparkSessionExtensions;

/** What only Spark 3.5's analyzer needs for Amoeba's tables. */
public final class Rules {
  private Rules() {}

  public static Connector.Catalog catalog() {
    return new Tables();
  }

  public static void addTo(SparkSessionExtensions extensions) {
    SharedRules.addTo(extensions);
    extensions.injectPostHocResolutionRule(spark -> new EditTargets());
  }
}
