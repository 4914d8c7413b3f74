package io.amoeba.internal.adapt;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.Serializable;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.TaskContext;
import org.apache.spark.util.AccumulatorV2;

/**
 * Carries word of a scan's finished tasks to the driver. That is how a query is known to have run:
 * the connector API has no hook that says so.
 */
public final class TaskReports extends AccumulatorV2<TaskReports.Report, List<TaskReports.Report>> {
  private static final long serialVersionUID = 1;

  /** {@code execution} is the id of the SQL execution, and null for a plain RDD job. */
  record Report(
      int task,
      String execution,
      long rowsPassed,
      double seconds,
      String rewriteFailure,
      String damage)
      implements Serializable {}

  /** Only the driver's instance has it. */
  private final transient ScanRuns runs;

  /** Replaced, never changed, since heartbeats serialize it from another thread. */
  private volatile Report[] reports = {};

  private TaskReports(ScanRuns runs) {
    this.runs = runs;
  }

  public static TaskReports to(ScanRuns runs) {
    TaskReports reports = new TaskReports(runs);
    runs.context().register(reports);
    return reports;
  }

  /** Called as a task's reader closes. */
  public void report(TaskContext context, int task, JsonNode progress) {
    String execution = context.getLocalProperty("spark.sql.execution.id");
    add(
        new Report(
            task,
            execution,
            progress.get("rows_passed").longValue(),
            progress.get("seconds").doubleValue(),
            progress.get("rewrite_failure").textValue(),
            progress.get("damage").textValue()));
  }

  @Override
  public void add(Report report) {
    reports = Stream.concat(Stream.of(reports), Stream.of(report)).toArray(Report[]::new);
  }

  @Override
  public void merge(AccumulatorV2<Report, List<Report>> other) {
    other.value().forEach(runs == null ? this::add : runs::accept);
  }

  @Override
  public List<Report> value() {
    return List.of(reports);
  }

  @Override
  public boolean isZero() {
    return reports.length == 0;
  }

  @Override
  public TaskReports copy() {
    TaskReports copy = new TaskReports(null);
    copy.reports = reports;
    return copy;
  }

  @Override
  public void reset() {
    reports = new Report[0];
  }
}
