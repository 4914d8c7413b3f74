package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.translate.Filters;
import io.amoeba.internal.write.Edits;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.Literal;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.Statistics;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.connector.read.SupportsPushDownV2Filters;
import org.apache.spark.sql.connector.read.SupportsReportStatistics;
import org.apache.spark.sql.connector.read.SupportsRuntimeV2Filtering;
import org.apache.spark.sql.types.StructType;

/**
 * The scan of a DELETE, UPDATE or MERGE. Its filters only choose buckets: it returns all their
 * rows, since the write replaces them whole.
 */
public final class EditScan
    implements SupportsPushDownV2Filters,
        SupportsPushDownRequiredColumns,
        SupportsRuntimeV2Filtering,
        SupportsReportStatistics {
  private final Reading reading;
  private final List<Object> filters = new ArrayList<>();
  private StructType required;
  private JsonNode predicate;

  /** The id of each bucket to replace, by its URI. */
  private final Map<String, String> buckets = new LinkedHashMap<>();

  private final Set<String> candidates = new HashSet<>();
  private AmoebaScan rows;

  public EditScan(Reading reading) {
    this.reading = reading;
    required = reading.schema();
  }

  @Override
  public Predicate[] pushPredicates(Predicate[] predicates) {
    Stream.of(predicates).forEach(one -> filters.add(new Filters(reading.columns(), one).filter()));
    return predicates;
  }

  @Override
  public Predicate[] pushedPredicates() {
    return new Predicate[0];
  }

  /** Spark 4.3 asks, through two of the interfaces. */
  public boolean supportsIterativePushdown() {
    return false;
  }

  @Override
  public void pruneColumns(StructType schema) {
    required = schema;
  }

  @Override
  public Scan build() {
    JsonNode affected =
        reading
            .table()
            .call("affected", "snapshot", reading.snapshot(), "filter", Filters.all(filters));
    predicate = affected.get("predicate");
    for (JsonNode bucket : affected.get("buckets")) {
      buckets.put(bucket.get("path").textValue(), bucket.get("id").textValue());
    }
    candidates.addAll(buckets.keySet());
    plan();
    return this;
  }

  private void plan() {
    var request =
        reading.rows(
            Filters.all(List.of()),
            required,
            null,
            Extent.ofBuckets(List.copyOf(buckets.values())));
    rows = new AmoebaScan(reading, request, null, "BucketsThatMayMatch: " + buckets.size());
  }

  @Override
  public NamedReference[] filterAttributes() {
    return new NamedReference[] {Expressions.column(reading.fileColumn())};
  }

  /** Spark has looked up the files that really have matching rows. */
  @Override
  public synchronized void filter(Predicate[] predicates) {
    for (Predicate test : predicates) {
      Set<String> files = new HashSet<>();
      for (Expression operand : test.children()) {
        if (operand instanceof Literal<?> file) {
          files.add(String.valueOf(file.value()));
        }
      }
      // Any other file would be from another snapshot.
      if (test.name().equals("IN")
          && candidates.containsAll(files)
          && buckets.keySet().retainAll(files)) {
        plan();
      }
    }
  }

  /** The core's {@code Edit}, once the scan has run. */
  public synchronized Object edit(String operation) {
    return Edits.edit(
        operation, reading.snapshot().get("version").longValue(), predicate, buckets.values());
  }

  @Override
  public synchronized Batch toBatch() {
    return rows;
  }

  @Override
  public StructType readSchema() {
    return rows.readSchema();
  }

  @Override
  public String description() {
    return rows.description();
  }

  @Override
  public Statistics estimateStatistics() {
    return rows.estimateStatistics();
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return ColumnarSupportMode.SUPPORTED;
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return Metrics.all();
  }

  @Override
  public CustomTaskMetric[] reportDriverMetrics() {
    return rows.reportDriverMetrics();
  }
}
