package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Schemas;
import io.amoeba.internal.write.Intent;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.Transform;

/** A table of Amoeba's own catalog, as one of its snapshots describes it. */
final class NamedTable extends SparkTable {
  private final String name;
  private final TableRef table;
  private final JsonNode snapshot;
  private final Set<TableCapability> capabilities = super.capabilities();

  NamedTable(SparkSession spark, String name, TableRef table, JsonNode snapshot, boolean pinned) {
    super(
        spark,
        Schemas.toSpark(snapshot.get("schema")),
        pinned ? snapshot.get("version").longValue() : null);
    this.name = name;
    this.table = table;
    this.snapshot = snapshot;
    capabilities.addAll(Dialect.TABLE_CAPABILITIES);
  }

  NamedTable acceptingAnySchema() {
    NamedTable lenient = new NamedTable(spark(), name, table, snapshot, false);
    lenient.capabilities.add(TableCapability.ACCEPT_ANY_SCHEMA);
    return lenient;
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public Set<TableCapability> capabilities() {
    return capabilities;
  }

  /** The hints. Told of none, Spark would take a dynamic overwrite for one of the whole table. */
  @Override
  public Transform[] partitioning() {
    Columns columns = new Columns(snapshot.get("schema"));
    List<Transform> hints = new ArrayList<>();
    for (JsonNode id : snapshot.get("hints")) {
      columns.nameOf(id.intValue()).map(Expressions::identity).ifPresent(hints::add);
    }
    return hints.toArray(Transform[]::new);
  }

  @Override
  public Map<String, String> properties() {
    Map<String, String> properties = new TreeMap<>();
    JsonNode stored = snapshot.get("properties");
    stored.fieldNames().forEachRemaining(key -> properties.put(key, stored.get(key).textValue()));
    properties.put(TableCatalog.PROP_PROVIDER, "amoeba");
    properties.put(TableCatalog.PROP_LOCATION, table.path());
    properties.put(TableCatalog.PROP_IS_MANAGED_LOCATION, "true");
    return properties;
  }

  @Override
  public TableRef table() {
    return table;
  }

  @Override
  Intent open(Map<String, String> options) {
    return Intent.of(table, SaveMode.Append, options);
  }
}
