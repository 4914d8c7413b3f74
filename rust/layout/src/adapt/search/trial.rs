//! Building a subtree's candidates, and judging what they would have saved.

use std::collections::BTreeSet;

use super::{Method, Search, Step, StoredBucket, Subtree};
use crate::adapt::swap;
use crate::build::{Demand, Fit, beyond_chance, half_of};
use crate::{Cut, Node, Predicate, Side, Verdict};

/// A swap inserts at most this many of a query's cuts.
const SWAP_CUTS: usize = 4;

impl Search<'_> {
    /// The credit that a new tree earns from each of the `judged` queries. Those it slows count against it.
    fn savings(
        &self,
        here: &Subtree,
        tree: &Node<Vec<u32>>,
        judged: impl Fn(usize) -> bool,
    ) -> Vec<f64> {
        let counts = |query: &usize| judged(*query) && here.credit(*query) > 0.0;
        let counted: Vec<usize> = here.readers.iter().copied().filter(counts).collect();
        let payments = self.payments(tree, &counted);
        let saving = |query: usize| here.credit(query) * (here.paying[query] - payments[query]);
        counted.into_iter().map(saving).collect()
    }

    fn demands_among(&self, readers: &[usize], chosen: impl Fn(usize) -> bool) -> Vec<Demand<'_>> {
        let counts = |query: &usize| chosen(*query) && readers.binary_search(query).is_ok();
        self.demands.iter().filter(|(query, _)| counts(query)).map(|(_, demand)| *demand).collect()
    }

    /// Builds for each half of the window and judges by the other half, so noise earns nothing.
    pub(super) fn try_rebuild(&self, here: &Subtree, fit: Fit) -> Step {
        let judge = |held_out| {
            let demands = self.demands_among(&here.readers, |query| half_of(query) != held_out);
            let tree = self.builder.sketch(fit, here.rows.clone(), &demands);
            self.savings(here, &tree, |query| half_of(query) == held_out)
        };
        self.step(here, Method::Rebuild(fit), beyond_chance(&[judge(0), judge(1)].concat()))
    }

    /// Inserts the newest query's cuts greedily, the best first, each on the side of the one
    /// before that the query reads. The query itself is no judge of them.
    pub(super) fn try_swaps(&self, here: &Subtree, mut tree: Node<Vec<u32>>) -> Option<Step> {
        let newest = self.window.queries().len() - 1;
        let mut left_over = self.cuts_of(&self.window.queries()[newest].predicate);
        let (mut inserted, mut saved) = (Vec::new(), 0.0);
        while !left_over.is_empty() {
            let tried = left_over.iter().enumerate().map(|(index, cut)| {
                let swapped = self.swap_in(&tree, &here.rows, &inserted, cut);
                (
                    beyond_chance(&self.savings(here, &swapped, |query| query != newest)),
                    index,
                    swapped,
                )
            });
            match tried.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((saving, index, swapped)) if saving > saved => {
                    inserted.push(left_over.remove(index));
                    (saved, tree) = (saving, swapped);
                }
                _ => break,
            }
        }
        (!inserted.is_empty()).then(|| self.step(here, Method::Swap(inserted), saved))
    }

    /// The cuts that fence off a predicate's rows: at the outer edges of each required range.
    fn cuts_of(&self, predicate: &Predicate) -> Vec<Cut> {
        let mut cuts = Vec::new();
        for term in predicate.conjuncts() {
            if let Predicate::In(column, set) = term
                && self.builder.weight(*column) > 0.0
                && self.builder.sample.column(*column).is_some()
            {
                let outer = BTreeSet::from([set.edges.first(), set.edges.last()]);
                cuts.extend(outer.into_iter().map(|edge| {
                    let wants_left = edge.is_some_and(|edge| !set.contains(Some(edge)));
                    let nulls = if edge.is_none() || wants_left == set.null {
                        Side::Left
                    } else {
                        Side::Right
                    };
                    Cut::Range { column: *column, below: edge.cloned(), nulls }
                }));
            }
        }
        cuts.truncate(SWAP_CUTS);
        cuts
    }

    /// Swaps in `cut` under the cuts that were inserted before it.
    fn swap_in(
        &self,
        tree: &Node<Vec<u32>>,
        rows: &[u32],
        inserted: &[Cut],
        cut: &Cut,
    ) -> Node<Vec<u32>> {
        let newest = self.window.queries().last().map(|query| &query.predicate);
        let side_read = |cut: &Cut| {
            let both = Predicate::and(cut.goes_left().into_iter().chain(newest.cloned()));
            let verdict = both.verdict(&|_| crate::Zone::anything());
            if verdict == Verdict::NoRow { Side::Right } else { Side::Left }
        };
        let path: Vec<Side> = inserted.iter().map(side_read).collect();
        self.builder.regrow(rows.to_vec(), &swap(&tree.map(&mut |_| ()), &path, cut))
    }

    /// The new subtree of a step. A rebuild now learns from the whole window.
    pub(super) fn carry_out(
        &self,
        step: &Step,
        tree: &Node<StoredBucket>,
        buckets: &[&StoredBucket],
    ) -> Node<Vec<u32>> {
        let chosen = &buckets[step.buckets.clone()];
        let rows: Vec<u32> =
            chosen.iter().flat_map(|bucket| bucket.blocks.leaves()).flatten().copied().collect();
        let cuts = match &step.method {
            Method::Swap(cuts) => cuts,
            Method::Rebuild(fit) => {
                let demands = self.demands_among(&step.readers, |_| true);
                return self.builder.build_as(*fit, rows, &demands);
            }
        };
        let subtree = tree
            .numbered()
            .filter_map(&mut |bucket| step.buckets.contains(bucket).then_some(*bucket));
        let present = subtree.map_or(Node::Leaf(Vec::new()), |top| {
            top.graft(&mut |&bucket| buckets[bucket].blocks.clone())
        });
        (0..cuts.len())
            .fold(present, |tree, next| self.swap_in(&tree, &rows, &cuts[..next], &cuts[next]))
    }
}
