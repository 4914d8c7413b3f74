package io.amoeba.internal.planner;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.function.BadSetting;
import io.amoeba.internal.jni.Core;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.physical.UnspecifiedDistribution$;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.ColumnarRule;
import org.apache.spark.sql.execution.SampleExec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.QueryStageExec;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import org.apache.spark.sql.execution.exchange.ValidateRequirements;
import org.apache.spark.sql.internal.SQLConf;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The planner extension. It shows the advisor a physical plan once Spark has put its shuffles and
 * sorts in, and takes out those that are not needed.
 */
public final class Planner extends Rule<SparkPlan> {
  private static final Logger LOG = LoggerFactory.getLogger(Planner.class);
  private static final String SETTING = "spark.amoeba.planner";
  private static final AtomicBoolean WARNED = new AtomicBoolean();

  private final SparkSession spark;

  /** With adaptive execution a plan is prepared by other rules, of which this is another. */
  private final boolean isForAdaptive;

  private Planner(SparkSession spark, boolean isForAdaptive) {
    this.spark = spark;
    this.isForAdaptive = isForAdaptive;
  }

  public static void addTo(SparkSessionExtensions extensions) {
    extensions.injectOptimizerRule(spark -> new EditGuard());
    extensions.injectPreCBORule(spark -> new PushdownGuard());
    extensions.injectPlannerStrategy(Broadcasts::new);
    extensions.injectPlannerStrategy(spark -> new Repartitions());
    extensions.injectQueryStagePrepRule(spark -> new Planner(spark, true));
    extensions.injectColumnar(
        spark ->
            new ColumnarRule() {
              @Override
              public Rule<SparkPlan> preColumnarTransitions() {
                return new Planner(spark, false);
              }
            });
  }

  /** In the session whose query is being planned. */
  public static boolean isOn() {
    String value = SQLConf.get().getConfString(SETTING, "true");
    if (!value.strip().matches("(?i)true|false")) {
      throw new BadSetting(SETTING, value, "true or false");
    }
    return Boolean.parseBoolean(value.strip());
  }

  @Override
  public SparkPlan apply(SparkPlan plan) {
    boolean isStage =
        !isForAdaptive
            && (conf().adaptiveExecutionEnabled()
                || plan.exists(node -> node instanceof QueryStageExec || node instanceof KeptExec));
    if (isStage
        || !plan.exists(node -> node instanceof ShuffleExchangeExec || node instanceof SortExec)) {
      return plan;
    }
    try {
      boolean isForeign = Foreign.is(plan);
      return (!isForeign || Foreign.mayImprove(plan)) && isOn() ? improved(plan, isForeign) : plan;
    } catch (BadSetting mistake) {
      throw mistake;
    } catch (Exception | LinkageError | StackOverflowError failure) {
      if (!WARNED.getAndSet(true)) {
        LOG.warn("Amoeba left a plan as Spark made it. Answers are not affected.", failure);
      }
      return plan;
    }
  }

  private SparkPlan improved(SparkPlan plan, boolean isForeign) {
    PlanGraph graph = new PlanGraph(plan, KeptExec::under, Planner::dependsOnPlacement);
    if (!graph.mayImprove() || Repartitions.lacksOne(plan)) {
      return plan;
    }
    List<Object> described = graph.describe(isForAdaptive, isForeign);
    // Without a function in its keys, Spark knows all that there is to know of such a plan.
    if (isForeign && !graph.terms().hasCalls()) {
      return plan;
    }
    List<Object> skews = new ArrayList<>();
    JsonNode advice = advise(described, graph, skews);
    // One new key can make another worth a look.
    for (int round = 0; round < 3 && !advice.get("wanted").isEmpty(); round++) {
      advice.get("wanted").forEach(terms -> skews.add(Arrays.asList(terms, Skew.of(terms, graph))));
      advice = advise(described, graph, skews);
    }
    if (!advice.get("is_better").booleanValue()) {
      return plan;
    }
    // Spark may have left out a shuffle or a sort for a reason that the advisor did not see.
    SparkPlan rebuilt = new Rebuilder(graph, advice).plan();
    return ValidateRequirements.validate(rebuilt, UnspecifiedDistribution$.MODULE$)
        ? rebuilt
        : plan;
  }

  /**
   * A sample or a random number goes by a row's partition and its place in it. Nothing under such a
   * node is changed, so that it gives the same rows whatever the query goes on to do with them.
   */
  private static boolean dependsOnPlacement(SparkPlan node) {
    return node instanceof SampleExec || !node.expressions().forall(Expression::deterministic);
  }

  private JsonNode advise(List<Object> described, PlanGraph graph, List<Object> skews) {
    return Core.call(
        "advise",
        "plan",
        described,
        "knowledge",
        graph.knowledge(),
        "skews",
        skews,
        "slots",
        spark.sparkContext().defaultParallelism());
  }
}
