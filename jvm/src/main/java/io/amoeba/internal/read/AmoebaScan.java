package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.adapt.ScanRuns;
import io.amoeba.internal.adapt.TaskReports;
import io.amoeba.internal.translate.Aggregates;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Filters;
import io.amoeba.internal.translate.Schemas;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.QueryPlanningTracker;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Statistics;
import org.apache.spark.sql.connector.read.SupportsReportStatistics;
import org.apache.spark.sql.connector.read.SupportsRuntimeV2Filtering;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructType;

/** A planned scan. Spark plans queries that never run, so nothing here logs or locks. */
public final class AmoebaScan
    implements Batch, SupportsReportStatistics, SupportsRuntimeV2Filtering {
  /** All that decides the scan's rows. Spark reuses the results of equal scans. */
  record Request(
      TableRef table,
      JsonNode snapshot,
      Object filter,
      Object output,
      Extent extent,
      boolean withFile) {
    Request of(JsonNode otherSnapshot, Extent otherExtent) {
      return new Request(table, otherSnapshot, filter, output, otherExtent, withFile);
    }
  }

  private record Estimate(OptionalLong sizeInBytes, OptionalLong numRows) implements Statistics {}

  private record Narrowed(
      InputPartition[] planInputPartitions, PartitionReaderFactory createReaderFactory)
      implements Batch {}

  /**
   * Unless the column of files is marked so, Spark 3.5 writes it back with the rows that a DELETE
   * keeps.
   */
  private static final Metadata HIDDEN = Metadata.fromJson("{\"__metadata_col\": true}");

  private final Reading reading;
  private final Request request;
  private final Aggregates aggregates;
  private final String pushed;
  private final ScanFacts facts;
  private final Map<Extent, AmoebaScan> byParts = new ConcurrentHashMap<>();
  private final JsonNode plan;
  private final StructType schema;
  private final NamedReference[] joinKeys;
  private final ScanRuns runs;
  private final ReaderFactory readers;

  /**
   * Spark asks for the batch straight after it gives a runtime filter. No other use of this scan
   * may get that one, since it need not be under the same join.
   */
  private final ThreadLocal<Batch> narrowed = new ThreadLocal<>();

  private volatile JsonNode summary;

  /** {@code aggregates} is null for a scan of rows. */
  AmoebaScan(Reading reading, Request request, Aggregates aggregates, String pushed) {
    this.reading = reading;
    this.request = request;
    this.pushed = pushed;
    this.aggregates = aggregates;
    plan = plan(request.filter());
    facts = new ScanFacts(request.table(), request.snapshot(), plan, isSteady());
    StructType stored =
        aggregates != null ? aggregates.schema(completes()) : Schemas.toSpark(plan.get("fields"));
    schema =
        request.withFile()
            ? stored.add(reading.fileColumn(), DataTypes.StringType, true, HIDDEN)
            : stored;
    joinKeys = new Columns(plan.get("fields")).comparable();
    runs = new ScanRuns(reading.spark().sparkContext(), request.table(), reading.options(), plan);
    readers =
        new ReaderFactory(
            request.table(), plan.get("scan"), stored, request.withFile(), TaskReports.to(runs));
  }

  private JsonNode plan(Object filter) {
    JsonNode planned =
        request
            .table()
            .call(
                "plan_scan",
                "snapshot",
                request.snapshot(),
                "filter",
                filter,
                "output",
                request.output(),
                "extent",
                request.extent().toCore(request.withFile()),
                "slots",
                reading.spark().sparkContext().defaultParallelism(),
                "adapt",
                reading.options());
    summary = planned.get("summary");
    return planned;
  }

  /** The option of that name. */
  public long broadcastBytes() {
    return reading.options().get("broadcast_bytes").longValue();
  }

  public ScanFacts facts() {
    return facts;
  }

  /** Of the table's columns that its rows start with. */
  public List<Integer> columnIds() {
    List<Integer> ids = new ArrayList<>();
    plan.get("fields").forEach(field -> ids.add(field.get("id").intValue()));
    return aggregates != null ? aggregates.groupIds() : ids;
  }

  /** How many parts of its hash split a task has the memory to sort. */
  public long sortableParts() {
    long largest = Math.max(1, plan.at("/summary/largest_part_bytes").longValue());
    boolean isPlain = aggregates == null && !request.withFile();
    return isPlain
        ? Math.min(
            Integer.MAX_VALUE, reading.options().get("task_memory").longValue() / 2 / largest)
        : 0;
  }

  /** The same rows as so many partitions by their key's hash, each in the order of some columns. */
  public AmoebaScan byParts(int count, List<Integer> order) {
    return byParts.computeIfAbsent(
        request.extent().byParts(count, order),
        extent ->
            new AmoebaScan(reading, request.of(request.snapshot(), extent), aggregates, pushed));
  }

  boolean isSteady() {
    return request.extent().hold() != null;
  }

  /**
   * The same rows, in the partitions and the order that they have had in this application. {@code
   * loaded} is the table as the DataFrame holds it.
   */
  AmoebaScan steady(Table loaded) {
    Holds.Held held = Holds.of(reading, loaded);
    Request ofHeld = request.of(held.snapshot(), request.extent().steady(held.hold()));
    AmoebaScan steady = new AmoebaScan(reading, ofHeld, aggregates, pushed);
    steady.runs.onReport(held.onRun());
    return steady;
  }

  /** Whether a runtime filter can test this column. */
  boolean canFilterBy(String column) {
    return Stream.of(joinKeys).anyMatch(key -> key.fieldNames()[0].equals(column));
  }

  /** None for Spark's optimizer, in whose place {@link JoinFilters} chooses the filters. */
  @Override
  public NamedReference[] filterAttributes() {
    return QueryPlanningTracker.get().isDefined() ? new NamedReference[0] : joinKeys;
  }

  @Override
  public void filter(Predicate[] predicates) {
    List<Object> filters = new ArrayList<>(List.of(request.filter()));
    Stream.of(predicates).forEach(one -> filters.add(new Filters(reading.columns(), one).filter()));
    JsonNode planned = plan(Filters.all(filters));
    if (isSteady()) {
      // Its tasks stay as they are, and skip the blocks themselves.
      ((ObjectNode) planned).setAll(Map.of("tasks", plan.get("tasks"), "files", plan.get("files")));
    }
    runs.follow(planned);
    narrowed.set(new Narrowed(partitions(planned, planned.get("scan")), readers));
  }

  /** Whether its one row is the aggregates' final result, which spares Spark a shuffle. */
  boolean completes() {
    return plan.get("tasks").path(0).path("completes").booleanValue();
  }

  @Override
  public StructType readSchema() {
    return schema;
  }

  @Override
  public String description() {
    return pushed + request.extent().describe() + ", ReadSchema: " + schema.catalogString();
  }

  @Override
  public Statistics estimateStatistics() {
    return new Estimate(
        OptionalLong.of(plan.at("/summary/output_bytes").longValue()),
        OptionalLong.of(plan.at("/summary/output_rows").longValue()));
  }

  @Override
  public Batch toBatch() {
    Batch batch = narrowed.get();
    narrowed.remove();
    return batch == null ? this : batch;
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return ColumnarSupportMode.SUPPORTED;
  }

  @Override
  public InputPartition[] planInputPartitions() {
    return partitions(plan, null);
  }

  private InputPartition[] partitions(JsonNode planned, JsonNode narrowedScan) {
    JsonNode tasks = planned.get("tasks");
    return IntStream.range(0, tasks.size())
        .mapToObj(
            number ->
                new ReaderFactory.Task(
                    number,
                    tasks.get(number),
                    narrowedScan,
                    Locality.hosts(
                        reading.spark(), request.table(), planned.get("files").get(number))))
        .toArray(InputPartition[]::new);
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return readers;
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return Metrics.all();
  }

  @Override
  public CustomTaskMetric[] reportDriverMetrics() {
    return Metrics.ofPlan(summary);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof AmoebaScan scan
        && request.equals(scan.request)
        && completes() == scan.completes();
  }

  @Override
  public int hashCode() {
    return request.hashCode();
  }
}
