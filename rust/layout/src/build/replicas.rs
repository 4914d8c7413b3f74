//! Heterogeneous replication: giving each replica its own columns and its own queries.

use std::collections::{BTreeMap, BTreeSet};

use super::{Builder, Demand};
use crate::{ColumnId, Predicate};

/// What a replica's weight for another's column is multiplied by. It is cut when none of its own can be.
const FOREIGN: f64 = 1e-3;

pub(super) type Weights = BTreeMap<ColumnId, f64>;

/// For each replica, its columns' weights and its demands.
pub(super) fn share_out<'a>(
    builder: &Builder,
    demands: &[Demand<'a>],
    replicas: usize,
) -> Vec<(Weights, Vec<Demand<'a>>)> {
    let owners = if replicas > 1 { owners(demands, replicas) } else { BTreeMap::new() };
    let of_replica = |replica| {
        let is_own =
            |predicate: &Predicate| replicas == 1 || owners[&predicate.columns()] == replica;
        let own = demands.iter().filter(|(predicate, _)| is_own(predicate)).copied().collect();
        (replica_weights(builder.sample.column_ids(), builder.weights, (replica, replicas)), own)
    };
    (0..replicas).map(of_replica).collect()
}

/// The columns that can be cut are dealt out in turn, the heaviest first. Neighbours, such as an
/// order's dates, tend to be correlated, so each replica gets a column that stands in for the others.
pub fn replica_weights(
    columns: impl Iterator<Item = ColumnId>,
    weights: &Weights,
    (replica, replicas): (usize, usize),
) -> Weights {
    let weighed = columns.map(|column| (column, weights.get(&column).copied().unwrap_or(1.0)));
    let mut columns: Vec<_> = weighed.filter(|(_, weight)| *weight > 0.0).collect();
    columns.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    let (hands, mut weights) = (replicas.min(columns.len()), weights.clone());
    for (turn, (column, weight)) in columns.into_iter().enumerate() {
        weights.insert(
            column,
            if turn % hands == replica % hands { weight } else { FOREIGN * weight },
        );
    }
    weights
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
