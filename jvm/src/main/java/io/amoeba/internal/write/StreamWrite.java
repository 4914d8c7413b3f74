package io.amoeba.internal.write;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Caches;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.connector.write.streaming.StreamingWrite;

/** One micro-batch. The table records its number in the same commit, so a repeat adds nothing. */
final class StreamWrite implements StreamingWrite {
  private final SparkSession spark;
  private final Intent intent;
  private final LogicalWriteInfo info;
  private Load load;

  StreamWrite(SparkSession spark, Intent intent, LogicalWriteInfo info) {
    for (String name : List.of("replaceWhere", "txnAppId")) {
      if (intent.option(name) != null) {
        throw new IllegalArgumentException(
            "option " + name + " is for a batch write, not a stream");
      }
    }
    this.spark = spark;
    this.intent = intent;
    this.info = info;
  }

  @Override
  public StreamingDataWriterFactory createStreamingWriterFactory(PhysicalWriteInfo tasks) {
    // Spark does not fit a stream's rows to the table, so they are checked as an append's are.
    Intent batch = intent.with(Map.of("partitionOverwriteMode", "static"));
    load = Load.begin(spark, batch, info.schema()).orElseThrow();
    return load.staging(tasks.numPartitions());
  }

  @Override
  public void commit(long batch, WriterCommitMessage[] messages) {
    List<JsonNode> staged = Staging.results(messages);
    if (!staged.isEmpty() || load.createsTable() || intent.mode() == SaveMode.Overwrite) {
      // The query's id is kept in its checkpoint, so it lasts across restarts.
      load.commit(
          load.hashed(staged), null, Map.of("application", info.queryId(), "version", batch));
      Caches.refreshTables(spark, intent.table());
    }
  }

  @Override
  public void abort(long batch, WriterCommitMessage[] messages) {
    load.abandon();
  }
}
