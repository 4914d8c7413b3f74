//! Reading the rows of a lost or damaged file from another copy of its tree.
//!
//! The cuts above a block say which of the tree's rows it has, so those are a filter on any other
//! copy. That tells apart all but the blocks of one *cell*: those of one leaf, or under a cut that
//! is even or on a dropped column. So a cell is read by one task, and from one copy.

use std::collections::BTreeMap;
use std::sync::Arc;

use amoeba_layout::adapt::CostModel;
use amoeba_layout::{Node, Predicate};
use serde::{Deserialize, Serialize};

use super::prune::{Kept, Limit, Pruner};
use super::{Part, Scan};
use crate::meta::{BucketManifest, FileId, TreeEntry};
use crate::schema::Schema;
use crate::{Result, Table};

/// Where else the rows of a part are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Backup {
    /// The manifests of its own copy, and of the replicas that may stand in for that.
    tree: FileId,
    others: Vec<FileId>,
    /// The first bucket of its cell, if that has several.
    pub(super) cell: Option<FileId>,
    /// The cuts within its bucket, if it has only some blocks. The manifest may be what is lost.
    blocks: Option<Arc<Node<u32>>>,
}

impl TreeEntry {
    /// For the copy at this place among them. `None` if there is no other replica.
    pub(crate) fn backup_of(&self, copy: usize) -> Option<Backup> {
        let tree = self.all_copies().nth(copy)?.manifest;
        Backup::new(tree, self.replicas_but(tree))
    }
}

impl Backup {
    fn new(tree: FileId, others: Vec<FileId>) -> Option<Self> {
        (!others.is_empty()).then_some(Self { tree, others, cell: None, blocks: None })
    }
}

/// For each block, the number of its cell within the bucket.
pub(super) fn cells_of(manifest: &BucketManifest, schema: &Schema) -> Vec<usize> {
    let cells = manifest.tree.cells(&|column| schema.has_column(column)).into_iter().enumerate();
    cells.flat_map(|(number, cell)| std::iter::repeat_n(number, blocks_in(cell))).collect()
}

fn blocks_in(cell: &Node<u32>) -> usize {
    cell.leaves().map(|&blocks| blocks as usize).sum()
}

impl Pruner<'_> {
    /// Gives what is kept of one copy its backup, and keeps each cell together.
    pub(super) fn back_up(&self, kept: &mut [Kept], backup: Option<Backup>) -> Result<()> {
        let Some(backup) = backup.filter(|_| !kept.is_empty()) else {
            return Ok(());
        };
        let schema = &self.scan.schema;
        let (buckets, mut firsts) = (self.table.buckets_of_tree(backup.tree)?, BTreeMap::new());
        for cell in buckets.cells(&|column| schema.has_column(column)) {
            let first = cell.cut().and(cell.leaves().next()).map(|bucket| bucket.id);
            firsts.extend(cell.leaves().map(|bucket| (bucket.id, first)));
        }
        let mut last = None;
        for of_bucket in kept.chunk_by_mut(|a, b| a.bucket == b.bucket) {
            let (bucket, cell) = (of_bucket[0].bucket, firsts[&of_bucket[0].bucket]);
            let by_blocks = of_bucket[0].block.filter(|_| cell.is_none());
            let manifest = by_blocks.map(|_| self.table.bucket_manifest(bucket)).transpose()?;
            let inner = manifest.as_ref().map_or(Vec::new(), |manifest| cells_of(manifest, schema));
            let blocks = manifest.map(|manifest| Arc::new(manifest.tree.clone()));
            for kept in of_bucket {
                let inner = kept.block.and_then(|block| inner.get(block).copied());
                let place = Some((cell.unwrap_or(bucket), inner));
                kept.follows = std::mem::replace(&mut last, place) == place;
                kept.backup = Some(Backup { cell, blocks: blocks.clone(), ..backup.clone() });
            }
        }
        Ok(())
    }
}

impl Table {
    /// The scan and the parts that give the rows of `lost`, which holds no cell in part. If its cell
    /// has several buckets, they give the rows of them all.
    /// `None` if it has no backup.
    pub(super) fn stand_in(&self, scan: &Scan, lost: &Part) -> Option<Result<(Scan, Vec<Part>)>> {
        let backup = lost.backup.as_ref()?;
        Some(self.region_of(&scan.schema, lost, backup).and_then(|region| {
            let predicate = Predicate::and([scan.predicate.clone(), region]);
            let scan = Scan { predicate, ..scan.clone() };
            self.parts_of_any(&scan, &backup.others).map(|parts| (scan, parts))
        }))
    }

    /// What a scan reads of the first of some replicas whose manifests are sound. There is at least one.
    pub(crate) fn parts_of_any(&self, scan: &Scan, replicas: &[FileId]) -> Result<Vec<Part>> {
        match self.parts_of(scan, replicas[0], &replicas[1..]) {
            Err(error) if error.is_loss() && replicas.len() > 1 => {
                self.parts_of_any(scan, &replicas[1..])
            }
            parts => parts,
        }
    }

    fn parts_of(&self, scan: &Scan, tree: FileId, others: &[FileId]) -> Result<Vec<Part>> {
        let price = CostModel::new(&BTreeMap::new()).price(&scan.predicate, &Default::default());
        let pruner = Pruner { table: self, scan, price };
        let buckets = self.prune_buckets(tree, &scan.predicate, Limit::default())?;
        let (mut kept, mut parts) = (pruner.whole(&buckets, 0.0).kept, Vec::new());
        pruner.back_up(&mut kept, Backup::new(tree, others.into()))?;
        kept.into_iter().for_each(|kept| kept.add_to(&mut parts));
        Ok(parts)
    }

    fn region_of(&self, schema: &Schema, lost: &Part, backup: &Backup) -> Result<Predicate> {
        let known = |column| schema.has_column(column);
        let within = match lost.blocks.as_ref().zip(backup.blocks.as_ref()) {
            None => Predicate::constant(true),
            Some((blocks, tree)) => {
                let mut end = 0;
                tree.select(&known, &mut |cell| {
                    let own = end..end + blocks_in(cell);
                    end = own.end;
                    Predicate::constant(blocks.iter().any(|block| own.contains(block)))
                })
            }
        };
        Ok(self.buckets_of_tree(backup.tree)?.select(&known, &mut |cell| {
            let is_lost = cell.leaves().any(|bucket| bucket.id == lost.bucket);
            if is_lost { within.clone() } else { Predicate::constant(false) }
        }))
    }
}
