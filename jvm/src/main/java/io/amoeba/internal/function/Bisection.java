package io.amoeba.internal.function;

import com.fasterxml.jackson.databind.JsonNode;
import java.math.BigInteger;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneId;
import java.time.zone.ZoneOffsetTransition;
import java.time.zone.ZoneRules;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.GreaterThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.TimeZoneAwareExpression;
import org.apache.spark.sql.catalyst.util.DateTimeUtils;
import org.apache.spark.sql.catalyst.util.TypeUtils;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.DoubleType;

/** Searches a column's type for the values at which a monotonic function of it passes a literal. */
final class Bisection implements Preimages.Solver {
  /** Clocks never change by so much. See the advisor's {@code Trace}. */
  private static final Duration CLOCK_CHANGE = Duration.ofDays(2);

  /** Nor does a truncation wrap so far from the least value. */
  private static final int WRAPPING_DAYS = 400;

  private final Expression function;
  private final Expression column;
  private final boolean decreases;

  /** Null unless the function's order may break where the clocks change there. */
  private final ZoneRules clocks;

  /** The column's values are numbered in order. The function can be evaluated between these. */
  private final long least;

  private final long most;

  /** A test for the values at which the function may wrap, or null. */
  private final Expression wrapping;

  /** {@code function} is of the first field of a row. */
  Bisection(Expression function, Expression column, JsonNode trace) {
    this.function = function;
    this.column = column;
    decreases = trace.get("order").textValue().equals("decreasing");
    clocks = trace.get("zoned").booleanValue() ? zoneOf(function).getRules() : null;
    DataType type = column.dataType();
    long end = Long.MAX_VALUE >> Long.SIZE - 8 * Math.min(type.defaultSize(), Long.BYTES);
    if (type instanceof DecimalType decimal) {
      end = BigInteger.TEN.pow(decimal.precision()).longValueExact() - 1;
    } else if (type instanceof DoubleType) {
      end = Double.doubleToLongBits(Double.MAX_VALUE);
    }
    long start = -end;
    if (trace.get("wraps").booleanValue()) {
      start += type instanceof DateType ? WRAPPING_DAYS : TimeUnit.DAYS.toMicros(WRAPPING_DAYS);
    }
    wrapping = start == -end ? null : new LessThan(column, new Literal(valueOf(start), type));
    least = furthest(start);
    most = furthest(end);
  }

  /** That of the function which takes the column. */
  private static ZoneId zoneOf(Expression function) {
    var first =
        function.find(
            part ->
                part instanceof TimeZoneAwareExpression
                    && part.children().exists(BoundReference.class::isInstance));
    return ((TimeZoneAwareExpression) first.get()).zoneId();
  }

  private long furthest(long end) {
    for (long number = end; number != 0; number /= 2) {
      try {
        evaluate(number);
        return number;
      } catch (Exception overflow) {
        // Nearer to zero, then.
      }
    }
    throw new IllegalStateException("the function fails everywhere");
  }

  @Override
  public Expression solve(String comparison, Object value) {
    // As if the function increased: the matches start where it reaches the value, or passes it.
    boolean hasStart = comparison.equals("=") || comparison.startsWith(decreases ? "<" : ">");
    boolean hasEnd = comparison.equals("=") || !hasStart;
    boolean isStrict = !comparison.contains("=");
    Expression test = new IsNotNull(column);
    if (hasStart && !passes(least, value, isStrict)) {
      test = new And(test, new GreaterThanOrEqual(column, bound(first(value, isStrict), -1)));
    }
    if (hasEnd && passes(most, value, !isStrict)) {
      test = new And(test, new LessThan(column, bound(first(value, !isStrict), 1)));
    }
    return wrapping == null ? test : new Or(test, wrapping);
  }

  /** The least number that passes, or else the greatest of all. */
  private long first(Object value, boolean strictly) {
    long low = least;
    long high = most;
    while (low < high) {
      long middle = (low >> 1) + (high >> 1) + (low & high & 1);
      if (passes(middle, value, strictly)) {
        high = middle;
      } else {
        low = middle + 1;
      }
    }
    return low;
  }

  private boolean passes(long number, Object value, boolean strictly) {
    int order =
        TypeUtils.getInterpretedOrdering(function.dataType()).compare(evaluate(number), value);
    return order == 0 ? !strictly : order > 0 != decreases;
  }

  private Object evaluate(long number) {
    return Objects.requireNonNull(
        function.eval(new GenericInternalRow(new Object[] {valueOf(number)})));
  }

  /** Moved outwards if the clocks change near it. */
  private Literal bound(long number, int outwards) {
    long micros = number;
    if (clocks != null) {
      Instant time = DateTimeUtils.microsToInstant(number);
      ZoneOffsetTransition next = clocks.nextTransition(time.minus(CLOCK_CHANGE.multipliedBy(2)));
      if (next != null && next.getInstant().isBefore(time.plus(CLOCK_CHANGE.multipliedBy(2)))) {
        micros =
            Math.addExact(number, outwards * (TimeUnit.MICROSECONDS.convert(CLOCK_CHANGE) + 1));
      }
    }
    return new Literal(valueOf(micros), column.dataType());
  }

  private Object valueOf(long number) {
    if (column.dataType() instanceof DecimalType type) {
      return Decimal.apply(number, type.precision(), type.scale());
    }
    return switch (column.dataType().typeName()) {
      case "byte" -> (Object) (byte) number;
      case "short" -> (Object) (short) number;
      case "integer", "date" -> (Object) (int) number;
      case "long", "timestamp", "timestamp_ntz" -> (Object) number;
      case "double" -> (Object) Math.copySign(Double.longBitsToDouble(Math.abs(number)), number);
      default -> throw new IllegalArgumentException("no search of " + column.dataType());
    };
  }
}
