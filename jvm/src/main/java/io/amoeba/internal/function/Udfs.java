package io.amoeba.internal.function;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.MapMaker;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.jni.Core;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.UUID;
import org.apache.spark.api.python.PythonEvalType;
import org.apache.spark.api.python.PythonFunction;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.KnownNotNull;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.PythonUDF;
import org.apache.spark.sql.catalyst.expressions.ScalaUDF;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.TimestampType;

/**
 * What is known of the UDFs in some expressions: the digests of their code, and their properties.
 */
public final class Udfs {
  /** By identity. In a function's environment, they would give each UDF workers of its own. */
  private static final Map<PythonFunction, String> PYTHON_NOTES =
      new MapMaker().weakKeys().makeMap();

  private static final String DECLARED = "spark.amoeba.udf.";
  private static final List<String> PROPERTIES =
      List.of(
          "pass_through",
          "strictly_increasing",
          "strictly_decreasing",
          "increasing",
          "decreasing",
          "one_to_one");

  private final ObjectNode known = JsonNodeFactory.instance.objectNode();

  /** Those whose code cannot be read are known only as themselves. */
  private final Map<Object, String> unread = new IdentityHashMap<>();

  public static void describe(PythonFunction function, String notes) {
    PYTHON_NOTES.put(function, notes);
  }

  /** The core's {@code Udf}s. */
  JsonNode known() {
    return known;
  }

  boolean isComplete() {
    return unread.isEmpty();
  }

  /** Null unless it is a UDF. */
  String digestOf(Expression expression) {
    if (expression instanceof PythonUDF udf) {
      // Python gets a timestamp in the session's zone or in its worker's.
      boolean hasTime =
          udf.exists(
              part ->
                  (part == udf || udf.children().contains(part))
                      && part.dataType().existsRecursively(TimestampType.class::isInstance));
      // Through pandas, a column of integers with a NULL in it arrives as floats.
      boolean isPlain =
          udf.evalType() == PythonEvalType.SQL_BATCHED_UDF()
              || udf.evalType() == PythonEvalType.SQL_ARROW_BATCHED_UDF() && !Dialect.usesPandas();
      boolean mayGetFloats =
          !isPlain
              && udf.children()
                  .exists(one -> one.dataType().existsRecursively(IntegralType.class::isInstance));
      String text = hasTime || mayGetFloats ? null : PYTHON_NOTES.get(udf.func());
      JsonNode notes = Core.parse(text == null ? "{}" : text);
      boolean isOfText = udf.children().exists(one -> one.dataType() instanceof StringType);
      JsonNode body = isPlain ? notes.path("bodies").get(isOfText ? "string" : "unbounded") : null;
      return note(udf, udf.name(), udf.func(), notes.path("digest").textValue(), body);
    } else if (expression instanceof ScalaUDF udf) {
      JsonNode body = udf.children().size() == 1 ? BytecodeBody.of(udf) : null;
      return note(udf, udf.name(), udf.function(), BytecodeDigest.of(udf.function()), body);
    }
    return null;
  }

  private String note(Expression call, String name, Object function, String digest, JsonNode body) {
    String id =
        digest != null
            ? digest + Settings.spelled(call)
            : unread.computeIfAbsent(function, other -> UUID.randomUUID().toString());
    ObjectNode udf = known.has(id) ? (ObjectNode) known.get(id) : known.putObject(id);
    udf.set("body", body);
    String declared = SQLConf.get().getConfString(DECLARED + name, null);
    if (declared != null) {
      String property = declared.strip().toLowerCase(Locale.ROOT).replace('-', '_');
      if (!PROPERTIES.contains(property)) {
        throw new BadSetting(
            DECLARED + name, declared, String.join(", ", PROPERTIES).replace('_', '-'));
      }
      udf.put("declared", property);
    }
    return id;
  }

  /**
   * Spark gives NULL for a UDF whose primitive argument is. It spells that out only where the
   * argument may be NULL.
   */
  static Expression withoutNullGuard(Expression expression) {
    return expression instanceof If guard
            && guard.trueValue() instanceof Literal literal
            && literal.value() == null
            && guard.falseValue() instanceof ScalaUDF udf
            && guards(guard.predicate(), udf)
        ? udf
        : expression;
  }

  private static boolean guards(Expression test, ScalaUDF udf) {
    if (test instanceof Or either) {
      return guards(either.left(), udf) && guards(either.right(), udf);
    }
    return test instanceof IsNull isNull
        && udf.children()
            .exists(
                one ->
                    one instanceof KnownNotNull known
                        && known.child().semanticEquals(isNull.child()));
  }
}
