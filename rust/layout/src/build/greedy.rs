//! Cuts chosen for a workload: at each node, the one that lets its queries skip the most.

use std::collections::BTreeMap;

use super::{Bud, Builder, Demand};
use crate::sample::{Extent, Extents, Rank, thin};
use crate::{ColumnId, Cut, Predicate, Side, Value, ValueSet, Verdict};

/// A cut that spares less than this share of a node's reads leaves the node to the allocation.
pub(super) const MIN_GAIN: f64 = 0.02;
/// The columns whose best cuts are tried out, and the sampled rows they are tried on.
const FINALISTS: usize = 6;
const TRIAL_ROWS: usize = 256;
/// Bounds the work that one long IN list can cause.
const EDGES_PER_TEST: usize = 32;

pub(super) struct Workload<'a> {
    builder: &'a Builder<'a>,
    demands: Vec<(Predicate<Rank>, f64)>,
    /// Where the demands begin and end on each column that may be cut.
    edges: BTreeMap<ColumnId, Edges>,
    min_side: usize,
}

struct Edges {
    /// Ascending, with one value for each rank.
    at: Vec<(Rank, Value)>,
    /// For each of the tree's rows: 0 if NULL, else one more than the number of edges at or under it.
    bins: Vec<u32>,
}

impl<'a> Workload<'a> {
    pub(super) fn new(
        builder: &'a Builder<'a>,
        rows: &[u32],
        demands: &[Demand],
        min_side: usize,
    ) -> Self {
        let sample = builder.sample;
        let mut found: BTreeMap<ColumnId, BTreeMap<Rank, Value>> = BTreeMap::new();
        for (predicate, _) in demands {
            predicate.visit(&mut |column, set| {
                let Some(ranked) = sample.column(column) else { return };
                let spread = set.edges.iter().step_by(set.edges.len() / EDGES_PER_TEST + 1);
                found
                    .entry(column)
                    .or_default()
                    .extend(spread.map(|edge| (ranked.rank_from(edge), edge.clone())));
            });
        }
        let edges = found
            .into_iter()
            .filter(|(column, _)| builder.weight(*column) > 0.0)
            .filter_map(|(column, at)| {
                let at: Vec<_> = at.into_iter().collect();
                let ranked = sample.column(column)?;
                let mut bin_by_value = vec![0];
                for (bin, (edge, _)) in at.iter().enumerate() {
                    bin_by_value.resize(*edge as usize / 2, 1 + bin as u32);
                }
                bin_by_value.resize(1 + ranked.distinct_values(), 1 + at.len() as u32);
                let mut bins = vec![0; ranked.ranks.len()];
                for &row in rows {
                    bins[row as usize] = bin_by_value[ranked.ranks[row as usize] as usize / 2];
                }
                Some((column, Edges { at, bins }))
            });
        let demands = demands
            .iter()
            .map(|(predicate, weight)| (sample.translate(predicate), *weight))
            .collect();
        Self { builder, demands, edges: edges.collect(), min_side }
    }

    /// The share of the demands, by weight, that filters on each column.
    pub(super) fn interest(&self) -> BTreeMap<ColumnId, f64> {
        let total: f64 = self.demands.iter().map(|(_, weight)| weight).sum();
        let mut interest = BTreeMap::new();
        for (predicate, weight) in &self.demands {
            for column in predicate.columns() {
                *interest.entry(column).or_default() += weight / total;
            }
        }
        interest
    }

