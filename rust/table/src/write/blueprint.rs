//! Deciding the new trees of a job from a sample of its rows, the options and the known queries.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::adapt::{CostModel, Window};
use amoeba_layout::build::{Builder, Demand, Layout, Sizes, Wishes};
use amoeba_layout::{ColumnId, Cut, Node, Predicate, Sample};

use super::job::Sampled;
use super::{Job, Purpose, Source};
use crate::meta::{HASH, HashKey, Snapshot, WriteId};
use crate::sampler::Sampler;
use crate::schema::Schema;
use crate::{Options, Result, Table};

/// Sampled rows for each block of a new tree, as far as the samples and their bound allow.
const SAMPLED_PER_BLOCK: f64 = 256.0;

/// A block's descriptor has boxes in at most so many columns.
const DESCRIBED_COLUMNS: usize = 4;

/// What the rows of a job are laid out by.
pub(crate) struct Blueprint<'a> {
    pub(crate) schema: &'a Schema,
    pub(crate) options: &'a Options,
    pub(crate) hints: &'a [ColumnId],
    /// The workload that a user has stated.
    pub(crate) workload: &'a [Predicate],
    /// With its number of parts, if the job may write rows of several.
    pub(crate) key: Option<HashKey>,
    pub(crate) sources: Vec<Source>,
    pub(crate) table_rows: u64,
}

impl<'a> Blueprint<'a> {
    pub(crate) fn of(snapshot: &'a Snapshot, options: &'a Options, sources: Vec<Source>) -> Self {
        let Snapshot { schema, hints, workload, .. } = snapshot;
        Self { schema, options, hints, workload, key: None, sources, table_rows: snapshot.rows() }
    }

    /// By default a small table gets smaller blocks, so that it has enough of them to skip.
    pub(crate) fn sizes(&self) -> Sizes {
        let bucket_rows = self.rows_in(self.options.bucket_bytes);
        let by_default = (self.table_rows / 128).next_power_of_two().clamp(4 << 10, 32 << 10);
        let block_rows = self.options.block_rows.unwrap_or(by_default.min(bucket_rows));
        Sizes { block_rows, bucket_rows: bucket_rows.max(block_rows) }
    }

    fn rows_in(&self, bytes: u64) -> u64 {
        let sum = |of: fn(&Source) -> u64| self.sources.iter().map(of).sum::<u64>().max(1) as f64;
        ((bytes as f64 * sum(|one| one.rows) / sum(|one| one.bytes)) as u64).max(1)
    }

    pub(crate) fn weights(&self) -> BTreeMap<ColumnId, f64> {
        let mut weights = self.options.weights_by_id(self.schema, self.hints);
        weights.insert(HASH, 0.0);
        weights
    }

    /// Of all the sources, whose samples these are. With `is_needed` false, that of a bucket
    /// which cannot be read only makes for a poorer tree.
    pub(super) fn sample(
        &self,
        table: &Table,
        samples: &[Sampled],
        is_needed: bool,
    ) -> Result<Sample> {
        let schema = if self.key.is_some() { &self.schema.with_hash() } else { self.schema };
        let rate = SAMPLED_PER_BLOCK / self.sizes().block_rows as f64;
        let mut sampler = Sampler::new(schema, rate, u64::MAX);
        for (source, (path, rate)) in self.sources.iter().zip(samples) {
            let mark = |columns: &mut _| {
                self.key.iter().for_each(|key| key.mark_parts(columns, source.part))
            };
            match sampler.merge_marked(&table.folder, (path, *rate), mark) {
                Err(error) if error.is_loss() && !is_needed && !source.is_staged => {}
                merged => merged?,
            }
        }
        sampler.into_sample(self.sources.iter().map(|source| source.rows).sum())
    }

    pub(crate) fn builder<'b>(
        &self,
        sample: &'b Sample,
        weights: &'b BTreeMap<ColumnId, f64>,
    ) -> Builder<'b> {
        Builder { sample, sizes: self.sizes(), weights, drift: self.options.drift }
    }

    pub(crate) fn wishes(&self) -> Wishes {
        Wishes {
            is_stated: !self.workload.is_empty(),
            replicas: self.options.replicas,
            span_rows: self.rows_in(self.options.span_bytes).max(self.sizes().bucket_rows),
            redundancy: self.options.redundancy,
            parts: self.key.as_ref().and_then(|key| Some((HASH, key.parts?))),
        }
    }

    /// With as many copies as the options ask for.
    pub(crate) fn lay_out(&self, sample: &Sample, demands: &[Demand]) -> Layout {
        self.builder(sample, &self.weights()).lay_out(demands, self.wishes())
    }

    /// `replicas` is how many the tree has that the job writes to.
    pub(crate) fn job(
        self,
        table: &Table,
        purpose: Purpose,
        layout: Layout,
        replicas: usize,
    ) -> Job {
        Job {
            write: WriteId::new(&*table.host),
            purpose,
            schema: self.schema.clone(),
            sections: BTreeSet::new(),
            described: self.described(&layout),
            layout,
            block_rows: self.sizes().block_rows,
            task_memory: self.options.task_memory,
            redundancy: self.options.redundancy,
            replication: self.options.hdfs_replication.filter(|_| replicas > 1),
            paid_until: table.host.now(),
            untaught: false,
            key: self.key,
            sources: self.sources,
        }
    }

    /// The columns that the stated workload and the layout's boxes test most.
    fn described(&self, layout: &Layout) -> BTreeSet<ColumnId> {
        let shapes = layout.copies.iter().flat_map(|copy| &copy.shapes);
        let cuts = shapes.flat_map(Node::nodes).filter_map(Node::cut);
        let cuts = cuts.chain(layout.buckets().flat_map(Node::nodes).filter_map(Node::cut));
        let of_boxes = cuts.filter(|cut| matches!(cut, Cut::Boxes(_))).flat_map(Cut::columns);
        let mut uses: BTreeMap<ColumnId, usize> = BTreeMap::new();
        for column in self.workload.iter().flat_map(Predicate::columns).chain(of_boxes) {
            *uses.entry(column).or_default() += 1;
        }
        let has_distance = |id: &ColumnId| {
            self.schema.column(*id).is_some_and(|one| one.arrow_type().is_numeric())
        };
        let mut columns: Vec<ColumnId> = uses.keys().copied().filter(has_distance).collect();
        columns.sort_by_key(|column| std::cmp::Reverse(uses[column]));
        columns.into_iter().take(DESCRIBED_COLUMNS).collect()
    }
}

impl Table {
    /// What the table has learned is only advice, so failing to read it fails no write.
    pub(super) fn learned(&self, snapshot: Option<&Snapshot>) -> (Window, CostModel) {
        let read = |base| Some((self.window(base).ok()?, self.current_cost_model(base).ok()?));
        snapshot
            .and_then(read)
            .unwrap_or_else(|| (Window::default(), CostModel::new(&BTreeMap::new())))
    }
}
