//! Integer tables, predicates on them, and measures of the trees built over them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use amoeba_layout::adapt::Query;
use amoeba_layout::build::{Builder, Sizes};
use amoeba_layout::{ColumnId, Columns, Cut, Node, Predicate, Sample, ValueSet, route};
use arrow_array::{ArrayRef, Int64Array};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

pub const A: ColumnId = 0;
pub const B: ColumnId = 1;
pub const C: ColumnId = 2;
pub const D: ColumnId = 3;

pub fn ints<T: Into<Option<i64>>>(values: impl IntoIterator<Item = T>) -> ArrayRef {
    Arc::new(values.into_iter().map(Into::into).collect::<Int64Array>())
}

/// The columns get the ids 0, 1, 2...
pub fn table(arrays: impl IntoIterator<Item = ArrayRef>) -> Columns {
    let arrays: BTreeMap<ColumnId, ArrayRef> = (0..).zip(arrays).collect();
    Columns { rows: arrays[&A].len(), arrays }
}

/// Independent columns, each holding every number under `rows` once.
pub fn uniform(columns: u64, rows: i64) -> Columns {
    table((0..columns).map(|seed| {
        let mut values: Vec<i64> = (0..rows).collect();
        values.shuffle(&mut SmallRng::seed_from_u64(seed));
        ints(values)
    }))
}

/// One row for each combination of values under `side`, so that every median is exact.
pub fn grid(columns: u32, side: i64) -> Columns {
    let digit = |place| ints((0..side.pow(columns)).map(|row| row / side.pow(place) % side));
    table((0..columns).map(digit))
}

/// A sample that holds every row.
pub fn census(columns: &Columns) -> Sample {
    Sample::new(columns.clone(), columns.rows as u64)
}

pub fn sizes(block_rows: u64, bucket_rows: u64) -> Sizes {
    Sizes { block_rows, bucket_rows }
}

pub fn upfront(columns: &Columns, sizes: Sizes, weights: &[(ColumnId, f64)]) -> Node<Vec<u32>> {
    let (sample, weights) = (census(columns), weights.iter().copied().collect());
    Builder { sample: &sample, sizes, weights: &weights, drift: None }.build(sample.all_rows(), &[])
}

pub fn leaf() -> Node<()> {
    Node::Leaf(())
}

/// A cut with a leaf on each side.
pub fn twig(column: ColumnId, below: i64) -> Node<()> {
    Node::split(Cut::at(column, below), leaf(), leaf())
}

pub fn under(column: ColumnId, to: i64) -> Predicate {
    Predicate::is_in(column, ValueSet::range(None, Some(to.into())))
}

/// `from <= column < to`.
pub fn between(column: ColumnId, from: i64, to: i64) -> Predicate {
    Predicate::is_in(column, ValueSet::range(Some(from.into()), Some(to.into())))
}

pub fn query(time: i64, predicate: Predicate, columns: BTreeSet<ColumnId>) -> Query {
    Query {
        id: format!("query {time}"),
        time,
        predicate,
        columns,
        share: 1.0,
        rows_read: 0,
        rows_total: 0,
        seconds: 0.0,
        slowness: None,
        replica: 0,
    }
}

/// The same tree, with the rows that routing sends to each leaf.
pub fn routed<L>(tree: &Node<L>, columns: &Columns) -> Node<Vec<u32>> {
    let numbered = tree.numbered();
    let routing = route(&numbered, columns).unwrap();
    numbered.map(&mut |leaf| {
        let runs = routing.runs.iter().filter(|(reached, _)| *reached == leaf);
        runs.flat_map(|(_, run)| routing.order[run.clone()].to_vec()).collect()
    })
}

pub fn rows_in(tree: &Node<Vec<u32>>) -> Vec<u32> {
    let mut rows: Vec<u32> = tree.leaves().flatten().copied().collect();
    rows.sort_unstable();
    rows
}

/// The share of the rows that lie in leaves which the cuts do not rule out.
pub fn share_read(tree: &Node<Vec<u32>>, predicate: &Predicate) -> f64 {
    let read: usize = tree.lookup(predicate).into_iter().map(Vec::len).sum();
    read as f64 / rows_in(tree).len() as f64
}

/// Section 3.2: for each column, the sum over its nodes of fraction of the rows times fan-out.
pub fn allocations(tree: &Node<Vec<u32>>) -> BTreeMap<ColumnId, f64> {
    let total = rows_in(tree).len() as f64;
    let mut allocations = BTreeMap::new();
    for node in tree.nodes() {
        if let Some(Cut::Range { column, .. }) = node.cut() {
            *allocations.entry(*column).or_default() += 2.0 * rows_in(node).len() as f64 / total;
        }
    }
    allocations
}
