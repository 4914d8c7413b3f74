package io.amoeba.internal.function;

import com.fasterxml.jackson.databind.JsonNode;
import java.lang.invoke.MethodHandleInfo;
import java.lang.invoke.SerializedLambda;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.ScalaUDF;
import org.apache.xbean.asm9.Opcodes;
import org.apache.xbean.asm9.Type;
import org.apache.xbean.asm9.tree.AbstractInsnNode;
import org.apache.xbean.asm9.tree.FieldInsnNode;
import org.apache.xbean.asm9.tree.InvokeDynamicInsnNode;
import org.apache.xbean.asm9.tree.JumpInsnNode;
import org.apache.xbean.asm9.tree.MethodInsnNode;
import org.apache.xbean.asm9.tree.MethodNode;
import org.apache.xbean.asm9.tree.VarInsnNode;

/**
 * What a simple JVM function of one argument computes, as a term. Its bytecode is followed with a
 * symbol for the argument. On the stack, a {@code JsonNode} is a term and all else a constant.
 */
final class BytecodeBody {
  private static final int MAX_STEPS = 500;
  private static final int MAX_DEPTH = 8;
  private static final Object NULL = new Object();

  /** The function would throw, which gives no wrong answer. */
  private static final class Fails extends RuntimeException {
    private static final long serialVersionUID = 1;
  }

  private int steps;

  private BytecodeBody() {}

  /** Null if it is not understood, or may give a value for NULL. */
  static JsonNode of(ScalaUDF udf) {
    Object argument = Terms.typed(udf.children().head().dataType()).put("key", 0);
    try {
      // Spark keeps NULL from a primitive.
      boolean keepsNull = udf.inputPrimitives().contains(true) || keepsNull(udf.function());
      return keepsNull && apply(udf.function(), argument) instanceof JsonNode body ? body : null;
    } catch (RuntimeException unknown) {
      return null;
    }
  }

  private static boolean keepsNull(Object function) {
    try {
      return apply(function, NULL) == NULL;
    } catch (Fails fails) {
      return true;
    }
  }

  private static Object apply(Object function, Object argument) {
    return new BytecodeBody()
        .send("apply", "(Ljava/lang/Object;)Ljava/lang/Object;", List.of(function, argument), 0);
  }

  /** Calls a method of the first of the arguments, which is a constant. */
  private Object send(String name, String descriptor, List<Object> arguments, int depth) {
    Object receiver = arguments.get(0);
    SerializedLambda lambda = Bytecode.lambda(receiver).orElse(null);
    if (lambda == null) {
      return run(Bytecode.method(receiver.getClass(), name, descriptor), arguments, depth);
    }
    // Scala's lambdas of primitives are reached through `apply`, and implement `apply$mcII$sp`.
    if (!lambda.getFunctionalInterfaceMethodName().startsWith(name)
        || lambda.getImplMethodKind() == MethodHandleInfo.REF_invokeVirtual
            && lambda.getCapturedArgCount() == 0) {
      throw new Bytecode.Unknown();
    }
    List<Object> all = new ArrayList<>();
    IntStream.range(0, lambda.getCapturedArgCount())
        .forEach(at -> all.add(constant(lambda.getCapturedArg(at))));
    all.addAll(arguments.subList(1, arguments.size()));
    Class<?> owner =
        lambda.getImplMethodKind() == MethodHandleInfo.REF_invokeVirtual
            ? all.get(0).getClass()
            : Bytecode.named(lambda.getImplClass(), receiver.getClass().getClassLoader());
    return run(
        Bytecode.method(owner, lambda.getImplMethodName(), lambda.getImplMethodSignature()),
        all,
        depth);
  }

  private static Object constant(Object value) {
    if (value instanceof JsonNode) {
      throw new Bytecode.Unknown();
    }
    return value == null ? NULL : value;
  }

