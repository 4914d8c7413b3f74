package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.SparkErrors;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.translate.Columns;
import io.amoeba.internal.translate.Schemas;
import io.amoeba.internal.write.Intent;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CatalogTableType;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * A table being created or replaced in Spark's default catalog. The table is written first, and the
 * name changes last, so that a refusal or a failure leaves all as it was.
 */
final class Creation {
  private final SparkSession spark;
  private final Metastore metastore;
  private final Identifier name;
  private final Definition definition;
  private final boolean isExternal;

  /** Where the statement puts the table. */
  private final TableRef table;

  Creation(Metastore metastore, Identifier name, Definition definition) {
    spark = metastore.spark();
    Installation.checkCanRead(spark);
    this.metastore = metastore;
    this.name = name;
    this.definition = definition;
    String managed = metastore.managedFolder(name);
    table =
        TableRef.resolve(
            spark,
            definition.location().map(path -> metastore.qualified(name, path)).orElse(managed));
    isExternal =
        definition.location().isPresent()
            || definition.given().containsKey(TableCatalog.PROP_EXTERNAL);
  }

  /** With no rows. A location that holds a table already is only given the name. */
  void createOrName() {
    if (!isExternal || !table.exists() && !definition.schema().isEmpty()) {
      create().commitStagedChanges();
      return;
    }
    JsonNode snapshot = table.snapshot();
    new Columns(snapshot.get("schema"))
        .checkHas(Schemas.withPlainStrings(definition.schema()).asNullable(), table.path());
    table.options(spark, snapshot, definition.properties());
    Map<String, String> carried = definition.properties();
    carried.putAll(asSparkListsThem(definition.options()));
    metastore.register(name, entry(carried));
  }

  StagedTable create() {
    if (!isExternal && table.exists()) {
      throw SparkErrors.locationAlreadyExists(table.path(), Metastore.sql(name));
    } else if (table.exists()) {
      throw new IllegalArgumentException(
          table.path()
              + " holds a table already. To name it, create the table with that LOCATION and no AS"
              + " SELECT");
    }
    return pending(intent(table, SaveMode.ErrorIfExists), this::registerNew);
  }

  StagedTable createOrReplace() {
    CatalogTable old = metastore.find(name).orElse(null);
    if (old != null && old.tableType().equals(CatalogTableType.VIEW())) {
      throw new IllegalArgumentException(name + " is a view, which a table cannot replace");
    } else if (old != null && Registration.isAmoebas(old)) {
      Registration ours = Registration.of(spark, old);
      boolean staysThere = !isExternal || ours.table().path().equals(table.path());
      if (!definition.namesAmoeba() && !(staysThere && definition.mayMeanAmoeba())) {
        return new OtherFormatWrite(metastore, name, definition);
      } else if (staysThere) {
        return replaceInPlace(ours);
      }
    }
    if (!metastore.front().tableExists(name)) {
      return isExternal ? pending(intent(table, SaveMode.Overwrite), this::register) : create();
    }
    Optional<Path> doomed =
        Optional.ofNullable(old)
            .filter(one -> one.tableType().equals(CatalogTableType.MANAGED()))
            .map(one -> qualified(new Path(one.location())));
    Path folder = new Path(table.path());
    if (doomed.filter(folder::equals).isPresent()) {
      return replaceInFolder(folder);
    } else if (doomed.filter(outer -> (folder + "/").startsWith(outer + "/")).isPresent()) {
      throw new IllegalArgumentException(
          table.path() + " is inside the folder of " + name + ", which replacing it deletes");
    }
    return replacingAnother(
        intent(table, isExternal ? SaveMode.Overwrite : SaveMode.ErrorIfExists), this::register);
  }

  /** One commit of the table, which keeps its folder and its history. */
  private StagedTable replaceInPlace(Registration old) {
    Intent intent = intent(old.table(), SaveMode.Overwrite);
    boolean keeps = intent.kept() == Intent.Kept.PROPERTIES;
    if (keeps) {
      intent = intent.with(notKeptBy(old.table(), old.entry().properties()));
    }
    JsonNode before = old.table().exists() ? old.table().snapshot().get("schema") : null;
    return pending(
        intent,
        () -> {
          metastore.changeProperties(name, carried -> replace(carried, old.table(), keeps));
          JsonNode after = old.table().snapshot().get("schema");
          if (!keeps || !after.equals(before)) {
            metastore.copyColumns(name, Schemas.toDeclared(after));
          }
        });
  }

