package io.amoeba.internal.key;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Plans;
import io.amoeba.internal.function.Settings;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Expression;

/** The settings that a key was first written under. It means that, whatever a later session has. */
final class KeySettings {
  /** They decide what expression Spark makes of a key's text. */
  private static final List<String> OF_ANALYSIS =
      List.of(
          "spark.sql.ansi.enabled",
          "spark.sql.caseSensitive",
          "spark.sql.function.concatBinaryAsString",
          "spark.sql.legacy.lpadRpadAlwaysReturnString",
          "spark.sql.legacy.typeCoercion.datetimeToString.enabled",
          "spark.sql.session.timeZone",
          "spark.sql.timestampType");

  /** Spark looks them up again as it evaluates that expression. */
  private static final List<String> OF_EVALUATION =
      List.of(
          Settings.COLLATED_HASHES,
          Settings.COMPLEX_TO_STRING,
          Settings.JAVA_TIME,
          Settings.TIME_PARSER,
          "spark.sql.decimalOperations.allowPrecisionLoss",
          "spark.sql.icu.caseMappings.enabled",
          "spark.sql.legacy.decimal.retainFractionDigitsOnTruncate");

  private final Map<String, String> writer;
  private final Map<String, String> settled;
  private final SparkSession session;

  /** Only the settings above are taken from {@code stored}. One that it lacks is the writer's. */
  KeySettings(SparkSession spark, JsonNode stored) {
    writer = of(spark);
    settled = new TreeMap<>(writer);
    settled.replaceAll((name, value) -> stored.path(name).asText(value));
    if (settled.equals(writer)) {
      session = spark;
    } else {
      session = Plans.classic(spark).cloneSession();
      settled.forEach((name, value) -> session.conf().set(name, value));
    }
  }

  /** Those of a session, to be stored. */
  static Map<String, String> of(SparkSession spark) {
    Map<String, String> settings = new TreeMap<>();
    for (String name : Stream.concat(OF_ANALYSIS.stream(), OF_EVALUATION.stream()).toList()) {
      Settings.valueIn(spark.sessionState().conf(), name)
          .ifPresent(value -> settings.put(name, value));
    }
    return settings;
  }

  /** The writer's, or a copy of it that has these settings. */
  SparkSession session() {
    return session;
  }

  /** For an expression of that session: one that has its values in the writer's tasks. */
  Expression inWriter(Expression key) {
    boolean isAlike =
        OF_EVALUATION.stream()
            .filter(writer::containsKey)
            .allMatch(name -> writer.get(name).equalsIgnoreCase(settled.get(name)));
    return isAlike ? key : Pinned.of(key, settled);
  }
}
