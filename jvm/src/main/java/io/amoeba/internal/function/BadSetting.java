package io.amoeba.internal.function;

/**
 * A mistake of the user's, which the planner reports where it would pass over a failure of its own.
 */
public final class BadSetting extends IllegalArgumentException {
  private static final long serialVersionUID = 1;

  public BadSetting(String name, String value, String accepted) {
    super(name + " cannot be '" + value + "': it takes " + accepted);
  }
}
