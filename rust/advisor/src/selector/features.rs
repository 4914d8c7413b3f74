//! A producer's candidate keys, each with the features of section 3.1.3 of the Lachesis paper.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::cost::{self, Keeping};
use crate::graph::{Candidate, Key};
use crate::history::{self, History, Run};

const HOUR: f64 = 3_600_000.0;
/// A consumer that has run once is taken to be daily, and none to be overdue within a day.
pub(super) const USUAL_HOURS: f64 = 24.0;
/// So many of a producer's latest tables count, of those that were shuffled.
const TABLES: usize = 4;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Features {
    /// The queries that wanted it, for each table.
    pub frequency: f64,
    /// The hours between them, and since the last.
    pub distance: f64,
    pub recency: f64,
    pub complexity: f64,
    /// The share of those queries' cost that it spares.
    pub selectivity: f64,
    /// The key distribution, as the share of the most common value.
    pub skew: f64,
    pub rows: f64,
    /// What the cost model says that it spares one table's consumers, and adds to the write.
    pub saving: f64,
    pub cost: f64,
}

pub(super) struct Prospect {
    pub(super) key: Key,
    pub(super) sql: String,
    pub(super) uses: u32,
    pub(super) features: Features,
}

impl Features {
    pub(super) const INPUTS: usize = 10;

    pub(super) fn gain(&self) -> f64 {
        self.saving - self.cost
    }

    /// How many times its usual pause it has been silent for.
    pub(super) fn lateness(&self) -> f64 {
        self.recency / self.distance.max(USUAL_HOURS)
    }

    /// Each is about between -1 and 1. The first tells a key from none, which is all zeros.
    pub(super) fn inputs(&self) -> [f32; Self::INPUTS] {
        let scaled = |value: f64, most: f64| value.max(0.0).ln_1p() / most.ln_1p();
        [
            1.0,
            scaled(self.frequency, 20.0),
            scaled(self.distance, 500.0),
            scaled(self.lateness(), 10.0),
            scaled(self.complexity, 100.0),
            self.selectivity,
            self.skew * 8.0,
            scaled(self.rows, 1e10),
            scaled(self.saving / self.cost, 20.0),
            scaled(self.saving, 1e4),
        ]
        .map(|value| if value.is_finite() { value.min(2.0) as f32 } else { 0.0 })
    }
}

pub(super) fn prospects(history: &History, signature: &str, now: i64) -> Vec<Prospect> {
    let mut edges = history.consumers_of(signature);
    edges.retain(|(producer, consumers)| {
        let mut candidates = consumers.iter().flat_map(|run| run.graph.candidates());
        candidates.any(|one| Some(&one.source.dataset) == producer.output.as_ref())
    });
    let edges = &edges[edges.len().saturating_sub(TABLES)..];
    // Each group's runs on each table, as the newest of them shows.
    let mut reads: Vec<(&str, Vec<&Run>)> = Vec::new();
    for (producer, consumers) in edges {
        let dataset = producer.output.as_deref().unwrap_or_default();
        reads.extend(
            history::groups(consumers.iter().copied()).into_values().map(|runs| (dataset, runs)),
        );
    }
    let mut candidates: BTreeMap<Key, Candidate> = BTreeMap::new();
    for (dataset, runs) in &reads {
        let own = runs[runs.len() - 1]
            .graph
            .candidates()
            .into_iter()
            .filter(|one| one.source.dataset == *dataset);
        candidates.extend(own.map(|candidate| (candidate.key.clone(), candidate)));
    }
    let prospect = |Candidate { key, sql, skew, source, .. }| {
        let (mut saving, mut whole, mut uses, mut times) = (0.0, 0.0, 0, BTreeSet::new());
        for (dataset, runs) in &reads {
            let seconds = |key| {
                cost::seconds(&runs[runs.len() - 1].graph, |name| Keeping {
                    key: Option::filter(key, |_| name == *dataset),
                    is_broadcast: false,
                })
            };
            let (without, with, count) = (seconds(None), seconds(Some(&key)), history::count(runs));
            if with < without {
                saving += (without - with) * f64::from(count);
                whole += without * f64::from(count);
                uses = count.saturating_add(uses);
                times.extend(runs.iter().map(|run| run.time));
            }
        }
        let (first, last) = (*times.first()? as f64, *times.last()? as f64);
        let features = Features {
            frequency: f64::from(uses) / edges.len() as f64,
            distance: if times.len() > 1 {
                (last - first) / HOUR / (times.len() - 1) as f64
            } else {
                USUAL_HOURS
            },
            recency: (now as f64 - last) / HOUR,
            complexity: key.complexity(),
            selectivity: saving / whole,
            skew: skew.unwrap_or(0.0),
            rows: source.rows,
            saving: saving / edges.len() as f64,
            cost: cost::keying(&key, source.rows),
        };
        Some(Prospect { key, sql, uses, features })
    };
    candidates.into_values().filter_map(prospect).collect()
}
