package io.amoeba.internal.catalog;

import io.amoeba.internal.Caches;
import io.amoeba.internal.write.Intent;
import io.amoeba.internal.write.Loader;
import io.amoeba.internal.write.Writes;
import java.util.Set;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;

/** A table being created or replaced. Its definition and its first rows are one commit. */
class PendingTable implements StagedTable, SupportsWrite {
  private final SparkSession spark;
  private final Intent intent;
  private final Transform[] partitioning;
  private boolean isWritten;

  PendingTable(SparkSession spark, Intent intent, Transform[] partitioning) {
    this.spark = spark;
    this.intent = intent;
    this.partitioning = partitioning;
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
    return new Writes(spark, intent.with(info.options().asCaseSensitiveMap()), info);
  }

  @Override
  public void commitStagedChanges() {
    if (!isWritten) {
      Loader.create(spark, intent);
      Caches.refresh(spark, intent.table());
    }
  }

  /** A write that fails removes its own files. */
  @Override
  public void abortStagedChanges() {}
}
