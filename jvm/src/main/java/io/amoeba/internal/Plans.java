package io.amoeba.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructType;
import scala.Option;
import scala.runtime.BoxedUnit;

/** Making pieces of Spark's plans, which Java cannot do with Scala's default arguments. */
public final class Plans {
  private Plans() {}

  public static NamedExpression named(Expression expression, String name) {
    return new Alias(
        expression,
        name,
        NamedExpression.newExprId(),
        Seqs.of(List.of()),
        Option.empty(),
        Seqs.of(List.of()));
  }

  /** A node with some other fields. Which others it has depends on the version of Spark. */
  public static <T extends TreeNode<T>> T copy(T node, UnaryOperator<Object> change) {
    return node.makeCopy(
        IntStream.range(0, node.productArity())
            .mapToObj(node::productElement)
            .map(change)
            .toArray());
  }

  /**
   * A table's read without the projection with which Spark pads its {@code CHAR} columns, and
   * without the marks that would make Spark do so again. Amoeba stores them padded.
   */
  public static LogicalPlan unpadded(LogicalPlan read) {
    LogicalPlan table = read instanceof Project padding ? padding.child() : read;
    List<Attribute> plain =
        Seqs.toList(read.output()).stream().map(one -> one.withMetadata(Metadata.empty())).toList();
    return Products.copy((DataSourceV2Relation) table, Map.of("output", Seqs.of(plain)));
  }

  /** The DataSource V2 tables that an analyzed plan reads, in its subqueries too. */
  public static List<Table> tablesIn(LogicalPlan plan) {
    List<Table> tables = new ArrayList<>();
    plan.foreach(
        node -> {
          if (node instanceof DataSourceV2Relation read) {
            tables.add(read.table());
          }
          node.subqueries().foreach(subquery -> tables.addAll(tablesIn(subquery)));
          return BoxedUnit.UNIT;
        });
    return tables;
  }

  public static org.apache.spark.sql.classic.SparkSession classic(SparkSession spark) {
    return (org.apache.spark.sql.classic.SparkSession) spark;
  }

  public static Dataset<Row> frame(SparkSession spark, LogicalPlan plan) {
    return org.apache.spark.sql.classic.Dataset.ofRows(classic(spark), plan);
  }

  public static Dataset<Row> frame(SparkSession spark, RDD<InternalRow> rows, StructType schema) {
    return classic(spark).internalCreateDataFrame(rows, schema, false);
  }

  public static Dataset<Row> select(Dataset<Row> frame, List<NamedExpression> columns) {
    return frame(
        frame.sparkSession(), new Project(Seqs.of(columns), frame.queryExecution().analyzed()));
  }
}
