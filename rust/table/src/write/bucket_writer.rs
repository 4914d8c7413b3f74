//! The side of a job that makes buckets: rows in any order in, one file per bucket out.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use amoeba_layout::Node;
use serde::{Deserialize, Serialize};

use super::pass::Pass;
use super::{Job, Source, parcel};
use crate::meta::{Bucket, Contents};
use crate::scan::BucketFile;
use crate::scratch::{Scratch, Slot};
use crate::storage::Input;
use crate::{Error, Result, Table};

/// Rows that come through a shuffle have been decoded and encoded once already, out of sight.
const SHUFFLED_COST: f64 = 2.0;

/// A finished bucket, and its position among those of the job's layout.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Written {
    pub position: usize,
    pub bucket: Bucket,
    pub contents: Contents,
}

enum Waiting {
    Source(Source),
    Copied(BucketFile),
    Parcel(Slot),
}

/// Takes its rows in one of three ways, and then is stepped until it is done. Whatever exceeds the
/// task's memory waits in a scratch file, however skewed the rows are.
pub struct BucketWriter {
    table: Arc<Table>,
    job: Job,
    /// Each bucket's own tree, with the leaves numbered across them all.
    shapes: Vec<Node<usize>>,
    /// The buckets that this task makes from the job's sources.
    own: Range<usize>,
    /// By the bucket that they are for. `None` for sources, whose rows may be for any.
    waiting: BTreeMap<Option<usize>, VecDeque<Waiting>>,
    pass: Option<(Pass, VecDeque<Waiting>)>,
    shuffled: bool,
    written: Vec<Written>,
    folder: PathBuf,
    scratch: Scratch,
}

impl BucketWriter {
    pub fn new(table: Arc<Table>, job: Job, scratch: PathBuf) -> Self {
        let mut numbers = 0..;
        let number = |bucket: &Node<()>| bucket.map(&mut |_| numbers.next().unwrap_or(0));
        let shapes: Vec<Node<usize>> = job.layout.buckets().map(number).collect();
        Self {
            own: 0..shapes.len(),
            shapes,
            waiting: BTreeMap::new(),
            pass: None,
            shuffled: false,
            written: Vec::new(),
            scratch: Scratch::new(&scratch, job.task_memory / 8),
            folder: scratch,
            table,
            job,
        }
    }

    /// Reads all the sources, and keeps the rows of one task's share of the buckets.
    pub fn take_share(&mut self, task: usize, tasks: usize) {
        let first_leaf = |bucket: &Node<usize>| bucket.leaves().next().copied().unwrap_or(0);
        let leaves: usize = self.shapes.iter().map(|bucket| bucket.leaves().count()).sum();
        // A bucket goes to the task in whose share of the leaves its middle lies.
        let start = |task: usize| {
            let middle = |bucket: &_| 2 * first_leaf(bucket) + bucket.leaves().count();
            self.shapes.partition_point(|bucket| middle(bucket) * tasks < 2 * leaves * task)
        };
        self.own = start(task)..start(task + 1);
        if !self.own.is_empty() {
            let sources = self.job.sources.iter().cloned().map(Waiting::Source);
            self.waiting.insert(None, sources.collect());
        }
    }

    /// Takes one of the job's sources, and gives back a copy that costs no further read.
    pub(crate) fn share_source(&mut self, file: BucketFile) -> Result<BucketFile> {
        let copy = file.copied_to(&mut self.scratch)?;
        self.waiting.entry(None).or_default().push_back(Waiting::Copied(copy.clone()));
        Ok(copy)
    }

    /// Takes what a [`super::Router`] sent to one bucket.
    pub fn push_chunk(&mut self, bucket: usize, chunk: Vec<u8>) -> Result<()> {
        if bucket >= self.shapes.len() {
            return Err(Error::Internal(format!("no bucket {bucket}")));
        }
        self.shuffled = true;
        let parcel = Waiting::Parcel(self.scratch.put(chunk)?);
        self.waiting.entry(Some(bucket)).or_default().push_back(parcel);
        Ok(())
    }

    /// Does some seconds of work at most. False if none was left.
    pub fn step(&mut self) -> Result<bool> {
        let Some((pass, waiting)) = &mut self.pass else {
            let Some((bucket, waiting)) = self.waiting.pop_first() else {
                return Ok(false);
            };
            self.pass = Some((self.pass_for(bucket)?, waiting));
            return Ok(true);
        };
        let part =
            if let Some(Waiting::Source(source)) = waiting.front() { source.part } else { None };
        let file = match waiting.pop_front() {
            Some(Waiting::Copied(file)) => file,
            Some(Waiting::Source(source)) => match source.open(&self.table)? {
                // A pass reads each column apart, which would take a round trip each.
                file if self.table.folder.is_remote() => file.copied_to(&mut self.scratch)?,
                file => file,
            },
            Some(Waiting::Parcel(slot)) => {
                let name = || "a chunk of a shuffle".to_owned();
                let manifest = parcel::manifest_of(&Input::new(slot.clone(), name()))?;
                BucketFile::held(manifest, slot, name())
            }
            None => {
                if !pass.step(&self.table, &self.job, &mut self.written)? {
                    self.pass = None;
                }
                return Ok(true);
            }
        };
        pass.place(&self.table, file, part).map(|()| true)
    }

    /// The buckets that it has finished.
    pub fn take_written(&mut self) -> Vec<Written> {
        let mut written = std::mem::take(&mut self.written);
        if self.shuffled {
            written.iter_mut().for_each(|one| one.bucket.seconds *= SHUFFLED_COST);
        }
        written
    }

    fn pass_for(&self, bucket: Option<usize>) -> Result<Pass> {
        let own = bucket.map_or(self.own.clone(), |bucket| bucket..bucket + 1);
        let leaves = |bucket: &Option<usize>| match bucket.filter(|bucket| own.contains(bucket)) {
            Some(bucket) => self.shapes[bucket].map(&mut |leaf| Some(*leaf)),
            None => Node::Leaf(None),
        };
        let routes =
            if bucket.is_some() { vec![Node::Leaf(bucket)] } else { self.job.layout.routes() };
        let mut trees: Vec<_> =
            routes.iter().map(|route| route.graft(&mut |b| leaves(b))).collect();
        trees.retain(|tree| tree.leaves().any(Option::is_some));
        let shapes = own.map(|bucket| (bucket, self.shapes[bucket].clone())).collect();
        Pass::new(&self.job, trees, shapes, &self.folder)
    }
}
