package io.amoeba.internal.catalog;

import io.amoeba.internal.Seqs;
import io.amoeba.internal.entry.ForwardingCatalog;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import scala.collection.immutable.Seq;

/** A name of several parts as its catalog, the build's own if it is Amoeba's, and the rest. */
record Name(CatalogPlugin catalog, List<String> rest, List<String> usualNamespace) {
  /** Of a table or a procedure, which may be called as a catalog is. */
  static Name of(SparkSession spark, Seq<String> name) {
    return of(spark, name, 2);
  }

  static Name ofNamespace(SparkSession spark, Seq<String> name) {
    return of(spark, name, 1);
  }

  /** The first part can be a catalog only if there are at {@code least} so many. */
  private static Name of(SparkSession spark, Seq<String> name, int least) {
    var catalogs = spark.sessionState().catalogManager();
    List<String> parts = Seqs.toList(name);
    boolean namesCatalog = parts.size() >= least && catalogs.isCatalogRegistered(parts.get(0));
    return namesCatalog
        ? new Name(
            ForwardingCatalog.behind(catalogs.catalog(parts.get(0))),
            parts.subList(1, parts.size()),
            List.of())
        : new Name(
            ForwardingCatalog.behind(catalogs.currentCatalog()),
            parts,
            List.of(catalogs.currentNamespace()));
  }

  boolean isInDefaultCatalog() {
    return catalog.name().equals(Metastore.CATALOG) && identifier().namespace().length == 1;
  }

  boolean isAmoebasInDefaultCatalog(SparkSession spark) {
    return isInDefaultCatalog() && new Metastore(spark).holdsAmoebas(identifier());
  }

  Identifier identifier() {
    int last = rest.size() - 1;
    List<String> namespace = last == 0 ? usualNamespace : rest.subList(0, last);
    return Identifier.of(namespace.toArray(String[]::new), rest.get(last));
  }
}
