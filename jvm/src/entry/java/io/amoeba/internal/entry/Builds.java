package io.amoeba.internal.entry;

import java.util.Optional;
import org.apache.spark.package$;

/** The jar holds one build of the connector for each version of Spark, in a package of its own. */
public final class Builds {
  private static volatile Connector connector;

  private Builds() {}

  /**
   * What stands for {@code io.amoeba.internal} in the running Spark's build. Empty if it has none.
   */
  public static Optional<String> packageName() {
    String[] version = package$.MODULE$.SPARK_VERSION().split("\\.");
    String name = "io.amoeba.internal.spark" + version[0] + "_" + version[1];
    String file = "/" + name.replace('.', '/') + "/SparkConnector.class";
    return Optional.of(name).filter(any -> Builds.class.getResource(file) != null);
  }

  static Connector connector() {
    if (connector == null) {
      String name = packageName().orElseThrow(Builds::unsupported) + ".SparkConnector";
      try {
        connector = (Connector) Class.forName(name).getConstructor().newInstance();
      } catch (ReflectiveOperationException damaged) {
        throw new IllegalStateException("Amoeba's jar is damaged: " + damaged, damaged);
      }
    }
    return connector;
  }

  private static RuntimeException unsupported() {
    return new UnsupportedOperationException(
        "this Amoeba runs on Spark 3.5, 4.1, 4.2 and 4.3, and not on "
            + package$.MODULE$.SPARK_VERSION());
  }
}
