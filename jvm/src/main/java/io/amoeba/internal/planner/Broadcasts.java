package io.amoeba.internal.planner;

import io.amoeba.internal.Seqs;
import io.amoeba.internal.read.AmoebaScan;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.planning.ExtractEquiJoinKeys;
import org.apache.spark.sql.catalyst.plans.FullOuter$;
import org.apache.spark.sql.catalyst.plans.InnerLike;
import org.apache.spark.sql.catalyst.plans.JoinType;
import org.apache.spark.sql.catalyst.plans.RightOuter$;
import org.apache.spark.sql.catalyst.plans.logical.BROADCAST$;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.HintInfo;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.JoinHint;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.adaptive.LogicalQueryStage;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;
import org.apache.spark.sql.internal.SQLConf;
import scala.Option;
import scala.collection.immutable.Seq;

/** Hints that a join broadcast a table whose option {@code broadcastBytes} covers what is read. */
public final class Broadcasts extends SparkStrategy {
  private final SparkSession spark;

  Broadcasts(SparkSession spark) {
    this.spark = spark;
  }

  /** Whether a join of this type can hold the side at this position in a hash table. */
  static boolean canBuild(JoinType type, int side) {
    return type != FullOuter$.MODULE$
        && (type instanceof InnerLike || (type == RightOuter$.MODULE$) == (side == 0));
  }

  /** Spark broadcasts a smaller one by itself. */
  static boolean isWanted(AmoebaScan scan) {
    long bytes = scan.estimateStatistics().sizeInBytes().orElseThrow();
    return bytes > Math.max(0, SQLConf.get().autoBroadcastJoinThreshold())
        && bytes <= scan.broadcastBytes();
  }

  /** It is a strategy since Spark runs no rule of an extension once scans know their sizes. */
  @Override
  public Seq<SparkPlan> apply(LogicalPlan plan) {
    // Once a side has begun to run, adaptive execution must keep to it.
    if (plan instanceof Join join
        && join.hint().isEmpty()
        && !join.children().exists(LogicalQueryStage.class::isInstance)) {
      JoinHint hint = hintFor(join);
      if (!hint.isEmpty() && ExtractEquiJoinKeys.unapply(join).isDefined()) {
        Join hinted = join.copy(join.left(), join.right(), join.joinType(), join.condition(), hint);
        return spark.sessionState().planner().JoinSelection().apply(hinted);
      }
    }
    return Seqs.of(List.of());
  }

  /** For a join that has no hint of its own. It may be empty. */
  public static JoinHint hintFor(Join join) {
    JoinHint hint = new JoinHint(hintFor(join, 0), hintFor(join, 1));
    return hint.isEmpty() || Planner.isOn() ? hint : JoinHint.NONE();
  }

  private static Option<HintInfo> hintFor(Join join, int side) {
    LogicalPlan input = join.children().apply(side);
    while (input instanceof Project || input instanceof Filter) {
      input = input.children().head();
    }
    boolean isWanted =
        input instanceof DataSourceV2ScanRelation relation
            && relation.scan() instanceof AmoebaScan scan
            && isWanted(scan);
    // A hint would override Spark's own choice of a smaller side.
    boolean isOtherSent =
        isWanted
            && canBuild(join.joinType(), 1 - side)
            && join.children().apply(1 - side).stats().sizeInBytes().doubleValue()
                <= SQLConf.get().autoBroadcastJoinThreshold();
    return isWanted && !isOtherSent && canBuild(join.joinType(), side)
        ? Option.apply(new HintInfo(Option.apply(BROADCAST$.MODULE$)))
        : Option.empty();
  }
}
