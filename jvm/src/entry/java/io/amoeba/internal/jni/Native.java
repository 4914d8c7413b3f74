package io.amoeba.internal.jni;

/** The entries of the native library. {@link Core#call} loads it. */
final class Native {
  private Native() {}

  static native byte[] call(byte[] request);

  static native void pushRows(long stager, byte[] rows, int length);

  static native byte[] nextChunk(long router, long[] bucket);

  static native void pushChunk(long writer, int bucket, byte[] chunk);

  static native byte[] nextBatch(long reader);
}
