//! What the window's queries pay for a subtree as it is.

use std::ops::Range;

use super::{Search, StoredBucket};

#[derive(Clone)]
pub(super) struct Subtree {
    /// As positions among the tree's leaves.
    pub(super) buckets: Range<usize>,
    pub(super) blocks: usize,
    pub(super) rows: Vec<u32>,
    pub(super) untaught_rows: usize,
    /// The queries that the boxes above it let through, ascending.
    pub(super) readers: Vec<usize>,
    /// By query: what it pays now, and how many of the sampled rows it can still earn credit for.
    pub(super) paying: Vec<f64>,
    unpaid_rows: Vec<f64>,
    /// Whether the newest query reads from every bucket.
    pub(super) fully_accessed: bool,
}

impl Subtree {
    pub(super) fn join(mut self, right: Self, readers: Vec<usize>) -> Self {
        self.readers = readers;
        self.buckets.end = right.buckets.end;
        self.blocks += right.blocks;
        self.rows.extend(right.rows);
        self.untaught_rows += right.untaught_rows;
        self.paying.iter_mut().zip(right.paying).for_each(|(sum, more)| *sum += more);
        self.unpaid_rows.iter_mut().zip(right.unpaid_rows).for_each(|(sum, more)| *sum += more);
        self.fully_accessed &= right.fully_accessed;
        self
    }

    /// How much of a query's saving on this subtree counts.
    pub(super) fn credit(&self, query: usize) -> f64 {
        self.unpaid_rows[query] / self.rows.len().max(1) as f64
    }

    /// What a tree would earn that spared all reading.
    pub(super) fn most_saving(&self) -> f64 {
        self.readers.iter().map(|&query| self.credit(query) * self.paying[query]).sum()
    }
}

impl Search<'_> {
    pub(super) fn survey(
        &self,
        bucket: &StoredBucket,
        position: usize,
        readers: Vec<usize>,
    ) -> Subtree {
        let rows: Vec<u32> = bucket.blocks.leaves().flatten().copied().collect();
        let paying = self.payments(&bucket.blocks, &readers);
        let unpaid = |time| if time > bucket.paid_until { rows.len() as f64 } else { 0.0 };
        Subtree {
            buckets: position..position + 1,
            blocks: bucket.blocks.leaves().count(),
            untaught_rows: if bucket.untaught { rows.len() } else { 0 },
            unpaid_rows: self.window.queries().iter().map(|query| unpaid(query.time)).collect(),
            fully_accessed: paying.last().is_some_and(|&seconds| seconds > 0.0),
            rows,
            readers,
            paying,
        }
    }
}
