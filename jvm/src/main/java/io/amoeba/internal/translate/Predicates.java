package io.amoeba.internal.translate;

import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BinaryComparison;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.InSet;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.StartsWith;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Strategy$;

/**
 * A query's conditions as a connector's predicates. Spark's own translation is given only tests of
 * a column against literals, since it fails on some other expressions and never ends on others.
 */
public final class Predicates {
  /** Stands for any other test. */
  private static final class Opaque extends Predicate {
    private static final long serialVersionUID = 1;

    Opaque() {
      super("OPAQUE", new Predicate[0]);
    }

    @Override
    public String toString() {
      return "...";
    }
  }

  private Predicates() {}

  static Predicate of(Expression condition) {
    if (condition instanceof And both) {
      return new org.apache.spark.sql.connector.expressions.filter.And(
          of(both.left()), of(both.right()));
    } else if (condition instanceof Or either) {
      return new org.apache.spark.sql.connector.expressions.filter.Or(
          of(either.left()), of(either.right()));
    } else if (condition instanceof Not not) {
      return new org.apache.spark.sql.connector.expressions.filter.Not(of(not.child()));
    }
    return isPlain(condition)
        ? DataSourceV2Strategy$.MODULE$.translateFilterV2(condition).getOrElse(Opaque::new)
        : new Opaque();
  }

  /** Whether a test is one that Spark may be given to translate. */
  public static boolean isPlain(Expression test) {
    if (test instanceof Literal truth) {
      return truth.value() != null;
    }
    // Whether NULL is in an empty list depends on a setting.
    boolean isKnown =
        test instanceof In in && in.list().nonEmpty()
            || test instanceof InSet set && set.hset().nonEmpty()
            || test instanceof BinaryComparison
            || test instanceof IsNull
            || test instanceof IsNotNull
            || test instanceof StartsWith;
    return isColumn(test)
        || isKnown
            && test.children().exists(Predicates::isColumn)
            && test.children().forall(operand -> operand instanceof Literal || isColumn(operand));
  }

  /** Or a field of one. */
  private static boolean isColumn(Expression expression) {
    return expression instanceof Attribute
        || expression instanceof GetStructField field && isColumn(field.child());
  }
}
