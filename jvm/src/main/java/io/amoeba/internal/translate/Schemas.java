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
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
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

  /**
   * Under this name Spark notes the {@code CHAR} or {@code VARCHAR} that a string was declared as.
   */
  public static final String DECLARED = "__CHAR_VARCHAR_TYPE_STRING";

  private static final Pattern BOUNDED = Pattern.compile("(var)?char\\([0-9]{1,9}\\)");

  /** Each query asks for the type of every column, and Spark's parser of names is slow. */
  private static final Map<String, DataType> PARSED = new ConcurrentHashMap<>();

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
    DataType type = field.dataType();
    DataType declared = CharVarcharUtils.getRawType(field.metadata()).getOrElse(() -> type);
    // A note may have outlived a change of the column's type.
    Map<String, Object> input =
        input(field.name(), withPlainStrings(declared).sameType(type) ? declared : type, depth);
    // Spark keeps its own bookkeeping under such names, and would act on it when reading.
    ObjectNode notes = (ObjectNode) Core.parse(field.metadata().json());
    for (var names = notes.fieldNames(); names.hasNext(); ) {
      if (names.next().startsWith("__")) {
        names.remove();
      }
    }
    if (input.get("metadata") instanceof String bound) {
      notes.setAll((ObjectNode) Core.parse(bound));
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
    if (type instanceof CharType || type instanceof VarcharType) {
      String bound = Core.toJson(Map.of(DECLARED, type.catalogString())).toString();
      return Core.object("name", name, "type", "string", "metadata", bound);
    }
    return Core.object("name", name, "type", type.typeName(), "children", children);
  }

  /** As rows have it. Everything in it may be NULL, but for the columns declared otherwise. */
  public static StructType toSpark(JsonNode fields) {
    return struct(fields, false);
  }

  /** The same with {@code CHAR} and {@code VARCHAR}, whose padding and checks are Spark's to do. */
  public static StructType toDeclared(JsonNode fields) {
    return struct(fields, true);
  }

  /** As the rows of a declared type have it. */
  @SuppressWarnings("unchecked")
  public static <T extends DataType> T withPlainStrings(T declared) {
    return (T) CharVarcharUtils.replaceCharVarcharWithString(declared);
  }

  private static StructType struct(JsonNode fields, boolean asDeclared) {
    List<StructField> struct = new ArrayList<>();
    for (JsonNode field : fields) {
      Metadata notes = Metadata.empty();
      if (field.has("metadata")) {
        notes = Metadata.fromJson(notesOf(field).without(DECLARED).toString());
      }
      struct.add(
          new StructField(
              field.get("name").textValue(),
              typeOf(field, asDeclared),
              !field.has("required"),
              notes));
    }
    return DataTypes.createStructType(struct);
  }

  private static ObjectNode notesOf(JsonNode field) {
    return (ObjectNode) Core.parse(field.path("metadata").asText("{}"));
  }

  static DataType typeOf(JsonNode field) {
    return typeOf(field, false);
  }

  private static DataType typeOf(JsonNode field, boolean asDeclared) {
    JsonNode children = field.path("children");
    String name = field.get("type").textValue();
    DataType stored =
        switch (name) {
          case "struct" -> struct(children, asDeclared);
          case "array" -> new ArrayType(typeOf(children.get(0), asDeclared), true);
          case "map" ->
              new MapType(
                  typeOf(children.get(0), asDeclared), typeOf(children.get(1), asDeclared), true);
          case "string" -> asDeclared ? declaredString(field) : DataTypes.StringType;
          default -> simpleType(field.get("name").textValue(), name);
        };
    return field.has("user_type")
        ? userType(field.get("user_type").textValue(), stored).orElse(stored)
        : stored;
  }

  private static DataType declaredString(JsonNode field) {
    String declared = field.has("metadata") ? notesOf(field).path(DECLARED).asText() : "";
    return BOUNDED.matcher(declared).matches()
        ? simpleType(field.get("name").textValue(), declared)
        : DataTypes.StringType;
  }

  private static DataType simpleType(String column, String name) {
    try {
      return name.startsWith(COLLATED)
          ? Dialect.collated(name.substring(COLLATED.length()))
          : PARSED.computeIfAbsent(
              name, any -> DataType.fromJson(TextNode.valueOf(name).toString()));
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
