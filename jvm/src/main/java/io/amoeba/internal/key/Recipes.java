package io.amoeba.internal.key;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.function.Spelling;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Columns;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;
import org.apache.spark.sql.catalyst.analysis.UnresolvedAttribute;
import org.apache.spark.sql.catalyst.analysis.UnresolvedExtractValue;
import org.apache.spark.sql.catalyst.analysis.UnresolvedFunction;
import org.apache.spark.sql.catalyst.analysis.UnresolvedFunction$;
import org.apache.spark.sql.catalyst.expressions.BinaryOperator;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Concat;
import org.apache.spark.sql.catalyst.expressions.EvalMode;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.StringTrim;
import org.apache.spark.sql.catalyst.expressions.Substring;
import org.apache.spark.sql.catalyst.expressions.UnaryMinus;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DecimalType;
import scala.Option;

/**
 * A key's expressions as data that a table can keep. Building one again gives no text to a parser,
 * and calls only the functions listed here and those that the application has registered.
 */
final class Recipes {
  private static final int MAX_DEPTH = 20;

  private static final Set<String> BUILT_IN =
      Set.of(
          ("+ - * / % div negative pmod abs floor ceil round shiftright shiftleft & | ^ = < <= > >="
               + " if coalesce nvl concat concat_ws substring substr substring_index split_part"
               + " left right lower upper trim ltrim rtrim length replace reverse lpad rpad"
               + " regexp_extract regexp_replace get_json_object parse_url hex md5 sha1 sha2 crc32"
               + " hash xxhash64 year quarter month day dayofmonth hour to_date date date_add"
               + " date_sub trunc date_trunc unix_date unix_seconds tinyint smallint int bigint"
               + " string")
              .split(" "));

  /** What the parser makes of some functions, in place of a call by name. */
  private static final Map<Class<?>, String> PARSED =
      Map.of(UnaryMinus.class, "negative", Concat.class, "concat", Substring.class, "substring");

  private static final Set<String> LITERAL_TYPES =
      Set.of("void", "boolean", "byte", "short", "integer", "long", "double", "date", "string");

  private final SparkSession spark;
  private final Columns columns;

  Recipes(SparkSession spark, Columns columns) {
    this.spark = spark;
    this.columns = columns;
  }

  /** For a parsed expression. */
  Object of(Expression parsed, int depth) {
    if (depth > MAX_DEPTH) {
      throw new IllegalArgumentException("it has over " + MAX_DEPTH + " levels");
    } else if (parsed instanceof UnresolvedAttribute attribute) {
      List<String> path = Seqs.toList(attribute.nameParts());
      int id =
          columns
              .idOf(path.get(0))
              .orElseThrow(
                  () -> new IllegalArgumentException("the table has no column " + path.get(0)));
      return Map.of("column", id, "fields", path.subList(1, path.size()));
    } else if (parsed instanceof Literal literal
        && (LITERAL_TYPES.contains(literal.dataType().typeName())
            || literal.dataType() instanceof DecimalType)) {
      Object text = new Cast(literal, DataTypes.StringType, Option.apply("UTC")).eval(null);
      return Core.object(
          "type", literal.dataType().typeName(), "literal", Objects.toString(text, null));
    }
    List<Object> arguments =
        Seqs.toList(parsed.children()).stream().map(child -> of(child, depth + 1)).toList();
    if (parsed instanceof Cast cast
        && cast.evalMode() != EvalMode.TRY()
        && cast.dataType() instanceof AtomicType) {
      return Map.of("type", cast.dataType().typeName(), "cast", arguments);
    } else if (parsed instanceof UnresolvedExtractValue) {
      return Map.of("extract", arguments);
    }
    String name = PARSED.get(parsed.getClass());
    if (parsed instanceof UnresolvedFunction call
        && !call.isDistinct()
        && call.children().size() == call.arguments().size()) {
      name = call.nameParts().mkString(".");
    } else if (parsed instanceof BinaryOperator operator) {
      name = operator.sqlOperator();
    } else if (parsed instanceof StringTrim && arguments.size() == 1) {
      name = "trim";
    } else if (name == null) {
      throw new IllegalArgumentException("a key cannot have " + parsed.prettyName());
    }
    return Map.of("function", name.toLowerCase(Locale.ROOT), "arguments", arguments);
  }

  /** Versions of Spark qualify these names differently. */
  private static boolean has(FunctionRegistry registry, String name) {
    return registry.listFunction().exists(known -> known.funcName().equalsIgnoreCase(name));
  }

  /** Still to be resolved. */
  Expression build(JsonNode recipe) {
    if (recipe.has("column")) {
      List<String> path =
          new ArrayList<>(List.of(columns.topLevelName(recipe.get("column").intValue())));
      recipe.path("fields").forEach(field -> path.add(field.asText()));
      return new UnresolvedAttribute(Seqs.of(path));
    } else if (recipe.has("literal")) {
      return Spelling.literal(recipe.path("type").asText(), recipe.get("literal").textValue());
    } else if (recipe.has("cast")) {
      return new Cast(
          build(recipe.get("cast").path(0)),
          Spelling.type(recipe.path("type").asText()),
          Option.empty());
    } else if (recipe.has("extract")) {
      return new UnresolvedExtractValue(
          build(recipe.get("extract").path(0)), build(recipe.get("extract").path(1)));
    }
    String name = recipe.path("function").asText();
    if (!BUILT_IN.contains(name) && has(FunctionRegistry.builtin(), name)) {
      throw new IllegalArgumentException(
          "a key cannot call "
              + name
              + ". It can call a UDF, and "
              + String.join(", ", new TreeSet<>(BUILT_IN)));
    } else if (!has(spark.sessionState().functionRegistry(), name)) {
      throw new IllegalArgumentException("this session has registered no UDF " + name);
    }
    List<Expression> arguments = new ArrayList<>();
    recipe.path("arguments").forEach(argument -> arguments.add(build(argument)));
    return UnresolvedFunction$.MODULE$.apply(name, Seqs.of(arguments), false);
  }
}