    /// With the share of the node's reading that it spares. `median` may offer one more cut on a
    /// column. Also drops from the bud's readers those that skip it.
    pub(super) fn best_cut(
        &self,
        bud: &mut Bud,
        median: impl Fn(ColumnId, &[u32]) -> Option<Cut>,
    ) -> Option<(f64, Cut)> {
        if bud.readers.is_empty() {
            return None;
        }
        let sample = self.builder.sample;
        let (mut columns, readers) = (self.columns_of(&bud.readers), bud.readers.len());
        let extents = sample.extents(&columns, &bud.rows);
        bud.readers.retain(|&reader| self.reads(reader, &extents));
        if bud.readers.len() < readers {
            columns = self.columns_of(&bud.readers);
        }

        let mut finalists: Vec<(f64, Cut)> = extents
            .0
            .iter()
            .filter(|(column, _)| columns.contains(column))
            .filter_map(|(column, extent)| self.best_on(*column, *extent, bud))
            .collect();
        finalists.sort_by(|a, b| b.0.total_cmp(&a.0));
        finalists.truncate(FINALISTS);

        // A trial also sees what a cut does for correlated columns, and for terms under an OR.
        let trial = thin(&bud.rows, TRIAL_ROWS);
        let reading = |rows: &[u32]| {
            let extents = sample.extents(&columns, rows);
            let readers = bud.readers.iter().filter(|&&reader| self.reads(reader, &extents));
            rows.len() as f64 * readers.map(|&reader| self.demands[reader].1).sum::<f64>()
        };
        let before = reading(&trial);
        let may_cut = columns.iter().filter(|column| self.edges.contains_key(column));
        let medians = may_cut.take(FINALISTS).filter_map(|column| median(*column, &bud.rows));
        let tried = finalists.into_iter().map(|(_, cut)| cut).chain(medians).filter_map(|cut| {
            let (left, right) = sample.divide(&cut, &trial);
            let gain = before - reading(&left) - reading(&right);
            let score = gain / depth_used(left.len(), right.len());
            (gain > MIN_GAIN * before).then_some((score, (gain / before, cut)))
        });
        tried.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, best)| best)
    }

    /// Ascending.
    fn columns_of(&self, readers: &[usize]) -> Vec<ColumnId> {
        let mut columns = Vec::new();
        for &reader in readers {
            self.demands[reader].0.visit(&mut |column, _| {
                if let Err(position) = columns.binary_search(&column) {
                    columns.insert(position, column);
                }
            });
        }
        columns
    }

    fn reads(&self, reader: usize, extents: &Extents) -> bool {
        self.demands[reader].0.verdict(&|column| extents.zone(column)) != Verdict::NoRow
    }

    /// The best cut on one column, judged by the tests of that column alone, with its score.
    fn best_on(&self, column: ColumnId, extent: Extent, bud: &Bud) -> Option<(f64, Cut)> {
        let Edges { at, bins } = self.edges.get(&column)?;
        let mut rows_in = vec![0; at.len() + 2];
        bud.rows.iter().for_each(|&row| rows_in[bins[row as usize] as usize] += 1);

        // By bin, the weight of the tests whose first and last wanted values lie there. The
        // second of each pair counts those that want NULL as well.
        let bin = |rank: Rank| 1 + at.partition_point(|(edge, _)| *edge <= rank);
        let mut first_in = vec![[0.0; 2]; at.len() + 3];
        let mut last_in = first_in.clone();
        for &reader in &bud.readers {
            let (predicate, weight) = &self.demands[reader];
            predicate.visit(&mut |tested, set| {
                if tested == column {
                    let (first, last) =
                        wanted(set, extent).map_or((at.len() + 2, 0), |(a, b)| (bin(a), bin(b)));
                    let null = usize::from(set.null && extent.null);
                    first_in[first][null] += weight;
                    last_in[last][null] += weight;
                }
            });
        }

        let mut skip_left =
            first_in.iter().fold([0.0; 2], |sum, bin| [sum[0] + bin[0], sum[1] + bin[1]]);
        let mut skip_right = [0.0; 2];
        let (nulls, min_side, mut values_left) = (rows_in[0], self.min_side, 0);
        let mut best: Option<(f64, usize, Side)> = None;
        for last_bin in 0..=at.len() {
            values_left += if last_bin == 0 { 0 } else { rows_in[last_bin] };
            for null in 0..2 {
                skip_left[null] -= first_in[last_bin][null];
                skip_right[null] += last_in[last_bin][null];
            }
            for (side, left, left_weight, right_weight) in [
                (Side::Left, values_left + nulls, skip_left[0], skip_right[0] + skip_right[1]),
                (Side::Right, values_left, skip_left[0] + skip_left[1], skip_right[0]),
            ] {
                let right = bud.rows.len() - left;
                let spared = left as f64 * left_weight + right as f64 * right_weight;
                if left.min(right) < min_side || (side == Side::Right && nulls == 0) {
                    continue;
                }
                let score = spared / depth_used(left, right);
                if score > best.map_or(1e-9, |best| best.0) {
                    best = Some((score, last_bin, side));
                }
            }
        }
        let (score, last_bin, nulls) = best?;
        let below = last_bin.checked_sub(1).map(|edge| at[edge].1.clone());
        Some((score, Cut::Range { column, below, nulls }))
    }
}

/// The first and last ranks within an extent that a set holds.
fn wanted(set: &ValueSet<Rank>, Extent { min, max, .. }: Extent) -> Option<(Rank, Rank)> {
    let (from, to) = (set.edges_up_to(&min), set.edges_up_to(&max));
    let first = if set.holds_after(from) { min } else { *set.edges.get(from)? };
    let last = if set.holds_after(to) { max } else { set.edges[to.checked_sub(1)?] - 1 };
    (first <= last).then_some((first, last))
}

/// What a cut costs of the depth available. A lopsided one leaves more for later cuts.
fn depth_used(left: usize, right: usize) -> f64 {
    let share = (left as f64 / (left + right) as f64).clamp(0.01, 0.99);
    let bits = -(share * share.log2() + (1.0 - share) * (1.0 - share).log2());
    bits.sqrt()
}
