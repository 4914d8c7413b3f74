//! Growing a group's box until it holds enough rows for a block.
//!
//! Every side moves by the same share of its column's sampled values, which leaves as much room for
//! drift in a narrow direction as in a wide one. A side stops short of another group.

use crate::sample::{Extent, NULL_RANK, Rank, Ranked};
use crate::{ColumnId, Rect, Sample, ValueSet};

/// A box grows among the nearest rows: so many times as many as it needs.
const NEAREST: usize = 8;

/// A box that one step of a column with few values takes this far past its size tries the others.
const OVERSHOOT: f64 = 1.2;

/// A solid box among the sample's ranks. By column, ascending.
#[derive(Clone)]
pub(super) struct Frame(Vec<(ColumnId, Extent)>);

impl Frame {
    /// For a box with no gap in any side.
    pub(super) fn of(sample: &Sample, rect: &Rect) -> Self {
        let side = |(column, set): (&ColumnId, &ValueSet<_>)| {
            let ranked = sample.column(*column)?;
            let (min, max) = match ranked.translate(set).spans().next() {
                Some((from, to)) => (*from.unwrap_or(&1), to.map_or(Rank::MAX, |to| to - 1)),
                None => (Rank::MAX, NULL_RANK),
            };
            Some((*column, Extent { null: set.null, min, max }))
        };
        Self(rect.0.iter().filter_map(side).collect())
    }

    pub(super) fn around_rows(sample: &Sample, columns: &[ColumnId], rows: &[u32]) -> Self {
        Self(sample.extents(columns, rows).0)
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = ColumnId> {
        self.0.iter().map(|(column, _)| *column)
    }

    fn side(&self, column: ColumnId) -> Option<Extent> {
        self.0.iter().find(|(id, _)| *id == column).map(|(_, side)| *side)
    }

    pub(super) fn meets(&self, other: &Self) -> bool {
        self.0.iter().all(|(id, ours)| other.side(*id).is_none_or(|theirs| ours.meets(theirs)))
    }

    pub(super) fn holds(&self, other: &Self) -> bool {
        self.0.iter().all(|(column, ours)| {
            other.side(*column).is_some_and(|theirs| {
                ours.null >= theirs.null && ours.min <= theirs.min && ours.max >= theirs.max
            })
        })
    }

    /// `core`, with its sides moved out to this frame's. Past the last sampled value they are open.
    pub(super) fn around(&self, sample: &Sample, core: &Rect) -> Rect {
        let mut rect = core.clone();
        for (column, Extent { min, max, .. }) in &self.0 {
            let Some((ranked, side)) = sample.column(*column).zip(rect.0.get_mut(column)) else {
                continue;
            };
            let last = 2 * ranked.distinct_values() as Rank;
            let (low, high) = (min.saturating_add(min % 2), (max - max % 2).min(last));
            if low <= high {
                let from = (*min > 2).then(|| ranked.value(low).clone());
                let to = (*max < last).then(|| ranked.value(high).successor());
                *side = side.combine(&ValueSet::range(from, to), |a, b| a || b).hull();
            }
        }
        rect
    }
}

/// One column of a box that is growing.
struct Axis<'a> {
    column: ColumnId,
    ranked: &'a Ranked,
    core: Extent,
    /// How far it may go.
    limit: Extent,
    /// The share of the column that one rank is.
    step: f32,
}

impl Axis<'_> {
    fn distance(&self, rank: Rank) -> f32 {
        match rank {
            NULL_RANK if self.core.null => 0.0,
            _ if rank < self.limit.min || rank > self.limit.max => f32::INFINITY,
            _ => self.gap(Extent { null: false, min: rank, max: rank }),
        }
    }

    fn gap(&self, to: Extent) -> f32 {
        self.core.min.saturating_sub(to.max).max(to.min.saturating_sub(self.core.max)) as f32
            * self.step
    }

    fn grown(&self, distance: f32) -> Extent {
        let ranks = (distance / self.step + 0.5) as Rank;
        Extent {
            null: self.core.null,
            min: self.core.min.saturating_sub(ranks).max(self.limit.min),
            max: self.core.max.saturating_add(ranks).min(self.limit.max),
        }
    }
}

/// The frame around `core` that holds `least` of the rows and meets none of the `others`, if there is one.
pub(super) fn expand(
    sample: &Sample,
    core: &Frame,
    others: &[&Frame],
    rows: &[u32],
    least: usize,
) -> Option<Frame> {
    let axis = |&(column, core): &(ColumnId, Extent)| {
        let ranked = sample.column(column)?;
        let any = Extent { min: 1, max: Rank::MAX, ..core };
        let limit = if core.min <= core.max { any } else { core };
        let step = 0.5 / ranked.distinct_values().max(1) as f32;
        Some(Axis { column, ranked, core, limit, step })
    };
    let mut axes: Vec<Axis> = core.0.iter().filter_map(axis).collect();
    let mut near = measured(&axes, rows.iter().copied());
    if near.len() > NEAREST * least {
        let reach = nth(&mut near, NEAREST * least);
        near.retain(|(distance, _)| *distance <= reach);
    }

    let mut too_large = None;
    while near.len() >= least {
        let distance = nth(&mut near, least - 1);
        let frame = Frame(axes.iter().map(|axis| (axis.column, axis.grown(distance))).collect());
        let held = near.iter().filter(|(far, _)| *far <= distance).count();
        if let Some(other) = others.iter().find(|other| other.meets(&frame)) {
            stop_short_of(other, &mut axes)?;
        } else if held as f64 <= OVERSHOOT * least as f64 || !hold_back(&mut axes, distance) {
            return Some(frame);
        } else {
            too_large = too_large.or(Some(frame));
        }
        near = measured(&axes, near.into_iter().map(|(_, row)| row));
    }
    too_large
}

/// Those that are within the limits, each with its distance from the core.
fn measured(axes: &[Axis], rows: impl Iterator<Item = u32>) -> Vec<(f32, u32)> {
    let mut measured: Vec<(f32, u32)> = rows.map(|row| (0.0, row)).collect();
    for axis in axes {
        for (distance, row) in &mut measured {
            *distance = distance.max(axis.distance(axis.ranked.ranks[*row as usize]));
        }
    }
    measured.retain(|(distance, _)| distance.is_finite());
    measured
}

fn nth(measured: &mut [(f32, u32)], index: usize) -> f32 {
    measured.select_nth_unstable_by(index, |a, b| a.0.total_cmp(&b.0)).1.0
}

/// Limits the side that is furthest from the other frame.
fn stop_short_of(other: &Frame, axes: &mut [Axis]) -> Option<()> {
    let apart = axes.iter_mut().filter_map(|axis| {
        let side = other.side(axis.column).filter(|side| !side.meets(axis.core))?;
        (side.min <= side.max).then(|| (axis.gap(side), side, axis))
    });
    let (_, side, axis) = apart.max_by(|a, b| a.0.total_cmp(&b.0))?;
    match side.min > axis.core.max {
        true => axis.limit.max = side.min - 1,
        false => axis.limit.min = side.max + 1,
    }
    Some(())
}

/// Keeps the coarsest column that has just taken a step from taking it. False if none has.
fn hold_back(axes: &mut [Axis], distance: f32) -> bool {
    let before = |axis: &Axis| axis.grown((distance - axis.step).max(0.0));
    let stepped = axes.iter_mut().filter(|axis| before(axis) != axis.grown(distance));
    let coarsest = stepped.max_by(|a, b| a.step.total_cmp(&b.step));
    coarsest.map(|axis| axis.limit = before(axis)).is_some()
}
