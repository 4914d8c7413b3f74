package io.amoeba.internal.jni;

/** An error from the native library. Bad input is an {@link IllegalArgumentException} instead. */
public class CoreException extends RuntimeException {
  private static final long serialVersionUID = 1;

  CoreException(String message) {
    super(message);
  }

  /** The folder holds no table. */
  public static final class NoTable extends CoreException {
    private static final long serialVersionUID = 1;

    NoTable(String message) {
      super(message);
    }
  }

  /** The folder is taken, and the save mode does not allow that. */
  public static final class TableExists extends CoreException {
    private static final long serialVersionUID = 1;

    TableExists(String message) {
      super(message);
    }
  }

  /** Another writer got there first, and nothing was changed. */
  public static final class Conflict extends CoreException {
    private static final long serialVersionUID = 1;

    Conflict(String message) {
      super(message);
    }
  }
}
