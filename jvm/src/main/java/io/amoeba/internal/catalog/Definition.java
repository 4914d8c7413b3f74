package io.amoeba.internal.catalog;

import io.amoeba.internal.TableRef;
import io.amoeba.internal.entry.AmoebaSource;
import io.amoeba.internal.write.Intent;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.StructType;

/** What a statement says of the table that it creates or replaces. */
record Definition(StructType schema, Transform[] partitioning, Map<String, String> given) {
  /** These say where and how Spark keeps the name, and are nothing to the table itself. */
  private static final Set<String> OF_THE_NAME =
      Set.of(
          TableCatalog.PROP_PROVIDER,
          TableCatalog.PROP_LOCATION,
          TableCatalog.PROP_EXTERNAL,
          TableCatalog.PROP_IS_MANAGED_LOCATION);

  /** Spark gives its default where the statement names none. */
  String format() {
    return given.getOrDefault(TableCatalog.PROP_PROVIDER, defaultFormat());
  }

  static String defaultFormat() {
    return SQLConf.get().defaultDataSourceName();
  }

  static boolean isAmoeba(String format) {
    return format.equalsIgnoreCase("amoeba") || format.equals(AmoebaSource.class.getName());
  }

  boolean namesAmoeba() {
    return isAmoeba(format());
  }

  /** A DataFrame's writer that names no format cannot be told from one that names the default. */
  boolean mayMeanAmoeba() {
    return namesAmoeba() || format().equalsIgnoreCase(defaultFormat());
  }

  Optional<String> location() {
    return Optional.ofNullable(given.get(TableCatalog.PROP_LOCATION));
  }

  /** Each of the {@code OPTIONS} once, with the {@code TBLPROPERTIES} and the comment. */
  Map<String, String> properties() {
    Map<String, String> properties = new TreeMap<>(given);
    properties
        .keySet()
        .removeIf(
            name -> OF_THE_NAME.contains(name) || name.startsWith(TableCatalog.OPTION_PREFIX));
    return properties;
  }

  /** The {@code OPTIONS} alone. */
  Map<String, String> options() {
    Map<String, String> options = properties();
    options.keySet().removeIf(name -> !given.containsKey(TableCatalog.OPTION_PREFIX + name));
    return options;
  }

  /** An overwriting {@code saveAsTable} keeps the table's properties, as one by path does. */
  Intent intent(TableRef table, SaveMode mode, Map<String, String> properties) {
    Intent intent = Intent.of(table, mode, Map.of()).favouring(partitioning).declaring(schema);
    return WriterCalls.isSavingAsTable() ? intent.setting(properties) : intent.defining(properties);
  }
}
