package io.amoeba.internal;

import java.util.List;
import java.util.Set;
import org.apache.spark.SparkThrowable;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.ClusterByTransform;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StringType;
import scala.Option;

/**
 * The calls that Spark 4 spells in its own way. {@code build.gradle} lists the classes that moved.
 */
public final class Dialect {
  /** Those of a table in Amoeba's catalog, beyond any other table's. */
  public static final Set<TableCapability> TABLE_CAPABILITIES =
      Set.of(TableCapability.AUTOMATIC_SCHEMA_EVOLUTION);

  /** Whether the built-in default catalog asks a DataSource V2 format for a table of its own. */
  public static final boolean DEFAULT_CATALOG_ASKS_FORMATS = true;

  private Dialect() {}

  public static String conditionOf(SparkThrowable error) {
    return error.getCondition();
  }

  /** Null unless it is a {@code CLUSTER BY}. */
  public static NamedReference[] clusteringOf(TableChange change) {
    return change instanceof TableChange.ClusterBy by ? by.clusteringColumns() : null;
  }

  public static List<Transform> clusteredBy(List<NamedReference> columns) {
    return List.of(new ClusterByTransform(Seqs.of(columns)));
  }

  /** Whose tables {@code upper} and {@code lower} follow. They differ for a few letters. */
  public static String rulesOfCase() {
    return SQLConf.get().getConf(SQLConf.ICU_CASE_MAPPINGS_ENABLED()).equals(true) ? "icu" : "jvm";
  }

  /** Whether a Python UDF that is sent its values by Arrow gets them through pandas. */
  public static boolean usesPandas() {
    return SQLConf.get().legacyPandasConversion();
  }

  public static DataType collated(String collation) {
    return StringType.apply(collation);
  }

  /** Of a deterministic method, which gives NULL for a NULL argument. */
  public static Expression staticCall(
      Class<?> owner, String name, DataType type, List<Expression> arguments) {
    return new StaticInvoke(
        owner,
        type,
        name,
        Seqs.of(arguments),
        Seqs.of(List.of()),
        true,
        true,
        true,
        Option.empty());
  }
}
