package io.amoeba.internal.history;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.NullNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.adapt.Background;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.planner.RunGraph;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The folder in which applications record the plans that they have run. */
public record History(SparkSession spark, TableRef folder) {
  public static final String SETTING = "spark.amoeba.history";

  /** The name of a load's own execution, which the load records once it has committed. */
  public static final String LOAD = "amoeba load";

  private static final Logger LOG = LoggerFactory.getLogger(History.class);
  private static final AtomicBoolean WARNED = new AtomicBoolean();

  /** A write waits so long for a choice. No other waits while that one is still unanswered. */
  private static final long CHOICE_SECONDS = 3;

  private static volatile Future<JsonNode> overdue = CompletableFuture.completedFuture(null);

  /** Fails if the setting names no folder that could be used. */
  public static Optional<History> of(SparkSession spark) {
    return isSet(spark)
        ? Optional.of(new History(spark, TableRef.resolve(spark, spark.conf().get(SETTING))))
        : Optional.empty();
  }

  public static boolean isSet(SparkSession spark) {
    return !spark.conf().get(SETTING, "").isBlank();
  }

  /** For work that must fail no query. Empty if there is no history, or the work fails. */
  public static <T> Optional<T> attempt(SparkSession spark, Function<History, T> work) {
    try {
      return of(spark).map(work);
    } catch (Exception | LinkageError | StackOverflowError failure) {
      warn(failure);
      return Optional.empty();
    }
  }

  private static void warn(Throwable failure) {
    if (!WARNED.getAndSet(true)) {
      LOG.warn("Amoeba cannot use {}. Answers are not affected. {}", SETTING, failure.toString());
    }
  }

  /** On another thread. The {@code output} table and the core's {@code Decision} may be null. */
  public static void record(QueryExecution run, long nanos, TableRef output, JsonNode decision) {
    long time = System.currentTimeMillis();
    attempt(
        run.sparkSession(),
        history ->
            Background.onHistory(
                history.folder,
                () -> {
                  try {
                    run.sparkSession()
                        .withActive(() -> history.add(run, time, nanos / 1e9, output, decision));
                  } catch (Exception | LinkageError | StackOverflowError failure) {
                    warn(failure);
                  }
                }));
  }

  private Object add(
      QueryExecution run, long time, double seconds, TableRef table, JsonNode decision) {
    JsonNode graph = RunGraph.of(run.executedPlan(), true);
    String output =
        run.analyzed() instanceof InsertIntoHadoopFsRelationCommand files
            ? files.outputPath().toString()
            : null;
    output = table == null ? output : table.path();
    if (output == null && graph.findValue("source") == null) {
      return null;
    }
    Object entry =
        Core.object(
            "id",
            UUID.randomUUID().toString(),
            "signature",
            Signatures.of(run.analyzed()),
            "time",
            time,
            "seconds",
            seconds,
            "graph",
            graph,
            "output",
            output,
            "decision",
            decision);
    return Core.call("record_run", "history", folder.location(), "run", entry);
  }

  /** The core's {@code Choice} for a table of these rows, or a null node. */
  public JsonNode choose(QueryExecution rows, List<String> refused) {
    String signature = Signatures.of(rows.analyzed());
    FutureTask<JsonNode> choice =
        new FutureTask<>(
            () ->
                Core.call(
                    "choose_key",
                    "history",
                    folder.location(),
                    "signature",
                    signature,
                    "time",
                    System.currentTimeMillis(),
                    "refused",
                    refused));
    try {
      if (overdue.isDone() && Background.onHistory(folder, choice)) {
        return choice.get(CHOICE_SECONDS, TimeUnit.SECONDS);
      }
    } catch (TimeoutException late) {
      overdue = choice;
      warn(late);
    } catch (ExecutionException failure) {
      warn(failure.getCause());
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
    }
    return NullNode.getInstance();
  }

  /** Pairs of the core's {@code Run} and how often its like has run. */
  public JsonNode mix() {
    return Core.call("mix", "history", folder.location());
  }
}
