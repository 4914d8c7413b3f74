package io.amoeba.internal.planner;

import io.amoeba.internal.Seqs;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.commons.codec.digest.DigestUtils;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.physical.CoalescedBoundary;
import org.apache.spark.sql.catalyst.plans.physical.CoalescedHashPartitioning;
import org.apache.spark.sql.catalyst.plans.physical.HashPartitioning;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.UnknownPartitioning;
import org.apache.spark.sql.execution.CoalescedPartitionSpec;
import org.apache.spark.sql.execution.ShufflePartitionSpec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.AQEShuffleReadExec;
import org.apache.spark.sql.execution.exchange.Exchange;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * Stands where a shuffle or a sort is not needed. It passes its rows on, and tells Spark what they
 * have kept. Spark plans later stages by that, and cached rows remember it, so it says only what is
 * true.
 */
public final class KeptExec extends SparkPlan {
  private static final long serialVersionUID = 1;

  private final SparkPlan child;
  private final String note;

  /** Empty if it says nothing of partitions. */
  @SuppressWarnings("serial")
  private final Seq<Expression> keys;

  private final int parts;

  /**
   * 0 if the rows are placed by Spark's hash of the keys. Any other number names another function.
   */
  private final int function;

  /** Empty if it says nothing of order. */
  @SuppressWarnings("serial")
  private final Seq<SortOrder> order;

  /** Spark copies a node through its constructor. */
  public KeptExec(
      SparkPlan child,
      String note,
      Seq<Expression> keys,
      int parts,
      int function,
      Seq<SortOrder> order) {
    this.child = child;
    this.note = note;
    this.keys = keys;
    this.parts = parts;
    this.function = function;
    this.order = order;
  }

  /**
   * {@code function} spells the function of the keys that places the rows, or is null for their
   * hash.
   */
  static KeptExec placed(
      SparkPlan child, String note, Seq<Expression> keys, int parts, String function) {
    // No plan has so many partitions.
    int name =
        function == null
            ? 0
            : ByteBuffer.wrap(DigestUtils.sha256(function + parts)).getInt() >>> 1 | 1 << 30;
    return new KeptExec(child, note, keys, parts, name, Seqs.of(List.of()));
  }

  static KeptExec sorted(SparkPlan child, Seq<SortOrder> order) {
    return child instanceof KeptExec kept
        ? new KeptExec(
            kept.child, kept.note + ", no sort", kept.keys, kept.parts, kept.function, order)
        : new KeptExec(child, "no sort", Seqs.of(List.of()), 0, 0, order);
  }

  /** For the same rows, once they have been sorted. */
  KeptExec over(SparkPlan sorted, Seq<SortOrder> by) {
    return new KeptExec(sorted, note, keys, parts, function, by);
  }

  /** The first node that is not one of these. */
  static SparkPlan under(SparkPlan node) {
    return node instanceof KeptExec kept ? under(kept.child) : node;
  }

  /**
   * Spark has no partitioning for "by some function of these keys". A coalesced one says no more
   * than that, and matches only another with the same original count, which here names the
   * function.
   */
  @Override
  public Partitioning outputPartitioning() {
    if (keys.isEmpty()) {
      return child.outputPartitioning();
    }
    AQEShuffleReadExec read = adaptiveRead(child).orElse(null);
    HashPartitioning hash = new HashPartitioning(keys, function == 0 ? parts : function);
    List<CoalescedBoundary> merged = new ArrayList<>();
    if (read == null && function == 0) {
      return hash;
    } else if (read == null) {
      IntStream.range(0, parts).forEach(part -> merged.add(new CoalescedBoundary(part, part + 1)));
    } else {
      for (ShufflePartitionSpec spec : Seqs.toList(read.partitionSpecs())) {
        if (!(spec instanceof CoalescedPartitionSpec whole)) {
          // Adaptive execution checks its own changes, and so drops one that splits or regroups
          // rows.
          return new UnknownPartitioning(read.partitionSpecs().size());
        }
        merged.add(new CoalescedBoundary(whole.startReducerIndex(), whole.endReducerIndex()));
      }
    }
    return new CoalescedHashPartitioning(hash, Seqs.of(merged));
  }

  /** How adaptive execution reads the shuffle that placed these rows, if it has changed that. */
  private static Optional<AQEShuffleReadExec> adaptiveRead(SparkPlan node) {
    if (node instanceof AQEShuffleReadExec read) {
      return Optional.of(read);
    }
    var inputs =
        node instanceof Exchange
            ? Stream.<SparkPlan>empty()
            : Seqs.toList(node.children()).stream();
    return inputs.flatMap(input -> adaptiveRead(input).stream()).findFirst();
  }

  @Override
  public Seq<SortOrder> outputOrdering() {
    return order.isEmpty() ? child.outputOrdering() : order;
  }

  @Override
  public Seq<Attribute> output() {
    return child.output();
  }

  @Override
  public RDD<InternalRow> doExecute() {
    RDD<InternalRow> rows = child.execute();
    // A shuffle by ranges makes fewer partitions than it says, if it finds too few values.
    int missing =
        keys.isEmpty() ? 0 : outputPartitioning().numPartitions() - rows.getNumPartitions();
    return missing <= 0
        ? rows
        : rows.union(
            JavaSparkContext.fromSparkContext(sparkContext())
                .parallelize(List.<InternalRow>of(), missing)
                .rdd());
  }

  @Override
  public String nodeName() {
    return "AmoebaKept";
  }

  @Override
  public String argString(int maxFields) {
    String placed =
        keys.isEmpty()
            ? ""
            : ", by "
                + (function == 0 ? "" : "a function of ")
                + keys.mkString("[", ", ", "]")
                + " in "
                + parts
                + " partitions";
    return note + placed + (order.isEmpty() ? "" : order.mkString(", in order of [", ", ", "]"));
  }

  @Override
  public Seq<SparkPlan> children() {
    return Seqs.of(List.of(child));
  }

  @Override
  public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
    return new KeptExec(children.head(), note, keys, parts, function, order);
  }

  private List<Object> fields() {
    return List.of(child, note, keys, parts, function, order);
  }

  @Override
  public int productArity() {
    return fields().size();
  }

  @Override
  public Object productElement(int index) {
    return fields().get(index);
  }

  @Override
  public boolean canEqual(Object other) {
    return other instanceof KeptExec;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof KeptExec kept && fields().equals(kept.fields());
  }

  @Override
  public int hashCode() {
    return fields().hashCode();
  }
}
