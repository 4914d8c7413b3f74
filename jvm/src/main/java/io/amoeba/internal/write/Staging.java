package io.amoeba.internal.write;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.jni.Handle;
import io.amoeba.internal.translate.Schemas;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.api.java.function.Function2;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.AttributeReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.types.CharType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Seq;

/**
 * What the tasks that stage a load's rows share, whether Amoeba runs them or Spark does.
 *
 * @param given the columns of the rows as they come
 * @param schema those of them that are stored
 */
record Staging(
    TableRef table, JsonNode load, StructType given, StructType schema, JsonNode within, int tasks)
    implements Function2<Integer, Iterator<InternalRow>, Iterator<String>>,
        DataWriterFactory,
        StreamingDataWriterFactory {
  /** What the tasks staged, as the core's {@code Staged}. */
  static List<JsonNode> results(WriterCommitMessage[] messages) {
    return Stream.of(messages)
        .flatMap(message -> ((Stager.Result) message).staged())
        .map(Core::parse)
        .toList();
  }

  @Override
  public Iterator<String> call(Integer task, Iterator<InternalRow> rows) {
    try (Stager stager = new Stager(this, task)) {
      while (rows.hasNext()) {
        stager.write(rows.next());
      }
      return stager.commit().staged().iterator();
    }
  }

  @Override
  public DataWriter<InternalRow> createWriter(int task, long attempt) {
    return new Stager(this, task);
  }

  @Override
  public DataWriter<InternalRow> createWriter(int task, long attempt, long batch) {
    return new Stager(this, task);
  }

  /** Whether rows must go through {@link #projection}, whatever their form. */
  boolean changesRows() {
    return given.size() != schema.size() || pads(load);
  }

  /** Spark pads a {@code CHAR} only in a write by name, and an edit's filter relies on it. */
  static boolean pads(JsonNode load) {
    return Schemas.toDeclared(load.get("schema"))
        .existsRecursively(type -> type instanceof CharType);
  }

  /** Makes the rows that the core takes. */
  UnsafeProjection projection() {
    StructType declared =
        CharVarcharUtils.replaceCharVarcharWithStringInSchema(
            Schemas.toDeclared(load.get("schema")));
    Seq<AttributeReference> input = DataTypeUtils.toAttributes(given.asNullable());
    List<Expression> stored = new ArrayList<>();
    for (AttributeReference column : Seqs.toList(input)) {
      if (schema.getFieldIndex(column.name()).isDefined()) {
        Metadata notes =
            Stream.of(declared.fields())
                .filter(one -> one.name().equalsIgnoreCase(column.name()))
                .filter(one -> one.dataType().sameType(column.dataType()))
                .map(StructField::metadata)
                .findAny()
                .orElse(Metadata.empty());
        stored.add(CharVarcharUtils.addPaddingForScan(column.withMetadata(notes)));
      }
    }
    return UnsafeProjection.create(Seqs.of(stored), Seqs.of(Seqs.toList(input)));
  }

  Handle open(int task) {
    return table.open(
        "open_stager",
        "load",
        load,
        "input",
        Schemas.toInput(schema),
        "within",
        within,
        "task",
        task,
        "tasks",
        tasks);
  }
}
