package io.amoeba.internal.catalog;

import io.amoeba.internal.Listing;
import io.amoeba.internal.TableRef;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Supplier;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A table's history, files or recent queries, as they are when it is read. */
record MetadataTable(String name, Supplier<Listing> listing, StructType columnTypes)
    implements SupportsRead {
  private static final Map<String, Function<TableRef, Listing>> KINDS =
      Map.of("history", Listing::history, "files", Listing::files, "queries", Listing::queries);

  static boolean isKind(String name) {
    return KINDS.containsKey(name.toLowerCase(Locale.ROOT));
  }

  /** Empty if there is no such kind. */
  static Optional<Table> of(String name, TableRef table, String kind) {
    return Optional.ofNullable(KINDS.get(kind.toLowerCase(Locale.ROOT)))
        .map(
            list ->
                new MetadataTable(name, () -> list.apply(table), list.apply(table).readSchema()));
  }

  @Override
  @SuppressWarnings("deprecation")
  public StructType schema() {
    return columnTypes;
  }

  @Override
  public Set<TableCapability> capabilities() {
    return Set.of(TableCapability.BATCH_READ);
  }

  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    return listing::get;
  }
}
