package io.amoeba.internal;

import java.util.Map;
import org.apache.spark.sql.AnalysisException;
import scala.Option;

/** The errors that Spark's own formats give, which programs already catch. */
public final class SparkErrors {
  private SparkErrors() {}

  static RuntimeException pathNotFound(String path, Throwable cause) {
    return raise("PATH_NOT_FOUND", Map.of("path", path + " (no Amoeba table is there)"), cause);
  }

  public static RuntimeException pathAlreadyExists(String path, Throwable cause) {
    return raise("PATH_ALREADY_EXISTS", Map.of("outputPath", path), cause);
  }

  public static RuntimeException locationAlreadyExists(String path, String table) {
    return raise(
        "LOCATION_ALREADY_EXISTS", Map.of("location", "'" + path + "'", "identifier", table), null);
  }

  private static RuntimeException raise(
      String condition, Map<String, String> parameters, Throwable cause) {
    return unchecked(new AnalysisException(condition, Seqs.of(parameters), Option.apply(cause)));
  }

  /** Without the plan that Spark adds to an error of analysis. */
  public static String reason(Exception error) {
    return error instanceof AnalysisException invalid
        ? invalid.getSimpleMessage()
        : error.getMessage();
  }

  /** Throws a checked exception undeclared, as Scala does. */
  @SuppressWarnings("unchecked")
  public static <E extends Exception> RuntimeException unchecked(Exception error) throws E {
    throw (E) error;
  }
}
