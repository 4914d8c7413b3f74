package io.amoeba.internal.catalog;

import io.amoeba.AmoebaCatalog;
import io.amoeba.AmoebaSessionCatalog;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.SparkErrors;
import io.amoeba.internal.entry.AmoebaSource;
import io.amoeba.internal.entry.Callers;
import io.amoeba.internal.entry.Connector;
import io.amoeba.internal.entry.ExtendedCatalog;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.connector.catalog.CatalogExtension;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.V1Table;
import org.apache.spark.sql.execution.datasources.DataSource;
import org.apache.spark.sql.execution.datasources.v2.FileDataSourceV2;
import org.apache.spark.sql.execution.datasources.v2.V2SessionCatalog;
import org.apache.spark.sql.internal.SQLConf;

/** How Amoeba's extension stands in a session's default catalog: alone, under another, or not. */
final class Installation {
  private static final String SETTING = "spark.sql.catalog." + Metastore.CATALOG;
  private static final String BUILT_IN = "builtin";

  /** Other formats' extensions that pass on to Amoeba's what is not theirs. */
  private static final Set<CatalogPlugin> ABOVE =
      Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));

  private Installation() {}

  private static String setting(SQLConf settings) {
    return settings.getConfString(SETTING, BUILT_IN);
  }

  private static boolean isAlone(SQLConf settings) {
    return setting(settings).equals(AmoebaSessionCatalog.class.getName());
  }

  /**
   * Spark takes one extension, and Delta and Iceberg look for their own class there. So theirs
   * stays in front, and gets Amoeba's as the catalog that it extends.
   */
  static void slipBeneathAnother(SparkSession spark) {
    SQLConf settings = spark.sessionState().conf();
    if (setting(settings).equals(BUILT_IN) || isAlone(settings)) {
      return;
    }
    CatalogPlugin front;
    try {
      front = spark.withActive(() -> spark.sessionState().catalogManager().v2SessionCatalog());
    } catch (Exception unloadable) {
      // Spark reports it, if the query needs that catalog.
      return;
    }
    if (front instanceof CatalogExtension other
        && !(front instanceof ExtendedCatalog)
        && ABOVE.add(other)) {
      var ours = new AmoebaSessionCatalog();
      ours.setDelegateCatalog(new V2SessionCatalog(spark.sessionState().catalog()));
      other.setDelegateCatalog(ours);
    }
  }

  /**
   * Spark 4 asks a format for its table only while the default catalog has no extension. So it is
   * asked again as if it had none, for a format that could answer.
   */
  static Table asWithoutAmoeba(Identifier name, V1Table found, Connector.Lookup builtIn) {
    SQLConf settings = SQLConf.get();
    if (!isAlone(settings)
        || !found.v1Table().provider().exists(format -> isAsked(format, settings))) {
      return found;
    }
    SQLConf without = settings.clone();
    without.unsetConf(SETTING);
    return SQLConf.withExistingConf(
        without,
        () -> {
          try {
            return builtIn.load(name);
          } catch (NoSuchTableException dropped) {
            throw SparkErrors.unchecked(dropped);
          }
        });
  }

  private static boolean isAsked(String format, SQLConf settings) {
    return Dialect.DEFAULT_CATALOG_ASKS_FORMATS
        && !format.equalsIgnoreCase("hive")
        && !isOfFiles(format, settings)
        && DataSource.lookupDataSourceV2(format, settings)
            .exists(source -> !(source instanceof FileDataSourceV2));
  }

  /** The usual formats, which are known without the slow search for a format's class. */
  private static boolean isOfFiles(String format, SQLConf settings) {
    return Stream.of(settings.getConfString("spark.sql.sources.useV1SourceList").split(","))
        .anyMatch(listed -> listed.strip().equalsIgnoreCase(format));
  }

  private static boolean canRead(SparkSession spark) {
    CatalogPlugin front = spark.sessionState().catalogManager().v2SessionCatalog();
    return front instanceof ExtendedCatalog
        || ABOVE.contains(front)
        || front instanceof V2SessionCatalog && Dialect.DEFAULT_CATALOG_ASKS_FORMATS;
  }

  /** Refuses to make a table that this session could not read, perhaps in place of another. */
  static void checkCanRead(SparkSession spark) {
    if (!canRead(spark)) {
      throw new IllegalArgumentException(
          AmoebaSource.NEEDS_EXTENSION + ". Or use Amoeba's own catalog, or a path");
    }
  }

  /**
   * For when Spark looks up Amoeba's format. With no extension at all, that is the only word that
   * comes before Spark drops the table that it replaces.
   */
  static void checkLookup() {
    if (Callers.near("ResolveSessionCatalog", "isV2Provider")
        || Callers.near("DataFrameWriter", "saveAsTable")
            && !hasOwnCatalog(SparkSession.active())) {
      checkCanRead(SparkSession.active());
    }
  }

  private static boolean hasOwnCatalog(SparkSession spark) {
    return Seqs.toMap(spark.conf().getAll()).containsValue(AmoebaCatalog.class.getName());
  }
}
