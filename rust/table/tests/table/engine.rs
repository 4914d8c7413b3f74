//! What an engine does with a table: the steps of loads, rewrites and scans, in order.

use std::collections::BTreeSet;
use std::iter::repeat;
use std::ops::Range;
use std::sync::Arc;

use amoeba_layout::{ColumnId, Cut, Filter, Node, Rect};
use amoeba_table::meta::{Bucket, KeyChange, KeyDefinition, Operation, Snapshot, TreeEntry};
use amoeba_table::scan::{Batch, Extent, Output, Scan, ScanPlan, ScanReader, ScanTask};
use amoeba_table::schema::{ColumnChange, Schema};
use amoeba_table::write::{
    BucketWriter, Edit, Job, Load, Purpose, Rewrite, SaveMode, Source, Staged, Stager, Survivors,
    Written,
};
use amoeba_table::{Alteration, Host, Options, Result};
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Int32Array, RecordBatch};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::fixture::{Fixture, Pairs, given};
use crate::rows::{self, ALL};

/// As a plan reaches a task.
fn shipped<T: Serialize + DeserializeOwned>(plan: T) -> T {
    serde_json::from_slice(&serde_json::to_vec(&plan).unwrap()).unwrap()
}

pub fn write_all(mut writer: BucketWriter) -> Result<Vec<Written>> {
    while writer.step()? {}
    Ok(writer.take_written())
}

/// The ids in batches of whole rows, ascending. Each row must have the values of its id.
pub fn checked_ids(batches: &[Batch]) -> Vec<i64> {
    let mut all = Vec::new();
    for batch in batches {
        let ids = batch.arrays[0].as_primitive::<Int64Type>().values();
        assert_eq!(batch.rows, ids.len());
        assert_eq!(batch.arrays, rows::batch(ids).columns());
        all.extend(ids);
    }
    all.sort_unstable();
    all
}

/// The hash of a row under any key, which may be negative.
pub fn hash_of(id: i64) -> i32 {
    rows::row(id).a - 500
}

fn hashed(ids: &[i64]) -> RecordBatch {
    let (schema, mut arrays) =
        (Schema::from_input(&rows::input(), 0).unwrap(), rows::batch(ids).columns().to_vec());
    arrays.push(Arc::new(ids.iter().copied().map(hash_of).collect::<Int32Array>()));
    RecordBatch::try_new(schema.with_hash().arrow(), arrays).unwrap()
}

pub fn whole_rows(limit: Option<u64>) -> Output {
    Output::Rows { fields: (rows::ID..=rows::TAGS).collect(), limit }
}

/// Loads and rewrites.
impl Fixture {
    pub fn begin(&self, mode: SaveMode, call: Pairs) -> Result<Load> {
        let mut load = self.table.begin_load(mode, &rows::input(), &given(call))?.unwrap();
        if let Some(text) = load.options.hash_by.clone() {
            let (signature, recipe) = (text.as_str().into(), Default::default());
            load.key_change = KeyChange::Set(KeyDefinition {
                text,
                columns: [rows::A].into(),
                signature,
                recipe,
                is_automatic: false,
            });
        }
        Ok(shipped(load))
    }

    /// Stages the rows in two tasks.
    pub fn stage(&self, load: &Load, ids: Range<i64>) -> Result<Vec<Staged>> {
        let is_keyed = load.key.is_some() || load.options.hash_by.is_some();
        let (new, batch) = (
            if is_keyed { Stager::with_hash } else { Stager::new },
            if is_keyed { hashed } else { rows::batch },
        );
        let mut stagers = [0, 1].map(|task| new(&self.table, load, task, 2).unwrap());
        for (index, ids) in rows::ids(ids).chunks(500).enumerate() {
            stagers[index % 2].push(&batch(ids))?;
        }
        stagers.into_iter().filter_map(|stager| stager.finish().transpose()).collect()
    }

    pub fn plan(&self, load: Load, ids: Range<i64>) -> Result<Job> {
        let staged = shipped(self.stage(&load, ids)?);
        self.table.plan_load(load, &staged).map(shipped)
    }

    pub fn load_job(&self, mode: SaveMode, ids: Range<i64>, call: Pairs) -> Result<Job> {
        let load = self.begin(mode, call)?;
        let write = load.write;
        self.plan(load, ids).inspect_err(|_| self.table.abandon(write))
    }

