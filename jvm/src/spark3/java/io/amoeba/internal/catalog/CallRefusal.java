package io.amoeba.internal.catalog;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.parser.ParserInterface;

/** Says what to do in place of a {@code CALL} that no parser of Spark 3.5 knows. */
record CallRefusal(ParserInterface parser) implements InvocationHandler {
  private static final Pattern CALL =
      Pattern.compile(
          "(?i)\\s*CALL\\s+\\S*system\\.(advise|apply_advice|optimize|restore|vacuum)\\s*\\(");

  static ParserInterface around(ParserInterface parser) {
    Class<?>[] interfaces = {ParserInterface.class};
    return (ParserInterface)
        Proxy.newProxyInstance(interfaces[0].getClassLoader(), interfaces, new CallRefusal(parser));
  }

  @Override
  public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
    try {
      return method.invoke(parser, arguments);
    } catch (InvocationTargetException failed) {
      if (failed.getCause() instanceof ParseException
          && CALL.matcher((String) arguments[0]).lookingAt()) {
        throw new IllegalArgumentException(
            "CALL needs Spark 4. On 3.5, use the methods of AmoebaTable, and advise or"
                + " applyAdvice");
      }
      throw failed.getCause();
    }
  }
}
