package io.amoeba.internal.catalog;

import io.amoeba.internal.Plans;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.DataFrameWriter;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.SupportsTruncate;
import org.apache.spark.sql.connector.write.V1Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * An overwriting {@code saveAsTable} that names another format for what is an Amoeba table now. It
 * reached Amoeba only because its format was not known sooner, and is handed back to Spark.
 */
record OtherFormatWrite(Metastore metastore, Identifier table, Definition definition)
    implements StagedTable, SupportsWrite {
  @Override
  public String name() {
    return table.toString();
  }

  @Override
  @SuppressWarnings("deprecation")
  public StructType schema() {
    return definition.schema();
  }

  @Override
  public Set<TableCapability> capabilities() {
    return Set.of(TableCapability.V1_BATCH_WRITE, TableCapability.TRUNCATE);
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    return new SupportsTruncate() {
      @Override
      public WriteBuilder truncate() {
        return this;
      }

      @Override
      public V1Write build() {
        return () -> (rows, ignored) -> replace(rows, info.options());
      }
    };
  }

  private void replace(Dataset<Row> rows, CaseInsensitiveStringMap options) {
    String path = metastore.findAmoebas(table).orElseThrow().table().path();
    boolean readsIt =
        Plans.tablesIn(rows.queryExecution().analyzed()).stream()
            .anyMatch(one -> one instanceof SparkTable read && read.table().path().equals(path));
    if (readsIt || options.containsKey("replaceWhere")) {
      throw new IllegalArgumentException(
          String.format(
              "Spark drops %s before it writes it as %s, so %s",
              table,
              definition.format(),
              readsIt ? "the query cannot read that table" : "replaceWhere would keep no row"));
    }
    DataFrameWriter<Row> writer =
        rows.write().format(definition.format()).options(options.asCaseSensitiveMap());
    arrange(writer);
    metastore.drop(table);
    writer.mode(SaveMode.Overwrite).saveAsTable(Metastore.sql(table));
  }

  /** As the user's own writer was. */
  private void arrange(DataFrameWriter<Row> writer) {
    List<String> partitions = new ArrayList<>();
    for (Transform transform : definition.partitioning()) {
      if (!transform.name().equals("identity")) {
        throw new IllegalArgumentException(
            "drop the Amoeba table " + table + " before writing it by " + transform.describe());
      }
      partitions.add(String.join(".", transform.references()[0].fieldNames()));
    }
    if (!partitions.isEmpty()) {
      writer.partitionBy(partitions.toArray(String[]::new));
    }
  }

  @Override
  public void commitStagedChanges() {}

  @Override
  public void abortStagedChanges() {}
}
