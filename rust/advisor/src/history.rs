//! The plans that applications have run, and which of them consume what others produce.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::graph::Graph;
use crate::selector::Decision;

const MAX_RUNS: usize = 500;
/// So that a query which runs all day does not push out one that runs each night.
const MAX_RUNS_OF_A_GROUP: usize = 16;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Run {
    pub id: String,
    /// The same for plans that differ only in literals and paths. Those form a **group**.
    pub signature: String,
    /// When it ended, in milliseconds since the epoch.
    pub time: i64,
    pub seconds: f64,
    pub graph: Graph,
    /// The dataset that it wrote.
    pub output: Option<String>,
    /// If it chose a key for that.
    pub decision: Option<Decision>,
    /// How many earlier runs of its group are no longer kept.
    #[serde(default)]
    pub stands_for: u32,
}

/// The oldest is first.
pub struct History<'r>(Vec<&'r Run>);

impl<'r> History<'r> {
    /// In any order, and perhaps some of them twice.
    pub fn new(runs: impl IntoIterator<Item = &'r Run>) -> Self {
        let mut runs: Vec<&Run> = runs.into_iter().filter(|run| run.graph.is_sound()).collect();
        runs.sort_by_key(|run| (run.time, &run.id, std::cmp::Reverse(run.stands_for)));
        runs.dedup_by_key(|run| &run.id);
        Self(runs)
    }

    /// The runs that are worth keeping.
    pub fn bounded(&self) -> Vec<Run> {
        let mut kept = Vec::new();
        for group in groups(self.0.iter().copied()).into_values() {
            let (dropped, newest) = group.split_at(group.len().saturating_sub(MAX_RUNS_OF_A_GROUP));
            let stands_for = count(dropped).saturating_add(newest[0].stands_for);
            kept.push(Run { stands_for, ..newest[0].clone() });
            kept.extend(newest[1..].iter().map(|&run| run.clone()));
        }
        kept.sort_by_key(|run| run.time);
        kept.split_off(kept.len().saturating_sub(MAX_RUNS))
    }

    /// The edges of the paper's skeleton graph that leave one group: each of its runs that wrote a
    /// dataset, with the runs that read it before another wrote it.
    pub(crate) fn consumers_of(&self, signature: &str) -> Vec<(&'r Run, Vec<&'r Run>)> {
        let (mut edges, mut written) =
            (Vec::<(&Run, Vec<&Run>)>::new(), BTreeMap::<&str, usize>::new());
        for &run in &self.0 {
            let read: BTreeSet<&str> =
                run.graph.sources().map(|source| &source.dataset[..]).collect();
            for &edge in read.into_iter().filter_map(|dataset| written.get(dataset)) {
                edges[edge].1.push(run);
            }
            match &run.output {
                Some(dataset) if run.signature == signature => {
                    written.insert(dataset, edges.len());
                    edges.push((run, Vec::new()));
                }
                Some(dataset) => drop(written.remove(&dataset[..])),
                None => {}
            }
        }
        edges
    }

    /// The newest run of each group, and how often that has run.
    pub fn mix(&self) -> Vec<(&'r Run, u32)> {
        let newest = |group: Vec<&'r Run>| (group[group.len() - 1], count(&group));
        groups(self.0.iter().copied()).into_values().map(newest).collect()
    }
}

/// With those that they stand for.
pub(crate) fn count(runs: &[&Run]) -> u32 {
    runs.iter().fold(0, |sum, run| sum.saturating_add(run.stands_for).saturating_add(1))
}

pub(crate) fn groups<'r>(runs: impl Iterator<Item = &'r Run>) -> BTreeMap<&'r str, Vec<&'r Run>> {
    let mut groups: BTreeMap<&str, Vec<&Run>> = BTreeMap::new();
    runs.for_each(|run| groups.entry(&run.signature).or_default().push(run));
    groups
}
