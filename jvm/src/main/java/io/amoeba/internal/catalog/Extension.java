package io.amoeba.internal.catalog;

import io.amoeba.internal.adapt.QueryEnds;
import io.amoeba.internal.history.History;
import io.amoeba.internal.planner.Planner;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.SparkSessionExtensionsProvider;
import scala.runtime.BoxedUnit;

/** The rules that Spark finds in the jar as a session starts. They need no setting. */
public final class Extension implements SparkSessionExtensionsProvider {
  @Override
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    extensions.injectHintResolutionRule(MergeSchemaRule::new);
    extensions.injectCheckRule(spark -> new DefaultCatalogCheck(spark)::check);
    extensions.injectCheckRule(
        spark ->
            plan -> {
              if (History.isSet(spark)) {
                QueryEnds.listenTo(spark.sparkContext());
              }
              return BoxedUnit.UNIT;
            });
    Planner.addTo(extensions);
    return BoxedUnit.UNIT;
  }
}
