//! All that an engine and the command do with a table, with no trust in what it holds.

use std::collections::BTreeSet;
use std::sync::Arc;

use amoeba_layout::{Filter, Predicate};
use amoeba_table::meta::{AsOf, Operation, Snapshot};
use amoeba_table::scan::{Aggregate, Extent, Output, Scan, ScanReader, ScanTask};
use amoeba_table::schema::{ColumnChange, Field, Schema};
use amoeba_table::write::SaveMode::Append;
use amoeba_table::write::{
    BucketWriter, Edit, Job, Load, Rewrite, Router, Staged, Stager, Survivors,
};
use amoeba_table::{Alteration, Error, Given, Options, Result, Table};
use arrow_array::{RecordBatch, new_null_array};

use super::tables::{mixed, spot};
use crate::engine::write_all;
use crate::fixture::given;
use crate::rows::{self, A, ALL, B, ID, POINT_V, TEXT, X, field, narrow};

pub type Use = fn(&Arc<Table>) -> Result<()>;

pub const READS: [Use; 5] = [scan_rows, aggregate, scan_by_parts, describe, verify];

/// These read the samples or the query log too.
pub const REWRITES: [Use; 4] = [adapt, adapt_inline, optimize, sample];
pub const WRITES: [Use; 6] = [append, delete, alter, restore, repair, vacuum];

/// A table may name any server, and a test must reach none.
pub fn options(snapshot: &Snapshot, call: &[(&str, &str)]) -> Result<Options> {
    Ok(Options { zookeeper: None, ..Options::resolve(&given(call), &snapshot.properties)? })
}

pub fn whole_rows(schema: &Schema, limit: Option<u64>) -> Output {
    Output::Rows { fields: schema.leaves().map(|leaf| leaf.id).collect(), limit }
}

pub fn run_task(table: &Arc<Table>, scan: &Scan, task: ScanTask) -> Result<()> {
    let mut reader = ScanReader::new(table.clone(), scan.clone(), task, std::env::temp_dir())?;
    while let Some(batch) = reader.step()? {
        // The engine reads the buffers in place.
        for array in batch.arrays {
            assert_eq!(array.len(), batch.rows);
            array.to_data().validate_full().unwrap();
        }
    }
    Ok(())
}

pub fn scan(
    table: &Arc<Table>,
    (predicate, output): (Predicate, Output),
    extent: &Extent,
    adapt: &str,
) -> Result<()> {
    let snapshot = table.snapshot()?;
    let scan = Scan { schema: snapshot.schema.clone(), predicate, output };
    let options = options(&snapshot, &[("adapt", adapt)])?;
    let plan = table.plan_scan_among(&snapshot, (&scan, extent), 2, Some(&options))?;
    plan.tasks.into_iter().try_for_each(|task| run_task(table, &scan, task))?;
    table.record(&scan, &plan.summary, snapshot.timestamp, (1.0, 1.0))
}

/// Does them all, and gives the first error.
fn each<T>(all: impl IntoIterator<Item = T>, work: impl FnMut(T) -> Result<()>) -> Result<()> {
    Vec::from_iter(all.into_iter().map(work)).into_iter().collect()
}

pub fn scan_rows(table: &Arc<Table>) -> Result<()> {
    let schema = table.snapshot()?.schema;
    let last = Output::Rows {
        fields: schema.leaves().map(|leaf| leaf.id).last().into_iter().collect(),
        limit: None,
    };
    let scans = [
        (ALL, whole_rows(&schema, None)),
        (ALL, last),
        (mixed(), whole_rows(&schema, Some(30))),
        (spot(110), whole_rows(&schema, None)),
    ];
    each(scans, |(filter, output)| {
        scan(table, (filter.to_predicate(), output), &Extent::default(), "off")
    })
}

pub fn aggregate(table: &Arc<Table>) -> Result<()> {
    use Aggregate::*;
    let scans = [
        (ALL, vec![CountRows, Count(B), Min(X), Max(TEXT), Max(A)], vec![]),
        (narrow(), vec![Sum(ID), Count(X), Min(POINT_V)], vec![]),
        (ALL, vec![CountRows], vec![B]),
        (mixed(), vec![Sum(A), Count(TEXT)], vec![B, POINT_V]),
    ];
    each(scans, |(filter, functions, groups)| {
        let output = Output::Aggregates { functions, groups };
        scan(table, (filter.to_predicate(), output), &Extent::default(), "off")
    })
}

fn scan_by_parts(table: &Arc<Table>) -> Result<()> {
    let snapshot = table.snapshot()?;
    let tasks = snapshot.key.and_then(|key| key.parts);
    let extent = Extent { hashes: Some(vec![-3, 4]), tasks, order: vec![A], ..Extent::default() };
    scan(table, (ALL.to_predicate(), whole_rows(&snapshot.schema, None)), &extent, "off")
}

pub fn describe(table: &Arc<Table>) -> Result<()> {
    let snapshot = table.snapshot()?;
    table.column_stats(&snapshot, &[A, X, TEXT].into())?;
    table.files()?;
    amoeba_report::page(table, &options(&snapshot, &[])?).map(drop)
}

fn verify(table: &Arc<Table>) -> Result<()> {
    let problem = table.verify(&table.snapshot()?, &mut |_| {})?.problems.pop();
    problem.map_or(Ok(()), |problem| Err(Error::Invalid(problem)))
}

