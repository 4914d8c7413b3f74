package io.amoeba.internal.key;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.function.Comparison;
import io.amoeba.internal.function.Terms;
import io.amoeba.internal.translate.Columns;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Or;

/** Finds the only keys that a scan's conditions leave, by the signature of the stored key. */
public final class KeyTests {
  private static final int MAX_KEYS = 10_000;

  private final Columns columns;
  private final JsonNode signature;
  private final Terms terms = new Terms();

  /** For each of the key's expressions that is tested, the values that it may have. */
  private final Map<JsonNode, List<Expression>> values = new HashMap<>();

  /** {@code key} is the core's {@code HashKey}, or a missing node. */
  public KeyTests(Columns columns, JsonNode key) {
    this.columns = columns;
    signature = key.path("signature");
  }

  /** A condition that every matching row meets. */
  public void add(Expression condition) {
    for (JsonNode term : signature) {
      valuesOf(term, condition, 0).ifPresent(found -> values.putIfAbsent(term, found));
    }
  }

  private Optional<List<Expression>> valuesOf(JsonNode term, Expression condition, int depth) {
    if (condition instanceof Or either && depth < 100) {
      return valuesOf(term, either.left(), depth + 1)
          .flatMap(
              left ->
                  valuesOf(term, either.right(), depth + 1)
                      .map(right -> Stream.concat(left.stream(), right.stream()).toList()));
    }
    Optional<Comparison> test =
        condition instanceof IsNull isNull
            ? Optional.of(new Comparison(isNull.child(), "=", Collections.singletonList(null)))
            : Comparison.of(condition);
    return test.filter(
            one ->
                one.comparison().equals("=") && terms.of(one.subject(), this::termOf).equals(term))
        .map(
            one ->
                one.values().stream()
                    .<Expression>map(value -> new Literal(value, one.subject().dataType()))
                    .toList());
  }

  private JsonNode termOf(Attribute attribute) {
    return columns.idOf(attribute.name()).isPresent()
        ? columns.termOf(attribute)
        : terms.newColumn(attribute.dataType());
  }

  /** Null unless each of the key's expressions is tested, for few enough values. */
  public List<Integer> hashes() {
    List<List<Expression>> keys = List.of(List.of());
    for (JsonNode term : signature) {
      List<Expression> own = values.get(term);
      if (own == null || (long) own.size() * keys.size() > MAX_KEYS) {
        return null;
      }
      keys =
          keys.stream()
              .flatMap(
                  start ->
                      own.stream()
                          .map(value -> Stream.concat(start.stream(), Stream.of(value)).toList()))
              .toList();
    }
    return signature.isEmpty()
        ? null
        : keys.stream().map(key -> (Integer) Hashes.of(key).eval(null)).toList();
  }
}
