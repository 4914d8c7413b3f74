//! The divide-and-conquer search for subtrees that are worth rewriting.
//!
//! From the buckets up, each node is offered a swap and a rebuild, and keeps the better of those
//! and of what its children found. Trees are judged on the sample, the present one too, so that
//! the errors of sampling fall on both sides of the comparison.

mod subtree;
mod trial;

use std::collections::BTreeSet;

use super::trend::Trend;
use super::{CostModel, Price, Query, Window};
use crate::build::{Builder, Demand, Fit, Judges, Shape};
use crate::{ColumnId, Cut, Node, Side};
use subtree::Subtree;

/// Candidates are ranked as if the workload would last this many times as long as it has so far.
/// Ranked by past saving alone, small rewrites would always come due first, and use up the saving
/// that a better and larger one needs.
const HORIZON: f64 = 8.0;

/// Rows that were never laid out for any query get an advance on a rewrite's cost: twice the share of
/// their reading that it would spare the queries, up to this. It is lent once, so all rewriting
/// exceeds all saving by no more than this share of one rewrite.
pub const MAX_ADVANCE: f64 = 0.75;

/// Each level of a tree takes as long to try as its blocks times its demands. Past this many, a
/// subtree under the root is tried only if it has so many times the buckets of any tried within it.
const THOROUGH_SEARCH: usize = 128 << 10;
const HASTY_GROWTH: usize = 8;

/// What the search needs to know of a bucket.
#[derive(Clone, Debug)]
pub struct StoredBucket {
    /// Its blocks, each with its sampled rows.
    pub blocks: Node<Vec<u32>>,
    /// Queries up to this time paid for writing it, or never read it. They earn it nothing more.
    pub paid_until: i64,
    /// Whether it was written with no query known.
    pub untaught: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Method {
    /// The newest query's cuts, from the top down, in place of existing ones.
    Swap(Vec<Cut>),
    /// A new subtree for the whole window.
    Rebuild(Fit),
}

/// The rewrite of one subtree.
#[derive(Clone, Debug)]
pub struct Step {
    /// Its buckets, as positions among the tree's leaves.
    pub buckets: std::ops::Range<usize>,
    pub method: Method,
    /// The seconds that the new subtree would have spared queries it was not built from.
    pub saved: f64,
    pub cost: f64,
    /// The saving at which it is due: the cost, less any advance, and more if queries are fickle.
    pub needed: f64,
    /// The queries that the boxes above the subtree let through.
    readers: Vec<usize>,
}

impl Step {
    fn worth(&self) -> f64 {
        HORIZON * self.saved - self.cost
    }

    fn is_due(&self) -> bool {
        self.saved > self.needed
    }
}

#[derive(Debug, Default)]
pub struct Decision {
    /// Disjoint subtrees whose saving exceeds their cost, each with its new shape.
    pub due: Vec<(Step, Shape)>,
    /// Of the rewrites that are not due, the one nearest to it.
    pub nearest: Option<Step>,
    /// The columns that earned nothing, because they are no longer filtered on.
    pub ceased: BTreeSet<ColumnId>,
}

/// Decides what to rewrite in a tree, whose sampled rows are in the builder's sample.
pub fn search(
    tree: &Node<StoredBucket>,
    window: &Window,
    model: &CostModel,
    builder: &Builder,
) -> Decision {
    search_by(Methods::All, tree, window, model, builder)
}

/// For measuring what rebuilds add to the paper's transformations.
#[derive(Clone, Copy, PartialEq)]
pub enum Methods {
    Swaps,
    All,
}

pub fn search_by(
    methods: Methods,
    tree: &Node<StoredBucket>,
    window: &Window,
    model: &CostModel,
    builder: &Builder,
) -> Decision {
    let (sample, Trend { window, ceased, caution }) = (builder.sample, &Trend::of(window, model));
    let price = |query: &Query| model.price(&query.predicate, &query.columns);
    let buckets: Vec<&StoredBucket> = tree.leaves().collect();
    let blocks: usize = buckets.iter().map(|bucket| bucket.blocks.leaves().count()).sum();
    let demands: Vec<_> = window.demands(model).collect();
    let search = Search {
        buckets: buckets.len(),
        growth: if blocks * demands.len() > THOROUGH_SEARCH { HASTY_GROWTH } else { 1 },
        methods,
        window,
        caution: *caution,
        model,
        builder,
        judges: Judges::new(sample, window.queries().iter().map(|query| &query.predicate)),
        prices: window.queries().iter().map(price).collect(),
        demands,
    };

    let (whole, mut found) = search.explore(tree, 0, (0..window.queries().len()).collect());
    if methods == Methods::All {
        search.try_drifting(&whole, &mut found);
    }
    let (due, waiting): (Vec<_>, Vec<_>) =
        found.plan.into_iter().map(|(step, _)| step).partition(Step::is_due);
    let shaped = |step: Step| {
        let shape = builder.shape(&search.carry_out(&step, tree, &buckets));
        (step, shape)
    };
    Decision {
        ceased: ceased.clone(),
        due: due.into_iter().map(shaped).collect(),
        nearest: nearest(waiting).or(found.runner_up).filter(|step| !step.is_due()),
    }
}

fn nearest(steps: impl IntoIterator<Item = Step>) -> Option<Step> {
    steps.into_iter().max_by(|a, b| (a.saved / a.needed).total_cmp(&(b.saved / b.needed)))
}

struct Search<'a> {
    buckets: usize,
    growth: usize,
    methods: Methods,
    window: &'a Window,
    caution: f64,
    model: &'a CostModel,
    builder: &'a Builder<'a>,
    judges: Judges<'a>,
    prices: Vec<Price>,
    demands: Vec<(usize, Demand<'a>)>,
}

/// What the search has found in a subtree.
#[derive(Default)]
struct Found {
    /// The buckets of the largest subtree that was tried.
    largest_tried: usize,
    /// Disjoint subtrees, each with its best rewrite.
    plan: Vec<(Step, Subtree)>,
    runner_up: Option<Step>,
}

impl Found {
    fn join(mut self, right: Self) -> Self {
        self.largest_tried = self.largest_tried.max(right.largest_tried);
        self.plan.extend(right.plan);
        self.runner_up = nearest(self.runner_up.into_iter().chain(right.runner_up));
        self
    }

