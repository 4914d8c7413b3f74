package io.amoeba.internal.catalog;

import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.parser.ParserInterface;

/** Of Spark 4.1 and 4.2. */
final class Parser extends RoutineParser {
  Parser(SparkSession spark, ParserInterface parser) {
    super(spark, parser);
  }
}
