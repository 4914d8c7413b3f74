//! Moving rows from old blocks into new ones, a column at a time.
//!
//! One column of many rows fits in memory where whole rows would not, so most values go straight
//! from being decoded to being encoded. What waits on disk is mostly finished, compressed chunks.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::Arc;

use amoeba_layout::{ColumnId, Columns, Node};
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::DataType;
use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::bucket_file::{NewBlock, NewBucket};
use super::placement::{Moves, Placement};
use super::scatter::Scatter;
use super::{Job, Written};
use crate::arrays::join;
use crate::codec::{Decoded, FieldDecoder, FieldEncoder, Interner};
use crate::meta::HashPart;
use crate::scan::BucketFile;
use crate::schema::Field;
use crate::scratch::{Scratch, Slot};
use crate::{Result, Table, frame, sampler};

/// Sampled rows kept for each block, from which later rewrites are judged and built.
const SAMPLED_PER_BLOCK: f64 = 128.0;

/// Looking strings up among more than fit in a core's cache takes longer than moving them.
const MAX_INTERNED_BYTES: usize = 3 << 20;

/// Makes some of a job's buckets. Each file is placed, then each field moved, then each bucket
/// written.
pub(super) struct Pass {
    /// By position in the job's layout, with their leaves numbered as in the placement.
    shapes: Vec<(usize, Node<usize>)>,
    decoders: Vec<FieldDecoder>,
    placement: Placement,
    /// Each with the moves of those of its blocks that have rows for this pass.
    files: Vec<(BucketFile, Vec<(usize, Slot)>)>,
    fields_moved: usize,
    buckets: VecDeque<NewBucket>,
    encoder: FieldEncoder,
    /// For moves, chunks and samples; and for the values of a field that exceeds the memory.
    scratch: Scratch,
    spill: Scratch,
    clock: Clock,
}

/// What the pass has cost. Reading counts only as far as the rows were this pass's own.
#[derive(Default)]
struct Clock {
    reading: f64,
    writing: f64,
    rows_read: usize,
    rows_kept: usize,
}

impl Pass {
    /// Each of the `trees` leads from the rows that will come to the leaves of `shapes`.
    pub(super) fn new(
        job: &Job,
        trees: Vec<Node<Option<usize>>>,
        shapes: Vec<(usize, Node<usize>)>,
        scratch: &Path,
    ) -> Result<Self> {
        Ok(Self {
            shapes,
            decoders: FieldDecoder::all(&job.schema)?,
            placement: Placement::new(job, trees)?,
            files: Vec::new(),
            fields_moved: 0,
            buckets: VecDeque::new(),
            encoder: FieldEncoder::new()?,
            scratch: Scratch::new(scratch, job.task_memory / 8),
            spill: Scratch::new(scratch, 0),
            clock: Clock::default(),
        })
    }

    pub(super) fn place(
        &mut self,
        table: &Table,
        mut file: BucketFile,
        part: Option<HashPart>,
    ) -> Result<()> {
        let (started, mut all_moves) = (table.host.now(), Vec::new());
        for index in 0..file.manifest.blocks.len() {
            let block = file.block(index)?;
            self.clock.rows_read += block.rows();
            let moves = self.placement.place(block, &self.decoders, part)?;
            self.clock.rows_kept += moves.order.len();
            if !moves.order.is_empty() {
                all_moves.push((index, self.scratch.put(moves.to_bytes())?));
            }
        }
        file.close();
        self.files.push((file, all_moves));
        self.clock.reading += table.host.seconds_since(started);
        Ok(())
    }

    /// Moves a field or writes a bucket, once every file is placed. False if nothing was left.
    pub(super) fn step(
        &mut self,
        table: &Table,
        job: &Job,
        done: &mut Vec<Written>,
    ) -> Result<bool> {
        if self.fields_moved == 0 {
            self.buckets = self.plan_buckets(job);
        }
        if let Some(field) = job.schema.fields.get(self.fields_moved) {
            let (started, reading) = (table.host.now(), self.clock.reading);
            self.move_field(table, job, field)?;
            self.fields_moved += 1;
            self.clock.writing +=
                table.host.seconds_since(started) - (self.clock.reading - reading);
            return Ok(true);
        }
        self.files.clear();
        let Some(bucket) = self.buckets.pop_front() else {
            return Ok(false);
        };
        let Clock { reading, writing, rows_read, rows_kept } = self.clock;
        let per_row = reading / rows_read.max(rows_kept) as f64 + writing / rows_kept as f64;
        done.push(bucket.write(table, job, &self.scratch, per_row)?);
        Ok(true)
    }

