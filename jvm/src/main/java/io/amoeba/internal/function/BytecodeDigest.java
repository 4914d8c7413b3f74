package io.amoeba.internal.function;

import java.io.IOException;
import java.io.ObjectOutputStream;
import java.io.OutputStream;
import java.lang.invoke.SerializedLambda;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.HexFormat;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.commons.codec.digest.DigestUtils;
import org.apache.spark.util.Utils;
import org.apache.xbean.asm9.Opcodes;
import org.apache.xbean.asm9.tree.AbstractInsnNode;
import org.apache.xbean.asm9.tree.FieldInsnNode;
import org.apache.xbean.asm9.tree.IincInsnNode;
import org.apache.xbean.asm9.tree.InsnList;
import org.apache.xbean.asm9.tree.IntInsnNode;
import org.apache.xbean.asm9.tree.InvokeDynamicInsnNode;
import org.apache.xbean.asm9.tree.JumpInsnNode;
import org.apache.xbean.asm9.tree.LdcInsnNode;
import org.apache.xbean.asm9.tree.LookupSwitchInsnNode;
import org.apache.xbean.asm9.tree.MethodInsnNode;
import org.apache.xbean.asm9.tree.MethodNode;
import org.apache.xbean.asm9.tree.MultiANewArrayInsnNode;
import org.apache.xbean.asm9.tree.TableSwitchInsnNode;
import org.apache.xbean.asm9.tree.TryCatchBlockNode;
import org.apache.xbean.asm9.tree.TypeInsnNode;
import org.apache.xbean.asm9.tree.VarInsnNode;

/**
 * A digest of a JVM function: what it has captured, and all of the application's code that it can
 * reach. Line numbers and the names of lambdas do not count, so it survives edits elsewhere.
 */
final class BytecodeDigest {
  private static final int MAX_METHODS = 2_000;
  private static final int MAX_CAPTURED_BYTES = 1 << 20;

  private final MessageDigest digest = DigestUtils.getSha256Digest();

  /** Numbered as they are met. A call counts by that number. */
  private final Map<MethodNode, Integer> numbers = new IdentityHashMap<>();

  private final Deque<Bytecode.Method> pending = new ArrayDeque<>();

  private BytecodeDigest() {}

  /** Null if some of the code cannot be had. */
  static String of(Object function) {
    try {
      BytecodeDigest all = new BytecodeDigest();
      all.addObject(function);
      while (!all.pending.isEmpty()) {
        all.addCode(all.pending.poll());
      }
      return HexFormat.of().formatHex(all.digest.digest());
    } catch (IOException | RuntimeException unknown) {
      return null;
    }
  }

  private void add(Object... facts) {
    digest.update(Arrays.deepToString(facts).getBytes(StandardCharsets.UTF_8));
  }

  /** As Spark would send it to an executor. */
  private void addObject(Object function) throws IOException {
    OutputStream bytes =
        new OutputStream() {
          private int count;

          @Override
          public void write(int next) {
            if (++count > MAX_CAPTURED_BYTES) {
              throw new Bytecode.Unknown();
            }
            digest.update((byte) next);
          }
        };
    try (var objects =
        new ObjectOutputStream(bytes) {
          {
            enableReplaceObject(true);
          }

          @Override
          protected void annotateClass(Class<?> type) {
            addClass(type);
          }

          @Override
          protected Object replaceObject(Object object) {
            if (!(object instanceof SerializedLambda lambda)) {
              return object;
            }
            // It may be the application's, captured by one of Spark's.
            Class<?> owner =
                Bytecode.named(lambda.getImplClass(), Utils.getContextOrSparkClassLoader());
            addCall(owner, lambda.getImplMethodName(), lambda.getImplMethodSignature());
            return IntStream.range(0, lambda.getCapturedArgCount())
                .mapToObj(lambda::getCapturedArg)
                .toArray();
          }
        }) {
      objects.writeObject(function);
    }
  }