fn sample(table: &Arc<Table>) -> Result<()> {
    table.quick_sample(&table.snapshot()?, &mixed().to_predicate(), &[A, X].into()).map(drop)
}

pub fn writer(table: &Arc<Table>, job: &Job) -> BucketWriter {
    BucketWriter::new(table.clone(), job.clone(), std::env::temp_dir())
}

pub fn run_job(table: &Arc<Table>, job: &Job) -> Result<()> {
    let (mut writer, tasks) = (writer(table, job), job.sharing(2, 2).tasks);
    assert!(tasks > 0);
    writer.take_share(0, 1);
    table.finish(job, write_all(writer)?).map(drop)
}

pub fn shuffle_job(table: &Arc<Table>, job: &Job) -> Result<()> {
    let (mut router, mut writer) =
        (Router::new(table.clone(), job.clone(), 0, 1)?, writer(table, job));
    while let Some((bucket, chunk)) = router.next_chunk()? {
        writer.push_chunk(bucket, chunk)?;
    }
    table.finish(job, write_all(writer)?).map(drop)
}

fn run_rewrite(table: &Arc<Table>, rewrite: Rewrite) -> Result<()> {
    table.claim(rewrite, "background")?.map_or(Ok(()), |claim| run_job(table, &claim.job))
}

pub fn adapt(table: &Arc<Table>) -> Result<()> {
    let options = options(&table.snapshot()?, &[("adapt", "background")])?;
    each(table.rewrites_for_background(&options)?, |rewrite| run_rewrite(table, rewrite))
}

fn adapt_inline(table: &Arc<Table>) -> Result<()> {
    let output = whole_rows(&table.snapshot()?.schema, None);
    scan(table, (narrow().to_predicate(), output), &Extent::default(), "inline")
}

pub fn optimize(table: &Arc<Table>) -> Result<()> {
    let rewrite = table.plan_optimize(&options(&table.snapshot()?, &[])?, None)?;
    let claim = rewrite.map(|rewrite| table.claim(rewrite, "background")).transpose()?.flatten();
    claim.map_or(Ok(()), |claim| shuffle_job(table, &claim.job))
}

pub fn begin(table: &Table, given: &Given) -> Result<Load> {
    let mut given = given.clone();
    given.call.insert("mergeSchema".into(), "true".into());
    table.begin_load(Append, &rows::input(), &given)?.ok_or(Error::Repeated)
}

/// The test table's columns where the load has them, and otherwise NULL.
pub fn stage(table: &Table, load: &Load) -> Result<Vec<Staged>> {
    let (mut stager, schema) = match load.key {
        Some(_) => (Stager::with_hash(table, load, 0, 1)?, load.schema.with_hash()),
        None => (Stager::new(table, load, 0, 1)?, load.schema.clone()),
    };
    let batch = rows::batch(&rows::ids(1000..1120));
    let column = |field: &Field| match batch.column_by_name(&field.name) {
        Some(array) if *array.data_type() == field.arrow_type() => array.clone(),
        _ => new_null_array(&field.arrow_type(), batch.num_rows()),
    };
    stager
        .push(&RecordBatch::try_new(schema.arrow(), schema.fields.iter().map(column).collect())?)?;
    Ok(Vec::from_iter(stager.finish()?))
}

pub fn load(table: &Arc<Table>, load: Load) -> Result<()> {
    let staged = stage(table, &load)?;
    run_job(table, &table.plan_load(load, &staged)?)
}

pub fn append(table: &Arc<Table>) -> Result<()> {
    load(table, begin(table, &Given::default())?)?;
    table.compact(&options(&table.snapshot()?, &[])?, std::env::temp_dir()).map(drop)
}

pub fn delete_job(table: &Arc<Table>, filter: &Filter) -> Result<Job> {
    let (load, snapshot) = (begin(table, &Given::default())?, table.snapshot()?);
    let (predicate, mut removed, mut staged) = (filter.to_predicate(), BTreeSet::new(), Vec::new());
    for bucket in table.affected(&snapshot, &predicate)? {
        if let Survivors::Staged(rows) =
            table.stage_survivors(&load, &predicate, &bucket, (0, 1))?
        {
            removed.insert(bucket.id);
            staged.extend(rows);
        }
    }
    let edit = Edit { operation: Operation::Delete, version: snapshot.version, predicate, removed };
    table.plan_load(Load { edit: Some(edit), ..load }, &staged)
}

fn delete(table: &Arc<Table>) -> Result<()> {
    run_job(table, &delete_job(table, &spot(110))?)
}

pub fn alter(table: &Arc<Table>) -> Result<()> {
    let column = |name: &str, change| Alteration::Column(vec![name.into()], change);
    let alterations = [
        column("new", ColumnChange::Add(field("", "long", vec![]))),
        column("a", ColumnChange::Rename("c".into())),
        column("text", ColumnChange::Drop),
    ];
    table.alter(&alterations, &[])?;
    table.snapshot().map(drop)
}

fn restore(table: &Arc<Table>) -> Result<()> {
    each([AsOf::Time(0), AsOf::Version(0)], |point| table.restore(point).map(drop))
}

fn repair(table: &Arc<Table>) -> Result<()> {
    let snapshot = table.snapshot()?;
    let means = (&options(&snapshot, &[])?, &*std::env::temp_dir());
    table.repair(&snapshot, means, &mut |_| {}).map(drop)
}

pub fn vacuum(table: &Arc<Table>) -> Result<()> {
    table.tidy(&options(&table.snapshot()?, &[("retentionHours", "0")])?)
}
