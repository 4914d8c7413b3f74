//! Which of a plan's shuffles and sorts are needed (sections 3.3, 3.4 and 4 of the paper).
//!
//! The paper's lattice of partition properties is a product. Across partitions, rows are ad hoc, or
//! disjoint by some [`Placement`]s, and the coarser those keys the more needs they meet. Within one
//! they are ad hoc or sorted, and the longer the order the more it implies. Spark groups by hashing or
//! by sorting, so the paper's *contiguous* has no use.

mod backward;
mod forward;
mod order;
mod plan;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::graph::MOST_SKEW;
use crate::{Knowledge, Term};
pub use plan::{Input, Operator, Placement, Plan, Shuffle, Sorting, Stored};

/// So many operators are considered for other keys, from the bottom up.
const MAX_REDEFINED: usize = 32;

#[derive(Debug, Deserialize)]
pub struct Request {
    pub plan: Plan,
    pub knowledge: Knowledge,
    /// For each list of terms that was [`Advice::wanted`]: the share of the rows with its most common
    /// values, if that can be estimated.
    pub skews: Vec<(Vec<Term>, Option<f64>)>,
    /// The tasks that run at once.
    pub slots: usize,
}

/// How the inputs of an operator that needs keys together will have them so.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Arrangement {
    /// Rows are placed by these functions of each input's keys, by their hash unless `ranged`.
    pub function: Vec<Term>,
    pub ranged: bool,
    pub parts: u32,
    /// For each input, whether it takes a shuffle.
    pub shuffled: Vec<bool>,
}

/// How to read a stored table: as so many partitions, perhaps in the order of some columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Reading {
    pub parts: u32,
    pub order: Vec<u32>,
}

/// By the operators' positions in the plan. What is not listed stays as it was planned.
#[derive(Debug, Default, Serialize)]
pub struct Advice {
    pub arrangements: BTreeMap<usize, Arrangement>,
    pub readings: BTreeMap<usize, Reading>,
    /// The operator, and which of its inputs.
    pub needless_sorts: Vec<(usize, usize)>,
    /// Whether it has fewer shuffles or sorts than the plan.
    pub is_better: bool,
    /// Better advice may be had with the skew of each of these.
    pub wanted: Vec<Vec<Term>>,
}

pub fn advise(request: Request) -> Advice {
    let Request { plan, knowledge, skews, slots } = request;
    if !plan.is_sound() {
        return Advice::default();
    }
    let plan = plan.simplified(&knowledge);
    let (mut redefined, mut wanted) = (BTreeMap::new(), Vec::new());
    let mut best = forward::propagate(&plan, &knowledge, &redefined, slots);
    for (twins, candidates) in
        backward::candidates(&plan, &knowledge).into_iter().take(MAX_REDEFINED)
    {
        for function in candidates {
            let mut tried = redefined.clone();
            tried.extend(twins.iter().map(|&operator| (operator, function.clone())));
            let outcome = forward::propagate(&plan, &knowledge, &tried, slots);
            if outcome.shuffles >= best.shuffles {
                continue;
            }
            let mut is_even = true;
            for input in twins.iter().flat_map(|&operator| &plan.operators[operator].inputs) {
                let terms: Vec<Term> =
                    function.iter().map(|term| term.applied_to(&input.need)).collect();
                let skew = skews.iter().find(|(known, _)| *known == terms).map(|(_, skew)| *skew);
                is_even &= skew.flatten().is_some_and(|skew| skew <= most_skew(slots));
                wanted.extend((skew.is_none() && !wanted.contains(&terms)).then_some(terms));
            }
            if is_even {
                (best, redefined) = (outcome, tried);
            }
        }
    }
    let is_better = best.shuffles < plan.shuffles() || !best.advice.needless_sorts.is_empty();
    Advice { is_better, wanted, ..best.advice }
}

/// The operators and inputs that are still shuffled, if no key is redefined.
pub(crate) fn shuffled_inputs(plan: &Plan) -> Vec<(usize, usize)> {
    forward::propagate(plan, &Knowledge::default(), &BTreeMap::new(), usize::MAX).shuffled
}

/// A stage takes as long as its largest partition, so no key may have more than one slot's share of
/// the rows. A cluster may grow, and a large partition may spill, so few slots allow no more.
fn most_skew(slots: usize) -> f64 {
    MOST_SKEW.min(1.0 / slots as f64)
}
