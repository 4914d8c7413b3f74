package io.amoeba.internal.catalog;

import io.amoeba.internal.entry.Connector;
import org.apache.spark.sql.SparkSessionExtensions;

/** What Spark 4's analyzer needs for Amoeba's tables. */
public final class Rules {
  private Rules() {}

  public static Connector.Catalog catalog() {
    return new Procedures();
  }

  public static void addTo(SparkSessionExtensions extensions) {
    extensions.injectHintResolutionRule(MergeSchemaRule::new);
    extensions.injectHintResolutionRule(ProcedureRule::new);
    extensions.injectHintResolutionRule(ViewOptionsCheck::new);
    SharedRules.addTo(extensions);
  }
}
