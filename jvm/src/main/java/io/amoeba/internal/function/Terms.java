package io.amoeba.internal.function;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.Seqs;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Function;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BinaryArithmetic;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.HigherOrderFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.PythonUDF;
import org.apache.spark.sql.catalyst.expressions.TaggingExpression;
import org.apache.spark.sql.catalyst.expressions.UnaryMinus;
import org.apache.spark.sql.catalyst.expressions.Unevaluable;
import org.apache.spark.sql.types.DataType;

/**
 * Spark's expressions as the advisor's {@code Term}s, and back. What cannot be spelled out in full
 * becomes a column of which nothing is known.
 */
public final class Terms {
  /** The core's parser limits depth, and a chain of aliases can double a term at each step. */
  private static final int MAX_SIZE = 24;

  private static final JsonNodeFactory JSON = JsonNodeFactory.instance;

  private final Udfs udfs = new Udfs();
  private final ObjectNode domains = JSON.objectNode();

  /** An expression for each literal, and for each call without its arguments. */
  private final Map<JsonNode, Expression> prototypes = new HashMap<>();

  private int columns;
  private boolean isComplete = true;

  /** Another column each time. */
  public JsonNode newColumn(DataType type) {
    // From the top, since a table's own ids count up from the bottom.
    return column(Integer.MAX_VALUE - columns++, type);
  }

  public static JsonNode column(int id, DataType type) {
    return typed(type).put("column", id);
  }

  static ObjectNode typed(DataType type) {
    return JSON.objectNode().put("type", type.typeName());
  }

  /** Whether all terms so far mean the same in any application. */
  public boolean isComplete() {
    return isComplete && udfs.isComplete();
  }

  public boolean hasCalls() {
    return prototypes.keySet().stream().anyMatch(prototype -> prototype.has("name"));
  }

  /** The core's {@code Domain} of a column. */
  public void know(JsonNode column, JsonNode domain) {
    domains.set(column.get("column").asText(), domain);
  }

  /** The core's {@code Knowledge}. {@code stored} are terms that came from no expression. */
  public Object knowledge(List<JsonNode> stored) {
    var calls = stored.stream().flatMap(term -> calls(term).stream()).map(Terms::withoutArguments);
    List<JsonNode> unbuilt = calls.filter(call -> !prototypes.containsKey(call)).toList();
    return Map.of("columns", domains, "udfs", udfs.known(), "unbuilt", unbuilt);
  }

  private static List<JsonNode> calls(JsonNode term) {
    List<JsonNode> calls = new ArrayList<>();
    if (term.has("call")) {
      calls.add(term.get("call"));
      term.at("/call/args").forEach(argument -> calls.addAll(calls(argument)));
    }
    return calls;
  }

  private static JsonNode withoutArguments(JsonNode call) {
    ObjectNode bare = JSON.objectNode();
    List.of("name", "mode", "zone", "detail").forEach(name -> bare.set(name, call.get(name)));
    return bare;
  }

  /** {@code scope} gives the term of an attribute. */
  public JsonNode of(Expression expression, Function<Attribute, JsonNode> scope) {
    Expression plain = unwrapped(expression);
    if (plain instanceof Attribute attribute) {
      return scope.apply(attribute);
    }
    JsonNode term = plain instanceof Literal literal ? literal(literal) : call(plain, scope);
    if (term == null || size(term) > MAX_SIZE) {
      isComplete = false;
      return newColumn(plain.dataType());
    }
    return term;
  }

  private static int size(JsonNode term) {
    int size = 1;
    for (JsonNode argument : term.at("/call/args")) {
      size += size(argument);
    }
    return size;
  }

  /** Without what changes no value. */
  static Expression unwrapped(Expression expression) {
    if (expression instanceof Alias || expression instanceof TaggingExpression) {
      return unwrapped(expression.children().head());
    }
    return Udfs.withoutNullGuard(expression);
  }

  private JsonNode literal(Literal literal) {
    String spelling = literal.value() == null ? null : Spelling.of(literal.value());
    if (spelling == null && literal.value() != null) {
      return null;
    }
    JsonNode term = typed(literal.dataType()).put("literal", spelling);
    prototypes.put(term, literal);
    return term;
  }

  private JsonNode call(Expression expression, Function<Attribute, JsonNode> scope) {
    boolean isOfOneRow =
        expression.deterministic()
            && !expression.children().isEmpty()
            && !(expression instanceof HigherOrderFunction)
            && !(expression instanceof Unevaluable && !(expression instanceof PythonUDF));
    String digest = isOfOneRow ? udfs.digestOf(expression) : null;
    String detail = digest != null || !isOfOneRow ? digest : Spelling.ofCall(expression);
    if (detail == null) {
      return null;
    }
    ObjectNode call =
        JSON.objectNode()
            .put("name", digest != null ? "udf" : expression.getClass().getSimpleName())
            .put("mode", mode(expression))
            .put("zone", Spelling.ofZone(expression))
            .put("detail", detail);
    prototypes.put(call.deepCopy(), expression);
    ArrayNode arguments = call.putArray("args");
    Seqs.toList(expression.children()).forEach(one -> arguments.add(of(one, scope)));
    return typed(expression.dataType()).set("call", call);
  }

  private static String mode(Expression expression) {
    Object mode = "legacy";
    if (expression instanceof BinaryArithmetic arithmetic) {
      mode = arithmetic.evalMode();
    } else if (expression instanceof Cast cast) {
      mode = cast.evalMode();
    } else if (expression instanceof UnaryMinus minus && minus.failOnError()) {
      mode = "ansi";
    }
    return mode.toString().toLowerCase(Locale.ROOT);
  }

  /**
   * For a term made of calls that {@link #of} has seen. {@code leaf} gives its columns and keys.
   */
  public Expression build(JsonNode term, Function<JsonNode, Expression> leaf) {
    if (term.has("call")) {
      List<Expression> arguments = new ArrayList<>();
      term.at("/call/args").forEach(argument -> arguments.add(build(argument, leaf)));
      return prototypes.get(withoutArguments(term.get("call"))).withNewChildren(Seqs.of(arguments));
    } else if (!term.has("literal")) {
      return leaf.apply(term);
    }
    // The advisor makes up no literal but a whole number.
    return prototypes.computeIfAbsent(
        term,
        number ->
            Spelling.literal(number.get("type").textValue(), number.get("literal").textValue()));
  }
}
