package io.amoeba.internal.catalog;

import io.amoeba.internal.Products;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.translate.Columns;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.analysis.NoSuchDatabaseException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.catalyst.catalog.CatalogStorageFormat;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CatalogTableType;
import org.apache.spark.sql.catalyst.catalog.CatalogUtils;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.catalog.V1Table;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;

/** Names in Spark's default catalog, which Hive's metastore or the application's memory keeps. */
record Metastore(SparkSession spark) {
  private static final Logger LOG = LoggerFactory.getLogger(Metastore.class);

  /** The name of Spark's default catalog. */
  static final String CATALOG = "spark_catalog";

  private SessionCatalog names() {
    return spark.sessionState().catalog();
  }

  /** The default catalog as Spark has it, which may be another format's. */
  TableCatalog front() {
    return (TableCatalog) spark.sessionState().catalogManager().v2SessionCatalog();
  }

  private static TableIdentifier spelled(Identifier name) {
    if (name.namespace().length != 1) {
      throw new IllegalArgumentException(
          name + " cannot be a name in " + CATALOG + ", whose databases have one level");
    }
    return new TableIdentifier(name.name(), Option.apply(name.namespace()[0]));
  }

  /** A table of any format, or a view. */
  Optional<CatalogTable> find(Identifier name) {
    try {
      return name.namespace().length == 1 && names().tableExists(spelled(name))
          ? Optional.of(names().getTableRawMetadata(spelled(name)))
          : Optional.empty();
    } catch (NoSuchTableException | NoSuchDatabaseException dropped) {
      return Optional.empty();
    }
  }

  boolean holdsAmoebas(Identifier name) {
    return find(name).filter(Registration::isAmoebas).isPresent();
  }

  Optional<Registration> findAmoebas(Identifier name) {
    return find(name).filter(Registration::isAmoebas).map(one -> Registration.of(spark, one));
  }

  /** Where a managed table of this name belongs. It fails if there can be no such name. */
  String managedFolder(Identifier name) {
    if (!name.name().matches("\\w+")) {
      throw new IllegalArgumentException(
          "`" + name.name() + "` cannot be a name in " + CATALOG + ": use letters, digits and _");
    }
    return CatalogUtils.URIToString(names().defaultTablePath(spelled(name)));
  }

  /** A relative location is in the database's folder, as for Spark's own tables. */
  String qualified(Identifier name, String location) {
    Path given = new Path(location);
    return given.isAbsolute()
        ? location
        : new Path(new Path(managedFolder(name)).getParent(), given).toString();
  }

  /** Names a table that exists. */
  void register(Identifier name, Entry entry) {
    Map<String, String> properties = new HashMap<>(entry.properties());
    properties.put(Partitioning.PROPERTY, Partitioning.toText(entry.partitioning()));
    if (entry.isExternal()) {
      // All that the built-in catalog tells a format of the table's type.
      properties.put(TableCatalog.PROP_EXTERNAL, "true");
    }
    CatalogTable stored =
        Products.make(
            CatalogTable.class,
            Map.of(
                "identifier", spelled(name),
                "tableType",
                    entry.isExternal() ? CatalogTableType.EXTERNAL() : CatalogTableType.MANAGED(),
                "storage", at(CatalogStorageFormat.empty(), entry.table().path()),
                "schema", entry.columnsOf(entry.table().snapshot()),
                "provider", Option.apply("amoeba"),
                "properties", Seqs.of(properties),
                "comment", Option.apply(properties.get(TableCatalog.PROP_COMMENT))));
    names().createTable(stored, false, false);
  }

  /** Leads a name to another folder, and moves no file. */
  void relocate(Identifier name, String folder) {
    CatalogTable stored = find(name).orElseThrow();
    alter(Products.copy(stored, Map.of("storage", at(stored.storage(), folder))));
  }

  /** Changes the properties that a name carries. */
  void changeProperties(Identifier name, Consumer<Map<String, String>> change) {
    CatalogTable stored = find(name).orElseThrow();
    Map<String, String> before = new HashMap<>(Seqs.toMap(stored.properties()));
    stored.comment().foreach(text -> before.put(TableCatalog.PROP_COMMENT, text));
    Map<String, String> after = new HashMap<>(before);
    change.accept(after);
    if (!after.equals(before)) {
      var comment = Option.apply(after.get(TableCatalog.PROP_COMMENT));
      alter(Products.copy(stored, Map.of("properties", Seqs.of(after), "comment", comment)));
    }
  }

  private void alter(CatalogTable changed) {
    names().externalCatalog().alterTable(changed);
  }

  /** The table has changed already, so this fails nothing. */
  @SuppressWarnings("deprecation") // Spark 3.5 has no other way.
  void copyColumns(Identifier name, StructType columns) {
    try {
      CatalogTable stored = find(name).orElseThrow();
      if (!columns.equals(stored.schema())) {
        Set<String> apart = Set.copyOf(Seqs.toList(stored.partitionColumnNames()));
        if (!apart.isEmpty()) {
          String declared = Partitioning.toText(new V1Table(stored).partitioning());
          changeProperties(name, carried -> carried.putIfAbsent(Partitioning.PROPERTY, declared));
        }
        List<StructField> others =
            Stream.of(columns.fields()).filter(field -> !apart.contains(field.name())).toList();
        names()
            .externalCatalog()
            .alterTableDataSchema(
                stored.database(), stored.identifier().table(), DataTypes.createStructType(others));
      }
    } catch (Exception refused) {
      LOG.warn("The metastore keeps an old copy of the columns of {}", name, refused);
    }
  }

  /** By a statement, so that the table's own format and Spark's caches have their say. */
  void drop(Identifier name) {
    spark.sql("DROP TABLE " + sql(name));
  }

  static String sql(Identifier name) {
    return CATALOG + "." + Columns.quoted(name.namespace()[0]) + "." + Columns.quoted(name.name());
  }

  private static CatalogStorageFormat at(CatalogStorageFormat storage, String folder) {
    return Products.copy(
        storage, Map.of("locationUri", Option.apply(CatalogUtils.stringToURI(folder))));
  }
}
