//! The multi-group split (PAW's Algorithm 1): a box around each group of queries that overlap, and
//! one remainder that none of them reads.

use std::collections::{BTreeMap, BTreeSet};

use super::expand::{Frame, expand};
use super::{Bud, Demand};
use crate::{ColumnId, Rect, Sample, ValueSet};

/// The split policy. Every row that is routed is tested against each box, so a node with more groups
/// or queries than these is first cut along a column. So is one with room for too few blocks.
const MAX_GROUPS: usize = 64;
const MAX_READERS: usize = 1024;
const FEWEST_SMALLEST_BLOCKS: usize = 2;

/// A list with more values than this is not taken apart.
const MAX_PIECES: usize = 16;

/// Some queries' box, and the same among the sample's ranks.
#[derive(Clone)]
struct Group {
    rect: Rect,
    frame: Frame,
    readers: BTreeSet<usize>,
}

pub(super) struct Groups<'a> {
    sample: &'a Sample,
    /// For each demand, its weight and its boxes.
    demands: Vec<(f64, Vec<Group>)>,
}

pub(super) struct GroupSplit {
    /// A row belongs to the first that holds it.
    pub(super) boxes: Vec<Rect>,
    /// The share of the node's reading that it spares.
    pub(super) gain: f64,
}

impl<'a> Groups<'a> {
    pub(super) fn new(
        sample: &'a Sample,
        demands: &[Demand],
        may_cut: impl Fn(ColumnId) -> bool,
    ) -> Self {
        let of_demand = |(reader, (predicate, weight)): (usize, &Demand)| {
            let boxes = predicate.boxes().into_iter().flat_map(|mut rect| {
                rect.0.retain(|column, _| may_cut(*column) && sample.column(*column).is_some());
                pieces(&rect)
            });
            let group =
                |rect| Group { frame: Frame::of(sample, &rect), rect, readers: [reader].into() };
            (*weight, boxes.map(group).collect())
        };
        Self { sample, demands: demands.iter().enumerate().map(of_demand).collect() }
    }

    /// No part has fewer than `least` sampled rows.
    pub(super) fn split(&self, bud: &Bud, least: usize) -> Option<GroupSplit> {
        if bud.rows.len() < FEWEST_SMALLEST_BLOCKS * least || bud.readers.len() > MAX_READERS {
            return None;
        }
        let groups = self.grouped(bud)?;
        if groups.len() > MAX_GROUPS || (groups.len() + 1) * least > bud.rows.len() {
            return None;
        }
        let (mut free, mut boxes, mut reading) = (bud.rows.clone(), Vec::new(), 0.0);
        for (index, group) in groups.iter().enumerate() {
            let others = groups.iter().enumerate().filter(|(other, _)| *other != index);
            let others: Vec<&Frame> = others.map(|(_, other)| &other.frame).collect();
            let rect = expand(self.sample, &group.frame, &others, &free, least)?
                .around(self.sample, &group.rect);
            let (inside, outside) = self.sample.divide_by_boxes(std::slice::from_ref(&rect), &free);
            reading += inside.len() as f64 * self.weight(&group.readers);
            boxes.push(rect);
            free = outside;
        }
        let before = bud.rows.len() as f64 * self.weight(&bud.readers);
        (free.len() >= least).then(|| GroupSplit { boxes, gain: 1.0 - reading / before })
    }

    fn weight<'r>(&self, readers: impl IntoIterator<Item = &'r usize>) -> f64 {
        readers.into_iter().map(|&reader| self.demands[reader].0).sum()
    }

    /// Merges the readers' boxes until none overlap. `None` once one takes in the whole node.
    fn grouped(&self, bud: &Bud) -> Option<Vec<Group>> {
        let boxes = || bud.readers.iter().flat_map(|&reader| &self.demands[reader].1);
        let columns: BTreeSet<ColumnId> = boxes().flat_map(|one| one.frame.columns()).collect();
        let node = Frame::around_rows(self.sample, &Vec::from_iter(columns), &bud.rows);
        let mut groups: Vec<Group> = Vec::new();
        for next in boxes().filter(|next| next.frame.meets(&node)) {
            let mut next = next.clone();
            while let Some(met) = groups.iter().position(|group| group.frame.meets(&next.frame)) {
                let Group { rect, mut readers, .. } = groups.swap_remove(met);
                readers.extend(next.readers);
                let rect = solid(&rect.around(&next.rect));
                next = Group { frame: Frame::of(self.sample, &rect), rect, readers };
            }
            if next.frame.holds(&node) {
                return None;
            }
            groups.push(next);
        }
        (!groups.is_empty()).then_some(groups)
    }
}

/// With no gap in any side.
fn solid(rect: &Rect) -> Rect {
    Rect(rect.0.iter().map(|(column, set)| (*column, set.hull())).collect())
}

/// A solid box for each combination of the ranges in a box's sides, as far as they are few.
fn pieces(rect: &Rect) -> Vec<Rect> {
    let mut pieces = vec![BTreeMap::new()];
    for (column, set) in &rect.0 {
        let ranges = set.spans().map(|(from, to)| ValueSet::range(from.cloned(), to.cloned()));
        let null = set.null.then(|| ValueSet::empty().with_null(true));
        let mut sides: Vec<_> = ranges.chain(null).collect();
        if sides.len() * pieces.len() > MAX_PIECES {
            sides = vec![set.hull()];
        }
        let with_each = |piece: &BTreeMap<_, _>| -> Vec<BTreeMap<_, _>> {
            let with =
                |side: &ValueSet<_>| piece.clone().into_iter().chain([(*column, side.clone())]);
            sides.iter().map(|side| with(side).collect()).collect()
        };
        pieces = pieces.iter().flat_map(with_each).collect();
    }
    pieces.into_iter().map(Rect).collect()
}
