package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Columns;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * What a scan starts from. {@code version} is null unless one was asked for, and {@code schema} is
 * the one that Spark believes the table to have.
 */
public record Reading(
    SparkSession spark,
    TableRef table,
    Long version,
    JsonNode snapshot,
    JsonNode options,
    StructType schema,
    String fileColumn) {
  /** Of the snapshot of the query being planned, unless a {@code version} is given. */
  public static Reading of(
      SparkSession spark,
      TableRef table,
      Long version,
      Map<String, String> call,
      StructType schema,
      String fileColumn) {
    JsonNode snapshot =
        version == null ? QuerySnapshots.of(table) : table.snapshot(Map.of("version", version));
    // Neither its rewrites nor its retention period may be those of an earlier version.
    JsonNode latest = version == null ? snapshot : table.snapshot();
    ObjectNode options = (ObjectNode) table.options(spark, latest, call);
    if (version != null) {
      options.put("adapt", "off");
    }
    Reading reading = new Reading(spark, table, version, snapshot, options, schema, fileColumn);
    reading.columns().checkHas(schema, table.path());
    return reading;
  }

  Columns columns() {
    return new Columns(snapshot.get("schema"));
  }

  /** A scan of the {@code required} columns. {@code limit} may be null. */
  AmoebaScan.Request rows(Object filter, StructType required, Integer limit, Extent extent) {
    List<StructField> stored =
        Stream.of(required.fields()).filter(field -> !field.name().equals(fileColumn)).toList();
    Set<Integer> ids = columns().idsOf(DataTypes.createStructType(stored));
    Object output = Map.of("rows", Core.object("fields", ids, "limit", limit));
    return new AmoebaScan.Request(
        table, snapshot, filter, output, extent, stored.size() < required.size());
  }
}
