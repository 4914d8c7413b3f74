//! A sample of rows, with each column's values replaced by their ranks.
//!
//! Building and judging trees then compares small integers, whatever the column's type.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::Bound;

use arrow_array::{Array, ArrayRef};

use crate::columns::{Key, Keys, with_keys};
use crate::ruler::Metric;
use crate::{ColumnId, Columns, Cut, Node, Predicate, Rect, Side, Value, ValueSet, Zone};

/// NULL is 0. The sampled values are 2, 4, 6..., and the odd ranks stand for the gaps between.
pub(crate) type Rank = u32;
pub(crate) const NULL_RANK: Rank = 0;

/// A uniform sample of the columns that can be cut.
pub struct Sample {
    rows: usize,
    scale: f64,
    columns: BTreeMap<ColumnId, (ArrayRef, OnceCell<Ranked>)>,
}

pub(crate) struct Ranked {
    pub(crate) ranks: Vec<Rank>,
    /// Distinct and ascending.
    pub(crate) values: Vec<Value>,
    pub(crate) metric: Metric,
    /// What its [`crate::ruler::Ruler`] measures by.
    pub(crate) range: OnceCell<f64>,
}

impl Ranked {
    fn new(array: &dyn Array) -> Self {
        let mut ranked = Self {
            ranks: vec![NULL_RANK; array.len()],
            values: Vec::new(),
            metric: Metric::of(array),
            range: OnceCell::new(),
        };
        let valid = (0..array.len()).filter(|&row| array.is_valid(row));
        match Keys::of(array) {
            None => {}
            // The first bytes mostly decide, and as a number they spare a call and a cache miss.
            Some(Keys::Bytes(strings)) => {
                let key = |row| (first_bytes(strings.value(row)), strings.value(row));
                ranked.fill(valid.map(|row| (key(row), row)).collect(), |key| key.1.to_value());
            }
            Some(keys) => with_keys!(&keys, |key| {
                ranked.fill(valid.map(|row| (key(row), row)).collect(), Key::to_value)
            }),
        }
        ranked
    }

    fn fill<K: Ord + Copy>(&mut self, mut rows: Vec<(K, usize)>, value_of: impl Fn(K) -> Value) {
        rows.sort_unstable_by_key(|(key, _)| *key);
        self.values.reserve(rows.chunk_by(|a, b| a.0 == b.0).count());
        for equal in rows.chunk_by(|a, b| a.0 == b.0) {
            self.values.push(value_of(equal[0].0));
            for (_, row) in equal {
                self.ranks[*row] = 2 * self.values.len() as Rank;
            }
        }
    }

    /// The rank of the first sampled value that is not under `edge`.
    pub(crate) fn rank_from(&self, edge: &Value) -> Rank {
        2 * self.values.partition_point(|value| value < edge) as Rank + 2
    }

    pub(crate) fn distinct_values(&self) -> usize {
        self.values.len()
    }

    /// The value of a sampled row that is not NULL.
    pub(crate) fn value(&self, rank: Rank) -> &Value {
        &self.values[rank as usize / 2 - 1]
    }

    /// The same sampled rows are members. A gap is a member if any part of it is, so that a set
    /// with no sampled value in it still has a place.
    pub(crate) fn translate(&self, set: &ValueSet<Value>) -> ValueSet<Rank> {
        let mut edges: Vec<Rank> = Vec::new();
        for (index, edge) in set.edges.iter().enumerate() {
            let opens = set.holds_after(index + 1);
            let in_gap = opens && self.values.binary_search(edge).is_err();
            let rank = self.rank_from(edge) - Rank::from(in_gap);
            if edges.last().is_some_and(|last| *last >= rank) {
                edges.pop();
            } else {
                edges.push(rank);
            }
        }
        ValueSet { null: set.null, lowest: set.lowest, edges }
    }
}

/// In the order of the strings, though equal for some that differ.
fn first_bytes(string: &[u8]) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| string.get(at).copied().unwrap_or(0)))
}

impl Sample {
    /// A sample drawn from `total_rows` rows.
    pub fn new(columns: Columns, total_rows: u64) -> Self {
        Self {
            rows: columns.rows,
            scale: total_rows as f64 / columns.rows.max(1) as f64,
            columns: columns
                .arrays
                .into_iter()
                .map(|(id, array)| (id, (array, OnceCell::new())))
                .collect(),
        }
    }

    pub fn all_rows(&self) -> Vec<u32> {
        (0..self.rows as u32).collect()
    }

    /// How many of the table's rows so many sampled rows stand for.
    pub fn scaled(&self, sampled: usize) -> f64 {
        sampled as f64 * self.scale
    }

    /// The share of the rows that have a column's most common value.
    pub fn top_share(&self, column: ColumnId) -> f64 {
        let mut ranks = self.column(column).map(|ranked| ranked.ranks.clone()).unwrap_or_default();
        ranks.sort_unstable();
        ranks.chunk_by(PartialEq::eq).map(<[_]>::len).max().unwrap_or(0) as f64
            / self.rows.max(1) as f64
    }

