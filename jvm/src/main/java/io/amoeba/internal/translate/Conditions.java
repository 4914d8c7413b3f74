package io.amoeba.internal.translate;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.function.Preimages;
import io.amoeba.internal.key.KeyTests;
import io.amoeba.internal.planner.Planner;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import scala.collection.immutable.Seq;

/** The conditions on a scan. Each is handled, used to prune, or left to Spark. */
public final class Conditions {
  private final Columns columns;
  private final KeyTests keyTests;
  private final List<Object> filters = new ArrayList<>();
  private final List<Predicate> handled = new ArrayList<>();
  private final List<Predicate> pruning = new ArrayList<>();

  /** {@code key} is the core's {@code HashKey}, or a missing node. */
  public Conditions(Columns columns, JsonNode key) {
    this.columns = columns;
    keyTests = new KeyTests(columns, key);
  }

  /**
   * Returns those that Spark must still test, in their order. Through the public interface, Spark
   * would test them before what it could not translate, and so a cast before the test that guards
   * it.
   */
  public Seq<Expression> push(Seq<Expression> conditions) {
    List<Expression> forSpark = new ArrayList<>();
    boolean reasons = Planner.isOn();
    for (Expression condition : Seqs.toList(conditions)) {
      if (!push(condition, handled)) {
        forSpark.add(condition);
        if (reasons) {
          Preimages.of(condition).ifPresent(implied -> push(implied, pruning));
        }
      }
      if (reasons) {
        keyTests.add(condition);
      }
    }
    return Seqs.of(forSpark);
  }

  /** Whether the core can evaluate it. It then joins those that are {@code exact}. */
  private boolean push(Expression condition, List<Predicate> exact) {
    Predicate predicate = Predicates.of(condition);
    Filters translated = new Filters(columns, predicate);
    filters.add(translated.filter());
    if (translated.isHandled() || translated.canPrune()) {
      (translated.isHandled() ? exact : pruning).add(predicate);
    }
    return translated.isHandled();
  }

  /** The core's {@code Filter}. */
  public Object filter() {
    return Filters.all(List.copyOf(filters));
  }

  /** Of the only keys that can match, or null. */
  public List<Integer> hashes() {
    return keyTests.hashes();
  }

  public List<Predicate> handled() {
    return handled;
  }

  public List<Predicate> pruning() {
    return pruning;
  }
}
