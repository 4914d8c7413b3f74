package io.amoeba.internal.adapt;

import io.amoeba.internal.history.History;
import io.amoeba.internal.read.Holds;
import java.util.Collections;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerApplicationEnd;
import org.apache.spark.scheduler.SparkListenerEvent;
import org.apache.spark.scheduler.SparkListenerJobEnd;
import org.apache.spark.sql.execution.ui.SparkListenerSQLExecutionEnd;

/**
 * Ends the runs of scans that stopped early, and records plans in the history. As an application
 * ends, it releases its holds and lets the logs catch up.
 */
public final class QueryEnds extends SparkListener {
  private static final String NO_EXECUTION = "";
  private static final long SHUTDOWN_MILLIS = 5000;

  private static final Set<SparkContext> HEARD = Collections.newSetFromMap(new WeakHashMap<>());

  /** The runs that some tasks have yet to report on, with the ids of their SQL executions. */
  private static final Map<ScanRuns, String> UNFINISHED = new ConcurrentHashMap<>();

  public static void listenTo(SparkContext context) {
    synchronized (HEARD) {
      if (HEARD.add(context)) {
        context.addSparkListener(new QueryEnds());
      }
    }
  }

  static void await(ScanRuns runs, String execution) {
    UNFINISHED.put(runs, execution == null ? NO_EXECUTION : execution);
  }

  static void forget(ScanRuns runs) {
    UNFINISHED.remove(runs);
  }

  private static void end(Predicate<String> ofExecution) {
    UNFINISHED.forEach(
        (runs, execution) -> {
          if (ofExecution.test(execution)) {
            runs.end();
          }
        });
  }

  @Override
  public void onOtherEvent(SparkListenerEvent event) {
    if (event instanceof SparkListenerSQLExecutionEnd ended) {
      end(Long.toString(ended.executionId())::equals);
      if (ended.qe() != null
          && ended.executionFailure().isEmpty()
          && !ended.executionName().contains(History.LOAD)) {
        History.record(ended.qe(), ended.duration(), null, null);
      }
    }
  }

  @Override
  public void onJobEnd(SparkListenerJobEnd event) {
    end(NO_EXECUTION::equals);
  }

  @Override
  public void onApplicationEnd(SparkListenerApplicationEnd event) {
    end(execution -> true);
    Holds.releaseAll();
    try {
      Background.awaitIdle(SHUTDOWN_MILLIS);
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
    }
  }
}
