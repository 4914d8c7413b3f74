package io.amoeba.internal;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.jni.Core;
import io.amoeba.internal.jni.CoreException;
import io.amoeba.internal.jni.Handle;
import java.io.File;
import java.io.Serializable;
import java.net.URI;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.internal.SQLConf;

/** Where a table is, or will be. Drivers and tasks alike make their requests through it. */
public record TableRef(JsonNode location, String path) implements Serializable {
  private static final String SESSION_PREFIX = "spark.amoeba.";

  /** Reads a path as Spark's own formats do, but expands no wildcard. */
  public static TableRef resolve(SparkSession spark, String path) {
    if (path == null || path.isEmpty()) {
      throw new IllegalArgumentException("give the table's path, as in load(path) or save(path)");
    }
    URI given = new Path(path).toUri();
    URI fallback = defaultFileSystem(spark);
    String scheme =
        (given.getScheme() == null ? fallback : given).getScheme().toLowerCase(Locale.ROOT);
    URI host =
        given.getAuthority() == null && scheme.equalsIgnoreCase(fallback.getScheme())
            ? fallback
            : given;

    String prefix = scheme + ":";
    String home = new File("").getAbsolutePath();
    Map<String, Object> cluster = null;
    if (scheme.equals("file") && host.getAuthority() != null) {
      throw new IllegalArgumentException(path + " names a host: a local path starts with file:///");
    } else if (scheme.equals("hdfs")) {
      if (host.getAuthority() == null) {
        throw new IllegalArgumentException(
            path + " names no NameNode, and neither does fs.defaultFS");
      }
      HdfsSettings settings = new HdfsSettings(spark.sessionState().newHadoopConf());
      String authority = settings.authority(host);
      prefix += "//" + authority;
      home = settings.homeFolder();
      cluster = settings.cluster(authority, spark.sparkContext().getConf());
    }
    String folder =
        given.getPath().startsWith("/") ? given.getPath() : home + "/" + given.getPath();
    folder = new Path(null, null, folder).toUri().getPath().replaceFirst("(?<=.)/$", "");
    return new TableRef(
        Core.call("resolve", "scheme", scheme, "path", folder, "cluster", cluster),
        prefix + folder);
  }

  /** Each table of each query asks, and a copy of all of Hadoop's settings is slow to make. */
  private static URI defaultFileSystem(SparkSession spark) {
    SQLConf session = spark.sessionState().conf();
    boolean hasItsOwn = session.contains("fs.defaultFS") || session.contains("fs.default.name");
    return FileSystem.getDefaultUri(
        hasItsOwn
            ? spark.sessionState().newHadoopConf()
            : spark.sparkContext().hadoopConfiguration());
  }

  /** Whether a user's text for a table is its path, and not its name. */
  public static boolean isPath(String text) {
    return text.contains("/") && !text.endsWith("`");
  }

  public boolean isOnHdfs() {
    return location.has("hdfs");
  }

  /** The options of a call and of its session, as typed. */
  public static Map<String, Object> given(SparkSession spark, Map<String, String> call) {
    Map<String, String> session = new HashMap<>();
    Seqs.toMap(spark.conf().getAll())
        .forEach(
            (name, value) -> {
              if (name.regionMatches(true, 0, SESSION_PREFIX, 0, SESSION_PREFIX.length())) {
                session.put(name.substring(SESSION_PREFIX.length()), value);
              }
            });
    return Map.of("call", call, "session", session);
  }

  /** See {@link Core#call}. */
  public JsonNode call(String request, Object... arguments) {
    try {
      return Core.call(
          "table", "location", location, "request", Map.of(request, Core.object(arguments)));
    } catch (CoreException.NoTable missing) {
      throw SparkErrors.pathNotFound(path, missing);
    }
  }

  public Handle open(String request, Object... arguments) {
    return new Handle(call(request, arguments));
  }

  /** The newest one. */
  public JsonNode snapshot() {
    return snapshot(null);
  }

  /** That of a point from {@link Versions}, or the newest for null. */
  public JsonNode snapshot(Object asOf) {
    return call("snapshot", "as_of", asOf);
  }

  /** A table that is damaged exists. */
  public boolean exists() {
    return call("exists").booleanValue();
  }

  /** The options in force for a call. */
  public JsonNode options(SparkSession spark, JsonNode snapshot, Map<String, String> call) {
    return call("options", "snapshot", snapshot, "given", given(spark, call));
  }
}
