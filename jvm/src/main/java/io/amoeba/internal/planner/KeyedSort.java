package io.amoeba.internal.planner;

import io.amoeba.internal.Plans;
import io.amoeba.internal.Seqs;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;

/** A sort that evaluates its keys once for each row. Spark's own does so in each comparison. */
final class KeyedSort {
  private KeyedSort() {}

  static boolean pays(SortExec sort) {
    return sort.sortOrder().forall(SortOrder::deterministic)
        && sort.sortOrder().exists(order -> !(order.child() instanceof Attribute));
  }

  /** {@code rows} in the order of {@code sort}, which the result does not tell Spark. */
  static SparkPlan of(SortExec sort, SparkPlan rows) {
    List<NamedExpression> output = new ArrayList<>(Seqs.toList(rows.output()));
    List<NamedExpression> withKeys = new ArrayList<>(output);
    List<SortOrder> byKeys = new ArrayList<>();
    for (SortOrder order : Seqs.toList(sort.sortOrder())) {
      NamedExpression key = Plans.named(order.child(), "key");
      withKeys.add(key);
      byKeys.add(
          new SortOrder(
              key.toAttribute(),
              order.direction(),
              order.nullOrdering(),
              Seqs.<Expression>of(List.of())));
    }
    SparkPlan keyed = new ProjectExec(Seqs.of(withKeys), rows);
    return new ProjectExec(Seqs.of(output), new SortExec(Seqs.of(byKeys), false, keyed, 0));
  }
}
