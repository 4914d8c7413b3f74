import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.function.Supplier;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.types.UTF8String;

/** A user's code that reads a scan on its own threads, or after its task. Local mode only. */
public final class LateReaders {
  private static final List<Supplier<String>> kept = new ArrayList<>();
  private static volatile Iterator<Row> abandoned;

  private LateReaders() {}

  /** Counts each partition on a new thread, after the task's own has asked for a row or not. */
  public static long countOnOwnThreads(Dataset<Row> frame, boolean peeks) {
    return frame
        .javaRDD()
        .mapPartitions(
            rows -> {
              if (peeks) {
                rows.hasNext();
              }
              return List.of(onNewThread(() -> count(rows))).iterator();
            })
        .reduce(Long::sum);
  }

  /** Ends the first task and keeps its iterator, after it has asked for a row or not. */
  public static void abandon(Dataset<Row> frame, boolean peeks) {
    frame
        .javaRDD()
        .mapPartitions(
            rows -> {
              abandoned = rows;
              return List.of(!peeks || rows.hasNext()).iterator();
            })
        .first();
  }

  /** How many rows it still gave, or why it failed. */
  public static String drainAbandoned() throws InterruptedException {
    try {
      return onNewThread(() -> count(abandoned)).toString();
    } catch (ExecutionException failure) {
      return failure.getCause().toString();
    }
  }

  /** Keeps, without copying, the vector of longs and the last string of every batch of a scan. */
  public static void keepBatches(SparkPlan scan) {
    kept.clear();
    scan.executeColumnar().toJavaRDD().foreach(LateReaders::keep);
  }

  private static synchronized void keep(ColumnarBatch batch) {
    int last = batch.numRows() - 1;
    ColumnVector ids = batch.column(0);
    UTF8String text = batch.column(1).getUTF8String(last);
    kept.add(() -> ids.getLong(last) + "\t" + text);
  }

  public static synchronized List<String> readKept() {
    return kept.stream().map(Supplier::get).toList();
  }

  private static long count(Iterator<Row> rows) {
    long count = 0;
    for (; rows.hasNext(); rows.next()) {
      count++;
    }
    return count;
  }

  private static Long onNewThread(Callable<Long> work)
      throws InterruptedException, ExecutionException {
    FutureTask<Long> result = new FutureTask<>(work);
    new Thread(result).start();
    return result.get();
  }
}
