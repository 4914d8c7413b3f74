package io.amoeba.internal.write;

import io.amoeba.internal.TableRef;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Columns;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * What a write is asked to do.
 *
 * @param partitionBy columns as SQL names them
 * @param declared the schema for the table, or null for that of the rows
 * @param properties those to give the table, or null
 */
public record Intent(
    TableRef table,
    SaveMode mode,
    Map<String, String> options,
    List<String> partitionBy,
    StructType declared,
    Map<String, String> properties,
    Kept kept) {
  /** The core's {@code Kept}: what an overwrite leaves of a table. */
  public enum Kept {
    NOTHING,
    PROPERTIES,
    COLUMNS
  }

  public static Intent of(TableRef table, SaveMode mode, Map<String, String> options) {
    // How Spark passes partitionBy and clusterBy to a V1 write. A name may have backticks already.
    List<String> hints = new ArrayList<>();
    for (String key : List.of("__partition_columns", "__clustering_columns")) {
      Core.parse(options.getOrDefault(key, "[]"))
          .forEach(
              name ->
                  hints.add(
                      name.textValue().matches("`.*`")
                          ? name.textValue()
                          : Columns.quoted(name.textValue())));
    }
    return new Intent(table, mode, options, hints, null, null, Kept.PROPERTIES);
  }

  /** A transform such as {@code days(time)} counts as its column. */
  public Intent favouring(Transform[] partitioning) {
    List<String> columns =
        Stream.of(partitioning)
            .flatMap(transform -> Stream.of(transform.references()))
            .map(NamedReference::describe)
            .distinct()
            .toList();
    return new Intent(table, mode, options, columns, declared, properties, kept);
  }

  public Intent declaring(StructType schema) {
    return new Intent(table, mode, options, partitionBy, schema, properties, kept);
  }

  /** The table gets these properties and no others. */
  public Intent defining(Map<String, String> all) {
    return new Intent(table, mode, options, partitionBy, declared, all, Kept.NOTHING);
  }

  /** The table gets these properties beside those that it has. */
  public Intent setting(Map<String, String> some) {
    return new Intent(table, mode, options, partitionBy, declared, some, Kept.PROPERTIES);
  }

  /** These win over its own. */
  public Intent with(Map<String, String> more) {
    Map<String, String> all = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    all.putAll(options);
    all.putAll(more);
    return new Intent(table, mode, all, partitionBy, declared, properties, kept);
  }

  /** Of all the rows. Unless it defines the table too, that keeps its columns. */
  Intent overwriting() {
    Kept staying = declared == null ? Kept.COLUMNS : kept;
    return new Intent(
        table, SaveMode.Overwrite, options, partitionBy, declared, properties, staying);
  }

  /** To the core, an edit is an append that also removes buckets. */
  Intent appending() {
    return new Intent(table, SaveMode.Append, options, partitionBy, null, null, Kept.PROPERTIES);
  }

  String option(String name) {
    return new CaseInsensitiveStringMap(options).get(name);
  }
}