    pub(crate) fn column_ids(&self) -> impl Iterator<Item = ColumnId> {
        self.columns.keys().copied()
    }

    pub(crate) fn column(&self, column: ColumnId) -> Option<&Ranked> {
        let (array, ranked) = self.columns.get(&column)?;
        Some(ranked.get_or_init(|| Ranked::new(array)))
    }

    /// A test of a column that is not sampled is taken to pass.
    pub(crate) fn translate(&self, predicate: &Predicate) -> Predicate<Rank> {
        predicate.map(&|column, set| match self.column(column) {
            Some(ranked) => Predicate::is_in(column, ranked.translate(set)),
            None => Predicate::constant(true),
        })
    }

    /// The rows on the left of a cut and those on its right.
    pub(crate) fn divide(&self, cut: &Cut, rows: &[u32]) -> (Vec<u32>, Vec<u32>) {
        if let Cut::Boxes(boxes) = cut {
            return self.divide_by_boxes(boxes, rows);
        }
        if let Cut::Range { column, below, nulls } = cut
            && let Some(ranked) = self.column(*column)
        {
            let edge = below.as_ref().map_or(NULL_RANK, |below| ranked.rank_from(below));
            let (mut left, mut right) = (vec![0; rows.len()], vec![0; rows.len()]);
            let mut going_left = 0;
            // Without a branch, as in routing.
            for (seen, &row) in rows.iter().enumerate() {
                let rank = ranked.ranks[row as usize];
                (left[going_left], right[seen - going_left]) = (row, row);
                going_left +=
                    usize::from(if rank == NULL_RANK { *nulls == Side::Left } else { rank < edge });
            }
            left.truncate(going_left);
            right.truncate(rows.len() - going_left);
            return (left, right);
        }
        let every_other = |first| rows.iter().skip(first).step_by(2).copied().collect();
        (every_other(0), every_other(1))
    }

    /// The rows in any of the boxes, and the others. A column that is not sampled keeps none out.
    pub(crate) fn divide_by_boxes(&self, boxes: &[Rect], rows: &[u32]) -> (Vec<u32>, Vec<u32>) {
        let mut is_inside = vec![false; self.rows];
        for rect in boxes {
            let mut inside = rows.to_vec();
            for (column, set) in &rect.0 {
                let Some(ranked) = self.column(*column) else { continue };
                let set = ranked.translate(set);
                inside.retain(|&row| {
                    set.contains(
                        Some(&ranked.ranks[row as usize]).filter(|rank| **rank != NULL_RANK),
                    )
                });
            }
            inside.into_iter().for_each(|row| is_inside[row as usize] = true);
        }
        rows.iter().partition(|&&row| is_inside[row as usize])
    }

    /// The same tree, with the sampled rows that reach each leaf.
    pub fn fill<L>(&self, tree: &Node<L>, rows: Vec<u32>) -> Node<Vec<u32>> {
        match tree {
            Node::Leaf(_) => Node::Leaf(rows),
            Node::Split(cut, left, right) => {
                let (left_rows, right_rows) = self.divide(cut, &rows);
                Node::split(cut.clone(), self.fill(left, left_rows), self.fill(right, right_rows))
            }
        }
    }

    /// What statistics would say of a block made of these rows.
    pub(crate) fn extents(&self, columns: &[ColumnId], rows: &[u32]) -> Extents {
        let extent = |ranked: &Ranked| {
            // Less one, NULL wraps around to the top and drops out of the second minimum.
            let (mut lowest, mut lowest_value, mut max) = (Rank::MAX, Rank::MAX, NULL_RANK);
            let ranks = &ranked.ranks[..];
            for &row in rows {
                let rank = ranks[row as usize];
                lowest = lowest.min(rank);
                lowest_value = lowest_value.min(rank.wrapping_sub(1));
                max = max.max(rank);
            }
            Extent { null: lowest == NULL_RANK, min: lowest_value.saturating_add(1), max }
        };
        Extents(columns.iter().filter_map(|&id| Some((id, extent(self.column(id)?)))).collect())
    }
}

/// At most about `count` of the rows, evenly spread.
pub(crate) fn thin(rows: &[u32], count: usize) -> Vec<u32> {
    rows.iter().step_by(rows.len().div_ceil(count).max(1)).copied().collect()
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Extent {
    pub(crate) null: bool,
    /// Above `max` if there is no value.
    pub(crate) min: Rank,
    pub(crate) max: Rank,
}

impl Extent {
    pub(crate) fn meets(self, other: Self) -> bool {
        (self.null && other.null) || self.min.max(other.min) <= self.max.min(other.max)
    }
}

/// By column, ascending.
pub(crate) struct Extents(pub(crate) Vec<(ColumnId, Extent)>);

impl Extents {
    pub(crate) fn zone(&self, column: ColumnId) -> Zone<'_, Rank> {
        let Ok(index) = self.0.binary_search_by_key(&column, |(id, _)| *id) else {
            return Zone::anything();
        };
        let Extent { null, min, max } = &self.0[index].1;
        let range = (min <= max).then_some((Some(min), Bound::Included(max)));
        Zone { null: *null, range, outlier: None }
    }
}
