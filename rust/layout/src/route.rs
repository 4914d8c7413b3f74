//! Sending whole batches of rows down a tree.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;

use arrow_buffer::NullBuffer;

use crate::columns::{Key, Keys, Place, placed, with_keys};
use crate::{ColumnId, Columns, Cut, Mismatch, Node, Rect, Side, Value, ValueSet};

/// A batch's rows, grouped by leaf.
#[derive(Debug)]
pub struct Routing<'t, L> {
    /// Row numbers. Those of one leaf are adjacent and ascending.
    pub order: Vec<u32>,
    /// Each leaf that got rows, from left to right, with its part of `order`.
    pub runs: Vec<(&'t L, Range<usize>)>,
}

impl<'t, L> Routing<'t, L> {
    /// Each leaf that got rows, with those rows.
    pub fn groups(&self) -> impl Iterator<Item = (&'t L, &[u32])> {
        self.runs.iter().map(|(leaf, span)| (*leaf, &self.order[span.clone()]))
    }
}

/// Routes a batch with one tight loop per node. The same batch always goes the same way.
pub fn route<'t, L>(tree: &'t Node<L>, columns: &Columns) -> Result<Routing<'t, L>, Mismatch> {
    let mut order: Vec<u32> = (0..columns.rows as u32).collect();
    let mut scratch = vec![0; columns.rows];
    let mut batch = Batch { columns, keys: BTreeMap::new() };
    let mut runs = Vec::new();
    let mut pending = vec![(tree, 0..columns.rows)];
    while let Some((node, span)) = pending.pop() {
        let (cut, left, right) = match node {
            _ if span.is_empty() => continue,
            Node::Leaf(leaf) => {
                runs.push((leaf, span));
                continue;
            }
            Node::Split(cut, left, right) => (cut, left, right),
        };
        let rows = &mut order[span.clone()];
        let going_left = match cut {
            Cut::Even => rows.len() / 2,
            Cut::Boxes(boxes) => batch.divide_by_boxes(boxes, rows)?,
            Cut::Range { column, below, nulls } => {
                let (keys, valid) = batch.column(*column)?;
                let nulls = (valid, *nulls);
                with_keys!(keys, |key| divide(rows, &mut scratch, key, below.as_ref(), nulls))
                    .ok_or(Mismatch(*column))?
            }
        };
        let middle = span.start + going_left;
        pending.extend([(&**right, middle..span.end), (&**left, span.start..middle)]);
    }
    Ok(Routing { order, runs })
}

/// Makes each column's keys once.
struct Batch<'c> {
    columns: &'c Columns,
    keys: BTreeMap<ColumnId, Keys<'c>>,
}

impl<'c> Batch<'c> {
    fn column(
        &mut self,
        column: ColumnId,
    ) -> Result<(&Keys<'c>, Option<&'c NullBuffer>), Mismatch> {
        let array = self.columns.array(column)?;
        let keys = match self.keys.entry(column) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(Keys::of(array).ok_or(Mismatch(column))?),
        };
        Ok((keys, array.nulls()))
    }

    /// As [`divide`] does. Each side of a box tests only the rows that passed those before.
    fn divide_by_boxes(&mut self, boxes: &[Rect], rows: &mut [u32]) -> Result<usize, Mismatch> {
        let mut is_inside = vec![false; self.columns.rows];
        for rect in boxes {
            let mut inside = rows.to_vec();
            for (column, set) in &rect.0 {
                let (keys, valid) = self.column(*column)?;
                with_keys!(keys, |key| keep_members(&mut inside, key, set, valid))
                    .ok_or(Mismatch(*column))?;
            }
            inside.into_iter().for_each(|row| is_inside[row as usize] = true);
        }
        let (left, right): (Vec<u32>, Vec<u32>) =
            rows.iter().partition(|&&row| is_inside[row as usize]);
        rows[..left.len()].copy_from_slice(&left);
        rows[left.len()..].copy_from_slice(&right);
        Ok(left.len())
    }
}

fn keep_members<'a, K: Key<'a>>(
    rows: &mut Vec<u32>,
    key: impl Fn(usize) -> K,
    set: &'a ValueSet<Value>,
    valid: Option<&NullBuffer>,
) -> Option<()> {
    let (lowest, edges) = placed::<K>(set)?;
    let mut kept = 0;
    for index in 0..rows.len() {
        let (row, key) = (rows[index], key(rows[index] as usize));
        let is_member = match edges[..] {
            _ if valid.is_some_and(|valid| valid.is_null(row as usize)) => set.null,
            [from, to] => lowest ^ ((key >= from) & (key < to)),
            _ => lowest ^ (edges.partition_point(|edge| *edge <= key) % 2 == 1),
        };
        rows[kept] = row;
        kept += usize::from(is_member);
    }
    rows.truncate(kept);
    Some(())
}

/// Moves the rows that go left to the front, keeping their order, and counts them.
fn divide<'a, K: Key<'a>>(
    rows: &mut [u32],
    scratch: &mut [u32],
    key: impl Fn(usize) -> K,
    below: Option<&'a Value>,
    (valid, nulls): (Option<&NullBuffer>, Side),
) -> Option<usize> {
    let below = below.map_or(Some(Place::BelowAll), K::place)?;
    let (mut left, mut right) = (0, 0);
    for index in 0..rows.len() {
        let row = rows[index];
        let goes_left = match below {
            _ if valid.is_some_and(|valid| valid.is_null(row as usize)) => nulls == Side::Left,
            Place::BelowAll => false,
            Place::At(below) => key(row as usize).is_under(below),
            Place::AboveAll => true,
        };
        // Writing both and advancing one avoids a branch that a median cut would mispredict.
        (rows[left], scratch[right]) = (row, row);
        left += usize::from(goes_left);
        right += usize::from(!goes_left);
    }
    rows[left..].copy_from_slice(&scratch[..right]);
    Some(left)
}
