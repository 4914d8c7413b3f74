package io.amoeba.internal.catalog;

import io.amoeba.internal.TableRef;
import java.util.HashSet;
import java.util.Set;
import java.util.function.Supplier;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.plans.logical.CreateTableAsSelect;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.ReplaceTableAsSelect;
import org.apache.spark.sql.catalyst.plans.logical.TableSpecBase;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.execution.command.SaveAsV1TableCommand;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.execution.datasources.v2.V2SessionCatalog;
import scala.Option;
import scala.runtime.BoxedUnit;

/** Refuses the statements with which Spark's default catalog would lose or double rows. */
record DefaultCatalogCheck(SparkSession spark) {
  BoxedUnit check(LogicalPlan plan) {
    if (plan instanceof ReplaceTableAsSelect replace
        && replace.name() instanceof ResolvedIdentifier name
        && name.catalog() instanceof V2SessionCatalog) {
      checkReplace(name.identifier(), replace.query(), replace.writeOptions());
    } else if (plan instanceof SaveAsV1TableCommand save && save.mode() == SaveMode.Overwrite) {
      // A writer that names no format.
      TableIdentifier name = save.tableDesc().identifier();
      String database =
          name.database().getOrElse(() -> spark.sessionState().catalog().getCurrentDatabase());
      checkReplace(
          Identifier.of(new String[] {database}, name.table()),
          save.query(),
          save.tableDesc().storage().properties());
    } else if (plan instanceof CreateTableAsSelect create
        && create.name() instanceof ResolvedIdentifier name
        && name.catalog() instanceof V2SessionCatalog catalog) {
      checkCreate(create.tableSpec(), () -> catalog.tableExists(name.identifier()));
    }
    return BoxedUnit.UNIT;
  }

  /** Spark would append to a table that it finds at the location. */
  private void checkCreate(TableSpecBase table, Supplier<Boolean> isNameTaken) {
    String format = table.provider().getOrElse(() -> spark.conf().get("spark.sql.sources.default"));
    Option<String> location =
        table.location().orElse(() -> table.properties().get(TableCatalog.PROP_LOCATION));
    if (format.equalsIgnoreCase("amoeba")
        && location.exists(path -> TableRef.resolve(spark, path).exists())
        && !isNameTaken.get()) {
      throw new IllegalArgumentException(
          location.get()
              + " holds a table already. To name it, create the table with no AS SELECT");
    }
  }

  private void checkReplace(
      Identifier name, LogicalPlan query, scala.collection.Map<String, String> options) {
    Set<String> read = new HashSet<>();
    query.foreachWithSubqueries(
        part -> {
          if (part instanceof DataSourceV2Relation found
              && found.table() instanceof SparkTable table) {
            read.add(table.table().path());
          }
          return BoxedUnit.UNIT;
        });
    boolean isPartial = options.keysIterator().exists("replaceWhere"::equalsIgnoreCase);
    if ((isPartial || !read.isEmpty())
        && spark.sessionState().catalogManager().v2SessionCatalog()
            instanceof V2SessionCatalog catalog
        && catalog.tableExists(name)
        && catalog.loadTable(name) instanceof SourceTable old
        && (isPartial || read.contains(old.table().path()))) {
      throw new IllegalArgumentException(
          "Spark's default catalog drops a table before replacing it, so "
              + (isPartial
                  ? "replaceWhere would keep no row. Use writeTo(name).overwrite(condition)"
                  : "the query cannot read that table. Use INSERT OVERWRITE"));
    }
  }
}
