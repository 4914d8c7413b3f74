package io.amoeba.internal.function;

import java.io.IOException;
import java.io.InputStream;
import java.lang.invoke.SerializedLambda;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.xbean.asm9.ClassReader;
import org.apache.xbean.asm9.tree.ClassNode;
import org.apache.xbean.asm9.tree.MethodNode;

/** The compiled code of an application's classes and lambdas. None of it is run here. */
final class Bytecode {
  private static final ClassValue<Optional<ClassNode>> CLASSES =
      new ClassValue<>() {
        @Override
        protected Optional<ClassNode> computeValue(Class<?> type) {
          try (InputStream bytes =
              type.getResourceAsStream("/" + type.getName().replace('.', '/') + ".class")) {
            if (bytes == null) {
              return Optional.empty();
            }
            ClassNode node = new ClassNode();
            new ClassReader(bytes).accept(node, ClassReader.SKIP_DEBUG | ClassReader.SKIP_FRAMES);
            return Optional.of(node);
          } catch (IOException | RuntimeException unreadable) {
            return Optional.empty();
          }
        }
      };

  /** For code that cannot be had, or is not understood. */
  static final class Unknown extends RuntimeException {
    private static final long serialVersionUID = 1;

    Unknown() {
      super(null, null, false, false);
    }
  }

  /** With the class that declares it. */
  record Method(Class<?> owner, MethodNode code) {
    Class<?> named(String name) {
      return Bytecode.named(name, owner.getClassLoader());
    }
  }

  private Bytecode() {}

  static ClassNode of(Class<?> type) {
    return CLASSES.get(type).orElseThrow(Unknown::new);
  }

  /** By its name in bytecode. It is not initialized. */
  static Class<?> named(String name, ClassLoader loader) {
    try {
      return Class.forName(name.replace('/', '.'), false, loader);
    } catch (ClassNotFoundException | LinkageError absent) {
      throw new Unknown();
    }
  }

  /** Whether its code is the platform's, which is known by its name. */
  static boolean isLibrary(Class<?> type) {
    String name = type.getName();
    return type.isArray()
        || type.getClassLoader() == null
        || Stream.of("java.", "javax.", "scala.", "org.apache.spark.").anyMatch(name::startsWith);
  }

  /** Of a class or one above it. */
  static Optional<Method> method(Class<?> type, String name, String descriptor) {
    for (Class<?> owner = type;
        owner != null && owner != Object.class;
        owner = owner.getSuperclass()) {
      for (MethodNode method : of(owner).methods) {
        if (method.name.equals(name) && method.desc.equals(descriptor)) {
          return Optional.of(new Method(owner, method));
        }
      }
    }
    return Optional.empty();
  }

  /** Empty unless it is a lambda. */
  static Optional<SerializedLambda> lambda(Object function) {
    if (!function.getClass().isSynthetic()) {
      return Optional.empty();
    }
    try {
      var replace = function.getClass().getDeclaredMethod("writeReplace");
      replace.setAccessible(true);
      return Optional.of((SerializedLambda) replace.invoke(function));
    } catch (ReflectiveOperationException | RuntimeException notSerializable) {
      throw new Unknown();
    }
  }
}
