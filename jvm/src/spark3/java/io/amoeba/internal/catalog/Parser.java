package io.amoeba.internal.catalog;

import java.util.regex.Pattern;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.parser.ParserInterface;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;

/** Says what to do in place of a {@code CALL} that no parser of Spark 3.5 knows. */
final class Parser extends NameParser {
  private static final Pattern CALL =
      Pattern.compile(
          "(?i)\\s*CALL\\s+\\S*system\\.(advise|apply_advice|optimize|restore|vacuum)\\s*\\(");

  Parser(SparkSession spark, ParserInterface parser) {
    super(spark, parser);
  }

  @Override
  public LogicalPlan parsePlan(String text) throws ParseException {
    try {
      return super.parsePlan(text);
    } catch (ParseException unknown) {
      if (CALL.matcher(text).lookingAt()) {
        throw new IllegalArgumentException(
            "CALL needs Spark 4. On 3.5, use the methods of AmoebaTable, and advise or"
                + " applyAdvice");
      }
      throw unknown;
    }
  }
}
