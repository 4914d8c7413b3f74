package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Caches;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.key.Key;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.FilterProbe;
import io.amoeba.internal.translate.Schemas;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.util.ResolveDefaultColumns;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** {@code ALTER TABLE}, as the core's alterations. */
public final class Alterations {
  private final TableRef table;
  private final List<Object> all = new ArrayList<>();
  private String workload;
  private String hashBy;

  private Alterations(TableRef table) {
    this.table = table;
  }

  public static void apply(SparkSession spark, TableRef table, TableChange... changes) {
    Alterations alterations = new Alterations(table);
    Stream.of(changes).forEach(alterations::add);
    List<Object> filters = null;
    if (alterations.workload != null) {
      JsonNode snapshot = table.snapshot();
      JsonNode options = table.options(spark, snapshot, Map.of("workload", alterations.workload));
      filters = FilterProbe.translateWorkload(spark, new Columns(snapshot.get("schema")), options);
    }
    if (alterations.hashBy != null) {
      String text = alterations.hashBy.strip();
      Columns columns = new Columns(table.snapshot().get("schema"));
      alterations.all.add(
          Map.of("key", Key.change(text, text.isEmpty() ? null : Key.parse(spark, columns, text))));
    }
    if (!alterations.all.isEmpty()) {
      table.call("alter", "alterations", alterations.all, "workload", filters);
      Caches.refresh(spark, table);
    }
  }

  private void add(TableChange change) {
    if (change instanceof TableChange.SetProperty set) {
      if (set.property().equals(TableCatalog.PROP_LOCATION)) {
        throw new IllegalArgumentException("an Amoeba table's location cannot be set");
      }
      workload = set.property().equalsIgnoreCase("workload") ? set.value() : workload;
      hashBy = set.property().equalsIgnoreCase("hashBy") ? set.value() : hashBy;
      all.add(Map.of("property", List.of(set.property(), set.value())));
    } else if (change instanceof TableChange.RemoveProperty unset) {
      all.add(Map.of("property", Arrays.asList(unset.property(), null)));
    } else if (Dialect.clusteringOf(change) != null) {
      var names = Stream.of(Dialect.clusteringOf(change)).map(NamedReference::describe);
      all.add(Map.of("hints", names.toList()));
    } else if (change instanceof TableChange.AddColumn add) {
      addColumn(add);
    } else if (change instanceof TableChange.RenameColumn rename) {
      column(rename, Map.of("rename", rename.newName()));
    } else if (change instanceof TableChange.DeleteColumn drop) {
      column(drop, "drop");
    } else if (change instanceof TableChange.UpdateColumnPosition move) {
      move(move, move.position());
    } else if (change instanceof TableChange.UpdateColumnComment comment) {
      note(comment, "comment", comment.newComment());
    } else if (change instanceof TableChange.UpdateColumnDefaultValue usual) {
      note(usual, ResolveDefaultColumns.CURRENT_DEFAULT_COLUMN_METADATA_KEY(), defaultOf(usual));
    } else if (change instanceof TableChange.UpdateColumnType bound && boundsAString(bound)) {
      boolean isPlain = bound.newDataType().getClass() == StringType.class;
      note(bound, Schemas.DECLARED, isPlain ? null : bound.newDataType().catalogString());
    } else if (change instanceof TableChange.UpdateColumnNullability nulls && nulls.nullable()) {
      column(nulls, "allow_null");
    } else if (change instanceof TableChange.UpdateColumnType retype) {
      throw new IllegalArgumentException(
          "the type of column "
              + String.join(".", retype.fieldNames())
              + " cannot be changed in place: replace the table with a query that casts it,"
              + " or in a MERGE cast the source");
    } else {
      throw new IllegalArgumentException(
          "Amoeba does not support the change " + change.getClass().getSimpleName());
    }
  }

  /** Null if it is dropped. */
  @SuppressWarnings("deprecation") // Spark 3.5 has no other way.
  private static String defaultOf(TableChange.UpdateColumnDefaultValue change) {
    String sql = change.newDefaultValue();
    return sql == null || sql.isEmpty() ? null : sql;
  }

  /** Whether only a string's length changes. Spark has checked that every value still fits. */
  private boolean boundsAString(TableChange.UpdateColumnType change) {
    DataType type = Schemas.toSpark(table.snapshot().get("schema"));
    for (String name : change.fieldNames()) {
      if (!(type instanceof StructType struct) || struct.getFieldIndex(name).isEmpty()) {
        return false;
      }
      type = struct.apply(name).dataType();
    }
    return type.equals(DataTypes.StringType)
        && Schemas.withPlainStrings(change.newDataType()).equals(type);
  }

  /** Sets one of Spark's notes on a column, or removes it for null. */
  private void note(TableChange.ColumnChange column, String name, String value) {
    column(column, Map.of("note", Arrays.asList(name, value)));
  }

  private void addColumn(TableChange.AddColumn add) {
    if (add.defaultValue() != null) {
      throw new IllegalArgumentException(
          "Amoeba does not support a DEFAULT value for a new column");
    }
    String name = add.fieldNames()[add.fieldNames().length - 1];
    StructField field = new StructField(name, add.dataType(), add.isNullable(), Metadata.empty());
    field = add.comment() == null ? field : field.withComment(add.comment());
    column(add, Map.of("add", Schemas.toDefinition(new StructType().add(field)).get(0)));
    if (add.position() != null) {
      move(add, add.position());
    }
  }

  private void move(TableChange.ColumnChange column, TableChange.ColumnPosition position) {
    String after = position instanceof TableChange.After sibling ? sibling.column() : null;
    column(column, Core.object("move", after));
  }

  private void column(TableChange.ColumnChange column, Object change) {
    all.add(Map.of("column", List.of(List.of(column.fieldNames()), change)));
  }
}
