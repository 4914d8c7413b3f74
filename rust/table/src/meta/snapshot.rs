//! Snapshots: the numbered states of a table.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::{ColumnId, Predicate, Rect};
use serde::{Deserialize, Serialize};

use super::{Change, FileId, HashKey, HashPart, WriteId, document, paths};
use crate::options::Properties;
use crate::schema::Schema;
use crate::{Error, Result, Table, bounds};

/// How many times to look again when clean-up takes a file between listing and reading it.
const LOOKS: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Snapshot {
    /// The commit that created the table, which tells it from a later one in the same folder.
    pub id: Option<WriteId>,
    pub version: u64,
    /// This snapshot's commit id, then its parent's, and so on for a while.
    pub lineage: Vec<WriteId>,
    /// Milliseconds since the epoch. Never less than the parent's.
    pub timestamp: i64,
    pub change: Change,
    /// If this commit changed no row: an earlier version since which none has changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rows_version: Option<u64>,
    pub schema: Schema,
    /// No id up to this one is given to a new column.
    pub last_column_id: ColumnId,
    pub properties: Properties,
    /// What the `workload` property means.
    pub workload: Vec<Predicate>,
    /// What `hashBy` and `hashBuckets` mean.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<HashKey>,
    /// The columns given to `partitionBy`, which trees favour.
    pub hints: Vec<ColumnId>,
    /// The last version that each application has committed. See [`crate::Transaction`].
    pub transactions: BTreeMap<String, u64>,
    pub trees: Vec<TreeEntry>,
    /// The bytes of data removed by all commits up to this one.
    pub replaced_bytes: u64,
    /// A write that started before this time may not commit: clean-up may have taken its files.
    pub fence: i64,
}

/// One copy of a tree. The first lists the others, and stands for the tree wherever each row counts once.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TreeEntry {
    pub manifest: FileId,
    #[serde(deserialize_with = "bounds::count")]
    pub rows: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub bytes: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub buckets: u64,
    /// The part of a hash split that its rows are in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<HashPart>,
    /// Further replicas, and then redundant partitions. A tree whose rows change keeps none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub copies: Vec<TreeEntry>,
    /// For one of several replicas: the columns that get the cuts which no query asks for.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub columns: BTreeSet<ColumnId>,
    /// For a redundant partition: it has just those of the tree's rows that are in these boxes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub within: Option<Vec<Rect>>,
}

impl TreeEntry {
    pub fn all_copies(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(&self.copies)
    }

    /// The copies that have all the rows.
    pub fn replicas(&self) -> impl Iterator<Item = &Self> {
        self.all_copies().filter(|copy| copy.within.is_none())
    }

    /// The manifests of the replicas that can stand in for a copy.
    pub(crate) fn replicas_but(&self, copy: FileId) -> Vec<FileId> {
        self.replicas().map(|replica| replica.manifest).filter(|id| *id != copy).collect()
    }

    /// Whether this copy has each of the tree's rows that could match.
    pub(crate) fn holds_all_of(&self, predicate: &Predicate) -> bool {
        self.within.as_ref().is_none_or(|boxes| predicate.is_within(boxes))
    }
}

impl Snapshot {
    pub fn rows(&self) -> u64 {
        self.trees.iter().map(|tree| tree.rows).sum()
    }

    pub fn bytes(&self) -> u64 {
        self.trees.iter().map(|tree| tree.bytes).sum()
    }

    /// Of every tree.
    pub fn all_copies(&self) -> impl Iterator<Item = &TreeEntry> {
        self.trees.iter().flat_map(TreeEntry::all_copies)
    }

    /// With all copies counted.
    pub fn stored_bytes(&self) -> u64 {
        self.all_copies().map(|copy| copy.bytes).sum()
    }

    fn is_well_formed(&self) -> bool {
        let is_tree = |tree: &TreeEntry| {
            tree.within.is_none() && tree.copies.iter().all(|copy| copy.copies.is_empty())
        };
        let parts = self.key.as_ref().and_then(|key| key.parts);
        !self.lineage.is_empty()
            && self.schema.is_well_formed()
            && self.schema.last_id() <= self.last_column_id
            && parts.is_none_or(|parts| bounds::PARTS.contains(&parts))
            && self.trees.iter().all(is_tree)
    }

    /// Gives the copy with this manifest other files for the same rows. `None` if there is no such copy.
    pub(crate) fn refile(&mut self, manifest: FileId, new: &TreeEntry) -> Option<()> {
        let is_old = |copy: &TreeEntry| copy.manifest == manifest;
        let tree = self.trees.iter_mut().find(|tree| tree.all_copies().any(is_old))?;
        let old =
            if is_old(tree) { tree } else { tree.copies.iter_mut().find(|copy| is_old(copy))? };
        self.change.remove(old);
        (old.manifest, old.bytes, old.buckets) = (new.manifest, new.bytes, new.buckets);
        Some(())
    }

    /// The commit that made an earlier version, or this one, if the lineage reaches that far.
    pub(crate) fn commit_of(&self, version: u64) -> Option<WriteId> {
        self.lineage.get(self.version.checked_sub(version)? as usize).copied()
    }
}

impl Table {
    /// The newest snapshot.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.latest()?.ok_or_else(|| Error::NoTable(self.folder.uri("")))
    }

    /// Whether it has a snapshot, sound or not.
    pub fn exists(&self) -> Result<bool> {
        Ok(self.newest_version()?.is_some())
    }

    /// The base of a commit that only an existing table can take.
    pub(crate) fn existing<'s>(&self, base: Option<&'s Snapshot>) -> Result<&'s Snapshot> {
        base.ok_or_else(|| Error::NoTable(self.folder.uri("")))
    }

    /// The base of a commit whose files went with the table `id`, if that was dropped.
    pub(crate) fn same_table<'s>(
        &self,
        base: Option<&'s Snapshot>,
        id: Option<WriteId>,
    ) -> Result<&'s Snapshot> {
        base.filter(|base| base.id == id).ok_or_else(|| {
            Error::Conflict(format!("{} was dropped or renamed meanwhile", self.folder.uri("")))
        })
    }

    pub(crate) fn latest(&self) -> Result<Option<Snapshot>> {
        retry_if_missing(|| {
            self.newest_version()?.map(|version| self.read_snapshot(version)).transpose()
        })
    }

    pub(crate) fn read_snapshot(&self, version: u64) -> Result<Snapshot> {
        let input = self.folder.open(&paths::snapshot(version))?;
        let snapshot: Snapshot = document::read(&input)?;
        if snapshot.version != version || !snapshot.is_well_formed() {
            return Err(input.unreadable("it is not a valid snapshot of that version"));
        }
        Ok(snapshot)
    }
}

/// Repeats work that starts from the newest snapshot, if clean-up overtakes it.
pub(crate) fn retry_if_missing<T>(mut work: impl FnMut() -> Result<T>) -> Result<T> {
    for _ in 1..LOOKS {
        match work() {
            Err(Error::Missing(_)) => {}
            result => return result,
        }
    }
    work()
}
