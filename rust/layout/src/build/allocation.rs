//! The upfront partitioner: median cuts, shared out among the columns.

use std::collections::BTreeMap;

use super::{Bud, Builder};
use crate::sample::{NULL_RANK, thin};
use crate::{ColumnId, Cut, Sample, Side};

/// A study of tied columns looks at so many of them, and at so many rows.
const STUDIED_COLUMNS: usize = 64;
pub(super) const STUDIED_ROWS: usize = 512;

/// How many times its usual share a column gets if every known query filters on it.
const INTEREST_BOOST: f64 = 100.0;

/// What each column has yet to receive. A cut gives its column the node's fraction of the rows
/// times its fan-out of two, so each level of the tree has 2.0 to give.
pub(super) struct Allocation<'a> {
    builder: &'a Builder<'a>,
    remaining: BTreeMap<ColumnId, f64>,
    root_rows: usize,
    studied_levels: usize,
    min_side: usize,
}

impl<'a> Allocation<'a> {
    /// `interest` is the share of the workload that filters on each column.
    pub(super) fn new(
        builder: &'a Builder<'a>,
        root_rows: usize,
        interest: &BTreeMap<ColumnId, f64>,
        (studied_levels, min_side): (usize, usize),
    ) -> Self {
        let boost = |column| 1.0 + INTEREST_BOOST * interest.get(&column).unwrap_or(&0.0);
        let mut remaining: BTreeMap<ColumnId, f64> = (builder.sample.column_ids())
            .map(|column| (column, builder.weight(column) * boost(column)))
            .filter(|(_, weight)| *weight > 0.0)
            .collect();
        let blocks = builder.sample.scaled(root_rows) / builder.sizes.block_rows as f64;
        let per_weight = 2.0 * blocks.log2().ceil().max(1.0) / remaining.values().sum::<f64>();
        remaining.values_mut().for_each(|weight| *weight *= per_weight);
        Self { builder, remaining, root_rows, studied_levels, min_side }
    }

    pub(super) fn spend(&mut self, column: Option<ColumnId>, rows: usize) {
        if let Some(remaining) = column.and_then(|column| self.remaining.get_mut(&column)) {
            *remaining -= 2.0 * rows as f64 / self.root_rows as f64;
        }
    }

    /// The median of the column that is owed most, among those that divide the node evenly
    /// enough. Failing that, the least lopsided cut that leaves a block on each side.
    pub(super) fn next_cut(&self, bud: &Bud) -> Option<Cut> {
        let on_path = |column| bud.path.iter().filter(|&&cut| cut == Some(column)).count();
        let mut owed: Vec<(f64, usize, ColumnId)> =
            self.remaining.iter().map(|(&column, &owed)| (owed, on_path(column), column)).collect();
        owed.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));

        let (sample, min_side) = (self.builder.sample, self.min_side);
        let balanced_side = (bud.rows.len() / 4).max(min_side);
        let wanted = if bud.path.len() < self.studied_levels { STUDIED_COLUMNS } else { 1 };
        let mut lopsided: Option<(usize, Cut)> = None;
        for tied in owed.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let mut balanced = Vec::new();
            for (side, cut) in
                tied.iter().filter_map(|&(.., column)| sample.median(column, &bud.rows))
            {
                if side >= balanced_side {
                    balanced.push(cut);
                } else if side >= min_side && lopsided.as_ref().is_none_or(|(best, _)| side > *best)
                {
                    lopsided = Some((side, cut));
                }
                if balanced.len() == wanted {
                    break;
                }
            }
            if balanced.len() > 1 {
                let rows = thin(&bud.rows, STUDIED_ROWS);
                let columns = Vec::from_iter(self.remaining.keys().copied());
                let overlap =
                    |cut: &Cut| sample.overlaps(cut, &columns, &rows).iter().sum::<usize>();
                balanced.sort_by_cached_key(overlap);
            }
            if let Some(cut) = balanced.into_iter().next() {
                return Some(cut);
            }
        }
        lopsided.map(|(_, cut)| cut)
    }
}

impl Sample {
    /// The most even cut on a column, and the rows on its smaller side.
    pub(super) fn median(&self, column: ColumnId, rows: &[u32]) -> Option<(usize, Cut)> {
        let ranked = self.column(column)?;
        let mut ranks: Vec<_> = rows.iter().map(|&row| ranked.ranks[row as usize]).collect();
        let median = *ranks.select_nth_unstable(rows.len() / 2).1;
        let next = ranks.iter().copied().filter(|&rank| rank > median).min();
        // The rows that equal the median all go one way or all the other.
        let (side, edge, only_nulls_left) = [next, Some(median)]
            .into_iter()
            .flatten()
            .map(|edge| {
                let left = ranks.iter().filter(|&&rank| rank < edge).count();
                (
                    left.min(rows.len() - left),
                    edge,
                    ranks.iter().all(|&rank| rank == NULL_RANK || rank >= edge),
                )
            })
            .max_by_key(|(side, ..)| *side)?;
        let below = (!only_nulls_left).then(|| ranked.value(edge).clone());
        (side > 0).then_some((side, Cut::Range { column, below, nulls: Side::Left }))
    }

    /// For each of some columns, ascending: how many of the rows lie within the bounds of both sides of
    /// a cut. It is low for the cut's own column, and for those that are correlated with it.
    pub(super) fn overlaps(&self, cut: &Cut, columns: &[ColumnId], rows: &[u32]) -> Vec<usize> {
        let (left, right) = self.divide(cut, rows);
        let (left, right) = (self.extents(columns, &left), self.extents(columns, &right));
        let shared = left.0.iter().zip(&right.0).filter_map(|((column, left), (_, right))| {
            let both = left.min.max(right.min)..=left.max.min(right.max);
            let ranks = &self.column(*column)?.ranks;
            let in_both = |rank| {
                if rank == NULL_RANK { left.null && right.null } else { both.contains(&rank) }
            };
            Some(rows.iter().filter(|&&row| in_both(ranks[row as usize])).count())
        });
        shared.collect()
    }
}
