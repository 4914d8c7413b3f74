package io.amoeba.internal;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.CacheManager;
import org.apache.spark.sql.execution.CachedData;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Function1;

/**
 * Keeps cached queries true of a table that has changed. Spark does so only for the queries that
 * spell the table's name as the changing statement did.
 */
public final class Caches {
  private static final Logger LOG = LoggerFactory.getLogger(Caches.class);

  /** A table in a plan. */
  public interface Follower {
    /** Whether cached rows of it are out of date once this table has changed. */
    boolean follows(TableRef changed);
  }

  private Caches() {}

  /** After a change by name. The rows are cached again at their next use. */
  public static void refresh(SparkSession spark, TableRef changed) {
    refresh(spark, changed, false);
  }

  /** After a write by path, across which a cached DataFrame keeps its rows. */
  public static void refreshTables(SparkSession spark, TableRef changed) {
    refresh(spark, changed, true);
  }

  /** It never fails the change that it follows. */
  private static void refresh(SparkSession spark, TableRef changed, boolean onlyTables) {
    CacheManager caches = Plans.classic(spark).sharedState().cacheManager();
    if (caches.isEmpty()) {
      return;
    }
    Function1<CachedData, Object> isStale =
        cached ->
            (!onlyTables || cached.cachedRepresentation().cacheBuilder().tableName().isDefined())
                && reads(cached.plan(), changed);
    try {
      Method recache =
          CacheManager.class.getDeclaredMethod(
              "recacheByCondition",
              org.apache.spark.sql.classic.SparkSession.class,
              Function1.class);
      recache.setAccessible(true);
      recache.invoke(caches, spark, isStale);
    } catch (InvocationTargetException unfit) {
      LOG.info("A query no longer fits {}, and is no longer cached", changed.path(), unfit);
    } catch (ReflectiveOperationException moved) {
      LOG.warn("Cached queries of {} may be out of date: use REFRESH TABLE", changed.path(), moved);
    }
  }

  private static boolean reads(LogicalPlan plan, TableRef changed) {
    return Plans.tablesIn(plan).stream()
        .anyMatch(table -> table instanceof Follower follower && follower.follows(changed));
  }
}
