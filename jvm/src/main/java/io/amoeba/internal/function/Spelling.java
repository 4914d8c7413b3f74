package io.amoeba.internal.function;

import com.fasterxml.jackson.databind.node.TextNode;
import io.amoeba.internal.Dialect;
import java.nio.charset.StandardCharsets;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.StringJoiner;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.EvalMode;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Lower;
import org.apache.spark.sql.catalyst.expressions.TimeZoneAwareExpression;
import org.apache.spark.sql.catalyst.expressions.Upper;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.unsafe.types.UTF8String;
import scala.Enumeration;
import scala.Option;
import scala.Product;

/** Values as text that is the same in every application, and differs wherever the values do. */
public final class Spelling {
  private Spelling() {}

  /** Null for an object whose state is not known to be all in view. */
  static String of(Object value) {
    if (value instanceof UTF8String text) {
      boolean isValid =
          Arrays.equals(text.toString().getBytes(StandardCharsets.UTF_8), text.getBytes());
      return isValid ? "'" + text : of(text.getBytes());
    } else if (value instanceof byte[] bytes) {
      return "x" + HexFormat.of().formatHex(bytes);
    } else if (value instanceof String text) {
      return TextNode.valueOf(text).toString();
    } else if (value instanceof Number
        || value instanceof Boolean
        || value instanceof Decimal
        || value instanceof Class
        || value instanceof Enumeration.Value) {
      return value.toString();
    } else if (value instanceof DataType type) {
      return type.json();
    } else if (value instanceof Expression) {
      return "_";
    } else if (value instanceof scala.collection.Seq<?> items) {
      return joined("", items.iterator(), item -> true);
    } else if (value instanceof Product context
        && context.productPrefix().equals("NumericEvalContext")) {
      // As Spark 3.5 has it. The rest of it only decides a decimal's type, which a term has anyway.
      return of(context.productElement(0));
    } else if (value instanceof Product product) {
      return joined(product.productPrefix(), product.productIterator(), item -> true);
    }
    return null;
  }

  /** All that an expression has beside its children and its time zone. */
  static String ofCall(Expression expression) {
    String fields = ofFields(expression);
    return fields == null ? null : fields + Settings.spelled(expression);
  }

  private static String ofFields(Expression expression) {
    if (expression instanceof GetStructField field) {
      // Its position changes as columns are pruned.
      return of(field.childSchema().apply(field.ordinal()).name());
    } else if (expression instanceof Upper || expression instanceof Lower) {
      return Dialect.rulesOfCase();
    }
    Object zone = expression instanceof TimeZoneAwareExpression aware ? aware.timeZoneId() : null;
    return joined("", expression.productIterator(), item -> zone == null || item != zone);
  }

  private static String joined(
      String name,
      scala.collection.Iterator<?> items,
      java.util.function.Predicate<Object> counts) {
    StringJoiner all = new StringJoiner(",", name + "(", ")");
    while (items.hasNext()) {
      Object item = items.next();
      String spelling = item == null ? "null" : counts.test(item) ? of(item) : "";
      if (spelling == null) {
        return null;
      }
      all.add(spelling);
    }
    return all.toString();
  }

  /** Null if it depends on none. A fixed offset starts with its sign. */
  static String ofZone(Expression expression) {
    if (!(expression instanceof TimeZoneAwareExpression aware)
        || (expression instanceof Cast cast && !cast.needsTimeZone())) {
      return null;
    }
    ZoneId zone = aware.zoneId().normalized();
    return zone.equals(ZoneOffset.UTC) ? "+00:00" : zone.getId();
  }

  /** A type that has no parts. Its name goes to no parser but that of JSON. */
  public static DataType type(String name) {
    return DataType.fromJson(TextNode.valueOf(name).toString());
  }

  /** From the text that a cast to string gives, or null. */
  public static Literal literal(String type, String text) {
    Literal string = new Literal(UTF8String.fromString(text), DataTypes.StringType);
    Object value =
        text == null
            ? null
            : new Cast(string, type(type), Option.apply("UTC"), EvalMode.ANSI()).eval(null);
    return new Literal(value, type(type));
  }
}
