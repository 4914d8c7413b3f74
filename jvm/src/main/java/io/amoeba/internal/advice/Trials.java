package io.amoeba.internal.advice;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Plans;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.catalog.Alterations;
import io.amoeba.internal.catalog.SourceTable;
import io.amoeba.internal.catalog.SparkTable;
import io.amoeba.internal.entry.Question;
import io.amoeba.internal.history.History;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.commons.codec.digest.DigestUtils;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import scala.Function1;
import scala.Option;
import scala.runtime.AbstractPartialFunction;

/** Runs queries on samples of their tables, each kept as the advisor says, within a time budget. */
final class Trials implements AutoCloseable {
  /** Of the largest table. The others have the same share, or at least the fewest. */
  private static final double MOST_ROWS = 500_000;

  private static final double FEWEST_ROWS = 10_000;

  private final SparkSession spark;
  private final List<LogicalPlan> queries;
  private final Map<String, Long> rows;
  private final double share;
  private final long seed;
  private final Path folder;

  /** The key that each table's sample is stored by now. */
  private final Map<String, String> stored = new HashMap<>();

  private double secondsLeft;

  /** {@code rows} is by table. */
  Trials(
      SparkSession session, List<LogicalPlan> queries, Map<String, Long> rows, Question question) {
    this.queries = queries;
    this.rows = rows;
    seed = question.seed();
    secondsLeft = question.refineSeconds();
    share =
        Math.min(1, MOST_ROWS / rows.values().stream().mapToLong(count -> count).max().orElse(1));
    spark = Plans.classic(session).cloneSession();
    spark.conf().unset(History.SETTING);
    spark.conf().set("spark.amoeba.adapt", "off");
    spark.conf().set("spark.amoeba.retentionHours", "0");
    long threshold = spark.sessionState().conf().autoBroadcastJoinThreshold();
    spark
        .conf()
        .set(
            "spark.sql.autoBroadcastJoinThreshold",
            threshold < 0 ? -1 : (long) (threshold * share));
    folder =
        new Path(
            spark.sessionState().conf().warehousePath(), "_amoeba-samples-" + UUID.randomUUID());
  }

  /**
   * For the core's {@code Trial}: seconds of one core on the whole tables, or null if time is up.
   */
  Double run(JsonNode trial) {
    long start = System.nanoTime();
    if (secondsLeft <= 0) {
      return null;
    }
    trial.get("settings").forEach(this::prepare);
    LogicalPlan query =
        spark.withActive(() -> onSamples(queries.get(trial.get("query").intValue())));
    double scale = spark.sparkContext().defaultParallelism() / share;
    double timeout = trial.get("timeout").asDouble(Double.MAX_VALUE) / scale;
    double seconds = timeout;
    // The first run compiles its code.
    for (int turn = 0; turn < 2; turn++) {
      double left = secondsLeft - (System.nanoTime() - start) / 1e9;
      seconds = Math.min(seconds, left > 0 ? time(query, Math.min(timeout, left)) : timeout);
    }
    secondsLeft -= (System.nanoTime() - start) / 1e9;
    return secondsLeft > 0 ? seconds * scale : null;
  }

  private String sampleOf(String table) {
    return new Path(folder, DigestUtils.sha256Hex(table)).toString();
  }

  /** A sample is written again only for another key, and only once a query needs it. */
  private void prepare(JsonNode setting) {
    String table = setting.get("table").textValue();
    String key = setting.get("hash_by").asText("");
    if (!key.equals(stored.put(table, key))) {
      double own = Math.min(1, Math.max(share, FEWEST_ROWS / Math.max(1, rows.get(table))));
      var all = spark.read().format("amoeba").load(table);
      // A sample of the scan itself would keep the table's present files from a vacuum.
      Plans.frame(spark, all.queryExecution().toRdd(), all.schema())
          .sample(own, seed)
          .write()
          .format("amoeba")
          .mode("overwrite")
          .option("hashBy", key)
          .save(sampleOf(table));
    }
    String bytes = setting.get("broadcast_bytes").asText("0");
    Alterations.apply(
        spark,
        TableRef.resolve(spark, sampleOf(table)),
        TableChange.setProperty("broadcastBytes", bytes));
  }

  private LogicalPlan onSamples(LogicalPlan plan) {
    return plan.transformUpWithSubqueries(
        new AbstractPartialFunction<LogicalPlan, LogicalPlan>() {
          @Override
          public boolean isDefinedAt(LogicalPlan node) {
            return node instanceof DataSourceV2Relation relation
                && relation.table() instanceof SparkTable table
                && stored.containsKey(table.table().path());
          }

          @Override
          public LogicalPlan apply(LogicalPlan node) {
            DataSourceV2Relation whole = (DataSourceV2Relation) node;
            var options =
                new CaseInsensitiveStringMap(
                    Map.of("path", sampleOf(((SparkTable) whole.table()).table().path())));
            Table sample =
                SourceTable.of(((SparkTable) whole.table()).schema(), new Transform[0], options);
            return Plans.copy(
                node,
                field -> {
                  if (field == whole.table()) {
                    return sample;
                  } else if (field == whole.options()) {
                    return options;
                  }
                  // The sample has no catalog, name or earlier version.
                  return field instanceof Option ? Option.empty() : field;
                });
          }

          @Override
          @SuppressWarnings("unchecked")
          public <A extends LogicalPlan, B> B applyOrElse(A node, Function1<A, B> otherwise) {
            return isDefinedAt(node) ? (B) apply(node) : otherwise.apply(node);
          }
        });
  }

  /** Infinite if it is stopped. */
  private double time(LogicalPlan query, double limit) {
    SparkContext context = spark.sparkContext();
    String tag = UUID.randomUUID().toString();
    AtomicBoolean isStopped = new AtomicBoolean();
    ScheduledExecutorService alarm = Executors.newSingleThreadScheduledExecutor();
    // Again and again, since the query may be between two of its jobs.
    alarm.scheduleWithFixedDelay(
        () -> {
          isStopped.set(true);
          context.cancelJobsWithTag(tag);
        },
        (long) (limit * 1e3),
        100,
        TimeUnit.MILLISECONDS);
    context.addJobTag(tag);
    long start = System.nanoTime();
    try {
      Plans.frame(spark, query).write().format("noop").mode("overwrite").save();
      return (System.nanoTime() - start) / 1e9;
    } catch (Exception error) {
      if (isStopped.get()) {
        return Double.POSITIVE_INFINITY;
      }
      throw error;
    } finally {
      context.removeJobTag(tag);
      alarm.shutdownNow();
    }
  }

  @Override
  public void close() throws IOException {
    if (!stored.isEmpty()) {
      folder.getFileSystem(spark.sessionState().newHadoopConf()).delete(folder, true);
    }
  }
}
