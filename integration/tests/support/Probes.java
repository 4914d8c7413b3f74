import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.TreeMap;
import java.util.function.Function;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.util.TypeUtils;
import org.apache.spark.sql.types.DataTypes;

/** What tests of functional properties need in the JVM: Spark's own evaluation, and some UDFs. */
public final class Probes {
  private Probes() {}

  public static Function<Object, Object> always(Object value) {
    return any -> value;
  }

  /** For each row, as JSON: the rank of the value in Spark's order, null, or "fails". */
  public static String ranks(Expression ofOneColumn, InternalRow[] rows) {
    Expression bound = bound(ofOneColumn);
    TreeMap<Object, List<Integer>> sorted =
        new TreeMap<>(TypeUtils.getInterpretedOrdering(bound.dataType()));
    String[] ranks = new String[rows.length];
    for (int row = 0; row < rows.length; row++) {
      try {
        Object value = InternalRow.copyValue(bound.eval(rows[row]));
        if (value != null) {
          sorted.computeIfAbsent(value, first -> new ArrayList<>()).add(row);
        }
      } catch (Exception failure) {
        ranks[row] = "\"fails\"";
      }
    }
    int rank = 0;
    for (List<Integer> equal : sorted.values()) {
      String text = Integer.toString(rank++);
      equal.forEach(row -> ranks[row] = text);
    }
    return Arrays.toString(ranks);
  }

  private static Expression bound(Expression expression) {
    return expression instanceof Attribute
        ? new BoundReference(0, expression.dataType(), true)
        : expression.mapChildren(Probes::bound);
  }

  /** Registers a function of a long under {@code name}. */
  public static void register(SparkSession spark, String name, String which, long by) {
    UDF1<Long, Long> function =
        switch (which) {
          case "divide" -> x -> x == null ? null : x / by;
          case "add" -> x -> x == null ? null : x + by;
          case "addExact" -> x -> x == null ? null : Math.addExact(x, by);
          case "multiply" -> x -> x == null ? null : x * by;
          case "helper" -> x -> x == null ? null : opposite(x / by);
          case "branch" -> x -> x == null ? null : x > by ? x : -x;
          case "fill" -> x -> x == null ? 0 : x / by;
          default -> throw new IllegalArgumentException(which);
        };
    spark.udf().register(name, function, DataTypes.LongType);
  }

  private static long opposite(long value) {
    return -value;
  }
}
