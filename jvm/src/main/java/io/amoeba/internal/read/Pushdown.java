package io.amoeba.internal.read;

import io.amoeba.internal.translate.Aggregates;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Conditions;
import io.amoeba.internal.translate.FilterTaker;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.read.SupportsPushDownLimit;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Seq;

/** Takes over what it can of a query's filters, columns and limit. */
public class Pushdown extends FilterTaker implements SupportsPushDownLimit {
  private static final int MAX_DESCRIBED_CHARS = 1000;

  private final Reading reading;
  private final Columns columns;

  private final Conditions conditions;
  private StructType required;
  private Integer limit;

  public Pushdown(Reading reading) {
    super(reading.spark());
    this.reading = reading;
    columns = reading.columns();
    conditions = new Conditions(columns, reading.snapshot().path("key"));
    required = reading.schema();
  }

  /** In place of this one, for an aggregation of plain columns. */
  public ScanBuilder withAggregates() {
    return new AggregatePushdown(reading);
  }

  Columns columns() {
    return columns;
  }

  @Override
  public Seq<Expression> pushFilters(Seq<Expression> pushed) {
    return conditions.push(pushed);
  }

  @Override
  public Predicate[] pushedFilters() {
    return Stream.concat(conditions.handled().stream(), conditions.pruning().stream())
        .filter(predicate -> sql(predicate).isPresent())
        .toArray(Predicate[]::new);
  }

  @Override
  public void pruneColumns(StructType schema) {
    required = schema;
  }

  @Override
  public boolean pushLimit(int rows) {
    limit = rows;
    return true;
  }

  @Override
  public Scan build() {
    var request = reading.rows(conditions.filter(), required, limit, Extent.of(conditions));
    return scan(request, null, limit == null ? "" : ", PushedLimit: " + limit);
  }

  AmoebaScan scanOf(Aggregates aggregates) {
    var request =
        new AmoebaScan.Request(
            reading.table(),
            reading.snapshot(),
            conditions.filter(),
            aggregates.output(),
            Extent.of(conditions),
            false);
    return scan(request, aggregates, ", " + aggregates.describe());
  }

  private AmoebaScan scan(AmoebaScan.Request request, Aggregates aggregates, String alsoPushed) {
    String pushed =
        "PushedFilters: "
            + describe(conditions.handled())
            + ", PruningFilters: "
            + describe(conditions.pruning());
    return new AmoebaScan(reading, request, aggregates, pushed + alsoPushed);
  }

  /** Spark fails to print a predicate with a binary NULL in it, and prints all that are pushed. */
  private static Optional<String> sql(Predicate predicate) {
    try {
      return Optional.of(predicate.describe());
    } catch (AssertionError | RuntimeException unprintable) {
      return Optional.empty();
    }
  }

  private static String describe(List<Predicate> predicates) {
    String text =
        predicates.stream()
            .map(predicate -> sql(predicate).orElse(predicate.name() + "(...)"))
            .collect(Collectors.joining(", "));
    return "["
        + (text.length() > MAX_DESCRIBED_CHARS
            ? text.substring(0, MAX_DESCRIBED_CHARS) + "..."
            : text)
        + "]";
  }
}
