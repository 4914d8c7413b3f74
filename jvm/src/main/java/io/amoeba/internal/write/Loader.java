package io.amoeba.internal.write;

import io.amoeba.internal.SparkErrors;
import io.amoeba.internal.jni.CoreException;
import java.util.List;
import java.util.function.Consumer;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;

/** A user's write of a DataFrame, in any save mode. */
public final class Loader {
  private Loader() {}

  public static void load(Intent intent, Dataset<Row> rows) {
    String condition = intent.option("replaceWhere");
    if (condition == null) {
      write(rows.sparkSession(), intent, rows.schema(), load -> load.write(rows));
    } else if (intent.mode() == SaveMode.Overwrite) {
      Edits.replaceWhere(intent, condition, rows);
    } else {
      throw new IllegalArgumentException("option replaceWhere goes with the mode overwrite");
    }
  }

  /** Of the declared schema, with no rows. */
  public static void create(SparkSession spark, Intent intent) {
    write(spark, intent, intent.declared(), load -> load.commit(List.of(), null, null));
  }

  private static void write(
      SparkSession spark, Intent intent, StructType rows, Consumer<Load> work) {
    try {
      Load.begin(spark, intent, rows).ifPresent(work);
    } catch (CoreException.TableExists exists) {
      if (intent.mode() != SaveMode.Ignore) {
        throw SparkErrors.pathAlreadyExists(intent.table().path(), exists);
      }
    }
  }
}