  /** Any method of an object may be called through an interface. */
  private void addClass(Class<?> type) {
    if (type != null && !Bytecode.isLibrary(type)) {
      for (MethodNode method : Bytecode.of(type).methods) {
        add(method.name, reach(new Bytecode.Method(type, method)));
      }
      addClass(type.getSuperclass());
      Stream.of(type.getInterfaces()).forEach(this::addClass);
    }
  }

  private void addCall(Class<?> owner, String name, String descriptor) {
    Optional<Bytecode.Method> method =
        Bytecode.isLibrary(owner) ? Optional.empty() : Bytecode.method(owner, name, descriptor);
    method.ifPresentOrElse(
        found -> add(reach(found)), () -> add(owner.getName(), name, descriptor));
    if (!Bytecode.isLibrary(owner) && (method.isEmpty() || name.equals("<init>"))) {
      addClass(owner);
    }
  }

  private int reach(Bytecode.Method method) {
    if (numbers.putIfAbsent(method.code(), numbers.size()) == null) {
      pending.add(method);
    }
    if (numbers.size() > MAX_METHODS) {
      throw new Bytecode.Unknown();
    }
    return numbers.get(method.code());
  }

  private void addCode(Bytecode.Method method) {
    InsnList code = method.code().instructions;
    add(method.code().desc);
    for (TryCatchBlockNode block : method.code().tryCatchBlocks) {
      add(
          block.type,
          code.indexOf(block.start),
          code.indexOf(block.end),
          code.indexOf(block.handler));
    }
    for (AbstractInsnNode step : code) {
      add(step.getOpcode());
      if (step instanceof MethodInsnNode call) {
        addCall(method.named(call.owner), call.name, call.desc);
      } else if (step instanceof InvokeDynamicInsnNode dynamic) {
        add(dynamic.name, dynamic.desc, dynamic.bsm);
        Stream.of(dynamic.bsmArgs).forEach(constant -> addConstant(constant, method));
      } else if (step instanceof FieldInsnNode field) {
        addField(field, method.named(field.owner));
      } else {
        add(operands(step, code));
      }
    }
  }

  private void addConstant(Object constant, Bytecode.Method from) {
    if (constant instanceof org.apache.xbean.asm9.Handle method) {
      addCall(from.named(method.getOwner()), method.getName(), method.getDesc());
    } else {
      add(constant);
    }
  }

  /** A static field has what its class's initializer put there. */
  private void addField(FieldInsnNode field, Class<?> owner) {
    add(field.name, field.desc, Bytecode.isLibrary(owner) ? field.owner : "");
    if (field.getOpcode() == Opcodes.GETSTATIC && !Bytecode.isLibrary(owner)) {
      Bytecode.method(owner, "<clinit>", "()V").ifPresent(found -> add(reach(found)));
    }
  }

  private static Object[] operands(AbstractInsnNode step, InsnList code) {
    if (step instanceof VarInsnNode variable) {
      return new Object[] {variable.var};
    } else if (step instanceof IntInsnNode number) {
      return new Object[] {number.operand};
    } else if (step instanceof LdcInsnNode constant) {
      return new Object[] {constant.cst.getClass(), constant.cst};
    } else if (step instanceof IincInsnNode increment) {
      return new Object[] {increment.var, increment.incr};
    } else if (step instanceof TypeInsnNode type) {
      return new Object[] {type.desc};
    } else if (step instanceof JumpInsnNode jump) {
      return new Object[] {code.indexOf(jump.label)};
    } else if (step instanceof TableSwitchInsnNode table) {
      return new Object[] {
        table.min, code.indexOf(table.dflt), table.labels.stream().map(code::indexOf).toList()
      };
    } else if (step instanceof LookupSwitchInsnNode lookup) {
      return new Object[] {
        lookup.keys, code.indexOf(lookup.dflt), lookup.labels.stream().map(code::indexOf).toList()
      };
    } else if (step instanceof MultiANewArrayInsnNode array) {
      return new Object[] {array.desc, array.dims};
    }
    return new Object[0];
  }
}
