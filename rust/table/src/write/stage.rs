//! The one pass over the user's rows, which stores and samples them.
//!
//! Everything after it reads the staged files, so a DataFrame that differs at each evaluation is
//! still stored once, and later tasks can be repeated safely.

use amoeba_layout::{Columns, Predicate};
use arrow_array::{ArrayRef, RecordBatch};
use serde::{Deserialize, Serialize};

use super::job::Sampled;
use super::parcel::NewParcel;
use super::{Load, Source};
use crate::arrays::{join, total_bytes};
use crate::meta::paths::Area;
use crate::meta::{FileId, WriteId};
use crate::sampler::Sampler;
use crate::scan::ScanReader;
use crate::schema::{Field, Schema};
use crate::storage::{Folder, Output};
use crate::{Error, Options, Result, Table, bounds};

/// A staged block is ended at so many rows or bytes, whichever comes first.
const BLOCK_ROWS: usize = 64 << 10;
const BLOCK_BYTES: u64 = 16 << 20;

/// What one task staged.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Staged {
    pub source: Source,
    pub sample: FileId,
    #[serde(deserialize_with = "bounds::sample_rate")]
    pub sample_rate: f64,
}

impl Staged {
    pub(super) fn sampled(&self) -> (Source, Sampled) {
        (self.source.clone(), (Area::Staging.path(self.sample), self.sample_rate))
    }
}

pub struct Stager {
    folder: Folder,
    schema: Schema,
    staged: Staged,
    output: Option<Output>,
    parcel: NewParcel,
    /// The batches of the next block, their bytes, and the most those may be.
    held: Vec<RecordBatch>,
    held_bytes: u64,
    most_bytes: u64,
    sampler: Sampler,
    most_sampled: usize,
    /// What every row must match.
    pub within: Option<Predicate>,
}

impl Stager {
    /// For task number `task` out of `tasks`. Its rows are in the load's schema.
    pub fn new(table: &Table, load: &Load, task: usize, tasks: usize) -> Result<Self> {
        Self::of(table, (load.write, &load.schema), &load.options, (task, tasks))
    }

    /// The same, in the schema [`Schema::with_hash`].
    pub fn with_hash(table: &Table, load: &Load, task: usize, tasks: usize) -> Result<Self> {
        Self::of(table, (load.write, &load.schema.with_hash()), &load.options, (task, tasks))
    }

    pub(super) fn of(
        table: &Table,
        (write, schema): (WriteId, &Schema),
        options: &Options,
        (task, tasks): (usize, usize),
    ) -> Result<Self> {
        let mut sampler = Sampler::new(schema, 1.0, task as u64);
        let most_sampled = sampler.capacity;
        sampler.capacity = (4 * most_sampled / tasks.max(1)).max(1024).min(most_sampled);
        let id = write.new_file(&*table.host);
        let source = Source { id, is_staged: true, part: None, rows: 0, bytes: 0, memory_bytes: 0 };
        let staged = Staged { source, sample: write.new_file(&*table.host), sample_rate: 1.0 };
        Ok(Self {
            folder: table.folder.clone(),
            schema: schema.clone(),
            staged,
            output: None,
            parcel: NewParcel::new()?,
            held: Vec::new(),
            held_bytes: 0,
            most_bytes: BLOCK_BYTES.min(options.task_memory / 8),
            sampler,
            most_sampled,
            within: None,
        })
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        self.held_bytes += total_bytes(batch.columns()) as u64;
        self.held.extend((batch.num_rows() > 0).then(|| batch.clone()));
        let rows: usize = self.held.iter().map(RecordBatch::num_rows).sum();
        if rows >= BLOCK_ROWS || self.held_bytes >= self.most_bytes {
            self.end_block()
        } else {
            Ok(())
        }
    }

    /// Stages all that a scan of whole rows gives, and finishes.
    pub(super) fn drain(mut self, reader: &mut ScanReader) -> Result<Option<Staged>> {
        let schema = self.schema.arrow();
        while let Some(batch) = reader.step()? {
            if batch.rows > 0 {
                self.push(&RecordBatch::try_new(schema.clone(), batch.arrays)?)?;
            }
        }
        self.finish()
    }

    /// `None` if the task had no rows.
    pub fn finish(mut self) -> Result<Option<Staged>> {
        self.end_block()?;
        let Some(mut output) = self.output else {
            return Ok(None);
        };
        self.staged.source.bytes = output.bytes();
        output.write(&self.parcel.end()?)?;
        output.finish(false)?;
        let mut sample = self.folder.create(&Area::Staging.path(self.staged.sample))?;
        sample.write(&self.sampler.encode()?)?;
        sample.finish(false)?;
        Ok(Some(Staged { sample_rate: self.sampler.rate, ..self.staged }))
    }

    fn end_block(&mut self) -> Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let held = std::mem::take(&mut self.held);
        let column = |index: usize| {
            join(&held.iter().map(|batch| batch.column(index).clone()).collect::<Vec<_>>())
        };
        let arrays: Vec<ArrayRef> =
            (0..self.schema.fields.len()).map(column).collect::<Result<_>>()?;
        let columns = self.schema.flatten(&arrays)?;
        self.check(&columns)?;
        let source = &mut self.staged.source;
        let output = match &mut self.output {
            Some(output) => output,
            empty => empty.insert(self.folder.create(&Area::Staging.path(source.id))?),
        };
        output.write(&self.parcel.block(&self.schema, &arrays)?)?;
        source.rows += arrays[0].len() as u64;
        source.memory_bytes += std::mem::take(&mut self.held_bytes);
        // The lowest rate of any task becomes the whole sample's, so a large task keeps more.
        self.sampler.capacity =
            self.sampler.capacity.max((source.rows as usize / 128).min(self.most_sampled));
        self.sampler.add(&columns)
    }

    fn check(&self, columns: &Columns) -> Result<()> {
        let has_null =
            |field: &&Field| field.required && columns.arrays[&field.id].null_count() > 0;
        if let Some(Field { name, .. }) = self.schema.fields.iter().find(has_null) {
            return Err(Error::Invalid(format!("column `{name}` is NOT NULL, and a row has NULL")));
        }
        match &self.within {
            Some(within) if columns.matches(within)?.count_set_bits() < columns.rows => {
                Err(Error::Invalid("a row to be written does not match replaceWhere".into()))
            }
            _ => Ok(()),
        }
    }
}
