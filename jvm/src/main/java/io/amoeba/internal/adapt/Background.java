package io.amoeba.internal.adapt;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Tasks;
import io.amoeba.internal.jni.CoreException;
import io.amoeba.internal.write.Rewriter;
import io.amoeba.internal.write.Slots;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.apache.spark.SparkContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The driver's work that no query waits for, and that fails none: logging queries on one thread,
 * and searching, rewriting and cleaning up on another.
 */
public final class Background {
  private static final Logger LOG = LoggerFactory.getLogger(Background.class);

  /** Work beyond this is dropped, so that stalled storage cannot fill the heap. */
  private static final int MAX_QUEUED = 1000;

  private static final Executor LOGGER = thread("amoeba-query-log");
  private static final Executor HISTORIAN = thread("amoeba-history");
  private static final Executor MAINTAINER = thread("amoeba-maintenance");

  /** The tables that await a search, each with the options of its latest query. */
  private static final Map<TableRef, JsonNode> AWAITING_SEARCH = new ConcurrentHashMap<>();

  private static final Set<String> WARNED = ConcurrentHashMap.newKeySet();
  private static final Set<String> DAMAGED = ConcurrentHashMap.newKeySet();
  private static final Object IDLE = new Object();
  private static int unfinished;

  private Background() {}

  /**
   * Logs a scan that did a share of its planned reading in so many seconds, then adapts the table
   * if that pays.
   */
  static void record(
      SparkContext context,
      TableRef table,
      JsonNode options,
      JsonNode plan,
      double share,
      double seconds) {
    long time = System.currentTimeMillis();
    submit(
        LOGGER,
        table,
        "log queries",
        () -> {
          table.call(
              "record",
              "scan",
              plan.get("scan"),
              "summary",
              plan.get("summary"),
              "time",
              time,
              "share",
              share,
              "seconds",
              seconds);
          if (AWAITING_SEARCH.put(table, options) == null
              && !submit(
                  MAINTAINER,
                  table,
                  "adapt",
                  () -> adapt(context, table, AWAITING_SEARCH.remove(table)))) {
            AWAITING_SEARCH.remove(table);
          }
        });
  }

  /**
   * Work on the history's folder, which holds up no other if that stalls. False if too much is
   * waiting.
   */
  public static boolean onHistory(TableRef folder, Runnable work) {
    return submit(HISTORIAN, folder, "use the history", work);
  }

  /** Merges small trees if there are enough, and cleans up. */
  public static void afterWrite(SparkContext context, TableRef table, JsonNode options) {
    String scratch = Tasks.scratchFolder();
    Supplier<Iterable<JsonNode>> merges =
        () -> {
          JsonNode large = table.call("compact", "options", options, "scratch", scratch);
          return large.isNull() ? List.of() : List.of(large);
        };
    submit(MAINTAINER, table, "adapt", () -> rewrite(context, table, merges));
    tidy(context, table, options);
  }

  /** Removes replaced files that are past the retention period. */
  public static void tidy(SparkContext context, TableRef table, JsonNode options) {
    QueryEnds.listenTo(context);
    submit(MAINTAINER, table, "clean up", () -> table.call("tidy", "options", options));
  }

  /** Lets clean-up take the version that the core's {@code Hold} names. */
  public static void release(TableRef table, JsonNode hold) {
    submit(LOGGER, table, "clean up", () -> table.call("release_hold", "hold", hold));
  }

  static void rewriteFailed(TableRef table, String cause) {
    warnOnce(table, "adapt", cause);
    submit(LOGGER, table, "adapt", () -> table.call("back_off"));
  }

  /** {@code damage} is null if there was none. */
  static void warnOfDamage(TableRef table, String damage) {
    if (damage != null && DAMAGED.add(table.path())) {
      LOG.warn(
          "Amoeba read another replica, since {}. Run: amoeba repair {}", damage, table.path());
    }
  }

  public static void awaitIdle(long millis) throws InterruptedException {
    long start = System.nanoTime();
    synchronized (IDLE) {
      for (long left = millis; unfinished > 0 && left > 0; ) {
        IDLE.wait(left);
        left = millis - TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - start);
      }
    }
  }

  private static void adapt(SparkContext context, TableRef table, JsonNode options) {
    if (context.isStopped()) {
      return;
    }
    tidy(context, table, options);
    rewrite(context, table, () -> table.call("rewrites_for_background", "options", options));
  }

  private static void rewrite(
      SparkContext context, TableRef table, Supplier<Iterable<JsonNode>> plan) {
    try {
      for (JsonNode rewrite : plan.get()) {
        context.setJobDescription("Amoeba: adapting " + table.path());
        Activity.REWRITES.add(1);
        Rewriter.attempt(context, table, rewrite, Slots.background(context));
      }
    } catch (Exception error) {
      if (!context.isStopped() && !isTableGone(error)) {
        rewriteFailed(table, error.toString());
      }
    }
  }

  private static boolean submit(Executor thread, TableRef table, String activity, Runnable work) {
    count(1);
    try {
      thread.execute(
          () -> {
            try {
              work.run();
            } catch (Exception error) {
              if (!isTableGone(error)) {
                warnOnce(table, activity, error.toString());
              }
            } finally {
              count(-1);
            }
          });
      return true;
    } catch (RejectedExecutionException full) {
      count(-1);
      warnOnce(table, activity, "too much work is waiting");
      return false;
    }
  }

  private static boolean isTableGone(Exception error) {
    return error.getCause() instanceof CoreException.NoTable;
  }

  private static void count(int change) {
    synchronized (IDLE) {
      unfinished += change;
      IDLE.notifyAll();
    }
  }

  private static void warnOnce(TableRef table, String activity, String cause) {
    if (WARNED.add(table.path())) {
      LOG.warn(
          "Amoeba cannot {} for {}. Answers are not affected. {}", activity, table.path(), cause);
    }
  }

  /** It inherits no thread-locals, or its jobs would join the job group of some user's query. */
  private static Executor thread(String name) {
    return new ThreadPoolExecutor(
        1,
        1,
        1,
        TimeUnit.MINUTES,
        new LinkedBlockingQueue<>(MAX_QUEUED),
        work -> {
          Thread thread = new Thread(null, work, name, 0, false);
          thread.setContextClassLoader(Background.class.getClassLoader());
          thread.setDaemon(true);
          return thread;
        });
  }
}