    /// A rewrite of the whole subtree takes the place of the plan if it is worth more.
    fn offer(&mut self, step: Step, whole: &Subtree) {
        if step.worth() > self.plan.iter().map(|(step, _)| step.worth()).sum() {
            self.plan = vec![(step, whole.clone())];
        } else if step.saved > 0.0 {
            self.runner_up = nearest(self.runner_up.take().into_iter().chain([step]));
        }
    }
}

impl Search<'_> {
    fn explore(
        &self,
        node: &Node<StoredBucket>,
        first_bucket: usize,
        readers: Vec<usize>,
    ) -> (Subtree, Found) {
        let (here, mut found) = match node {
            Node::Leaf(bucket) => (self.survey(bucket, first_bucket, readers), Found::default()),
            Node::Split(cut, left, right) => {
                let admitted = |side| {
                    let queries = self.window.queries();
                    let admits = |query: &usize| cut.admits(side, &queries[*query].predicate);
                    readers.iter().copied().filter(admits).collect()
                };
                let (left, in_left) = self.explore(left, first_bucket, admitted(Side::Left));
                let (right, in_right) =
                    self.explore(right, left.buckets.end, admitted(Side::Right));
                (left.join(right, readers), in_left.join(in_right))
            }
        };
        let is_next_level =
            here.buckets.len() >= self.buckets.min(self.growth * found.largest_tried);
        if is_next_level && self.may_pay(&here) {
            found.largest_tried = here.buckets.len();
            if here.fully_accessed
                && let Some(swap) = self.try_swaps(&here, blocks_of(node))
            {
                found.offer(swap, &here);
            }
            if self.methods == Methods::All {
                found.offer(self.try_rebuild(&here, Fit::Exact), &here);
            }
        }
        (here, found)
    }

    /// A tree for drifting queries takes twice as long to try as a plain one. So plain ones settle
    /// which subtrees are due, and it is tried for those and for the whole.
    fn try_drifting(&self, whole: &Subtree, found: &mut Found) {
        for (step, subtree) in &mut found.plan {
            if step.is_due() && subtree.buckets != whole.buckets {
                let drifting = self.try_rebuild(subtree, Fit::Drifting);
                if drifting.worth() > step.worth() {
                    *step = drifting;
                }
            }
        }
        if self.may_pay(whole) {
            found.offer(self.try_rebuild(whole, Fit::Drifting), whole);
        }
    }

    fn rewrite_seconds(&self, here: &Subtree) -> f64 {
        let rows = self.builder.sample.scaled(here.rows.len());
        self.model.rewrite_seconds(here.buckets.len(), here.blocks, rows)
    }

    /// Whether a rewrite would be worth anything if it spared all reading.
    fn may_pay(&self, here: &Subtree) -> bool {
        HORIZON * here.most_saving() > self.rewrite_seconds(here)
    }

    fn step(&self, here: &Subtree, method: Method, saved: f64) -> Step {
        let untaught = here.untaught_rows as f64 / here.rows.len() as f64;
        let advance = untaught * (2.0 * saved / here.most_saving()).clamp(0.0, MAX_ADVANCE);
        let cost = self.rewrite_seconds(here);
        Step {
            buckets: here.buckets.clone(),
            method,
            saved,
            cost,
            needed: cost * (1.0 - advance) * self.caution,
            readers: here.readers.clone(),
        }
    }

    /// What each of the `judged` queries would pay to read a tree.
    fn payments(&self, tree: &Node<Vec<u32>>, judged: &[usize]) -> Vec<f64> {
        self.judges.payments(tree, judged, |query, verdict, rows| {
            self.prices[query].of_block(verdict, rows) * self.window.queries()[query].share
        })
    }
}

fn blocks_of(tree: &Node<StoredBucket>) -> Node<Vec<u32>> {
    tree.graft(&mut |bucket| bucket.blocks.clone())
}
