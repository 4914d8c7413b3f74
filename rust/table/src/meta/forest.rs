//! The trees of a snapshot. The manifest of each goes down to its sections.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use amoeba_layout::{ColumnId, Node};
use serde::{Deserialize, Serialize};

use super::paths::Area;
use super::section::SECTION_BUCKETS;
use super::{
    Bucket, CACHE_BYTES, Cache, ColumnBytes, Contents, FileId, Section, Snapshot, TreeEntry,
    WriteId, document,
};
use crate::{Error, Result, Table};

static MANIFESTS: LazyLock<Cache<(u64, FileId), TreeManifest>> =
    LazyLock::new(|| Cache::new(CACHE_BYTES));

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TreeManifest {
    pub tree: Node<Section>,
}

/// A leaf of a tree that a commit is putting together.
#[derive(Clone, Copy)]
pub(crate) enum Member<'a> {
    Unchanged(&'a Section),
    Bucket(&'a (Bucket, Contents)),
}

pub(crate) struct Forest(pub(crate) Vec<Arc<TreeManifest>>);

impl Forest {
    pub(crate) fn sections(&self) -> impl Iterator<Item = &Section> {
        self.0.iter().flat_map(|manifest| manifest.tree.leaves())
    }

    /// Each column's average size per row, on disk or in memory as `which` picks.
    pub(crate) fn widths(&self, which: fn(&ColumnBytes) -> u64) -> BTreeMap<ColumnId, f64> {
        let (mut widths, mut rows) = (BTreeMap::new(), 0.0);
        for Section { contents, .. } in self.sections() {
            rows += contents.stats.rows as f64;
            for (column, bytes) in &contents.column_bytes {
                *widths.entry(*column).or_default() += which(bytes) as f64;
            }
        }
        widths.values_mut().for_each(|bytes| *bytes /= f64::max(rows, 1.0));
        widths
    }
}

impl Table {
    pub fn tree_manifest(&self, tree: &TreeEntry) -> Result<Arc<TreeManifest>> {
        self.manifest_of_tree(tree.manifest)
    }

    pub(crate) fn manifest_of_tree(&self, id: FileId) -> Result<Arc<TreeManifest>> {
        MANIFESTS.get_or_load((self.instance, id), || {
            let input = self.folder.open(&Area::Manifests.path(id))?;
            Ok((document::read(&input)?, input.size()))
        })
    }

    /// Those whose manifests can be read, unless that is none.
    pub(crate) fn sound_replicas<'t>(
        &self,
        tree: &'t TreeEntry,
    ) -> Result<Vec<(&'t TreeEntry, Arc<TreeManifest>)>> {
        let read = |replica| self.tree_manifest(replica).map(|manifest| (replica, manifest));
        let sound: Vec<_> = tree.replicas().flat_map(read).collect();
        if sound.is_empty() { Ok(vec![read(tree)?]) } else { Ok(sound) }
    }

    /// One replica of each tree, whichever can be read. It tells sizes, not files.
    pub(crate) fn any_forest(&self, snapshot: &Snapshot) -> Result<Forest> {
        let any = |tree| match self.tree_manifest(tree) {
            Err(_) if !tree.copies.is_empty() => Ok(self.sound_replicas(tree)?.swap_remove(0).1),
            first => first,
        };
        snapshot.trees.iter().map(any).collect::<Result<_>>().map(Forest)
    }

    pub(crate) fn forest_of(&self, trees: &[TreeEntry]) -> Result<Forest> {
        Ok(Forest(trees.iter().map(|tree| self.tree_manifest(tree)).collect::<Result<_>>()?))
    }

    /// A tree, or a part of one, on down to its buckets.
    pub fn buckets_under(&self, tree: &Node<Section>) -> Result<Node<Bucket>> {
        tree.try_graft(&mut |section| Ok(self.section_head(section)?.tree.clone()))
    }

    pub(crate) fn buckets_of_tree(&self, manifest: FileId) -> Result<Node<Bucket>> {
        self.buckets_under(&self.manifest_of_tree(manifest)?.tree)
    }

    /// A snapshot's trees with only the buckets that it `keeps`. Those that change are written,
    /// without their redundant partitions.
    pub(crate) fn trees_of(
        &self,
        snapshot: &Snapshot,
        keeps: &dyn Fn(FileId) -> bool,
        write_tree: &dyn Fn(&Node<Member>) -> Result<TreeEntry>,
    ) -> Result<Vec<TreeEntry>> {
        let mut trees = Vec::new();
        for entry in &snapshot.trees {
            let (manifest, mut thinned) = (self.tree_manifest(entry)?, BTreeMap::new());
            for section in manifest.tree.leaves() {
                let head = self.section_head(section)?;
                let kept = head.tree.leaves().filter(|bucket| keeps(bucket.id)).count() as u64;
                if kept < section.buckets {
                    let whole = (kept > 0).then(|| self.whole_section(section)).transpose()?;
                    let mut keep = |one: &(Bucket, Contents)| keeps(one.0.id).then(|| one.clone());
                    thinned.insert(section.id, whole.and_then(|whole| whole.filter_map(&mut keep)));
                }
            }
            let members = manifest.tree.graft(&mut |section| match thinned.get(&section.id) {
                None => Node::Leaf(Some(Member::Unchanged(section))),
                Some(None) => Node::Leaf(None),
                Some(Some(buckets)) => buckets.map(&mut |bucket| Some(Member::Bucket(bucket))),
            });
            match members.filter_map(&mut |member| *member) {
                Some(_) if thinned.is_empty() => trees.push(entry.clone()),
                Some(_) if entry.replicas().count() > 1 => {
                    return Err(Error::Internal(
                        "a tree with replicas cannot lose a bucket".into(),
                    ));
                }
                Some(tree) => trees.push(TreeEntry { part: entry.part, ..write_tree(&tree)? }),
                None => {}
            }
        }
        Ok(trees)
    }

    /// Writes a tree's new sections and its manifest. Returns the files that it names too.
    pub(crate) fn write_tree(
        &self,
        write: WriteId,
        tree: &Node<Member>,
    ) -> Result<(TreeEntry, Vec<FileId>)> {
        let tree = self.write_sections(write, tree)?;
        let sum = |of: fn(&Section) -> u64| tree.leaves().map(of).fold(0, u64::saturating_add);
        let entry = TreeEntry {
            manifest: write.new_file(&*self.host),
            rows: sum(|section| section.contents.stats.rows),
            bytes: sum(|section| section.bytes),
            buckets: sum(|section| section.buckets),
            part: None,
            copies: Vec::new(),
            columns: Default::default(),
            within: None,
        };
        let files = tree.leaves().map(|section| section.id).chain([entry.manifest]).collect();
        self.folder.write(
            &Area::Manifests.path(entry.manifest),
            &document::encode(&TreeManifest { tree })?,
        )?;
        Ok((entry, files))
    }

    /// Each new section is as large a subtree of buckets as one can be.
    fn write_sections(&self, write: WriteId, tree: &Node<Member>) -> Result<Node<Section>> {
        let is_small = tree.leaves().nth(SECTION_BUCKETS).is_none();
        let buckets = |member: &_| match *member {
            Member::Unchanged(_) => Err(()),
            Member::Bucket(bucket) => Ok(Node::Leaf(bucket)),
        };
        Ok(match tree {
            Node::Leaf(Member::Unchanged(section)) => Node::Leaf((*section).clone()),
            Node::Leaf(Member::Bucket(bucket)) => {
                Node::Leaf(self.write_section(write, &Node::Leaf(bucket))?)
            }
            Node::Split(cut, left, right) => {
                match is_small.then(|| tree.try_graft(&mut |member| buckets(member))) {
                    Some(Ok(buckets)) => Node::Leaf(self.write_section(write, &buckets)?),
                    _ => Node::split(
                        cut.clone(),
                        self.write_sections(write, left)?,
                        self.write_sections(write, right)?,
                    ),
                }
            }
        })
    }
}
