package io.amoeba.internal.catalog;

import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.parser.ParserInterface;
import org.apache.spark.sql.catalyst.parser.SqlStatementSplitResult;
import org.apache.spark.sql.catalyst.parser.TemporalIdentifier;

/** With the methods that Spark 4.3 adds. */
final class Parser extends RoutineParser {
  Parser(SparkSession spark, ParserInterface parser) {
    super(spark, parser);
  }

  @Override
  public TemporalIdentifier parseTemporalTableIdentifier(String text) throws ParseException {
    return parser.parseTemporalTableIdentifier(text);
  }

  @Override
  public SqlStatementSplitResult splitStatements(String text) {
    return parser.splitStatements(text);
  }
}
