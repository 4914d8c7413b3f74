package io.amoeba;

import io.amoeba.internal.entry.ExtendedCatalog;

/**
 * Spark's default catalog, with all that Amoeba's own catalog does for the Amoeba tables in it.
 * Name this class in {@code spark.sql.catalog.spark_catalog}. Only Spark calls its methods.
 */
public final class AmoebaSessionCatalog extends ExtendedCatalog {}
