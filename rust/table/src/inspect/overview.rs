//! A table's state, its commits and its recent queries.

use amoeba_layout::adapt::{Query, Window};
use serde::Serialize;

use super::text::{Speller, type_text};
use crate::meta::{Change, Snapshot};
use crate::options::Properties;
use crate::schema::Field;
use crate::{Options, Result, Table};

#[derive(Clone, Debug, Serialize)]
pub struct Info {
    /// An absolute URI.
    pub path: String,
    pub version: u64,
    /// Milliseconds since the epoch, as all times here.
    pub timestamp: i64,
    pub rows: u64,
    pub bytes: u64,
    pub trees: usize,
    pub files: u64,
    pub blocks: u64,
    /// The figures above count each row once. These are of all copies: the fewest replicas that any
    /// tree has, the redundant partitions, and the bytes.
    pub replicas: usize,
    pub redundant_partitions: usize,
    pub stored_bytes: u64,
    pub columns: Vec<ColumnInfo>,
    pub properties: Properties,
    pub hash: Option<HashInfo>,
    /// The columns given to `partitionBy`.
    pub partition_by: Vec<String>,
    /// Whether a rewrite is due, and why.
    pub adaptation: String,
    /// The window, newest first.
    #[serde(skip)]
    pub queries: Vec<LoggedQuery>,
}

#[derive(Clone, Debug, Serialize)]
pub struct HashInfo {
    /// The key, as it was typed.
    pub by: String,
    pub buckets: Option<u32>,
    /// False while some rows were written for no key or another, until `optimize`.
    pub complete: bool,
}

/// A column, or a field of a struct.
#[derive(Clone, Debug, Serialize)]
pub struct ColumnInfo {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    /// How many of the recent queries filter on it.
    pub queries: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct Commit {
    pub version: u64,
    pub timestamp: i64,
    /// Of the table after it.
    pub rows: u64,
    #[serde(flatten)]
    pub change: Change,
}

#[derive(Clone, Debug, Serialize)]
pub struct LoggedQuery {
    pub timestamp: i64,
    pub filter: String,
    pub rows_read: u64,
    pub rows_total: u64,
}

impl Table {
    pub fn info(&self, snapshot: &Snapshot, options: &Options) -> Result<Info> {
        let (speller, window) = (Speller::new(&snapshot.schema), self.window(snapshot)?);
        let filtered: Vec<_> =
            window.queries().iter().map(|query| query.predicate.columns()).collect();
        let name = |column| speller.name(column).unwrap_or_default().to_owned();
        let column = |field: &Field| ColumnInfo {
            name: name(field.id),
            kind: type_text(field),
            queries: filtered.iter().filter(|columns| columns.contains(&field.id)).count(),
        };
        Ok(Info {
            path: self.folder.uri(""),
            version: snapshot.version,
            timestamp: snapshot.timestamp,
            rows: snapshot.rows(),
            bytes: snapshot.bytes(),
            trees: snapshot.trees.len(),
            files: snapshot.trees.iter().map(|tree| tree.buckets).sum(),
            blocks: self.any_forest(snapshot)?.sections().map(|section| section.blocks).sum(),
            replicas: (snapshot.trees.iter().map(|tree| tree.replicas().count()).min())
                .unwrap_or(options.replicas),
            redundant_partitions: snapshot.all_copies().filter(|one| one.within.is_some()).count(),
            stored_bytes: snapshot.stored_bytes(),
            columns: snapshot.schema.columns().map(column).collect(),
            properties: snapshot.properties.clone(),
            hash: snapshot.key.as_ref().map(|key| HashInfo {
                by: key.definition.text.clone(),
                buckets: key.parts,
                complete: snapshot.is_split(),
            }),
            partition_by: snapshot.hints.iter().copied().map(name).collect(),
            adaptation: (self.explain_adaptation_of(snapshot, &window, options))
                .unwrap_or_else(|error| format!("held up: {error}")),
            queries: spelled(&window, &speller),
        })
    }

    /// Those that are still kept, newest first.
    pub fn commits(&self) -> Result<Vec<Commit>> {
        self.commits_up_to(self.snapshot()?)
    }

    pub fn commits_up_to(&self, newest: Snapshot) -> Result<Vec<Commit>> {
        let commit = |snapshot: Snapshot| Commit {
            version: snapshot.version,
            timestamp: snapshot.timestamp,
            rows: snapshot.rows(),
            change: snapshot.change,
        };
        self.ancestry(newest, 0).map(|kept| kept.map(commit)).collect()
    }

    /// The window, newest first.
    pub fn queries(&self, snapshot: &Snapshot) -> Result<Vec<LoggedQuery>> {
        Ok(spelled(&self.window(snapshot)?, &Speller::new(&snapshot.schema)))
    }
}

fn spelled(window: &Window, speller: &Speller) -> Vec<LoggedQuery> {
    let logged = |query: &Query| LoggedQuery {
        timestamp: query.time,
        filter: speller.predicate(&query.predicate),
        rows_read: query.rows_read,
        rows_total: query.rows_total,
    };
    window.queries().iter().rev().map(logged).collect()
}
