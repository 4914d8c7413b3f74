package io.amoeba.internal.function;

import io.amoeba.internal.Seqs;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.BinaryComparison;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.InSet;
import org.apache.spark.sql.catalyst.expressions.Literal;

/** A test of an expression with a literal, or its equality with any of several. */
public record Comparison(Expression subject, String comparison, List<Object> values) {
  private static final Map<String, String> MIRRORED =
      Map.of("<", ">", "<=", ">=", ">", "<", ">=", "<=", "=", "=", "<=>", "=");

  /** It holds at least where the condition does, with NULL taken to equal NULL. */
  public static Optional<Comparison> of(Expression condition) {
    if (condition instanceof BinaryComparison test && MIRRORED.containsKey(test.symbol())) {
      String mirrored = MIRRORED.get(test.symbol());
      if (test.right() instanceof Literal literal) {
        return Optional.of(
            new Comparison(test.left(), MIRRORED.get(mirrored), Arrays.asList(literal.value())));
      } else if (test.left() instanceof Literal literal) {
        return Optional.of(new Comparison(test.right(), mirrored, Arrays.asList(literal.value())));
      }
    } else if (condition instanceof In in && in.list().forall(Literal.class::isInstance)) {
      var values = Seqs.toList(in.list()).stream().map(one -> ((Literal) one).value());
      return Optional.of(new Comparison(in.value(), "=", values.toList()));
    } else if (condition instanceof InSet in) {
      return Optional.of(new Comparison(in.child(), "=", Seqs.toList(in.hset())));
    }
    return Optional.empty();
  }
}
