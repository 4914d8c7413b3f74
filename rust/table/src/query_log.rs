//! The stored query log, through which every application teaches the table.

use std::collections::BTreeMap;

use amoeba_layout::adapt::{Query, Window};
use amoeba_layout::{ColumnId, Predicate, Value};
use arrow_schema::DataType;

use crate::meta::Snapshot;
use crate::{Result, Table};

pub(crate) const MAX_FILES: usize = 64;

/// A larger query is not logged, which bounds the log at about 64 MB.
const MAX_QUERY_BYTES: usize = 64 << 10;

impl Table {
    /// The recent queries on the snapshot's columns. The cost model follows their times from now on.
    pub fn window(&self, snapshot: &Snapshot) -> Result<Window> {
        let types = snapshot.schema.columns().map(|field| (field.id, field.arrow_type())).collect();
        let logged = self.query_log.read()?;
        let queries =
            logged.iter().filter(|query| fits(&query.predicate, &types)).cloned().collect();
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

/// Whether each of its columns is there, and of the type of its values. A cut at any other value
/// would fail the write that is laid out by it.
fn fits(predicate: &Predicate, types: &BTreeMap<ColumnId, DataType>) -> bool {
    let mut fits = true;
    predicate.visit(&mut |column, set| {
        let mut edges = set.spans().flat_map(|(from, to)| from.into_iter().chain(to));
        fits &= types.get(&column).is_some_and(|kind| {
            edges.all(|edge| matches!(edge, Value::Bytes(_)) == (*kind == DataType::Binary))
        });
    });
    fits
}
