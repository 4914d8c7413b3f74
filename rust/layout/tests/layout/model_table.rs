//! A table in memory that searches after every query and carries out whatever is due.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::adapt::{CostModel, Decision, Query, Step, StoredBucket, Window, Work, search};
use amoeba_layout::build::{Builder, Shape, Sizes};
use amoeba_layout::{ColumnId, Columns, Node, Predicate, Sample};

use crate::data::{census, query, rows_in, upfront};

/// The model of section 4.1: reading a whole row costs 1, and rewriting it costs 4.
pub fn tuple_model(columns: usize) -> CostModel {
    let per_row = |per_row| Work { per_block: 0.0, per_row };
    CostModel {
        open: per_row(0.0),
        read: (0..).take(columns).map(|id| (id, per_row(1.0 / columns as f64))).collect(),
        late_share: 1.0,
        rewrite: per_row(4.0),
        per_bucket: 0.0,
        read_slowness: 1.0,
    }
}

pub struct ModelTable {
    pub model: CostModel,
    pub tree: Node<StoredBucket>,
    /// The columns that queries return: all of them, to begin with.
    pub selected: BTreeSet<ColumnId>,
    sample: Sample,
    sizes: Sizes,
    queries: Vec<Query>,
}

impl ModelTable {
    pub fn with_shape(columns: &Columns, sizes: Sizes, shape: &Shape) -> Self {
        let sample = census(columns);
        Self {
            model: tuple_model(columns.arrays.len()),
            tree: store(&sample, shape, sample.all_rows(), 0),
            selected: columns.arrays.keys().copied().collect(),
            sample,
            sizes,
            queries: Vec::new(),
        }
    }

    /// With the upfront tree for these weights, which later searches know nothing of.
    pub fn loaded(columns: &Columns, sizes: Sizes, weights: &[(ColumnId, f64)]) -> Self {
        let builder =
            Builder { sample: &census(columns), sizes, weights: &BTreeMap::new(), drift: None };
        Self::with_shape(columns, sizes, &builder.shape(&upfront(columns, sizes, weights)))
    }

    /// The clock counts queries.
    pub fn now(&self) -> i64 {
        self.queries.len() as i64
    }

    pub fn record(&mut self, predicate: &Predicate) {
        self.queries.push(query(self.now() + 1, predicate.clone(), self.selected.clone()));
    }

    pub fn search(&self) -> Decision {
        let builder = Builder {
            sample: &self.sample,
            sizes: self.sizes,
            weights: &BTreeMap::new(),
            drift: None,
        };
        search(&self.tree, &Window::new(self.queries.clone(), self.now()), &self.model, &builder)
    }

    /// Carries out the rewrites that are due, and returns them.
    pub fn adapt(&mut self) -> Vec<Step> {
        let due = self.search().due;
        self.tree = self.rewritten(&self.tree, 0, &due);
        due.into_iter().map(|(step, _)| step).collect()
    }

    pub fn run(&mut self, predicate: &Predicate) -> Vec<Step> {
        self.record(predicate);
        self.adapt()
    }

    /// Repeats a query until something is rewritten, and counts the runs.
    pub fn runs_until_rewrite(&mut self, predicate: &Predicate) -> usize {
        (1..=500).find(|_| !self.run(predicate).is_empty()).expect("nothing was ever rewritten")
    }

    pub fn blocks(&self) -> Node<Vec<u32>> {
        blocks_of(&self.tree)
    }

    fn rewritten(
        &self,
        node: &Node<StoredBucket>,
        first: usize,
        due: &[(Step, Shape)],
    ) -> Node<StoredBucket> {
        let span = first..first + node.leaves().count();
        match (due.iter().find(|(step, _)| step.buckets == span), node) {
            (Some((_, shape)), _) => {
                store(&self.sample, shape, rows_in(&blocks_of(node)), self.now())
            }
            (None, Node::Split(cut, left, right)) => Node::split(
                cut.clone(),
                self.rewritten(left, first, due),
                self.rewritten(right, first + left.leaves().count(), due),
            ),
            (None, Node::Leaf(_)) => {
                let stray = due.iter().find(|(step, _)| step.buckets.contains(&first));
                assert!(stray.is_none(), "the buckets of {stray:?} are not one subtree");
                node.clone()
            }
        }
    }
}

fn blocks_of(tree: &Node<StoredBucket>) -> Node<Vec<u32>> {
    tree.graft(&mut |bucket| bucket.blocks.clone())
}

fn store(sample: &Sample, shape: &Shape, rows: Vec<u32>, paid_until: i64) -> Node<StoredBucket> {
    let mut inner = shape.leaves();
    sample.fill(shape, rows).map(&mut |rows| StoredBucket {
        blocks: sample.fill(inner.next().unwrap(), rows.clone()),
        paid_until,
        untaught: false,
    })
}
