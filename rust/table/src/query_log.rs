//! The stored query log, through which every application teaches the table.

use amoeba_layout::adapt::{Query, Window};

use crate::meta::Snapshot;
use crate::{Result, Table};

pub(crate) const MAX_FILES: usize = 64;

/// A larger query is not logged, which bounds the log at about 64 MB.
const MAX_QUERY_BYTES: usize = 64 << 10;

impl Table {
    /// The recent queries on the snapshot's columns. The cost model follows their times from now on.
    pub fn window(&self, snapshot: &Snapshot) -> Result<Window> {
        let mut queries: Vec<Query> = self.query_log.read()?.iter().cloned().collect();
        let columns: std::collections::BTreeSet<_> =
            snapshot.schema.columns().map(|field| field.id).collect();
        queries.retain(|query| query.predicate.columns().is_subset(&columns));
        let window = Window::new(queries, self.host.now());
        self.learn_speed_from(&window);
        Ok(window)
    }

    pub(crate) fn log_query(&self, query: Query) -> Result<()> {
        // Logging comes after the query, and must not bring back a folder deleted meanwhile.
        if serde_json::to_vec(&query)?.len() > MAX_QUERY_BYTES || self.shelves()?.is_empty() {
            return Ok(());
        }
        self.query_log.add(query, |all| {
            Window::new(all.iter().cloned().collect(), self.host.now()).queries().to_vec()
        })
    }
}
