//! The recent queries that a table is laid out for.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::CostModel;
use crate::build::Demand;
use crate::{ColumnId, Predicate};

/// The window holds at most this many queries, none older than this.
pub const WINDOW_QUERIES: usize = 1000;
pub const WINDOW_MILLIS: i64 = 30 * 24 * 3600 * 1000;

/// A tree is built for this many of the newest queries. One counts half as much as another that
/// is a half-life of queries newer.
const DEMANDS: usize = 256;
const HALF_LIFE: f64 = 128.0;

/// One executed scan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub id: String,
    /// When it ran, in milliseconds since the epoch.
    pub time: i64,
    pub predicate: Predicate,
    /// The columns it returned or aggregated.
    pub columns: BTreeSet<ColumnId>,
    /// How much of its planned reading it did: under 1 if it stopped early.
    pub share: f64,
    /// The rows in the blocks that it read, and in the table.
    pub rows_read: u64,
    pub rows_total: u64,
    /// What that reading cost under the layout it met, by the cost model.
    pub seconds: f64,
    /// How many times as long it took as on the reference machine, if it was long enough to tell.
    pub slowness: Option<f64>,
    /// The replica that it read, where there was a choice.
    #[serde(default)]
    pub replica: usize,
}

/// Oldest first.
#[derive(Clone, Debug, Default)]
pub struct Window(pub(super) Vec<Query>);

impl Window {
    /// Keeps the newest queries, once each.
    pub fn new(mut queries: Vec<Query>, now: i64) -> Self {
        queries.retain(|query| now.saturating_sub(query.time) <= WINDOW_MILLIS);
        queries.sort_by(|a, b| (a.time, &a.id).cmp(&(b.time, &b.id)));
        queries.dedup_by(|a, b| a.id == b.id);
        queries.drain(..queries.len().saturating_sub(WINDOW_QUERIES));
        Self(queries)
    }

    pub fn queries(&self) -> &[Query] {
        &self.0
    }

    /// As a part of the table sees it: the queries that do not come there read nothing.
    pub fn seen_by(&self, comes: impl Fn(&Query) -> bool) -> Self {
        let seen = |query: &Query| match comes(query) {
            true => query.clone(),
            false => Query { share: 0.0, seconds: 0.0, ..query.clone() },
        };
        Self(self.0.iter().map(seen).collect())
    }

    /// What to build a tree for: these queries, and predicates that count as much as the best.
    pub fn demands_with<'a>(
        &'a self,
        model: &CostModel,
        stated: &'a [Predicate],
    ) -> Vec<Demand<'a>> {
        let mut demands: Vec<_> = self.demands(model).map(|(_, demand)| demand).collect();
        let weight = demands.iter().map(|(_, weight)| *weight).fold(1.0, f64::max);
        demands.extend(stated.iter().map(|predicate| (predicate, weight)));
        demands
    }

    /// Each after its query's position.
    pub(crate) fn demands(&self, model: &CostModel) -> impl Iterator<Item = (usize, Demand<'_>)> {
        let newest_first = self.0.iter().enumerate().rev().take(DEMANDS).enumerate();
        newest_first.filter_map(|(age, (position, query))| {
            // A filter run for a count today may be run for whole rows tomorrow, so the square
            // root keeps cheap queries from being drowned out.
            let price = model.price(&query.predicate, &query.columns).some_rows.per_row;
            let weight = (price * query.share * 1e9).sqrt() * 0.5f64.powf(age as f64 / HALF_LIFE);
            (weight > 0.0).then_some((position, (&query.predicate, weight)))
        })
    }
}
