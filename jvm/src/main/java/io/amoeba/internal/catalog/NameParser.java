package io.amoeba.internal.catalog;

import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.parser.ParserInterface;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Seq;

/**
 * The session's parser, but for the names that {@link WriterCalls} leads elsewhere. {@link Parser}
 * adds the methods that only some Sparks have.
 */
abstract class NameParser implements ParserInterface {
  final ParserInterface parser;
  private final SparkSession spark;

  NameParser(SparkSession spark, ParserInterface parser) {
    this.spark = spark;
    this.parser = parser;
  }

  /** Every name is parsed before it is looked up, and no rule of Spark 3.5 runs that early. */
  final void beforeNames() {
    Installation.slipBeneathAnother(spark);
  }

  @Override
  public Seq<String> parseMultipartIdentifier(String text) throws ParseException {
    beforeNames();
    return WriterCalls.lead(spark, parser.parseMultipartIdentifier(text));
  }

  @Override
  public LogicalPlan parsePlan(String text) throws ParseException {
    beforeNames();
    return parser.parsePlan(text);
  }

  @Override
  public LogicalPlan parseQuery(String text) throws ParseException {
    return parser.parseQuery(text);
  }

  @Override
  public Expression parseExpression(String text) throws ParseException {
    return parser.parseExpression(text);
  }

  @Override
  public TableIdentifier parseTableIdentifier(String text) throws ParseException {
    return parser.parseTableIdentifier(text);
  }

  @Override
  public FunctionIdentifier parseFunctionIdentifier(String text) throws ParseException {
    return parser.parseFunctionIdentifier(text);
  }

  @Override
  public StructType parseTableSchema(String text) throws ParseException {
    return parser.parseTableSchema(text);
  }

  @Override
  public DataType parseDataType(String text) throws ParseException {
    return parser.parseDataType(text);
  }
}
