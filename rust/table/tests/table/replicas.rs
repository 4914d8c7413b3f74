//! Replicas: each has its own cuts, all have the same rows, and one stands in for another.

use std::fs;

use amoeba_layout::{Cut, Filter, Node};
use amoeba_table::Host;
use amoeba_table::meta::{Operation, Snapshot};
use amoeba_table::scan::{Aggregate, Among, Extent, Output, Scan};
use amoeba_table::schema::ColumnChange;
use amoeba_table::write::SaveMode::Append;
use amoeba_table::write::{Job, Repaired};
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;

use crate::engine::{checked_ids, whole_rows};
use crate::fixture::{Fixture, Pairs, TINY, assert_says};
use crate::rows::{A, ALL, B, ID, POINT_U, POINT_V, X, ids, narrow, passing_narrow, row, within};

const ROWS: i64 = 400;

fn replicated(replicas: &str, rows: i64, more: Pairs) -> Fixture {
    let fixture = Fixture::empty();
    fixture.load(Append, 0..rows, &[TINY, &[("replicas", replicas)], more].concat()).unwrap();
    fixture
}

fn snapshot(fixture: &Fixture) -> Snapshot {
    fixture.other().table.snapshot().unwrap()
}

fn data_files(fixture: &Fixture, replica: usize) -> Vec<String> {
    let buckets = fixture.buckets_of(snapshot(fixture).trees[0].all_copies().nth(replica).unwrap());
    buckets.leaves().map(|bucket| format!("data/{}.parquet", bucket.id)).collect()
}

fn repair(fixture: &Fixture) -> Repaired {
    let (table, options) = (fixture.other().table, fixture.options(&[]));
    table.repair(&snapshot(fixture), (&options, &fixture.scratch), &mut |_| {}).unwrap()
}

/// A count and two sums, so that a block can fail after some of them have taken it in.
fn totals(fixture: &Fixture) -> [i64; 3] {
    let functions = vec![Aggregate::CountRows, Aggregate::Sum(ID), Aggregate::Sum(POINT_V)];
    let batches = fixture.scan(&ALL, Output::Aggregates { functions, groups: vec![] }).unwrap();
    let columns = |at: usize| batches.iter().map(move |batch| batch.arrays[at].clone());
    [0, 1, 2].map(|at| {
        columns(at).map(|sums| sums.as_primitive::<Int64Type>().iter().flatten().sum::<i64>()).sum()
    })
}

fn assert_answers(fixture: &Fixture, rows: i64) {
    let (reader, v) = (fixture.other(), |id| row(id).point.map_or(0, |point| i64::from(point.1)));
    assert_eq!(reader.select(&ALL).unwrap(), ids(0..rows));
    assert_eq!(reader.select(&narrow()).unwrap(), passing_narrow(0..rows));
    assert_eq!(reader.select(&within(ID, 50..90)).unwrap(), ids(50..90));
    assert_eq!(totals(&reader), [rows, (0..rows).sum(), (0..rows).map(v).sum()]);
}

/// Flips a bit in every so many bytes from `start` on.
fn flip(fixture: &Fixture, path: &str, start: usize, every: usize) {
    let mut bytes = fs::read(fixture.root.join(path)).unwrap();
    bytes.iter_mut().skip(start).step_by(every).for_each(|byte| *byte ^= 1);
    fixture.put_file(path, bytes);
}

#[test]
fn a_query_reads_the_replica_that_is_cut_on_its_column() {
    let [one, three] = ["1", "3"].map(|replicas| replicated(replicas, 4000, &[]));
    let filters = [within(ID, 100..300), narrow(), within(B, 3..4), within(POINT_U, 100..150)];
    let read = |fixture: &Fixture| filters.iter().map(|one| fixture.share_read(one)).sum::<f64>();
    assert!(read(&three) < 0.7 * read(&one), "{} and {}", read(&three), read(&one));
    let replica =
        |filter| three.plan_scan(filter, whole_rows(None), None).unwrap().1.summary.replica;
    for (column, filter) in [ID, A, B].into_iter().zip(&filters) {
        let tree = snapshot(&three).trees.remove(0);
        assert!(tree.replicas().nth(replica(filter)).unwrap().columns.contains(&column));
    }
    assert_eq!(three.table.files().unwrap().iter().map(|file| file.rows).sum::<u64>(), 4000);
    three.assert_every_copy_holds(&ids(0..4000));
}

#[test]
fn any_one_file_may_be_lost_or_damaged_and_is_then_repaired() {
    let fixture = replicated("2", 150, &[]);
    let files = fixture.live_files();
    for (turn, path) in files.iter().enumerate() {
        let copy = fixture.duplicate();
        match turn % 3 {
            0 => fs::remove_file(copy.root.join(path)).unwrap(),
            _ => flip(&copy, path, 40 + 150 * (turn % 5), 997),
        }
        assert_answers(&copy, 150);
        let Repaired { found, done, problems } = repair(&copy);
        assert!(found.iter().any(|one| one.contains(path.as_str())), "{path}: {found:?}");
        assert_eq!((done.len(), problems), (1, vec![]), "{path}");
        copy.vacuum_now();
        copy.assert_every_copy_holds(&ids(0..150));
        assert_eq!(snapshot(&copy).trees[0].replicas().count(), 2);
    }
}

