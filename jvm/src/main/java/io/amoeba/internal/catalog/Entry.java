package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Schemas;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * What a catalog knows of a table, beside what the table knows of itself.
 *
 * @param properties those that the name carries, which count as options of each call
 * @param columns as the name was declared, or last given a copy of
 * @param partitioning as the name was declared
 */
record Entry(
    String name,
    TableRef table,
    boolean isExternal,
    Map<String, String> properties,
    StructType columns,
    Transform[] partitioning) {
  /** Of a catalog that knows only the folder. */
  Entry(String name, TableRef table, boolean isExternal) {
    this(name, table, isExternal, Map.of(), new StructType(), new Transform[0]);
  }

  /** No longer declaring any {@code CHAR} in one column. */
  Entry withPlainStringsIn(String column) {
    List<StructField> fields = new ArrayList<>(List.of(columns.fields()));
    fields.replaceAll(
        one ->
            one.name().equalsIgnoreCase(column)
                ? DataTypes.createStructField(
                    one.name(), Schemas.withPlainStrings(one.dataType()), true)
                : one);
    return new Entry(
        name, table, isExternal, properties, DataTypes.createStructType(fields), partitioning);
  }

  /** The table's columns. Those that the name declares keep its order, and its {@code CHAR}s. */
  StructType columnsOf(JsonNode snapshot) {
    List<StructField> stored = List.of(declaredIn(snapshot).fields());
    List<String> order = List.of(columns.fieldNames());
    java.util.Iterator<StructField> known =
        stored.stream()
            .filter(field -> order.contains(field.name()))
            .sorted(java.util.Comparator.comparing(field -> order.indexOf(field.name())))
            .iterator();
    return DataTypes.createStructType(
        stored.stream().map(field -> order.contains(field.name()) ? known.next() : field).toList());
  }

  /** The same in the table's own order. */
  StructType declaredIn(JsonNode snapshot) {
    StructType stored = Schemas.toDeclared(snapshot.get("schema"));
    StructType declared = CharVarcharUtils.getRawSchema(columns);
    if (!CharVarcharUtils.hasCharVarchar(declared)) {
      return stored;
    }
    List<StructField> fields = new ArrayList<>();
    for (StructField field : stored.fields()) {
      DataType type =
          Stream.of(declared.fields())
              .filter(one -> one.name().equals(field.name()))
              .map(one -> one.dataType().asNullable())
              .filter(one -> Schemas.withPlainStrings(one).equals(field.dataType()))
              .findAny()
              .orElse(field.dataType());
      fields.add(new StructField(field.name(), type, field.nullable(), field.metadata()));
    }
    return DataTypes.createStructType(fields);
  }

  /**
   * The table's hints, spelled as the name was declared if it agrees. That also stands in where the
   * table has none, since Spark would otherwise take a dynamic overwrite for one of all the rows.
   */
  Transform[] partitioningOf(JsonNode snapshot) {
    Columns stored = new Columns(snapshot.get("schema"));
    List<Transform> hints = new ArrayList<>();
    for (JsonNode id : snapshot.get("hints")) {
      stored.nameOf(id.intValue()).map(Expressions::identity).ifPresent(hints::add);
    }
    Set<List<String>> declared = columnsIn(List.of(partitioning));
    boolean fits =
        hints.isEmpty()
            ? declared.stream().allMatch(path -> stored.idOf(path.get(0)).isPresent())
            : declared.equals(columnsIn(hints));
    return fits ? partitioning : hints.toArray(Transform[]::new);
  }

  private static Set<List<String>> columnsIn(List<Transform> transforms) {
    return transforms.stream()
        .flatMap(transform -> Stream.of(transform.references()))
        .map(column -> List.of(column.fieldNames()))
        .collect(Collectors.toSet());
  }
}
