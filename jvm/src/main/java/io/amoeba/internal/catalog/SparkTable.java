package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Caches;
import io.amoeba.internal.ForeignOptions;
import io.amoeba.internal.Plans;
import io.amoeba.internal.Products;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.read.Pushdown;
import io.amoeba.internal.read.Reading;
import io.amoeba.internal.read.ScanRules;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Filters;
import io.amoeba.internal.translate.Schemas;
import io.amoeba.internal.write.Edits;
import io.amoeba.internal.write.Intent;
import io.amoeba.internal.write.RowEdit;
import io.amoeba.internal.write.Writes;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.UnresolvedRelation;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.plans.logical.View;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
import org.apache.spark.sql.connector.catalog.MetadataColumn;
import org.apache.spark.sql.connector.catalog.SupportsDeleteV2;
import org.apache.spark.sql.connector.catalog.SupportsMetadataColumns;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsRowLevelOperations;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.RowLevelOperationBuilder;
import org.apache.spark.sql.connector.write.RowLevelOperationInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import scala.collection.immutable.Seq;

/** A table as a plan holds it. Unless it is pinned to a version, each query takes the newest. */
public abstract class SparkTable
    implements SupportsRead,
        SupportsWrite,
        SupportsDeleteV2,
        SupportsRowLevelOperations,
        SupportsMetadataColumns,
        Caches.Follower {
  private record FileColumn(String name, DataType dataType, String comment)
      implements MetadataColumn {}

  private final SparkSession loadedBy;
  private final StructType schema;

  /** Null unless it is pinned. */
  private final Long pinned;

  /** The core's id of the table that it has written to. A stream writes through it many times. */
  private volatile JsonNode writtenTo;

  SparkTable(SparkSession loadedBy, StructType schema, Long pinned) {
    this.loadedBy = loadedBy;
    this.schema = schema;
    this.pinned = pinned;
    ScanRules.addTo(loadedBy);
  }

  /** The table that a name stands for, in any catalog. */
  public static TableRef named(SparkSession spark, String name) {
    return in(spark.table(name).queryExecution().analyzed())
        .orElseThrow(() -> new IllegalArgumentException(name + " is not an Amoeba table"))
        .open(Map.of())
        .table();
  }

  /** Empty if the name is another format's, or a view of more than a table. */
  static Optional<SparkTable> find(SparkSession spark, Seq<String> name) {
    return in(resolve(spark, name));
  }

  static LogicalPlan resolve(SparkSession spark, Seq<String> name) {
    var unresolved = Products.make(UnresolvedRelation.class, Map.of("multipartIdentifier", name));
    return bare(Plans.frame(spark, unresolved).queryExecution().analyzed());
  }

  private static Optional<SparkTable> in(LogicalPlan plan) {
    return bare(plan) instanceof DataSourceV2Relation found
            && found.table() instanceof SparkTable table
        ? Optional.of(table)
        : Optional.empty();
  }

  /** Without its names, and the padding that Spark gives to {@code CHAR} columns. */
  private static LogicalPlan bare(LogicalPlan plan) {
    if (plan instanceof SubqueryAlias || plan instanceof View view && view.isTempView()) {
      return bare(plan.children().head());
    } else if (plan instanceof Project padded
        && padded.child() instanceof DataSourceV2Relation table
        && Arrays.equals(padded.schema().fieldNames(), table.schema().fieldNames())
        && padded.projectList().forall(SparkTable::isSameColumn)) {
      return table;
    }
    return plan;
  }

  private static boolean isSameColumn(NamedExpression column) {
    return column instanceof Attribute
        || CharVarcharUtils.getRawType(column.metadata()).isDefined()
            && ((Expression) column).references().forall(one -> one.name().equals(column.name()));
  }

  public abstract TableRef table();

  /** Readies the table for a call with these options, and returns what an append would be. */
  abstract Intent open(Map<String, String> options);

  boolean isPinned() {
    return pinned != null;
  }

  boolean isWrittenTo() {
    return writtenTo != null;
  }

  SparkSession spark() {
    return SparkSession.getActiveSession().getOrElse(() -> loadedBy);
  }

  @Override
  @SuppressWarnings("deprecation")
  public StructType schema() {
    return schema;
  }

  /** With {@code BATCH_WRITE}, Spark would refuse two of the four save modes. */
  @Override
  public Set<TableCapability> capabilities() {
    return EnumSet.of(
        TableCapability.BATCH_READ,
        TableCapability.V1_BATCH_WRITE,
        TableCapability.STREAMING_WRITE,
        TableCapability.TRUNCATE,
        TableCapability.OVERWRITE_BY_FILTER);
  }

  @Override
  public MetadataColumn[] metadataColumns() {
    return new MetadataColumn[] {
      new FileColumn(fileColumn(), DataTypes.StringType, "The URI of the file that holds the row")
    };
  }

  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    ForeignOptions.checkRead(options);
    Intent intent = open(options.asCaseSensitiveMap());
    Object asOf = pinned == null ? Versions.ofOptions(spark(), options) : null;
    return new Pushdown(reading(intent, asOf == null ? pinned : versionWithTheseColumns(asOf)));
  }

  /** Spark 3.5 takes a name's columns from the newest version, whatever the read's options say. */
  private Long versionWithTheseColumns(Object asOf) {
    JsonNode snapshot = table().snapshot(asOf);
    if (!Schemas.toSpark(snapshot.get("schema")).sameType(Schemas.withPlainStrings(schema))) {
      throw new IllegalArgumentException(
          "that version has other columns than the table has now, which versionAsOf and"
              + " timestampAsOf cannot give by this name. Load its path, or use AS OF in SQL");
    }
    return snapshot.get("version").longValue();
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    String path = info.options().get("path");
    if (path != null && !isAt(path)) {
      throw new IllegalArgumentException(
          "option path is " + path + ", but " + name() + " is at " + table().path());
    }
    return new Writes(spark(), writable(info.options().asCaseSensitiveMap()), info);
  }

  /** A relative path may be from the working folder, or from a database's. */
  private boolean isAt(String path) {
    return TableRef.resolve(spark(), path).path().equals(table().path())
        || !new Path(path).isAbsolute() && table().path().endsWith("/" + new Path(path));
  }

  /** Spark does the others row by row. */
  @Override
  public boolean canDeleteWhere(Predicate[] predicates) {
    Columns columns = new Columns(writable(Map.of()).table().snapshot().get("schema"));
    return Filters.exactly(columns, predicates).isPresent();
  }

  @Override
  public void deleteWhere(Predicate[] predicates) {
    Edits.delete(spark(), writable(Map.of()), predicates);
    Caches.refresh(spark(), table());
  }

  @Override
  public RowLevelOperationBuilder newRowLevelOperationBuilder(RowLevelOperationInfo info) {
    SparkSession spark = spark();
    Intent intent = writable(info.options().asCaseSensitiveMap());
    return () ->
        new RowEdit(spark, intent, info.command(), fileColumn(), () -> reading(intent, null));
  }

  private Reading reading(Intent intent, Long version) {
    StructType read = Schemas.withPlainStrings(schema);
    return Reading.of(spark(), table(), version, intent.options(), read, fileColumn());
  }

  private Intent writable(Map<String, String> options) {
    if (pinned != null) {
      throw new IllegalArgumentException(
          "version " + pinned + " of " + table().path() + " can be restored, and not written to");
    }
    JsonNode id = table().exists() ? table().snapshot().get("id") : null;
    if (writtenTo != null && !writtenTo.equals(id)) {
      throw new IllegalStateException(name() + " was dropped or renamed while it was written to");
    }
    writtenTo = id;
    return open(options);
  }

  /** It gives way to a column of the user's. */
  private String fileColumn() {
    String name = "_file";
    while (Stream.of(schema.fieldNames()).anyMatch(name::equalsIgnoreCase)) {
      name = "_" + name;
    }
    return name;
  }
}
