//! Whether rows with equal keys have equal values of some other term, and by what function.

use super::{Knowledge, grain};
use crate::{Call, Node, Term};

/// A term that the keys determine, and the function of them that gives it.
type Fact<'a> = (&'a Term, Term);

fn derived(from: &Term, to: &Term, argument: &Term, of: &Term) -> Term {
    let (kind, of) = (to.kind.clone(), Box::new(of.clone()));
    Term {
        kind,
        node: Node::Derived { from: from.over(argument).into(), to: to.over(argument).into(), of },
    }
}

impl Knowledge {
    /// `target` as a function of the keys, if they determine it as far as a hash can tell.
    pub fn express(&self, target: &Term, keys: &[Term]) -> Option<Term> {
        let target = target.compared();
        if let Some(position) = keys.iter().position(|key| key.compared() == target) {
            return Some(Term::key(position, &target.kind));
        }
        let mut facts: Vec<Fact> =
            keys.iter().enumerate().map(|(at, key)| (key, Term::key(at, &key.kind))).collect();
        // What can be evaluated comes first.
        self.compose(target, &facts, false).or_else(|| {
            let mut next = 0;
            while let Some((term, function)) = facts.get(next).cloned() {
                let term = term.compared();
                if let Some((argument, _)) =
                    self.step(term).filter(|(_, step)| step.trace.one_to_one)
                {
                    facts.push((argument, derived(term, argument, argument, &function)));
                }
                next += 1;
            }
            self.compose(target, &facts, true)
        })
    }

    fn compose(&self, target: &Term, facts: &[Fact], may_derive: bool) -> Option<Term> {
        let exact = || facts.iter().filter(|(term, _)| term.kind.is_exact());
        if let Some((_, function)) = exact().find(|(term, _)| *term == target) {
            return Some(function.clone());
        }
        let coarser =
            |(fine, of): &Fact| Some(derived(fine, target, grain::nested(fine, target)?, of));
        match &target.node {
            Node::Literal(_) => Some(target.clone()),
            Node::Call(call) => {
                let args = call.args.iter().map(|arg| self.compose(arg, facts, may_derive));
                let call = args
                    .collect::<Option<_>>()
                    .map(|args| Node::Call(Call { args, ..call.clone() }));
                let composed = call.map(|node| Term { kind: target.kind.clone(), node });
                composed.or_else(|| exact().filter(|_| may_derive).find_map(coarser))
            }
            _ => None,
        }
    }

    pub(crate) fn determines(&self, keys: &[Term], target: &Term) -> bool {
        self.express(target, keys).is_some()
    }

    /// Whether a function of these keys can be evaluated on any row, with no risk of an error.
    pub(crate) fn is_total(&self, function: &Term, keys: &[Term]) -> bool {
        match &function.node {
            Node::Key(_) | Node::Literal(_) => true,
            Node::Call(call) => {
                self.step(&function.applied_to(keys)).is_some_and(|(_, step)| step.total)
                    && call.args.iter().all(|arg| self.is_total(arg, keys))
            }
            Node::Column(_) | Node::Derived { .. } => false,
        }
    }

    pub(crate) fn can_build(&self, function: &Term) -> bool {
        function.call().is_none_or(|call| {
            !self.unbuilt.contains(&Call { args: Vec::new(), ..call.clone() })
                && call.args.iter().all(|arg| self.can_build(arg))
        })
    }

    /// Terms that each of two sets of keys determines. Rows that are together by these are together by
    /// either set.
    pub(crate) fn meet(&self, a: &[Term], b: &[Term]) -> Vec<Term> {
        let of_a = a.iter().filter(|term| self.determines(b, term));
        let of_b = b.iter().filter(|term| self.determines(a, term));
        let shared = a.iter().flat_map(|a| b.iter().filter_map(move |b| grain::around_both(a, b)));
        let mut terms: Vec<Term> = Vec::new();
        for term in of_a.chain(of_b).cloned().chain(shared) {
            if !self.determines(&terms, &term) {
                terms.push(term);
            }
        }
        terms
    }
}
