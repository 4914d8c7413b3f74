//! Whether rows in one order are in another too.

use super::Sorting;
use crate::{Knowledge, Order};

pub(super) fn implies(knowledge: &Knowledge, present: &[Sorting], wanted: &[Sorting]) -> bool {
    let mut present = present.iter().peekable();
    wanted.iter().all(|wanted| {
        let Some(next) = present.peek() else { return false };
        let Some(trace) = knowledge.trace(wanted.term.compared(), next.term.compared()) else {
            return false;
        };
        let order = if wanted.descending == next.descending {
            Order::Increasing
        } else {
            Order::Decreasing
        };
        // Values that are equal and not the same, as the two zeros, may come in any order.
        let is_same = wanted.term.compared() == next.term.compared();
        let holds = trace.order == Some(order)
            && trace.is_plain()
            && wanted.nulls_last == next.nulls_last
            && (is_same || next.term.kind.is_exact() || next.term.kind.is_float());
        // Rows that tie on a coarser term are still in the order of the finer, not of the one after.
        present.next_if(|_| trace.one_to_one);
        holds
    })
}
