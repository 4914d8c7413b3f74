//! Planning a scan: packing what survives pruning into tasks.

use amoeba_layout::adapt::CostModel;
use amoeba_layout::{ColumnId, Value};
use serde::{Deserialize, Serialize};

use super::prune::{Kept, Pruner};
use super::{Aggregate, Backup, Extent, Output, Scan};
use crate::meta::paths::Area;
use crate::meta::{FileId, Forest, Hold, Snapshot};
use crate::write::Rewrite;
use crate::{Error, Options, Result, Table};

/// A task is not worth starting for less work than the first, nor risking on more than the second.
const MIN_TASK_SECONDS: f64 = 0.01;
const MAX_TASK_SECONDS: f64 = 2.0;

/// Up to here one task finishes an aggregate sooner than several and the shuffle after them.
const ONE_TASK_AGGREGATE_SECONDS: f64 = 0.08;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScanPlan {
    pub tasks: Vec<ScanTask>,
    pub summary: Summary,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ScanTask {
    pub parts: Vec<Part>,
    /// A rewrite of exactly the buckets in `parts`, to be done from the same read.
    pub rewrite: Option<Rewrite>,
    /// Whether it is the only task, and its one row the aggregates' final result.
    pub completes: bool,
    /// The columns that it gives its rows in the order of.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub order: Vec<ColumnId>,
    /// For the first task of a steady scan to store.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold: Option<Hold>,
}

impl ScanTask {
    /// The path in the table of each file to read, with how much of it relative to the others.
    pub fn files(&self) -> Vec<(String, usize)> {
        let blocks = |part: &Part| part.blocks.as_ref().map_or(1, Vec::len);
        self.parts.iter().map(|part| (Area::Data.path(part.bucket), blocks(part))).collect()
    }
}

/// Some blocks of one bucket.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    pub bucket: FileId,
    /// `None` for all that their statistics do not rule out.
    pub blocks: Option<Vec<usize>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backup: Option<Backup>,
    /// Whether it is a load's staged file instead.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_staged: bool,
}

impl Part {
    pub(crate) fn whole(bucket: FileId) -> Self {
        Self { bucket, blocks: None, backup: None, is_staged: false }
    }
}

/// What is left after pruning, beside the whole.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    pub rows_total: u64,
    pub rows_read: u64,
    pub blocks_total: u64,
    pub blocks_read: u64,
    pub files_total: u64,
    pub files_read: u64,
    pub bytes_total: u64,
    /// Of the columns that the scan needs.
    pub bytes_read: u64,
    /// Upper bounds on the output.
    pub output_rows: u64,
    pub output_bytes: u64,
    /// By the cost model, and by that model before it was scaled to any measurement.
    pub seconds: f64,
    pub reference_seconds: f64,
    /// Whether it could be read part by part, and the rows and bytes that the largest would give at most.
    pub is_split: bool,
    pub largest_part_rows: u64,
    pub largest_part_bytes: u64,
    /// The share of the parts that the key's hashes left.
    pub share_of_parts: f64,
    /// Which copy is read, of the tree with replicas that gives the most rows.
    pub replica: usize,
    /// Why some copy could not be read.
    pub damage: Option<String>,
}

impl Table {
    /// Plans a scan for `slots` tasks at a time. With `adapt`, tasks may be given rewrites to do.
    /// Nothing is logged or locked: the plan may never run.
    pub fn plan_scan(
        &self,
        snapshot: &Snapshot,
        scan: &Scan,
        slots: usize,
        adapt: Option<&Options>,
    ) -> Result<ScanPlan> {
        self.plan_scan_among(snapshot, (scan, &Extent::default()), slots, adapt)
    }

    pub fn plan_scan_among(
        &self,
        snapshot: &Snapshot,
        (scan, extent): (&Scan, &Extent),
        slots: usize,
        adapt: Option<&Options>,
    ) -> Result<ScanPlan> {
        let forest = self.any_forest(snapshot)?;
        let (model, output) = (self.cost_model(&forest), scan.output_leaves());
        let parts = snapshot.key.as_ref().and_then(|key| key.parts);
        let mut summary = Summary {
            rows_total: snapshot.rows(),
            blocks_total: forest.sections().map(|section| section.blocks).sum(),
            files_total: snapshot.trees.iter().map(|tree| tree.buckets).sum(),
            bytes_total: snapshot.bytes(),
            is_split: parts.is_some() && snapshot.is_split(),
            share_of_parts: extent
                .parts(snapshot)
                .zip(parts)
                .map_or(1.0, |(left, all)| left.len() as f64 / f64::from(all)),
            ..Summary::default()
        };
        let pruner = Pruner { table: self, scan, price: model.price(&scan.predicate, &output) };
        let stored_widths = || forest.widths(|bytes| bytes.0);
        let kept = pruner.cheapest(snapshot, extent, stored_widths, &mut summary)?;
        // The totals are the first copies'.
        summary.blocks_total = summary.blocks_total.max(summary.blocks_read);
        summary.files_total = summary.files_total.max(summary.files_read);
        summary.bytes_total = summary.bytes_total.max(summary.bytes_read);
        summary.seconds = kept.iter().map(|kept| kept.seconds).sum();
        summary.reference_seconds = summary.seconds / model.read_slowness;

        // A rewrite takes a task of its own, which a scan by parts or a steady one has no room for.
        let rewrites = match adapt.filter(|_| extent.tasks.is_none() && extent.hold.is_none()) {
            Some(options) if scan.limit().is_none() && !scan.predicate.is_always_true() => {
                let is_read = |bucket| kept.iter().any(|kept| kept.bucket == bucket);
                self.rewrites_for_scan(snapshot, options, &is_read, summary.seconds)
            }
            _ => Vec::new(),
        };
        let completes = rewrites.is_empty()
            && extent.hold.is_none()
            && summary.seconds <= ONE_TASK_AGGREGATE_SECONDS
            && fits_one_row(scan, &forest)?;
        let mut tasks = match (extent.hold, extent.tasks) {
            (Some(hold), _) => share_steadily(kept, &forest, hold),
            (None, None) => share_out(kept, rewrites, if completes { 1 } else { slots }),
            (None, Some(count))
                if summary.is_split && parts.is_some_and(|parts| parts.is_multiple_of(count)) =>
            {
                by_parts(kept, count, &extent.order)
            }
            (None, Some(count)) => {
                return Err(Error::Internal(format!("the table has no {count} parts")));
            }
        };
        if tasks.is_empty() && matches!(scan.output, Output::Aggregates { .. }) {
            // A count of no rows is 0, which takes a row to say.
            tasks.push(ScanTask::default());
        }
        if let [only] = &mut tasks[..] {
            only.completes = completes;
        }

        let widths = forest.widths(|bytes| bytes.1);
        let row_bytes =
            output.iter().filter_map(|leaf| widths.get(leaf)).fold(8.0, |sum, width| sum + width);
        summary.output_rows = match &scan.output {
            Output::Aggregates { groups, .. } if groups.is_empty() => tasks.len() as u64,
            _ => summary.rows_read.min(
                scan.limit().map_or(u64::MAX, |limit| limit.saturating_mul(tasks.len() as u64)),
            ),
        };
        summary.output_bytes = (summary.output_rows as f64 * row_bytes) as u64;
        summary.largest_part_bytes = (summary.largest_part_rows as f64 * row_bytes) as u64;
        Ok(ScanPlan { tasks, summary })
    }
}

