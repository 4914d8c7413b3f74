package io.amoeba.internal.entry;

import org.apache.spark.api.python.PythonFunction;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.connector.catalog.StagingTableCatalog;
import org.apache.spark.sql.connector.catalog.SupportsNamespaces;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.sources.CreatableRelationProvider;

/** All that is compiled anew for each version of Spark. The classes that users name lead here. */
public interface Connector {
  /** The one for the Spark that is running. */
  static Connector get() {
    return Builds.connector();
  }

  /** What {@link AmoebaSource} does. */
  interface Format extends TableProvider, CreatableRelationProvider {}

  /** What {@link io.amoeba.AmoebaCatalog} does. */
  interface Catalog extends StagingTableCatalog, SupportsNamespaces {}

  Format source();

  Catalog catalog();

  void extend(SparkSessionExtensions extensions);

  /** {@code name} is one that it was found by, or null. */
  TableCalls forPath(SparkSession spark, String path, String name);

  TableCalls forName(SparkSession spark, String name);

  TableCalls convert(SparkSession spark, String source, String path);

  Dataset<Row> advise(SparkSession spark, Question question);

  void applyAdvice(Dataset<Row> advice);

  /** For the Python package, which gives a function's {@code digest} and {@code bodies} as JSON. */
  void describeUdf(PythonFunction function, String notes);
}
