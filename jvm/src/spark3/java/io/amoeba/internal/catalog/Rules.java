package io.amoeba.internal.catalog;

import io.amoeba.internal.entry.Connector;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.TableSpecBase;
import org.apache.spark.sql.catalyst.plans.logical.V2CreateTablePlan;
import org.apache.spark.sql.execution.datasources.v2.V2SessionCatalog;
import scala.runtime.BoxedUnit;

/** Refuses by name what Spark 3.5 cannot do with Amoeba's tables. */
public final class Rules {
  private Rules() {}

  public static Connector.Catalog catalog() {
    return new Tables();
  }

  public static void addTo(SparkSessionExtensions extensions) {
    extensions.injectParser((spark, parser) -> CallRefusal.around(parser));
    extensions.injectCheckRule(spark -> plan -> checkCatalog(spark, plan));
  }

  /** Its default catalog would create a table that cannot be used, perhaps in place of another. */
  private static BoxedUnit checkCatalog(SparkSession spark, LogicalPlan plan) {
    if (plan instanceof V2CreateTablePlan create
        && create.name() instanceof ResolvedIdentifier name
        && name.catalog() instanceof V2SessionCatalog
        && plan.productIterator()
            .exists(
                field ->
                    field instanceof TableSpecBase table
                        && "amoeba"
                            .equalsIgnoreCase(
                                table
                                    .provider()
                                    .getOrElse(
                                        () -> spark.conf().get("spark.sql.sources.default"))))) {
      throw new IllegalArgumentException(
          "an Amoeba table in Spark's default catalog needs Spark 4. On 3.5, name it amoeba."
              + name.identifier()
              + ", or use a path");
    }
    return BoxedUnit.UNIT;
  }
}
