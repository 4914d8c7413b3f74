//! Predicates, and the one evaluator that every kind of pruning uses.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, RangeBounds};

use serde::{Deserialize, Serialize};

use crate::{ColumnId, Value, ValueSet};

/// The rows for which a filter is TRUE. Negation and SQL's UNKNOWN are folded into the sets.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[serde(bound(deserialize = "V: Ord + Deserialize<'de>"))]
pub enum Predicate<V = Value> {
    /// Every row, when empty.
    And(Vec<Predicate<V>>),
    /// No row, when empty.
    Or(Vec<Predicate<V>>),
    In(ColumnId, ValueSet<V>),
}

/// Which of a group of rows match. `SomeRows` also stands for "cannot tell".
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    NoRow,
    SomeRows,
    EveryRow,
}

/// What a column may hold within a group of rows. It may claim more than is there, never less.
#[derive(Clone, Debug)]
pub struct Zone<'a, V = Value> {
    pub null: bool,
    /// An inclusive lower bound (`None` if open) and an upper bound. `None` if there is no value.
    pub range: Option<(Option<&'a V>, Bound<&'a V>)>,
    /// One more value, kept out of the range so as not to stretch it: NaN.
    pub outlier: Option<&'a V>,
}

impl<V: Ord + Clone> Zone<'_, V> {
    pub fn anything() -> Self {
        Self { null: true, range: Some((None, Bound::Unbounded)), outlier: None }
    }

    /// Whether it claims all that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        let covers_range = match (self.range, other.range) {
            (_, None) => true,
            (None, Some(_)) => false,
            (Some((low, high)), Some((their_low, their_high))) => {
                low <= their_low
                    && match their_high {
                        Bound::Included(value) => (Bound::Unbounded, high).contains(value),
                        _ => high == their_high || high == Bound::Unbounded,
                    }
            }
        };
        covers_range && self.null >= other.null && self.outlier >= other.outlier
    }

    #[inline(always)]
    fn verdict(&self, set: &ValueSet<V>) -> Verdict {
        let (mut inside, mut outside) = (false, false);
        let mut see = |member: bool| {
            inside |= member;
            outside |= !member;
        };
        if self.null {
            see(set.null);
        }
        if self.outlier.is_some() {
            see(set.contains(self.outlier));
        }
        if let Some((low, high)) = self.range {
            let passed = low.map_or(0, |low| set.edges_up_to(low));
            let crosses = set.edges.get(passed).is_some_and(|edge| match high {
                Bound::Included(high) => edge <= high,
                Bound::Excluded(high) => edge < high,
                Bound::Unbounded => true,
            });
            if crosses {
                return Verdict::SomeRows;
            }
            see(set.holds_after(passed));
        }
        match (inside, outside) {
            (false, _) => Verdict::NoRow,
            (true, true) => Verdict::SomeRows,
            (true, false) => Verdict::EveryRow,
        }
    }
}

impl<V: Ord + Clone> Predicate<V> {
    pub fn constant(matches: bool) -> Self {
        Self::joined(matches, Vec::new())
    }

    pub fn is_always_true(&self) -> bool {
        matches!(self, Self::And(terms) if terms.is_empty())
    }

    pub fn is_in(column: ColumnId, set: ValueSet<V>) -> Self {
        match set.as_constant() {
            Some(matches) => Self::constant(matches),
            None => Self::In(column, set),
        }
    }

    pub fn and(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::join(true, terms)
    }

    pub fn or(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::join(false, terms)
    }

    fn joined(all: bool, terms: Vec<Self>) -> Self {
        if all { Self::And(terms) } else { Self::Or(terms) }
    }

