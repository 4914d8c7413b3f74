package io.amoeba.internal.catalog;

import io.amoeba.internal.Plans;
import io.amoeba.internal.Products;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedTable;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.catalyst.plans.logical.Command;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.TableSpecBase;
import org.apache.spark.sql.catalyst.plans.logical.V2CreateTablePlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.V1Table;
import org.apache.spark.sql.execution.command.CreateTableLikeCommand;

/**
 * Leads the statements that create, replace or alter an Amoeba table in Spark's default catalog to
 * {@link DefaultCatalog}, whoever's catalog that is. Spark's own and other formats' would drop a
 * table before replacing it, and keep an alteration to themselves.
 */
final class DefaultCatalogRule extends Rule<LogicalPlan> {
  private final DefaultCatalog ours = new DefaultCatalog();

  private final Metastore metastore;

  DefaultCatalogRule(SparkSession spark) {
    metastore = new Metastore(spark);
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (!(plan instanceof Command)) {
      return plan;
    } else if (plan instanceof CreateTableLikeCommand like) {
      return likeTheTableItself(like);
    } else if (plan.nodeName().equals("CreateTableLike")) {
      return plan.mapChildren(this::asSparksOwn);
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

  /** Spark copies the metastore's columns, which may be old, and none of its properties. */
  private LogicalPlan likeTheTableItself(CreateTableLikeCommand like) {
    SessionCatalog names = metastore.spark().sessionState().catalog();
    TableIdentifier source = like.sourceTable();
    String database = source.database().getOrElse(names::getCurrentDatabase);
    Identifier name = Identifier.of(new String[] {database}, source.table());
    if (like.properties().contains(Partitioning.PROPERTY)
        || names.isTempView(source)
        || !metastore.holdsAmoebas(name)) {
      return like;
    }
    SparkTable table = metastore.findAmoebas(name).orElseThrow().load();
    metastore.copyColumns(name, table.schema());
    String partitioning = Partitioning.toText(table.partitioning());
    return like.provider().forall(format -> Definition.isAmoeba(format))
        ? Products.copy(
            like,
            Map.of("properties", like.properties().updated(Partitioning.PROPERTY, partitioning)))
        : like;
  }

  /** From 4.2 on, Spark makes that command only of a source that looks like one of its own. */
  private LogicalPlan asSparksOwn(LogicalPlan name) {
    if (name instanceof ResolvedTable source
        && source.table() instanceof SparkTable
        && source.catalog().name().equals(Metastore.CATALOG)) {
      V1Table own = new V1Table(metastore.find(source.identifier()).orElseThrow());
      return Products.copy(source, Map.of("table", own));
    }
    return name;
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
