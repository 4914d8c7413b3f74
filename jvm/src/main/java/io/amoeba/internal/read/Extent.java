package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.translate.Conditions;
import java.util.List;
import java.util.Map;

/**
 * How much of a table a scan reads, and how that is shared among its tasks.
 *
 * @param buckets the only ones to read, or null
 * @param hashes of the only keys that can match, or null
 * @param tasks how many read the parts of a hash split, or null to share the work freely
 * @param order the columns that each of those sorts its rows by
 * @param hold the core's {@code Hold} if the scan is steady, or null
 */
record Extent(
    List<String> buckets, List<Integer> hashes, Integer tasks, List<Integer> order, JsonNode hold) {
  static Extent of(Conditions conditions) {
    return new Extent(null, conditions.hashes(), null, List.of(), null);
  }

  static Extent ofBuckets(List<String> buckets) {
    return new Extent(buckets, null, null, List.of(), null);
  }

  Extent byParts(int count, List<Integer> sortedBy) {
    return new Extent(buckets, hashes, count, sortedBy, null);
  }

  Extent steady(JsonNode held) {
    return new Extent(buckets, hashes, null, List.of(), held);
  }

  /** The core's {@code Extent}. An edit finds its buckets by the files of their rows. */
  Object toCore(boolean withFile) {
    Object among =
        buckets != null ? Map.of("buckets", buckets) : withFile ? "first_copy" : "any_copy";
    return Core.object(
        "among", among, "hashes", hashes, "tasks", tasks, "order", order, "hold", hold);
  }

  /** For {@code EXPLAIN}. */
  String describe() {
    return (hashes == null ? "" : ", HashedKeys: " + hashes.size())
        + (tasks == null ? "" : ", HashBuckets: " + tasks + (order.isEmpty() ? "" : " sorted"))
        + (hold == null ? "" : ", SteadyVersion: " + hold.get("version"));
  }
}
