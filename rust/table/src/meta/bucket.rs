//! A bucket as its tree lists it, and its own manifest, which goes down to its blocks.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use amoeba_layout::{ColumnId, Node, Predicate, Stats, Verdict};
use serde::{Deserialize, Serialize};

use super::paths::Area;
use super::{CACHE_BYTES, Cache, Codec, FileId, document};
use crate::storage::Input;
use crate::{Result, Table, bounds};

static MANIFESTS: LazyLock<Cache<(u64, FileId), BucketManifest>> =
    LazyLock::new(|| Cache::new(CACHE_BYTES));

/// A writer ends a block at 32 MiB, or at twice the largest `blockRows`.
const MAX_BLOCK_ROWS: u64 = 32 << 20;

/// A subtree that is stored as one Parquet file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bucket {
    pub id: FileId,
    #[serde(deserialize_with = "bounds::count")]
    pub rows: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub bytes: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub memory_bytes: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub blocks: u64,
    /// The chance that a row had of being in the bucket's sample.
    #[serde(deserialize_with = "bounds::sample_rate")]
    pub sample_rate: f64,
    /// See [`amoeba_layout::adapt::StoredBucket`] for these two.
    pub paid_until: i64,
    pub untaught: bool,
    /// How long it took to write.
    pub seconds: f64,
}

/// What some rows hold, column by column.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Contents {
    pub stats: Stats,
    /// By Parquet column.
    pub column_bytes: BTreeMap<ColumnId, ColumnBytes>,
}

/// A column's size on disk, and in memory.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ColumnBytes(pub u64, pub u64);

impl Contents {
    pub(crate) fn add(&mut self, other: &Self) {
        self.stats.merge(&other.stats);
        for (column, ColumnBytes(stored, in_memory)) in &other.column_bytes {
            let sum = self.column_bytes.entry(*column).or_default();
            *sum = ColumnBytes(sum.0.saturating_add(*stored), sum.1.saturating_add(*in_memory));
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BucketManifest {
    /// Each leaf has a count of blocks: one, or more if its rows did not fit in one.
    pub tree: Node<u32>,
    /// In the order of the leaves, which is that of the file.
    pub blocks: Vec<Block>,
    /// Of all that follows the last chunk.
    pub footer_crc32: u32,
}

/// One row group. With its chunks listed here, a scan never reads a Parquet footer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Block {
    pub stats: Stats,
    /// Its precise descriptor, if it has one: for a few columns, the statistics of each of some
    /// clusters that hold all its rows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub boxes: Vec<Stats>,
    pub chunks: BTreeMap<ColumnId, Chunk>,
    /// The bytes that its rows take in memory, and a bound on those of any one.
    pub memory_bytes: u64,
    pub widest_row: u64,
}

/// The pages of one column in one block: their offset, their length, their CRC-32 and their codec.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Chunk(pub u64, pub u64, pub u32, pub Codec);

impl Chunk {
    pub(crate) fn range(self) -> Range<u64> {
        self.0..self.0.saturating_add(self.1)
    }
}

impl BucketManifest {
    /// A scan and a rewrite allocate by its counts before they have read a chunk.
    pub(crate) fn checked(self, input: &Input) -> Result<Self> {
        let listed: u64 = self.tree.leaves().map(|&blocks| u64::from(blocks)).sum();
        if listed != self.blocks.len() as u64 {
            return Err(input.unreadable("it is damaged (its tree does not fit its blocks)"));
        }
        if !self.blocks.iter().all(Block::is_possible) {
            return Err(input.unreadable("it is damaged (a block's counts are not valid)"));
        }
        Ok(self)
    }
}

impl Block {
    fn is_possible(&self) -> bool {
        let Stats { rows, columns } = &self.stats;
        let mut sizes = self.chunks.values().map(|chunk| chunk.1).chain([self.memory_bytes]);
        (1..=MAX_BLOCK_ROWS).contains(rows)
            && columns.values().all(|column| column.nulls.saturating_add(column.nans) <= *rows)
            && sizes.all(|bytes| bytes <= bounds::MAX_COUNT)
    }

    pub(crate) fn may_match(&self, predicate: &Predicate) -> bool {
        let meets = |cluster: &Stats| {
            let stats = |id| if cluster.columns.contains_key(&id) { cluster } else { &self.stats };
            predicate.verdict(&|column| stats(column).zone(column)) != Verdict::NoRow
        };
        meets(&self.stats) && (self.boxes.is_empty() || self.boxes.iter().any(meets))
    }

    /// The stored size of some of its columns.
    pub(crate) fn bytes_of(&self, leaves: impl IntoIterator<Item = ColumnId>) -> u64 {
        leaves.into_iter().filter_map(|leaf| self.chunks.get(&leaf)).map(|chunk| chunk.1).sum()
    }
}

impl Table {
    pub fn bucket_manifest(&self, bucket: FileId) -> Result<Arc<BucketManifest>> {
        MANIFESTS.get_or_load((self.instance, bucket), || {
            let input = self.folder.open(&Area::Manifests.path(bucket))?;
            let manifest: BucketManifest = document::read(&input)?;
            Ok((manifest.checked(&input)?, input.size()))
        })
    }
}
