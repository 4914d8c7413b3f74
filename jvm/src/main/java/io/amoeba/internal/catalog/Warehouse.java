package io.amoeba.internal.catalog;

import io.amoeba.internal.TableRef;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.TreeMap;
import java.util.UUID;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;

/** A catalog's folder, which has one for each namespace, and in those one for each table. */
record Warehouse(FileSystem files, Path root) {
  /** Nothing that a path could take for more than a name. */
  private static final Pattern NAME = Pattern.compile("[\\p{L}\\p{N}_-]{1,80}");

  private static final String PROPERTIES = ".namespace.properties";

  private interface Work<T> {
    T run() throws IOException;
  }

  static Warehouse at(SparkSession spark, String folder) {
    // It refuses the schemes that tables cannot have.
    Path root = new Path(TableRef.resolve(spark, folder).path());
    return new Warehouse(io(() -> root.getFileSystem(spark.sessionState().newHadoopConf())), root);
  }

  static boolean isName(String name) {
    return NAME.matcher(name).matches();
  }

  /** Names ignore case. */
  Path folder(String... names) {
    Path folder = root;
    for (String name : names) {
      if (!isName(name)) {
        throw new IllegalArgumentException(
            "`" + name + "` cannot be a name here: use up to 80 letters, digits, _ and -");
      }
      folder = new Path(folder, name.toLowerCase(Locale.ROOT));
    }
    return folder;
  }

  boolean exists(Path folder) {
    return io(() -> files.exists(folder));
  }

  /** Whether a write has begun in it, which need not have made a table. */
  boolean isAmoebas(Path folder) {
    return exists(new Path(folder, "_amoeba"));
  }

  /** The folders in one that a name can reach. */
  List<String> namesIn(Path folder) {
    return entries(folder)
        .filter(FileStatus::isDirectory)
        .map(entry -> entry.getPath().getName())
        .filter(name -> isName(name) && name.equals(name.toLowerCase(Locale.ROOT)))
        .sorted()
        .toList();
  }

  /** Whatever in a namespace's folder is neither hidden nor Amoeba's. */
  Optional<Path> strangerIn(Path folder) {
    return entries(folder)
        .filter(entry -> !entry.getPath().getName().startsWith("."))
        .filter(entry -> !entry.isDirectory() || !isAmoebas(entry.getPath()))
        .map(FileStatus::getPath)
        .findFirst();
  }

  Map<String, String> properties(Path namespace) {
    Path file = new Path(namespace, PROPERTIES);
    Properties stored = new Properties();
    if (exists(file)) {
      io(
          () -> {
            try (InputStream input = files.open(file)) {
              stored.load(input);
              return null;
            }
          });
    }
    Map<String, String> properties = new TreeMap<>();
    stored.stringPropertyNames().forEach(name -> properties.put(name, stored.getProperty(name)));
    return properties;
  }

  /** Also creates the namespace. */
  void setProperties(Path namespace, Map<String, String> properties) {
    Properties stored = new Properties();
    stored.putAll(properties);
    io(
        () -> {
          try (OutputStream output = files.create(new Path(namespace, PROPERTIES))) {
            stored.store(output, null);
            return null;
          }
        });
  }

  void rename(Path from, Path to) {
    if (!io(() -> files.mkdirs(to.getParent()) && files.rename(from, to))) {
      throw new UncheckedIOException(new IOException("cannot rename " + from + " to " + to));
    }
  }

  /** Into a place where a dropped table may have left an empty folder. */
  void moveIn(Path from, Path to) {
    removeIfEmpty(to);
    if (exists(to)) {
      throw new UncheckedIOException(
          new IOException(to + " is still in use, so the new table stays at " + from));
    }
    rename(from, to);
  }

  /** Removes a folder that holds nothing but folders. Another writer's files are safe from it. */
  void removeIfEmpty(Path folder) {
    try {
      entries(folder).filter(FileStatus::isDirectory).forEach(one -> removeIfEmpty(one.getPath()));
      files.delete(folder, false);
    } catch (IOException | UncheckedIOException inUse) {
      return;
    }
  }

  /** It is hidden first, so that nobody finds half of a table. */
  void drop(Path folder) {
    Path hidden = new Path(folder.getParent(), ".dropped-" + UUID.randomUUID());
    rename(folder, hidden);
    if (!io(() -> files.delete(hidden, true))) {
      throw new UncheckedIOException(new IOException("cannot delete all of " + hidden));
    }
  }

  private Stream<FileStatus> entries(Path folder) {
    return exists(folder) ? Stream.of(io(() -> files.listStatus(folder))) : Stream.empty();
  }

  private static <T> T io(Work<T> work) {
    try {
      return work.run();
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
