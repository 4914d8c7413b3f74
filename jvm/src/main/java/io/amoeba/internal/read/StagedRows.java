package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Tasks;
import io.amoeba.internal.jni.Handle;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Schemas;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.FlatMapFunction;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.StructType;

/** Reads back the rows that a load has staged. {@code schema} is the core's. */
public record StagedRows(TableRef table, JsonNode schema)
    implements FlatMapFunction<String, InternalRow> {
  /** With a partition for each of the core's {@code Staged}. */
  public RDD<InternalRow> of(SparkContext context, List<JsonNode> staged) {
    List<String> files = staged.stream().map(one -> one.at("/source/id").textValue()).toList();
    return JavaSparkContext.fromSparkContext(context)
        .parallelize(files, files.size())
        .flatMap(this)
        .rdd();
  }

  @Override
  public Iterator<InternalRow> call(String file) {
    StructType rows = Schemas.toSpark(schema);
    Object output = Map.of("rows", Map.of("fields", new Columns(schema).idsOf(rows)));
    Object scan = Map.of("schema", schema, "predicate", Map.of("and", List.of()), "output", output);
    Object task =
        Map.of("parts", List.of(Map.of("bucket", file, "is_staged", true)), "completes", false);
    Handle core =
        table.open("open_reader", "scan", scan, "task", task, "scratch", Tasks.scratchFolder());
    BatchReader reader = BatchReader.of(TaskContext.get(), core, rows, false, progress -> {});
    return new Iterator<>() {
      private Iterator<InternalRow> batch = Collections.emptyIterator();

      @Override
      public boolean hasNext() {
        if (!batch.hasNext() && reader.next()) {
          batch = reader.get().rowIterator();
        }
        return batch.hasNext();
      }

      @Override
      public InternalRow next() {
        return batch.next();
      }
    };
  }
}
