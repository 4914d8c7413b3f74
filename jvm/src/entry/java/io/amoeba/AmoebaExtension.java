package io.amoeba;

import io.amoeba.internal.entry.Builds;
import io.amoeba.internal.entry.Connector;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.SparkSessionExtensionsProvider;
import scala.runtime.BoxedUnit;

/**
 * Spark finds it in the jar as a session starts. PySpark 3.5 needs it in {@code
 * spark.sql.extensions}.
 */
public final class AmoebaExtension implements SparkSessionExtensionsProvider {
  /** Spark applies one that it both finds and is told of twice. */
  private static final Set<SparkSessionExtensions> EXTENDED =
      Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));

  /** Only Spark calls it. On a Spark that Amoeba does not run on, it leaves the session alone. */
  @Override
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    if (Builds.packageName().isPresent() && EXTENDED.add(extensions)) {
      Connector.get().extend(extensions);
    }
    return BoxedUnit.UNIT;
  }
}
