package io.amoeba.internal.key;

import io.amoeba.internal.Dialect;
import io.amoeba.internal.Seqs;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.PythonUDF;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.ObjectType;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/**
 * An expression that is evaluated under settings of its own. The task that hashes a write's rows
 * also computes them, and that must be done under the settings of the user's session.
 */
public final class Pinned implements Serializable {
  private static final long serialVersionUID = 1;

  private final Expression body;
  private final HashMap<String, String> settings;
  private transient SQLConf conf;

  private Pinned(Expression body, Map<String, String> settings) {
    this.body = body;
    this.settings = new HashMap<>(settings);
  }

  /** With the values that it has under these settings, which the active session must have. */
  static Expression of(Expression expression, Map<String, String> settings) {
    if (expression.children().isEmpty() || staysInPlan(expression)) {
      return expression.mapChildren(child -> of(child, settings));
    }
    List<Expression> inputs = new ArrayList<>();
    Pinned pinned = new Pinned(bound(expression, inputs), settings);
    List<Expression> fields = new ArrayList<>();
    for (Expression input : inputs) {
      fields.addAll(
          List.of(
              Literal.create("input" + fields.size(), DataTypes.StringType), of(input, settings)));
    }
    List<Expression> arguments =
        List.of(
            new Literal(pinned, new ObjectType(Pinned.class)),
            new CreateNamedStruct(Seqs.of(fields)));
    StructType result = new StructType().add("value", expression.dataType());
    return new GetStructField(
        Dialect.staticCall(Pinned.class, "evaluate", result, arguments), 0, Option.empty());
  }

  /** Columns and fields are found by name in each write's rows, and only Spark can call Python. */
  private static boolean staysInPlan(Expression expression) {
    return expression instanceof Attribute
        || expression instanceof GetStructField
        || expression instanceof PythonUDF
        || expression.dataType().existsRecursively(StructType.class::isInstance);
  }

  /** To a row of its inputs, which it adds to that list. */
  private static Expression bound(Expression expression, List<Expression> inputs) {
    if (!staysInPlan(expression)) {
      return expression.mapChildren(child -> bound(child, inputs));
    }
    inputs.add(expression);
    return new BoundReference(inputs.size() - 1, expression.dataType(), true);
  }

  /** Spark calls it. The value comes in a row, so that one method serves for every type. */
  public static InternalRow evaluate(Pinned pinned, InternalRow inputs) {
    if (pinned.conf == null) {
      pinned.conf = new SQLConf();
      pinned.settings.forEach(pinned.conf::setConfString);
    }
    Object value = SQLConf.withExistingConf(pinned.conf, () -> pinned.body.eval(inputs));
    return new GenericInternalRow(new Object[] {value});
  }
}
