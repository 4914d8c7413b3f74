package io.amoeba.internal.catalog;

import io.amoeba.internal.Seqs;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.V1Table;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.Seq;

/**
 * The default catalog under another name, to which {@link WriterCalls} leads a DataFrame's writer.
 */
public final class WriterCatalog extends DefaultCatalog {
  static final String NAME = "amoeba_" + Metastore.CATALOG;

  /** The namespace of temporary views, which no database can be called. */
  private static final String VIEWS = "temporary views";

  /** Given a table of Spark's own, the writer would go back to dropping it first. */
  private record SparksOwn(V1Table table) implements SupportsWrite {
    @Override
    public String name() {
      return table.name();
    }

    @Override
    @SuppressWarnings("deprecation")
    public StructType schema() {
      return table.schema();
    }

    @Override
    public Set<TableCapability> capabilities() {
      return Set.of(TableCapability.BATCH_WRITE, TableCapability.ACCEPT_ANY_SCHEMA);
    }

    @Override
    public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
      throw new IllegalArgumentException(
          name() + " is not an Amoeba table: append in its own format, or overwrite it");
    }
  }

  /** A writer asks for its table without making its session the active one. */
  private volatile SparkSession session;

  @Override
  SparkSession spark() {
    return session;
  }

  /** Spark keeps a catalog that it has loaded, so the session itself needs no setting for it. */
  static void addTo(SparkSession spark) {
    SQLConf settings = new SQLConf();
    settings.setConfString("spark.sql.catalog." + NAME, WriterCatalog.class.getName());
    CatalogPlugin loaded =
        SQLConf.withExistingConf(
            settings, () -> spark.sessionState().catalogManager().catalog(NAME));
    ((WriterCatalog) loaded).session = spark;
  }

  static List<String> nameOfView(Seq<String> view) {
    return Stream.concat(Stream.of(NAME, VIEWS), Seqs.toList(view).stream()).toList();
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public Table loadTable(Identifier name) throws NoSuchTableException {
    List<String> parts = new ArrayList<>(List.of(name.namespace()));
    parts.add(name.name());
    if (parts.remove(VIEWS)) {
      return SparkTable.find(session, Seqs.of(parts))
          .orElseThrow(() -> new NoSuchTableException(name));
    }
    Table found = super.loadTable(name);
    return found instanceof V1Table own ? new SparksOwn(own) : found;
  }
}
