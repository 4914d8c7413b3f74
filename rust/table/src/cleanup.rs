//! Removing files that no kept snapshot needs.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::meta::paths::{self, Area};
use crate::meta::{Change, FileId, Operation, Snapshot, TreeEntry, WriteId, retry_if_missing};
use crate::storage::TEMPORARY;
use crate::{Error, Options, Result, Table};

/// Files that no snapshot names may belong to a write in progress. One that started this long ago
/// is taken for dead, whatever the retention period.
const ABANDONED_AFTER_MILLIS: i64 = 3 * 24 * 3600 * 1000;

#[derive(Clone, Debug, Serialize)]
pub struct Removed {
    /// An absolute URI.
    pub path: String,
    pub bytes: u64,
}

/// A file in one of the areas, under a name that Amoeba gives.
struct Found {
    area: Area,
    id: FileId,
    path: String,
    bytes: u64,
}

/// What clean-up needs of a snapshot.
struct Version {
    version: u64,
    timestamp: i64,
    fence: i64,
    trees: Vec<TreeEntry>,
}

/// What can go, as of one version.
#[derive(Default)]
struct Garbage {
    version: u64,
    /// Expired snapshots and old drafts, with their sizes, in the order to delete them.
    records: Vec<(String, u64)>,
    files: Vec<Found>,
    /// They may be left empty.
    folders: BTreeSet<String>,
}

impl Table {
    /// Removes the snapshots that were superseded before the retention period, the files that only
    /// they name, and the files of abandoned writes. A version that is held stays, with all later ones.
    pub fn vacuum(&self, options: &Options, dry_run: bool) -> Result<Vec<Removed>> {
        self.vacuum_showing(options, dry_run, &mut |_, _| {})
    }

