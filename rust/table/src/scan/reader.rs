//! One task of a scan.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::ArrayRef;
use serde::Serialize;

use super::aggregate::Totals;
use super::cursor::Cursor;
use super::file::BlockFile;
use super::inline::InlineRewrite;
use super::select::Selection;
use super::sorted::Sorter;
use super::{Output, Part, Scan, ScanTask};
use crate::codec::FieldDecoder;
use crate::meta::paths::Area;
use crate::{Error, Result, Table};

/// What a task has done so far.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Progress {
    /// In blocks from which something was fetched.
    pub rows_read: u64,
    pub blocks_read: u64,
    pub bytes_read: u64,
    /// In all blocks dealt with, those settled by statistics too.
    pub rows_passed: u64,
    /// Spent on those blocks, without the engine's time or a rewrite's.
    pub seconds: f64,
    /// The URI of the file that the last rows came from.
    pub file: String,
    /// Why its rewrite was given up. The scan itself is unharmed.
    pub rewrite_failure: Option<String>,
    /// Why another copy had to stand in for a file.
    pub damage: Option<String>,
}

/// Some rows of the output.
#[derive(Default)]
pub struct Batch {
    pub rows: usize,
    pub arrays: Vec<ArrayRef>,
}

enum Sink {
    Rows { fields: Vec<FieldDecoder>, wanted: u64 },
    Totals(Option<Totals>),
}

pub struct ScanReader {
    table: Arc<Table>,
    sink: Sink,
    /// The last is being read. Each stands in for a lost part of the one before.
    cursors: Vec<Cursor>,
    rewrite: Option<InlineRewrite>,
    sorter: Option<Sorter>,
    progress: Progress,
}

impl ScanReader {
    /// `scratch` is a local folder for a rewrite to spill to.
    pub fn new(table: Arc<Table>, scan: Scan, task: ScanTask, scratch: PathBuf) -> Result<Self> {
        let sink = match &scan.output {
            Output::Rows { fields, limit } => {
                let fields = FieldDecoder::all(&scan.schema.select(fields))?;
                Sink::Rows { fields, wanted: limit.unwrap_or(u64::MAX) }
            }
            Output::Aggregates { functions, groups } => {
                Sink::Totals(Some(Totals::new(&scan.schema, (functions, groups), task.completes)?))
            }
        };
        let fields = scan.output_fields().filter(|_| !task.order.is_empty());
        let sorter = fields.map(|fields| Sorter::new(fields, task.order));
        if let Some(hold) = &task.hold {
            // A user who may only read relies on the retention period.
            let _ = table.store_hold(hold);
        }
        let mut progress = Progress::default();
        let rewrite = task.rewrite.and_then(|rewrite| {
            progress.excuse(|| InlineRewrite::begin(&table, rewrite, scratch))?
        });
        Ok(Self {
            cursors: vec![Cursor::new(scan, task.parts)?],
            table,
            sink,
            rewrite,
            sorter,
            progress,
        })
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// Does one more small piece of work, so that the caller can check for cancellation between
    /// any two. The batch may have no rows. `None` at the end.
    pub fn step(&mut self) -> Result<Option<Batch>> {
        match (self.step_unsorted()?, &mut self.sorter) {
            (Some(batch), Some(sorter)) => {
                sorter.push(batch);
                Ok(Some(Batch::default()))
            }
            (None, Some(sorter)) => sorter.next(),
            (batch, None) => Ok(batch),
        }
    }

    fn step_unsorted(&mut self) -> Result<Option<Batch>> {
        if let Sink::Rows { wanted: 0, .. } = self.sink {
            // A task may keep many finished readers open.
            (self.cursors, self.rewrite) = (Vec::new(), None);
            return Ok(None);
        }
        if let Some(mut cursor) = self.cursors.pop() {
            if !cursor.is_done() {
                let (batch, stand_in) = match self.advance(&mut cursor) {
                    Ok(batch) => (batch, None),
                    Err(error) => (Batch::default(), Some(self.stand_in(&mut cursor, error)?)),
                };
                self.cursors.extend([cursor].into_iter().chain(stand_in));
                return Ok(Some(batch));
            }
        } else if let Some(mut rewrite) = self.rewrite.take() {
            let goes_on = self.progress.excuse(|| rewrite.step()) == Some(true);
            self.rewrite = goes_on.then_some(rewrite);
        } else if let Sink::Totals(totals) = &mut self.sink {
            return Ok(totals.take().and_then(Totals::finish));
        } else {
            return Ok(None);
        }
        Ok(Some(Batch::default()))
    }

    /// Opens a part or reads a block.
    fn advance(&mut self, cursor: &mut Cursor) -> Result<Batch> {
        if let Some(&Part { bucket, is_staged, .. }) = cursor.unopened() {
            self.progress.file = self.table.folder.uri(&Area::Data.path(bucket));
            let open = || self.table.open_rows(bucket, is_staged);
            let shared = (self.rewrite.as_mut())
                .and_then(|rewrite| self.progress.excuse(|| rewrite.share(open()?)));
            self.rewrite.take_if(|_| shared.is_none());
            cursor.open(&self.table, shared.map_or_else(open, Ok)?)?;
            return Ok(Batch::default());
        }
        let started = self.table.host.now();
        let batch = cursor.read(self.table.folder.is_remote(), |file, selection| {
            self.sink.take(file, selection).inspect(|_| self.progress.count(file))
        })?;
        self.progress.seconds += self.table.host.seconds_since(started);
        Ok(batch.unwrap_or_default())
    }

    /// Gives back the error if no other copy has the rows that the cursor failed to read.
    fn stand_in(&mut self, cursor: &mut Cursor, error: Error) -> Result<Cursor> {
        let lost = cursor.give_up().filter(|_| error.is_loss());
        let plan = |lost| self.table.stand_in(&cursor.scan, &lost)?.ok();
        let Some((scan, parts)) = lost.and_then(plan) else {
            return Err(error);
        };
        (self.rewrite, self.progress.damage) = (None, Some(error.as_damage()));
        Cursor::new(scan, parts)
    }
}

impl Sink {
    fn take(&mut self, file: &mut BlockFile, mut selection: Selection) -> Result<Batch> {
        match self {
            Self::Rows { fields, wanted } if selection.rows > 0 => {
                selection.truncate(usize::try_from(*wanted).unwrap_or(usize::MAX));
                file.fetch(fields.iter().flat_map(FieldDecoder::leaves))?;
                let read = |decoder| file.field(decoder)?.take(selection.chosen.as_ref());
                let arrays = fields.iter().map(read).collect::<Result<_>>()?;
                *wanted -= selection.rows as u64;
                Ok(Batch { rows: selection.rows, arrays })
            }
            Self::Totals(Some(totals)) if selection.rows > 0 => totals.add(file, &selection),
            _ => Ok(Batch::default()),
        }
    }
}

impl Progress {
    fn count(&mut self, file: &BlockFile) {
        let (rows, bytes) = (file.rows() as u64, file.bytes_fetched());
        self.rows_passed += rows;
        if bytes > 0 {
            self.rows_read += rows;
            self.blocks_read += 1;
            self.bytes_read += bytes;
        }
    }

    /// A read never fails because its rewrite did.
    fn excuse<T>(&mut self, work: impl FnOnce() -> Result<T>) -> Option<T> {
        let panicked = |_| Err(Error::Internal("a rewrite panicked".into()));
        let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(panicked);
        result.inspect_err(|error| self.rewrite_failure = Some(error.to_string())).ok()
    }
}
