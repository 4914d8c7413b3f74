package io.amoeba.internal.write;

import io.amoeba.internal.Tasks;
import io.amoeba.internal.jni.Handle;
import java.util.Arrays;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.unsafe.Platform;

/** A task that hands the core one partition of the user's rows, many to a call. */
final class Stager implements DataWriter<InternalRow> {
  private static final int FIRST_BYTES = 64 << 10;

  /** The core passes over a batch once for each column, so it should fit in a core's cache. */
  private static final int BATCH_BYTES = 256 << 10;

  /** Wide rows make a batch larger, up to here, so that each column has enough values. */
  private static final int BATCH_ROWS = 256;

  private static final int MAX_BATCH_BYTES = 4 << 20;

  /** Blocks and chunks of rows are addressed with 32 bits. */
  private static final int MAX_ROW_BYTES = 512 << 20;

  /** Not a record, which Kryo could not carry. */
  static final class Result implements WriterCommitMessage {
    private static final long serialVersionUID = 1;

    private final String json;

    private Result(String json) {
      this.json = json;
    }

    /** Nothing if the task had no rows. */
    Stream<String> staged() {
      return Stream.ofNullable(json);
    }
  }

  private final Staging staging;
  private final int task;
  private final boolean changesRows;

  /** Null until there are rows. */
  private Handle core;

  private UnsafeProjection projection;
  private byte[] batch = new byte[FIRST_BYTES];
  private int used;
  private int count;

  Stager(Staging staging, int task) {
    this.staging = staging;
    this.task = task;
    changesRows = staging.changesRows();
  }

  @Override
  public void write(InternalRow next) {
    boolean fits = next instanceof UnsafeRow && !changesRows;
    if (!fits && projection == null) {
      projection = staging.projection();
    }
    UnsafeRow row = fits ? (UnsafeRow) next : projection.apply(next);
    if (row.getSizeInBytes() > MAX_ROW_BYTES) {
      throw new IllegalArgumentException(
          "a row takes " + row.getSizeInBytes() + " bytes, over Amoeba's limit of 512 MiB");
    }
    int end = used + Long.BYTES + row.getSizeInBytes();
    if (end > batch.length) {
      batch = Arrays.copyOf(batch, end + Math.min(end, MAX_BATCH_BYTES));
    }
    Platform.putLong(batch, Platform.BYTE_ARRAY_OFFSET + used, row.getSizeInBytes());
    row.writeToMemory(batch, Platform.BYTE_ARRAY_OFFSET + used + Long.BYTES);
    used = end;
    count++;
    if (used >= (count < BATCH_ROWS ? MAX_BATCH_BYTES : BATCH_BYTES)) {
      push();
    }
  }

  private void push() {
    Tasks.stopIfCancelled();
    core = core == null ? staging.open(task) : core;
    core.pushRows(batch, used);
    used = 0;
    count = 0;
  }

  @Override
  public Result commit() {
    if (used > 0) {
      push();
    }
    return new Result(core == null ? null : core.call("finish_staging").toString());
  }

  /** The driver removes the files of all attempts. */
  @Override
  public void abort() {}

  @Override
  public void close() {
    if (core != null) {
      core.close();
    }
  }
}
