//! The divide-and-conquer search for subtrees that are worth rewriting.
//!
//! From the buckets up, each node is offered a swap and a rebuild, and keeps the better of those
//! and of what its children found. Trees are judged on the sample, the present one too, so that
//! the errors of sampling fall on both sides of the comparison.

mod trial;

use std::collections::BTreeSet;

use super::trend::Trend;
use super::{CostModel, Price, Query, Window};
use crate::build::{Builder, Demand, Fit, Judges, Shape};
use crate::{ColumnId, Cut, Node, Side};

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

    let found = search.explore(tree, 0, (0..window.queries().len()).collect());
    let (due, waiting): (Vec<_>, Vec<_>) =
        found.plan.into_iter().partition(|step| step.saved > step.needed);
    let shaped = |step: Step| {
        let shape = builder.shape(&search.carry_out(&step, tree, &buckets));
        (step, shape)
    };
    Decision {
        ceased: ceased.clone(),
        due: due.into_iter().map(shaped).collect(),
        nearest: nearest(waiting).or(found.runner_up).filter(|step| step.saved <= step.needed),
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

/// What is known of a subtree once it is explored.
struct Explored {
    buckets: usize,
    /// The buckets of the largest subtree that was tried.
    largest_tried: usize,
    rows: Vec<u32>,
    untaught_rows: usize,
    /// The queries that the boxes above it let through, ascending.
    readers: Vec<usize>,
    /// By query: what it pays now, and how many of the sampled rows it can still earn credit for.
    paying: Vec<f64>,
    unpaid_rows: Vec<f64>,
    /// Whether the newest query reads from every bucket.
    fully_accessed: bool,
    plan: Vec<Step>,
    runner_up: Option<Step>,
}

impl Explored {
    fn join(mut self, right: Self, readers: Vec<usize>) -> Self {
        self.readers = readers;
        self.buckets += right.buckets;
        self.largest_tried = self.largest_tried.max(right.largest_tried);
        self.rows.extend(right.rows);
        self.untaught_rows += right.untaught_rows;
        self.paying.iter_mut().zip(right.paying).for_each(|(sum, more)| *sum += more);
        self.unpaid_rows.iter_mut().zip(right.unpaid_rows).for_each(|(sum, more)| *sum += more);
        self.fully_accessed &= right.fully_accessed;
        self.plan.extend(right.plan);
        self.runner_up = nearest(self.runner_up.into_iter().chain(right.runner_up));
        self
    }

    /// How much of a query's saving on this subtree counts.
    fn credit(&self, query: usize) -> f64 {
        self.unpaid_rows[query] / self.rows.len().max(1) as f64
    }
}

impl Search<'_> {
    fn explore(
        &self,
        node: &Node<StoredBucket>,
        first_bucket: usize,
        readers: Vec<usize>,
    ) -> Explored {
        let mut here = match node {
            Node::Leaf(bucket) => self.survey(bucket, readers),
            Node::Split(cut, left, right) => {
                let admitted = |side| {
                    let queries = self.window.queries();
                    let admits = |query: &usize| cut.admits(side, &queries[*query].predicate);
                    readers.iter().copied().filter(admits).collect()
                };
                let left = self.explore(left, first_bucket, admitted(Side::Left));
                let right = self.explore(right, first_bucket + left.buckets, admitted(Side::Right));
                left.join(right, readers)
            }
        };
        if here.buckets < self.buckets.min(self.growth * here.largest_tried) {
            return here;
        }
        let present = blocks_of(node);
        let rows = self.builder.sample.scaled(here.rows.len());
        let cost = self.model.rewrite_seconds(here.buckets, present.leaves().count(), rows);
        let most: f64 =
            here.readers.iter().map(|&query| here.credit(query) * here.paying[query]).sum();
        if HORIZON * most <= cost {
            return here;
        }
        here.largest_tried = here.buckets;
        let untaught = here.untaught_rows as f64 / here.rows.len() as f64;
        let needed = |saved: f64| {
            cost * (1.0 - untaught * (2.0 * saved / most).clamp(0.0, MAX_ADVANCE)) * self.caution
        };
        let mut tried =
            Vec::from_iter(here.fully_accessed.then(|| self.try_swaps(&here, present)).flatten());
        if self.methods == Methods::All {
            let exact = self.try_rebuild(&here, Fit::Exact);
            tried.push((Method::Rebuild(Fit::Exact), exact));
            // It takes as long again, so not for every subtree that is nowhere near due.
            if here.buckets == self.buckets || exact > needed(exact) {
                let drifting = self.try_rebuild(&here, Fit::Drifting);
                tried.push((Method::Rebuild(Fit::Drifting), drifting));
            }
        }
        for (method, saved) in tried {
            let (buckets, readers) =
                (first_bucket..first_bucket + here.buckets, here.readers.clone());
            let step = Step { buckets, method, saved, cost, needed: needed(saved), readers };
            if step.worth() > here.plan.iter().map(Step::worth).sum() {
                here.plan = vec![step];
            } else if saved > 0.0 {
                here.runner_up = nearest(here.runner_up.into_iter().chain([step]));
            }
        }
        here
    }

    fn survey(&self, bucket: &StoredBucket, readers: Vec<usize>) -> Explored {
        let rows: Vec<u32> = bucket.blocks.leaves().flatten().copied().collect();
        let paying = self.payments(&bucket.blocks, &readers);
        let unpaid = |time| if time > bucket.paid_until { rows.len() as f64 } else { 0.0 };
        Explored {
            buckets: 1,
            largest_tried: 0,
            untaught_rows: if bucket.untaught { rows.len() } else { 0 },
            unpaid_rows: self.window.queries().iter().map(|query| unpaid(query.time)).collect(),
            fully_accessed: paying.last().is_some_and(|&seconds| seconds > 0.0),
            rows,
            readers,
            paying,
            plan: Vec::new(),
            runner_up: None,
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
