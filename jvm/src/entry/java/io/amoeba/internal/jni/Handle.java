package io.amoeba.internal.jni;

import com.fasterxml.jackson.databind.JsonNode;

/** A native object. It is safe to close twice, and using it once closed is an error. */
public final class Handle implements AutoCloseable {
  private final long id;

  public Handle(JsonNode id) {
    this.id = id.longValue();
  }

  public JsonNode call(String request) {
    return Core.call(request, "handle", id);
  }

  /** Gives a stager some {@code UnsafeRow}s, each after a long with its length. */
  public void pushRows(byte[] rows, int length) {
    Native.pushRows(id, rows, length);
  }

  /** A router's next chunk, or null. Its bucket is put in {@code bucket[0]}. */
  public byte[] nextChunk(long[] bucket) {
    return Native.nextChunk(id, bucket);
  }

  public void pushChunk(int bucket, byte[] chunk) {
    Native.pushChunk(id, bucket, chunk);
  }

  /** A reader's next batch, as {@code rust/jni/src/batch.rs} lays it out. Null at the end. */
  public byte[] nextBatch() {
    return Native.nextBatch(id);
  }

  @Override
  public void close() {
    call("close");
  }
}
