package io.amoeba.internal.entry;

import java.util.List;

/**
 * What advice is asked for.
 *
 * @param queries SQL, or null
 * @param file one with SQL, or null. With neither, the queries are the history's.
 * @param tables the names or paths of the only ones that may change, or null
 */
public record Question(
    List<String> queries,
    String file,
    List<String> tables,
    long broadcastBytes,
    double refineSeconds,
    long seed) {
  public static final long USUAL_BROADCAST_BYTES = 128 << 20;

  public Question {
    if (queries != null && file != null) {
      throw new IllegalArgumentException("advice takes either queries or a file of them");
    } else if (broadcastBytes < 0 || broadcastBytes > 8L << 30) {
      throw new IllegalArgumentException("the bytes to broadcast must be from 0 to 8 GiB");
    } else if (!(refineSeconds >= 0 && Double.isFinite(refineSeconds))) {
      throw new IllegalArgumentException("the seconds to refine for must be 0 or more");
    } else if (refineSeconds > 0 && queries == null && file == null) {
      throw new IllegalArgumentException("refining runs the queries, and the history has no SQL");
    }
  }
}
