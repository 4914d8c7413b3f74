package io.amoeba.internal.write;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.adapt.Background;
import io.amoeba.internal.jni.CoreException;
import io.amoeba.internal.jni.Handle;
import io.amoeba.internal.key.Key;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;

/** Rewrites that run as Spark jobs of their own. */
public final class Rewriter {
  private static final int OPTIMIZE_ATTEMPTS = 10;

  private Rewriter() {}

  /** Lays the whole table out for these filters, or for its window if they are null. */
  public static void optimize(
      SparkSession spark, TableRef table, JsonNode options, List<Object> workload) {
    SparkContext context = spark.sparkContext();
    for (int attempt = 0; attempt < OPTIMIZE_ATTEMPTS; attempt++) {
      JsonNode snapshot = table.snapshot();
      boolean isDone;
      if (snapshot.has("key") && !table.call("is_split", "snapshot", snapshot).booleanValue()) {
        isDone = split(spark, table, snapshot, options, workload);
      } else {
        JsonNode rewrite = table.call("plan_optimize", "options", options, "workload", workload);
        isDone = rewrite.isNull() || attempt(context, table, rewrite, Slots.foreground(context));
      }
      if (isDone) {
        Background.tidy(context, table, options);
        return;
      }
    }
    throw new IllegalStateException(
        "other commits replaced the buckets of "
            + table.path()
            + " during each of "
            + OPTIMIZE_ATTEMPTS
            + " attempts to optimize it");
  }

  /**
   * Only Spark can evaluate a key, so the rows are staged again with it. False if it lost a race.
   */
  private static boolean split(
      SparkSession spark,
      TableRef table,
      JsonNode snapshot,
      JsonNode options,
      List<Object> workload) {
    Dataset<Row> rows =
        spark
            .read()
            .format("amoeba")
            .option("versionAsOf", snapshot.get("version").asText())
            .load(table.path());
    Load load =
        Load.begin(spark, Intent.of(table, SaveMode.Append, Map.of()), rows.schema()).orElseThrow();
    if (!load.json().get("schema").equals(snapshot.get("schema"))) {
      return false;
    }
    List<JsonNode> staged =
        load.stage(rows, null, Key.restore(spark, load.columns(), snapshot.get("key")));
    JsonNode job =
        load.orAbandon(
            () ->
                table.call(
                    "plan_split",
                    "snapshot",
                    snapshot,
                    "write",
                    load.json().get("write"),
                    "staged",
                    staged,
                    "options",
                    options,
                    "workload",
                    workload));
    try {
      JobRunner.run(spark.sparkContext(), table, job, Slots.foreground(spark.sparkContext()));
      return true;
    } catch (CoreException.Conflict lost) {
      return false;
    }
  }

  /** False if another writer has the rewrite's buckets, or replaces them first. */
  public static boolean attempt(
      SparkContext context, TableRef table, JsonNode rewrite, Slots slots) {
    JsonNode claim = table.call("claim", "rewrite", rewrite);
    if (claim.isNull()) {
      return false;
    }
    Handle locks = new Handle(claim.get("handle"));
    try (locks) {
      JobRunner.run(context, table, claim.get("job"), slots);
      return true;
    } catch (CoreException.Conflict lost) {
      return false;
    }
  }
}
