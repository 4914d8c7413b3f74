//! A table's metadata: numbered snapshots, the manifests under them, and the commit.
//!
//! A snapshot lists trees, a tree's manifest sections, a section buckets, and a bucket's blocks.

mod bucket;
mod cache;
mod change;
mod commit;
mod difference;
pub(crate) mod document;
mod forest;
mod history;
mod holds;
mod key;
pub(crate) mod paths;
mod pins;
mod section;
mod snapshot;
mod versions;

pub use bucket::{Block, Bucket, BucketManifest, Chunk, ColumnBytes, Contents};
use cache::Cache;
pub use change::{Change, Operation};
pub use forest::TreeManifest;
pub(crate) use forest::{Forest, Member};
pub use history::{AsOf, time_text};
pub use holds::{Continuity, Held, Hold};
pub(crate) use key::{HASH, lacks_key};
pub use key::{HashKey, HashPart, KeyChange, KeyDefinition};
pub use paths::{FileId, WriteId};
pub use section::Section;
pub(crate) use snapshot::retry_if_missing;
pub use snapshot::{Snapshot, TreeEntry};

pub use crate::codec::Codec;

/// For each kind of manifest, in bytes of JSON, for all tables together. The parsed form is about
/// twice as large.
const CACHE_BYTES: u64 = 128 << 20;
