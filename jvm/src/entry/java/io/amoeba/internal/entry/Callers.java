package io.amoeba.internal.entry;

/**
 * Which of Spark's methods is calling. Spark makes the same call of a format or a catalog for
 * statements that must be treated differently, and passes nothing that tells them apart.
 */
public final class Callers {
  /** Enough to pass a few wrappers, and too few to reach the statement around this one. */
  private static final int NEAR_FRAMES = 20;

  private static final String SPARK_SQL = "org.apache.spark.sql.";

  private Callers() {}

  /** Whether one of the nearest callers is of this class, with {@code method} in its name. */
  public static boolean near(String className, String method) {
    return among(NEAR_FRAMES, className, method);
  }

  /** The same, of all callers. */
  public static boolean include(String className, String method) {
    return among(Integer.MAX_VALUE, className, method);
  }

  /** The name of the nearest of Spark's methods. */
  static String method() {
    return StackWalker.getInstance()
        .walk(frames -> frames.filter(one -> one.getClassName().startsWith(SPARK_SQL)).findFirst())
        .map(StackWalker.StackFrame::getMethodName)
        .orElse("");
  }

  private static boolean among(int depth, String className, String method) {
    String ending = "." + className;
    return StackWalker.getInstance()
        .walk(
            frames ->
                frames
                    .limit(depth)
                    .anyMatch(
                        one ->
                            one.getClassName().startsWith(SPARK_SQL)
                                && one.getClassName().endsWith(ending)
                                && one.getMethodName().contains(method)));
  }
}
