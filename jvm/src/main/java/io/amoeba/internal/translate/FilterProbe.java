package io.amoeba.internal.translate;

import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.read.SupportsPushDownV2Filters;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * Translates SQL just as a query's filter would be: Spark optimizes a query on this stand-in for a
 * table, which notes what is pushed down to it. The query never runs.
 */
public final class FilterProbe implements TableProvider {
  private static final int MAX_WORKLOAD = 10_000;
  private static final ThreadLocal<Probe> CURRENT = new ThreadLocal<>();

  /** The filter that a scan of these columns would get for a SQL predicate. */
  public static Object translate(SparkSession spark, Columns columns, String predicate) {
    return probe(spark, columns, predicate).filter();
  }

  /** The same, or empty if the core cannot evaluate all of it. */
  public static Optional<Object> exactly(SparkSession spark, Columns columns, String predicate) {
    return Optional.of(probe(spark, columns, predicate))
        .filter(probe -> probe.exact)
        .map(Probe::filter);
  }

  private static Probe probe(SparkSession spark, Columns columns, String predicate) {
    Probe probe = new Probe(columns);
    CURRENT.set(probe);
    try {
      Dataset<Row> query = spark.read().format(FilterProbe.class.getName()).load().where(predicate);
      probe.exact =
          !query
              .queryExecution()
              .optimizedPlan()
              .exists(plan -> !(plan instanceof Project) && !plan.children().isEmpty());
    } finally {
      CURRENT.remove();
    }
    return probe;
  }

  /** Of the workload among resolved options. Null if they have none. */
  public static List<Object> translateWorkload(
      SparkSession spark, Columns columns, JsonNode options) {
    List<String> predicates = new ArrayList<>();
    options.get("workload").forEach(predicate -> predicates.add(predicate.textValue()));
    return options.get("workload").isNull() ? null : translateWorkload(spark, columns, predicates);
  }

  public static List<Object> translateWorkload(
      SparkSession spark, Columns columns, List<String> workload) {
    if (workload.size() > MAX_WORKLOAD) {
      throw new IllegalArgumentException(
          "a workload has at most " + MAX_WORKLOAD + " entries, and this has " + workload.size());
    }
    List<Object> filters = new ArrayList<>();
    for (String predicate : workload) {
      String entry =
          "entry " + (filters.size() + 1) + " of " + workload.size() + " in the workload";
      if (predicate == null) {
        throw new IllegalArgumentException(entry + " is not valid: it is NULL");
      }
      try {
        filters.add(translate(spark, columns, predicate));
      } catch (Exception error) {
        // Besides those of parsing and analysis, there are errors in folding a constant.
        if (!(error instanceof SparkThrowable)) {
          throw error;
        }
        String reason =
            error instanceof AnalysisException invalid
                ? invalid.getSimpleMessage()
                : error.getMessage();
        throw new IllegalArgumentException(
            entry + ", '" + predicate + "', is not valid: " + reason, error);
      }
    }
    return filters;
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return CURRENT.get().schema;
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return CURRENT.get();
  }

  private static final class Probe implements SupportsRead, SupportsPushDownV2Filters {
    private final Columns columns;
    private final StructType schema;
    private final List<Object> filters = new ArrayList<>();
    private boolean scanned;
    private boolean exact;

    Probe(Columns columns) {
      this.columns = columns;
      this.schema = Schemas.toSpark(columns.fields());
    }

    /** The optimizer drops the scan when it can tell that no row matches. */
    Object filter() {
      return scanned ? Filters.all(filters) : Map.of("constant", false);
    }

    @Override
    public String name() {
      return "amoeba";
    }

    @Override
    @SuppressWarnings("deprecation")
    public StructType schema() {
      return schema;
    }

    @Override
    public Set<TableCapability> capabilities() {
      return Set.of(TableCapability.BATCH_READ);
    }

    @Override
    public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
      scanned = true;
      return this;
    }

    @Override
    public Predicate[] pushPredicates(Predicate[] predicates) {
      List<Predicate> forSpark = new ArrayList<>();
      for (Predicate predicate : predicates) {
        Filters translated = new Filters(columns, predicate);
        filters.add(translated.filter());
        if (!translated.isHandled()) {
          forSpark.add(predicate);
        }
      }
      return forSpark.toArray(Predicate[]::new);
    }

    @Override
    public Predicate[] pushedPredicates() {
      return new Predicate[0];
    }

    @Override
    public Scan build() {
      return () -> schema;
    }
  }
}
