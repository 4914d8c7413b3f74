package io.amoeba.internal;

import java.lang.reflect.Constructor;
import java.lang.reflect.Parameter;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import scala.Option;
import scala.Product;

/** Makes Spark's case classes by the names of their fields, since each version has other fields. */
public final class Products {
  private Products() {}

  /** A field that is not given takes its default. */
  public static <T extends Product> T make(Class<T> type, Map<String, Object> given) {
    return construct(type, given, (position, field) -> usual(type, position, field));
  }

  /** With these fields changed. */
  @SuppressWarnings("unchecked")
  public static <T extends Product> T copy(T original, Map<String, Object> changed) {
    return construct(
        (Class<T>) original.getClass(),
        changed,
        (position, field) -> original.productElement(position));
  }

  private interface Fallback {
    Object valueOf(int position, Parameter field) throws ReflectiveOperationException;
  }

  private static <T> T construct(Class<T> type, Map<String, Object> given, Fallback fallback) {
    Constructor<?> fullest =
        Collections.max(
            List.of(type.getConstructors()),
            java.util.Comparator.comparing(Constructor::getParameterCount));
    Parameter[] fields = fullest.getParameters();
    if (!Stream.of(fields).map(Parameter::getName).toList().containsAll(given.keySet())) {
      throw new IllegalStateException(type + " lacks one of " + given.keySet() + " in this Spark");
    }
    try {
      Object[] values = new Object[fields.length];
      for (int position = 0; position < fields.length; position++) {
        Object value = given.get(fields[position].getName());
        values[position] = value != null ? value : fallback.valueOf(position, fields[position]);
      }
      return type.cast(fullest.newInstance(values));
    } catch (ReflectiveOperationException unfit) {
      throw new IllegalStateException("cannot make " + type + " in this Spark", unfit);
    }
  }

  private static Object usual(Class<?> type, int position, Parameter field)
      throws ReflectiveOperationException {
    if (field.getType() == Option.class) {
      return Option.empty();
    }
    try {
      return type.getMethod("apply$default$" + (position + 1)).invoke(null);
    } catch (NoSuchMethodException inSecondList) {
      // Those defaults are functions of the first list's fields. So far, each is None or false.
      return false;
    }
  }
}
