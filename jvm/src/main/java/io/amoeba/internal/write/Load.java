package io.amoeba.internal.write;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.adapt.Background;
import io.amoeba.internal.history.History;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.key.Key;
import io.amoeba.internal.read.StagedRows;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.FilterProbe;
import io.amoeba.internal.translate.Schemas;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/**
 * A write that has passed its checks. Its rows are staged, and then it is committed or abandoned.
 */
final class Load {
  private final SparkSession spark;
  private final TableRef table;
  private final StructType rows;
  private final JsonNode load;

  /** Null if none is given. */
  private final List<Object> workload;

  private final LoadKey key;
  private boolean isCommitting;

  private Load(SparkSession spark, TableRef table, StructType rows, JsonNode load) {
    this.spark = spark;
    this.table = table;
    this.rows = rows;
    this.load = load;
    workload = FilterProbe.translateWorkload(spark, columns(), load.get("options"));
    key = new LoadKey(spark, load);
  }

  /** For rows of this schema. Empty if there is nothing to do. */
  static Optional<Load> begin(SparkSession spark, Intent intent, StructType rows) {
    Map<String, Object> given = new HashMap<>(TableRef.given(spark, intent.options()));
    given.put("partition_by", intent.partitionBy());
    given.put("properties", intent.properties() == null ? Map.of() : intent.properties());
    given.put("kept", intent.kept().name().toLowerCase(Locale.ROOT));
    Object input =
        intent.declared() == null ? Schemas.toInput(rows) : Schemas.toDefinition(intent.declared());
    JsonNode load =
        intent
            .table()
            .call("begin_load", "mode", intent.mode().name(), "input", input, "given", given);
    if (load.isNull()) {
      return Optional.empty();
    } else if (intent.mode() == SaveMode.Overwrite && !load.get("table").isNull()) {
      refuseDynamicOverwrite(spark, intent, !load.get("hints").isEmpty());
    }
    return Optional.of(new Load(spark, intent.table(), rows, load));
  }

  /** Other formats would keep some of the table's rows, and an overwrite here keeps none. */
  private static void refuseDynamicOverwrite(SparkSession spark, Intent intent, boolean hinted) {
    String mode = intent.option("partitionOverwriteMode");
    if (mode == null && hinted) {
      mode = spark.conf().get("spark.sql.sources.partitionOverwriteMode");
    }
    if ("dynamic".equalsIgnoreCase(mode)) {
      throw new IllegalArgumentException(
          "partitionOverwriteMode=dynamic is not supported, since a table has no partitions:"
              + " say which rows to replace with replaceWhere");
    }
  }

  /** The core's {@code Load}. */
  JsonNode json() {
    return load;
  }

  Columns columns() {
    return new Columns(load.get("schema"));
  }

  boolean createsTable() {
    return load.get("table").isNull();
  }

  /** For Spark's own tasks, whose results go through {@link #hashed}. */
  Staging staging(int tasks) {
    return staging(tasks, rows);
  }

  /** The same for rows that have further columns, which are not stored. */
  Staging staging(int tasks, StructType given) {
    // So that a key which cannot be had fails the write before its work is done.
    key.get();
    return new Staging(table, load, given, rows, null, tasks);
  }

  /** Those tasks cannot run a Python UDF, so under a key their rows are staged once more. */
  List<JsonNode> hashed(List<JsonNode> staged) {
    if (key.get() == null || staged.isEmpty()) {
      return staged;
    }
    RDD<InternalRow> again =
        new StagedRows(table, load.get("schema")).of(spark.sparkContext(), staged);
    return orAbandon(
        () -> {
          try {
            return evaluate(
                key.get().hashed(spark, again, Schemas.toSpark(load.get("schema"))), null, null);
          } catch (Exception error) {
            if (!key.givesUp(error)) {
              throw error;
            }
            return staged;
          }
        });
  }

  /** A DataFrame's whole write, which the history may choose a key for and then records. */
  void write(Dataset<Row> frame) {
    long start = System.nanoTime();
    // A table that was created empty gets its first rows by an append.
    boolean isWhole =
        createsTable()
            || load.get("mode").textValue().equals("Overwrite")
            || History.isSet(spark) && table.snapshot().get("trees").isEmpty();
    if (isWhole) {
      key.choose(frame.queryExecution());
    }
    boolean isKeyed = commit(stage(frame, null), null, null).hasNonNull("key");
    History.record(
        frame.queryExecution(),
        System.nanoTime() - start,
        isWhole ? table : null,
        isKeyed ? key.decision() : null);
  }

  /** Evaluates the rows, once. {@code within} is a predicate that each must match, or null. */
  List<JsonNode> stage(Dataset<Row> frame, JsonNode within) {
    // A key is that of the padded values.
    boolean hashesLater = key.isRisky() || Staging.pads(load);
    return hashesLater ? hashed(stage(frame, within, null)) : stage(frame, within, key.get());
  }

  /** With the hash of a key, unless that is null. */
  List<JsonNode> stage(Dataset<Row> frame, JsonNode within, Key by) {
    return orAbandon(() -> evaluate(frame, within, by));
  }

  private List<JsonNode> evaluate(Dataset<Row> frame, JsonNode within, Key by) {
    // As an execution of its own, it shows in the UI and its observed metrics are delivered.
    return SQLExecution.withNewExecutionId(
        frame.queryExecution(),
        Option.apply(History.LOAD),
        () -> {
          Dataset<Row> staged =
              by == null ? frame : by.hashed(spark, frame.queryExecution().toRdd(), frame.schema());
          JavaRDD<InternalRow> input = staged.queryExecution().toRdd().toJavaRDD();
          Staging staging =
              new Staging(
                  table, load, staged.schema(), staged.schema(), within, input.getNumPartitions());
          return input.mapPartitionsWithIndex(staging, false).collect().stream()
              .map(Core::parse)
              .toList();
        });
  }

  /**
   * Makes buckets of the staged rows, and returns the core's {@code Job}. The core's {@code edit}
   * and {@code transaction} may be null.
   */
  JsonNode commit(List<JsonNode> staged, Object edit, Object transaction) {
    if (isCommitting) {
      throw new UnsupportedOperationException("Amoeba takes streams in micro-batches only");
    }
    JsonNode job =
        orAbandon(
            () ->
                table.call(
                    "plan_load",
                    "load",
                    load,
                    "staged",
                    staged,
                    "workload",
                    workload,
                    "key_change",
                    key.change(),
                    "key_note",
                    key.note(),
                    "edit",
                    edit,
                    "transaction",
                    transaction));
    isCommitting = true;
    SparkContext context = spark.sparkContext();
    JobRunner.run(context, table, job, Slots.foreground(context));
    Background.afterWrite(context, table, load.get("options"));
    return job;
  }

  <T> T orAbandon(Supplier<T> work) {
    try {
      return work.get();
    } catch (Exception error) {
      abandon();
      throw error;
    }
  }

  /** Once a commit has begun, only it knows whether the files may go. */
  void abandon() {
    if (!isCommitting) {
      table.call("abandon", "write", load.get("write"));
    }
  }
}
