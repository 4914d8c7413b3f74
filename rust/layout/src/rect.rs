//! Boxes, and what is left of a predicate inside and outside them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{ColumnId, Predicate, Value, ValueSet};

/// A predicate becomes at most so many boxes, with at most so many edges on a side. Past either
/// they hold more rows than it matches.
const MAX_BOXES: usize = 64;
const MAX_EDGES: usize = 256;

/// A box: the rows that have a value of the given set in each of some columns.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Rect(pub BTreeMap<ColumnId, ValueSet<Value>>);

impl Rect {
    /// The rows that are in any of the boxes.
    pub fn union(boxes: &[Self]) -> Predicate {
        let sides = |rect: &Self| {
            Predicate::and(rect.0.iter().map(|(id, set)| Predicate::is_in(*id, set.clone())))
        };
        Predicate::or(boxes.iter().map(sides))
    }

    /// The least box around two.
    pub(crate) fn around(&self, other: &Self) -> Self {
        let shared = self.0.iter().filter_map(|(column, ours)| {
            Some((*column, simplified(ours.combine(other.0.get(column)?, |a, b| a || b))))
        });
        Self(shared.collect())
    }

    /// Its part within `other`, judged by its own columns alone. `None` if that is empty.
    fn clipped(&self, other: &Self) -> Option<Self> {
        let side = |(column, ours): (&ColumnId, &ValueSet<Value>)| {
            let both = match other.0.get(column) {
                Some(theirs) => ours.combine(theirs, |a, b| a && b),
                None => ours.clone(),
            };
            (!both.is_empty()).then_some((*column, both))
        };
        self.0.iter().map(side).collect::<Option<_>>().map(Self)
    }

    fn intersection(&self, other: &Self) -> Option<Self> {
        let mut both = other.clone();
        both.0.extend(self.clipped(other)?.0);
        Some(both)
    }

    fn is_within(&self, other: &Self) -> bool {
        other.0.iter().all(|(column, theirs)| {
            self.0.get(column).is_some_and(|ours| !ours.has_any(theirs, false))
        })
    }

    fn meets(&self, other: &Self) -> bool {
        (self.0.iter())
            .all(|(column, ours)| other.0.get(column).is_none_or(|set| ours.has_any(set, true)))
    }

    /// Disjoint boxes with its rows outside `hole`, or itself if that takes another column to say.
    fn without(mut self, hole: &Self) -> Vec<Self> {
        if !hole.0.keys().all(|column| self.0.contains_key(column)) || !self.meets(hole) {
            return vec![self];
        }
        let mut pieces = Vec::new();
        for (column, theirs) in &hole.0 {
            let [outside, inside] =
                [false, true].map(|held| self.0[column].combine(theirs, |a, b| a && b == held));
            if !outside.is_empty() {
                self.0.insert(*column, outside);
                pieces.push(self.clone());
            }
            self.0.insert(*column, inside);
        }
        pieces
    }
}

fn simplified(set: ValueSet<Value>) -> ValueSet<Value> {
    if set.edges.len() > MAX_EDGES { set.hull() } else { set }
}

fn at_most(most: usize, boxes: Vec<Rect>) -> Vec<Rect> {
    if boxes.len() <= most {
        return boxes;
    }
    boxes.into_iter().reduce(|all, next| all.around(&next)).into_iter().collect()
}

/// None of these tests a column that the predicate does not. A cut may name one that has been
/// dropped, of which the statistics of later files say nothing true.
impl Predicate {
    /// Boxes that hold every matching row.
    pub fn boxes(&self) -> Vec<Rect> {
        match self {
            Self::In(column, set) => vec![Rect([(*column, simplified(set.clone()))].into())],
            Self::Or(terms) => at_most(MAX_BOXES, terms.iter().flat_map(Self::boxes).collect()),
            Self::And(terms) => terms.iter().fold(vec![Rect::default()], |so_far, term| {
                let next = at_most(MAX_BOXES / so_far.len().max(1), term.boxes());
                let pairs = so_far.iter().flat_map(|a| next.iter().map(move |b| (a, b)));
                pairs.filter_map(|(a, b)| a.intersection(b)).collect()
            }),
        }
    }

    /// Whether each of its own boxes lies within one of these.
    pub fn is_within(&self, boxes: &[Rect]) -> bool {
        self.boxes().iter().all(|ours| boxes.iter().any(|theirs| ours.is_within(theirs)))
    }

    pub(crate) fn meets(&self, boxes: &[Rect]) -> bool {
        self.boxes().iter().any(|ours| boxes.iter().any(|theirs| ours.meets(theirs)))
    }

    /// Holds for every matching row that is in one of the boxes.
    pub(crate) fn inside(&self, boxes: &[Rect]) -> Self {
        let mut pieces = Vec::new();
        for ours in self.boxes() {
            let met = boxes.iter().filter(|theirs| ours.meets(theirs));
            pieces.extend(met.filter_map(|theirs| ours.clipped(theirs)));
        }
        if pieces.len() > MAX_BOXES { self.clone() } else { Rect::union(&pieces) }
    }

    /// Holds for every matching row that is in none of the boxes.
    pub(crate) fn outside(&self, boxes: &[Rect]) -> Self {
        let mut pieces = self.boxes();
        pieces.retain(|piece| !boxes.iter().any(|hole| piece.is_within(hole)));
        for hole in boxes {
            if pieces.len() <= MAX_BOXES {
                pieces = pieces.into_iter().flat_map(|piece| piece.without(hole)).collect();
            }
        }
        Rect::union(&pieces)
    }
}
