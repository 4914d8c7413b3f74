package io.amoeba.internal.write;

import io.amoeba.internal.Caches;
import io.amoeba.internal.ForeignOptions;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.SupportsOverwriteV2;
import org.apache.spark.sql.connector.write.V1Write;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.connector.write.streaming.StreamingWrite;
import org.apache.spark.sql.sources.InsertableRelation;

/** The writes that Spark plans on a table: inserts, overwrites and streams. */
public final class Writes implements SupportsOverwriteV2 {
  private final SparkSession spark;
  private final LogicalWriteInfo info;
  private Intent intent;

  /** Of an overwrite by filter, or else null. */
  private Predicate[] condition;

  public Writes(SparkSession spark, Intent intent, LogicalWriteInfo info) {
    ForeignOptions.checkWrite(info.options());
    this.spark = spark;
    this.intent = intent;
    this.info = info;
  }

  @Override
  public WriteBuilder truncate() {
    intent = intent.overwriting();
    return this;
  }

  @Override
  public WriteBuilder overwrite(Predicate[] predicates) {
    condition = predicates;
    return this;
  }

  @Override
  public Write build() {
    return new V1Write() {
      @Override
      public InsertableRelation toInsertableRelation() {
        return (rows, ignored) -> {
          if (condition == null) {
            Loader.load(intent, rows);
          } else if (intent.option("replaceWhere") != null) {
            throw new IllegalArgumentException(
                "option replaceWhere cannot go with an overwrite that has a condition of its own");
          } else {
            Edits.overwrite(intent, condition, rows);
          }
          Caches.refresh(spark, intent.table());
        };
      }

      @Override
      public StreamingWrite toStreaming() {
        return new StreamWrite(spark, intent, info);
      }
    };
  }
}
