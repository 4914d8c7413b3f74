package io.amoeba.internal.catalog;

import org.apache.spark.sql.SparkSessionExtensions;

/** What the parser and the analyzer of every Spark need for Amoeba's tables. */
final class SharedRules {
  private SharedRules() {}

  static void addTo(SparkSessionExtensions extensions) {
    extensions.injectParser(Parser::new);
    extensions.injectResolutionRule(DefaultCatalogRule::new);
    extensions.injectResolutionRule(OneEvaluation::new);
  }
}
