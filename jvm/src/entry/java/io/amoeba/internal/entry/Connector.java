package io.amoeba.internal.entry;

import java.util.Map;
import org.apache.spark.api.python.PythonFunction;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.StagingTableCatalog;
import org.apache.spark.sql.connector.catalog.SupportsNamespaces;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.sources.CreatableRelationProvider;

/** All that is compiled anew for each version of Spark. The classes that users name lead here. */
public interface Connector {
  /** The one for the Spark that is running. */
  static Connector get() {
    return Builds.connector();
  }

  /** What {@link AmoebaSource} does. */
  interface Format extends TableProvider, CreatableRelationProvider {
    /** Spark has looked up the format for a statement, which this may refuse. */
    void checkLookup();
  }

  /** What {@link io.amoeba.AmoebaCatalog} does. */
  interface Catalog extends StagingTableCatalog, SupportsNamespaces {}

  /** A lookup in Spark's own catalog. */
  interface Lookup {
    Table load(Identifier name) throws NoSuchTableException;
  }

  /** What {@link io.amoeba.AmoebaSessionCatalog} does for Amoeba's tables. */
  interface SessionTables extends StagingTableCatalog {
    /** Whether the name is an Amoeba table's. */
    boolean holds(Identifier name);

    /** Whether a table that is created with these properties is Amoeba's. */
    boolean makes(Map<String, String> properties);

    /** The table of this name in any format, as far as Spark's own catalog knows it. */
    Table loadBeside(Identifier name, Lookup builtIn) throws NoSuchTableException;
  }

  Format source();

  Catalog catalog();

  SessionTables sessionTables();

  void extend(SparkSessionExtensions extensions);

  TableCalls forPath(SparkSession spark, String path);

  TableCalls forName(SparkSession spark, String name);

  TableCalls convert(SparkSession spark, String source, String path);

  Dataset<Row> advise(SparkSession spark, Question question);

  void applyAdvice(Dataset<Row> advice);

  /** For the Python package, which gives a function's {@code digest} and {@code bodies} as JSON. */
  void describeUdf(PythonFunction function, String notes);
}
