package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Tasks;
import io.amoeba.internal.adapt.TaskReports;
import io.amoeba.internal.jni.Handle;
import java.io.IOException;
import java.io.ObjectInputStream;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/** What all of a scan's tasks share. */
final class ReaderFactory implements PartitionReaderFactory {
  private static final long serialVersionUID = 1;

  /** {@code narrowedScan} is null unless a runtime filter has replaced the scan. */
  record Task(int number, JsonNode work, JsonNode narrowedScan, String[] preferredLocations)
      implements InputPartition {}

  private final TableRef table;
  private final JsonNode scan;
  private final StructType schema;
  private final boolean withFile;
  private final TaskReports reports;

  /** Each task has its own copy of this, and may open its reader on a thread of the user's. */
  private transient TaskContext deserializedBy;

  ReaderFactory(
      TableRef table, JsonNode scan, StructType schema, boolean withFile, TaskReports reports) {
    this.withFile = withFile;
    this.table = table;
    this.scan = scan;
    this.schema = schema;
    this.reports = reports;
  }

  private void readObject(ObjectInputStream input) throws IOException, ClassNotFoundException {
    input.defaultReadObject();
    deserializedBy = TaskContext.get();
  }

  @Override
  public boolean supportColumnarReads(InputPartition partition) {
    return true;
  }

  @Override
  public PartitionReader<ColumnarBatch> createColumnarReader(InputPartition partition) {
    Task task = (Task) partition;
    TaskContext context = deserializedBy != null ? deserializedBy : TaskContext.get();
    Handle reader =
        table.open(
            "open_reader",
            "scan",
            task.narrowedScan() == null ? scan : task.narrowedScan(),
            "task",
            task.work(),
            "scratch",
            Tasks.scratchFolder());
    return BatchReader.of(
        context,
        reader,
        schema,
        withFile,
        progress -> reports.report(context, task.number(), progress));
  }

  @Override
  public PartitionReader<InternalRow> createReader(InputPartition partition) {
    throw new UnsupportedOperationException("Amoeba's scans are columnar");
  }
}
