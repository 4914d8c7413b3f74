package io.amoeba.internal.catalog;

import io.amoeba.internal.Plans;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedTable;
import org.apache.spark.sql.catalyst.plans.logical.Command;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.TableSpecBase;
import org.apache.spark.sql.catalyst.plans.logical.V2CreateTablePlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;

/**
 * Leads the statements that create, replace or alter an Amoeba table in Spark's default catalog to
 * {@link DefaultCatalog}, whoever's catalog that is. Spark's own and other formats' would drop a
 * table before replacing it, and keep an alteration to themselves.
 */
final class DefaultCatalogRule extends Rule<LogicalPlan> {
  private final DefaultCatalog ours = new DefaultCatalog();

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (!(plan instanceof Command)) {
      return plan;
    }
    return plan.mapChildren(
        child -> {
          CatalogPlugin catalog = null;
          if (child instanceof ResolvedIdentifier name && makesAmoeba(plan)) {
            catalog = name.catalog();
          } else if (child instanceof ResolvedTable name && name.table() instanceof SparkTable) {
            catalog = name.catalog();
          }
          return catalog == null ? child : led(child, catalog);
        });
  }

  private LogicalPlan led(LogicalPlan name, CatalogPlugin catalog) {
    return catalog instanceof DefaultCatalog || !catalog.name().equals(Metastore.CATALOG)
        ? name
        : Plans.copy(name, field -> field == catalog ? ours : field);
  }

  private static boolean makesAmoeba(LogicalPlan plan) {
    return plan instanceof V2CreateTablePlan
        && plan.productIterator()
            .exists(
                field ->
                    field instanceof TableSpecBase table
                        && Definition.isAmoeba(
                            table.provider().getOrElse(Definition::defaultFormat)));
  }
}
