//! Pruning one copy of a tree down to buckets, and those down to blocks. No data file is opened.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use amoeba_layout::adapt::Price;
use amoeba_layout::{ColumnId, Predicate, Verdict, Zone};

use super::stand_in::Backup;
use super::{Part, Scan};
use crate::meta::FileId;
use crate::{Result, Table};

pub(crate) struct Candidate {
    pub(crate) id: FileId,
    pub(super) rows: u64,
    pub(super) blocks: u64,
    pub(crate) verdict: Verdict,
    /// What the boxes above it leave of the predicate.
    reach: Rc<Predicate>,
}

/// A block that survived pruning, or a whole bucket, and the seconds it will take.
pub(super) struct Kept {
    pub(super) bucket: FileId,
    pub(super) block: Option<usize>,
    pub(super) rows: u64,
    pub(super) seconds: f64,
    pub(super) backup: Option<Backup>,
    /// Whether it must be read by the same task as the one before. See [`Backup`].
    pub(super) follows: bool,
    /// Of the table's hash split.
    pub(super) part: Option<u32>,
}

/// What is left of one copy.
#[derive(Default)]
pub(super) struct Pruned {
    pub(super) kept: Vec<Kept>,
    pub(super) files: u64,
    pub(super) blocks: u64,
    pub(super) rows: u64,
    pub(super) bytes: u64,
    /// What is still wanted after it.
    pub(super) limit: Limit,
}

/// The rows still wanted. A LIMIT is met once so many are known to match.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limit(Option<u64>);

impl Limit {
    pub(super) fn of(scan: &Scan) -> Self {
        Self(scan.limit())
    }

    pub(super) fn is_met(self) -> bool {
        self.0 == Some(0)
    }

    pub(super) fn admits(&mut self, verdict: Verdict, rows: u64) -> bool {
        let admitted = !self.is_met() && verdict != Verdict::NoRow;
        let certain = if verdict == Verdict::EveryRow { rows } else { 0 };
        self.0 = self.0.map(|wanted| wanted.saturating_sub(certain));
        admitted
    }
}

impl Table {
    /// The statistics of sections and buckets say all that range cuts would.
    pub(crate) fn prune_buckets(
        &self,
        tree: FileId,
        predicate: &Predicate,
        mut limit: Limit,
    ) -> Result<Vec<Candidate>> {
        let (mut found, manifest) = (Vec::new(), self.manifest_of_tree(tree)?);
        for (section, reach) in manifest.tree.narrowed(&Rc::new(predicate.clone())) {
            let in_section = |column| section.contents.stats.zone(column);
            if limit.is_met() || reach.verdict(&in_section) == Verdict::NoRow {
                continue;
            }
            let (open, mut columns) = (predicate.residual(&in_section), BTreeMap::new());
            for column in open.columns() {
                columns.insert(column, self.section_column(section, column)?);
            }
            let head = self.section_head(section)?;
            for (position, (bucket, reach)) in head.tree.narrowed(&reach).into_iter().enumerate() {
                let zone = |column| match columns.get(&column).map(|one| one.stats.get(position)) {
                    Some(Some(Some(stats))) => stats.zone(bucket.rows),
                    _ => Zone::anything(),
                };
                let verdict = open.verdict(&zone);
                let is_reached =
                    verdict != Verdict::NoRow && reach.verdict(&zone) != Verdict::NoRow;
                let (id, rows, blocks) = (bucket.id, bucket.rows, bucket.blocks);
                if is_reached && limit.admits(verdict, rows) {
                    found.push(Candidate { id, rows, blocks, verdict, reach });
                }
            }
        }
        Ok(found)
    }
}

/// Prices what a scan would read of some buckets.
pub(super) struct Pruner<'a> {
    pub(super) table: &'a Table,
    pub(super) scan: &'a Scan,
    pub(super) price: Price,
}

impl Pruner<'_> {
    /// The Parquet columns that are read where every row matches, and where only some do.
    pub(super) fn leaves(&self) -> [BTreeSet<ColumnId>; 2] {
        let output = self.scan.output_leaves();
        let both = &output | &self.scan.leaves_for(&self.scan.predicate.columns());
        [output, both]
    }

    /// Leaves it to the tasks to skip blocks. `width` is the bytes that are read of a row.
    pub(super) fn whole(&self, buckets: &[Candidate], width: f64) -> Pruned {
        let mut pruned = Pruned { files: buckets.len() as u64, ..Pruned::default() };
        for &Candidate { id, rows, blocks, verdict, .. } in buckets {
            let seconds = blocks as f64 * self.price.of_block(verdict, rows as f64 / blocks as f64);
            pruned.kept.push(Kept::new(id, None, rows, seconds));
            pruned.rows += rows;
            pruned.blocks += blocks;
        }
        Pruned { bytes: (pruned.rows as f64 * width) as u64, ..pruned }
    }

    pub(super) fn blocks(&self, buckets: &[Candidate], limit: Limit) -> Result<Pruned> {
        let ([output, both], mut pruned) = (self.leaves(), Pruned { limit, ..Pruned::default() });
        for Candidate { id, reach, .. } in buckets {
            if pruned.limit.is_met() {
                break;
            }
            let (manifest, before) = (self.table.bucket_manifest(*id)?, pruned.kept.len());
            let leaves = manifest.tree.narrowed(reach).into_iter();
            let reaches =
                leaves.flat_map(|(&blocks, reach)| std::iter::repeat_n(reach, blocks as usize));
            for ((index, block), reach) in manifest.blocks.iter().enumerate().zip(reaches) {
                let verdict = match block.may_match(&reach) {
                    true => self.scan.predicate.verdict(&|column| block.stats.zone(column)),
                    false => Verdict::NoRow,
                };
                if pruned.limit.admits(verdict, block.stats.rows) {
                    let read = if verdict == Verdict::EveryRow { &output } else { &both };
                    pruned.bytes += block.bytes_of(read.iter().copied());
                    pruned.rows += block.stats.rows;
                    let seconds = self.price.of_block(verdict, block.stats.rows as f64);
                    pruned.kept.push(Kept::new(*id, Some(index), block.stats.rows, seconds));
                }
            }
            pruned.files += u64::from(pruned.kept.len() > before);
        }
        Ok(Pruned { blocks: pruned.kept.len() as u64, ..pruned })
    }
}

impl Kept {
    fn new(bucket: FileId, block: Option<usize>, rows: u64, seconds: f64) -> Self {
        Self { bucket, block, rows, seconds, backup: None, follows: false, part: None }
    }

    /// Adds it to the last of the parts if that is of the same bucket.
    pub(super) fn add_to(self, parts: &mut Vec<Part>) {
        let Self { bucket, block, backup, .. } = self;
        match parts.last_mut() {
            Some(Part { bucket: same, blocks: Some(blocks), .. }) if *same == bucket => {
                blocks.extend(block);
            }
            _ => parts.push(Part {
                blocks: block.map(|one| vec![one]),
                backup,
                ..Part::whole(bucket)
            }),
        }
    }
}

impl Pruned {
    pub(super) fn seconds(&self) -> f64 {
        self.kept.iter().map(|kept| kept.seconds).sum()
    }
}
