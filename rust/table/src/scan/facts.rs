//! What a planner may want to know of a table's values, from its statistics and its samples.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::{ColumnId, ColumnStats, Node, Predicate, Stats, Value};

use crate::meta::{Bucket, Snapshot};
use crate::sampler::Sampler;
use crate::{Result, Table};

/// A quick sample has at most so many rows, from so many buckets.
const SAMPLED_ROWS: usize = 2048;
const SAMPLED_BUCKETS: usize = 64;

impl Table {
    /// Over all its rows. A column that is only NULL has none.
    pub fn column_stats(
        &self,
        snapshot: &Snapshot,
        columns: &BTreeSet<ColumnId>,
    ) -> Result<BTreeMap<ColumnId, ColumnStats>> {
        let mut all = Stats::default();
        for stats in self.any_forest(snapshot)?.sections().map(|section| &section.contents.stats) {
            let wanted =
                columns.iter().filter_map(|id| Some((*id, stats.columns.get(id)?.clone())));
            all.merge(&Stats { rows: stats.rows, columns: wanted.collect() });
        }
        Ok(all.columns)
    }

    /// Some of the matching rows, column by column. Long strings are cut short.
    pub fn quick_sample(
        &self,
        snapshot: &Snapshot,
        predicate: &Predicate,
        columns: &BTreeSet<ColumnId>,
    ) -> Result<BTreeMap<ColumnId, Vec<Option<Value>>>> {
        let trees = snapshot.trees.iter().map(|tree| self.buckets_of_tree(tree.manifest));
        let trees = trees.collect::<Result<Vec<_>>>()?;
        let buckets: Vec<&Bucket> = trees.iter().flat_map(Node::leaves).collect();
        let schema = snapshot.schema.select(&(columns | &predicate.columns()));
        let mut sampler = Sampler::new(&schema, 1.0, 0);
        sampler.capacity = 4 * SAMPLED_ROWS;
        for bucket in buckets.iter().step_by(buckets.len().div_ceil(SAMPLED_BUCKETS).max(1)) {
            sampler.merge(&self.folder, bucket)?;
        }
        let sample = sampler.into_columns()?;
        let predicate = predicate.only_on(|column| sample.arrays.contains_key(&column));
        let matching: Vec<usize> = sample.matches(&predicate)?.set_indices().collect();
        let rows: Vec<usize> =
            matching.iter().step_by(matching.len() / SAMPLED_ROWS + 1).copied().collect();
        columns.iter().map(|&id| Ok((id, sample.values(id, &rows)?))).collect()
    }
}