  /** Gives a name's properties those of the statement, in place of its own unless it keeps them. */
  private void replace(Map<String, String> carried, TableRef written, boolean keeps) {
    Map<String, String> staying = keeps ? notKeptBy(written, carried) : Map.of();
    carried.keySet().removeIf(key -> !key.equals(TableCatalog.PROP_EXTERNAL));
    carried.putAll(staying);
    carried.putAll(carried(written));
    if (!keeps || definition.partitioning().length > 0) {
      carried.put(Partitioning.PROPERTY, Partitioning.toText(definition.partitioning()));
    }
  }

  /**
   * The other format's files are in the way until they are dropped, and the query may read them.
   */
  private StagedTable replaceInFolder(Path folder) {
    Path beside = new Path(folder.getParent(), "." + folder.getName() + "-" + UUID.randomUUID());
    TableRef written = TableRef.resolve(spark, beside.toString());
    return replacingAnother(
        intent(written, SaveMode.ErrorIfExists),
        () -> {
          folders().moveIn(beside, folder);
          register();
        });
  }

  private Intent intent(TableRef target, SaveMode mode) {
    Map<String, String> properties = definition.properties();
    properties.keySet().removeAll(definition.options().keySet());
    return definition.intent(target, mode, properties).with(definition.options());
  }

  private StagedTable pending(Intent intent, Runnable naming) {
    return new Pending(intent, naming);
  }

  /** The name's table so far is another than the one being written, and goes with all its rows. */
  private StagedTable replacingAnother(Intent intent, Runnable naming) {
    return new Pending(
        intent,
        () -> {
          metastore.drop(name);
          naming.run();
        }) {
      @Override
      public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
        String mode = spark.conf().get("spark.sql.sources.partitionOverwriteMode");
        if (info.options().containsKey("replaceWhere")
            || "dynamic"
                .equalsIgnoreCase(
                    info.options()
                        .getOrDefault(
                            "partitionOverwriteMode", partitioning().length > 0 ? mode : ""))) {
          throw new IllegalArgumentException(
              name
                  + " is another table than the one to be written, so replaceWhere or a dynamic"
                  + " overwrite would keep none of its rows");
        }
        return super.newWriteBuilder(info);
      }
    };
  }

  private class Pending extends PendingTable {
    private final Runnable naming;

    Pending(Intent intent, Runnable naming) {
      super(spark, intent, definition.partitioning());
      this.naming = naming;
    }

    @Override
    public void commitStagedChanges() {
      super.commitStagedChanges();
      naming.run();
    }

    /** Spark makes no table of another format in a folder that holds anything. */
    @Override
    public void abortStagedChanges() {
      if (!isExternal) {
        folders().removeIfEmpty(new Path(name()));
      }
    }
  }

  private void register() {
    metastore.register(name, entry(carried(table)));
  }

  /** A managed table that gets no name would keep its folder from any other. */
  private void registerNew() {
    try {
      register();
    } catch (Exception refused) {
      if (!isExternal && metastore.find(name).isEmpty()) {
        folders().drop(new Path(table.path()));
      }
      throw refused;
    }
  }

  /** The options that the table did not keep, and what other tools look for in the metastore. */
  private Map<String, String> carried(TableRef written) {
    Map<String, String> carried = asSparkListsThem(notKeptBy(written, definition.options()));
    Map<String, String> stored = NamedTable.storedProperties(written.snapshot());
    stored.keySet().retainAll(Set.of(TableCatalog.PROP_COMMENT));
    carried.putAll(stored);
    return carried;
  }

  private static Map<String, String> notKeptBy(TableRef table, Map<String, String> options) {
    var kept =
        new CaseInsensitiveStringMap(
            table.exists() ? NamedTable.storedProperties(table.snapshot()) : Map.of());
    Map<String, String> others = new HashMap<>(options);
    others.keySet().removeIf(key -> kept.containsKey(key.replaceFirst("^option\\.", "")));
    return others;
  }

  /** Each twice, which is how {@code SHOW CREATE TABLE} tells them from properties. */
  private static Map<String, String> asSparkListsThem(Map<String, String> options) {
    Map<String, String> listed = new HashMap<>(options);
    options.forEach((key, value) -> listed.put(TableCatalog.OPTION_PREFIX + key, value));
    return listed;
  }

  private Entry entry(Map<String, String> carried) {
    return new Entry(
        name.toString(),
        table,
        isExternal,
        carried,
        definition.schema(),
        definition.partitioning());
  }

  /** Spelled as the new table's is, if it is on the same kind of storage. */
  private Path qualified(Path folder) {
    String scheme = folder.toUri().getScheme();
    return scheme == null || table.path().startsWith(scheme + ":")
        ? new Path(TableRef.resolve(spark, folder.toString()).path())
        : folder;
  }

  private Warehouse folders() {
    return Warehouse.at(spark, new Path(table.path()).getParent().toString());
  }
}
