package io.amoeba.internal.catalog;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import io.amoeba.internal.Listing;
import io.amoeba.internal.Maintenance;
import io.amoeba.internal.TableRef;
import io.amoeba.internal.Versions;
import io.amoeba.internal.advice.Advice;
import io.amoeba.internal.entry.Question;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.procedures.BoundProcedure;
import org.apache.spark.sql.connector.catalog.procedures.ProcedureParameter;
import org.apache.spark.sql.connector.catalog.procedures.UnboundProcedure;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** One of the procedures in {@code system}. */
final class Procedure implements UnboundProcedure, BoundProcedure {
  private static final String NAMESPACE = "system";

  private interface Action {
    Listing run(SparkSession spark, InternalRow arguments);
  }

  private final String name;
  private final String description;
  private final Action action;
  private final List<ProcedureParameter> parameters = new ArrayList<>();

  private Procedure(String name, String description, Action action) {
    this.description = description;
    this.name = name;
    this.action = action;
  }

  /** One that takes a table's name or path first. */
  private static Procedure onTable(
      Tables catalog,
      String name,
      String description,
      BiFunction<Maintenance, InternalRow, Listing> action) {
    return new Procedure(
            name,
            description,
            (spark, arguments) ->
                action.apply(table(catalog, spark, arguments.getString(0)), arguments))
        .required("table");
  }

  private static List<Procedure> all(Tables catalog) {
    DataType texts = DataTypes.createArrayType(DataTypes.StringType);
    return List.of(
        new Procedure("advise", "Says which keys to store tables by", Procedure::advise)
            .optional("queries", texts)
            .optional("file", DataTypes.StringType)
            .optional("tables", texts)
            .optional("broadcast_bytes", DataTypes.LongType)
            .optional("refine_seconds", DataTypes.DoubleType)
            .optional("seed", DataTypes.LongType),
        new Procedure("apply_advice", "Carries out the advice in a view", Procedure::applyAdvice)
            .required("advice"),
        onTable(catalog, "optimize", "Rewrites a whole table", Procedure::optimize)
            .optional("workload", texts)
            .optional("hash_by", DataTypes.StringType)
            .optional("hash_buckets", DataTypes.IntegerType),
        onTable(catalog, "restore", "Brings back an earlier version", Procedure::restore)
            .optional("version", DataTypes.LongType)
            .optional("timestamp", DataTypes.TimestampType),
        onTable(catalog, "vacuum", "Removes replaced files", Procedure::vacuum)
            .optional("retention_hours", DataTypes.DoubleType)
            .optional("dry_run", DataTypes.BooleanType));
  }

  static Identifier[] list(Tables catalog, String[] namespace) {
    return all(catalog).stream()
        .filter(procedure -> isSystem(namespace))
        .map(procedure -> Identifier.of(namespace, procedure.name))
        .toArray(Identifier[]::new);
  }

  static Procedure load(Tables catalog, Identifier name) {
    return all(catalog).stream()
        .filter(one -> isSystem(name.namespace()) && one.name.equalsIgnoreCase(name.name()))
        .findFirst()
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "there is no "
                        + name
                        + ": system has advise, apply_advice, optimize, restore and vacuum"));
  }

  private static boolean isSystem(String[] namespace) {
    return namespace.length == 1 && namespace[0].equalsIgnoreCase(NAMESPACE);
  }

  /** Only the first can be. */
  private Procedure required(String parameter) {
    parameters.add(ProcedureParameter.in(parameter, DataTypes.StringType).build());
    return this;
  }

  private Procedure optional(String parameter, DataType type) {
    parameters.add(
        ProcedureParameter.in(parameter, type)
            .defaultValue("CAST(NULL AS " + type.sql() + ")")
            .build());
    return this;
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public String description() {
    return description;
  }

  @Override
  public BoundProcedure bind(StructType arguments) {
    return this;
  }

  @Override
  public ProcedureParameter[] parameters() {
    return parameters.toArray(ProcedureParameter[]::new);
  }

  @Override
  public boolean isDeterministic() {
    return false;
  }

  @Override
  public Iterator<Scan> call(InternalRow arguments) {
    if (parameters.get(0).defaultValue() == null && arguments.isNullAt(0)) {
      throw new IllegalArgumentException(name + " needs a table's name or path, not NULL");
    }
    return List.<Scan>of(action.run(SparkSession.active(), arguments)).iterator();
  }

  /** A name with a namespace is looked up in this catalog first, and any other as a query would. */
  private static Maintenance table(Tables catalog, SparkSession spark, String text) {
    if (TableRef.isPath(text)) {
      return new Maintenance(spark, TableRef.resolve(spark, text));
    }
    String[] parts = Expressions.column(text).fieldNames();
    int last = parts.length - 1;
    return catalog
        .find(Identifier.of(Arrays.copyOf(parts, last), parts[last]))
        .filter(table -> last > 0 || !spark.catalog().tableExists(text))
        .map(table -> new Maintenance(spark, table))
        .orElseGet(() -> new Maintenance(spark, SparkTable.named(spark, text)));
  }

  private static List<String> texts(InternalRow arguments, int position) {
    return arguments.isNullAt(position)
        ? null
        : Stream.of(arguments.getArray(position).toObjectArray(DataTypes.StringType))
            .map(text -> Objects.toString(text, null))
            .toList();
  }

  private static Listing advise(SparkSession spark, InternalRow arguments) {
    return Advice.of(
        spark,
        new Question(
            texts(arguments, 0),
            arguments.isNullAt(1) ? null : arguments.getString(1),
            texts(arguments, 2),
            arguments.isNullAt(3) ? Question.USUAL_BROADCAST_BYTES : arguments.getLong(3),
            arguments.isNullAt(4) ? 0 : arguments.getDouble(4),
            arguments.isNullAt(5) ? 0 : arguments.getLong(5)));
  }

  private static Listing applyAdvice(SparkSession spark, InternalRow arguments) {
    Advice.apply(spark.table(arguments.getString(0)));
    return Listing.of("table string", JsonNodeFactory.instance.arrayNode());
  }

  private static Listing optimize(Maintenance table, InternalRow arguments) {
    table.optimize(
        texts(arguments, 1),
        arguments.isNullAt(2) ? null : arguments.getString(2),
        arguments.isNullAt(3) ? null : arguments.getInt(3));
    return newestVersion(table);
  }

  private static Listing restore(Maintenance table, InternalRow arguments) {
    if (arguments.isNullAt(1) == arguments.isNullAt(2)) {
      throw new IllegalArgumentException("restore takes either a version or a timestamp");
    }
    table.restore(
        arguments.isNullAt(2)
            ? Versions.ofNumber(Long.toString(arguments.getLong(1)))
            : Versions.ofMicros(arguments.getLong(2)));
    return newestVersion(table);
  }

  private static Listing vacuum(Maintenance table, InternalRow arguments) {
    return table.vacuumed(
        arguments.isNullAt(1) ? null : arguments.getDouble(1),
        !arguments.isNullAt(2) && arguments.getBoolean(2));
  }

  private static Listing newestVersion(Maintenance table) {
    return Listing.of(
        "version long", JsonNodeFactory.instance.arrayNode().add(table.table().snapshot()));
  }
}