    /// An edit that removes the rows which pass the filter, and adds others.
    pub fn edit_job(
        &self,
        operation: Operation,
        filter: &Filter,
        added: Range<i64>,
    ) -> Result<Job> {
        let (load, snapshot) = (self.begin(SaveMode::Append, &[])?, self.table.snapshot()?);
        let (predicate, mut removed) = (filter.to_predicate(), BTreeSet::new());
        let mut staged = self.stage(&load, added)?;
        for bucket in self.table.affected(&snapshot, &predicate)? {
            let survivors = match bucket.wholly {
                true => Survivors::Staged(None),
                false => self.table.stage_survivors(&load, &predicate, &bucket, (0, 1))?,
            };
            if let Survivors::Staged(rows) = survivors {
                removed.insert(bucket.id);
                staged.extend(rows);
            }
        }
        let edit = Some(Edit { operation, version: snapshot.version, predicate, removed });
        self.table.plan_load(Load { edit, ..load }, &staged).map(shipped)
    }

    pub fn alter(&self, path: &[&str], change: ColumnChange) -> Result<Snapshot> {
        let path = path.iter().map(ToString::to_string).collect();
        self.table.alter(&[Alteration::Column(path, change)], &[])
    }

    /// What `verify` finds, with nothing cached.
    pub fn problems(&self) -> Vec<String> {
        let table = self.other().table;
        table.verify(&table.snapshot().unwrap(), &mut |_| {}).unwrap().problems
    }

    pub fn writer(&self, job: &Job) -> BucketWriter {
        BucketWriter::new(self.table.clone(), job.clone(), self.scratch.clone())
    }

    /// Does a job's work in one task, and commits nothing.
    pub fn write(&self, job: &Job) -> Result<Vec<Written>> {
        let mut writer = self.writer(job);
        writer.take_share(0, 1);
        write_all(writer).map(shipped)
    }

    pub fn run(&self, job: &Job) -> Result<Snapshot> {
        let written = self.write(job).inspect_err(|_| self.table.abandon(job.write))?;
        self.table.finish(job, written)
    }

    pub fn load(&self, mode: SaveMode, ids: Range<i64>, call: Pairs) -> Result<Snapshot> {
        self.run(&self.load_job(mode, ids, call)?)
    }

    pub fn append(&self, ids: Range<i64>) -> Snapshot {
        self.load(SaveMode::Append, ids, &[]).unwrap()
    }

    pub fn overwrite(&self, ids: Range<i64>) -> Snapshot {
        self.load(SaveMode::Overwrite, ids, &[]).unwrap()
    }

    /// A job whose locks are lost at once, so that only its commit keeps the table right.
    pub fn unlocked(&self, rewrite: Rewrite) -> Result<Option<Job>> {
        Ok(self.table.claim(shipped(rewrite), "background")?.map(|claim| claim.job))
    }

    /// A rewrite of the whole table for [`rows::narrow`].
    pub fn optimize_job(&self) -> Result<Job> {
        let workload = [rows::narrow().to_predicate()];
        let rewrite = self.table.plan_optimize(&self.options(&[]), Some(&workload))?;
        Ok(self.unlocked(rewrite.unwrap())?.unwrap())
    }

    /// A rewrite of one subtree into two buckets, as a swap of `cut` would plan it.
    pub fn swap_job(&self, subtree: &Node<Bucket>, cut: Cut) -> Job {
        let (load, bucket) = (self.other().begin(SaveMode::Append, &[]).unwrap(), Node::Leaf(()));
        Job {
            write: load.write,
            purpose: Purpose::Adapt { promote: vec![cut.clone()], reason: "a test".into() },
            schema: load.schema,
            sources: subtree.leaves().map(Source::from).collect(),
            sections: Default::default(),
            untaught: false,
            layout: Node::split(cut, Node::Leaf(bucket.clone()), Node::Leaf(bucket)).into(),
            described: [rows::A, rows::X].into(),
            key: None,
            redundancy: 0.0,
            replication: None,
            block_rows: 32,
            task_memory: load.options.task_memory,
            paid_until: self.host.now(),
        }
    }

    /// Removes everything that the newest snapshot has replaced.
    pub fn vacuum_now(&self) {
        self.table.vacuum(&self.options(&[("retentionHours", "0")]), false).unwrap();
    }
}

/// Scans.
impl Fixture {
    pub fn plan_scan(
        &self,
        filter: &Filter,
        output: Output,
        adapt: Option<&Options>,
    ) -> Result<(Scan, ScanPlan)> {
        let snapshot = self.table.snapshot()?;
        let scan =
            Scan { schema: snapshot.schema.clone(), predicate: filter.to_predicate(), output };
        let plan = self.table.plan_scan(&snapshot, &scan, 3, adapt)?;
        Ok(shipped((scan, plan)))
    }

