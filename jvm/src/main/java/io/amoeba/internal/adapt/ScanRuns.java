package io.amoeba.internal.adapt;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.adapt.TaskReports.Report;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.SparkContext;

/** Follows the runs of one planned scan, and has each recorded when it ends. */
public final class ScanRuns {
  private final SparkContext context;
  private final TableRef table;
  private final JsonNode options;
  private JsonNode plan;
  private Runnable onReport = () -> {};

  /** For the run under way, by task. */
  private final Map<Integer, Report> reports = new HashMap<>();

  public ScanRuns(SparkContext context, TableRef table, JsonNode options, JsonNode plan) {
    this.context = context;
    this.table = table;
    this.options = options;
    this.plan = plan;
    QueryEnds.listenTo(context);
  }

  /** For when a runtime filter has narrowed the scan. */
  public synchronized void follow(JsonNode narrowed) {
    plan = narrowed;
  }

  /** What to do whenever a task has run. It must not wait for anything. */
  public synchronized void onReport(Runnable action) {
    onReport = action;
  }

  SparkContext context() {
    return context;
  }

  /** Runs on the scheduler's thread, so it must not wait for anything. */
  synchronized void accept(Report report) {
    onReport.run();
    if (report.rewriteFailure() != null) {
      Background.rewriteFailed(table, report.rewriteFailure());
    }
    Background.warnOfDamage(table, report.damage());
    Background.warnOfDamage(table, plan.at("/summary/damage").textValue());
    reports.put(report.task(), report);
    if (reports.size() == plan.get("tasks").size()) {
      end();
    } else {
      QueryEnds.await(this, report.execution());
    }
  }

  /** Ends the run under way, if there is one. Under a LIMIT, some tasks never start. */
  synchronized void end() {
    QueryEnds.forget(this);
    if (reports.isEmpty()) {
      return;
    }
    long passed = reports.values().stream().mapToLong(Report::rowsPassed).sum();
    double seconds = reports.values().stream().mapToDouble(Report::seconds).sum();
    double planned = plan.get("summary").get("rows_read").doubleValue();
    reports.clear();
    Activity.ROWS.add(passed);
    Background.record(
        context, table, options, plan, passed < planned ? passed / planned : 1, seconds);
  }
}
