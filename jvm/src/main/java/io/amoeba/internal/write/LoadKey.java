package io.amoeba.internal.write;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.history.History;
import io.amoeba.internal.key.Key;
import io.amoeba.internal.translate.Columns;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.QueryExecution;

/** The key that a load stores its rows by: the user's, the table's, or one from the history. */
final class LoadKey {
  /** So many keys are tried that turn out not to fit this write. */
  private static final int MAX_REFUSED = 4;

  private final SparkSession spark;
  private final JsonNode load;
  private final Columns columns;
  private Key key;

  /** The core's {@code KeyChange} and {@code Decision}, and a note for the table's history. */
  private Object change;

  private JsonNode decision;
  private String note;

  LoadKey(SparkSession spark, JsonNode load) {
    this.spark = spark;
    this.load = load;
    columns = new Columns(load.get("schema"));
    String hashBy = load.at("/options/hash_by").textValue();
    key = hashBy == null || hashBy.isEmpty() ? null : Key.parse(spark, columns, hashBy);
    change = Key.change(hashBy, key);
  }

  /** For a write of a whole table of these rows, unless it has a key or must have none. */
  void choose(QueryExecution rows) {
    if (change.equals("keep") && !load.hasNonNull("key")) {
      History.attempt(spark, history -> choose(history, rows));
    }
  }

  private Key choose(History history, QueryExecution rows) {
    for (List<String> refused = new ArrayList<>(); refused.size() < MAX_REFUSED; ) {
      JsonNode choice = history.choose(rows, refused);
      String sql = choice.path("sql").textValue();
      try {
        key =
            sql == null
                ? null
                : Key.parse(spark, columns, sql).automatic(choice.get("may_fail").booleanValue());
        change = Key.change(sql, key);
        decision = choice.get("decision");
        note = choice.path("reason").textValue();
        break;
      } catch (IllegalArgumentException unknownHere) {
        refused.add(sql);
      }
    }
    return key;
  }

  /** Null if there is none. The table's own is not looked at until rows need it. */
  Key get() {
    if (key == null && change.equals("keep") && load.hasNonNull("key")) {
      try {
        key = Key.restore(spark, columns, load.get("key"));
      } catch (IllegalArgumentException unknownHere) {
        if (!givesUp(unknownHere)) {
          throw unknownHere;
        }
      }
    }
    return key;
  }

  private boolean isAutomatic() {
    return key == null ? load.at("/key/is_automatic").booleanValue() : key.isAutomatic();
  }

  /** Whether it is automatic, and evaluating it could fail on some row. */
  boolean isRisky() {
    return get() != null && key.isAutomatic() && key.mayFail();
  }

  /** An automatic key must fail no write, so the table loses it. False for any other. */
  boolean givesUp(Exception cause) {
    if (!isAutomatic()
        || cause instanceof SparkThrowable error
            && "SPARK_JOB_CANCELLED".equals(Dialect.conditionOf(error))) {
      return false;
    }
    note =
        "not stored by "
            + (key == null ? load.at("/key/text").textValue() : key.text())
            + ": it cannot be evaluated on these rows";
    change = Key.change("", null);
    key = null;
    decision = null;
    return true;
  }

  Object change() {
    return change;
  }

  JsonNode decision() {
    return decision;
  }

  String note() {
    return note;
  }
}
