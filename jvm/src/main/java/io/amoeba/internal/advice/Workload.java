package io.amoeba.internal.advice;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.SparkErrors;
import io.amoeba.internal.history.History;
import io.amoeba.internal.history.Signatures;
import io.amoeba.internal.planner.RunGraph;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.antlr.v4.runtime.CharStreams;
import org.antlr.v4.runtime.Token;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.parser.SqlBaseLexer;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.CommandExecutionMode;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/** The queries to advise on. Those that differ only in literals count as one, with a frequency. */
final class Workload {
  private static final int MAX_FILE_BYTES = 16 << 20;
  private static final int MAX_FROM_HISTORY = 200;

  /** The core's {@code Query}s. */
  private final Map<String, ObjectNode> queries = new LinkedHashMap<>();

  /** In the same order. Empty for the history's. */
  private final List<LogicalPlan> plans = new ArrayList<>();

  private Workload() {}

  /** None is run, and anything but a query is refused. */
  static Workload of(SparkSession spark, List<String> texts) {
    Workload workload = new Workload();
    for (int index = 0; index < texts.size(); index++) {
      try {
        LogicalPlan parsed =
            spark
                .sessionState()
                .sqlParser()
                .parseQuery(Objects.requireNonNull(texts.get(index), "it is NULL"));
        QueryExecution query =
            spark.sessionState().executePlan(parsed, CommandExecutionMode.SKIP());
        query.assertAnalyzed();
        String signature = Signatures.of(query.analyzed()) + tablesOf(query.optimizedPlan());
        if (!workload.queries.containsKey(signature)) {
          workload.add(signature, RunGraph.of(query.sparkPlan(), false), 0);
          workload.plans.add(query.analyzed());
        }
        ObjectNode known = workload.queries.get(signature);
        known.put("frequency", known.get("frequency").intValue() + 1);
      } catch (Exception error) {
        throw new IllegalArgumentException(
            "query "
                + (index + 1)
                + " of "
                + texts.size()
                + " is not valid: "
                + SparkErrors.reason(error),
            error);
      }
    }
    return workload;
  }

  private static List<String> tablesOf(LogicalPlan plan) {
    return Seqs.toList(plan.collectLeaves()).stream()
        .map(leaf -> leaf instanceof DataSourceV2ScanRelation scan ? scan.name() : "")
        .toList();
  }

  /** The most frequent of those that need some key. */
  static Workload of(History history) {
    Workload workload = new Workload();
    List<JsonNode> groups = new ArrayList<>();
    history.mix().forEach(groups::add);
    groups.stream()
        .filter(group -> group.findValues("sql").stream().anyMatch(JsonNode::isTextual))
        .sorted(Comparator.comparingLong(group -> -group.get(1).longValue()))
        .limit(MAX_FROM_HISTORY)
        .forEach(
            group ->
                workload.add(
                    group.at("/0/signature").textValue(),
                    group.at("/0/graph"),
                    group.get(1).longValue()));
    return workload;
  }

  private void add(String signature, JsonNode graph, long frequency) {
    queries.put(
        signature,
        JsonNodeFactory.instance
            .objectNode()
            .put("signature", signature)
            .put("frequency", frequency)
            .set("graph", graph));
  }

  List<JsonNode> queries() {
    return List.copyOf(queries.values());
  }

  List<LogicalPlan> plans() {
    return plans;
  }

  /** The statements of a file, which have semicolons between them. */
  static List<String> read(SparkSession spark, String file) {
    Path path = new Path(file);
    try (InputStream input = path.getFileSystem(spark.sessionState().newHadoopConf()).open(path)) {
      byte[] bytes = input.readNBytes(MAX_FILE_BYTES + 1);
      if (bytes.length > MAX_FILE_BYTES) {
        throw new IOException("it has over 16 MiB");
      }
      String text = StandardCharsets.UTF_8.newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
      return split(text.replaceFirst("^\uFEFF", ""));
    } catch (IOException error) {
      String reason =
          error instanceof CharacterCodingException ? "it is not UTF-8" : error.getMessage();
      throw new IllegalArgumentException(
          "cannot read the queries in " + file + ": " + reason, error);
    }
  }

  private static List<String> split(String text) {
    List<String> statements = new ArrayList<>();
    StringBuilder statement = new StringBuilder();
    for (Token token : new SqlBaseLexer(CharStreams.fromString(text + "\n;")).getAllTokens()) {
      if (token.getType() == SqlBaseLexer.SEMICOLON) {
        statements.addAll(statement.isEmpty() ? List.of() : List.of(statement.toString()));
        statement.setLength(0);
      } else if (token.getChannel() == Token.DEFAULT_CHANNEL || !statement.isEmpty()) {
        statement.append(token.getText());
      }
    }
    // After a comment or a string that is never closed, which the parser will name.
    statements.addAll(statement.isEmpty() ? List.of() : List.of(statement.toString()));
    return statements;
  }
}
