package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.write.Intent;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.expressions.Transform;

/** A table of a catalog, as one of its snapshots describes it. */
final class NamedTable extends SparkTable {
  private final Entry entry;
  private final JsonNode snapshot;
  private final Set<TableCapability> capabilities = super.capabilities();

  private NamedTable(SparkSession spark, Entry entry, JsonNode snapshot, boolean pinned) {
    super(spark, entry.columnsOf(snapshot), pinned ? snapshot.get("version").longValue() : null);
    this.entry = entry;
    this.snapshot = snapshot;
    capabilities.addAll(Dialect.TABLE_CAPABILITIES);
  }

  /** At a point from {@link Versions}, or else the newest. */
  static NamedTable load(SparkSession spark, Entry entry, Object asOf) {
    return new NamedTable(spark, entry, entry.table().snapshot(asOf), asOf != null);
  }

  NamedTable acceptingAnySchema() {
    NamedTable lenient = new NamedTable(spark(), entry, snapshot, isPinned());
    lenient.capabilities.add(TableCapability.ACCEPT_ANY_SCHEMA);
    return lenient;
  }

  @Override
  public String name() {
    return entry.name();
  }

  @Override
  public Set<TableCapability> capabilities() {
    return capabilities;
  }

  @Override
  public Transform[] partitioning() {
    return entry.partitioningOf(snapshot);
  }

  @Override
  public Map<String, String> properties() {
    Map<String, String> properties = storedProperties(snapshot);
    properties.putAll(entry.properties());
    properties.put(TableCatalog.PROP_PROVIDER, "amoeba");
    properties.put(TableCatalog.PROP_LOCATION, table().path());
    properties.put(
        entry.isExternal() ? TableCatalog.PROP_EXTERNAL : TableCatalog.PROP_IS_MANAGED_LOCATION,
        "true");
    return properties;
  }

  static Map<String, String> storedProperties(JsonNode snapshot) {
    Map<String, String> properties = new TreeMap<>();
    JsonNode stored = snapshot.get("properties");
    stored.fieldNames().forEachRemaining(key -> properties.put(key, stored.get(key).textValue()));
    return properties;
  }

  @Override
  public TableRef table() {
    return entry.table();
  }

  @Override
  public boolean follows(TableRef changed) {
    return !isPinned() && table().path().equals(changed.path());
  }

  @Override
  Intent open(Map<String, String> options) {
    Intent intent = Intent.of(table(), SaveMode.Append, entry.properties()).with(options);
    return snapshot.get("hints").isEmpty() ? intent.favouring(partitioning()) : intent;
  }
}
