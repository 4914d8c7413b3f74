//! Scans: pruning and packing on the driver, reading and filtering in tasks.

mod aggregate;
mod choose;
mod cursor;
mod facts;
mod file;
mod group;
mod inline;
mod plan;
mod prune;
mod reader;
mod select;
mod sorted;
mod stand_in;

use std::collections::BTreeSet;

use amoeba_layout::{ColumnId, Predicate};
use serde::{Deserialize, Serialize};

pub use aggregate::Aggregate;
pub use choose::{Among, Extent};
pub(crate) use file::{BlockFile, BucketFile};
pub use plan::{Part, ScanPlan, ScanTask, Summary};
pub(crate) use prune::Limit;
pub use reader::{Batch, Progress, ScanReader};
pub use stand_in::Backup;

use crate::bounds;
use crate::schema::{Field, Schema};

/// What a query wants of a table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scan {
    #[serde(deserialize_with = "bounds::schema")]
    pub schema: Schema,
    pub predicate: Predicate,
    pub output: Output,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Output {
    /// These fields of the matching rows, in the schema's order, and at most `limit` per task.
    Rows { fields: BTreeSet<ColumnId>, limit: Option<u64> },
    /// Rows of the `groups` columns and then the results, for the engine to combine.
    Aggregates { functions: Vec<Aggregate>, groups: Vec<ColumnId> },
}

impl Scan {
    /// Every field of every matching row.
    pub(crate) fn of_whole_rows(schema: &Schema, predicate: Predicate) -> Self {
        let fields = schema.leaves().map(|leaf| leaf.id).collect();
        Self { schema: schema.clone(), predicate, output: Output::Rows { fields, limit: None } }
    }

    /// The fields of the rows that come out. `None` if aggregates do.
    pub fn output_fields(&self) -> Option<Schema> {
        match &self.output {
            Output::Rows { fields, .. } => Some(self.schema.select(fields)),
            Output::Aggregates { .. } => None,
        }
    }

    /// The Parquet columns that the output is made from.
    pub(crate) fn output_leaves(&self) -> BTreeSet<ColumnId> {
        match &self.output {
            Output::Rows { fields, .. } => self.leaves_for(fields),
            Output::Aggregates { functions, groups } => {
                let columns = functions.iter().filter_map(Aggregate::column);
                self.leaves_for(&columns.chain(groups.iter().copied()).collect())
            }
        }
    }

    fn leaves_for(&self, fields: &BTreeSet<ColumnId>) -> BTreeSet<ColumnId> {
        self.schema.select(fields).leaves().map(|leaf: &Field| leaf.id).collect()
    }

    pub(crate) fn limit(&self) -> Option<u64> {
        match self.output {
            Output::Rows { limit, .. } => limit,
            Output::Aggregates { .. } => None,
        }
    }
}
