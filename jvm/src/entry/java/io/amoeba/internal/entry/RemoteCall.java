package io.amoeba.internal.entry;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.AmoebaAdvisor;
import io.amoeba.internal.jni.Core;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.read.LocalScan;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * The public classes for a Python client of Spark Connect, which has no JVM. It reads this format
 * with a call as its option, and gets the result as one row of JSON.
 */
public final class RemoteCall implements TableProvider {
  private static final StructType RESULT = new StructType().add("result", DataTypes.StringType);

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return RESULT;
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return new Result(Core.parse(options.get("call")));
  }

  private static Object answer(SparkSession spark, JsonNode call) {
    JsonNode arguments = call.get("arguments");
    String text = arguments.path(0).textValue();
    return switch (call.get("method").textValue()) {
      case "forPath" -> Connector.get().forPath(spark, text).path();
      case "forName" -> Connector.get().forName(spark, text).path();
      case "convert" -> Connector.get().convert(spark, text, arguments.get(1).textValue()).path();
      case "applyAdvice" -> nothing(() -> AmoebaAdvisor.applyAdvice(spark.table(text)));
      case "advise" ->
          AmoebaAdvisor.forSession(spark)
              .queries(texts(arguments.get(0)))
              .file(arguments.get(1).textValue())
              .tables(texts(arguments.get(2)))
              .broadcastBytes(arguments.get(3).asLong(Question.USUAL_BROADCAST_BYTES))
              .refineSeconds(arguments.get(4).doubleValue())
              .seed(arguments.get(5).longValue())
              .advise();
      default ->
          answer(
              Connector.get().forPath(spark, call.get("path").textValue()),
              call.get("method").textValue(),
              arguments);
    };
  }

  private static Object answer(TableCalls table, String method, JsonNode arguments) {
    JsonNode first = arguments.path(0);
    return switch (method) {
      case "explain" -> table.explain(first.textValue());
      case "explainAdaptation" -> table.explainAdaptation();
      case "report" -> table.report();
      case "history" -> table.history();
      case "files" -> table.files();
      case "queries" -> table.queries();
      case "vacuum" ->
          table.vacuum(
              first.isNull() ? null : first.doubleValue(), arguments.get(1).booleanValue());
      case "optimize" ->
          nothing(
              () ->
                  table.optimize(
                      texts(first),
                      arguments.get(1).textValue(),
                      arguments.get(2).isNull() ? null : arguments.get(2).intValue()));
      case "restoreToVersion" -> nothing(() -> table.restoreToVersion(first.longValue()));
      case "restoreToTimestamp" -> nothing(() -> table.restoreToTimestamp(first.textValue()));
      default -> throw new IllegalArgumentException("the server's Amoeba has no method " + method);
    };
  }

  private static Object nothing(Runnable work) {
    work.run();
    return null;
  }

  private static List<String> texts(JsonNode array) {
    List<String> texts = new ArrayList<>();
    array.forEach(text -> texts.add(text.textValue()));
    return array.isNull() ? null : texts;
  }

  /** It makes its call once, however often Spark plans it. */
  private static final class Result implements SupportsRead, LocalScan {
    private final JsonNode call;
    private String json;

    Result(JsonNode call) {
      this.call = call;
    }

    @Override
    public synchronized InternalRow[] rows() {
      if (json == null) {
        Object answer = answer(SparkSession.active(), call);
        Object result =
            answer instanceof Dataset<?> frame
                ? Map.of("schema", frame.schema().toDDL(), "rows", frame.toJSON().collectAsList())
                : Core.object("value", answer);
        json = Core.toJson(result).toString();
      }
      return new InternalRow[] {new GenericInternalRow(new Object[] {UTF8String.fromString(json)})};
    }

    @Override
    public String name() {
      return "Amoeba's " + call.get("method").textValue();
    }

    @Override
    @SuppressWarnings("deprecation")
    public StructType schema() {
      return RESULT;
    }

    @Override
    public StructType readSchema() {
      return RESULT;
    }

    @Override
    public Set<TableCapability> capabilities() {
      return Set.of(TableCapability.BATCH_READ);
    }

    @Override
    public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
      return () -> this;
    }
  }
}
