package io.amoeba.internal.catalog;

import io.amoeba.internal.Seqs;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.UnresolvedRelation;
import org.apache.spark.sql.catalyst.plans.logical.AppendData;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** Lets an append with {@code mergeSchema} past Spark's check of its columns, to the core's own. */
final class MergeSchemaRule extends Rule<LogicalPlan> {
  private final SparkSession spark;

  MergeSchemaRule(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (!(plan instanceof AppendData append) || !append.isByName() || !asksToMerge(append)) {
      return plan;
    }
    Object target =
        append.table() instanceof UnresolvedRelation name && isAmoebas(name)
            ? SparkTable.resolve(spark, name.multipartIdentifier())
            : append.table();
    if (target instanceof DataSourceV2Relation found
        && found.table() instanceof NamedTable table
        && !table.capabilities().contains(TableCapability.ACCEPT_ANY_SCHEMA)) {
      return append.withNewTable(
          DataSourceV2Relation.create(
              table.acceptingAnySchema(), found.catalog(), found.identifier()));
    }
    return plan;
  }

  private boolean isAmoebas(UnresolvedRelation table) {
    Name name = Name.of(spark, table.multipartIdentifier());
    return name.catalog() instanceof Tables || name.isAmoebasInDefaultCatalog(spark);
  }

  /** The session's setting does not count, since this also turns off Spark's casts. */
  private static boolean asksToMerge(AppendData append) {
    var options = new CaseInsensitiveStringMap(Seqs.toMap(append.writeOptions()));
    return "true".equalsIgnoreCase(options.get("mergeSchema"));
  }
}
