package io.amoeba.internal.catalog;

import io.amoeba.internal.Seqs;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedNamespace;
import org.apache.spark.sql.catalyst.analysis.ResolvedProcedure;
import org.apache.spark.sql.catalyst.analysis.UnresolvedIdentifier;
import org.apache.spark.sql.catalyst.analysis.UnresolvedNamespace;
import org.apache.spark.sql.catalyst.analysis.UnresolvedProcedure;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.execution.command.DescribeProcedureCommand;
import org.apache.spark.sql.execution.command.ShowProceduresCommand;

/**
 * Leads {@code CALL}, and the other statements on procedures, to {@link Procedures}. The catalog
 * that users name must load on Spark 3.5, so it cannot be a {@code ProcedureCatalog} itself.
 */
final class ProcedureRule extends Rule<LogicalPlan> {
  private final SparkSession spark;

  ProcedureRule(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (plan.children().size() != 1 || plan.resolved()) {
      return plan;
    }
    LogicalPlan child = plan.children().head();
    LogicalPlan found = child;
    if (child instanceof UnresolvedProcedure call) {
      Name name = Name.of(spark, call.nameParts());
      if (name.catalog() instanceof Procedures catalog && !name.rest().isEmpty()) {
        Identifier id = name.identifier();
        found = new ResolvedProcedure(catalog, id, catalog.loadProcedure(id));
      }
    } else if (plan instanceof DescribeProcedureCommand
        && child instanceof UnresolvedIdentifier given) {
      Name name = Name.of(spark, given.nameParts());
      if (name.catalog() instanceof Procedures catalog && !name.rest().isEmpty()) {
        found = new ResolvedIdentifier(catalog, name.identifier(), Seqs.of(List.of()));
      }
    } else if (plan instanceof ShowProceduresCommand && !child.resolved()) {
      Name name =
          child instanceof UnresolvedNamespace given
              ? Name.ofNamespace(spark, given.multipartIdentifier())
              : Name.ofNamespace(spark, Seqs.of(List.<String>of()));
      if (name.catalog() instanceof Procedures catalog) {
        List<String> namespace = name.rest().isEmpty() ? name.usualNamespace() : name.rest();
        found =
            new ResolvedNamespace(catalog, Seqs.of(namespace), Seqs.of(Map.<String, String>of()));
      }
    }
    // A statement with parameters has another node above it.
    return plan.withNewChildren(Seqs.of(List.of(found == child ? apply(child) : found)));
  }
}
