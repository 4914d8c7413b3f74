//! Choosing, for each tree, the copy that a scan reads: the cheapest whose manifests are sound.
//! A steady scan takes the first that is sound, since the cheapest depends on its columns.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::ColumnId;
use serde::Deserialize;

use super::Summary;
use super::prune::{Candidate, Kept, Limit, Pruned, Pruner};
use crate::Result;
use crate::meta::{FileId, Hold, Snapshot, TreeEntry};

/// The driver opens the manifests of at most so many buckets, with so many chunks in all. A larger
/// scan leaves it to its tasks to skip blocks.
const MAX_OPENED_BUCKETS: usize = 4096;
const MAX_OPENED_CHUNKS: u64 = 400_000;

/// The files that a scan may read.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Among {
    #[default]
    AnyCopy,
    /// For a scan that tells the file of each row, and no other copy stands in.
    FirstCopy,
    /// The same, and only these of its buckets.
    Buckets(BTreeSet<FileId>),
}

/// How much of a table a scan reads, and how that is shared among its tasks.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Extent {
    pub among: Among,
    /// The hashes of the only keys that can match.
    pub hashes: Option<Vec<i32>>,
    /// So many tasks, each with the parts that leave its number when divided by that.
    pub tasks: Option<u32>,
    /// Each of those gives its rows in the order of these columns.
    pub order: Vec<ColumnId>,
    /// For a steady scan. Which task gives a row, and in what order, then depends only on the trees,
    /// the predicate and this.
    pub hold: Option<Hold>,
}

impl Extent {
    /// The only parts that can have a match.
    pub(super) fn parts(&self, snapshot: &Snapshot) -> Option<BTreeSet<u32>> {
        let count = snapshot.key.as_ref()?.parts? as i32;
        Some(self.hashes.as_ref()?.iter().map(|hash| hash.rem_euclid(count) as u32).collect())
    }
}

/// One copy of a tree, by its place among them, with what is left of it.
type Way<T> = (usize, T);

impl Pruner<'_> {
    /// Counts what is left in `summary`. `widths` are the columns' stored bytes for each row.
    pub(super) fn cheapest(
        &self,
        snapshot: &Snapshot,
        extent @ Extent { among, .. }: &Extent,
        widths: impl FnOnce() -> BTreeMap<ColumnId, f64>,
        summary: &mut Summary,
    ) -> Result<Vec<Kept>> {
        let is_steady = extent.hold.is_some();
        let wanted = if is_steady { Limit::default() } else { Limit::of(self.scan) };
        let (mut trees, mut limit) = (Vec::new(), wanted);
        let parts = extent.parts(snapshot);
        let may_match = |tree: &&TreeEntry| {
            parts
                .as_ref()
                .zip(snapshot.part_of(tree))
                .is_none_or(|(parts, part)| parts.contains(&part))
        };
        for tree in snapshot.trees.iter().filter(may_match) {
            let ways = sound(self.buckets_by_copy(tree, among, limit), summary)?;
            for bucket in ways.iter().take(1).flat_map(|(_, buckets)| buckets) {
                limit.admits(bucket.verdict, bucket.rows);
            }
            trees.push((tree, ways));
        }
        let choices = if is_steady { 1 } else { usize::MAX };
        let all = || {
            let ways = trees.iter().flat_map(|(_, ways)| ways.iter().take(choices));
            ways.flat_map(|(_, buckets)| buckets)
        };
        let blocks: u64 = all().map(|bucket| bucket.blocks).sum();
        let is_large = all().count() > MAX_OPENED_BUCKETS
            || blocks.saturating_mul(self.scan.schema.leaves().count() as u64) > MAX_OPENED_CHUNKS;
        let width = is_large.then(|| {
            let widths = widths();
            self.leaves()[1].iter().filter_map(|leaf| widths.get(leaf)).sum()
        });

        let (mut kept, mut limit, mut largest) = (Vec::new(), wanted, 0);
        let mut rows_by_part: BTreeMap<_, u64> = BTreeMap::new();
        for (tree, ways) in trees {
            let prune = |(copy, buckets): Way<Vec<Candidate>>| {
                let mut pruned = match width {
                    Some(width) => self.whole(&buckets, width),
                    None => self.blocks(&buckets, limit)?,
                };
                let has_backups = matches!(among, Among::AnyCopy);
                // A steady scan keeps each cell in one task even if it has no use for that.
                if has_backups || is_steady {
                    self.back_up(&mut pruned.kept, tree.backup_of(copy))?;
                }
                if !has_backups {
                    pruned.kept.iter_mut().for_each(|kept| kept.backup = None);
                }
                Ok((copy, pruned))
            };
            let ways = sound(ways.into_iter().map(prune), summary)?.into_iter().take(choices);
            // Every copy gives the same rows, so a block is no dearer for matching throughout.
            let cost = |(_, pruned): &Way<Pruned>| {
                let (blocks, rows) = (pruned.blocks as f64, pruned.rows as f64);
                (pruned.seconds().min(self.price.some_rows.seconds(blocks, rows)), rows)
            };
            let cheaper = |a, b| if cost(&b) < cost(&a) { b } else { a };
            let Some((copy, pruned)) = ways.reduce(cheaper) else { continue };
            if tree.replicas().count() > 1 && pruned.rows > largest {
                (summary.replica, largest) = (copy, pruned.rows);
            }
            summary.files_read += pruned.files;
            summary.blocks_read += pruned.blocks;
            summary.rows_read += pruned.rows;
            summary.bytes_read += pruned.bytes;
            limit = pruned.limit;
            let part = snapshot.part_of(tree);
            *rows_by_part.entry(part).or_default() += pruned.rows;
            kept.extend(pruned.kept.into_iter().map(|kept| Kept { part, ..kept }));
        }
        summary.largest_part_rows = rows_by_part.into_values().max().unwrap_or(0);
        Ok(kept)
    }

    /// Of the copies that hold every row that could match.
    fn buckets_by_copy(
        &self,
        tree: &TreeEntry,
        among: &Among,
        limit: Limit,
    ) -> impl Iterator<Item = Result<Way<Vec<Candidate>>>> {
        let predicate = &self.scan.predicate;
        let allowed = if let Among::AnyCopy = among { usize::MAX } else { 1 };
        let copies = tree.all_copies().enumerate().take(allowed);
        copies.filter(|(_, copy)| copy.holds_all_of(predicate)).map(move |(index, copy)| {
            let mut buckets = self.table.prune_buckets(copy.manifest, predicate, limit)?;
            if let Among::Buckets(ids) = among {
                buckets.retain(|bucket| ids.contains(&bucket.id));
            }
            Ok((index, buckets))
        })
    }
}

/// Those that could be read, unless that is none.
fn sound<T>(ways: impl Iterator<Item = Result<T>>, summary: &mut Summary) -> Result<Vec<T>> {
    let (mut sound, mut first_loss) = (Vec::new(), None);
    for way in ways {
        match way {
            Ok(way) => sound.push(way),
            Err(error) if error.is_loss() => first_loss = first_loss.or(Some(error)),
            Err(error) => return Err(error),
        }
    }
    match first_loss {
        Some(error) if sound.is_empty() => return Err(error),
        Some(error) => summary.damage = Some(error.as_damage()),
        None => {}
    }
    Ok(sound)
}
