package io.amoeba.internal.catalog;

import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.write.Intent;
import io.amoeba.internal.write.Loader;
import java.util.Map;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A table reached by {@code format("amoeba")}, or by a name in Spark's default catalog. */
public final class SourceTable extends SparkTable {
  /** Null until the default catalog has chosen a folder for it. */
  private final TableRef table;

  private final Transform[] partitioning;
  private final CaseInsensitiveStringMap given;

  private SourceTable(
      SparkSession spark,
      TableRef table,
      Long pinned,
      StructType schema,
      Transform[] partitioning,
      CaseInsensitiveStringMap given) {
    super(spark, schema.asNullable(), pinned);
    this.table = table;
    this.partitioning = partitioning;
    this.given = given;
  }

  public static SourceTable of(
      StructType schema, Transform[] partitioning, CaseInsensitiveStringMap options) {
    SparkSession spark = SparkSession.active();
    TableRef table =
        options.containsKey("path") ? TableRef.resolve(spark, options.get("path")) : null;
    Object asOf = table == null ? null : Versions.ofOptions(spark, options);
    Long pinned = asOf == null ? null : table.snapshot(asOf).get("version").longValue();
    return new SourceTable(spark, table, pinned, schema, partitioning, options);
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

  /**
   * The default catalog does not tell a format that it has created a table, so that is done at the
   * first use of its name. Only such a use comes without a path.
   */
  @Override
  Intent open(Map<String, String> call) {
    Intent intent =
        Intent.of(table(), SaveMode.Append, given.asCaseSensitiveMap())
            .favouring(partitioning)
            .with(call);
    if (!new CaseInsensitiveStringMap(call).containsKey("path") && !table.exists()) {
      Intent create = Intent.of(table, SaveMode.Ignore, given.asCaseSensitiveMap());
      Loader.create(spark(), create.favouring(partitioning).declaring(schema()));
    }
    return intent;
  }
}