    pub fn reader(&self, scan: &Scan, task: &ScanTask) -> Result<ScanReader> {
        ScanReader::new(self.table.clone(), scan.clone(), task.clone(), self.scratch.clone())
    }

    /// The batches that have rows.
    pub fn read(&self, scan: &Scan, plan: &ScanPlan) -> Result<Vec<Batch>> {
        let mut batches = Vec::new();
        for task in &plan.tasks {
            let mut reader = self.reader(scan, task)?;
            while let Some(batch) = reader.step()? {
                batches.extend((batch.rows > 0).then_some(batch));
            }
        }
        Ok(batches)
    }

    pub fn scan(&self, filter: &Filter, output: Output) -> Result<Vec<Batch>> {
        let (scan, plan) = self.plan_scan(filter, output, None)?;
        self.read(&scan, &plan)
    }

    pub fn select(&self, filter: &Filter) -> Result<Vec<i64>> {
        Ok(checked_ids(&self.scan(filter, whole_rows(None))?))
    }

    /// The table's rows as a new application sees them.
    pub fn contents(&self) -> Vec<i64> {
        self.other().select(&ALL).unwrap()
    }

    /// Each replica of a tree has the rows of its first, and each redundant partition those in its boxes.
    pub fn assert_copies_agree(&self) {
        let snapshot = self.table.snapshot().unwrap();
        let select = |copy: &TreeEntry, predicate| {
            let trees = vec![TreeEntry { copies: Vec::new(), within: None, ..copy.clone() }];
            let scan =
                Scan { schema: snapshot.schema.clone(), predicate, output: whole_rows(None) };
            let plan =
                self.table.plan_scan(&Snapshot { trees, ..snapshot.clone() }, &scan, 1, None);
            checked_ids(&self.read(&scan, &plan.unwrap()).unwrap())
        };
        for (tree, copy) in snapshot.trees.iter().flat_map(|tree| repeat(tree).zip(&tree.copies)) {
            let within = copy.within.as_deref().map_or(ALL.to_predicate(), Rect::union);
            assert_eq!(select(copy, ALL.to_predicate()), select(tree, within));
        }
    }

    pub fn assert_every_copy_holds(&self, ids: &[i64]) {
        assert_eq!(self.contents(), ids);
        self.other().assert_copies_agree();
        assert_eq!(self.problems(), [""; 0]);
    }

    /// The ids that each task gives, in its order. Each must be in the task of its hash.
    pub fn by_parts(&self, tasks: u32, order: &[ColumnId]) -> Vec<Vec<i64>> {
        let snapshot = self.table.snapshot().unwrap();
        let scan = Scan {
            schema: snapshot.schema.clone(),
            predicate: ALL.to_predicate(),
            output: whole_rows(None),
        };
        let extent = Extent { tasks: Some(tasks), order: order.into(), ..Extent::default() };
        let plan = self.table.plan_scan_among(&snapshot, (&scan, &extent), 1, None).unwrap();
        let read = |(task, number): (&ScanTask, i32)| {
            let batches =
                self.read(&scan, &ScanPlan { tasks: vec![task.clone()], ..plan.clone() }).unwrap();
            assert!(
                checked_ids(&batches)
                    .iter()
                    .all(|&id| hash_of(id).rem_euclid(tasks as i32) == number)
            );
            batches
                .iter()
                .flat_map(|batch| batch.arrays[0].as_primitive::<Int64Type>().values().to_vec())
                .collect()
        };
        plan.tasks.iter().zip(0..).map(read).collect()
    }

    /// The share of the rows that pruning leaves.
    pub fn share_read(&self, filter: &Filter) -> f64 {
        let summary = self.plan_scan(filter, whole_rows(None), None).unwrap().1.summary;
        summary.rows_read as f64 / summary.rows_total as f64
    }

    /// Runs a query a second after the last, with any inline rewrites, and records it.
    pub fn query(&self, filter: &Filter, options: &Options) -> Vec<i64> {
        self.host.advance(1000);
        let (scan, plan) = self.plan_scan(filter, whole_rows(None), Some(options)).unwrap();
        let (started, batches) = (self.host.now(), self.read(&scan, &plan).unwrap());
        self.table.record(&scan, &plan.summary, started, (1.0, 0.0)).unwrap();
        checked_ids(&batches)
    }

    /// Records a query without running it.
    pub fn record(&self, filter: &Filter) {
        self.host.advance(1000);
        let (scan, plan) = self.plan_scan(filter, whole_rows(None), None).unwrap();
        self.table.record(&scan, &plan.summary, self.host.now(), (1.0, 0.0)).unwrap();
    }
}
