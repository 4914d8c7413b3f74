import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.Serializable;
import java.util.Random;
import org.apache.spark.sql.catalyst.expressions.Expression;
import scala.runtime.AbstractFunction1;

/** UDFs whose class files are damaged as Amoeba reads them, though not as the JVM loads them. */
public final class Mutants {
  private Mutants() {}

  /** It has most of the instructions that Amoeba follows. */
  public static final class Sample extends AbstractFunction1<Object, Object>
      implements Serializable {
    private static final long serialVersionUID = 1;
    private final long by = "ten".length();

    @Override
    public Object apply(Object value) {
      return value == null ? null : "k" + scaled((Long) value);
    }

    private long scaled(long value) {
      return Math.addExact(-(int) value, by);
    }
  }

  /** The same call of a UDF with a sample as its function. Seed 0 does no damage. */
  public static Expression of(Expression udf, long seed)
      throws ReflectiveOperationException, IOException {
    String name = Sample.class.getName();
    byte[] sound;
    try (InputStream file = Mutants.class.getResourceAsStream("/" + name + ".class")) {
      sound = file.readAllBytes();
    }
    byte[] damaged = sound.clone();
    Random random = new Random(seed);
    for (long left = seed == 0 ? 0 : 1 + seed % 3; left > 0; left--) {
      // The code is near the end.
      int span = random.nextBoolean() ? damaged.length : damaged.length / 3;
      damaged[damaged.length - 1 - random.nextInt(span)] = (byte) random.nextInt();
    }
    var loader =
        new ClassLoader(Mutants.class.getClassLoader()) {
          final Class<?> sample = defineClass(name, sound, 0, sound.length);

          @Override
          public InputStream getResourceAsStream(String path) {
            return new ByteArrayInputStream(damaged);
          }
        };
    Object[] fields = new Object[udf.productArity()];
    for (int at = 0; at < fields.length; at++) {
      fields[at] = at == 0 ? loader.sample.getConstructor().newInstance() : udf.productElement(at);
    }
    return udf.makeCopy(fields);
  }
}
