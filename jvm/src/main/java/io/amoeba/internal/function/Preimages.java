package io.amoeba.internal.function;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.jni.Core;
import java.util.List;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.GreaterThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.LessThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.StartsWith;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.catalyst.util.CharVarcharCodegenUtils;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Turns a test of a monotonic function of a column, such as {@code year(d) = 1995}, into a test of
 * the column. The advisor says that it is monotonic, and Spark's own evaluation finds the bounds.
 */
public final class Preimages {
  private static final int MAX_DEPTH = 24;

  /** Each takes a search. */
  private static final int MAX_VALUES = 100;

  private int values;

  private Preimages() {}

  /** A condition on plain columns that holds wherever this one does. Empty if none is found. */
  public static Optional<Expression> of(Expression condition) {
    return new Preimages().implied(condition, 0);
  }

  private Optional<Expression> implied(Expression condition, int depth) {
    if (depth > MAX_DEPTH) {
      return Optional.empty();
    } else if (condition instanceof And || condition instanceof Or) {
      List<Expression> sides = Seqs.toList(condition.children());
      var found = sides.stream().map(side -> implied(side, depth + 1)).toList();
      // A side that stays as it is may still be one that the core understands.
      List<Expression> both =
          List.of(found.get(0).orElse(sides.get(0)), found.get(1).orElse(sides.get(1)));
      return found.stream().anyMatch(Optional::isPresent)
          ? Optional.of(condition.withNewChildren(Seqs.of(both)))
          : Optional.empty();
    }
    return Comparison.of(condition)
        .filter(test -> (values += test.values().size()) <= MAX_VALUES)
        .flatMap(Preimages::solve);
  }

  private static Optional<Expression> solve(Comparison test) {
    if (test.subject() instanceof StaticInvoke call
        && call.staticObject() == CharVarcharCodegenUtils.class
        && call.functionName().equals("readSidePadding")) {
      return unpadded(call.arguments().head(), test);
    }
    Expression column = columnOf(test.subject());
    if (column == null || column == test.subject() || test.values().contains(null)) {
      return Optional.empty();
    }
    Attribute variable =
        DataTypeUtils.toAttribute(DataTypes.createStructField("x", column.dataType(), true));
    Terms terms = new Terms();
    JsonNode term =
        terms.of(
            replaced(test.subject(), column, variable), any -> Terms.column(0, column.dataType()));
    JsonNode trace = Core.call("trace", "term", term, "knowledge", terms.knowledge(List.of()));
    if (!terms.isComplete() || !trace.hasNonNull("order")) {
      return Optional.empty();
    }
    Expression function =
        replaced(test.subject(), column, new BoundReference(0, column.dataType(), true));
    try {
      Solver solver =
          trace.get("prefix").booleanValue()
              ? prefixes(function, column)
              : new Bisection(function, column, trace);
      return test.values().stream()
          .map(value -> solver.solve(test.comparison(), value))
          .reduce(Or::new);
    } catch (Exception cannotBeEvaluated) {
      // A Python UDF, a type with no such search, or a value on which the function fails.
      return Optional.empty();
    }
  }

  /**
   * Spark adds spaces to a CHAR column as it reads it. The stored value is then the one that is
   * compared, or that with fewer spaces at its end.
   */
  private static Optional<Expression> unpadded(Expression column, Comparison test) {
    if (test.comparison().startsWith(">") || test.values().contains(null)) {
      return Optional.empty();
    }
    return test.values().stream()
        .map(UTF8String.class::cast)
        .map(
            value -> {
              Expression atMost =
                  new LessThanOrEqual(column, new Literal(value, column.dataType()));
              Literal bare = new Literal(value.trimRight(), column.dataType());
              return test.comparison().equals("=")
                  ? new And(new GreaterThanOrEqual(column, bare), atMost)
                  : atMost;
            })
        .reduce(Or::new);
  }

  /** Finds where a function compares so with a value. */
  interface Solver {
    Expression solve(String comparison, Object value);
  }

  private static Solver prefixes(Expression function, Expression column) {
    return (comparison, value) -> {
      Literal start =
          new Literal(
              function.eval(new GenericInternalRow(new Object[] {value})), column.dataType());
      Expression starts = new StartsWith(column, start);
      return switch (comparison) {
        case "=" -> starts;
        case "<", "<=" -> new Or(new LessThan(column, start), starts);
        default -> new GreaterThanOrEqual(column, start);
      };
    };
  }

  /** The one column or field that an expression is of, or null. */
  private static Expression columnOf(Expression expression) {
    Expression plain = expression;
    while (plain instanceof GetStructField field) {
      plain = field.child();
    }
    if (plain instanceof Attribute) {
      return expression;
    }
    var varying =
        Seqs.toList(Terms.unwrapped(expression).children()).stream()
            .filter(child -> !(child instanceof Literal))
            .toList();
    Expression unwrapped = Terms.unwrapped(expression);
    return unwrapped != expression
        ? columnOf(unwrapped)
        : varying.size() == 1 ? columnOf(varying.get(0)) : null;
  }

  private static Expression replaced(Expression whole, Expression part, Expression by) {
    return whole.semanticEquals(part) ? by : whole.mapChildren(child -> replaced(child, part, by));
  }
}
