package io.amoeba.internal.entry;

import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.sources.CreatableRelationProvider;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.sources.RelationProvider;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * {@code format("amoeba")}. Reads are DataSource V2. Writes come through V1, which alone has all
 * four save modes and lets a write run more than one job. Spark makes one of these whenever it
 * looks for any format, so that must not fail.
 */
public final class AmoebaSource
    implements DataSourceRegister, TableProvider, CreatableRelationProvider, RelationProvider {
  @Override
  public String shortName() {
    return "amoeba";
  }

  /** Otherwise Spark would ask for the schema of a table that is about to be created. */
  @Override
  public boolean supportsExternalMetadata() {
    return true;
  }

  /** Spark 4 asks. The core decides, and names the column that it refuses. */
  public boolean supportsDataType(DataType type) {
    return true;
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return Connector.get().source().inferSchema(options);
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return Connector.get().source().getTable(schema, partitioning, options);
  }

  /**
   * How Spark 3.5 reads a table of its default catalog, and how Delta's and Iceberg's catalogs do.
   */
  @Override
  public BaseRelation createRelation(
      SQLContext context, scala.collection.immutable.Map<String, String> parameters) {
    throw new IllegalArgumentException(
        "an Amoeba table in Spark's default catalog needs Spark 4, with no other format's catalog"
            + " in its place. Read it by its path, "
            + parameters.get("path").getOrElse(() -> "its location"));
  }

  @Override
  public BaseRelation createRelation(
      SQLContext context,
      SaveMode mode,
      scala.collection.immutable.Map<String, String> parameters,
      Dataset<Row> rows) {
    return Connector.get().source().createRelation(context, mode, parameters, rows);
  }
}
