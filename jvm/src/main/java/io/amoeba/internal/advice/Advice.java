package io.amoeba.internal.advice;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.Listing;
import io.amoeba.internal.Maintenance;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.catalog.Alterations;
import io.amoeba.internal.catalog.SparkTable;
import io.amoeba.internal.entry.Question;
import io.amoeba.internal.key.Key;
import io.amoeba.internal.translate.Columns;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.TableChange;

/** Advice as rows, one for each table, and carrying such rows out. */
public final class Advice {
  /** Either may be null, if the table has it already. */
  private record Change(TableRef table, String hashBy, String broadcastBytes) {}

  private Advice() {}

  public static Listing of(SparkSession spark, Question question) {
    JsonNode advice = new Advisor(spark, question).ask(List.of());
    for (JsonNode setting : advice.get("settings")) {
      List.of("saving_seconds", "method")
          .forEach(name -> ((ObjectNode) setting).set(name, advice.get(name)));
    }
    return Listing.of(
        "table string, hash_by string, broadcast_bytes long, rewrite_seconds double, saving_seconds"
            + " double, method string",
        advice.get("settings"));
  }

  /** Table by table, once all the rows have been checked. */
  public static void apply(Dataset<Row> advice) {
    SparkSession spark = advice.sparkSession();
    List<Row> rows =
        advice
            .selectExpr("string(`table`)", "string(hash_by)", "bigint(broadcast_bytes)")
            .collectAsList();
    for (Change change : rows.stream().map(row -> checked(spark, row)).toList()) {
      if (change.broadcastBytes != null) {
        Alterations.apply(
            spark, change.table, TableChange.setProperty("broadcastBytes", change.broadcastBytes));
      }
      if (change.hashBy != null) {
        new Maintenance(spark, change.table).optimize(null, change.hashBy, null);
      }
    }
  }

  private static Change checked(SparkSession spark, Row row) {
    TableRef table = table(spark, row.getString(0));
    JsonNode snapshot = table.snapshot();
    String hashBy = Objects.equals(row.get(1), keyOf(table, snapshot)) ? null : row.getString(1);
    if (hashBy != null) {
      Key.parse(spark, new Columns(snapshot.get("schema")), hashBy);
    }
    String bytes = Objects.toString(row.get(2), "0");
    JsonNode wanted = table.options(spark, snapshot, Map.of("broadcastBytes", bytes));
    return new Change(
        table, hashBy, wanted.equals(table.options(spark, snapshot, Map.of())) ? null : bytes);
  }

  /** As it was typed. Null unless all the rows are split by one. */
  static String keyOf(TableRef table, JsonNode snapshot) {
    return table.call("is_split", "snapshot", snapshot).booleanValue()
        ? snapshot.at("/key/text").textValue()
        : null;
  }

  /** By its path or its name. It must exist. */
  static TableRef table(SparkSession spark, String text) {
    TableRef table =
        text == null || TableRef.isPath(text)
            ? TableRef.resolve(spark, text)
            : SparkTable.named(spark, text);
    table.snapshot();
    return table;
  }
}
