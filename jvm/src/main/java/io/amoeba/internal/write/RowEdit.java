package io.amoeba.internal.write;

import io.amoeba.internal.Caches;
import io.amoeba.internal.read.EditScan;
import io.amoeba.internal.read.Reading;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.Command;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.BatchWrite;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.RowLevelOperation;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * An UPDATE, a MERGE, or a DELETE that needs Spark: it gives the new rows of the buckets it read.
 */
public final class RowEdit implements RowLevelOperation, WriteBuilder, Write, BatchWrite {
  /** If the rows could lack a column, its values would be lost. */
  static final Map<String, String> SAME_COLUMNS = Map.of("mergeSchema", "false");

  private final SparkSession spark;
  private final Intent intent;
  private final Command command;
  private final String fileColumn;
  private final Supplier<Reading> reading;

  private EditScan scan;
  private StructType rows;
  private Load load;

  public RowEdit(
      SparkSession spark,
      Intent intent,
      Command command,
      String fileColumn,
      Supplier<Reading> reading) {
    this.spark = spark;
    this.intent = intent.with(SAME_COLUMNS);
    this.command = command;
    this.fileColumn = fileColumn;
    this.reading = reading;
  }

  @Override
  public String description() {
    return command + " on " + intent.table().path();
  }

  @Override
  public String toString() {
    return description();
  }

  @Override
  public Command command() {
    return command;
  }

  @Override
  public NamedReference[] requiredMetadataAttributes() {
    return new NamedReference[] {Expressions.column(fileColumn)};
  }

  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    scan = new EditScan(reading.get());
    return scan;
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    rows = info.schema();
    return this;
  }

  @Override
  public Write build() {
    return this;
  }

  @Override
  public BatchWrite toBatch() {
    return this;
  }

  @Override
  public DataWriterFactory createBatchWriterFactory(PhysicalWriteInfo info) {
    // Spark passes the column of files along if the statement names it.
    List<StructField> stored =
        Stream.of(rows.fields()).filter(field -> !field.name().equals(fileColumn)).toList();
    load = Load.begin(spark, intent.appending(), DataTypes.createStructType(stored)).orElseThrow();
    return load.staging(info.numPartitions(), rows);
  }

  @Override
  public void commit(WriterCommitMessage[] messages) {
    if (scan == null) {
      throw new IllegalStateException("Spark planned " + description() + " without reading it");
    }
    load.commit(
        load.hashed(Staging.results(messages)),
        scan.edit(command.name().toLowerCase(Locale.ROOT)),
        null);
    Caches.refresh(spark, intent.table());
  }

  @Override
  public void abort(WriterCommitMessage[] messages) {
    load.abandon();
  }
}
