package io.amoeba.internal.catalog;

import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.write.Intent;
import java.util.Map;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A table reached by {@code format("amoeba")}, with the columns that Spark gives for it. */
public final class SourceTable extends SparkTable {
  /** Null until the default catalog has chosen a folder for it. */
  private final TableRef table;

  private final Transform[] partitioning;
  private final Map<String, String> given;

  /** Readies the table for its first use. */
  private final Runnable preparation;

  private SourceTable(
      SparkSession spark,
      TableRef table,
      Long pinned,
      StructType schema,
      Transform[] partitioning,
      Map<String, String> given,
      Runnable preparation) {
    super(spark, schema.asNullable(), pinned);
    this.table = table;
    this.partitioning = partitioning;
    this.given = given;
    this.preparation = preparation;
  }

  public static SourceTable of(
      StructType schema, Transform[] partitioning, CaseInsensitiveStringMap options) {
    SparkSession spark = SparkSession.active();
    TableRef table =
        options.containsKey("path") ? TableRef.resolve(spark, options.get("path")) : null;
    Object asOf = table == null ? null : Versions.ofOptions(spark, options);
    Long pinned = asOf == null ? null : table.snapshot(asOf).get("version").longValue();
    return new SourceTable(
        spark, table, pinned, schema, partitioning, options.asCaseSensitiveMap(), () -> {});
  }

  /** As the default catalog describes it, for want of a snapshot. */
  static SourceTable standingFor(Registration name) {
    return new SourceTable(
        name.spark(),
        name.table(),
        null,
        name.entry().columns(),
        name.entry().partitioning(),
        name.entry().properties(),
        name::created);
  }

  @Override
  public String name() {
    return "amoeba " + (table == null ? "table" : table.path());
  }

  @Override
  public Transform[] partitioning() {
    return partitioning;
  }

  @Override
  public TableRef table() {
    return table != null ? table : TableRef.resolve(spark(), null);
  }

  /** A cached DataFrame keeps its rows, unless it is a view that statements write to. */
  @Override
  public boolean follows(TableRef changed) {
    return isWrittenTo() && table.path().equals(changed.path());
  }

  @Override
  Intent open(Map<String, String> call) {
    preparation.run();
    return Intent.of(table(), SaveMode.Append, given).favouring(partitioning).with(call);
  }
}