#[test]
fn a_block_that_fails_anywhere_is_counted_once() {
    let fixture = replicated("2", 150, &[]);
    let path = &data_files(&fixture, 0)[0];
    let sound = fs::read(fixture.root.join(path)).unwrap();
    for start in (4..sound.len() / 2).step_by(41) {
        flip(&fixture, path, start, sound.len());
        assert_answers(&fixture, 150);
        fixture.put_file(path, &sound);
    }
}

#[test]
fn a_stand_in_that_is_damaged_too_gives_way_to_the_third() {
    let fixture = replicated("3", ROWS, &[]);
    for path in [data_files(&fixture, 0), data_files(&fixture, 1)].concat() {
        fs::remove_file(fixture.root.join(path)).unwrap();
    }
    assert_answers(&fixture, ROWS);
    assert_eq!(repair(&fixture).problems, [""; 0]);
    fixture.assert_every_copy_holds(&ids(0..ROWS));
}

#[test]
fn rows_that_are_lost_in_every_replica_are_an_error_and_repair_changes_nothing() {
    let fixture = replicated("2", ROWS, &[]);
    for path in [data_files(&fixture, 0), data_files(&fixture, 1)].concat() {
        fs::remove_file(fixture.root.join(path)).unwrap();
    }
    assert_says(fixture.other().select(&ALL), &["data/", "missing"]);
    let repaired = repair(&fixture);
    assert!(repaired.done.is_empty() && repaired.problems[0].contains("no sound copy"));
    assert_eq!((fixture.version(), fixture.files_in("_amoeba/staging").len()), (0, 0));
}

#[test]
fn blocks_and_buckets_that_no_cut_tells_apart_are_stood_in_for_together() {
    let fixture = replicated("2", ROWS, &[]);
    // Two buckets under an even cut, and two whose one leaf has several blocks.
    let job = fixture.swap_job(&fixture.first_tree(), Cut::Even);
    let twins = job.layout.copies[0].shapes[0].clone();
    let Node::Split(_, left, right) = twins.clone() else { panic!() };
    let shape = Node::split(Cut::at(A, 500), twins, Node::Split(Cut::at(B, 5), left, right));
    fixture.run(&Job { layout: shape.into(), block_rows: 8, ..job }).unwrap();
    for path in data_files(&fixture, 0) {
        for start in [40, 900, 1700] {
            let copy = fixture.duplicate();
            flip(&copy, &path, start, usize::MAX);
            assert_answers(&copy, ROWS);
            assert_eq!(repair(&copy).done.len(), 1);
            copy.assert_every_copy_holds(&ids(0..ROWS));
        }
    }
}

#[test]
fn a_cut_on_a_dropped_column_is_no_filter_for_a_replica_that_has_lost_the_column() {
    let fixture = replicated("2", ROWS, &[]);
    fixture.run(&fixture.swap_job(&fixture.first_tree(), Cut::at(B, 5))).unwrap();
    let second = fixture.buckets_of(&snapshot(&fixture).trees[0].copies[0]);
    let job = fixture.swap_job(&second, Cut::at(A, 500));
    let schema = fixture.alter(&["b"], ColumnChange::Drop).unwrap().schema;
    fixture.run(&Job { schema, ..job }).unwrap();
    fs::remove_file(fixture.root.join(&data_files(&fixture, 0)[1])).unwrap();
    assert_eq!(totals(&fixture.other())[..2], [ROWS, (0..ROWS).sum()]);
}

#[test]
fn a_scan_that_tells_files_reads_the_first_copy_alone() {
    let (fixture, output) = (replicated("2", ROWS, &[]), whole_rows(None));
    let (snapshot, predicate) = (snapshot(&fixture), narrow().to_predicate());
    let scan = Scan { schema: snapshot.schema.clone(), predicate, output };
    let files = |among| {
        let plan = fixture
            .table
            .plan_scan_among(&snapshot, (&scan, &Extent { among, ..Extent::default() }), 2, None)
            .unwrap();
        plan.tasks.iter().flat_map(|task| task.files()).map(|(path, _)| path).collect::<Vec<_>>()
    };
    let first = data_files(&fixture, 0);
    assert!(files(Among::AnyCopy).iter().all(|path| !first.contains(path)));
    assert!(files(Among::FirstCopy).iter().all(|path| first.contains(path)));
}

