package io.amoeba.internal.planner;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.function.Terms;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.NullsLast$;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.physical.HashPartitioning;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.RangePartitioning;
import scala.collection.immutable.Seq;

/** What the attributes of one operator's rows stand for, in terms of the plan's leaves. */
final class Scope {
  private final Terms terms;

  /** Gives null for an attribute that is a column of its own from here on. */
  private final Function<Attribute, JsonNode> meaning;

  private final Map<Object, JsonNode> known = new HashMap<>();

  Scope(Terms terms, Function<Attribute, JsonNode> meaning) {
    this.terms = terms;
    this.meaning = meaning;
  }

  /** With some more attributes, or other meanings for them. */
  Scope defining(Map<ExprId, Expression> definitions) {
    return new Scope(
        terms, attribute -> termOf(definitions.getOrDefault(attribute.exprId(), attribute)));
  }

  Scope defining(Seq<? extends NamedExpression> named) {
    Map<ExprId, Expression> definitions = new HashMap<>();
    Seqs.toList(named).forEach(one -> definitions.put(one.exprId(), (Expression) one));
    return defining(definitions);
  }

  /** The same term each time, even for one that is not understood. */
  JsonNode termOf(Expression expression) {
    Object name =
        expression instanceof Attribute attribute ? attribute.exprId() : expression.canonicalized();
    JsonNode term = expression.deterministic() ? known.get(name) : null;
    if (term == null) {
      term =
          expression instanceof Attribute attribute
              ? meaning.apply(attribute)
              : terms.of(expression, this::termOf);
      term = term == null ? terms.newColumn(expression.dataType()) : term;
      known.put(name, term);
    }
    return term;
  }

  List<JsonNode> termsOf(Seq<Expression> expressions) {
    return Seqs.toList(expressions).stream().map(this::termOf).toList();
  }

  /** The advisor's {@code Sorting}s. */
  List<Object> sortings(Seq<SortOrder> order) {
    return Seqs.toList(order).stream()
        .<Object>map(
            one ->
                Map.of(
                    "term", termOf(one.child()),
                    "descending", !one.isAscending(),
                    "nulls_last", one.nullOrdering() == NullsLast$.MODULE$))
        .toList();
  }

  /** The advisor's {@code Placement}s, of which there is one or none. */
  List<Object> placements(Partitioning partitioning) {
    if (partitioning instanceof HashPartitioning hash) {
      return List.of(Map.of("keys", termsOf(hash.expressions()), "parts", hash.numPartitions()));
    } else if (partitioning instanceof RangePartitioning range) {
      var keys = Seqs.toList(range.ordering()).stream().map(one -> termOf(one.child())).toList();
      return List.of(Map.of("keys", keys, "parts", range.numPartitions(), "ranged", true));
    }
    return List.of();
  }
}
