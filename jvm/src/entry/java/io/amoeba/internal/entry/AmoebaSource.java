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
  public static final String NEEDS_EXTENSION =
      "here an Amoeba table in Spark's default catalog needs Amoeba's extension of that catalog."
          + " Start the session with amoeba.configure(), or see the page on installing";

  private static final ThreadLocal<Boolean> LAST_ASKED_FOR = ThreadLocal.withInitial(() -> false);

  /** Whether the format that Spark last looked up on this thread was Amoeba. */
  public static boolean wasLastAskedFor() {
    return LAST_ASKED_FOR.get();
  }

  /** Spark asks every format as it searches for one, and then asks the one that it has found. */
  @Override
  public String shortName() {
    LAST_ASKED_FOR.set(Callers.method().equals("lookupDataSourceV2"));
    if (wasLastAskedFor()) {
      Connector.get().source().checkLookup();
    }
    // Spark would take amoeba.t for a file t in this format, while the catalog is yet to answer.
    return Callers.near("ResolveSQLOnFile", "") ? "" : "amoeba";
  }

  /**
   * Otherwise Spark would ask for the schema of a table that is about to be created. But a writer
   * that is told so parses the names in {@code partitionBy}, and fails on one with a space.
   */
  @Override
  public boolean supportsExternalMetadata() {
    return !isSavingToPath();
  }

  /** It asks for a table only to learn that the write must come through V1. */
  private static boolean isSavingToPath() {
    return Callers.near("DataFrameWriter", "getTable");
  }

  /** Spark 4 asks. The core decides, and names the column that it refuses. */
  public boolean supportsDataType(DataType type) {
    return true;
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return isSavingToPath() ? new StructType() : Connector.get().source().inferSchema(options);
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return Connector.get().source().getTable(schema, partitioning, options);
  }

  /**
   * How Spark 3.5's default catalog, and Delta's or Iceberg's, read a table without the extension.
   */
  @Override
  public BaseRelation createRelation(
      SQLContext context, scala.collection.immutable.Map<String, String> parameters) {
    throw new IllegalArgumentException(
        NEEDS_EXTENSION
            + ". Or read it by its path, "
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
