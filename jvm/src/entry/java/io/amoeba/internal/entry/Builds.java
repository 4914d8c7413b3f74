package io.amoeba.internal.entry;

import java.util.Optional;
import org.apache.spark.package$;

/** The jar holds one build of the connector for each version of Spark, in a package of its own. */
public final class Builds {
  private static final String SPARK = package$.MODULE$.SPARK_VERSION();
  private static final String SCALA = scala.util.Properties.versionNumberString();

  private static volatile Connector connector;

  private Builds() {}

  /**
   * What stands for {@code io.amoeba.internal} in the running Spark's build. Empty if it has none.
   */
  public static Optional<String> packageName() {
    String[] version = SPARK.split("\\.");
    String name = "io.amoeba.internal.spark" + version[0] + "_" + version[1];
    String file = "/" + name.replace('.', '/') + "/SparkConnector.class";
    // 3.5.0 lacks a class that the planner needs.
    boolean fits =
        !SPARK.matches("3\\.5\\.0\\b.*")
            && SCALA.startsWith(version[0].equals("3") ? "2.12." : "2.13.");
    return Optional.of(name).filter(any -> fits && Builds.class.getResource(file) != null);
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
        "this Amoeba runs on Spark 3.5 (from 3.5.1, with Scala 2.12), 4.1, 4.2 and 4.3, and not on "
            + SPARK
            + " with Scala "
            + SCALA);
  }
}