    /// Flattens, folds constants, and merges the terms that test the same column.
    fn join(all: bool, terms: impl IntoIterator<Item = Self>) -> Self {
        let mut sets: BTreeMap<ColumnId, ValueSet<V>> = BTreeMap::new();
        let mut nested = Vec::new();
        let flat = terms.into_iter().flat_map(|term| match term {
            Self::And(inner) if all => inner,
            Self::Or(inner) if !all => inner,
            other => vec![other],
        });
        for term in flat {
            match term {
                Self::In(column, mut set) => {
                    if let Some(earlier) = sets.get(&column) {
                        set = earlier.combine(&set, |a, b| if all { a && b } else { a || b });
                    }
                    sets.insert(column, set);
                }
                other => nested.push(other),
            }
        }
        let mut terms: Vec<Self> =
            sets.into_iter().map(|(column, set)| Self::is_in(column, set)).chain(nested).collect();
        if terms.contains(&Self::constant(!all)) {
            return Self::constant(!all);
        }
        terms.retain(|term| *term != Self::constant(all));
        if terms.len() == 1 { terms.remove(0) } else { Self::joined(all, terms) }
    }

    /// Matches just the rows that this does not.
    pub fn complement(&self) -> Self {
        match self {
            Self::And(terms) => Self::Or(terms.iter().map(Self::complement).collect()),
            Self::Or(terms) => Self::And(terms.iter().map(Self::complement).collect()),
            Self::In(column, set) => Self::In(*column, set.clone().complement()),
        }
    }

    /// The terms that must all hold.
    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::And(terms) => terms,
            single => std::slice::from_ref(single),
        }
    }

    /// Calls `visit` with every test of a column.
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(ColumnId, &'a ValueSet<V>)) {
        match self {
            Self::And(terms) | Self::Or(terms) => terms.iter().for_each(|term| term.visit(visit)),
            Self::In(column, set) => visit(*column, set),
        }
    }

    pub fn columns(&self) -> BTreeSet<ColumnId> {
        let mut columns = BTreeSet::new();
        self.visit(&mut |column, _| {
            columns.insert(column);
        });
        columns
    }

    /// Replaces every test of a column, and simplifies.
    pub fn map<W: Ord + Clone>(
        &self,
        replace: &impl Fn(ColumnId, &ValueSet<V>) -> Predicate<W>,
    ) -> Predicate<W> {
        match self {
            Self::And(terms) => Predicate::and(terms.iter().map(|term| term.map(replace))),
            Self::Or(terms) => Predicate::or(terms.iter().map(|term| term.map(replace))),
            Self::In(column, set) => replace(*column, set),
        }
    }

    /// Without its tests of the columns that are not `kept`, so it may match more rows.
    pub fn only_on(&self, kept: impl Fn(ColumnId) -> bool) -> Self {
        self.map(&|column, set| match kept(column) {
            true => Self::In(column, set.clone()),
            false => Self::constant(true),
        })
    }

    /// Judges a group of rows, given the zone of each column.
    pub fn verdict<'a>(&self, zone: &impl Fn(ColumnId) -> Zone<'a, V>) -> Verdict
    where
        V: 'a,
    {
        let (terms, neutral, decisive) = match self {
            Self::In(column, set) => return zone(*column).verdict(set),
            Self::And(terms) => (terms, Verdict::EveryRow, Verdict::NoRow),
            Self::Or(terms) => (terms, Verdict::NoRow, Verdict::EveryRow),
        };
        let mut result = neutral;
        for term in terms {
            // Most terms test a column, and building a tree judges millions, so they take no call.
            let verdict = match term {
                Self::In(column, set) => zone(*column).verdict(set),
                nested => nested.verdict(zone),
            };
            match verdict {
                verdict if verdict == decisive => return decisive,
                Verdict::SomeRows => result = Verdict::SomeRows,
                _ => {}
            }
        }
        result
    }

    /// What is left to test row by row, once the zones have settled what they can.
    pub fn residual<'a>(&self, zone: &impl Fn(ColumnId) -> Zone<'a, V>) -> Self
    where
        V: 'a,
    {
        self.map(&|column, set| match zone(column).verdict(set) {
            Verdict::SomeRows => Self::In(column, set.clone()),
            verdict => Self::constant(verdict == Verdict::EveryRow),
        })
    }
}
