package io.amoeba.internal.function;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.xbean.asm9.Opcodes;
import org.apache.xbean.asm9.Type;
import org.apache.xbean.asm9.tree.AbstractInsnNode;
import org.apache.xbean.asm9.tree.IntInsnNode;
import org.apache.xbean.asm9.tree.LdcInsnNode;
import org.apache.xbean.asm9.tree.MethodInsnNode;

/** The instructions and library methods that {@link BytecodeBody} understands, as terms. */
final class Operations {
  private static final Map<Integer, String> BINARY =
      Map.of(
          Opcodes.IADD, "Add",
          Opcodes.ISUB, "Subtract",
          Opcodes.IMUL, "Multiply",
          Opcodes.IDIV, "IntegralDivide",
          Opcodes.ISHR, "ShiftRight",
          Opcodes.IXOR, "BitwiseXor");

  /** These fail where the instructions wrap. */
  private static final Map<String, String> MATH =
      Map.of(
          "addExact", "Add",
          "subtractExact", "Subtract",
          "multiplyExact", "Multiply",
          "floorDiv", "FloorDivide");

  private static final Map<String, DataType> TYPES =
      Map.of(
          "I", DataTypes.IntegerType,
          "Ljava/lang/Integer;", DataTypes.IntegerType,
          "J", DataTypes.LongType,
          "Ljava/lang/Long;", DataTypes.LongType);

  private static final Set<String> BOXING =
      Set.of(
          "valueOf",
          "intValue",
          "longValue",
          "boxToInteger",
          "boxToLong",
          "unboxToInt",
          "unboxToLong");

  private Operations() {}

  /** An instruction that takes only the stack. Each on longs has the code after that on ints. */
  static void apply(AbstractInsnNode step, Deque<Object> stack) {
    int code = step.getOpcode();
    DataType type = code % 2 == 0 ? DataTypes.IntegerType : DataTypes.LongType;
    if (step instanceof LdcInsnNode constant) {
      stack.push(constant.cst);
    } else if (step instanceof IntInsnNode number && code != Opcodes.NEWARRAY) {
      stack.push(number.operand);
    } else if (code >= Opcodes.ICONST_M1 && code <= Opcodes.ICONST_5) {
      stack.push(code - Opcodes.ICONST_0);
    } else if (code == Opcodes.LCONST_0 || code == Opcodes.LCONST_1) {
      stack.push((long) code - Opcodes.LCONST_0);
    } else if (code == Opcodes.I2L || code == Opcodes.L2I) {
      stack.push(
          cast(stack.pop(), code == Opcodes.I2L ? DataTypes.LongType : DataTypes.IntegerType));
    } else if (code == Opcodes.INEG || code == Opcodes.LNEG) {
      stack.push(term("UnaryMinus", "legacy", type, List.of(stack.pop())));
    } else if (BINARY.containsKey(code - code % 2)) {
      Object right = stack.pop();
      stack.push(term(BINARY.get(code - code % 2), "legacy", type, List.of(stack.pop(), right)));
    } else {
      throw new Bytecode.Unknown();
    }
  }

  /** None of the arguments is null. */
  static Object call(MethodInsnNode call, List<Object> arguments) {
    DataType number = TYPES.get(Type.getReturnType(call.desc).getDescriptor());
    boolean isOfNumber = arguments.size() == 1 && !call.desc.startsWith("(Ljava/lang/String;");
    if (number != null && isOfNumber && BOXING.contains(call.name)) {
      return cast(arguments.get(0), number);
    } else if (number != null
        && call.owner.equals("java/lang/Math")
        && MATH.containsKey(call.name)) {
      return term(MATH.get(call.name), "ansi", number, arguments);
    } else if (call.owner.equals("java/lang/String") && call.name.equals("concat")) {
      return term("Concat", "legacy", DataTypes.StringType, arguments);
    } else if (call.name.equals("toString")
        && isOfNumber
        && TYPES.containsKey("L" + call.owner + ";")) {
      return cast(arguments.get(0), DataTypes.StringType);
    }
    throw new Bytecode.Unknown();
  }

  /** Java's {@code +} on strings. In its recipe, the character 1 stands for an argument. */
  static Object concat(String recipe, String descriptor, List<Object> arguments, Object absent) {
    String[] texts = recipe.split("\u0001", -1);
    boolean isPlain = !recipe.contains("\u0002") && !arguments.contains(absent);
    // A char is an int on the stack, and is not spelled as one.
    if (!isPlain
        || texts.length != arguments.size() + 1
        || Stream.of(Type.getArgumentTypes(descriptor))
            .anyMatch(type -> type.getSort() < Type.INT)) {
      throw new Bytecode.Unknown();
    }
    List<Object> parts = new ArrayList<>();
    for (int at = 0; at < texts.length; at++) {
      parts.addAll(texts[at].isEmpty() ? List.of() : List.of(texts[at]));
      parts.addAll(
          at < arguments.size()
              ? List.of(cast(arguments.get(at), DataTypes.StringType))
              : List.of());
    }
    return term("Concat", "legacy", DataTypes.StringType, parts);
  }

  private static Object cast(Object value, DataType type) {
    if (value instanceof JsonNode term) {
      return term.get("type").textValue().equals(type.typeName())
          ? term
          : term("Cast", "legacy", type, List.of(term));
    } else if (value instanceof Integer || value instanceof Long) {
      Number number = (Number) value;
      return type == DataTypes.StringType
          ? number.toString()
          : type == DataTypes.LongType ? (Object) number.longValue() : (Object) number.intValue();
    } else if (value instanceof String && type == DataTypes.StringType) {
      return value;
    }
    throw new Bytecode.Unknown();
  }

  private static JsonNode term(String name, String mode, DataType type, List<Object> arguments) {
    ObjectNode term = Terms.typed(type);
    ArrayNode terms = term.putObject("call").put("name", name).put("mode", mode).putArray("args");
    for (Object argument : arguments) {
      if (argument instanceof JsonNode symbol) {
        terms.add(symbol);
      } else if (argument instanceof String text
          && StandardCharsets.UTF_8.newEncoder().canEncode(text)) {
        terms.add(Terms.typed(DataTypes.StringType).put("literal", "'" + text));
      } else if (argument instanceof Integer || argument instanceof Long) {
        terms.add(Terms.typed(DataTypes.LongType).put("literal", argument.toString()));
      } else {
        throw new Bytecode.Unknown();
      }
    }
    // The core's parser limits depth.
    if (term.findValues("type").size() > 16) {
      throw new Bytecode.Unknown();
    }
    return term;
  }
}
