package io.amoeba.internal;

import com.fasterxml.jackson.databind.JsonNode;
import java.sql.Timestamp;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.CatalystTypeConverters;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.read.LocalScan;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** Some of a table's metadata as rows: for a DataFrame, a metadata table or a procedure. */
public record Listing(StructType readSchema, JsonNode entries) implements LocalScan {
  public static Listing history(TableRef table) {
    return of(
        "version long, timestamp timestamp, operation string, rows long, files_added long,"
            + " files_removed long, bytes_added long, bytes_removed long, detail string",
        table.call("history"));
  }

  public static Listing files(TableRef table) {
    return of(
        "path string, rows long, bytes long, blocks long, tree int, hash_bucket int",
        table.call("files"));
  }

  public static Listing queries(TableRef table) {
    return of(
        "timestamp timestamp, filter string, rows_read long, rows_total long",
        table.call("queries"));
  }

  /** The core's entries have a field for each of the columns. */
  public static Listing of(String columns, JsonNode entries) {
    return new Listing(StructType.fromDDL(columns), entries);
  }

  public Dataset<Row> toFrame(SparkSession spark) {
    return spark.createDataFrame(externalRows(), readSchema);
  }

  @Override
  public InternalRow[] rows() {
    var converter = CatalystTypeConverters.createToCatalystConverter(readSchema);
    return externalRows().stream().map(converter::apply).toArray(InternalRow[]::new);
  }

  @Override
  public String description() {
    return "Amoeba's metadata";
  }

  private List<Row> externalRows() {
    List<Row> rows = new ArrayList<>();
    for (JsonNode entry : entries) {
      rows.add(
          RowFactory.create(
              Stream.of(readSchema.fields()).map(field -> value(entry, field)).toArray()));
    }
    return rows;
  }

  private static Object value(JsonNode entry, StructField column) {
    JsonNode value = entry.get(column.name());
    return value.isNull()
        ? null
        : switch (column.dataType().typeName()) {
          case "long" -> value.longValue();
          case "integer" -> value.intValue();
          case "double" -> value.doubleValue();
          case "timestamp" -> new Timestamp(value.longValue());
          default -> value.textValue();
        };
  }
}