#[test]
fn an_edit_changes_every_replica_of_the_trees_it_touches_and_no_other_tree() {
    let fixture = Fixture::empty();
    let mut load = fixture.begin(Append, &[TINY, &[("replicas", "3")]].concat()).unwrap();
    load.options.span_bytes = 8 << 10;
    let before = fixture.run(&fixture.plan(load, 0..2000).unwrap()).unwrap();
    assert!(before.trees.len() > 3 && before.trees.iter().all(|tree| tree.copies.len() == 2));

    let job = fixture.edit_job(Operation::Update, &within(ID, 7..8), 2000..2001).unwrap();
    let after = fixture.run(&job).unwrap();
    let is_kept = |manifest| after.trees.iter().any(|tree| tree.manifest == manifest);
    assert_eq!(before.trees.iter().filter(|tree| !is_kept(tree.manifest)).count(), 1);
    assert_eq!(
        before.stored_bytes() + after.change.bytes_added - after.change.bytes_removed,
        after.stored_bytes()
    );
    fixture.assert_every_copy_holds(&[ids(0..7), ids(8..2001)].concat());
    fixture.vacuum_now();
    assert_eq!(fixture.written_files(), fixture.live_files());
}

#[test]
fn optimize_gives_all_rows_as_many_replicas_as_the_table_now_asks_for() {
    let fixture = Fixture::with_rows(0..200);
    for replicas in [3, 1] {
        let start = snapshot(&fixture).rows() as i64;
        fixture.load(Append, start..start + 100, &[("replicas", &replicas.to_string())]).unwrap();
        let optimized = fixture.run(&fixture.optimize_job().unwrap()).unwrap();
        assert_eq!(
            Vec::from_iter(optimized.trees.iter().map(|tree| tree.replicas().count())),
            [replicas]
        );
        fixture.assert_every_copy_holds(&ids(0..start + 100));
    }
}

#[test]
fn queries_teach_the_replica_that_they_read_and_leave_the_others_alone() {
    let fixture = replicated("2", 3000, &[]);
    let filter = Filter::And(vec![narrow(), within(X, i64::MIN..i64::MAX)]);
    let (before, share) = (snapshot(&fixture), fixture.share_read(&filter));
    let options = fixture.options(&[("adapt", "inline")]);
    let adapted = (0..900).any(|_| {
        fixture.query(&filter, &options);
        fixture.share_read(&filter) < 0.7 * share
    });
    assert!(adapted, "{}", fixture.table.explain_adaptation(&options).unwrap());
    let after = snapshot(&fixture);
    assert!(after.change.detail.contains("in replica 2"), "{}", after.change.detail);
    assert_eq!(after.trees[0].manifest, before.trees[0].manifest);
    fixture.assert_every_copy_holds(&ids(0..3000));
}

#[test]
fn a_query_that_skips_the_largest_tree_is_credited_to_the_replica_that_it_read_of_another() {
    let fixture = replicated("2", 2000, &[]);
    let small = fixture.append(5000..5800).trees.remove(1);
    let credited = |filter: Filter| {
        let (scan, plan) = fixture.plan_scan(&filter, whole_rows(None), None).unwrap();
        fixture.host.advance(1000);
        fixture.table.record(&scan, &plan.summary, fixture.host.now(), (1.0, 0.0)).unwrap();
        let window = fixture.table.window(&snapshot(&fixture)).unwrap();
        let replica = window.queries().last().unwrap().replica;
        let buckets = fixture.buckets_of(small.replicas().nth(replica).unwrap());
        let mut parts = plan.tasks.iter().flat_map(|task| &task.parts);
        assert!(parts.all(|part| buckets.leaves().any(|bucket| bucket.id == part.bucket)));
        replica
    };
    let filters = [within(ID, 5100..5120), narrow(), within(B, 3..4), within(POINT_U, 100..150)];
    let replicas = filters.map(|one| credited(Filter::And(vec![within(ID, 5000..5800), one])));
    assert!(replicas.contains(&0) && replicas.contains(&1), "{replicas:?}");
}

#[test]
fn a_manifest_that_is_lost_after_planning_has_a_stand_in() {
    let fixture = replicated("2", ROWS, &[]);
    let (scan, plan) = fixture.plan_scan(&narrow(), whole_rows(None), None).unwrap();
    let part = &plan.tasks[0].parts[0];
    assert!(part.blocks.is_some());
    fs::remove_file(fixture.root.join(format!("_amoeba/manifests/{}.json", part.bucket))).unwrap();
    assert_eq!(checked_ids(&fixture.other().read(&scan, &plan).unwrap()), passing_narrow(0..ROWS));
}

#[test]
fn repair_tells_of_a_damaged_snapshot() {
    let fixture = replicated("2", 50, &[]);
    fixture.append(50..60);
    flip(&fixture, fixture.files_in("_amoeba/snapshots").iter().min().unwrap(), 90, 997);
    assert!(repair(&fixture).problems[0].contains("snapshots"));
}