/// Whether the scan is of aggregates with no groups, none of which can overflow. What an overflow
/// means depends on the engine's settings.
fn fits_one_row(scan: &Scan, forest: &Forest) -> Result<bool> {
    let Output::Aggregates { functions, groups } = &scan.output else {
        return Ok(false);
    };
    for function in functions {
        let Aggregate::Sum(column) = function else { continue };
        let mut bound = 0.0;
        for stats in forest.sections().map(|section| &section.contents.stats) {
            let Some(column) = stats.columns.get(column) else { return Ok(false) };
            let ends = [&column.min, &column.max].map(|end| end.as_ref().and_then(Value::as_int));
            let largest = ends.into_iter().flatten().map(i128::unsigned_abs).max().unwrap_or(0);
            bound += largest as f64 * stats.rows as f64;
        }
        // Half, to be clear of rounding.
        if bound > function.result(&scan.schema, true)?.1 as f64 / 2.0 {
            return Ok(false);
        }
    }
    Ok(groups.is_empty())
}

/// Each of the tasks is there, even with nothing to read.
fn by_parts(kept: Vec<Kept>, count: u32, order: &[ColumnId]) -> Vec<ScanTask> {
    let mut tasks = vec![ScanTask { order: order.into(), ..ScanTask::default() }; count as usize];
    for kept in kept {
        let task = kept.part.unwrap_or(0) % count;
        kept.add_to(&mut tasks[task as usize].parts);
    }
    tasks
}

/// Prices the rows as if every column were read, and at a speed that no measurement changes.
fn share_steadily(mut kept: Vec<Kept>, forest: &Forest, hold: Hold) -> Vec<ScanTask> {
    let model = CostModel::new(&forest.widths(|bytes| bytes.0));
    for kept in &mut kept {
        let work = [&model.open].into_iter().chain(model.read.values());
        kept.seconds = work.map(|work| work.seconds(1.0, kept.rows as f64)).sum();
    }
    let mut tasks = share_out(kept, Vec::new(), hold.slots);
    if let Some(first) = tasks.first_mut() {
        first.hold = Some(hold);
    }
    tasks
}

/// One task for each rewrite, then runs of about equal work, in whole waves of `slots`.
fn share_out(mut kept: Vec<Kept>, rewrites: Vec<Rewrite>, slots: usize) -> Vec<ScanTask> {
    let mut tasks = Vec::new();
    for rewrite in rewrites {
        let buckets = rewrite.job.source_ids();
        let own = || kept.iter().filter(|kept| buckets.contains(&kept.bucket));
        // The task would get only some of a cell's buckets.
        if own().any(|kept| kept.backup.as_ref().is_some_and(|backup| backup.cell.is_some())) {
            continue;
        }
        let backup = own().find_map(|kept| kept.backup.clone());
        let part = |&bucket| Part { backup: backup.clone(), ..Part::whole(bucket) };
        let parts = buckets.iter().map(part).collect();
        kept.retain(|kept| !buckets.contains(&kept.bucket));
        tasks.push(ScanTask { parts, rewrite: Some(rewrite), ..ScanTask::default() });
    }

    let total: f64 = kept.iter().map(|kept| kept.seconds).sum();
    let slots = slots.max(1) as f64;
    let count = ((total / MAX_TASK_SECONDS / slots).ceil() * slots)
        .min(total / MIN_TASK_SECONDS)
        .floor()
        .max(1.0);
    let (mut done, mut started) = (0.0, 0.0);
    for kept in kept {
        if started < count && done >= started * total / count && !kept.follows {
            tasks.push(ScanTask::default());
            started += 1.0;
        }
        done += kept.seconds;
        let last = tasks.len() - 1;
        kept.add_to(&mut tasks[last].parts);
    }
    tasks
}
