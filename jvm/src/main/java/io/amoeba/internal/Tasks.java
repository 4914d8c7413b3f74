package io.amoeba.internal;

import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.util.Utils;

/** What the connector's tasks need of their executor. */
public final class Tasks {
  private Tasks() {}

  /**
   * Native calls cannot be interrupted, so each is short and this comes between them. It is for the
   * task's own thread: one that a user has started has no context.
   */
  public static void stopIfCancelled() {
    TaskContext.get().killTaskIfInterrupted();
  }

  /** A local folder to spill to. */
  public static String scratchFolder() {
    return Utils.getLocalDir(SparkEnv.get().conf());
  }
}
