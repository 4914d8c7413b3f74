//! The side of a job before its shuffle: rows in, parcels keyed by bucket out.

use std::ops::Range;
use std::sync::Arc;

use amoeba_layout::{Node, route};
use arrow_array::UInt32Array;

use super::parcel::NewParcel;
use super::scatter::Scatter;
use super::{Job, Source};
use crate::arrays::take;
use crate::codec::FieldDecoder;
use crate::meta::HashPart;
use crate::scan::BucketFile;
use crate::schema::Schema;
use crate::{Result, Table};

/// A parcel holds about so many bytes of rows, before they are encoded.
const PARCEL_BYTES: usize = 8 << 20;

/// Gives each row the same bucket on every attempt, so the engine may repeat a task.
pub struct Router {
    table: Arc<Table>,
    job: Job,
    routes: Vec<Node<Option<usize>>>,
    /// The job's fields, and the hash.
    staged: Schema,
    decoders: Vec<FieldDecoder>,
    /// The last is the next to read.
    sources: Vec<Source>,
    open: Option<(BucketFile, Range<usize>, Option<HashPart>)>,
    scatter: Scatter,
    parcel: NewParcel,
}

impl Router {
    /// For task number `task` out of `tasks`, which share the sources among them.
    pub fn new(table: Arc<Table>, job: Job, task: usize, tasks: usize) -> Result<Self> {
        let sources = job.sources.iter().skip(task).step_by(tasks.max(1));
        Ok(Self {
            sources: sources.rev().cloned().collect(),
            routes: job.layout.routes(),
            decoders: FieldDecoder::all(&job.schema.with_hash())?,
            staged: job.schema.with_hash(),
            table,
            job,
            open: None,
            scatter: Scatter::default(),
            parcel: NewParcel::new()?,
        })
    }

    /// A bucket's number and some of its rows, for [`super::BucketWriter::push_chunk`].
    pub fn next_chunk(&mut self) -> Result<Option<(usize, Vec<u8>)>> {
        if self.scatter.first_target().is_none() {
            self.fill()?;
        }
        let Some(bucket) = self.scatter.first_target() else {
            return Ok(None);
        };
        let rows = self.scatter.take(bucket, PARCEL_BYTES)?;
        let mut parcel = self.parcel.block(&self.job.schema, &rows)?;
        parcel.extend(self.parcel.end()?);
        Ok(Some((bucket, parcel)))
    }

    fn fill(&mut self) -> Result<()> {
        while !self.scatter.is_full(self.job.task_memory) {
            if let Some((file, blocks, part)) = &mut self.open
                && let Some(block) = blocks.next()
            {
                let mut arrays = file.block(block)?.arrays(&self.decoders)?;
                let mut columns = self.staged.flatten(&arrays)?;
                self.job.key.iter().for_each(|key| key.mark_parts(&mut columns, *part));
                arrays.truncate(self.job.schema.fields.len());
                let (mut order, mut runs) = (Vec::new(), Vec::new());
                for copy in &self.routes {
                    for (bucket, rows) in route(copy, &columns)?.groups() {
                        let Some(bucket) = bucket else { continue };
                        order.extend_from_slice(rows);
                        runs.push((*bucket, rows.len()));
                    }
                }
                let order = UInt32Array::from(order);
                let sorted = arrays.iter().map(|array| take(array, &order));
                self.scatter.push(&sorted.collect::<Result<Vec<_>>>()?, runs);
            } else if let Some(source) = self.sources.pop() {
                let file = source.open(&self.table)?;
                let blocks = 0..file.manifest.blocks.len();
                self.open = Some((file, blocks, source.part));
            } else {
                break;
            }
        }
        Ok(())
    }
}
