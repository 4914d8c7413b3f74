package io.amoeba.internal.advice;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.entry.Question;
import io.amoeba.internal.history.History;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.jni.Handle;
import io.amoeba.internal.key.Key;
import io.amoeba.internal.translate.Columns;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.apache.spark.sql.SparkSession;

/** Puts a question to the core's advisor, and runs the trials that it asks for. */
public final class Advisor {
  private final SparkSession spark;
  private final Question question;
  private final Optional<History> history;
  private final Workload workload;

  /** Of the tables that may change, by path. */
  private final Map<String, JsonNode> snapshots = new TreeMap<>();

  private final Map<List<String>, Boolean> usable = new HashMap<>();

  public Advisor(SparkSession spark, Question question) {
    this.spark = spark;
    this.question = question;
    history = History.of(spark);
    List<String> texts =
        question.file() == null ? question.queries() : Workload.read(spark, question.file());
    workload =
        texts != null
            ? Workload.of(spark, texts)
            : Workload.of(
                history.orElseThrow(
                    () ->
                        new IllegalArgumentException(
                            "advice needs queries, or " + History.SETTING + " to have them from")));
    List<String> only =
        question.tables() == null
            ? null
            : question.tables().stream().map(name -> Advice.table(spark, name).path()).toList();
    for (JsonNode query : workload.queries()) {
      for (JsonNode source : query.findValues("source")) {
        String path = source.path("dataset").asText();
        // The history may name tables that are gone.
        if (!source.path("columns").isEmpty()
            && (only == null || only.contains(path))
            && TableRef.resolve(spark, path).exists()) {
          snapshots.computeIfAbsent(path, same -> TableRef.resolve(spark, path).snapshot());
          forgetUnusableKeys(query, source);
        }
      }
    }
  }

  /** Those that this session could not store the table by. */
  private void forgetUnusableKeys(JsonNode query, JsonNode source) {
    String path = source.get("dataset").textValue();
    for (JsonNode need : query.findParents("sql")) {
      String sql = need.get("sql").textValue();
      boolean isOwn = need.findValuesAsText("column").stream().allMatch(source.get("columns")::has);
      if (sql != null
          && isOwn
          && !usable.computeIfAbsent(List.of(path, sql), same -> parses(path, sql))) {
        ((ObjectNode) need).putNull("sql");
      }
    }
  }

  private boolean parses(String table, String key) {
    try {
      Key.parse(spark, new Columns(snapshots.get(table).get("schema")), key);
      return true;
    } catch (IllegalArgumentException refused) {
      return false;
    }
  }

  /** The core's {@code Advice}. It compares its methods on the other {@code mixes} too. */
  public JsonNode ask(Object mixes) {
    Object problem =
        Core.object(
            "tables",
            snapshots.keySet().stream().map(this::describe).toList(),
            "queries",
            workload.queries(),
            "broadcast_bytes",
            question.broadcastBytes(),
            "seed",
            question.seed() & Long.MAX_VALUE,
            "refines",
            question.refineSeconds() > 0,
            "mixes",
            mixes);
    Map<String, Long> rows = new HashMap<>();
    snapshots.forEach((path, snapshot) -> rows.put(path, sum(snapshot, "rows")));
    JsonNode id =
        Core.call(
            "start_advising",
            "history",
            history.map(one -> one.folder().location()).orElse(null),
            "problem",
            problem);
    Handle advising = new Handle(id);
    try (advising;
        Trials trials = new Trials(spark, workload.plans(), rows, question)) {
      Double seconds = null;
      for (int count = 1; ; ) {
        JsonNode event = Core.call("advising", "handle", id, "seconds", seconds);
        if (event.has("advice")) {
          return event.get("advice");
        }
        show(event.has("trial") ? "running trial " + count++ : event.get("progress").textValue());
        seconds = event.has("trial") ? trials.run(event.get("trial")) : null;
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    } finally {
      show(null);
    }
  }

  /** On one line, where Spark shows its own progress. Null clears it. */
  private static void show(String progress) {
    System.err.printf("\r%-60s\r", progress == null ? "" : "Amoeba: " + progress);
  }

  private static long sum(JsonNode snapshot, String field) {
    long sum = 0;
    for (JsonNode tree : snapshot.get("trees")) {
      sum += tree.get(field).longValue();
    }
    return sum;
  }

  /** The core's {@code Table}. */
  private Object describe(String path) {
    TableRef table = TableRef.resolve(spark, path);
    JsonNode snapshot = snapshots.get(path);
    boolean isBroadcast =
        table.options(spark, snapshot, Map.of()).get("broadcast_bytes").longValue() > 0;
    Map<String, Object> described =
        Core.object(
            "dataset", path, "stored_bytes", sum(snapshot, "bytes"), "is_broadcast", isBroadcast);
    if (Advice.keyOf(table, snapshot) != null) {
      Columns columns = new Columns(snapshot.get("schema"));
      Map<Integer, String> names = new HashMap<>();
      snapshot
          .at("/key/columns")
          .forEach(id -> names.put(id.intValue(), columns.topLevelName(id.intValue())));
      described.putAll(
          Map.of(
              "hash_by",
              snapshot.at("/key/text"),
              "key",
              snapshot.at("/key/signature"),
              "columns",
              names));
    }
    return described;
  }
}