    /// The same. `progress` gets the number of files that are gone, and of all that will go.
    pub fn vacuum_showing(
        &self,
        options: &Options,
        dry_run: bool,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<Vec<Removed>> {
        let Garbage { version, records, mut files, folders } =
            retry_if_missing(|| self.find_garbage(options, dry_run))?;
        let (mut removed, count) = (Vec::new(), records.len() + files.len());
        let mut remove = |path: &str, bytes| -> Result<()> {
            if !dry_run {
                self.folder.delete(path)?;
            }
            removed.push(Removed { path: self.folder.uri(path), bytes });
            progress(removed.len(), count);
            Ok(())
        };
        records.iter().try_for_each(|(path, bytes)| remove(path, *bytes))?;
        if !files.is_empty() {
            let revived = self.revived_since(version, &files)?;
            files.retain(|file| revived.as_ref().is_some_and(|ids| !ids.contains(&file.id)));
        }
        files.iter().try_for_each(|file| remove(&file.path, file.bytes))?;
        if !dry_run {
            folders.iter().try_for_each(|folder| self.folder.delete_if_empty(folder))?;
        }
        Ok(removed)
    }

    /// What is pinned, or named by a later version. `None` if another vacuum has taken one of those
    /// versions, so that any file may be.
    fn revived_since(&self, version: u64, garbage: &[Found]) -> Result<Option<BTreeSet<FileId>>> {
        let mut trees = Vec::new();
        for pin in self.files_in(Area::Pins)? {
            if !garbage.iter().any(|dead| dead.id == pin.id) {
                trees.extend(self.read_pin(&pin.path)?);
            }
        }
        let later = self.versions_from(version + 1)?;
        if later.last().is_some_and(|oldest| oldest.version > version + 1) {
            return Ok(None);
        }
        trees.extend(later.into_iter().flat_map(|snapshot| snapshot.trees));
        self.named_by(&trees, true).map(Some)
    }

    /// Vacuums if something is overdue by a tenth of the retention period. The slack spares a busy
    /// table a full sweep after every commit.
    pub fn tidy(&self, options: &Options) -> Result<()> {
        let now = self.host.now();
        let overdue = now.saturating_sub(
            options.retention_millis().saturating_add(options.retention_millis() / 10),
        );
        let expired =
            match self.oldest_versions(2)?.get(1).map(|&second| self.read_snapshot(second)) {
                None | Some(Err(Error::Missing(_))) => false,
                Some(second) => {
                    let second = second?;
                    second.timestamp <= overdue
                        && self.oldest_held(false)?.is_none_or(|held| held >= second.version)
                }
            };
        if expired || self.adaptation.sweep_is_due(now) {
            self.vacuum(options, false)?;
        }
        Ok(())
    }

    /// The bytes of replaced data that are still within the retention period.
    pub(crate) fn retained_bytes(&self, latest: &Snapshot) -> Result<u64> {
        retry_if_missing(|| {
            let oldest = self.oldest_versions(1)?.pop().unwrap_or(latest.version);
            Ok(latest.replaced_bytes.saturating_sub(self.read_snapshot(oldest)?.replaced_bytes))
        })
    }

    /// Deletes a write's files, but for those to `keep`. The write must be unable to commit more.
    /// Whatever a failure leaves behind is found by a later vacuum.
    pub(crate) fn discard(&self, write: WriteId, keep: &BTreeSet<FileId>) {
        for area in Area::ALL {
            for file in self.files_of(area, write).unwrap_or_default() {
                if !keep.contains(&file.id) || file.path.ends_with(TEMPORARY) {
                    let _ = self.folder.delete(&file.path);
                }
            }
            let _ = self.folder.delete_if_empty(&area.folder_of(write));
        }
    }

    /// Newest first.
    fn versions_from(&self, oldest: u64) -> Result<Vec<Version>> {
        let brief = |Snapshot { version, timestamp, fence, trees, .. }| Version {
            version,
            timestamp,
            fence,
            trees,
        };
        self.ancestry(self.snapshot()?, oldest).map(|kept| kept.map(brief)).collect()
    }

    fn find_garbage(&self, options: &Options, dry_run: bool) -> Result<Garbage> {
        let now = self.host.now();
        let history = self.versions_from(0)?;
        let expiry = now.saturating_sub(options.retention_millis());
        let kept = 1 + history.iter().take_while(|successor| successor.timestamp > expiry).count();
        let held = self.oldest_held(!dry_run)?;
        let held = history.iter().position(|snapshot| Some(snapshot.version) == held);
        let kept = kept.max(held.map_or(0, |position| position + 1));
        let (kept, expired) = history.split_at(kept.min(history.len()));
        let needed = self.named_by(kept.iter().flat_map(|snapshot| &snapshot.trees), false)?;
        let replaced = self.named_by(expired.iter().flat_map(|snapshot| &snapshot.trees), true)?;
        let abandoned = expiry.min(now - ABANDONED_AFTER_MILLIS);

        // Snapshots go first, oldest first, so that every one still there is whole.
        let mut garbage = Garbage { version: history[0].version, ..Garbage::default() };
        let oldest_kept = kept.last().map_or(0, |snapshot| snapshot.version);
        let shelves = self.shelves()?;
        let emptied = shelves.iter().filter(|&&shelf| shelf < oldest_kept / paths::SHELF_VERSIONS);
        garbage.folders.extend(emptied.copied().map(paths::shelf));
        for folder in shelves.into_iter().map(paths::shelf).chain([paths::QUERIES.into()]) {
            for entry in self.folder.list(&folder)? {
                let version =
                    paths::snapshot_version(&entry.name).filter(|_| folder != paths::QUERIES);
                if version.is_some_and(|version| version < oldest_kept)
                    || (entry.name.ends_with(TEMPORARY) && entry.modified < abandoned)
                {
                    garbage.records.push((format!("{folder}/{}", entry.name), entry.bytes));
                }
            }
        }
        garbage.records.sort();

        let found = Area::ALL.into_iter().map(|area| self.files_in(area));
        for file in found.collect::<Result<Vec<_>>>()?.into_iter().flatten() {
            let id = file.id;
            let is_orphan = !replaced.contains(&id);
            if needed.contains(&id)
                || (is_orphan && id.write.started >= abandoned.max(history[0].fence))
            {
                continue;
            }
            if is_orphan && id.write.started >= history[0].fence && !dry_run {
                self.raise_fence(abandoned)?;
                return self.find_garbage(options, dry_run);
            }
            garbage.folders.insert(file.area.folder_of(id.write));
            garbage.files.push(file);
        }
        Ok(garbage)
    }

    /// A writer given up for dead may only be stalled. After this commit it cannot commit.
    fn raise_fence(&self, abandoned: i64) -> Result<()> {
        // An hour to spare, so that the search that follows does not find cause for another.
        let fence = abandoned + 3600 * 1000;
        let change = Change {
            operation: Operation::Vacuum,
            detail: "gave up on abandoned writes".into(),
            ..Change::default()
        };
        let fenced = |base: Option<&Snapshot>| {
            Ok(Snapshot { change: change.clone(), fence, ..self.existing(base)?.clone() })
        };
        self.commit(WriteId::new(&*self.host), fenced).map(drop)
    }

    /// The manifests, sections and buckets of some trees. Another vacuum may be at work on expired ones,
    /// and a repair may have replaced one that is damaged.
    fn named_by<'t>(
        &self,
        trees: impl IntoIterator<Item = &'t TreeEntry>,
        expired: bool,
    ) -> Result<BTreeSet<FileId>> {
        let mut named = BTreeSet::new();
        for tree in trees.into_iter().flat_map(TreeEntry::all_copies) {
            if named.insert(tree.manifest) {
                let Some(manifest) = unless_gone(self.tree_manifest(tree), expired)? else {
                    continue;
                };
                for section in manifest.tree.leaves() {
                    if named.insert(section.id)
                        && let Some(head) = unless_gone(self.section_head(section), expired)?
                    {
                        named.extend(head.tree.leaves().map(|bucket| bucket.id));
                    }
                }
            }
        }
        Ok(named)
    }

    fn files_in(&self, area: Area) -> Result<Vec<Found>> {
        let mut found = Vec::new();
        for entry in self.folder.list(area.folder())? {
            if let (true, Ok(write)) = (entry.is_folder, WriteId::try_from(entry.name)) {
                found.extend(self.files_of(area, write)?);
            }
        }
        Ok(found)
    }

    fn files_of(&self, area: Area, write: WriteId) -> Result<Vec<Found>> {
        let files =
            self.folder.list(&area.folder_of(write))?.into_iter().filter(|entry| !entry.is_folder);
        Ok(files
            .filter_map(|entry| {
                let path = format!("{}/{}", area.folder_of(write), entry.name);
                Some(Found { area, id: area.parse(write, &entry.name)?, path, bytes: entry.bytes })
            })
            .collect())
    }
}

fn unless_gone<T>(read: Result<T>, may_be_gone: bool) -> Result<Option<T>> {
    match read {
        Err(Error::Missing(_) | Error::Unreadable { .. }) if may_be_gone => Ok(None),
        read => read.map(Some),
    }
}
