//! What opening, pruning, deciding and committing take on very large tables.

use std::time::Instant;

use amoeba_layout::{ColumnId, Node, Predicate, ValueSet};
use amoeba_table::meta::Contents;
use amoeba_table::scan::{Output, Scan};
use amoeba_table::write::{Job, Purpose, SaveMode, Source, Written};
use amoeba_table::{Given, Host, Location, Options, SystemHost, Table};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::Outcome;
use crate::synthetic::{Dimensions, Synthetic, VALUES, input, is_of_a_bucket};

pub(crate) const LONG: Dimensions = Dimensions {
    columns: 49,
    buckets: 100_000,
    blocks_per_bucket: 32,
    block_rows: 32 << 10,
    sampled_per_block: 96,
};
pub(crate) const WIDE: Dimensions = Dimensions {
    columns: 1000,
    buckets: 1000,
    blocks_per_bucket: 8,
    block_rows: 4 << 10,
    sampled_per_block: 64,
};

fn range(column: ColumnId, from: i64, share: f64) -> Predicate {
    let to = from + (share * VALUES as f64) as i64;
    Predicate::is_in(column, ValueSet::range(Some(from.into()), Some(to.into())))
}

/// In milliseconds.
fn median_of(runs: usize, mut work: impl FnMut() -> Outcome) -> Outcome<f64> {
    let mut times = Vec::new();
    for _ in 0..runs {
        let started = Instant::now();
        work()?;
        times.push(started.elapsed().as_secs_f64() * 1e3);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[runs / 2])
}

pub(crate) fn measure(dimensions: Dimensions) -> Outcome {
    let folder = tempfile::tempdir()?;
    let storage = Synthetic::create(folder.path(), dimensions)?;
    let table = storage.table();
    let once = |what: &str, work: &mut dyn FnMut() -> Outcome| -> Outcome {
        storage.opened.lock().clear();
        let millis = median_of(1, work)?;
        let opened = std::collections::BTreeSet::from_iter(storage.opened.lock().drain(..));
        let of_buckets = opened.iter().filter(|path| is_of_a_bucket(path)).count();
        println!("  {what}: {millis:.1} ms, {} files read, {of_buckets} of buckets", opened.len());
        Ok(())
    };
    let snapshot = table.snapshot()?;
    let (buckets, terabytes) = (snapshot.trees[0].buckets, snapshot.bytes() as f64 / 1e12);
    println!("{buckets} buckets, {} columns, {terabytes:.2} TB", dimensions.columns);
    once("open", &mut || Ok(storage.table().snapshot().map(drop)?))?;

    let scan_of = |predicate| {
        let output = Output::Rows { fields: (1..=dimensions.columns).collect(), limit: None };
        Scan { schema: snapshot.schema.clone(), predicate, output }
    };
    let filters = [
        ("8 columns", Predicate::and((0..8).map(|top| range(2 * top + 1, 0, 0.1)))),
        ("3 columns", Predicate::and([range(1, 0, 0.1), range(3, 0, 0.1), range(31, 0, 0.1)])),
        ("1 column", range(47, 0, 0.1)),
    ];
    for (name, predicate) in filters {
        let (scan, mut kept) = (scan_of(predicate), 0);
        let mut prune = || {
            kept = table.plan_scan(&snapshot, &scan, 100, None)?.summary.files_read;
            Ok(())
        };
        once(&format!("first pruning on {name}"), &mut prune)?;
        let millis = median_of(9, prune)?;
        println!("  pruning on {name}: {millis:.1} ms, {kept} buckets left");
    }

    let (mut random, options) =
        (SmallRng::seed_from_u64(0), Options::resolve(&Given::default(), &snapshot.properties)?);
    for logged in 1..=200 {
        let mut term =
            || range(2 * random.random_range(12..18) + 1, random.random_range(0..VALUES), 0.1);
        let scan = scan_of(Predicate::and([term(), term()]));
        let summary = table.plan_scan(&snapshot, &scan, 100, None)?.summary;
        table.record(&scan, &summary, SystemHost.now(), (1.0, 0.0))?;
        if logged == 8 || logged == 200 {
            let mut explanation = table.explain_adaptation(&options)?;
            let millis = median_of(5, || {
                explanation = table.explain_adaptation(&options)?;
                Ok(())
            })?;
            println!("  deciding after {logged} queries: {millis:.0} ms ({explanation:.60})");
        }
    }

    let (job, written) = rewrite_of_one_bucket(&table, dimensions)?;
    once("commit of a rewrite", &mut || {
        Ok(storage.table().finish(&job, written.clone()).map(drop)?)
    })
}

/// The bucket is replaced by itself, which is the same to a commit.
fn rewrite_of_one_bucket(table: &Table, dimensions: Dimensions) -> Outcome<(Job, Vec<Written>)> {
    let manifest = table.tree_manifest(&table.snapshot()?.trees[0])?;
    let section = manifest.tree.leaves().next().ok_or("the tree is empty")?;
    let buckets = table.buckets_under(&Node::Leaf(section.clone()))?;
    let bucket = buckets.leaves().next().ok_or("the section is empty")?.clone();
    let job = Job {
        purpose: Purpose::Adapt { promote: Vec::new(), reason: "a measurement".into() },
        sources: vec![Source::from(&bucket)],
        sections: [section.id].into(),
        layout: Node::Leaf(Node::Leaf(())).into(),
        ..empty_append(table, dimensions)?
    };
    let mut contents: Contents = section.contents.clone();
    contents.stats.rows = bucket.rows;
    Ok((job, vec![Written { position: 0, bucket, contents }]))
}

fn empty_append(table: &Table, dimensions: Dimensions) -> Outcome<Job> {
    let load = table.begin_load(SaveMode::Append, &input(dimensions), &Given::default())?;
    Ok(table.plan_load(load.ok_or("there is nothing to load")?, &[])?)
}

pub(crate) fn measure_history() -> Outcome {
    let folder = tempfile::tempdir()?;
    let location = Location::Local(folder.path().into());
    let table = Table::at(&location);
    for snapshots in 1..=10_000 {
        table.finish(&empty_append(&table, LONG)?, Vec::new())?;
        if snapshots == 10 || snapshots == 10_000 {
            let millis = median_of(101, || Ok(Table::at(&location).snapshot().map(drop)?))?;
            println!("opening a table of {snapshots} snapshots: {millis:.2} ms");
        }
    }
    Ok(())
}
