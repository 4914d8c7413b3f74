package io.amoeba.internal.translate;

import io.amoeba.internal.translate.Columns.Column;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.aggregate.AggregateFunc;
import org.apache.spark.sql.connector.expressions.aggregate.Aggregation;
import org.apache.spark.sql.connector.expressions.aggregate.Count;
import org.apache.spark.sql.connector.expressions.aggregate.CountStar;
import org.apache.spark.sql.connector.expressions.aggregate.Max;
import org.apache.spark.sql.connector.expressions.aggregate.Min;
import org.apache.spark.sql.connector.expressions.aggregate.Sum;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.StructType;

/** Aggregates and their groups as the core takes them. */
public final class Aggregates {
  /** Spark gives a sum of decimals so many more digits. */
  private static final int SUM_DIGITS = 10;

  private static final List<String> INTEGERS = List.of("byte", "short", "integer", "long");

  /** These have no dictionary to group by, or values that Spark counts as equal. */
  private static final List<String> NO_KEYS = List.of("boolean", "float", "double");

  /** A column of the scan, with its type in a partial result and in a complete one. */
  private record Result(String name, Object request, DataType partial, DataType complete) {
    Result(String name, Object request, DataType type) {
      this(name, request, type, type);
    }
  }

  private final List<Result> groups = new ArrayList<>();
  private final List<Result> functions = new ArrayList<>();

  private Aggregates() {}

  /** Empty unless the core can compute them all, exactly as Spark would. */
  public static Optional<Aggregates> translate(Columns columns, Aggregation aggregation) {
    Aggregates all = new Aggregates();
    for (Expression key : aggregation.groupByExpressions()) {
      columns
          .find(key)
          .filter(column -> column.isOrdered() && !NO_KEYS.contains(column.typeName()))
          .map(column -> new Result(key.describe(), column.id(), Schemas.typeOf(column.field())))
          .ifPresent(all.groups::add);
    }
    for (AggregateFunc function : aggregation.aggregateExpressions()) {
      translate(columns, function, !all.groups.isEmpty()).ifPresent(all.functions::add);
    }
    boolean isWhole =
        all.groups.size() == aggregation.groupByExpressions().length
            && all.functions.size() == aggregation.aggregateExpressions().length;
    return Optional.of(all).filter(found -> isWhole && !all.schema(false).isEmpty());
  }

  /** The core's {@code Output}. */
  public Object output() {
    return Map.of(
        "aggregates",
        Map.of(
            "functions", functions.stream().map(Result::request).toList(),
            "groups", groups.stream().map(Result::request).toList()));
  }

  /** The columns that its results start with. */
  public List<Integer> groupIds() {
    return groups.stream().map(group -> (Integer) group.request()).toList();
  }

  public StructType schema(boolean complete) {
    StructType schema = new StructType();
    for (List<Result> results : List.of(groups, functions)) {
      for (Result result : results) {
        schema = schema.add(result.name(), complete ? result.complete() : result.partial());
      }
    }
    return schema;
  }

  public String describe() {
    String text = "PushedAggregates: " + functions.stream().map(Result::name).toList();
    return groups.isEmpty()
        ? text
        : text + ", PushedGroupBy: " + groups.stream().map(Result::name).toList();
  }

  private static Optional<Result> translate(
      Columns columns, AggregateFunc function, boolean grouped) {
    String name = function.describe();
    if (function instanceof CountStar) {
      return Optional.of(new Result(name, "count_rows", DataTypes.LongType));
    } else if (function instanceof Count count && !count.isDistinct()) {
      return columns
          .find(count.column())
          .map(column -> new Result(name, Map.of("count", column.id()), DataTypes.LongType));
    } else if (function instanceof Sum sum && !sum.isDistinct()) {
      return columns.find(sum.column()).filter(Column::isOrdered).map(column -> sum(name, column));
    } else if (function instanceof Min min && !grouped) {
      return extreme(name, "min", columns.find(min.column()));
    } else if (function instanceof Max max && !grouped) {
      return extreme(name, "max", columns.find(max.column()));
    }
    return Optional.empty();
  }

  /** Null for a type whose sums stay with Spark. */
  private static Result sum(String name, Column column) {
    Object request = Map.of("sum", column.id());
    if (Schemas.typeOf(column.field()) instanceof DecimalType type
        && type.precision() <= Decimal.MAX_LONG_DIGITS()) {
      return new Result(
          name, request, type, new DecimalType(type.precision() + SUM_DIGITS, type.scale()));
    }
    return INTEGERS.contains(column.typeName())
        ? new Result(name, request, DataTypes.LongType)
        : null;
  }

  private static Optional<Result> extreme(String name, String which, Optional<Column> found) {
    return found
        .filter(Column::isOrdered)
        .map(
            column -> new Result(name, Map.of(which, column.id()), Schemas.typeOf(column.field())));
  }
}
