//! The description of a load or a rewrite that its tasks share.

use std::collections::BTreeSet;

use amoeba_layout::build::Layout;
use amoeba_layout::{ColumnId, Cut};
use serde::{Deserialize, Serialize};

use super::{Load, parcel};
use crate::meta::paths::Area;
use crate::meta::{Bucket, FileId, HashKey, HashPart, TreeEntry, WriteId};
use crate::scan::BucketFile;
use crate::schema::Schema;
use crate::{Result, Table, bounds};

/// Under this many bytes in memory, a second task gains nothing.
const ONE_TASK_BYTES: u64 = 64 << 20;

/// Up to so many tasks, each decoding every source costs less than a shuffle does.
const MAX_UNSHUFFLED_TASKS: usize = 4;

/// What such tasks may read in all. From HDFS, each keeps a local copy of what it reads.
const MAX_UNSHUFFLED_BYTES: u64 = 16 << 30;

/// A task without a shuffle makes all its blocks at once, and needs this much memory for each
/// block and for each of a block's columns.
const MEMORY_PER_BLOCK: u64 = 128 << 10;
const MEMORY_PER_CHUNK: u64 = 2 << 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub write: WriteId,
    pub purpose: Purpose,
    #[serde(deserialize_with = "bounds::schema")]
    pub schema: Schema,
    pub sources: Vec<Source>,
    /// The sections that held a rewrite's sources when it was planned.
    pub sections: BTreeSet<FileId>,
    #[serde(deserialize_with = "bounds::layout")]
    pub layout: Layout,
    /// Whose parts the layout's spans are.
    pub key: Option<HashKey>,
    /// The columns of the blocks' precise descriptors.
    pub described: BTreeSet<ColumnId>,
    #[serde(deserialize_with = "bounds::block_rows")]
    pub block_rows: u64,
    pub task_memory: u64,
    /// The bytes that redundant partitions may take, as a share of the first copy's.
    pub redundancy: f64,
    /// The storage's factor for the data files, if not its usual one.
    pub replication: Option<u32>,
    /// For the new buckets. See [`amoeba_layout::adapt::StoredBucket`].
    pub paid_until: i64,
    pub untaught: bool,
}

/// How a job's work is divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Sharing {
    pub tasks: usize,
    pub shuffle: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    Load(Box<Load>),
    /// The commit also moves the cuts to `promote` up the tree.
    Adapt {
        promote: Vec<Cut>,
        reason: String,
    },
    Optimize {
        /// The buckets that it replaces, if its sources are their rows staged with a new hash.
        restaged: Option<Vec<Source>>,
        reason: String,
    },
    Compact {
        reason: String,
    },
    /// Its sources are the lost rows, staged from other copies.
    Repair {
        lost: Lost,
        reason: String,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lost {
    Buckets(Vec<Source>),
    /// By its manifest.
    Replica(FileId),
}

/// A staged file or a bucket.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Source {
    pub id: FileId,
    pub is_staged: bool,
    /// Of all its rows, if they were in one part already.
    pub part: Option<HashPart>,
    #[serde(deserialize_with = "bounds::count")]
    pub rows: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub bytes: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub memory_bytes: u64,
}

impl From<&Bucket> for Source {
    fn from(bucket: &Bucket) -> Self {
        Self {
            id: bucket.id,
            is_staged: false,
            part: None,
            rows: bucket.rows,
            bytes: bucket.bytes,
            memory_bytes: bucket.memory_bytes,
        }
    }
}

impl Job {
    pub fn rows(&self) -> u64 {
        self.sources.iter().map(|source| source.rows).sum()
    }

    /// Of the rows that it writes to replicas.
    pub(super) fn memory_bytes(&self) -> u64 {
        self.sources.iter().map(|source| source.memory_bytes).sum::<u64>()
            * self.layout.replicas() as u64
    }

    /// For `slots` tasks at a time. A shuffle may have `waves` times as many.
    pub fn sharing(&self, slots: usize, waves: usize) -> Sharing {
        if self.memory_bytes() <= ONE_TASK_BYTES.min(self.task_memory / 2) {
            return Sharing { tasks: 1, shuffle: false };
        }
        let buckets = self.layout.buckets().count();
        let blocks: usize = self.layout.buckets().map(|bucket| bucket.leaves().count()).sum();
        let per_block =
            MEMORY_PER_BLOCK.max(MEMORY_PER_CHUNK * self.schema.leaves().count() as u64);
        let tasks = slots.clamp(1, buckets);
        let stored: u64 = self.sources.iter().map(|source| source.bytes).sum();
        if tasks <= MAX_UNSHUFFLED_TASKS
            && stored * tasks as u64 <= MAX_UNSHUFFLED_BYTES
            && (blocks / tasks) as u64 * per_block <= self.task_memory
        {
            return Sharing { tasks, shuffle: false };
        }
        Sharing { tasks: (slots * waves).clamp(1, buckets), shuffle: true }
    }

    pub(crate) fn source_ids(&self) -> BTreeSet<FileId> {
        self.sources.iter().map(|source| source.id).collect()
    }
}

impl Source {
    pub(super) fn open(&self, table: &Table) -> Result<BucketFile> {
        table.open_rows(self.id, self.is_staged)
    }
}

impl Table {
    pub(crate) fn open_rows(&self, id: FileId, is_staged: bool) -> Result<BucketFile> {
        if !is_staged {
            return BucketFile::open(self, id);
        }
        let path = Area::Staging.path(id);
        Ok(BucketFile::stored(parcel::manifest_of(&self.folder.open(&path)?)?, self, path))
    }

    /// The buckets of the first copies, each with its sample.
    pub(super) fn sources_of(&self, trees: &[TreeEntry]) -> Result<Vec<(Source, Sampled)>> {
        let mut sources = Vec::new();
        for tree in trees {
            sources.extend(self.buckets_of_tree(tree.manifest)?.leaves().map(|bucket| {
                let sample = (Area::Samples.path(bucket.id), bucket.sample_rate);
                (Source { part: tree.part, ..bucket.into() }, sample)
            }));
        }
        Ok(sources)
    }
}

/// The path of a source's sample, and the chance that a row had of being in it.
pub(super) type Sampled = (String, f64);
