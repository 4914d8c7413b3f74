package io.amoeba.internal.key;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.Plans;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.SparkErrors;
import io.amoeba.internal.function.Settings;
import io.amoeba.internal.function.Terms;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Schemas;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.analysis.UnresolvedFunction;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExtractValue;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.BaseEvalPython;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import scala.reflect.ClassTag;

/** The key of a hash split: its definition for the core, and its expressions for Spark. */
public final class Key {
  private static final int MAX_EXPRESSIONS = 16;

  private final Columns columns;
  private final List<Expression> expressions = new ArrayList<>();
  private final ObjectNode definition = JsonNodeFactory.instance.objectNode();

  private Key(SparkSession spark, Columns columns, String text, JsonNode recipe) {
    this.columns = columns;
    definition.put("text", text).set("recipe", recipe);
    KeySettings settings = new KeySettings(spark, recipe.path("settings"));
    Plans.classic(settings.session()).withActive(() -> define(settings, recipe.path("keys")));
  }

  /** With the session of those settings active, since expressions look them up. */
  private ObjectNode define(KeySettings settings, JsonNode recipes) {
    Terms terms = new Terms();
    ArrayNode signature = definition.putArray("signature");
    Set<Integer> ids = new TreeSet<>();
    for (Expression key : optimized(settings.session(), recipes)) {
      check(key);
      expressions.add(settings.inWriter(key));
      signature.add(terms.of(key, attribute -> columns.termOf(attribute)));
      key.references().foreach(attribute -> ids.add(columns.idOf(attribute.name()).orElseThrow()));
    }
    if (!terms.isComplete()) {
      throw new IllegalArgumentException(
          "it cannot be told from other code. It must be short, and a UDF in it must be one whose"
              + " code and captured values can be read: in Python, made after amoeba.configure(),"
              + " with no timestamp, broadcast variable, import of its own or integers through"
              + " pandas");
    }
    ids.forEach(definition.putArray("columns")::add);
    return definition;
  }

  /** From the option {@code hashBy}. */
  public static Key parse(SparkSession spark, Columns columns, String text) {
    try {
      // As arguments, so that the commas between the expressions are the parser's to find.
      Expression list = spark.sessionState().sqlParser().parseExpression("array(" + text + "\n)");
      if (!(list instanceof UnresolvedFunction)
          || list.children().isEmpty()
          || list.children().size() > MAX_EXPRESSIONS) {
        throw new IllegalArgumentException(
            "it takes 1 to " + MAX_EXPRESSIONS + " expressions, with commas between");
      }
      Recipes recipes = new Recipes(spark, columns);
      List<Object> keys =
          Seqs.toList(list.children()).stream().map(key -> recipes.of(key, 0)).toList();
      Map<String, String> settings = KeySettings.of(spark);
      return new Key(spark, columns, text, Core.toJson(Map.of("keys", keys, "settings", settings)));
    } catch (Exception error) {
      throw new IllegalArgumentException(
          "option hashBy cannot be '" + text + "': " + SparkErrors.reason(error), error);
    }
  }

  /** From the core's {@code HashKey}. It fails unless it still means what it did. */
  public static Key restore(SparkSession spark, Columns columns, JsonNode stored) {
    String text = stored.get("text").textValue();
    try {
      Key key = new Key(spark, columns, text, stored.get("recipe"));
      key.takeSignature(stored.get("signature"));
      return stored.path("is_automatic").booleanValue() ? key.automatic(key.mayFail()) : key;
    } catch (Exception error) {
      throw new IllegalArgumentException(
          "the table is stored by "
              + text
              + ", and "
              + SparkErrors.reason(error)
              + ". Register the same function, or give hashBy again and optimize the table",
          error);
    }
  }

  /**
   * The first release left some settings out of a signature. Such a key is still written by, but no
   * query matches it, since nothing tells what its rows were hashed under.
   */
  private void takeSignature(JsonNode stored) {
    JsonNode own = definition.get("signature");
    if (!own.equals(stored)) {
      JsonNode released = own.deepCopy();
      released.findValues("call").forEach(Key::leaveOutSettings);
      if (!released.equals(stored)) {
        String settings =
            stored.findValuesAsText("detail").stream()
                .flatMap(detail -> Settings.in(detail).stream())
                .distinct()
                .collect(Collectors.joining(" "));
        throw new IllegalArgumentException(
            "its code has changed since the table was written, or Spark's for it has"
                + (settings.isEmpty() ? "" : ", or this session lacks " + settings));
      }
    }
    definition.set("signature", stored);
  }

