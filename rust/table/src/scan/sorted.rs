//! Giving a task's rows in the order of some columns, so that a join need not sort them.
//!
//! They are put in order as they are read, and not as they are stored. That leaves the cuts under a
//! hash split free to skip data and to adapt, and it holds after any number of appends.

use amoeba_layout::ColumnId;
use arrow_array::{ArrayRef, UInt32Array};

use super::Batch;
use crate::Result;
use crate::arrays::{join, take};
use crate::schema::Schema;

const BATCH_ROWS: usize = 8192;

pub(super) struct Sorter {
    fields: Schema,
    by: Vec<ColumnId>,
    /// By field.
    held: Vec<Vec<ArrayRef>>,
    /// The rows still to give, once all are in.
    order: Option<UInt32Array>,
}

impl Sorter {
    pub(super) fn new(fields: Schema, by: Vec<ColumnId>) -> Self {
        Self { held: vec![Vec::new(); fields.fields.len()], fields, by, order: None }
    }

    pub(super) fn push(&mut self, batch: Batch) {
        self.held.iter_mut().zip(batch.arrays).for_each(|(held, array)| held.push(array));
    }

    /// `None` at the end. The first call sorts.
    pub(super) fn next(&mut self) -> Result<Option<Batch>> {
        let order = match self.order.take() {
            Some(order) => order,
            None if self.held.iter().any(Vec::is_empty) => return Ok(None),
            None => {
                for held in &mut self.held {
                    *held = vec![join(held)?];
                }
                let arrays: Vec<ArrayRef> = self.held.iter().flatten().cloned().collect();
                self.fields.flatten(&arrays)?.order_by(&self.by)?.into()
            }
        };
        let rows = order.len().min(BATCH_ROWS);
        if rows == 0 {
            self.held.iter_mut().for_each(Vec::clear);
            return Ok(None);
        }
        self.order = Some(order.slice(rows, order.len() - rows));
        let arrays = self.held.iter().flatten().map(|array| take(array, &order.slice(0, rows)));
        Ok(Some(Batch { rows, arrays: arrays.collect::<Result<_>>()? }))
    }
}
