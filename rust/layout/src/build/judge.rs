//! What queries would read of a tree, told from the sampled rows in its leaves.

use std::collections::BTreeSet;

use super::{Builder, Demand, Fit};
use crate::sample::Rank;
use crate::{ColumnId, Node, Predicate, Sample, Side, Verdict};

pub(crate) struct Judges<'a> {
    sample: &'a Sample,
    queries: Vec<(&'a Predicate, Predicate<Rank>)>,
    columns: Vec<ColumnId>,
}

impl<'a> Judges<'a> {
    pub(crate) fn new(sample: &'a Sample, queries: impl Iterator<Item = &'a Predicate>) -> Self {
        let queries: Vec<_> = queries.map(|query| (query, sample.translate(query))).collect();
        let columns: BTreeSet<_> = queries.iter().flat_map(|(_, ranks)| ranks.columns()).collect();
        Self { sample, queries, columns: columns.into_iter().collect() }
    }

    /// For every query, the sum of its `price` for each block. Only the `readers` read any.
    pub(crate) fn payments(
        &self,
        tree: &Node<Vec<u32>>,
        readers: &[usize],
        price: impl Fn(usize, Verdict, f64) -> f64,
    ) -> Vec<f64> {
        let mut payments = vec![0.0; self.queries.len()];
        let mut pending = vec![(tree, readers.to_vec())];
        while let Some((node, readers)) = pending.pop() {
            match node {
                _ if readers.is_empty() => {}
                Node::Split(cut, left, right) => {
                    for (side, child) in [(Side::Right, right), (Side::Left, left)] {
                        let admitted = |query: &usize| cut.admits(side, self.queries[*query].0);
                        pending.push((child, readers.iter().copied().filter(admitted).collect()));
                    }
                }
                Node::Leaf(rows) if rows.is_empty() => {}
                Node::Leaf(rows) => {
                    let extents = self.sample.extents(&self.columns, rows);
                    for query in readers {
                        let verdict = self.queries[query].1.verdict(&|id| extents.zone(id));
                        payments[query] += price(query, verdict, self.sample.scaled(rows.len()));
                    }
                }
            }
        }
        payments
    }

    pub(crate) fn rows_read(&self, tree: &Node<Vec<u32>>, readers: &[usize]) -> Vec<f64> {
        self.payments(tree, readers, |_, verdict, rows| f64::from(verdict != Verdict::NoRow) * rows)
    }
}

/// The Thue-Morse sequence: unlike odd and even, it halves a repeating workload fairly.
pub(crate) fn half_of(query: usize) -> u32 {
    query.count_ones() % 2
}

/// The sum of the queries' savings, less its standard error. Trees are tried again and again, so
/// sooner or later one would pay by luck alone. Queries that all save alike are not held back.
pub(crate) fn beyond_chance(savings: &[f64]) -> f64 {
    let sum: f64 = savings.iter().sum();
    let mean = sum / savings.len().max(1) as f64;
    sum - savings.iter().map(|saving| (saving - mean).powi(2)).sum::<f64>().sqrt()
}

impl Builder<'_> {
    /// Builds both ways for each half of the demands, and judges by the other half.
    pub(super) fn better_fit(&self, rows: &[u32], demands: &[Demand]) -> Fit {
        if demands.len() < 2 || self.sample.scaled(rows.len()) <= self.sizes.block_rows as f64 {
            return Fit::Exact;
        }
        let judges = Judges::new(self.sample, demands.iter().map(|(predicate, _)| *predicate));
        let mut savings = Vec::new();
        for held_out in [0, 1] {
            let (unseen, seen): (Vec<_>, Vec<_>) =
                (0..demands.len()).partition(|&query| half_of(query) == held_out);
            let seen: Vec<Demand> = seen.into_iter().map(|query| demands[query]).collect();
            let [exact, drifting] = [Fit::Exact, Fit::Drifting]
                .map(|fit| judges.rows_read(&self.sketch(fit, rows.to_vec(), &seen), &unseen));
            savings.extend(unseen.iter().map(|&q| demands[q].1 * (exact[q] - drifting[q])));
        }
        if beyond_chance(&savings) > 0.0 { Fit::Drifting } else { Fit::Exact }
    }
}
