//! Committing a job: what its new buckets change in the newest snapshot.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use amoeba_layout::Node;

use super::assemble::{NewTree, assemble};
use super::{BucketWriter, Job, Load, Purpose, SaveMode, Written};
use crate::meta::{Change, KeyChange, Member, Operation, Snapshot, TreeEntry};
use crate::schema::Schema;
use crate::{Error, Kept, Result, Table, Transaction};

pub(super) type WriteTree<'a> = &'a dyn Fn(&Node<Member>) -> Result<TreeEntry>;

impl Table {
    /// Commits the buckets from one successful attempt of each task, and deletes the job's other
    /// files. If the commit fails they all go, unless its outcome is unknown.
    pub fn finish(&self, job: &Job, written: Vec<Written>) -> Result<Snapshot> {
        let mut keep = BTreeSet::new();
        // The metadata of the latest attempt to commit, which is the one that lands if any does.
        let metadata = RefCell::new(Vec::new());
        let write_tree = |tree: &Node<Member>| {
            let (entry, files) = self.write_tree(job.write, tree)?;
            metadata.borrow_mut().extend(files);
            Ok(entry)
        };
        let committed = assemble(job, written).and_then(|trees| {
            keep.extend(trees.iter().flat_map(NewTree::buckets).map(|bucket| bucket.id));
            self.commit(job.write, |base| {
                metadata.borrow_mut().clear();
                let next = match &job.purpose {
                    Purpose::Load(load) => self.add(base, (job, load), &trees, &write_tree)?,
                    _ => self.replace(base, job, &trees, &write_tree)?,
                };
                let mut change = next.change;
                for bucket in trees.iter().flat_map(NewTree::buckets) {
                    change.files_added += 1;
                    change.bytes_added += bucket.bytes;
                }
                Ok(Snapshot { change, ..next })
            })
        });
        match &committed {
            Ok(_) => {
                keep.extend(metadata.take());
                self.discard(job.write, &keep);
            }
            Err(Error::UnknownOutcome { .. }) => {}
            Err(_) => self.abandon(job.write),
        }
        committed
    }

    /// Does all of a job's work on this thread, and commits it. `scratch` is a local folder to spill to.
    pub(super) fn run_here(self: &Arc<Self>, job: &Job, scratch: &Path) -> Result<Snapshot> {
        let mut writer = BucketWriter::new(self.clone(), job.clone(), scratch.into());
        writer.take_share(0, 1);
        while writer.step().inspect_err(|_| self.abandon(job.write))? {}
        self.finish(job, writer.take_written())
    }

    fn add(
        &self,
        base: Option<&Snapshot>,
        (job, load): (&Job, &Load),
        trees: &[NewTree],
        write_tree: WriteTree,
    ) -> Result<Snapshot> {
        if load.table.is_some() {
            self.same_table(base, load.table)?;
        }
        if base.is_some_and(|base| load.is_committed_in(base)) {
            return Err(Error::Repeated);
        }
        let mut next = Snapshot {
            change: Change::default(),
            schema: load.schema.clone(),
            ..base.cloned().unwrap_or_default()
        };
        match (base, load.mode, &load.edit) {
            (None, ..) => {}
            (Some(_), SaveMode::ErrorIfExists | SaveMode::Ignore, _) => {
                return Err(Error::TableExists(self.folder.uri("")));
            }
            (Some(base), SaveMode::Append, None) => {
                next.schema = schema_after_append(base, load)?;
                next.change.operation = Operation::Append;
            }
            (Some(_), SaveMode::Append, Some(_)) if load.table.is_none() => {
                return Err(Error::Conflict("another writer created the table first".into()));
            }
            (Some(base), SaveMode::Append, Some(edit)) => {
                let read = load.extends.as_ref().map_or(&load.schema, |(schema, _)| schema);
                (next.trees, next.change) =
                    self.edited(base, (load.write, read), edit, write_tree)?;
                next.schema = schema_after_append(base, load)?;
            }
            (Some(base), SaveMode::Overwrite, _) => {
                if load.kept == Kept::Columns {
                    next.schema = schema_after_append(base, load)?;
                    next.schema.forget_older_files();
                }
                next.trees.clear();
                base.all_copies().for_each(|copy| next.change.remove(copy));
                next.change.operation = Operation::Overwrite;
            }
        }
        if let Some(Transaction { application, version }) = &load.options.transaction {
            next.transactions.insert(application.clone(), *version);
        }
        // An append that says nothing of the key must not undo a change of it.
        let is_silent = matches!(load.key_change, KeyChange::Keep)
            && !load.properties.contains_key("hashBuckets");
        if is_silent && load.mode == SaveMode::Append {
            settle_parts(&mut next, job);
        } else {
            next.key = job.key.clone();
        }
        if let Some(note) = &load.key_note {
            next.change.detail = note.clone();
        }
        next.hints = load.hints.clone();
        next.properties = load.inherited(base);
        next.properties.extend(load.properties.clone());
        if load.properties.contains_key("workload") {
            next.workload = load.workload.clone();
        } else if !next.properties.contains_key("workload") {
            next.workload.clear();
        }
        next.last_column_id = next.last_column_id.max(load.schema.last_id());
        for tree in trees {
            next.trees.push(tree.write(write_tree)?);
        }
        Ok(next)
    }
}

/// The first rows under a key decide its number of parts, if no user has.
pub(super) fn settle_parts(next: &mut Snapshot, job: &Job) {
    if let Some((key, used)) = next.key.as_mut().zip(job.key.as_ref()).filter(|(a, b)| a.id == b.id)
    {
        key.parts = key.parts.or(used.parts);
    }
}

fn schema_after_append(base: &Snapshot, load: &Load) -> Result<Schema> {
    match &load.extends {
        _ if base.schema.has_columns_of(&load.schema) => Ok(base.schema.clone()),
        Some((old, last_id)) if *old == base.schema && *last_id == base.last_column_id => {
            Ok(load.schema.clone())
        }
        _ => Err(Error::Conflict(
            "another writer changed the table's schema during this write".into(),
        )),
    }
}
