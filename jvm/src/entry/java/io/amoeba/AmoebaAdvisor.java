package io.amoeba;

import io.amoeba.internal.entry.Connector;
import io.amoeba.internal.entry.Question;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Advice on the keys of many tables at once. Each setter returns this same object. */
public final class AmoebaAdvisor {
  private final SparkSession spark;
  private List<String> queries;
  private String file;
  private List<String> tables;
  private long broadcastBytes = Question.USUAL_BROADCAST_BYTES;
  private double refineSeconds;
  private long seed;

  private AmoebaAdvisor(SparkSession spark) {
    this.spark = spark;
  }

  /** For the queries in {@code spark.amoeba.history}, unless it is given others. */
  public static AmoebaAdvisor forSession(SparkSession spark) {
    return new AmoebaAdvisor(spark);
  }

  /** In SQL. One that is there twice counts twice. */
  public AmoebaAdvisor queries(List<String> queries) {
    this.queries = queries;
    return this;
  }

  /** A file of queries, with semicolons between them. */
  public AmoebaAdvisor file(String path) {
    file = path;
    return this;
  }

  /** The names or paths of the only tables to advise on. */
  public AmoebaAdvisor tables(List<String> tables) {
    this.tables = tables;
    return this;
  }

  /** The most that all the broadcast tables may take together. */
  public AmoebaAdvisor broadcastBytes(long bytes) {
    broadcastBytes = bytes;
    return this;
  }

  /** For how long to run the queries on samples of the tables. */
  public AmoebaAdvisor refineSeconds(double seconds) {
    refineSeconds = seconds;
    return this;
  }

  public AmoebaAdvisor seed(long seed) {
    this.seed = seed;
    return this;
  }

  /**
   * A row for each table: {@code table}, {@code hash_by}, {@code broadcast_bytes} and {@code
   * rewrite_seconds}, with the whole advice's {@code saving_seconds} and {@code method}. It changes
   * no table.
   */
  public Dataset<Row> advise() {
    return Connector.get()
        .advise(spark, new Question(queries, file, tables, broadcastBytes, refineSeconds, seed));
  }

  /** Carries out these rows of advice, which rewrites each table whose key changes. */
  public static void applyAdvice(Dataset<Row> advice) {
    Connector.get().applyAdvice(advice);
  }
}
