//! Edits: DELETE, UPDATE, MERGE and overwrite by filter.
//!
//! An edit is a load that also removes some buckets. What it stages are the rows that those buckets
//! are to keep, changed or not, and any new ones.

use std::collections::BTreeSet;
use std::sync::Arc;

use amoeba_layout::{Predicate, Verdict};
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use serde::{Deserialize, Serialize};

use super::job::Sampled;
use super::{Load, Source, Staged, Stager};
use crate::meta::paths::Area;
use crate::meta::{AsOf, FileId, HashPart, Operation, Snapshot};
use crate::scan::{Aggregate, Limit, Output, Part, Scan, ScanReader, ScanTask};
use crate::{Error, Result, Table};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Edit {
    pub operation: Operation,
    /// The snapshot that it read.
    pub version: u64,
    /// Holds for every row that it could have changed.
    pub predicate: Predicate,
    pub removed: BTreeSet<FileId>,
}

/// A bucket that may hold rows for an edit to change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Affected {
    pub id: FileId,
    /// An absolute URI.
    pub path: String,
    /// Whether all its rows are known to match.
    pub wholly: bool,
    pub part: Option<HashPart>,
}

/// What is left of a bucket without the rows that match.
#[derive(Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Survivors {
    All,
    Staged(Option<Staged>),
}

impl Table {
    pub fn affected(&self, snapshot: &Snapshot, predicate: &Predicate) -> Result<Vec<Affected>> {
        let mut affected = Vec::new();
        for tree in &snapshot.trees {
            let buckets = self.prune_buckets(tree.manifest, predicate, Limit::default())?;
            affected.extend(buckets.into_iter().map(|bucket| Affected {
                id: bucket.id,
                path: self.folder.uri(&Area::Data.path(bucket.id)),
                wholly: bucket.verdict == Verdict::EveryRow,
                part: tree.part,
            }));
        }
        Ok(affected)
    }

    /// A bucket's rows are all over the other replicas of its tree, so an edit takes such a tree whole.
    /// Returns the buckets that it now removes too, whose rows it must write again.
    pub(super) fn take_whole_trees(
        &self,
        newest: &Snapshot,
        edit: &mut Edit,
    ) -> Result<Vec<(Source, Sampled)>> {
        let read = match self.snapshot_back_from(newest.clone(), AsOf::Version(edit.version)) {
            // It has been vacuumed or dropped, which the commit will report.
            Err(Error::Invalid(_)) => return Ok(Vec::new()),
            read => read?,
        };
        let mut others = Vec::new();
        for tree in read.trees.iter().filter(|tree| tree.replicas().count() > 1) {
            let buckets = self.sources_of(std::slice::from_ref(tree))?;
            if buckets.iter().any(|(bucket, _)| edit.removed.contains(&bucket.id)) {
                others.extend(buckets.into_iter().filter(|(one, _)| edit.removed.insert(one.id)));
            }
        }
        Ok(others)
    }

    /// For bucket number `task` out of the `tasks` that a load does this to.
    pub fn stage_survivors(
        self: &Arc<Self>,
        load: &Load,
        predicate: &Predicate,
        &Affected { id: bucket, part, .. }: &Affected,
        (task, tasks): (usize, usize),
    ) -> Result<Survivors> {
        let read = |scan| {
            let task = ScanTask { parts: vec![Part::whole(bucket)], ..Default::default() };
            // A reader spills only for a rewrite.
            ScanReader::new(self.clone(), scan, task, Default::default())
        };
        let output = Output::Aggregates { functions: vec![Aggregate::CountRows], groups: vec![] };
        let count = Scan { schema: load.schema.clone(), predicate: predicate.clone(), output };
        let (mut counter, mut matching) = (read(count)?, 0);
        while let Some(batch) = counter.step()? {
            let counts = batch.arrays.iter().flat_map(|array| array.as_primitive::<Int64Type>());
            matching += counts.flatten().sum::<i64>() as u64;
        }
        if matching == 0 {
            return Ok(Survivors::All);
        }

        let mut reader = read(Scan::of_whole_rows(&load.schema, predicate.complement()))?;
        let mut staged = Stager::new(self, load, task, tasks)?.drain(&mut reader)?;
        staged.iter_mut().for_each(|staged| staged.source.part = part);
        let rows = reader.progress().rows_passed;
        match staged.as_ref().map_or(0, |staged| staged.source.rows) {
            kept if kept + matching == rows => Ok(Survivors::Staged(staged)),
            kept => Err(Error::Internal(format!("of {rows} rows, {matching} go and {kept} stay"))),
        }
    }
}