    /// Those that have rows, with the rows to sample from each block.
    fn plan_buckets(&self, job: &Job) -> VecDeque<NewBucket> {
        let Placement { leaves, blocks, .. } = &self.placement;
        let sample_rate = (SAMPLED_PER_BLOCK / job.block_rows as f64).min(1.0);
        let plan = |(position, shape): &(usize, Node<usize>)| {
            let tree = shape.filter_map(&mut |leaf| leaves.get(leaf))?;
            let mut random = SmallRng::seed_from_u64(*position as u64);
            let block = |&number: &usize| {
                let rows = blocks[number].0;
                NewBlock::new(number, rows, sampler::pick(&mut random, rows, sample_rate))
            };
            Some(NewBucket {
                position: *position,
                blocks: tree.leaves().copied().flatten().map(block).collect(),
                tree: tree.map(&mut |blocks| blocks.len() as u32),
                sample_rate,
                samples: Vec::new(),
            })
        };
        self.shapes.iter().filter_map(plan).collect()
    }

    fn move_field(&mut self, table: &Table, job: &Job, field: &Field) -> Result<()> {
        let is_string = field.arrow_type() == DataType::Binary;
        let mut scattered = self.scatter_field(table, job, is_string.then(Interner::new))?;
        for bucket in &mut self.buckets {
            let mut samples: BTreeMap<ColumnId, Vec<ArrayRef>> = BTreeMap::new();
            for block in &mut bucket.blocks {
                let column = scattered.take(block.number, &self.spill)?;
                block.add(field, self.encoder.encode(field, &column)?, &mut self.scratch)?;
                let mut sample = Columns::default();
                field.flatten(column.take(Some(&block.sampled))?, &mut sample)?;
                for Field { id, .. } in field.columns().filter(|column| column.kind.is_ordered()) {
                    samples
                        .entry(*id)
                        .or_default()
                        .extend(sample.arrays.remove(id).map(sampler::shorten));
                }
            }
            for (column, parts) in samples {
                bucket.samples.push((column, self.scratch.put(frame::pack(join(&parts)?)?)?));
            }
        }
        Ok(())
    }

    /// Deals the next field's values out to the new blocks. Strings go as codes, unless so many
    /// turn out to be distinct that it has to start over.
    fn scatter_field(
        &mut self,
        table: &Table,
        job: &Job,
        mut interner: Option<Interner>,
    ) -> Result<Scattered> {
        let mut scattered = Scattered::default();
        self.spill.rewind();
        for (file, all_moves) in &mut self.files {
            for (block, moves) in all_moves {
                let Moves { runs, order } = Moves::from_bytes(&self.scratch.get(moves)?);
                let started = table.host.now();
                let old = file.block(*block)?.field(&self.decoders[self.fields_moved])?;
                self.clock.reading += table.host.seconds_since(started);
                let sorted = match &mut interner {
                    None => old.take(Some(&order))?,
                    Some(interner) if interner.memory_bytes() > MAX_INTERNED_BYTES => {
                        drop(scattered);
                        return self.scatter_field(table, job, None);
                    }
                    Some(interner) => as_codes(old, &order, interner)?,
                };
                scattered.held.push(&[sorted], runs);
                if scattered.held.is_full(job.task_memory) {
                    scattered.spill(&mut self.spill)?;
                }
            }
            file.close();
        }
        scattered.entries = interner.map(|interner| Arc::new(interner.finish()) as ArrayRef);
        Ok(scattered)
    }
}

/// A block's own dictionary spares looking up each of its rows.
fn as_codes(old: Decoded, order: &UInt32Array, interner: &mut Interner) -> Result<ArrayRef> {
    let array = |codes: Vec<u32>| Arc::new(UInt32Array::from(codes)) as ArrayRef;
    let strings = old.values.as_binary();
    if old.codes.is_none() {
        return Ok(array(interner.codes(strings, order.values().iter().map(|&row| row as usize))));
    }
    let values = array(interner.codes(strings, 0..old.values.len()));
    Decoded { values, codes: old.codes }.take(Some(order))
}

/// One field's values by new block: the latest in memory, and any before those on disk.
#[derive(Default)]
struct Scattered {
    held: Scatter,
    spilled: BTreeMap<usize, Vec<Slot>>,
    /// The strings, if the values are their codes.
    entries: Option<ArrayRef>,
}

impl Scattered {
    fn spill(&mut self, to: &mut Scratch) -> Result<()> {
        while let Some(block) = self.held.first_target() {
            for array in self.held.take(block, usize::MAX)? {
                self.spilled.entry(block).or_default().push(to.put(frame::pack(array)?)?);
            }
        }
        Ok(())
    }

    fn take(&mut self, block: usize, spill: &Scratch) -> Result<Decoded> {
        let mut parts = Vec::new();
        for slot in self.spilled.remove(&block).unwrap_or_default() {
            parts.push(frame::unpack(spill.get(&slot)?)?);
        }
        parts.extend(self.held.take(block, usize::MAX)?);
        let array = join(&parts)?;
        Ok(match self.entries.clone() {
            Some(values) => Decoded { values, codes: Some(array.as_primitive().clone()) },
            None => array.into(),
        })
    }
}
