package io.amoeba.internal.translate;

import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.internal.connector.SupportsPushDownCatalystFilters;

/** A builder of scans to which Spark gives a query's filters as they are, untranslated. */
public abstract class FilterTaker
    implements SupportsPushDownCatalystFilters, SupportsPushDownRequiredColumns {
  protected FilterTaker(SparkSession spark) {}
}
