//! Growing a tree from a sample.
//!
//! One loop grows every tree. At each node it takes the first of these that offers a cut: a guide
//! (an existing tree to keep close to), the workload, the upfront allocation.

mod allocation;
mod drift;
mod expand;
mod greedy;
mod groups;
mod judge;
mod layout;
mod replicas;
mod tuner;

use std::collections::{BTreeMap, VecDeque};

use crate::{ColumnId, Cut, Node, Predicate, Rect, Sample, Side};
use allocation::Allocation;
pub use drift::widen;
use greedy::Workload;
use groups::Groups;
pub(crate) use judge::{Judges, beyond_chance, half_of};
pub use layout::{CopyShape, Layout, Wishes};
pub use replicas::favouring;

/// Leaves room under [`crate::MAX_DEPTH`] for a new subtree to hang deep in an existing tree.
const MAX_BUILD_DEPTH: usize = 40;

/// A cut chosen from fewer sampled rows would be noise, unless the sample is the whole table.
const MIN_SAMPLED_ROWS: usize = 8;

/// Near the root, where a cut covers much of the table, ties between columns are worth a study.
const STUDIED_LEVELS: usize = 3;

/// Beside a widened query, the query itself counts for this much. It is the likeliest of all that the
/// widened one stands for, so its own edges are worth the cuts that are left.
const UNDRIFTED_WEIGHT: f64 = 0.5;

/// The tree above the buckets. Each of its leaves is a bucket's own tree, whose leaves are blocks.
pub type Shape = Node<Node<()>>;

/// The most rows that a block and a bucket should hold.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub block_rows: u64,
    pub bucket_rows: u64,
}

/// A predicate to lay the table out for, and how much it matters.
pub type Demand<'a> = (&'a Predicate, f64);

/// How closely a tree follows its demands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    /// Range cuts at their very edges.
    Exact,
    /// As the PAW paper does: for the widened demands, with boxes as well as range cuts.
    Drifting,
}

#[derive(Clone, Copy)]
pub struct Builder<'a> {
    pub sample: &'a Sample,
    pub sizes: Sizes,
    /// Each column's share of the upfront allocation: 1 if absent, and 0 to never cut it.
    pub weights: &'a BTreeMap<ColumnId, f64>,
    /// How far queries may move, as a share of each column's range. `None` to estimate it.
    pub drift: Option<f64>,
}

/// What one tree is grown with.
struct Grower<'a> {
    builder: &'a Builder<'a>,
    /// The fewest sampled rows that a cut may leave on either side.
    min_side: usize,
    workload: Workload<'a>,
    /// Only for a drifting fit.
    groups: Option<Groups<'a>>,
    allocation: Allocation<'a>,
}

/// What a node hands down to one child, beside rows.
#[derive(Default)]
struct Heritage<'g> {
    guide: Option<&'g Node<()>>,
    /// The groups of a multi-group split that are in this node. It is cut until each is alone.
    boxes: Vec<Rect>,
}

/// A node that has its sampled rows and awaits a cut.
struct Bud<'g> {
    rows: Vec<u32>,
    /// The columns cut on the way here, or `None` for a cut that is not a range.
    path: Vec<Option<ColumnId>>,
    heritage: Heritage<'g>,
    /// The demands that may read this node.
    readers: Vec<usize>,
}

impl Builder<'_> {
    /// A tree over some of the sampled rows, each of which ends up in a leaf. With no demands it
    /// is the upfront tree.
    pub fn build(&self, rows: Vec<u32>, demands: &[Demand]) -> Node<Vec<u32>> {
        self.build_as(Fit::Exact, rows, demands)
    }

    pub fn build_as(&self, fit: Fit, rows: Vec<u32>, demands: &[Demand]) -> Node<Vec<u32>> {
        self.grow(fit, (rows, None), demands, STUDIED_LEVELS)
    }

    /// A quicker one, which shows what the demands would gain.
    pub(crate) fn sketch(&self, fit: Fit, rows: Vec<u32>, demands: &[Demand]) -> Node<Vec<u32>> {
        self.grow(fit, (rows, None), demands, 0)
    }

    /// A tree that keeps the cuts of `guide` wherever they still give blocks of a good size.
    pub(crate) fn regrow(&self, rows: Vec<u32>, guide: &Node<()>) -> Node<Vec<u32>> {
        self.grow(Fit::Exact, (rows, Some(guide)), &[], 0)
    }

    /// Groups blocks into buckets: the largest subtrees that fit in one.
    pub fn shape(&self, tree: &Node<Vec<u32>>) -> Shape {
        let rows = self.sample.scaled(tree.leaves().map(Vec::len).sum());
        match tree {
            Node::Split(cut, left, right) if rows > self.sizes.bucket_rows as f64 => {
                Node::split(cut.clone(), self.shape(left), self.shape(right))
            }
            _ => Node::Leaf(tree.map(&mut |_| ())),
        }
    }

    pub(crate) fn weight(&self, column: ColumnId) -> f64 {
        self.weights.get(&column).copied().unwrap_or(1.0)
    }

    fn grow(
        &self,
        fit: Fit,
        (rows, guide): (Vec<u32>, Option<&Node<()>>),
        demands: &[Demand],
        studied_levels: usize,
    ) -> Node<Vec<u32>> {
        let predicates = Vec::from_iter(demands.iter().map(|(predicate, _)| *predicate));
        let widened = match fit {
            Fit::Exact => Vec::new(),
            Fit::Drifting => widen(self.sample, &predicates, self.drift),
        };
        let mut demands = demands.to_vec();
        for (index, wider) in widened.iter().enumerate() {
            let (predicate, weight) = demands[index];
            if predicate != wider {
                demands[index].0 = wider;
                demands.push((predicate, UNDRIFTED_WEIGHT * weight));
            }
        }
        // Boxes are padded to the least size, so the paper's half of the largest is kept for them.
        let least = self.sizes.block_rows as f64 / if fit == Fit::Exact { 4.0 } else { 2.0 };
        let min_side = (least / self.sample.scaled(1)).ceil().max(1.0) as usize;
        let workload = Workload::new(self, &rows, &demands, min_side);
        let interest = workload.interest();
        let may_cut = |column| self.weight(column) > 0.0;
        let mut grower = Grower {
            builder: self,
            min_side,
            allocation: Allocation::new(self, rows.len(), &interest, (studied_levels, min_side)),
            groups: (fit == Fit::Drifting).then(|| Groups::new(self.sample, &demands, may_cut)),
            workload,
        };
        let (heritage, readers) =
            (Heritage { guide, boxes: Vec::new() }, (0..demands.len()).collect());
        grower.grow(Bud { rows, path: Vec::new(), heritage, readers }, &demands)
    }
}

