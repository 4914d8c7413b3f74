package io.amoeba.internal.key;

import io.amoeba.internal.Plans;
import io.amoeba.internal.Seqs;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetArrayStructFields;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Murmur3Hash;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** The hash of a key's values, which is the one that Spark shuffles by. */
final class Hashes {
  private static final int SEED = 42;

  /** The core's name for the column of hashes. */
  private static final String COLUMN = "\0hash";

  private Hashes() {}

  static Expression of(List<Expression> key) {
    return new Murmur3Hash(Seqs.of(key), SEED);
  }

  /** The rows with one more column. */
  static Dataset<Row> added(Dataset<Row> rows, List<Expression> key) {
    List<Attribute> input = Seqs.toList(rows.queryExecution().analyzed().output());
    List<NamedExpression> output = new ArrayList<>(input);
    output.add(Plans.named(of(key.stream().map(one -> bound(one, input)).toList()), COLUMN));
    return Plans.select(rows, output);
  }

  /** To columns and fields by name, as the core matches them. One that the rows lack is NULL. */
  private static Expression bound(Expression key, List<Attribute> input) {
    Optional<? extends Expression> found;
    if (key instanceof Attribute column) {
      found = input.stream().filter(one -> one.name().equalsIgnoreCase(column.name())).findFirst();
    } else if (key instanceof GetStructField field) {
      Expression struct = bound(field.child(), input);
      String[] names = ((StructType) struct.dataType()).fieldNames();
      String name = field.childSchema().apply(field.ordinal()).name();
      found =
          IntStream.range(0, names.length)
              .filter(at -> names[at].equalsIgnoreCase(name))
              .mapToObj(at -> new GetStructField(struct, at, Option.empty()))
              .findFirst();
    } else if (key instanceof GetArrayStructFields) {
      throw new IllegalArgumentException("a key cannot take a field of each struct in an array");
    } else {
      return JsonField.sped(key.mapChildren(child -> bound(child, input)));
    }
    return found
        .filter(one -> !(one.dataType() instanceof NullType))
        .map(Expression.class::cast)
        .orElse(new Literal(null, key.dataType()));
  }
}
