package io.amoeba.internal.jni;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.LinkedHashMap;
import java.util.Map;

/** Requests to the Rust core. {@code rust/jni/src/request} lists them. */
public final class Core {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final ThreadLocal<Long> CALLS = ThreadLocal.withInitial(() -> 0L);

  private Core() {}

  /** How many requests this thread has made. */
  public static long calls() {
    return CALLS.get();
  }

  /** Sends a request whose arguments are given as names and values in turn. */
  public static JsonNode call(String request, Object... arguments) {
    NativeLoader.ensureLoaded();
    CALLS.set(CALLS.get() + 1);
    try {
      return JSON.readTree(Native.call(JSON.writeValueAsBytes(Map.of(request, object(arguments)))));
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  /** A JSON object, from names and values in turn. A value may be null. */
  public static Map<String, Object> object(Object... entries) {
    Map<String, Object> object = new LinkedHashMap<>();
    for (int i = 0; i < entries.length; i += 2) {
      object.put((String) entries[i], entries[i + 1]);
    }
    return object;
  }

  /** As the core would give it back. */
  public static JsonNode toJson(Object value) {
    return JSON.valueToTree(value);
  }

  /** Reads back a reply that travelled as text, which every Spark serializer can carry. */
  public static JsonNode parse(String text) {
    try {
      return JSON.readTree(text);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
