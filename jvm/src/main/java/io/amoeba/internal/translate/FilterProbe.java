package io.amoeba.internal.translate;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import io.amoeba.internal.Plans;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.SparkErrors;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import scala.collection.immutable.Seq;

/**
 * Translates SQL just as a query's filter would be: Spark optimizes a query on this stand-in for a
 * table, which notes what is pushed down to it. The query never runs.
 */
public final class FilterProbe implements TableProvider {
  private static final int MAX_WORKLOAD = 10_000;
  private static final ThreadLocal<Probe> CURRENT = new ThreadLocal<>();

  /** What a scan of a snapshot would get for a SQL predicate. */
  public static Conditions translate(SparkSession spark, JsonNode snapshot, String predicate) {
    return probe(
            spark,
            new Probe(spark, new Columns(snapshot.get("schema")), snapshot.path("key")),
            predicate)
        .conditions;
  }

  /** The filter for a SQL predicate, or empty if the core cannot evaluate all of it. */
  public static Optional<Object> exactly(SparkSession spark, Columns columns, String predicate) {
    return Optional.of(
            probe(spark, new Probe(spark, columns, MissingNode.getInstance()), predicate))
        .filter(probe -> probe.exact)
        .map(probe -> probe.conditions.filter());
  }

  private static Probe probe(SparkSession spark, Probe probe, String predicate) {
    CURRENT.set(probe);
    try {
      Dataset<Row> query = spark.read().format(FilterProbe.class.getName()).load().where(predicate);
      if (CharVarcharUtils.hasCharVarchar(probe.schema)) {
        // Spark has padded the literals by now.
        query = Plans.frame(spark, query.queryExecution().analyzed().mapChildren(Plans::unpadded));
      }
      probe.exact =
          !query
              .queryExecution()
              .optimizedPlan()
              .exists(plan -> !(plan instanceof Project) && !plan.children().isEmpty());
    } finally {
      CURRENT.remove();
    }
    if (!probe.scanned) {
      // The optimizer drops the scan when it can tell that no row matches.
      probe.conditions.push(Seqs.of(List.of(Literal.FalseLiteral())));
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
        filters.add(
            probe(spark, new Probe(spark, columns, MissingNode.getInstance()), predicate)
                .conditions
                .filter());
      } catch (Exception error) {
        // Besides those of parsing and analysis, there are errors in folding a constant.
        if (!(error instanceof SparkThrowable)) {
          throw error;
        }
        throw new IllegalArgumentException(
            entry + ", '" + predicate + "', is not valid: " + SparkErrors.reason(error), error);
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

  private static final class Probe extends FilterTaker implements SupportsRead {
    private final StructType schema;
    private final Conditions conditions;
    private boolean scanned;
    private boolean exact;

    Probe(SparkSession spark, Columns columns, JsonNode key) {
      super(spark);
      schema = Schemas.toDeclared(columns.fields());
      conditions = new Conditions(columns, key);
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
    public Seq<Expression> pushFilters(Seq<Expression> pushed) {
      return conditions.push(pushed);
    }

    @Override
    public Predicate[] pushedFilters() {
      return new Predicate[0];
    }

    @Override
    public void pruneColumns(StructType required) {}

    @Override
    public Scan build() {
      return () -> Schemas.withPlainStrings(schema);
    }
  }
}
