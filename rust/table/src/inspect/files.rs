//! The listing of a table's live files.

use serde::Serialize;

use crate::meta::paths::Area;
use crate::{Result, Table};

#[derive(Clone, Debug, Serialize)]
pub struct DataFile {
    /// An absolute URI.
    pub path: String,
    pub rows: u64,
    pub bytes: u64,
    pub blocks: u64,
    /// The position of its tree in the snapshot.
    pub tree: usize,
    /// Its part of the table's hash split.
    pub hash_bucket: Option<u32>,
}

impl Table {
    /// The files that together hold each live row once.
    pub fn files(&self) -> Result<Vec<DataFile>> {
        let (snapshot, mut files) = (self.snapshot()?, Vec::new());
        for (tree, entry) in snapshot.trees.iter().enumerate() {
            files.extend(self.buckets_of_tree(entry.manifest)?.leaves().map(|bucket| DataFile {
                path: self.folder.uri(&Area::Data.path(bucket.id)),
                rows: bucket.rows,
                bytes: bucket.bytes,
                blocks: bucket.blocks,
                tree,
                hash_bucket: snapshot.part_of(entry),
            }));
        }
        Ok(files)
    }
}
