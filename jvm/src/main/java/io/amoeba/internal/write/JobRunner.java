package io.amoeba.internal.write;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.jni.Core;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.ShuffledRDD;
import scala.reflect.ClassTag;

/** Schedules the core's job, a load or a rewrite, on Spark, and commits it. */
final class JobRunner {
  private JobRunner() {}

  static void run(SparkContext context, TableRef table, JsonNode job, Slots slots) {
    List<String> written = List.of();
    try {
      JsonNode sharing =
          table.call("share_job", "job", job, "slots", slots.count(), "waves", slots.waves());
      int tasks = sharing.get("tasks").intValue();
      JobTasks work = new JobTasks(table, job);
      if (sharing.get("shuffle").booleanValue()) {
        written = shuffle(context, work, tasks);
      } else if (work.sources() > 0) {
        written =
            numbers(context, tasks, tasks).flatMap(task -> work.writeShare(task, tasks)).collect();
      }
    } catch (Exception error) {
      table.call("abandon", "write", job.get("write"));
      throw error;
    }
    table.call("finish", "job", job, "written", written.stream().map(Core::parse).toList());
  }

  private static List<String> shuffle(SparkContext context, JobTasks work, int writers) {
    int routers = Math.min(writers, work.sources());
    // With these tags Spark serializes by Kryo. Java's serializer would hold on to many chunks.
    ClassTag<Integer> key = intTag();
    ClassTag<byte[]> chunk = ClassTag.apply(byte[].class);
    var chunks =
        numbers(context, routers, routers).flatMapToPair(task -> work.route(task, routers)).rdd();
    var shuffled = new ShuffledRDD<>(chunks, new HashPartitioner(writers), key, chunk, chunk);
    try {
      return shuffled.toJavaRDD().mapPartitions(work::write).collect();
    } finally {
      shuffled.cleanShuffleDependencies(false);
    }
  }

  @SuppressWarnings("unchecked")
  private static ClassTag<Integer> intTag() {
    return (ClassTag<Integer>) (ClassTag<?>) ClassTag.Int();
  }

  static JavaRDD<Integer> numbers(SparkContext context, int count, int tasks) {
    return JavaSparkContext.fromSparkContext(context)
        .parallelize(IntStream.range(0, count).boxed().toList(), tasks);
  }
}
