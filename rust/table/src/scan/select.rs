//! Late materialization: find a block's matching rows first, then gather only those.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::{ColumnId, Columns, Mismatch, Predicate};
use arrow_array::UInt32Array;

use super::file::BlockFile;
use crate::Result;
use crate::codec::{Decoded, FieldDecoder};
use crate::meta::Block;
use crate::schema::Schema;

/// Decodes single columns, which may be fields deep in a struct.
pub(super) struct ColumnDecoders(BTreeMap<ColumnId, FieldDecoder>);

impl ColumnDecoders {
    pub(super) fn new(
        schema: &Schema,
        columns: impl IntoIterator<Item = ColumnId>,
    ) -> Result<Self> {
        let mut decoders = BTreeMap::new();
        for column in columns {
            if let Some(field) = schema.select(&BTreeSet::from([column])).fields.first() {
                decoders.insert(column, FieldDecoder::new(field)?);
            }
        }
        Ok(Self(decoders))
    }

    pub(super) fn read(&self, file: &mut BlockFile, column: ColumnId) -> Result<Decoded> {
        file.column(column, self.0.get(&column).ok_or(Mismatch(column))?)
    }

    fn leaves(&self, predicate: &Predicate) -> impl Iterator<Item = ColumnId> {
        let decoders = predicate.columns().into_iter().filter_map(|column| self.0.get(&column));
        decoders.flat_map(FieldDecoder::leaves)
    }
}

/// The rows of one block that match.
pub(super) struct Selection {
    /// Ascending. `None` if all do.
    pub(super) chosen: Option<UInt32Array>,
    pub(super) rows: usize,
}

impl Selection {
    /// Keeps only the first `limit` rows.
    pub(super) fn truncate(&mut self, limit: usize) {
        if self.rows > limit {
            self.chosen = Some(match &self.chosen {
                Some(chosen) => chosen.slice(0, limit),
                None => (0..limit as u32).collect(),
            });
            self.rows = limit;
        }
    }

    /// Those that pass, given their place among these and in the block. It takes no branch.
    fn passing(&self, passes: impl Fn(usize, usize) -> bool) -> Vec<u32> {
        let (mut kept, mut count) = (vec![0; self.rows], 0);
        let mut test = |(place, row): (usize, u32)| {
            kept[count] = row;
            count += usize::from(passes(place, row as usize));
        };
        match &self.chosen {
            Some(chosen) => chosen.values().iter().copied().enumerate().for_each(&mut test),
            None => (0..self.rows as u32).enumerate().for_each(&mut test),
        }
        kept.truncate(count);
        kept
    }
}

/// A scan's filter, which learns from each block in what order to test its terms.
pub(super) struct Selector {
    predicate: Predicate,
    decoders: ColumnDecoders,
    /// By a term's columns: the rows that it has tested, and those that it has dropped.
    tally: BTreeMap<BTreeSet<ColumnId>, (f64, f64)>,
}

impl Selector {
    pub(super) fn new(schema: &Schema, predicate: &Predicate) -> Result<Self> {
        let decoders = ColumnDecoders::new(schema, predicate.columns())?;
        Ok(Self { predicate: predicate.clone(), decoders, tally: BTreeMap::new() })
    }

    /// What statistics leave to be tested in a block.
    pub(super) fn residual(&self, block: &Block) -> Predicate {
        match block.may_match(&self.predicate) {
            true => self.predicate.residual(&|column| block.stats.zone(column)),
            false => Predicate::constant(false),
        }
    }

    pub(super) fn leaves(&self, residual: &Predicate) -> impl Iterator<Item = ColumnId> {
        self.decoders.leaves(residual)
    }

    /// Tests first the term that drops most rows for its size, and stops when no row is left.
    pub(super) fn find(&mut self, file: &mut BlockFile) -> Result<Selection> {
        let (residual, rows) = (self.residual(file.block), file.rows());
        let mut terms: Vec<&Predicate> = residual.conjuncts().iter().collect();
        terms.sort_by_cached_key(|term| {
            let (tested, dropped) = self.tally.get(&term.columns()).copied().unwrap_or_default();
            let work = rows as u64 + file.block.bytes_of(self.decoders.leaves(term));
            (work as f64 * (tested + 2.0) / (dropped + 1.0)) as u64
        });

        let mut selection = Selection { chosen: None, rows };
        for term in terms {
            let kept = self.test(file, term, &selection)?;
            let (tested, dropped) = self.tally.entry(term.columns()).or_default();
            *tested += selection.rows as f64;
            *dropped += (selection.rows - kept.len()) as f64;
            selection =
                Selection { rows: kept.len(), chosen: (kept.len() < rows).then(|| kept.into()) };
            if selection.rows == 0 {
                break;
            }
        }
        Ok(selection)
    }

    fn test(&self, file: &mut BlockFile, term: &Predicate, among: &Selection) -> Result<Vec<u32>> {
        // A dictionary's entries are tested once each, however many rows have them.
        if let Predicate::In(column, _) = *term
            && let Decoded { values, codes: Some(codes) } = self.decoders.read(file, column)?
        {
            let entries = Columns { rows: values.len(), arrays: [(column, values)].into() };
            let wanted: Vec<bool> = entries.matches(term)?.iter().collect();
            if !wanted.contains(&true) {
                return Ok(Vec::new());
            }
            let codes = &codes.values()[..];
            return Ok(among.passing(|_, row| wanted[codes[row] as usize]));
        }
        let mut columns = Columns { rows: among.rows, ..Columns::default() };
        for column in term.columns() {
            let array = self.decoders.read(file, column)?.take(among.chosen.as_ref())?;
            columns.arrays.insert(column, array);
        }
        let matches = columns.matches(term)?;
        Ok(match &among.chosen {
            None => matches.set_indices_u32().collect(),
            Some(_) => among.passing(|place, _| matches.value(place)),
        })
    }
}
