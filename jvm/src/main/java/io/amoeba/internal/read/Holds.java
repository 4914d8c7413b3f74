package io.amoeba.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.adapt.Background;
import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.spark.sql.connector.catalog.Table;

/** The layout in which this application's steady scans read one table, until a row changes. */
public final class Holds {
  /** The snapshot to read, the core's {@code Hold}, and what to call if the scan really runs. */
  record Held(JsonNode snapshot, JsonNode hold, Runnable onRun) {}

  /** {@code version} is null for the newest rows. */
  private record Key(JsonNode location, Long version) {}

  private static final Map<Key, Holds> ALL = new ConcurrentHashMap<>();

  private final TableRef table;
  private JsonNode hold;

  /** The tables, as DataFrames have them, that have been read under this hold. */
  private List<WeakReference<Table>> readers = new CopyOnWriteArrayList<>();

  /** Those whose layout is gone, although their rows are not. */
  private final List<WeakReference<Table>> stranded = new ArrayList<>();

  private Holds(TableRef table) {
    this.table = table;
  }

  static Held of(Reading reading, Table loaded) {
    Key key = new Key(reading.table().location(), reading.version());
    return ALL.computeIfAbsent(key, same -> new Holds(reading.table())).renew(reading, loaded);
  }

  /** For the end of the application. */
  public static void releaseAll() {
    ALL.values().forEach(Holds::release);
    ALL.clear();
  }

  private synchronized void release() {
    if (hold != null) {
      Background.release(table, hold);
    }
  }

  private synchronized Held renew(Reading reading, Table loaded) {
    int slots = reading.spark().sparkContext().defaultParallelism();
    JsonNode held =
        table.call("held", "snapshot", reading.snapshot(), "last", hold, "slots", slots);
    hold = held.get("hold");
    String continuity = held.get("continuity").textValue();
    if (continuity.equals("lost")) {
      stranded.addAll(readers);
    } else if (continuity.equals("new")) {
      stranded.clear();
    }
    if (!continuity.equals("same")) {
      readers = new CopyOnWriteArrayList<>();
    }
    if (has(stranded, loaded)) {
      throw new IllegalStateException(
          "this DataFrame would sample or number its rows differently than before, since "
              + table.path()
              + " was rewritten and its earlier files were vacuumed. Load the table again, and"
              + " repeat the steps that must agree with each other");
    }
    List<WeakReference<Table>> ofThisHold = readers;
    return new Held(held.get("snapshot"), hold, () -> add(ofThisHold, loaded));
  }

  private static void add(List<WeakReference<Table>> tables, Table loaded) {
    if (!has(tables, loaded)) {
      tables.add(new WeakReference<>(loaded));
    }
  }

  /** By identity, since two loads of one table may be equal. */
  private static boolean has(List<WeakReference<Table>> tables, Table wanted) {
    tables.removeIf(table -> table.refersTo(null));
    return tables.stream().anyMatch(table -> table.refersTo(wanted));
  }
}
