package io.amoeba.internal.entry;

import java.util.Map;
import org.apache.spark.sql.catalyst.analysis.NamespaceAlreadyExistsException;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.catalyst.analysis.NonEmptyNamespaceException;
import org.apache.spark.sql.catalyst.analysis.TableAlreadyExistsException;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.NamespaceChange;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** Passes each call to the catalog of the running Spark's build. */
@SuppressWarnings("deprecation") // Only those forms of creating a table are in every version.
public abstract class ForwardingCatalog implements Connector.Catalog {
  private final Connector.Catalog catalog = Connector.get().catalog();

  protected ForwardingCatalog() {}

  /** The build's catalog behind one of these, or else the argument. */
  public static CatalogPlugin behind(CatalogPlugin any) {
    return any instanceof ForwardingCatalog front ? front.catalog : any;
  }

  @Override
  public void initialize(String name, CaseInsensitiveStringMap options) {
    catalog.initialize(name, options);
  }

  @Override
  public String name() {
    return catalog.name();
  }

  @Override
  public String[] defaultNamespace() {
    return catalog.defaultNamespace();
  }

  @Override
  public boolean namespaceExists(String[] namespace) {
    return catalog.namespaceExists(namespace);
  }

  @Override
  public String[][] listNamespaces() throws NoSuchNamespaceException {
    return catalog.listNamespaces();
  }

  @Override
  public String[][] listNamespaces(String[] parent) throws NoSuchNamespaceException {
    return catalog.listNamespaces(parent);
  }

  @Override
  public Map<String, String> loadNamespaceMetadata(String[] namespace)
      throws NoSuchNamespaceException {
    return catalog.loadNamespaceMetadata(namespace);
  }

  @Override
  public void createNamespace(String[] namespace, Map<String, String> properties)
      throws NamespaceAlreadyExistsException {
    catalog.createNamespace(namespace, properties);
  }

  @Override
  public void alterNamespace(String[] namespace, NamespaceChange... changes)
      throws NoSuchNamespaceException {
    catalog.alterNamespace(namespace, changes);
  }

  @Override
  public boolean dropNamespace(String[] namespace, boolean cascade)
      throws NoSuchNamespaceException, NonEmptyNamespaceException {
    return catalog.dropNamespace(namespace, cascade);
  }

  @Override
  public Identifier[] listTables(String[] namespace) throws NoSuchNamespaceException {
    return catalog.listTables(namespace);
  }

  @Override
  public boolean tableExists(Identifier name) {
    return catalog.tableExists(name);
  }

  @Override
  public Table loadTable(Identifier name) throws NoSuchTableException {
    return catalog.loadTable(name);
  }

  @Override
  public Table loadTable(Identifier name, String version) throws NoSuchTableException {
    return catalog.loadTable(name, version);
  }

  @Override
  public Table loadTable(Identifier name, long micros) throws NoSuchTableException {
    return catalog.loadTable(name, micros);
  }

  @Override
  public Table createTable(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException, NoSuchNamespaceException {
    return catalog.createTable(name, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageCreate(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException, NoSuchNamespaceException {
    return catalog.stageCreate(name, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageReplace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchNamespaceException, NoSuchTableException {
    return catalog.stageReplace(name, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageCreateOrReplace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchNamespaceException {
    return catalog.stageCreateOrReplace(name, schema, partitioning, properties);
  }

  @Override
  public Table alterTable(Identifier name, TableChange... changes) throws NoSuchTableException {
    return catalog.alterTable(name, changes);
  }

  @Override
  public boolean dropTable(Identifier name) {
    return catalog.dropTable(name);
  }

  @Override
  public boolean purgeTable(Identifier name) {
    return catalog.purgeTable(name);
  }

  @Override
  public void renameTable(Identifier from, Identifier to)
      throws NoSuchTableException, TableAlreadyExistsException {
    catalog.renameTable(from, to);
  }
}
