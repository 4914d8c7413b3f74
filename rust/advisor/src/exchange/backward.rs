//! The backward pass: what the operators after a shuffle need, and the keys that would serve them all.

use std::collections::BTreeMap;

use super::Plan;
use crate::{Knowledge, Term};

/// So many of the needs after an operator count, the nearest.
const MAX_NEEDS: usize = 8;

/// For the operators whose shuffles are the same: the other functions of their keys to try, from the
/// finest to the coarsest. Each is the weakest precondition of one more operator downstream.
pub(super) fn candidates(plan: &Plan, knowledge: &Knowledge) -> Vec<(Vec<usize>, Vec<Vec<Term>>)> {
    let mut groups: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (position, operator) in plan.operators.iter().enumerate() {
        let twins = operator.inputs.iter().map(|input| Some(input.shuffle.as_ref()?.twin));
        if let Some(twins) = twins.collect::<Option<Vec<_>>>().filter(|twins| !twins.is_empty()) {
            groups.entry(twins).or_default().push(position);
        }
    }
    let (mut groups, needs) = (Vec::from_iter(groups.into_values()), needs_after(plan));
    groups.sort();

    let of_group = |twins: Vec<usize>| {
        let inputs = || twins.iter().flat_map(|&operator| &plan.operators[operator].inputs);
        let keys = &plan.operators[twins[0]].inputs[0].need;
        let mut function: Vec<Term> =
            keys.iter().enumerate().map(|(at, key)| Term::key(at, &key.kind)).collect();
        let mut candidates = Vec::new();
        for distance in 0..MAX_NEEDS {
            for &operator in &twins {
                let Some(need) = needs[operator].get(distance) else { continue };
                let coarser = plan.operators[operator].inputs.iter().find_map(|input| {
                    let present: Vec<Term> =
                        function.iter().map(|term| term.applied_to(&input.need)).collect();
                    let shared = knowledge.meet(&present, need).into_iter();
                    let mut shared: Vec<Term> =
                        shared.filter_map(|term| knowledge.express(&term, &input.need)).collect();
                    shared
                        .retain(|term| inputs().all(|input| knowledge.is_total(term, &input.need)));
                    // In the order of the need, so that the two sides of a join agree.
                    shared.sort_by_cached_key(|term| {
                        knowledge
                            .express(&term.applied_to(&input.need), need)
                            .map(|by| by.first_key())
                    });
                    (!shared.is_empty()).then_some(shared)
                });
                if let Some(coarser) = coarser.filter(|coarser| *coarser != function) {
                    candidates.push(coarser.clone());
                    function = coarser;
                }
            }
        }
        (!candidates.is_empty()).then_some((twins, candidates))
    };
    groups.into_iter().filter_map(of_group).collect()
}

/// For each operator, the needs that its placement could reach if no shuffle came between.
fn needs_after(plan: &Plan) -> Vec<Vec<&[Term]>> {
    let mut needs: Vec<Vec<&[Term]>> = vec![Vec::new(); plan.operators.len()];
    for (position, operator) in plan.operators.iter().enumerate().rev() {
        for input in &operator.inputs {
            let own = Some(&input.need[..]).filter(|need| !need.is_empty());
            let later = needs[position].iter().copied().filter(|_| input.keeps_placement);
            needs[input.from] = own.into_iter().chain(later).take(MAX_NEEDS).collect();
        }
    }
    needs
}
