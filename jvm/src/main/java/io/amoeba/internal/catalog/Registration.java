package io.amoeba.internal.catalog;

import io.amoeba.internal.Seqs;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.jni.CoreException;
import io.amoeba.internal.write.Intent;
import io.amoeba.internal.write.Loader;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CatalogTableType;
import org.apache.spark.sql.catalyst.catalog.CatalogUtils;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.catalog.V1Table;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** An Amoeba table's name in Spark's default catalog. */
record Registration(SparkSession spark, Entry entry) {
  static boolean isAmoebas(CatalogTable stored) {
    return stored.provider().exists(format -> Definition.isAmoeba(format));
  }

  static Registration of(SparkSession spark, CatalogTable stored) {
    Map<String, String> properties = new HashMap<>(Seqs.toMap(stored.properties()));
    stored.comment().foreach(text -> properties.put(TableCatalog.PROP_COMMENT, text));
    return of(
        spark,
        new Entry(
            stored.identifier().unquotedString(),
            TableRef.resolve(spark, CatalogUtils.URIToString(stored.location())),
            stored.tableType().equals(CatalogTableType.EXTERNAL()),
            properties,
            stored.schema(),
            new V1Table(stored).partitioning()));
  }

  /** From what Spark's built-in catalog hands a format. */
  static Registration of(
      SparkSession spark,
      StructType schema,
      Transform[] partitioning,
      Map<String, String> options) {
    TableRef table = TableRef.resolve(spark, new CaseInsensitiveStringMap(options).get("path"));
    boolean isExternal =
        options.containsKey(TableCatalog.PROP_EXTERNAL)
            || options.containsKey(TableCatalog.PROP_LOCATION);
    return of(
        spark,
        new Entry("amoeba " + table.path(), table, isExternal, options, schema, partitioning));
  }

  /** Sets the user's properties apart from those that only say how the name is kept. */
  private static Registration of(SparkSession spark, Entry stored) {
    Map<String, String> properties = new TreeMap<>(stored.properties());
    String partitioning = properties.remove(Partitioning.PROPERTY);
    List.of(
            "path",
            TableCatalog.OPTION_PREFIX + "path",
            "clusteringColumns",
            TableCatalog.PROP_PROVIDER,
            TableCatalog.PROP_LOCATION,
            TableCatalog.PROP_EXTERNAL)
        .forEach(properties::remove);
    return new Registration(
        spark,
        new Entry(
            stored.name(),
            stored.table(),
            stored.isExternal(),
            properties,
            partitioning == null ? stored.columns() : withoutPartitions(stored),
            partitioning == null ? stored.partitioning() : Partitioning.parse(partitioning)));
  }

  /**
   * The metastore keeps the columns that it takes for partitions last, whatever is changed. So once
   * Amoeba has changed such a name, their place there means nothing.
   */
  private static StructType withoutPartitions(Entry stored) {
    Set<String> last =
        Stream.of(stored.partitioning())
            .filter(transform -> transform.name().equals("identity"))
            .map(transform -> transform.references()[0].fieldNames()[0])
            .collect(Collectors.toSet());
    return DataTypes.createStructType(
        Stream.of(stored.columns().fields())
            .filter(field -> !last.contains(field.name()))
            .toList());
  }

  TableRef table() {
    return entry.table();
  }

  /**
   * A name whose folder holds no table, or a damaged one, can still be described and dropped. Any
   * other use then makes the table, or meets the damage.
   */
  SparkTable load() {
    try {
      if (table().exists()) {
        var options = new CaseInsensitiveStringMap(entry.properties());
        return NamedTable.load(spark, entry, Versions.ofOptions(spark, options));
      }
    } catch (CoreException unreadable) {
      return SourceTable.standingFor(this);
    }
    return SourceTable.standingFor(this);
  }

  /** At a point from {@link Versions}. */
  Table load(Object asOf) {
    return NamedTable.load(spark, entry, asOf);
  }

  /**
   * Spark can register a name without telling the format, as {@code CREATE TABLE LIKE} does. The
   * table is then made at the name's first use.
   */
  TableRef created() {
    if (!table().exists()) {
      Intent create = Intent.of(table(), SaveMode.Ignore, entry.properties());
      Loader.create(
          spark, create.favouring(entry.partitioning()).declaring(entry.columns().asNullable()));
    }
    return table();
  }
}
