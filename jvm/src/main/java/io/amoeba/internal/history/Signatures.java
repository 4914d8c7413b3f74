package io.amoeba.internal.history;

import io.amoeba.internal.Seqs;
import org.apache.commons.codec.digest.DigestUtils;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.expressions.UserDefinedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.plans.logical.View;

/** What a plan does, whatever its literals, its paths and the names of its tables. */
public final class Signatures {
  private Signatures() {}

  /** Of an analyzed plan. */
  public static String of(LogicalPlan plan) {
    if (plan instanceof SubqueryAlias || plan instanceof View) {
      return of(plan.children().head());
    }
    StringBuilder shape = new StringBuilder(plan.nodeName());
    if (plan instanceof Join join) {
      shape.append(join.joinType());
    }
    Seqs.toList(plan.expressions()).forEach(expression -> add(expression, shape));
    Seqs.toList(plan.children()).forEach(child -> shape.append(of(child)));
    return DigestUtils.sha256Hex(shape.toString()).substring(0, 16);
  }

  private static void add(Expression expression, StringBuilder shape) {
    if (expression.foldable()) {
      return;
    }
    shape.append(expression.nodeName()).append('(');
    // Spark names an unnamed column after its expression, literals and all.
    if (expression instanceof Attribute column && !column.name().contains("(")) {
      shape.append(column.name());
    } else if (expression instanceof UserDefinedExpression udf) {
      shape.append(udf.name());
    } else if (expression instanceof SubqueryExpression subquery) {
      shape.append(of(subquery.plan()));
    }
    Seqs.toList(expression.children()).forEach(child -> add(child, shape));
    shape.append(')');
  }
}
