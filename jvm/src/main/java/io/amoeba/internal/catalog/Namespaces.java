package io.amoeba.internal.catalog;

import io.amoeba.internal.TableRef;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.NamespaceAlreadyExistsException;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NonEmptyNamespaceException;
import org.apache.spark.sql.connector.catalog.NamespaceChange;
import org.apache.spark.sql.connector.catalog.SupportsNamespaces;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** The part of the catalog that keeps namespaces. They are one level deep. */
abstract class Namespaces implements SupportsNamespaces {
  /** It exists without being created. */
  static final String DEFAULT = "default";

  private String name;
  private String folder;

  @Override
  public void initialize(String name, CaseInsensitiveStringMap options) {
    this.name = name;
    folder = options.get("warehouse");
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public String[] defaultNamespace() {
    return new String[] {DEFAULT};
  }

  Warehouse warehouse() {
    SparkSession spark = SparkSession.active();
    // The hyphen keeps it apart from the folders of Spark's own tables and databases.
    String fallback = spark.conf().get("spark.sql.warehouse.dir") + "/" + name + "-catalog";
    return Warehouse.at(spark, folder == null ? fallback : folder);
  }

  @Override
  public boolean namespaceExists(String[] namespace) {
    return namespace.length == 1
        && (namespace[0].equalsIgnoreCase(DEFAULT)
            || Warehouse.isName(namespace[0]) && warehouse().exists(warehouse().folder(namespace)));
  }

  Path existing(String[] namespace) throws NoSuchNamespaceException {
    if (!namespaceExists(namespace)) {
      throw new NoSuchNamespaceException(
          Stream.concat(Stream.of(name), Stream.of(namespace)).toArray(String[]::new));
    }
    return warehouse().folder(namespace);
  }

  /** The names of the tables in a namespace's folder. */
  List<String> tablesIn(Path namespace) {
    return warehouse().namesIn(namespace).stream()
        .filter(table -> tableAt(new Path(namespace, table)).exists())
        .toList();
  }

  static TableRef tableAt(Path folder) {
    return TableRef.resolve(SparkSession.active(), folder.toString());
  }

  @Override
  public String[][] listNamespaces() {
    Set<String> names = new TreeSet<>(warehouse().namesIn(warehouse().root()));
    names.add(DEFAULT);
    return names.stream().map(one -> new String[] {one}).toArray(String[][]::new);
  }

  @Override
  public String[][] listNamespaces(String[] parent) throws NoSuchNamespaceException {
    if (parent.length == 0) {
      return listNamespaces();
    }
    existing(parent);
    return new String[0][];
  }

  @Override
  public Map<String, String> loadNamespaceMetadata(String[] namespace)
      throws NoSuchNamespaceException {
    Path found = existing(namespace);
    Map<String, String> properties = warehouse().properties(found);
    properties.put(PROP_LOCATION, found.toString());
    return properties;
  }

  @Override
  public void createNamespace(String[] namespace, Map<String, String> properties)
      throws NamespaceAlreadyExistsException {
    if (namespace.length != 1) {
      throw new IllegalArgumentException(
          "a namespace here has one level, unlike " + String.join(".", namespace));
    } else if (namespaceExists(namespace)) {
      throw new NamespaceAlreadyExistsException(namespace);
    }
    store(warehouse().folder(namespace), properties);
  }

  @Override
  public void alterNamespace(String[] namespace, NamespaceChange... changes)
      throws NoSuchNamespaceException {
    Path found = existing(namespace);
    Map<String, String> properties = warehouse().properties(found);
    for (NamespaceChange change : changes) {
      if (change instanceof NamespaceChange.SetProperty set) {
        properties.put(set.property(), set.value());
      } else {
        properties.remove(((NamespaceChange.RemoveProperty) change).property());
      }
    }
    store(found, properties);
  }

  @Override
  public boolean dropNamespace(String[] namespace, boolean cascade)
      throws NoSuchNamespaceException, NonEmptyNamespaceException {
    Path found = existing(namespace);
    Optional<Path> stranger = warehouse().strangerIn(found);
    if (namespace[0].equalsIgnoreCase(DEFAULT)) {
      throw new IllegalArgumentException("the default namespace cannot be dropped");
    } else if (!cascade && !tablesIn(found).isEmpty()) {
      throw new NonEmptyNamespaceException(namespace);
    } else if (stranger.isPresent()) {
      throw new IllegalArgumentException(
          "dropping "
              + namespace[0]
              + " would delete "
              + stranger.get()
              + ", which is no Amoeba table");
    }
    warehouse().drop(found);
    return true;
  }

  private void store(Path namespace, Map<String, String> properties) {
    if (properties.containsKey(PROP_LOCATION)) {
      throw new IllegalArgumentException(
          "a namespace's location follows from spark.sql.catalog." + name + ".warehouse");
    }
    warehouse().setProperties(namespace, properties);
  }
}
