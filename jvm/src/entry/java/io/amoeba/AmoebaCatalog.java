package io.amoeba;

import io.amoeba.internal.entry.ForwardingCatalog;

/**
 * Amoeba's tables and procedures in SQL. Name this class in {@code spark.sql.catalog.amoeba}, and a
 * folder in {@code spark.sql.catalog.amoeba.warehouse}. Only Spark calls its methods.
 */
public final class AmoebaCatalog extends ForwardingCatalog {}
