package io.amoeba.internal.catalog;

import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.ProcedureCatalog;
import org.apache.spark.sql.connector.catalog.procedures.UnboundProcedure;

/** The catalog, with the procedures that only Spark 4 can call. */
final class Procedures extends Tables implements ProcedureCatalog {
  @Override
  public UnboundProcedure loadProcedure(Identifier name) {
    return Procedure.load(this, name);
  }

  @Override
  public Identifier[] listProcedures(String[] namespace) {
    return Procedure.list(this, namespace);
  }
}
