//! Choosing what one decision searches, so that it takes no longer on a huge table.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::adapt::{CostModel, MAX_ADVANCE, Price, Query, Window};
use amoeba_layout::{ColumnId, Cut, Node, Side, Verdict};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::words::too_little_read;
use crate::Table;
use crate::meta::{Bucket, Section, TreeEntry};
use crate::schema::Schema;

/// One decision searches subtrees with about so many blocks in all, and no one subtree with more.
/// So the cuts at the top of a larger tree change only by `optimize`.
pub(super) const SEARCHED_BLOCKS: u64 = 1024;

/// Larger blocks count as several, since they bring more buckets and columns with them.
const BYTES_PER_BLOCK: u64 = 5 << 20;

/// The most sampled rows that a subtree is judged by.
pub(super) const SEARCHED_ROWS: usize = 64 << 10;

/// A search sees every column that is filtered on, and others up to this many in all.
const SEARCHED_COLUMNS: usize = 64;

/// A leaf of what is searched.
pub(super) trait Searched {
    /// What it counts for against [`SEARCHED_BLOCKS`].
    fn size(&self) -> u64;
}

impl Searched for Section {
    fn size(&self) -> u64 {
        self.blocks.max(self.bytes / BYTES_PER_BLOCK)
    }
}

impl Searched for Bucket {
    fn size(&self) -> u64 {
        self.blocks.max(self.bytes / BYTES_PER_BLOCK)
    }
}

pub(super) fn size_of(tree: &Node<impl Searched>) -> u64 {
    tree.leaves().map(Searched::size).sum()
}

/// The way to a subtree, which some queries do not take.
#[derive(Clone)]
pub(super) struct Approach<'a> {
    pub(super) tree: &'a TreeEntry,
    pub(super) replica: usize,
    /// The cuts above it that have boxes. Statistics tell what the others do.
    boxes: Vec<(&'a Cut, Side)>,
}

impl<'a> Approach<'a> {
    pub(super) fn to(tree: &'a TreeEntry, replica: usize) -> Self {
        Self { tree, replica, boxes: Vec::new() }
    }

    /// A query teaches only the replica that it read, so each grows better at what it is best at.
    pub(super) fn is_taken_by(&self, Query { predicate, replica, .. }: &Query) -> bool {
        let mut partitions = self.tree.all_copies().filter(|copy| copy.within.is_some());
        replica % self.tree.replicas().count() == self.replica
            && self.boxes.iter().all(|(cut, side)| cut.admits(*side, predicate))
            && !partitions.any(|partition| partition.holds_all_of(predicate))
    }

    /// The largest subtrees that can be searched, or else single leaves.
    pub(super) fn scopes<L: Searched>(self, tree: &'a Node<L>) -> Vec<(Self, &'a Node<L>)> {
        match tree {
            Node::Split(cut, left, right) if size_of(tree) > SEARCHED_BLOCKS => {
                let within = |(side, child): (Side, &'a Node<L>)| {
                    let mut approach = self.clone();
                    approach.boxes.extend(matches!(cut, Cut::Boxes(_)).then_some((cut, side)));
                    approach.scopes(child)
                };
                [(Side::Left, &**left), (Side::Right, right)].into_iter().flat_map(within).collect()
            }
            _ => vec![(self, tree)],
        }
    }
}

impl Table {
    /// A section may hold several scopes. Each weighs what the cuts above it let queries read.
    pub(super) fn scopes_within<'t>(
        &self,
        (approach, section): (Approach<'t>, &'t Node<Bucket>),
        window: &Window,
    ) -> Vec<(Approach<'t>, &'t Node<Bucket>)> {
        let mut reads = BTreeMap::new();
        for query in window.queries().iter().filter(|query| approach.is_taken_by(query)) {
            let read = section.lookup(&query.predicate).into_iter();
            for bucket in read.filter(|bucket| query.time > bucket.paid_until) {
                *reads.entry(bucket.id).or_insert(0.0) += query.seconds;
            }
        }
        let weight = |scope: &Node<Bucket>| {
            scope.leaves().filter_map(|bucket| reads.get(&bucket.id)).fold(0.0, |a, b| a + b)
        };
        self.drawn(approach.scopes(section).into_iter().map(|scope| (weight(scope.1), scope)))
    }

    /// The others are drawn by weight, so that each subtree of a wide table gets its own.
    pub(super) fn searched_columns(
        &self,
        schema: &Schema,
        window: &Window,
        weights: &BTreeMap<ColumnId, f64>,
    ) -> BTreeSet<ColumnId> {
        let mut columns: BTreeSet<ColumnId> =
            window.queries().iter().flat_map(|query| query.predicate.columns()).collect();
        let others = schema.columns().filter(|field| field.kind.is_ordered());
        let others = others.map(|field| field.id).filter(|id| !columns.contains(id));
        let others = self.drawn(others.map(|id| (weights.get(&id).copied().unwrap_or(1.0), id)));
        let room = SEARCHED_COLUMNS.saturating_sub(columns.len());
        columns.extend(others.into_iter().take(room));
        columns
    }

    /// In a random order that favours the heavy.
    pub(super) fn drawn<T>(&self, weighted: impl IntoIterator<Item = (f64, T)>) -> Vec<T> {
        let mut random = SmallRng::seed_from_u64(self.host.random());
        let turn = |(weight, item): (f64, T)| (random.random::<f64>().ln() / weight, item);
        let mut turns: Vec<(f64, T)> = weighted.into_iter().map(turn).collect();
        turns.sort_by(|a, b| b.0.total_cmp(&a.0));
        turns.into_iter().map(|(_, item)| item).collect()
    }
}

/// What holds back the rewrite that is nearest to being due.
pub(super) struct NotYet {
    pub(super) progress: f64,
    pub(super) wait: f64,
    pub(super) explanation: String,
}

/// How many times over its hottest section may have been read for as long as rewriting it takes.
/// A rewrite cannot save more than was spent, so under 1 there is no need to load the samples.
pub(super) fn heat(
    (approach, scope): &(Approach, &Node<Section>),
    window: &Window,
    prices: &[Price],
    model: &CostModel,
) -> Result<f64, NotYet> {
    let mut hottest = (0.0, 1.0);
    let mut queries: Vec<_> = window.queries().iter().zip(prices).collect();
    queries.retain(|(query, _)| approach.is_taken_by(query));
    for Section { buckets, blocks, paid_until, contents, .. } in scope.leaves() {
        let rows = contents.stats.rows as f64;
        let unpaid = queries.iter().filter(|(query, _)| query.time > *paid_until);
        let spent = unpaid.fold(0.0, |sum, (query, price)| {
            let work = match query.predicate.verdict(&|column| contents.stats.zone(column)) {
                Verdict::NoRow => return sum,
                Verdict::SomeRows => price.some_rows,
                Verdict::EveryRow => price.every_row,
            };
            sum + query.share * work.seconds(*blocks as f64, rows)
        });
        let needed =
            model.rewrite_seconds(*buckets as usize, *blocks as usize, rows) * (1.0 - MAX_ADVANCE);
        if spent / needed >= hottest.0 / hottest.1 {
            hottest = (spent, needed);
        }
    }
    let (spent, needed) = hottest;
    if spent > needed {
        return Ok(spent / needed);
    }
    let explanation = too_little_read(spent, needed);
    Err(NotYet { progress: 0.0, wait: (needed - spent) / 2.0, explanation })
}
