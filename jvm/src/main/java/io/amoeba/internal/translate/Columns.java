package io.amoeba.internal.translate;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.function.Terms;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.FieldReference;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** Finds the ids of the fields that Spark names. */
public record Columns(JsonNode fields) {
  /** A column, or a field of a struct that is one. */
  record Column(JsonNode field) {
    int id() {
      return field.get("id").intValue();
    }

    String typeName() {
      return field.get("type").textValue();
    }

    /** Whether the core orders its values as Spark does. */
    boolean isOrdered() {
      return !field.has("children")
          && !field.has("user_type")
          && !typeName().equals("void")
          && !typeName().startsWith("string collate");
    }
  }

  /** Empty unless the expression is a plain reference. */
  Optional<Column> find(Expression expression) {
    if (!(expression instanceof NamedReference reference)) {
      return Optional.empty();
    }
    Optional<JsonNode> field = Optional.empty();
    JsonNode siblings = fields;
    for (String name : reference.fieldNames()) {
      field = named(siblings, name);
      if (field.isEmpty()) {
        break;
      }
      siblings =
          field.get().path(field.get().get("type").textValue().equals("struct") ? "children" : "");
    }
    return field.map(Column::new);
  }

  /** Of a top-level column, in any letter case. */
  public Optional<Integer> idOf(String name) {
    return named(fields, name).map(field -> field.get("id").intValue());
  }

  /** The advisor's {@code Term} for a top-level column, as a key's signature has it. */
  public JsonNode termOf(Attribute column) {
    return Terms.column(idOf(column.name()).orElseThrow(), column.dataType());
  }

  public String topLevelName(int id) {
    for (JsonNode field : fields) {
      if (field.get("id").intValue() == id) {
        return field.get("name").textValue();
      }
    }
    throw new IllegalArgumentException("the table has no column with the id " + id);
  }

  /** One part of a name, as SQL writes it. */
  public static String quoted(String name) {
    return "`" + name.replace("`", "``") + "`";
  }

  /** What SQL calls a column, or a field of a struct. */
  public Optional<String> nameOf(int id) {
    for (JsonNode field : fields) {
      String name = quoted(field.get("name").textValue());
      Optional<String> found =
          field.get("id").intValue() == id
              ? Optional.of(name)
              : new Columns(field.path("children")).nameOf(id).map(inner -> name + "." + inner);
      if (found.isPresent()) {
        return found;
      }
    }
    return Optional.empty();
  }

  /** The top-level columns that the core can compare with literals. */
  public NamedReference[] comparable() {
    List<NamedReference> columns = new ArrayList<>();
    for (JsonNode field : fields) {
      if (new Column(field).isOrdered()) {
        columns.add(FieldReference.column(field.get("name").textValue()));
      }
    }
    return columns.toArray(NamedReference[]::new);
  }

  /** The ids of the innermost fields of a schema, which may have been pruned. */
  public Set<Integer> idsOf(StructType schema) {
    Set<Integer> ids = new TreeSet<>();
    addFields(fields, schema, ids);
    return ids;
  }

  /** Fails unless the table still has each of these columns, as Spark believes it does. */
  public void checkHas(StructType schema, String table) {
    for (StructField expected : schema.fields()) {
      Optional<DataType> stored =
          named(fields, expected.name())
              .filter(field -> field.get("name").textValue().equals(expected.name()))
              .filter(field -> expected.nullable() || field.has("required"))
              .map(Schemas::typeOf);
      if (!stored.map(expected.dataType()::sameType).orElse(false)) {
        throw new IllegalArgumentException(
            String.format(
                "this DataFrame expects column `%s` of type %s, but %s has %s."
                    + " If the table has changed, load it again",
                expected.name(),
                expected.dataType().simpleString() + (expected.nullable() ? "" : " NOT NULL"),
                table,
                stored.map(DataType::simpleString).orElse("no such column")));
      }
    }
  }

  private static void addFields(JsonNode fields, StructType schema, Set<Integer> ids) {
    for (StructField field : schema.fields()) {
      add(named(fields, field.name()).orElseThrow(), field.dataType(), ids);
    }
  }

  private static void add(JsonNode field, DataType type, Set<Integer> ids) {
    JsonNode children = field.path("children");
    if (type instanceof StructType struct) {
      ids.add(field.get("id").intValue());
      addFields(children, struct, ids);
    } else if (type instanceof ArrayType array) {
      add(children.get(0), array.elementType(), ids);
    } else if (type instanceof MapType map) {
      add(children.get(0), map.keyType(), ids);
      add(children.get(1), map.valueType(), ids);
    } else {
      field.findValues("id").forEach(id -> ids.add(id.intValue()));
    }
  }

  private static Optional<JsonNode> named(JsonNode fields, String name) {
    JsonNode inOtherCase = null;
    for (JsonNode field : fields) {
      String stored = field.get("name").textValue();
      if (stored.equals(name)) {
        return Optional.of(field);
      }
      inOtherCase = stored.equalsIgnoreCase(name) ? field : inOtherCase;
    }
    return Optional.ofNullable(inOtherCase);
  }
}