  private Object run(Optional<Bytecode.Method> found, List<Object> arguments, int depth) {
    Bytecode.Method method =
        found.filter(one -> depth < MAX_DEPTH && one.code().tryCatchBlocks.isEmpty()).orElseThrow();
    Map<Integer, Object> locals = locals(method.code(), arguments);
    Deque<Object> stack = new ArrayDeque<>();
    for (AbstractInsnNode step = method.code().instructions.getFirst();
        step != null && ++steps < MAX_STEPS;
        step = step.getNext()) {
      int code = step.getOpcode();
      if (code >= Opcodes.IRETURN && code <= Opcodes.ARETURN) {
        return stack.pop();
      } else if (step instanceof VarInsnNode variable && code <= Opcodes.ALOAD) {
        stack.push(Optional.ofNullable(locals.get(variable.var)).orElseThrow());
      } else if (step instanceof VarInsnNode variable) {
        locals.put(variable.var, stack.pop());
      } else if (step instanceof JumpInsnNode jump) {
        step = jumps(code, stack) ? jump.label : step;
      } else if (step instanceof MethodInsnNode call) {
        stack.push(call(method, call, stack, depth));
      } else if (step instanceof InvokeDynamicInsnNode dynamic
          && dynamic.name.equals("makeConcatWithConstants")) {
        stack.push(
            Operations.concat(
                (String) dynamic.bsmArgs[0],
                dynamic.desc,
                pop(stack, Type.getArgumentTypes(dynamic.desc).length),
                NULL));
      } else if (step instanceof FieldInsnNode field
          && (code == Opcodes.GETSTATIC || code == Opcodes.GETFIELD)) {
        stack.push(
            read(
                method.named(field.owner),
                field.name,
                code == Opcodes.GETFIELD ? stack.pop() : null));
      } else if (code == Opcodes.ACONST_NULL || code == Opcodes.DUP) {
        stack.push(code == Opcodes.DUP ? stack.getFirst() : NULL);
      } else if (code >= 0 && code != Opcodes.CHECKCAST) {
        Operations.apply(step, stack);
      }
    }
    throw new Bytecode.Unknown();
  }

  private static Map<Integer, Object> locals(MethodNode method, List<Object> arguments) {
    List<Type> types = new ArrayList<>(List.of(Type.getArgumentTypes(method.desc)));
    if ((method.access & Opcodes.ACC_STATIC) == 0) {
      types.add(0, Type.getType(Object.class));
    }
    if (types.size() != arguments.size()) {
      throw new Bytecode.Unknown();
    }
    Map<Integer, Object> locals = new HashMap<>();
    for (int at = 0, slot = 0; at < types.size(); slot += types.get(at++).getSize()) {
      locals.put(
          slot,
          types.get(at).getSort() < Type.ARRAY ? present(arguments.get(at)) : arguments.get(at));
    }
    return locals;
  }

  private static Object present(Object value) {
    if (value == NULL) {
      throw new Fails();
    }
    return value;
  }

  /** The only branches that are followed are tests for NULL. */
  private static boolean jumps(int code, Deque<Object> stack) {
    return switch (code) {
      case Opcodes.GOTO -> true;
      case Opcodes.IFNULL -> stack.pop() == NULL;
      case Opcodes.IFNONNULL -> stack.pop() != NULL;
      default -> throw new Bytecode.Unknown();
    };
  }

  private Object call(Bytecode.Method caller, MethodInsnNode call, Deque<Object> stack, int depth) {
    boolean isStatic = call.getOpcode() == Opcodes.INVOKESTATIC;
    List<Object> arguments =
        pop(stack, Type.getArgumentTypes(call.desc).length + (isStatic ? 0 : 1));
    if (!isStatic) {
      present(arguments.get(0));
    }
    if (call.owner.startsWith("java/") || call.owner.startsWith("scala/runtime/")) {
      if (arguments.contains(NULL) && !call.name.equals("concat")) {
        throw new Bytecode.Unknown();
      }
      return Operations.call(call, arguments.stream().map(BytecodeBody::present).toList());
    } else if (isStatic || call.getOpcode() == Opcodes.INVOKESPECIAL) {
      return run(
          Bytecode.method(caller.named(call.owner), call.name, call.desc), arguments, depth + 1);
    } else if (arguments.get(0) instanceof JsonNode) {
      throw new Bytecode.Unknown();
    }
    return send(call.name, call.desc, arguments, depth + 1);
  }

  private static List<Object> pop(Deque<Object> stack, int count) {
    List<Object> popped = new ArrayList<>();
    IntStream.range(0, count).forEach(at -> popped.add(0, stack.pop()));
    return popped;
  }

  /**
   * A final field of an object that travels with the function, or a Scala object itself. Any other
   * static field may differ on an executor.
   */
  private static Object read(Class<?> owner, String name, Object holder) {
    try {
      Field field = owner.getDeclaredField(name);
      field.setAccessible(true);
      boolean travels = holder == null ? name.equals("MODULE$") : !owner.getName().endsWith("$");
      if (travels
          && Modifier.isFinal(field.getModifiers())
          && !Modifier.isTransient(field.getModifiers())) {
        return constant(field.get(holder));
      }
    } catch (ReflectiveOperationException | RuntimeException | LinkageError hidden) {
      // It is not known.
    }
    throw new Bytecode.Unknown();
  }
}
