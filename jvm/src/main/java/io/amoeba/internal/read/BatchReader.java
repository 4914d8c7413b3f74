package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.jni.Handle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.util.List;
import java.util.function.Consumer;
import org.apache.spark.TaskContext;
import org.apache.spark.TaskContext$;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.execution.vectorized.ConstantColumnVector;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.types.UTF8String;
import org.apache.spark.util.TaskCompletionListener;

/**
 * One task of a scan. It may be read by another thread than the task's, such as one that feeds a
 * script, and that thread may still be at work when the task ends and closes it.
 */
final class BatchReader implements PartitionReader<ColumnarBatch> {
  private final TaskContext task;
  private final Handle reader;
  private final List<HeapVector.Shape> columns;

  /** Whether the metadata column is wanted, after the others. */
  private final boolean withFile;

  private final Consumer<JsonNode> onClose;
  private ColumnarBatch batch;

  /**
   * A user's thread that has opened this, or null. It has the task's context until the first read,
   * since Spark looks for one in between.
   */
  private Thread borrower;

  /** Null until this is closed. */
  private JsonNode finalProgress;

  private BatchReader(
      TaskContext task,
      Handle reader,
      StructType schema,
      boolean withFile,
      Consumer<JsonNode> onClose) {
    this.task = task;
    this.reader = reader;
    this.withFile = withFile;
    this.onClose = onClose;
    columns = HeapVector.Shape.of(schema).children();
  }

  /** It closes with the task, or at once if that is over. Spark 4 would leave such a one open. */
  static BatchReader of(
      TaskContext task,
      Handle reader,
      StructType schema,
      boolean withFile,
      Consumer<JsonNode> onClose) {
    BatchReader opened = new BatchReader(task, reader, schema, withFile, onClose);
    task.addTaskCompletionListener((TaskCompletionListener) ended -> opened.close());
    if (TaskContext.get() == null) {
      TaskContext$.MODULE$.setTaskContext(task);
      opened.borrower = Thread.currentThread();
    }
    return opened;
  }

  @Override
  public boolean next() {
    if (borrower == Thread.currentThread()) {
      TaskContext$.MODULE$.unset();
      borrower = null;
    }
    do {
      // Native calls cannot be interrupted, so each is short.
      task.killTaskIfInterrupted();
      step();
    } while (batch != null && batch.numRows() == 0);
    return batch != null;
  }

  private synchronized void step() {
    if (finalProgress != null) {
      // To say that there are no more would pass some of the rows off as all.
      throw new IllegalStateException("the task has ended, so its rows can no longer be read");
    }
    byte[] bytes = reader.nextBatch();
    batch = bytes == null ? null : batchOf(bytes);
  }

  private ColumnarBatch batchOf(byte[] bytes) {
    LongBuffer description = ByteBuffer.wrap(bytes).order(ByteOrder.nativeOrder()).asLongBuffer();
    int rows = (int) description.get();
    if (rows == 0) {
      return new ColumnarBatch(new ColumnVector[0], 0);
    }
    ColumnVector[] vectors = new ColumnVector[columns.size() + (withFile ? 1 : 0)];
    for (int index = 0; index < columns.size(); index++) {
      vectors[index] = new HeapVector(columns.get(index), bytes, description);
    }
    if (withFile) {
      ConstantColumnVector file = new ConstantColumnVector(rows, DataTypes.StringType);
      file.setUtf8String(UTF8String.fromString(progress().get("file").textValue()));
      vectors[columns.size()] = file;
    }
    return new ColumnarBatch(vectors, rows);
  }

  @Override
  public ColumnarBatch get() {
    return batch;
  }

  private synchronized JsonNode progress() {
    return finalProgress != null ? finalProgress : reader.call("progress");
  }

  @Override
  public CustomTaskMetric[] currentMetricsValues() {
    return Metrics.ofTask(progress());
  }

  @Override
  public synchronized void close() {
    if (finalProgress == null) {
      try (reader) {
        finalProgress = progress();
      }
      onClose.accept(finalProgress);
    }
  }
}
