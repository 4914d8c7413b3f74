package io.amoeba.internal.translate;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.databind.node.TextNode;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.jni.Core;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.CharType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.PythonUserDefinedType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.UserDefinedType;
import org.apache.spark.sql.types.VarcharType;
import org.apache.spark.util.Utils;

/** Spark's schemas to the core's fields, and back. */
public final class Schemas {
  private static final String COLLATED = "string collate ";

  /** Just past the core's limit, so that it can refuse a column that its parser could not take. */
  private static final int MAX_DEPTH = 41;

  private Schemas() {}

  /** Spark 3.5 lacks the class. */
  public static boolean isVariant(DataType type) {
    return type.typeName().equals("variant");
  }

  public static List<Map<String, Object>> toInput(StructType schema) {
    return inputs(schema, 1);
  }

  /** The same, with the columns that cannot be NULL as constraints. */
  public static List<Map<String, Object>> toDefinition(StructType schema) {
    List<Map<String, Object>> inputs = toInput(schema);
    for (int index = 0; index < inputs.size(); index++) {
      inputs.get(index).put("required", !schema.apply(index).nullable());
    }
    return inputs;
  }

  private static List<Map<String, Object>> inputs(StructType schema, int depth) {
    return Arrays.stream(schema.fields()).map(field -> input(field, depth)).toList();
  }

  private static Map<String, Object> input(StructField field, int depth) {
    Map<String, Object> input = input(field.name(), field.dataType(), depth);
    // Spark keeps its own bookkeeping under such names, and would act on it when reading.
    ObjectNode notes = (ObjectNode) Core.parse(field.metadata().json());
    for (var names = notes.fieldNames(); names.hasNext(); ) {
      if (names.next().startsWith("__")) {
        names.remove();
      }
    }
    input.put("metadata", notes.isEmpty() ? null : notes.toString());
    return input;
  }

  private static Map<String, Object> input(String name, DataType type, int depth) {
    if (type instanceof UserDefinedType<?> userType) {
      Map<String, Object> input = input(name, userType.sqlType(), depth);
      // A Python-only type is a pickle, which must not be loaded from a table.
      input.put(
          "user_type", type instanceof PythonUserDefinedType ? null : type.getClass().getName());
      return input;
    }
    List<Map<String, Object>> children = List.of();
    if (depth == MAX_DEPTH) {
      return Core.object("name", name, "type", "void");
    } else if (type instanceof StructType struct) {
      children = inputs(struct, depth + 1);
    } else if (type instanceof ArrayType array) {
      children = List.of(input("element", array.elementType(), depth + 1));
    } else if (type instanceof MapType map) {
      children =
          List.of(
              input("key", map.keyType(), depth + 1), input("value", map.valueType(), depth + 1));
    } else if (isVariant(type)) {
      children =
          List.of(
              input("value", DataTypes.BinaryType, depth + 1),
              input("metadata", DataTypes.BinaryType, depth + 1));
    }
    boolean bounded = type instanceof CharType || type instanceof VarcharType;
    return Core.object(
        "name", name, "type", bounded ? "string" : type.typeName(), "children", children);
  }

  /** Everything in it may be NULL, but for the columns declared otherwise. */
  public static StructType toSpark(JsonNode fields) {
    List<StructField> struct = new ArrayList<>();
    for (JsonNode field : fields) {
      Metadata notes =
          field.has("metadata")
              ? Metadata.fromJson(field.get("metadata").textValue())
              : Metadata.empty();
      struct.add(
          new StructField(
              field.get("name").textValue(), typeOf(field), !field.has("required"), notes));
    }
    return DataTypes.createStructType(struct);
  }

  static DataType typeOf(JsonNode field) {
    JsonNode children = field.path("children");
    String name = field.get("type").textValue();
    DataType stored =
        switch (name) {
          case "struct" -> toSpark(children);
          case "array" -> new ArrayType(typeOf(children.get(0)), true);
          case "map" -> new MapType(typeOf(children.get(0)), typeOf(children.get(1)), true);
          default -> simpleType(field.get("name").textValue(), name);
        };
    return field.has("user_type")
        ? userType(field.get("user_type").textValue(), stored).orElse(stored)
        : stored;
  }

  private static DataType simpleType(String column, String name) {
    try {
      return name.startsWith(COLLATED)
          ? Dialect.collated(name.substring(COLLATED.length()))
          : DataType.fromJson(TextNode.valueOf(name).toString());
    } catch (Exception unknown) {
      throw new IllegalArgumentException(
          "column `" + column + "` is of type " + name + ", which needs a later Spark than this",
          unknown);
    }
  }

  /** A stored name runs no code but the constructor of a user-defined type that the program has. */
  private static Optional<DataType> userType(String className, DataType stored) {
    try {
      Class<?> found = Class.forName(className, false, Utils.getContextOrSparkClassLoader());
      UserDefinedType<?> type =
          found.asSubclass(UserDefinedType.class).getConstructor().newInstance();
      return type.sqlType().sameType(stored) ? Optional.of(type) : Optional.empty();
    } catch (ReflectiveOperationException | ClassCastException | LinkageError unusable) {
      return Optional.empty();
    }
  }
}
