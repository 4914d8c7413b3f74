import java.lang.reflect.InvocationTargetException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;

/** Loads Amoeba's jar in class loaders of its own. */
public final class Loading {
  private Loading() {}

  /** Restores a table's first version through classes that are not the session's. */
  public static void restoreInNewLoader(Object spark, String jar, String path) throws Exception {
    ClassLoader sparks = spark.getClass().getClassLoader();
    try (var loader = new URLClassLoader(new URL[] {Path.of(jar).toUri().toURL()}, sparks)) {
      Class<?> api = loader.loadClass("io.amoeba.AmoebaTable");
      Class<?> session = sparks.loadClass("org.apache.spark.sql.SparkSession");
      Object table = api.getMethod("forPath", session, String.class).invoke(null, spark, path);
      api.getMethod("restoreToVersion", long.class).invoke(table, 0);
    }
  }

  /** Loads the native library with no Spark, and prints what came of it. */
  public static void main(String[] arguments) throws Exception {
    try (var loader = new URLClassLoader(new URL[] {Path.of(arguments[0]).toUri().toURL()})) {
      loader
          .loadClass("io.amoeba.internal.jni.Core")
          .getMethod("call", String.class, Object[].class)
          .invoke(null, "usage", new Object[0]);
      System.out.println("loaded");
    } catch (InvocationTargetException failed) {
      System.out.println(failed.getCause().getMessage());
    }
  }
}
