package io.amoeba.internal.key;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.Seqs;
import java.io.IOException;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetJsonObject;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * A quicker {@code get_json_object} for loads, where Spark's would take as long as all the rest. It
 * answers only where there can be no doubt, and leaves any other row to Spark.
 */
public final class JsonField {
  private static final Pattern TOP_LEVEL = Pattern.compile("\\$\\.(\\w+)");
  private static final JsonFactory STRICT = new JsonFactory();

  private JsonField() {}

  /** An expression with the same values. */
  static Expression sped(Expression expression) {
    if (expression instanceof GetJsonObject get
        && get.json() instanceof Attribute
        && get.path() instanceof Literal path) {
      Matcher field = TOP_LEVEL.matcher(String.valueOf(path.value()));
      if (field.matches()) {
        List<Expression> arguments =
            List.of(
                get.json(),
                new Literal(UTF8String.fromString(field.group(1)), DataTypes.StringType));
        Expression quick = Dialect.staticCall(JsonField.class, "read", get.dataType(), arguments);
        return new Coalesce(Seqs.of(List.of(quick, get)));
      }
    }
    return expression;
  }

  /** Null unless it is a valid object that has the field once, as a string or a whole number. */
  public static UTF8String read(UTF8String json, UTF8String field) {
    String name = field.toString();
    String value = null;
    try (JsonParser parser = STRICT.createParser(json.toString())) {
      boolean isObject = parser.nextToken() == JsonToken.START_OBJECT;
      while (isObject && parser.nextToken() == JsonToken.FIELD_NAME) {
        boolean isWanted = name.equals(parser.currentName());
        JsonToken kind = parser.nextToken();
        if (!isWanted) {
          parser.skipChildren();
        } else if (value == null && isPlain(kind, parser.getText())) {
          value = parser.getText();
        } else {
          return null;
        }
      }
      return UTF8String.fromString(value);
    } catch (IOException invalid) {
      return null;
    }
  }

  /** Spark writes a negative zero otherwise, and may fail on half of a surrogate pair. */
  private static boolean isPlain(JsonToken kind, String text) {
    for (int at = 0; at < text.length(); at++) {
      if (Character.isSurrogate(text.charAt(at))) {
        return false;
      }
    }
    return kind == JsonToken.VALUE_STRING
        || kind == JsonToken.VALUE_NUMBER_INT && !text.equals("-0");
  }
}
