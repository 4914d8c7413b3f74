package io.amoeba.internal.catalog;

import io.amoeba.internal.Caches;
import io.amoeba.internal.SparkErrors;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.entry.Connector;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.catalyst.analysis.TableAlreadyExistsException;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;

/** The part of the catalog that keeps tables. A name with a slash in it is a path. */
@SuppressWarnings("deprecation") // Only those forms of creating a table are in every version.
class Tables extends Namespaces implements Connector.Catalog {
  private static boolean isPath(Identifier name) {
    return name.namespace().length == 0 && name.name().contains("/");
  }

  private String[] namespaceOf(Identifier name) {
    return name.namespace().length == 0 ? defaultNamespace() : name.namespace();
  }

  /** Empty if there is no such table. */
  Optional<TableRef> find(Identifier name) {
    String[] namespace = namespaceOf(name);
    TableRef table = null;
    if (isPath(name)) {
      table = TableRef.resolve(SparkSession.active(), name.name());
    } else if (namespace.length == 1
        && Stream.of(namespace[0], name.name()).allMatch(Warehouse::isName)) {
      table = tableAt(warehouse().folder(namespace[0], name.name()));
    }
    return Optional.ofNullable(table).filter(TableRef::exists);
  }

  private TableRef existing(Identifier name) throws NoSuchTableException {
    return find(name).orElseThrow(() -> new NoSuchTableException(name));
  }

  private Path folderFor(Identifier name) throws NoSuchNamespaceException {
    return warehouse().folder(existing(namespaceOf(name)).getName(), name.name());
  }

  @Override
  public Identifier[] listTables(String[] namespace) throws NoSuchNamespaceException {
    return tablesIn(existing(namespace.length == 0 ? defaultNamespace() : namespace)).stream()
        .map(table -> Identifier.of(namespace, table))
        .toArray(Identifier[]::new);
  }

  @Override
  public boolean tableExists(Identifier name) {
    return find(name).isPresent();
  }

  @Override
  public Table loadTable(Identifier name) throws NoSuchTableException {
    return find(name)
        .map(table -> load(name, table, null))
        .or(() -> metadataTable(name))
        .orElseThrow(() -> new NoSuchTableException(name));
  }

  @Override
  public Table loadTable(Identifier name, String version) throws NoSuchTableException {
    return load(name, existing(name), Versions.ofNumber(version));
  }

  @Override
  public Table loadTable(Identifier name, long micros) throws NoSuchTableException {
    return load(name, existing(name), Versions.ofMicros(micros));
  }

  private Table load(Identifier name, TableRef table, Object asOf) {
    var entry = new Entry(name() + "." + name, table, isPath(name));
    return NamedTable.load(SparkSession.active(), entry, asOf);
  }

  /** Its namespace is its table's name. */
  private Optional<Table> metadataTable(Identifier name) {
    String[] parts = name.namespace();
    int last = parts.length - 1;
    return last < 0
        ? Optional.empty()
        : find(Identifier.of(Arrays.copyOf(parts, last), parts[last]))
            .flatMap(table -> MetadataTable.of(name() + "." + name, table, name.name()));
  }

  @Override
  public Table createTable(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException, NoSuchNamespaceException {
    stageCreate(name, schema, partitioning, properties).commitStagedChanges();
    return load(name, find(name).orElseThrow(), null);
  }

  @Override
  public StagedTable stageCreate(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException, NoSuchNamespaceException {
    if (tableExists(name)) {
      throw new TableAlreadyExistsException(name);
    }
    return stage(name, SaveMode.ErrorIfExists, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageReplace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchNamespaceException, NoSuchTableException {
    existing(name);
    return stageCreateOrReplace(name, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageCreateOrReplace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchNamespaceException {
    return stage(name, SaveMode.Overwrite, schema, partitioning, properties);
  }

  private StagedTable stage(
      Identifier name,
      SaveMode mode,
      StructType schema,
      Transform[] partitioning,
      Map<String, String> properties)
      throws NoSuchNamespaceException {
    SparkSession spark = SparkSession.active();
    TableRef table = isPath(name) ? TableRef.resolve(spark, name.name()) : tableAt(folderFor(name));
    Definition definition = new Definition(schema, partitioning, properties);
    if (!definition.mayMeanAmoeba() && !definition.format().equalsIgnoreCase("parquet")) {
      throw new IllegalArgumentException(
          "this catalog holds Amoeba tables, not " + definition.format());
    }
    if (definition.location().isPresent()
        && !TableRef.resolve(spark, definition.location().get()).path().equals(table.path())) {
      throw new IllegalArgumentException(
          "this catalog chooses its tables' locations. For one of your own, name the table"
              + " amoeba.`/a/path`, or create it USING amoeba in the default catalog");
    }
    return new PendingTable(
        spark, definition.intent(table, mode, definition.properties()), partitioning);
  }

  @Override
  public Table alterTable(Identifier name, TableChange... changes) throws NoSuchTableException {
    TableRef table = existing(name);
    Alterations.apply(SparkSession.active(), table, changes);
    return load(name, table, null);
  }

  @Override
  public boolean dropTable(Identifier name) {
    refusePath(name, "dropped");
    Optional<TableRef> table = find(name);
    if (table.isPresent()) {
      warehouse().drop(new Path(table.get().path()));
      Caches.refresh(SparkSession.active(), table.get());
    }
    return table.isPresent();
  }

  @Override
  public boolean purgeTable(Identifier name) {
    return dropTable(name);
  }

  /** Spark leaves the catalog's name at the start of the new one, and adds no namespace to it. */
  @Override
  public void renameTable(Identifier from, Identifier to)
      throws NoSuchTableException, TableAlreadyExistsException {
    String[] parts = to.namespace();
    boolean isQualified = parts.length == 2 && parts[0].equalsIgnoreCase(name());
    String[] namespace = isQualified ? new String[] {parts[1]} : parts;
    refusePath(from, "renamed");
    Path target;
    try {
      target =
          folderFor(Identifier.of(parts.length == 0 ? from.namespace() : namespace, to.name()));
    } catch (NoSuchNamespaceException missing) {
      throw SparkErrors.unchecked(missing);
    }
    TableRef source = existing(from);
    if (warehouse().isAmoebas(target) && !tableAt(target).exists()) {
      // What a failed write left.
      warehouse().drop(target);
    } else if (warehouse().exists(target)) {
      throw new TableAlreadyExistsException(to);
    }
    warehouse().rename(new Path(source.path()), target);
    Caches.refresh(SparkSession.active(), source);
  }

  private static void refusePath(Identifier name, String done) {
    if (isPath(name)) {
      throw new IllegalArgumentException(
          name + " is a path, and only a table in the warehouse can be " + done + " from SQL");
    }
  }
}
