package io.amoeba.internal.catalog;

import io.amoeba.internal.Seqs;
import io.amoeba.internal.entry.AmoebaSource;
import io.amoeba.internal.entry.Callers;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.Identifier;
import scala.collection.immutable.Seq;

/**
 * {@code saveAsTable} and {@code insertInto} on Spark's default catalog. Unless the writer names a
 * format, they drop its options, or drop the table before they write. They do neither in any other
 * catalog, and the one thing that they ask of an extension in time is to parse the name. So there
 * the name of an Amoeba table comes back as one of {@link WriterCatalog}.
 */
final class WriterCalls {
  private static final String WRITER = "DataFrameWriter";

  /**
   * Spark Connect runs a writer's plan after the writer has returned, on a thread for each call.
   */
  private static final ThreadLocal<Boolean> SAVES_FOR_CONNECT =
      ThreadLocal.withInitial(() -> false);

  private WriterCalls() {}

  /** Whether the table being replaced is that of a {@code saveAsTable}. */
  static boolean isSavingAsTable() {
    return SAVES_FOR_CONNECT.get() || Callers.include(WRITER, "saveAsTable");
  }

  /** The parts of a name that has been parsed, or those that a writer should get instead. */
  static Seq<String> lead(SparkSession spark, Seq<String> parts) {
    boolean saves = Callers.near(WRITER, "saveAsTable");
    if (!saves && !Callers.near(WRITER, "insertInto")) {
      return parts;
    }
    if (saves && Callers.near("SparkConnectPlanner", "")) {
      SAVES_FOR_CONNECT.set(true);
    }
    Name name = Name.of(spark, parts);
    List<String> led;
    if (!saves && spark.sessionState().catalog().isTempView(parts)) {
      led = SparkTable.find(spark, parts).isPresent() ? WriterCatalog.nameOfView(parts) : null;
    } else if (saves && AmoebaSource.wasLastAskedFor() && name.isInDefaultCatalog()
        || name.isAmoebasInDefaultCatalog(spark)) {
      Identifier table = name.identifier();
      led = List.of(WriterCatalog.NAME, table.namespace()[0], table.name());
    } else {
      led = null;
    }
    if (led == null) {
      return parts;
    }
    WriterCatalog.addTo(spark);
    return Seqs.of(led);
  }
}
