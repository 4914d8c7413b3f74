package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Caches;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.entry.Connector;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.catalyst.analysis.TableAlreadyExistsException;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.catalog.TableCatalogCapability;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.catalog.V1Table;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * The Amoeba tables of Spark's default catalog. Spark comes here through {@code
 * AmoebaSessionCatalog}, through {@link DefaultCatalogRule} and through {@link WriterCatalog}.
 */
@SuppressWarnings("deprecation") // Only those forms of creating a table are in every version.
public class DefaultCatalog implements Connector.SessionTables {
  SparkSession spark() {
    return SparkSession.active();
  }

  private Metastore metastore() {
    return new Metastore(spark());
  }

  private Registration existing(Identifier name) throws NoSuchTableException {
    return metastore().findAmoebas(name).orElseThrow(() -> new NoSuchTableException(name));
  }

  @Override
  public void initialize(String name, CaseInsensitiveStringMap options) {}

  @Override
  public String name() {
    return Metastore.CATALOG;
  }

  @Override
  public Set<TableCatalogCapability> capabilities() {
    return Set.of(TableCatalogCapability.SUPPORT_COLUMN_DEFAULT_VALUE);
  }

  @Override
  public boolean holds(Identifier name) {
    return metastore().holdsAmoebas(name);
  }

  @Override
  public boolean makes(Map<String, String> properties) {
    return Definition.isAmoeba(
        properties.getOrDefault(TableCatalog.PROP_PROVIDER, Definition.defaultFormat()));
  }

  @Override
  public Table loadBeside(Identifier name, Connector.Lookup builtIn) throws NoSuchTableException {
    Table found;
    try {
      found = builtIn.load(name);
    } catch (Exception missing) {
      if (missing instanceof AnalysisException) {
        Optional<Table> metadata = metadataTable(name);
        if (metadata.isPresent()) {
          return metadata.get();
        }
      }
      throw missing;
    }
    if (!(found instanceof V1Table table)) {
      return found;
    } else if (!Registration.isAmoebas(table.v1Table())) {
      return Installation.asWithoutAmoeba(name, table, builtIn);
    }
    return Registration.of(spark(), table.v1Table()).load();
  }

  /** Its namespace is its table's name. */
  private Optional<Table> metadataTable(Identifier name) {
    String[] parts = name.namespace();
    if (parts.length == 0 || parts.length > 2 || !MetadataTable.isKind(name.name())) {
      return Optional.empty();
    }
    String database =
        parts.length == 2 ? parts[0] : spark().sessionState().catalog().getCurrentDatabase();
    return metastore()
        .findAmoebas(Identifier.of(new String[] {database}, parts[parts.length - 1]))
        .flatMap(table -> MetadataTable.of(name() + "." + name, table.created(), name.name()));
  }

  @Override
  public Identifier[] listTables(String[] namespace) throws NoSuchNamespaceException {
    return metastore().front().listTables(namespace);
  }

  @Override
  public boolean tableExists(Identifier name) {
    return metastore().front().tableExists(name);
  }

  @Override
  public Table loadTable(Identifier name) throws NoSuchTableException {
    Optional<Registration> found = metastore().findAmoebas(name);
    return found.isPresent() ? found.get().load() : metastore().front().loadTable(name);
  }

  @Override
  public Table loadTable(Identifier name, String version) throws NoSuchTableException {
    return existing(name).load(Versions.ofNumber(version));
  }

  @Override
  public Table loadTable(Identifier name, long micros) throws NoSuchTableException {
    return existing(name).load(Versions.ofMicros(micros));
  }

  @Override
  public Table createTable(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException {
    creation(name, new Definition(schema, partitioning, properties)).createOrName();
    return metastore().findAmoebas(name).orElseThrow().load();
  }

  @Override
  public StagedTable stageCreate(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException {
    return creation(name, new Definition(schema, partitioning, properties)).create();
  }

  private Creation creation(Identifier name, Definition definition)
      throws TableAlreadyExistsException {
    if (tableExists(name)) {
      throw new TableAlreadyExistsException(name);
    }
    return new Creation(metastore(), name, definition);
  }

  @Override
  public StagedTable stageReplace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchTableException {
    if (!tableExists(name)) {
      throw new NoSuchTableException(name);
    }
    return stageCreateOrReplace(name, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageCreateOrReplace(
      Identifier name,
      StructType schema,
      Transform[] partitioning,
      Map<String, String> properties) {
    Definition definition = new Definition(schema, partitioning, properties);
    return new Creation(metastore(), name, definition).createOrReplace();
  }

  @Override
  public Table alterTable(Identifier name, TableChange... changes) throws NoSuchTableException {
    Metastore metastore = metastore();
    Registration found = existing(name);
    if (changes.length == 1
        && changes[0] instanceof TableChange.SetProperty set
        && set.property().equals(TableCatalog.PROP_LOCATION)) {
      metastore.relocate(
          name, TableRef.resolve(found.spark(), metastore.qualified(name, set.value())).path());
      Caches.refresh(found.spark(), found.table());
      return loadTable(name);
    }
    Alterations.apply(found.spark(), found.created(), changes);
    // What the name carries would win over the table's own.
    metastore.changeProperties(
        name, properties -> Stream.of(changes).forEach(change -> follow(properties, change)));
    JsonNode after = found.table().snapshot();
    Entry entry = found.entry();
    boolean moves = false;
    for (TableChange change : changes) {
      moves |= change instanceof TableChange.UpdateColumnPosition;
      if (change instanceof TableChange.UpdateColumnType retype) {
        entry = entry.withPlainStringsIn(retype.fieldNames()[0]);
      }
    }
    metastore.copyColumns(name, moves ? entry.declaredIn(after) : entry.columnsOf(after));
    return loadTable(name);
  }

  private static void follow(Map<String, String> properties, TableChange change) {
    NamedReference[] clustering = Dialect.clusteringOf(change);
    if (change instanceof TableChange.SetProperty set) {
      forget(properties, set.property());
      if (set.property().equals(TableCatalog.PROP_COMMENT)) {
        properties.put(set.property(), set.value());
      }
    } else if (change instanceof TableChange.RemoveProperty unset) {
      forget(properties, unset.property());
    } else if (clustering != null) {
      List<Transform> now =
          clustering.length == 0 ? List.of() : Dialect.clusteredBy(List.of(clustering));
      properties.put(Partitioning.PROPERTY, Partitioning.toText(now.toArray(Transform[]::new)));
    }
  }

  private static void forget(Map<String, String> properties, String property) {
    properties
        .keySet()
        .removeIf(
            name ->
                name.equalsIgnoreCase(property)
                    || name.equalsIgnoreCase(TableCatalog.OPTION_PREFIX + property));
  }

  @Override
  public boolean dropTable(Identifier name) {
    return metastore().front().dropTable(name);
  }

  @Override
  public void renameTable(Identifier from, Identifier to)
      throws NoSuchTableException, TableAlreadyExistsException {
    metastore().front().renameTable(from, to);
  }
}
