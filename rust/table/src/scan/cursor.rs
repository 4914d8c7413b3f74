//! Going through the blocks of some parts, and finding the matching rows of each.

use std::collections::{BTreeSet, VecDeque};

use amoeba_layout::{ColumnId, Predicate};

use super::file::BlockFile;
use super::select::{Selection, Selector};
use super::stand_in::cells_of;
use super::{Aggregate, BucketFile, Output, Part, Scan};
use crate::{Result, Table};

/// On remote storage, fetching runs so many blocks ahead of decoding.
const BLOCKS_AHEAD: usize = 2;

pub(super) struct Cursor {
    pub(super) scan: Scan,
    selector: Selector,
    /// The output's Parquet columns, and whether statistics can stand in for them.
    output: (BTreeSet<ColumnId>, bool),
    last_block_matched: bool,
    /// The first is the one being read.
    parts: VecDeque<Part>,
    open: Option<Open>,
}

/// The bucket being read, and its blocks still to come. The first few have been asked for.
struct Open {
    file: BucketFile,
    blocks: VecDeque<usize>,
    asked: usize,
    /// The cell of each block if the part has a backup, and the last block that was read.
    cells: Vec<usize>,
    last: Option<usize>,
}

impl Cursor {
    pub(super) fn new(scan: Scan, parts: Vec<Part>) -> Result<Self> {
        let from_statistics = match &scan.output {
            Output::Rows { .. } => false,
            Output::Aggregates { functions, groups } => {
                groups.is_empty() && !functions.iter().any(|one| matches!(one, Aggregate::Sum(_)))
            }
        };
        Ok(Self {
            selector: Selector::new(&scan.schema, &scan.predicate)?,
            output: (scan.output_leaves(), from_statistics),
            last_block_matched: true,
            parts: parts.into(),
            open: None,
            scan,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.parts.is_empty()
    }

    /// The part to [`Self::open`] before any more can be read.
    pub(super) fn unopened(&self) -> Option<&Part> {
        self.parts.front().filter(|_| self.open.is_none())
    }

    /// No other copy can stand in for half a cell, so one of several blocks is checked first.
    pub(super) fn open(&mut self, table: &Table, mut file: BucketFile) -> Result<()> {
        let tied = self.tied_parts();
        for part in self.parts.range(..tied) {
            let mut file = BucketFile::open(table, part.bucket)?;
            blocks_of(part, &file)
                .into_iter()
                .try_for_each(|block| self.check(&mut file, block))?;
        }
        self.parts.range_mut(..tied).for_each(|part| part.backup = None);

        let (blocks, mut cells) = (blocks_of(&self.parts[0], &file), Vec::new());
        if self.parts[0].backup.is_some() {
            cells = cells_of(&file.manifest, &self.scan.schema);
            let shared = blocks.chunk_by(|a, b| cells.get(*a) == cells.get(*b));
            let mut shared = shared.filter(|cell| cell.len() > 1).flatten();
            shared.try_for_each(|&block| self.check(&mut file, block))?;
        }
        self.open = Some(Open { file, blocks: blocks.into(), asked: 0, cells, last: None });
        Ok(())
    }

    /// Gives the next block and its matching rows to `take`, if the open part has one left.
    pub(super) fn read<T>(
        &mut self,
        is_remote: bool,
        take: impl FnOnce(&mut BlockFile, Selection) -> Result<T>,
    ) -> Result<Option<T>> {
        self.ask_ahead(if is_remote { 1 + BLOCKS_AHEAD } else { 0 })?;
        let Some(open) = self.open.as_mut().filter(|open| !open.blocks.is_empty()) else {
            self.open = None;
            self.parts.pop_front();
            return Ok(None);
        };
        let mut file = open.file.block(open.blocks[0])?;
        let selection = self.selector.find(&mut file)?;
        self.last_block_matched = selection.rows > 0;
        let taken = take(&mut file, selection)?;
        (open.last, open.asked) = (open.blocks.pop_front(), open.asked.saturating_sub(1));
        Ok(Some(taken))
    }

    /// After a failure, gives up what is left of the part. `None` if some of its cell has been read.
    pub(super) fn give_up(&mut self) -> Option<Part> {
        let tied = self.tied_parts();
        let mut part = self.parts.drain(..tied.max(1)).next()?;
        if let Some(Open { blocks, cells, last, .. }) = self.open.take() {
            if last
                .is_some_and(|last| cells.get(last) == blocks.front().and_then(|&b| cells.get(b)))
            {
                return None;
            }
            part.blocks = Some(blocks.into());
        }
        Some(part)
    }

    /// How many of the next parts are in one cell of several buckets.
    fn tied_parts(&self) -> usize {
        let cell = |part: &Part| part.backup.as_ref()?.cell;
        let first = self.parts.front().and_then(cell);
        self.parts.iter().take_while(|part| first.is_some() && cell(part) == first).count()
    }

    fn check(&self, file: &mut BucketFile, block: usize) -> Result<()> {
        let mut file = file.block(block)?;
        match self.selector.residual(file.block) {
            none if none == Predicate::constant(false) => Ok(()),
            open => file.fetch(self.selector.leaves(&open).chain(self.output.0.iter().copied())),
        }
    }

    /// Asks for the filter's columns, and for the output's as long as blocks have matching rows.
    fn ask_ahead(&mut self, wanted: usize) -> Result<()> {
        let Some(open) = &mut self.open else {
            return Ok(());
        };
        for &block in open.blocks.iter().take(wanted).skip(open.asked) {
            let mut file = open.file.block(block)?;
            let residual = self.selector.residual(file.block);
            let (output, from_statistics) = &self.output;
            let needs_output = match residual.is_always_true() {
                true => !from_statistics,
                false => self.last_block_matched && residual != Predicate::constant(false),
            };
            let output = output.iter().copied().filter(|_| needs_output);
            file.will_fetch(self.selector.leaves(&residual).chain(output))?;
            open.asked += 1;
        }
        Ok(())
    }
}

fn blocks_of(part: &Part, file: &BucketFile) -> Vec<usize> {
    part.blocks.clone().unwrap_or_else(|| (0..file.manifest.blocks.len()).collect())
}
