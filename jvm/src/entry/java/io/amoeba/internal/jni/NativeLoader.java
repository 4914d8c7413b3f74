package io.amoeba.internal.jni;

import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/**
 * Loads the library out of the jar. This is no static initializer, whose failure would show its
 * cause only the first time.
 */
final class NativeLoader {
  private static final String FOLDER_PROPERTY = "amoeba.nativeDir";
  private static final String FOLDER_VARIABLE = "AMOEBA_NATIVE_DIR";

  private static volatile boolean loaded;

  private NativeLoader() {}

  static void ensureLoaded() {
    if (!loaded) {
      load();
    }
  }

  private static synchronized void load() {
    if (loaded) {
      return;
    }
    String name = "/native/" + platform() + "/" + System.mapLibraryName("amoeba_jni");
    URL library = NativeLoader.class.getResource(name);
    if (library == null) {
      throw new IllegalStateException(
          "this Amoeba has no native library for "
              + platform()
              + ". It runs on Linux, on the kind of processor that built it");
    }
    String chosen = System.getProperty(FOLDER_PROPERTY, System.getenv(FOLDER_VARIABLE));
    List<String> folders =
        chosen != null && !chosen.isEmpty()
            ? List.of(chosen)
            : List.of(System.getProperty("java.io.tmpdir"), System.getProperty("user.home"));
    List<String> failures = new ArrayList<>();
    for (String folder : folders) {
      try {
        loadThrough(library, Path.of(folder));
        loaded = true;
        return;
      } catch (IOException | UnsatisfiedLinkError cause) {
        failures.add("in " + folder + ": " + cause);
      }
    }
    throw new IllegalStateException(
        "cannot load Amoeba's native library "
            + String.join(", or ", failures)
            + ". It needs glibc, and a folder that can be written and is not mounted noexec. Name"
            + " one in the environment variable "
            + FOLDER_VARIABLE
            + " or the system property "
            + FOLDER_PROPERTY);
  }

  /** Each class loader gets a copy of its own, since the JVM loads one file only once. */
  private static void loadThrough(URL library, Path parent) throws IOException {
    Path folder = Files.createTempDirectory(parent, "amoeba-");
    Path copy = folder.resolve("libamoeba_jni.so");
    try (InputStream bytes = library.openStream()) {
      Files.copy(bytes, copy);
      System.load(copy.toAbsolutePath().toString());
    } finally {
      Files.deleteIfExists(copy);
      Files.delete(folder);
    }
  }

  /** As build.gradle names it. */
  private static String platform() {
    String system = System.getProperty("os.name").toLowerCase(Locale.ROOT).replace(" ", "");
    return system + "-" + System.getProperty("os.arch").replace("amd64", "x86_64");
  }
}
