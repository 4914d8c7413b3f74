package io.amoeba.internal.catalog;

import io.amoeba.internal.Plans;
import io.amoeba.internal.Seqs;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Exists;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NonSQLExpression;
import org.apache.spark.sql.catalyst.expressions.SubExprUtils;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.expressions.UserDefinedExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateFunction;
import org.apache.spark.sql.catalyst.expressions.aggregate.Count;
import org.apache.spark.sql.catalyst.expressions.aggregate.Max;
import org.apache.spark.sql.catalyst.expressions.aggregate.Min;
import org.apache.spark.sql.catalyst.expressions.aggregate.Sum;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.AnalysisHelper$;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationDef;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationRef;
import org.apache.spark.sql.catalyst.plans.logical.Command;
import org.apache.spark.sql.catalyst.plans.logical.DeleteFromTable;
import org.apache.spark.sql.catalyst.plans.logical.Distinct;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.MergeIntoTable;
import org.apache.spark.sql.catalyst.plans.logical.OneRowRelation;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Range;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.catalyst.plans.logical.RepartitionByExpression;
import org.apache.spark.sql.catalyst.plans.logical.ReplaceData;
import org.apache.spark.sql.catalyst.plans.logical.ResolvedHint;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.catalyst.plans.logical.UpdateTable;
import org.apache.spark.sql.catalyst.plans.logical.View;
import org.apache.spark.sql.catalyst.plans.logical.WithCTE;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.connector.write.RowLevelOperation;
import org.apache.spark.sql.execution.LogicalRDD;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import scala.runtime.AbstractPartialFunction;

/**
 * Spark evaluates a MERGE's source, and an edit's subqueries, more than once: to find the buckets,
 * and to change their rows. If two evaluations differed, rows would be lost or doubled. So one that
 * might differ is evaluated once, and its rows are kept.
 */
final class OneEvaluation extends Rule<LogicalPlan> {
  /** Operators whose rows depend on nothing but their input and their expressions. */
  private static final Set<Class<?>> STEADY =
      Set.of(
          Aggregate.class,
          CTERelationDef.class,
          CTERelationRef.class,
          Distinct.class,
          Filter.class,
          Join.class,
          LocalRelation.class,
          OneRowRelation.class,
          Project.class,
          Range.class,
          Repartition.class,
          RepartitionByExpression.class,
          ResolvedHint.class,
          Sort.class,
          SubqueryAlias.class,
          Union.class,
          View.class,
          WithCTE.class);

  private static final Set<Class<?>> STEADY_AGGREGATES =
      Set.of(Count.class, Max.class, Min.class, Sum.class);

  private final SparkSession spark;

  OneEvaluation(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return plan instanceof Command || plan instanceof WithCTE ? within(plan, List.of()) : plan;
  }

  /** {@code named} are the queries of the {@code WITH} clauses around it. */
  private LogicalPlan within(LogicalPlan plan, List<CTERelationDef> named) {
    if (plan instanceof WithCTE with && with.plan() instanceof Command) {
      List<CTERelationDef> all = new ArrayList<>(named);
      all.addAll(Seqs.toList(with.cteDefs()));
      return plan.mapChildren(child -> child == with.plan() ? within(child, all) : child);
    }
    LogicalPlan result = plan;
    for (LogicalPlan repeated : plan.resolved() ? repeatedIn(plan) : List.<LogicalPlan>of()) {
      LogicalPlan whole = named.isEmpty() ? repeated : new WithCTE(repeated, Seqs.of(named));
      if (!isSteady(whole)) {
        result = replace(result, repeated, KeptRows.of(spark, whole));
      }
    }
    return result;
  }

  /** Some Sparks have made each edit a {@code ReplaceData} before this rule first sees it. */
  private static List<LogicalPlan> repeatedIn(LogicalPlan plan) {
    if (plan instanceof MergeIntoTable merge && isAmoebas(merge.targetTable())) {
      boolean findsBuckets =
          merge.matchedActions().nonEmpty() && merge.notMatchedBySourceActions().isEmpty();
      return findsBuckets ? List.of(merge.sourceTable()) : List.of();
    } else if (plan instanceof UpdateTable update && isAmoebas(update.table())) {
      return update.condition().isEmpty() ? List.of() : subqueries(update.condition().get());
    } else if (plan instanceof DeleteFromTable delete && isAmoebas(delete.table())) {
      return subqueries(delete.condition());
    } else if (!(plan instanceof ReplaceData edit)
        || !isAmoebas((LogicalPlan) edit.originalTable())) {
      return List.of();
    } else if (edit.operation().command() != RowLevelOperation.Command.MERGE) {
      return subqueries(edit.condition());
    } else {
      return edit.groupFilterCondition().getOrElse(() -> null) instanceof Exists any
              && any.plan() instanceof Filter matching
          ? List.of(matching.child())
          : List.of();
    }
  }

  private static boolean isAmoebas(LogicalPlan target) {
    return Plans.tablesIn(target).stream().anyMatch(SparkTable.class::isInstance);
  }

  private static List<LogicalPlan> subqueries(Expression condition) {
    List<LogicalPlan> found = new ArrayList<>();
    if (condition instanceof SubqueryExpression subquery) {
      found.addAll(uncorrelatedParts(subquery.plan()));
    }
    Seqs.toList(condition.children()).forEach(part -> found.addAll(subqueries(part)));
    return found;
  }

  /** The largest that can be evaluated without a row of the table being edited. */
  private static List<LogicalPlan> uncorrelatedParts(LogicalPlan subquery) {
    return SubExprUtils.hasOuterReferences(subquery)
        ? Seqs.toList(subquery.children()).stream()
            .flatMap(child -> uncorrelatedParts(child).stream())
            .toList()
        : List.of(subquery);
  }

  private static LogicalPlan replace(LogicalPlan plan, LogicalPlan old, LogicalPlan kept) {
    return AnalysisHelper$.MODULE$.allowInvokingTransformsInAnalyzer(
        () ->
            plan.transformDownWithSubqueries(
                new AbstractPartialFunction<LogicalPlan, LogicalPlan>() {
                  @Override
                  public boolean isDefinedAt(LogicalPlan node) {
                    return node.equals(old);
                  }

                  @Override
                  public LogicalPlan apply(LogicalPlan node) {
                    return kept;
                  }
                }));
  }

  private static boolean isSteady(LogicalPlan plan) {
    return !plan.exists(
        node ->
            !(STEADY.contains(node.getClass()) || isSteadyLeaf(node))
                || node.expressions().exists(one -> one.exists(part -> !isSteady(part))));
  }

  private static boolean isSteadyLeaf(LogicalPlan leaf) {
    return leaf instanceof DataSourceV2Relation read && read.table() instanceof SparkTable
        || leaf instanceof LogicalRelation files && files.relation() instanceof HadoopFsRelation
        || leaf instanceof LogicalRDD rows && rows.rdd() instanceof KeptRows;
  }

  private static boolean isSteady(Expression part) {
    if (part instanceof SubqueryExpression subquery) {
      return isSteady(subquery.plan());
    }
    return part.deterministic()
        && !(part instanceof UserDefinedExpression || part instanceof NonSQLExpression)
        && (!(part instanceof AggregateFunction) || STEADY_AGGREGATES.contains(part.getClass()));
  }
}
