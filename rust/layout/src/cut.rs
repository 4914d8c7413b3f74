//! The ways in which a node divides its rows.

use std::collections::BTreeSet;
use std::ops::Bound;

use serde::{Deserialize, Serialize};

use crate::{ColumnId, Predicate, Rect, Value, ValueSet, Zone};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cut {
    /// Values under `below` go left. Without `below`, every value goes right.
    Range { column: ColumnId, below: Option<Value>, nulls: Side },
    /// Rows in any of the boxes go left. The remainder on the right has holes, which its statistics
    /// cannot show.
    Boxes(Vec<Rect>),
    /// Half the rows go each way. It keeps buckets small where no column can divide them.
    Even,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    Left,
    Right,
}

impl Cut {
    /// `column < below`, with NULLs on the left.
    pub fn at(column: ColumnId, below: impl Into<Value>) -> Self {
        Self::Range { column, below: Some(below.into()), nulls: Side::Left }
    }

    pub fn columns(&self) -> BTreeSet<ColumnId> {
        match self {
            Self::Range { column, .. } => [*column].into(),
            Self::Boxes(boxes) => boxes.iter().flat_map(|rect| rect.0.keys().copied()).collect(),
            Self::Even => BTreeSet::new(),
        }
    }

    /// The one column of a range cut.
    pub fn column(&self) -> Option<ColumnId> {
        if let Self::Range { column, .. } = self { Some(*column) } else { None }
    }

    /// The rows that go left, if their values decide it.
    pub fn goes_left(&self) -> Option<Predicate> {
        match self {
            Self::Boxes(boxes) => Some(Rect::union(boxes)),
            _ => self.left_set().map(|(column, set)| Predicate::is_in(column, set)),
        }
    }

    /// Whether a row's values in the `known` columns tell its side.
    pub(crate) fn is_decided_by(&self, known: &impl Fn(ColumnId) -> bool) -> bool {
        *self != Self::Even && self.columns().into_iter().all(known)
    }

    /// False if its boxes keep every matching row off that side. For other cuts, statistics tell.
    pub fn admits(&self, side: Side, predicate: &Predicate) -> bool {
        match (self, side) {
            (Self::Boxes(boxes), Side::Left) => predicate.meets(boxes),
            (Self::Boxes(boxes), Side::Right) => !predicate.is_within(boxes),
            _ => true,
        }
    }

    /// The column of a range cut, and which of its values go left.
    pub(crate) fn left_set(&self) -> Option<(ColumnId, ValueSet<Value>)> {
        let Self::Range { column, below, nulls } = self else {
            return None;
        };
        let values =
            below.clone().map_or_else(ValueSet::empty, |below| ValueSet::range(None, Some(below)));
        Some((*column, values.with_null(*nulls == Side::Left)))
    }

    /// Narrows the zone of `column` to the rows on one side of this cut.
    pub(crate) fn narrow<'a>(&'a self, side: Side, column: ColumnId, zone: &mut Zone<'a>) {
        let Self::Range { column: cut_column, below, nulls } = self else {
            return;
        };
        if *cut_column != column {
            return;
        }
        zone.null &= *nulls == side;
        zone.range = zone.range.and_then(|(low, high)| match (side, below, high) {
            (Side::Right, _, _) => Some((low.max(below.as_ref()), high)),
            (Side::Left, None, _) => None,
            (Side::Left, Some(below), Bound::Excluded(tighter)) if tighter < below => {
                Some((low, high))
            }
            (Side::Left, Some(below), _) => Some((low, Bound::Excluded(below))),
        });
    }
}
