package io.amoeba.internal;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Options that mean something to Delta, Iceberg, Hudi, Paimon or Spark's file formats, and nothing
 * to Amoeba. Programs that come from those bring them along.
 */
public final class ForeignOptions {
  private static final Logger LOG = LoggerFactory.getLogger(ForeignOptions.class);

  /**
   * {@code names} matches them in lower case. A value that {@code harmless} matches asks nothing.
   */
  private record Kind(String names, String harmless, String advice) {
    Optional<String> among(Map<String, String> options) {
      return options.keySet().stream()
          .filter(name -> name.toLowerCase(Locale.ROOT).matches(names))
          .filter(name -> !String.valueOf(options.get(name)).matches("(?i)null|" + harmless))
          .sorted()
          .findFirst();
    }
  }

  private static final List<Kind> OF_READS =
      List.of(
          new Kind(
              "version|snapshot-?id|scan\\.(snapshot-id|version)",
              "",
              "versionAsOf reads an earlier version"),
          new Kind(
              "timestamp|as-of-timestamp|as\\.of\\.instant|scan\\.timestamp(-millis)?",
              "",
              "timestampAsOf reads an earlier version"),
          new Kind(
              "readchange(feed|data)|(starting|ending)(version|timestamp)"
                  + "|(start|end)-(snapshot-id|timestamp)|incremental-between(-timestamp)?"
                  + "|hoodie\\.datasource\\.(query\\.type|read\\.(begin|end)\\.instanttime)",
              "false|snapshot",
              "a table has no feed of its changes"),
          new Kind("branch|tag|ref|scan\\.tag-name", "main", "a table has no branches or tags"),
          new Kind(
              "pathglobfilter|modified(before|after)",
              "\\*(\\.parquet)?",
              "a read takes all of a table's files, so filter its rows"));

  private static final List<Kind> OF_WRITES =
      List.of(
          new Kind("branch", "main", "a table has no branches"),
          new Kind(
              "overwrite-mode|replace(on|using)",
              "static",
              "say which rows to replace with replaceWhere"),
          new Kind(
              "hoodie\\.datasource\\.write\\.operation",
              "(bulk_)?insert",
              "use MERGE or DELETE to change rows"));

  /** These would change only the files. */
  private static final List<Kind> OF_FILES =
      List.of(
          new Kind(
              "compression(-codec|-level)?|parquet\\.compression",
              "zstd",
              "the files are compressed with zstd"),
          new Kind(
              "maxrecordsperfile|target-file-size-bytes|parquet\\.block\\.size",
              "0",
              "bucketBytes and blockRows set the sizes of files and row groups"),
          new Kind("write-format", "parquet", "the files are Parquet"));

  private ForeignOptions() {}

  /** Refuses those that ask for other rows than the read would give. */
  public static void checkRead(CaseInsensitiveStringMap options) {
    refuse(OF_READS, options.asCaseSensitiveMap());
  }

  /** Refuses those that ask for another change of the rows, and warns of the rest. */
  public static void checkWrite(CaseInsensitiveStringMap given) {
    Map<String, String> options = given.asCaseSensitiveMap();
    refuse(OF_WRITES, options);
    for (Kind kind : OF_FILES) {
      kind.among(options)
          .ifPresent(name -> LOG.warn("Amoeba ignores option {}: {}", name, kind.advice()));
    }
  }

  private static void refuse(List<Kind> kinds, Map<String, String> options) {
    for (Kind kind : kinds) {
      Optional<String> name = kind.among(options);
      if (name.isPresent()) {
        throw new IllegalArgumentException(
            "Amoeba does not support option " + name.get() + ": " + kind.advice());
      }
    }
  }
}
