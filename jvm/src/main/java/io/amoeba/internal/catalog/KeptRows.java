package io.amoeba.internal.catalog;

import io.amoeba.internal.Plans;
import io.amoeba.internal.Products;
import io.amoeba.internal.Seqs;
import java.util.List;
import java.util.Map;
import org.apache.spark.Dependency;
import org.apache.spark.OneToOneDependency;
import org.apache.spark.Partition;
import org.apache.spark.TaskContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.LogicalRDD;
import scala.Option;
import scala.collection.immutable.Seq;

/**
 * A query's rows, evaluated once, when they are first needed. If an executor loses them, the job
 * fails rather than evaluate them again.
 */
final class KeptRows extends RDD<InternalRow> {
  private static final long serialVersionUID = 1;

  private final transient SparkSession spark;
  private final transient LogicalPlan query;
  private RDD<InternalRow> kept;

  private KeptRows(SparkSession spark, LogicalPlan query) {
    super(
        spark.sparkContext(),
        Seqs.of(List.<Dependency<?>>of()),
        scala.reflect.ClassTag$.MODULE$.apply(InternalRow.class));
    this.spark = spark;
    this.query = query;
  }

  /** A plan with the query's columns, and its size so that a small one is still broadcast. */
  static LogicalPlan of(SparkSession spark, LogicalPlan query) {
    var size = Plans.frame(spark, query).queryExecution().optimizedPlan().stats();
    return Products.make(
        LogicalRDD.class,
        Map.of(
            "output",
            query.output(),
            "rdd",
            new KeptRows(spark, query),
            "session",
            spark,
            "originStats",
            Option.apply(size)));
  }

  private synchronized RDD<InternalRow> kept() {
    if (kept == null) {
      kept = Plans.frame(spark, query).localCheckpoint().queryExecution().toRdd();
    }
    return kept;
  }

  @Override
  public Partition[] getPartitions() {
    return kept().partitions();
  }

  @Override
  public Seq<Dependency<?>> getDependencies() {
    return Seqs.of(List.<Dependency<?>>of(new OneToOneDependency<>(kept())));
  }

  @Override
  public scala.collection.Iterator<InternalRow> compute(Partition part, TaskContext context) {
    return kept.iterator(part, context);
  }
}
