package io.amoeba.internal;

import java.util.List;
import java.util.Set;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.LogicalExpressions;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.DataType;

/**
 * The calls that Spark 3.5 spells in its own way. {@code build.gradle} lists the classes that
 * moved.
 */
public final class Dialect {
  /** Those of a table in Amoeba's catalog, beyond any other table's. */
  public static final Set<TableCapability> TABLE_CAPABILITIES = Set.of();

  /** Whether the built-in default catalog asks a DataSource V2 format for a table of its own. */
  public static final boolean DEFAULT_CATALOG_ASKS_FORMATS = false;

  private Dialect() {}

  public static String conditionOf(SparkThrowable error) {
    return error.getErrorClass();
  }

  /** Null unless it is a {@code CLUSTER BY}. */
  public static NamedReference[] clusteringOf(TableChange change) {
    return null;
  }

  /** Spark 3.5 has no {@code CLUSTER BY}, so those are its columns one by one. */
  public static List<Transform> clusteredBy(List<NamedReference> columns) {
    return columns.stream().<Transform>map(LogicalExpressions::identity).toList();
  }

  /** Whose tables {@code upper} and {@code lower} follow. They differ for a few letters. */
  public static String rulesOfCase() {
    return "jvm";
  }

  /** Whether a Python UDF that is sent its values by Arrow gets them through pandas. */
  public static boolean usesPandas() {
    return true;
  }

  public static DataType collated(String collation) {
    throw new IllegalArgumentException("Spark 3.5 has no collations");
  }

  /** Of a deterministic method, which gives NULL for a NULL argument. */
  public static Expression staticCall(
      Class<?> owner, String name, DataType type, List<Expression> arguments) {
    return new StaticInvoke(
        owner, type, name, Seqs.of(arguments), Seqs.of(List.of()), true, true, true);
  }
}