  private static void leaveOutSettings(JsonNode call) {
    ((ObjectNode) call).put("detail", Settings.without(call.get("detail").textValue()));
    call.get("args").findValues("call").forEach(Key::leaveOutSettings);
  }

  /** Marks it as chosen from the history. */
  public Key automatic(boolean mayFail) {
    definition
        .put("is_automatic", true)
        .set("recipe", definition.get("recipe").<ObjectNode>deepCopy().put("may_fail", mayFail));
    return this;
  }

  public boolean isAutomatic() {
    return definition.path("is_automatic").booleanValue();
  }

  /** Of an automatic key: whether evaluating it could fail on some row. */
  public boolean mayFail() {
    return definition.at("/recipe/may_fail").booleanValue();
  }

  public String text() {
    return definition.get("text").textValue();
  }

  /** The core's {@code KeyChange} for the option {@code hashBy}, which may be null. */
  public static Object change(String text, Key parsed) {
    return text == null ? "keep" : text.isBlank() ? "remove" : Map.of("set", parsed.definition);
  }

  /** As a query's plan would have them. */
  private List<Expression> optimized(SparkSession spark, JsonNode recipes) {
    Recipes builder = new Recipes(spark, columns);
    List<NamedExpression> keys = new ArrayList<>();
    recipes.forEach(recipe -> keys.add(Plans.named(builder.build(recipe), "key")));
    var rows = spark.sparkContext().emptyRDD(ClassTag.<InternalRow>apply(InternalRow.class));
    LogicalPlan plan =
        Plans.select(Plans.frame(spark, rows, Schemas.toSpark(columns.fields())), keys)
            .queryExecution()
            .optimizedPlan();
    Map<ExprId, Expression> definitions = new HashMap<>();
    plan.foreach(
        node -> {
          if (node instanceof BaseEvalPython python) {
            python
                .udfs()
                .indices()
                .foreach(
                    at ->
                        definitions.put(
                            python.resultAttrs().apply((Integer) at).exprId(),
                            python.udfs().apply((Integer) at)));
          }
          Seqs.toList(node.expressions()).stream()
              .filter(Alias.class::isInstance)
              .map(Alias.class::cast)
              .forEach(alias -> definitions.put(alias.exprId(), alias.child()));
          return null;
        });
    return Seqs.toList(plan.output()).stream().map(key -> inlined(key, definitions)).toList();
  }

  private static Expression inlined(Expression expression, Map<ExprId, Expression> definitions) {
    return expression instanceof Attribute name && definitions.containsKey(name.exprId())
        ? inlined(definitions.get(name.exprId()), definitions)
        : expression.mapChildren(child -> inlined(child, definitions));
  }

  private static void check(Expression key) {
    DataType type = key.dataType();
    if (!key.deterministic() || key.references().isEmpty()) {
      throw new IllegalArgumentException("a key must be a deterministic function of some column");
    } else if (!(type instanceof AtomicType)
        || Schemas.isVariant(type)
        || type.typeName().startsWith("string ")) {
      throw new IllegalArgumentException("a key cannot be of type " + type.simpleString());
    }
    // The rows of an append may have a struct's fields in another order.
    if (key.exists(
        part ->
            !(part instanceof ExtractValue)
                && part.children()
                    .exists(
                        child ->
                            child.dataType().existsRecursively(StructType.class::isInstance)))) {
      throw new IllegalArgumentException(
          "a key can take a struct's fields, and not a whole struct");
    }
  }

  /** The rows, each with its hash after its other columns. They are not evaluated twice. */
  public Dataset<Row> hashed(SparkSession spark, RDD<InternalRow> rows, StructType schema) {
    return Hashes.added(Plans.frame(spark, rows, schema.asNullable()), expressions);
  }
}
