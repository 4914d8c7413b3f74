package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.Dialect;
import io.amoeba.internal.Seqs;
import io.amoeba.internal.jni.Core;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.connector.expressions.FieldReference;
import org.apache.spark.sql.connector.expressions.LogicalExpressions;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.Transform;

/**
 * What a name was declared to be partitioned, bucketed or clustered by, as one of its properties.
 * The metastore's own fields for that cannot be changed, and force an order on the columns.
 */
final class Partitioning {
  static final String PROPERTY = "amoeba.partitioning";

  private Partitioning() {}

  /** For each transform its name, and then its arguments: numbers, and the paths of columns. */
  static String toText(Transform[] partitioning) {
    List<List<Object>> all = new ArrayList<>();
    for (Transform transform : partitioning) {
      List<Object> words = new ArrayList<>(List.of(transform.name()));
      for (Object argument : transform.arguments()) {
        if (argument instanceof NamedReference column) {
          words.add(List.of(column.fieldNames()));
        } else if (argument instanceof org.apache.spark.sql.connector.expressions.Literal<?> literal
            && literal.value() instanceof Integer number) {
          words.add(number);
        }
      }
      all.add(words);
    }
    return Core.toJson(all).toString();
  }

  /**
   * A writer compares its own with these. It has no other kinds, so those count as their columns.
   */
  static Transform[] parse(String text) {
    List<Transform> transforms = new ArrayList<>();
    for (JsonNode words : Core.parse(text)) {
      List<NamedReference> columns = new ArrayList<>();
      int buckets = 0;
      int bucketed = 0;
      for (JsonNode word : words) {
        if (word.isArray()) {
          List<String> path = new ArrayList<>();
          word.forEach(part -> path.add(part.asText()));
          columns.add(new FieldReference(Seqs.of(path)));
        } else if (word.isInt()) {
          buckets = word.intValue();
          bucketed = columns.size();
        }
      }
      switch (words.path(0).asText()) {
        case "bucket" -> transforms.add(LogicalExpressions.bucket(buckets, array(columns)));
        case "sorted_bucket" ->
            transforms.add(
                LogicalExpressions.bucket(
                    buckets,
                    array(columns.subList(0, bucketed)),
                    array(columns.subList(bucketed, columns.size()))));
        case "cluster_by" -> transforms.addAll(Dialect.clusteredBy(columns));
        default -> columns.forEach(column -> transforms.add(LogicalExpressions.identity(column)));
      }
    }
    return transforms.toArray(Transform[]::new);
  }

  private static NamedReference[] array(List<NamedReference> columns) {
    return columns.toArray(NamedReference[]::new);
  }
}
