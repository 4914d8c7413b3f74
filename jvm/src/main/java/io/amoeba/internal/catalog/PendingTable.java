package io.amoeba.internal.catalog;

import io.amoeba.internal.TableRef;
import io.amoeba.internal.write.Intent;
import io.amoeba.internal.write.Loader;
import io.amoeba.internal.write.Writes;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;

/** A table being created or replaced. Its definition and its first rows are one commit. */
final class PendingTable implements StagedTable, SupportsWrite {
  /** Spark names the second where a DataFrame's writer names no format. */
  private static final Set<String> PROVIDERS = Set.of("amoeba", "parquet");

  private final SparkSession spark;
  private final Intent intent;
  private final Transform[] partitioning;
  private boolean isWritten;

  PendingTable(
      SparkSession spark,
      TableRef table,
      SaveMode mode,
      StructType schema,
      Transform[] partitioning,
      Map<String, String> given) {
    Map<String, String> properties = new HashMap<>(given);
    String provider = properties.remove(TableCatalog.PROP_PROVIDER);
    if (provider != null && !PROVIDERS.contains(provider.toLowerCase(Locale.ROOT))) {
      throw new IllegalArgumentException("this catalog holds Amoeba tables, not " + provider);
    }
    if (properties.containsKey(TableCatalog.PROP_LOCATION)) {
      throw new IllegalArgumentException(
          "this catalog chooses its tables' locations. For one of your own, name the table"
              + " amoeba.`/a/path`, or on Spark 4 create it USING amoeba in the default catalog");
    }
    // Spark lists each of the OPTIONS twice.
    properties.keySet().removeIf(name -> name.startsWith(TableCatalog.OPTION_PREFIX));
    this.spark = spark;
    this.partitioning = partitioning;
    intent =
        Intent.of(table, mode, Map.of())
            .favouring(partitioning)
            .declaring(schema)
            .defining(properties);
  }

  @Override
  public String name() {
    return intent.table().path();
  }

  @Override
  @SuppressWarnings("deprecation")
  public StructType schema() {
    return intent.declared();
  }

  @Override
  public Transform[] partitioning() {
    return partitioning;
  }

  @Override
  public Set<TableCapability> capabilities() {
    return Set.of(TableCapability.V1_BATCH_WRITE, TableCapability.TRUNCATE);
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    isWritten = true;
    return new Writes(spark, intent.with(info.options().asCaseSensitiveMap()), info, schema());
  }

  @Override
  public void commitStagedChanges() {
    if (!isWritten) {
      Loader.create(spark, intent);
    }
  }

  /** A write that fails removes its own files. */
  @Override
  public void abortStagedChanges() {}
}
