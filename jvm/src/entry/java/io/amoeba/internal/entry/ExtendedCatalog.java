package io.amoeba.internal.entry;

import java.util.Map;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.catalyst.analysis.TableAlreadyExistsException;
import org.apache.spark.sql.connector.catalog.Column;
import org.apache.spark.sql.connector.catalog.DelegatingCatalogExtension;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.StagingTableCatalog;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;

/** Sends the calls for Amoeba's tables to the running Spark's build, and all others to Spark. */
@SuppressWarnings("deprecation") // Only those forms of creating a table are in every version.
public abstract class ExtendedCatalog extends DelegatingCatalogExtension
    implements StagingTableCatalog {
  private final Connector.SessionTables ours = Connector.get().sessionTables();
  private final StagingOfOthers others = new StagingOfOthers(this);

  protected ExtendedCatalog() {}

  @Override
  public Table loadTable(Identifier name) throws NoSuchTableException {
    return ours.loadBeside(name, super::loadTable);
  }

  @Override
  public Table loadTable(Identifier name, String version) throws NoSuchTableException {
    return ours.holds(name) ? ours.loadTable(name, version) : super.loadTable(name, version);
  }

  @Override
  public Table loadTable(Identifier name, long micros) throws NoSuchTableException {
    return ours.holds(name) ? ours.loadTable(name, micros) : super.loadTable(name, micros);
  }

  @Override
  public Table createTable(
      Identifier name, Column[] columns, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException, NoSuchNamespaceException {
    return ours.makes(properties)
        ? ours.createTable(name, columns, partitioning, properties)
        : super.createTable(name, columns, partitioning, properties);
  }

  @Override
  public StagedTable stageCreate(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException, NoSuchNamespaceException {
    return ours.makes(properties)
        ? ours.stageCreate(name, schema, partitioning, properties)
        : others.create(name, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageReplace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchNamespaceException, NoSuchTableException {
    if (!tableExists(name)) {
      throw new NoSuchTableException(name);
    }
    return stageCreateOrReplace(name, schema, partitioning, properties);
  }

  @Override
  public StagedTable stageCreateOrReplace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchNamespaceException {
    return ours.makes(properties)
        ? ours.stageCreateOrReplace(name, schema, partitioning, properties)
        : others.replace(name, schema, partitioning, properties);
  }

  @Override
  public Table alterTable(Identifier name, TableChange... changes) throws NoSuchTableException {
    return ours.holds(name) ? ours.alterTable(name, changes) : super.alterTable(name, changes);
  }
}