impl Grower<'_> {
    /// Breadth first, so that the allocation is shared out evenly from the top.
    fn grow(&mut self, root: Bud, demands: &[Demand]) -> Node<Vec<u32>> {
        let mut buds = VecDeque::from([root]);
        let mut grown: Vec<Result<Cut, Vec<u32>>> = Vec::new();
        while let Some(mut bud) = buds.pop_front() {
            let Some((cut, heritages)) = self.choose(&mut bud) else {
                grown.push(Err(bud.rows));
                continue;
            };
            self.allocation.spend(cut.column(), bud.rows.len());
            bud.path.push(cut.column());
            let (left, right) = self.builder.sample.divide(&cut, &bud.rows);
            for ((side, rows), heritage) in
                [(Side::Left, left), (Side::Right, right)].into_iter().zip(heritages)
            {
                let mut readers = bud.readers.clone();
                readers.retain(|&reader| cut.admits(side, demands[reader].0));
                buds.push_back(Bud { rows, path: bud.path.clone(), heritage, readers });
            }
            grown.push(Ok(cut));
        }
        assemble(grown)
    }

    /// The cut for a node and what its children inherit, or `None` to make it a leaf.
    fn choose<'g>(&self, bud: &mut Bud<'g>) -> Option<(Cut, [Heritage<'g>; 2])> {
        let Builder { sample, sizes, .. } = self.builder;
        let with_boxes = |boxes: &[Rect]| Heritage { guide: None, boxes: boxes.to_vec() };
        if bud.path.len() >= MAX_BUILD_DEPTH {
            return None;
        }
        if bud.heritage.boxes.len() > 1 {
            let (first, rest) = bud.heritage.boxes.split_at(bud.heritage.boxes.len() / 2);
            return Some((Cut::Boxes(first.to_vec()), [first, rest].map(with_boxes)));
        }
        let rows = sample.scaled(bud.rows.len());
        if rows <= sizes.block_rows as f64 {
            return None;
        }
        while let Some(Node::Split(cut, left, right)) = bud.heritage.guide {
            let (left_rows, right_rows) = sample.divide(cut, &bud.rows);
            if *cut != Cut::Even && left_rows.len().min(right_rows.len()) >= self.min_side {
                let guided = |guide| Heritage { guide: Some(guide), boxes: Vec::new() };
                return Some((cut.clone(), [&**left, &**right].map(guided)));
            }
            bud.heritage.guide =
                Some(if left_rows.len() > right_rows.len() { left } else { right });
        }
        let informed = bud.rows.len() >= MIN_SAMPLED_ROWS || rows <= bud.rows.len() as f64;
        let cut = informed
            .then(|| self.for_workload(bud).or_else(|| self.allocation.next_cut(bud)))
            .flatten()
            .or_else(|| {
                (rows > sizes.bucket_rows as f64 && bud.rows.len() > 1).then_some(Cut::Even)
            })?;
        let groups = if let Cut::Boxes(boxes) = &cut { &boxes[..] } else { &[] };
        let heritages = [groups, &[]].map(with_boxes);
        Some((cut, heritages))
    }

    /// The better of the best range cut and the multi-group split (PAW's Algorithm 3).
    fn for_workload(&self, bud: &mut Bud) -> Option<Cut> {
        let median = |column, rows: &[u32]| {
            let median =
                self.groups.as_ref().and_then(|_| self.builder.sample.median(column, rows));
            median.filter(|(side, _)| *side >= self.min_side).map(|(_, cut)| cut)
        };
        let range = self.workload.best_cut(bud, median);
        let to_beat = range.as_ref().map_or(greedy::MIN_GAIN, |(gain, _)| *gain);
        let groups = self.groups.as_ref().and_then(|groups| groups.split(bud, self.min_side));
        let boxes =
            groups.filter(|split| split.gain > to_beat).map(|split| Cut::Boxes(split.boxes));
        boxes.or(range.map(|(_, cut)| cut))
    }
}

/// Links cuts (`Ok`) and leaves (`Err`) that are listed level by level.
fn assemble(grown: Vec<Result<Cut, Vec<u32>>>) -> Node<Vec<u32>> {
    let mut subtrees = VecDeque::new();
    let take = |subtrees: &mut VecDeque<_>| subtrees.pop_front().unwrap_or(Node::Leaf(Vec::new()));
    for entry in grown.into_iter().rev() {
        let node = match entry {
            Err(rows) => Node::Leaf(rows),
            Ok(cut) => {
                let right = take(&mut subtrees);
                Node::split(cut, take(&mut subtrees), right)
            }
        };
        subtrees.push_back(node);
    }
    take(&mut subtrees)
}
