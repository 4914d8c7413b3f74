//! The buckets by which two snapshots differ. What they share is not opened.

use std::collections::{BTreeMap, BTreeSet};

use super::{Change, FileId, Section, Snapshot};
use crate::{Result, Table};

/// The buckets of first copies, with their bytes.
pub(crate) struct Difference {
    pub(crate) removed: BTreeMap<FileId, u64>,
    pub(crate) added: BTreeMap<FileId, u64>,
    /// The other copies that were removed and added, each counted whole: files, and bytes.
    copies: [(u64, u64); 2],
}

impl Difference {
    pub(crate) fn counted(&self) -> Change {
        let [removed, added] = self.copies;
        Change {
            files_added: self.added.len() as u64 + added.0,
            files_removed: self.removed.len() as u64 + removed.0,
            bytes_added: self.added.values().sum::<u64>() + added.1,
            bytes_removed: self.removed.values().sum::<u64>() + removed.1,
            ..Change::default()
        }
    }
}

impl Table {
    pub(crate) fn difference(&self, before: &Snapshot, after: &Snapshot) -> Result<Difference> {
        let old = self.sections_apart(before, after)?;
        let new = self.sections_apart(after, before)?;
        let (old, new) = (self.buckets_apart(&old, &new)?, self.buckets_apart(&new, &old)?);
        let only_in = |ours: &BTreeMap<FileId, u64>, theirs: &BTreeMap<FileId, u64>| {
            let own = ours.iter().filter(|(id, _)| !theirs.contains_key(id));
            own.map(|(id, bytes)| (*id, *bytes)).collect()
        };
        let copies = [copies_apart(before, after), copies_apart(after, before)];
        Ok(Difference { removed: only_in(&old, &new), added: only_in(&new, &old), copies })
    }

    /// Of the trees that `theirs` lacks.
    fn sections_apart(&self, ours: &Snapshot, theirs: &Snapshot) -> Result<Vec<Section>> {
        let shared: BTreeSet<FileId> = theirs.trees.iter().map(|tree| tree.manifest).collect();
        let mut sections = Vec::new();
        for tree in ours.trees.iter().filter(|tree| !shared.contains(&tree.manifest)) {
            sections.extend(self.tree_manifest(tree)?.tree.leaves().cloned());
        }
        Ok(sections)
    }

    /// Of the sections that `theirs` lacks.
    fn buckets_apart(&self, ours: &[Section], theirs: &[Section]) -> Result<BTreeMap<FileId, u64>> {
        let shared: BTreeSet<FileId> = theirs.iter().map(|section| section.id).collect();
        let mut buckets = BTreeMap::new();
        for section in ours.iter().filter(|section| !shared.contains(&section.id)) {
            let head = self.section_head(section)?;
            buckets.extend(head.tree.leaves().map(|bucket| (bucket.id, bucket.bytes)));
        }
        Ok(buckets)
    }
}

fn copies_apart(ours: &Snapshot, theirs: &Snapshot) -> (u64, u64) {
    let shared: BTreeSet<FileId> = theirs.all_copies().map(|copy| copy.manifest).collect();
    let copies = ours.trees.iter().flat_map(|tree| &tree.copies);
    let own = copies.filter(|copy| !shared.contains(&copy.manifest));
    own.fold((0, 0), |(files, bytes), copy| (files + copy.buckets, bytes + copy.bytes))
}
