package io.amoeba.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import scala.collection.JavaConverters;
import scala.collection.immutable.Seq;

/** Between Java's collections and those that Spark's plans are made of. */
@SuppressWarnings("deprecation") // Scala 2.12 has no other converters.
public final class Seqs {
  private Seqs() {}

  public static <T> Seq<T> of(List<? extends T> items) {
    return JavaConverters.asScalaBuffer(new ArrayList<T>(items)).toList();
  }

  @SuppressWarnings("unchecked")
  public static <K, V> scala.collection.immutable.Map<K, V> of(Map<K, V> entries) {
    scala.collection.immutable.Map<K, V> map = scala.collection.immutable.Map$.MODULE$.empty();
    for (Map.Entry<K, V> entry : entries.entrySet()) {
      map = map.updated(entry.getKey(), entry.getValue());
    }
    return map;
  }

  public static <T> List<T> toList(scala.collection.Iterable<T> items) {
    return new ArrayList<>(JavaConverters.asJavaCollection(items));
  }

  public static <K, V> Map<K, V> toMap(scala.collection.Map<K, V> entries) {
    return JavaConverters.mapAsJavaMap(entries);
  }
}
