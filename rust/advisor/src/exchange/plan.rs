//! A physical plan, as far as partitions and order go.

use std::collections::BTreeSet;

use serde::Deserialize;

use crate::graph::is_tree;
use crate::{Knowledge, Term};

/// Each operator comes after its inputs.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
pub struct Plan {
    pub operators: Vec<Operator>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Operator {
    pub inputs: Vec<Input>,
    /// How it places its rows itself, as a user's repartition does.
    pub placed: Vec<Placement>,
    /// The order that it gives its rows itself.
    pub order: Vec<Sorting>,
    /// Whether they are in the order of its first input instead.
    pub keeps_order: bool,
    /// Whether the engine may yet split or regroup its inputs' partitions, once it sees their sizes.
    /// It would not if a later operator relied on them.
    pub may_be_split: bool,
    pub stored: Option<Stored>,
    /// Of a leaf's rows.
    pub bytes: f64,
}

/// The way from one operator to another, with the shuffle and the sort that were planned on it.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Input {
    pub from: usize,
    /// The keys whose equal rows must be in one partition, and in the same one as the other input's.
    pub need: Vec<Term>,
    pub shuffle: Option<Shuffle>,
    pub sort: Vec<Sorting>,
    /// Whether the operator's rows are placed as those of this input are.
    pub keeps_placement: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Shuffle {
    pub placement: Placement,
    /// Shuffles of the same rows by the same keys have the same number, and are done once.
    pub twin: usize,
    /// Whether it goes only if the rows are spread as widely without it: over as many partitions,
    /// and by keys that tell as many rows apart.
    #[serde(default)]
    pub keeps_spread: bool,
}

/// Rows with equal keys are in the same one of so many partitions.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Placement {
    pub keys: Vec<Term>,
    pub parts: u32,
    /// By ranges of its own, and not by the hash that any other input could follow.
    #[serde(default)]
    pub ranged: bool,
}

/// A scan that can be read part by part, as its table is stored.
#[derive(Clone, Debug, Deserialize)]
pub struct Stored {
    pub placement: Placement,
    /// The columns by which it can give a partition in order, and of how many parts at most.
    pub sortable: BTreeSet<u32>,
    pub sortable_parts: u32,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Sorting {
    pub term: Term,
    pub descending: bool,
    pub nulls_last: bool,
}

impl Plan {
    pub(super) fn is_sound(&self) -> bool {
        let has_parts = |Operator { inputs, placed, stored, .. }: &Operator| {
            let shuffled =
                inputs.iter().filter_map(|input| Some(&input.shuffle.as_ref()?.placement));
            let stored = stored.iter().map(|stored| &stored.placement);
            shuffled.chain(stored).chain(placed).all(|placement| placement.parts > 0)
        };
        self.operators.iter().all(has_parts)
            && is_tree(self.operators.iter().map(|one| one.inputs.iter().map(|input| input.from)))
    }

    pub(super) fn shuffles(&self) -> usize {
        let inputs = self.operators.iter().flat_map(|operator| &operator.inputs);
        inputs.filter_map(|input| Some(input.shuffle.as_ref()?.twin)).collect::<BTreeSet<_>>().len()
    }

    pub(super) fn simplified(mut self, knowledge: &Knowledge) -> Self {
        for Operator { inputs, placed, order, stored, .. } in &mut self.operators {
            let mut placements: Vec<_> =
                placed.iter_mut().chain(stored.as_mut().map(|one| &mut one.placement)).collect();
            let (mut terms, mut sortings) = (Vec::new(), Vec::from_iter(order));
            for Input { need, shuffle, sort, .. } in inputs {
                placements.extend(shuffle.as_mut().map(|shuffle| &mut shuffle.placement));
                sortings.extend(sort);
                terms.extend(need);
            }
            terms.extend(placements.into_iter().flat_map(|placement| &mut placement.keys));
            terms.extend(sortings.into_iter().map(|sorting| &mut sorting.term));
            terms.into_iter().for_each(|term| *term = knowledge.simplified(term));
        }
        self
    }
}
