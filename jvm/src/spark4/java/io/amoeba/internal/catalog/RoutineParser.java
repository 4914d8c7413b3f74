package io.amoeba.internal.catalog;

import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.parser.ParameterContext;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.parser.ParserInterface;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.StructType;

/** The methods that every Spark 4 adds to a parser. */
abstract class RoutineParser extends NameParser {
  RoutineParser(SparkSession spark, ParserInterface parser) {
    super(spark, parser);
  }

  @Override
  public LogicalPlan parsePlanWithParameters(String text, ParameterContext parameters)
      throws ParseException {
    beforeNames();
    return parser.parsePlanWithParameters(text, parameters);
  }

  @Override
  public StructType parseRoutineParam(String text) throws ParseException {
    return parser.parseRoutineParam(text);
  }
}
