//! Heterogeneous replication: giving each replica its own columns and its own queries.

use std::collections::{BTreeMap, BTreeSet};

use super::allocation::STUDIED_ROWS;
use super::{Builder, Demand};
use crate::sample::thin;
use crate::{ColumnId, Predicate};

/// What a replica's weight for another's column is multiplied by. It is cut when none of its own can be.
const FOREIGN: f64 = 1e-3;

/// Two columns are correlated if the median of one leaves under this share of the rows within the
/// bounds of both halves on the other. Only so many columns are compared, the heaviest.
const CORRELATED: f64 = 0.6;
const COMPARED_COLUMNS: usize = 128;

type Weights = BTreeMap<ColumnId, f64>;

/// The weights of all the `columns` in a replica that has its `own`. With none, it has all.
pub fn favouring(
    own: &BTreeSet<ColumnId>,
    columns: impl Iterator<Item = ColumnId>,
    weights: &Weights,
) -> Weights {
    let mut weights = weights.clone();
    for column in columns.filter(|column| !own.is_empty() && !own.contains(column)) {
        *weights.entry(column).or_insert(1.0) *= FOREIGN;
    }
    weights
}

/// The demands that one of so many replicas is laid out for.
pub(super) fn demands_of<'a>(
    demands: &[Demand<'a>],
    (replica, replicas): (usize, usize),
) -> Vec<Demand<'a>> {
    let owners = if replicas > 1 { owners(demands, replicas) } else { BTreeMap::new() };
    let is_own = |predicate: &Predicate| replicas == 1 || owners[&predicate.columns()] == replica;
    demands.iter().filter(|(predicate, _)| is_own(predicate)).copied().collect()
}

/// Each replica's own columns. The heaviest families go first, each to the replica that has least.
/// A cut on one of a family serves them all, so together they get finer cuts than apart.
pub(super) fn deal_columns(builder: &Builder, replicas: usize) -> Vec<BTreeSet<ColumnId>> {
    let weight =
        |columns: &BTreeSet<ColumnId>| columns.iter().map(|&id| builder.weight(id)).sum::<f64>();
    let mut families = if replicas > 1 { families(builder) } else { Vec::new() };
    if families.len() < replicas {
        families = families.into_iter().flatten().map(|column| [column].into()).collect();
    }
    families.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
    let mut hands = vec![BTreeSet::new(); replicas];
    for family in families {
        let lightest = hands.iter_mut().min_by(|a, b| weight(a).total_cmp(&weight(b)));
        lightest.into_iter().for_each(|hand| hand.extend(&family));
    }
    hands
}

/// The columns that can be cut, with correlated ones together.
fn families(builder: &Builder) -> Vec<BTreeSet<ColumnId>> {
    let sample = builder.sample;
    let rows = thin(&sample.all_rows(), STUDIED_ROWS);
    let may_cut =
        sample.column_ids().filter(|&column| builder.weight(column) > 0.0 && !rows.is_empty());
    let mut medians: Vec<_> =
        may_cut.filter_map(|id| Some((id, sample.median(id, &rows)?.1))).collect();
    let mut families: Vec<BTreeSet<_>> =
        medians.iter().map(|(column, _)| [*column].into()).collect();
    medians.sort_by(|a, b| builder.weight(b.0).total_cmp(&builder.weight(a.0)));
    medians.truncate(COMPARED_COLUMNS);
    medians.sort_by_key(|(column, _)| *column);
    let compared: Vec<ColumnId> = medians.iter().map(|(column, _)| *column).collect();
    for (_, cut) in &medians {
        let overlaps = compared.iter().zip(sample.overlaps(cut, &compared, &rows));
        let parted =
            overlaps.filter(|(_, shared)| (*shared as f64) < CORRELATED * rows.len() as f64);
        let kin: BTreeSet<ColumnId> = parted.map(|(column, _)| *column).collect();
        let joined =
            families.extract_if(.., |family| !family.is_disjoint(&kin)).flatten().collect();
        families.push(joined);
    }
    families.retain(|family| !family.is_empty());
    families.sort();
    families
}

/// The replica for the queries on each set of columns. The heaviest sets choose first, and take the
/// replica whose cuts they would have to share with the least weight of other columns.
fn owners(demands: &[Demand], replicas: usize) -> BTreeMap<BTreeSet<ColumnId>, usize> {
    let mut sets: BTreeMap<BTreeSet<ColumnId>, f64> = BTreeMap::new();
    for (predicate, weight) in demands {
        *sets.entry(predicate.columns()).or_default() += weight;
    }
    let mut sets = Vec::from_iter(sets);
    sets.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut owners: Vec<usize> = Vec::new();
    for (columns, _) in &sets {
        let mut strain = vec![0.0; replicas];
        for ((other, weight), &owner) in sets.iter().zip(&owners) {
            let apart = columns.symmetric_difference(other).count() as f64;
            strain[owner] += weight * apart / columns.union(other).count() as f64;
        }
        owners.push((0..replicas).min_by(|&a, &b| strain[a].total_cmp(&strain[b])).unwrap_or(0));
    }
    sets.into_iter().map(|(columns, _)| columns).zip(owners).collect()
}
