package io.amoeba.internal;

import io.amoeba.internal.adapt.QueryEnds;
import io.amoeba.internal.advice.Advice;
import io.amoeba.internal.catalog.DefaultCatalog;
import io.amoeba.internal.catalog.Rules;
import io.amoeba.internal.catalog.Source;
import io.amoeba.internal.catalog.SparkTable;
import io.amoeba.internal.entry.Connector;
import io.amoeba.internal.entry.Question;
import io.amoeba.internal.entry.TableCalls;
import io.amoeba.internal.function.Udfs;
import io.amoeba.internal.history.History;
import io.amoeba.internal.planner.Planner;
import io.amoeba.internal.read.ScanRules;
import io.amoeba.internal.write.Converter;
import org.apache.spark.api.python.PythonFunction;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import scala.runtime.BoxedUnit;

/** One build's way in. */
public final class SparkConnector implements Connector {
  @Override
  public Format source() {
    return new Source();
  }

  @Override
  public Catalog catalog() {
    return Rules.catalog();
  }

  @Override
  public SessionTables sessionTables() {
    return new DefaultCatalog();
  }

  @Override
  public void extend(SparkSessionExtensions extensions) {
    Rules.addTo(extensions);
    Planner.addTo(extensions);
    extensions.injectCheckRule(
        spark ->
            plan -> {
              // The table may have been loaded by another session.
              if (plan.exists(SparkConnector::isOurTable)) {
                ScanRules.addTo(spark);
              }
              // Queries of other formats go into the history too.
              if (History.isSet(spark)) {
                QueryEnds.listenTo(spark.sparkContext());
              }
              return BoxedUnit.UNIT;
            });
  }

  private static boolean isOurTable(LogicalPlan node) {
    return node instanceof DataSourceV2Relation relation && relation.table() instanceof SparkTable;
  }

  @Override
  public TableCalls forPath(SparkSession spark, String path) {
    TableRef table = TableRef.resolve(spark, path);
    table.snapshot();
    return new Maintenance(spark, table);
  }

  @Override
  public TableCalls forName(SparkSession spark, String name) {
    return new Maintenance(spark, SparkTable.named(spark, name));
  }

  @Override
  public TableCalls convert(SparkSession spark, String source, String path) {
    TableRef table = TableRef.resolve(spark, path);
    Converter.convert(spark, source, table);
    return new Maintenance(spark, table);
  }

  @Override
  public Dataset<Row> advise(SparkSession spark, Question question) {
    return Advice.of(spark, question).toFrame(spark);
  }

  @Override
  public void applyAdvice(Dataset<Row> advice) {
    Advice.apply(advice);
  }

  @Override
  public void describeUdf(PythonFunction function, String notes) {
    Udfs.describe(function, notes);
  }
}
