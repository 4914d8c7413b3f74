package io.amoeba.internal.function;

import io.amoeba.internal.Dialect;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.api.python.PythonEvalType;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.HashExpression;
import org.apache.spark.sql.catalyst.expressions.Lower;
import org.apache.spark.sql.catalyst.expressions.PythonUDF;
import org.apache.spark.sql.catalyst.expressions.ScalaUDF;
import org.apache.spark.sql.catalyst.expressions.ToTimestamp;
import org.apache.spark.sql.catalyst.expressions.Upper;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.TimestampType;

/**
 * The settings that change an expression's values and that are not among its fields, since Spark
 * looks them up as it evaluates it. This knows those of the functions that a key can call.
 */
public final class Settings {
  public static final String TIME_PARSER = "spark.sql.legacy.timeParserPolicy";
  public static final String COMPLEX_TO_STRING =
      "spark.sql.legacy.castComplexTypesToString.enabled";
  public static final String COLLATED_HASHES = "spark.sql.legacy.collationAwareHashFunctions";
  public static final String JAVA_TIME = "spark.sql.datetime.java8API.enabled";
  private static final String PYTHON_BYTES = "spark.sql.execution.pyspark.binaryAsBytes";
  private static final String PYTHON_PANDAS =
      "spark.sql.legacy.execution.pythonUDF.pandas.conversion.enabled";

  /** The languages in which the JVM changes the case of letters in a way of their own. */
  private static final List<String> OWN_CASE = List.of("az", "lt", "tr");

  private static final String UNDER = " under ";
  private static final Pattern SPELLED = Pattern.compile(UNDER + "([\\w.= ]+)$");

  private Settings() {}

  /** Empty if this Spark has no such setting. */
  public static Optional<String> valueIn(SQLConf conf, String name) {
    return Optional.of(name).filter(conf::isModifiable).map(conf::getConfString);
  }

  /** To follow a call's detail: those of the session that it depends on, or nothing. */
  static String spelled(Expression call) {
    StringBuilder all = new StringBuilder();
    boolean makesText = call instanceof Cast && call.dataType() instanceof StringType;
    if (call instanceof ToTimestamp || makesText && takes(call, DateType.class::isInstance)) {
      // The other policies differ only in whether they fail.
      add(all, TIME_PARSER, is(TIME_PARSER, "LEGACY") ? "LEGACY" : "CORRECTED");
    }
    if (makesText && !(call.children().head().dataType() instanceof AtomicType)) {
      add(all, COMPLEX_TO_STRING, is(COMPLEX_TO_STRING, "true"));
    } else if (call instanceof HashExpression && takes(call, Settings::isCollated)) {
      add(all, COLLATED_HASHES, is(COLLATED_HASHES, "true"));
    } else if (call instanceof ScalaUDF && takes(call, Settings::hasTwoJavaClasses)) {
      add(all, JAVA_TIME, is(JAVA_TIME, "true"));
    } else if (call instanceof PythonUDF udf) {
      if (takes(call, BinaryType.class::isInstance)) {
        add(all, PYTHON_BYTES, is(PYTHON_BYTES, "true"));
      }
      if (udf.evalType() == PythonEvalType.SQL_ARROW_BATCHED_UDF()) {
        add(all, PYTHON_PANDAS, Dialect.usesPandas());
      }
    } else if ((call instanceof Upper || call instanceof Lower) && hasOwnCase()) {
      add(all, "user.language", Locale.getDefault().getLanguage());
    }
    return all.isEmpty() ? "" : UNDER + all.toString().strip();
  }

  /** The settings that a call's detail spells. */
  public static Optional<String> in(String detail) {
    return Optional.of(SPELLED.matcher(detail)).filter(Matcher::find).map(found -> found.group(1));
  }

  /** A call's detail as the first release wrote it. */
  public static String without(String detail) {
    return SPELLED.matcher(detail).replaceFirst("");
  }

  private static void add(StringBuilder all, String name, Object value) {
    all.append(name).append('=').append(value).append(' ');
  }

  private static boolean is(String name, String value) {
    return valueIn(SQLConf.get(), name)
        .map(String::strip)
        .map(value::equalsIgnoreCase)
        .orElse(false);
  }

  private static boolean takes(Expression call, Predicate<DataType> kind) {
    return call.children().exists(argument -> argument.dataType().existsRecursively(kind::test));
  }

  private static boolean isCollated(DataType type) {
    return type.typeName().startsWith("string ");
  }

  private static boolean hasTwoJavaClasses(DataType type) {
    return type instanceof DateType || type instanceof TimestampType;
  }

  private static boolean hasOwnCase() {
    return OWN_CASE.contains(Locale.getDefault().getLanguage())
        && Dialect.rulesOfCase().equals("jvm");
  }
}
