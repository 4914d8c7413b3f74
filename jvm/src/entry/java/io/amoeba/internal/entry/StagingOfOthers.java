package io.amoeba.internal.entry;

import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.catalyst.analysis.TableAlreadyExistsException;
import org.apache.spark.sql.connector.catalog.Column;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;

/**
 * A catalog that stages tables is asked to stage those of every format. Other formats get what
 * Spark does without staging: the table is made at once, and dropped if its write fails.
 */
@SuppressWarnings("deprecation") // Only those forms are in every version.
record StagingOfOthers(TableCatalog catalog) {
  StagedTable create(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws TableAlreadyExistsException, NoSuchNamespaceException {
    Table made = catalog.createTable(name, schema, partitioning, properties);
    try {
      return new Made(catalog, name, made == null ? catalog.loadTable(name) : made);
    } catch (NoSuchTableException gone) {
      throw new IllegalStateException(name + " was dropped as it was created", gone);
    }
  }

  StagedTable replace(
      Identifier name, StructType schema, Transform[] partitioning, Map<String, String> properties)
      throws NoSuchNamespaceException {
    if (catalog.tableExists(name)) {
      catalog.dropTable(name);
    }
    try {
      return create(name, schema, partitioning, properties);
    } catch (TableAlreadyExistsException taken) {
      throw new IllegalStateException(name + " was created again as it was replaced", taken);
    }
  }

  /** Its writes are those of the table. */
  private record Made(TableCatalog catalog, Identifier identifier, Table table)
      implements StagedTable, SupportsWrite {
    @Override
    public String name() {
      return table.name();
    }

    @Override
    public StructType schema() {
      return table.schema();
    }

    @Override
    public Column[] columns() {
      return table.columns();
    }

    @Override
    public Transform[] partitioning() {
      return table.partitioning();
    }

    @Override
    public Map<String, String> properties() {
      return table.properties();
    }

    @Override
    public Set<TableCapability> capabilities() {
      return table.capabilities();
    }

    @Override
    public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
      return ((SupportsWrite) table).newWriteBuilder(info);
    }

    @Override
    public void commitStagedChanges() {}

    @Override
    public void abortStagedChanges() {
      catalog.dropTable(identifier);
    }
  }
}
