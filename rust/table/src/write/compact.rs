//! Merging the small trees that appends and edits leave.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Purpose, Rewrite};
use crate::meta::TreeEntry;
use crate::{AdaptMode, Error, Options, Result, Table};

/// A tree is small under this size, or under that of a bucket.
const SMALL_BYTES: u64 = 128 << 20;

/// Fewer trees than this cost a query too little to be worth merging.
const FEWEST_TREES: usize = 8;

/// The merged tree is at least so many times the largest of its parts. So a row is rewritten once
/// each time that its tree triples, however many appends there are.
const GROWTH: u64 = 3;

/// A merge of up to so many bytes in memory takes less time than a job of the engine's.
const LOCAL_BYTES: u64 = 16 << 20;

impl Table {
    /// Merges small trees, if there are enough. A merge that is too much for this thread is
    /// returned for the engine to run. `scratch` is a local folder to spill to.
    pub fn compact(
        self: &Arc<Self>,
        options: &Options,
        scratch: PathBuf,
    ) -> Result<Option<Rewrite>> {
        if options.adapt == AdaptMode::Off || self.is_backing_off() {
            return Ok(None);
        }
        let snapshot = self.snapshot()?;
        let mut by_part: BTreeMap<_, Vec<TreeEntry>> = BTreeMap::new();
        for tree in &snapshot.trees {
            by_part.entry(snapshot.part_of(tree)).or_default().push(tree.clone());
        }
        // A merge with replicas is cut into spans, which must not be small again.
        let most = if options.replicas > 1 { options.span_bytes / 4 } else { u64::MAX };
        let small_bytes = options.bucket_bytes.min(most).max(SMALL_BYTES);
        let trees: Vec<_> =
            by_part.into_values().flat_map(|trees| to_merge(trees, small_bytes)).collect();
        let purpose = |_| Purpose::Compact { reason: format!("merged {} trees", trees.len()) };
        let Some(rewrite) =
            self.plan_rebuild(&snapshot, self.sources_of(&trees)?, (options, None), purpose)?
        else {
            return Ok(None);
        };
        if rewrite.job.memory_bytes() > LOCAL_BYTES {
            return Ok(Some(rewrite));
        }
        let Some(claim) = self.claim(rewrite, "background")? else {
            return Ok(None);
        };
        match self.run_here(&claim.job, &scratch) {
            Ok(_) | Err(Error::Conflict(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// As many of the smallest of one part as the rules allow, which may be none.
fn to_merge(mut trees: Vec<TreeEntry>, small_bytes: u64) -> Vec<TreeEntry> {
    trees.retain(|tree| tree.bytes < small_bytes);
    trees.sort_by_key(|tree| tree.bytes);
    let (mut bytes, mut count) = (0, 0);
    for (index, tree) in trees.iter().enumerate() {
        bytes += tree.bytes;
        if index + 1 >= FEWEST_TREES && bytes >= GROWTH * tree.bytes {
            count = index + 1;
        }
        if count > 0 && bytes >= FEWEST_TREES as u64 * small_bytes {
            break;
        }
    }
    trees.truncate(count);
    trees
}
