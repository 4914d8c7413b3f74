//! Sets of one column's values.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

/// A union of half-open ranges, and perhaps NULL.
///
/// Walking up the values, membership starts as `lowest` and flips at each edge.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(bound(deserialize = "V: Ord + Deserialize<'de>"))]
pub struct ValueSet<V> {
    pub(crate) null: bool,
    pub(crate) lowest: bool,
    /// Strictly ascending.
    #[serde(deserialize_with = "ascending")]
    pub(crate) edges: Vec<V>,
}

fn ascending<'de, D: Deserializer<'de>, V: Ord + Deserialize<'de>>(
    parser: D,
) -> Result<Vec<V>, D::Error> {
    let edges = Some(Vec::<V>::deserialize(parser)?).filter(|edges| edges.is_sorted());
    edges.ok_or_else(|| Error::custom("the edges of a set are out of order"))
}

impl<V: Ord + Clone> ValueSet<V> {
    /// No value, and not NULL.
    pub fn empty() -> Self {
        Self { null: false, lowest: false, edges: Vec::new() }
    }

    /// `from <= x < to`, where `None` leaves that end open.
    pub fn range(from: Option<V>, to: Option<V>) -> Self {
        match (&from, &to) {
            (Some(from), Some(to)) if from >= to => Self::empty(),
            _ => Self {
                null: false,
                lowest: from.is_none(),
                edges: from.into_iter().chain(to).collect(),
            },
        }
    }

    /// The union of many half-open ranges, in any order.
    pub fn ranges(ranges: Vec<(V, V)>) -> Self {
        Self::of_spans(ranges.into_iter().map(|(from, to)| (Some(from), Some(to))).collect())
    }

    /// The union of ranges as [`Self::spans`] gives them, in any order.
    pub(crate) fn of_spans(mut spans: Vec<(Option<V>, Option<V>)>) -> Self {
        spans.sort();
        let mut merged: Vec<(Option<V>, Option<V>)> = Vec::new();
        for (from, to) in spans {
            match merged.last_mut() {
                Some((_, end)) if end.is_none() || from <= *end => {
                    *end = end.take().zip(to).map(|(end, to)| end.max(to));
                }
                _ => merged.push((from, to)),
            }
        }
        let lowest = merged.first().is_some_and(|(from, _)| from.is_none());
        let edges = merged.into_iter().flat_map(|(from, to)| from.into_iter().chain(to)).collect();
        Self { null: false, lowest, edges }
    }

    /// Without the gaps between its ranges.
    pub(crate) fn hull(&self) -> Self {
        let ends = self.spans().next().zip(self.spans().last());
        ends.map_or_else(Self::empty, |((from, _), (_, to))| {
            Self::range(from.cloned(), to.cloned())
        })
        .with_null(self.null)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.as_constant() == Some(false)
    }

    /// Whether it has a member that is in `other`, or with `held` false one that is not.
    pub(crate) fn has_any(&self, other: &Self, held: bool) -> bool {
        let is_one = |value| self.contains(value) && other.contains(value) == held;
        (self.lowest && other.lowest == held)
            || is_one(None)
            || self.edges.iter().chain(&other.edges).any(|edge| is_one(Some(edge)))
    }

    pub fn with_null(self, null: bool) -> Self {
        Self { null, ..self }
    }

    /// All that this set leaves out, NULL included.
    pub fn complement(self) -> Self {
        Self { null: !self.null, lowest: !self.lowest, ..self }
    }

    pub fn contains(&self, value: Option<&V>) -> bool {
        value.map_or(self.null, |value| self.holds_after(self.edges_up_to(value)))
    }

    /// Its half-open ranges, ascending. `None` is an open end.
    pub fn spans(&self) -> impl Iterator<Item = (Option<&V>, Option<&V>)> {
        let held = (0..=self.edges.len()).filter(|&edges| self.holds_after(edges));
        held.map(|edges| {
            (edges.checked_sub(1).map(|last| &self.edges[last]), self.edges.get(edges))
        })
    }

    pub(crate) fn edges_up_to(&self, value: &V) -> usize {
        self.edges.partition_point(|edge| edge <= value)
    }

    /// Whether the values between the first `edges` edges and the next one are members.
    pub(crate) fn holds_after(&self, edges: usize) -> bool {
        self.lowest ^ (edges % 2 == 1)
    }

    /// `Some(true)` if everything is a member, `Some(false)` if nothing is.
    pub(crate) fn as_constant(&self) -> Option<bool> {
        (self.edges.is_empty() && self.null == self.lowest).then_some(self.null)
    }

    /// The set of values for which `keep(in self, in other)` holds.
    pub(crate) fn combine(&self, other: &Self, keep: impl Fn(bool, bool) -> bool) -> Self {
        let mut candidates: Vec<&V> = self.edges.iter().chain(&other.edges).collect();
        candidates.sort();
        let lowest = keep(self.lowest, other.lowest);
        let mut inside = lowest;
        let mut edges = Vec::new();
        for edge in candidates {
            if keep(self.contains(Some(edge)), other.contains(Some(edge))) != inside {
                inside = !inside;
                edges.push(edge.clone());
            }
        }
        Self { null: keep(self.null, other.null), lowest, edges }
    }
}
