//! Holds: an application goes on reading one layout until a row changes.

use std::fs;

use amoeba_layout::Filter;
use amoeba_table::meta::{Continuity, Held, Hold};
use amoeba_table::scan::{Among, Extent, Output, Scan, ScanPlan};
use amoeba_table::write::SaveMode::Append;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;

use crate::engine::whole_rows;
use crate::fakes::{DAY, HOUR};
use crate::fixture::{Fixture, TINY};
use crate::rows::{ALL, ID, narrow};

fn held(fixture: &Fixture, last: Option<Hold>) -> Held {
    fixture.table.held(&fixture.table.snapshot().unwrap(), last, 3).unwrap()
}

/// The ids that each task gives, in its order.
fn read(
    fixture: &Fixture,
    held: &Held,
    filter: &Filter,
    output: Output,
    among: Among,
) -> Vec<Vec<i64>> {
    let scan =
        Scan { schema: held.snapshot.schema.clone(), predicate: filter.to_predicate(), output };
    let extent = Extent { among, hold: Some(held.hold), ..Extent::default() };
    let plan = fixture.table.plan_scan_among(&held.snapshot, (&scan, &extent), 1, None).unwrap();
    let of_task = |task| {
        let batches = fixture.read(&scan, &ScanPlan { tasks: vec![task], ..plan.clone() }).unwrap();
        let ids = batches.iter().map(|batch| batch.arrays[0].as_primitive::<Int64Type>());
        ids.flat_map(|ids| ids.values().to_vec()).collect()
    };
    plan.tasks.iter().cloned().map(of_task).collect()
}

fn read_all(fixture: &Fixture, held: &Held) -> Vec<Vec<i64>> {
    read(fixture, held, &ALL, whole_rows(None), Among::AnyCopy)
}

fn optimize(fixture: &Fixture) {
    fixture.run(&fixture.optimize_job().unwrap()).unwrap();
}

/// Two trees, so that a rewrite changes the order. The hold is stored.
fn sampled() -> (Fixture, Held, Vec<Vec<i64>>) {
    let fixture = Fixture::with_rows(0..300);
    fixture.append(300..600);
    let first = held(&fixture, None);
    let order = read_all(&fixture, &first);
    (fixture, first, order)
}

#[test]
fn tasks_are_the_same_whichever_columns_copies_or_limit_a_scan_asks_for() {
    let fixture = Fixture::empty();
    let options = [("blockRows", "8"), ("bucketBytes", "16k"), ("replicas", "3")];
    fixture.load(Append, 0..6000, &options).unwrap();
    let (held, only_ids) =
        (held(&fixture, None), |limit| Output::Rows { fields: [ID].into(), limit });
    for (filter, fewest_tasks) in [(ALL, 3), (narrow(), 1)] {
        let whole = read(&fixture, &held, &filter, whole_rows(None), Among::AnyCopy);
        assert!(whole.len() >= fewest_tasks);
        assert_eq!(read(&fixture, &held, &filter, only_ids(None), Among::AnyCopy), whole);
        assert_eq!(read(&fixture, &held, &filter, only_ids(None), Among::FirstCopy), whole);
        let heads: Vec<Vec<_>> =
            whole.iter().map(|ids| ids.iter().copied().take(5).collect()).collect();
        assert_eq!(read(&fixture, &held, &filter, only_ids(Some(5)), Among::AnyCopy), heads);
    }
}

#[test]
fn the_order_outlasts_the_rewrites_and_vacuums_of_another_application() {
    let (fixture, first, order) = sampled();
    let other = fixture.other();
    for _ in 0..2 {
        optimize(&other);
        other.load(Append, 0..0, TINY).unwrap();
        other.vacuum_now();
    }
    let again = held(&fixture, Some(first.hold));
    assert_eq!(again.continuity, Continuity::Same);
    assert_eq!(read_all(&fixture, &again), order);
    assert_ne!(read_all(&other, &held(&other, None)), order);
}

#[test]
fn a_change_of_rows_ends_a_hold_even_once_its_commit_is_vacuumed() {
    let (fixture, first, _) = sampled();
    fixture.overwrite(0..300);
    fixture.append(300..600);
    optimize(&fixture);
    fixture.vacuum_now();
    assert_eq!(fixture.written_files(), fixture.live_files());
    assert!(fixture.files_in("_amoeba/holds").is_empty());
    assert_eq!(held(&fixture, Some(first.hold)).continuity, Continuity::New);
}

#[test]
fn a_hold_lasts_while_it_is_used_and_lapses_when_it_is_not() {
    let (fixture, mut last, order) = sampled();
    optimize(&fixture);
    for _ in 0..5 {
        fixture.host.advance(DAY + 23 * HOUR);
        fixture.vacuum_now();
        last = held(&fixture, Some(last.hold));
        assert_eq!(read_all(&fixture, &last), order);
    }
    fixture.host.advance(3 * DAY);
    fixture.vacuum_now();
    assert_eq!(fixture.written_files(), fixture.live_files());
    assert_eq!(held(&fixture, Some(last.hold)).continuity, Continuity::Lost);
}

#[test]
fn a_hold_that_is_released_or_only_planned_keeps_nothing() {
    let (fixture, first, _) = sampled();
    held(&fixture.other(), None);
    fixture.table.release_hold(&first.hold).unwrap();
    optimize(&fixture);
    fixture.vacuum_now();
    assert_eq!(fixture.written_files(), fixture.live_files());
}

#[test]
fn a_rewrite_whose_snapshot_does_not_say_when_rows_changed_keeps_a_hold() {
    let (fixture, first, order) = sampled();
    optimize(&fixture);
    optimize(&fixture);
    let mut silent = fixture.table.snapshot().unwrap();
    silent.rows_version = None;
    let again = fixture.table.held(&silent, Some(first.hold), 3).unwrap();
    assert_eq!(read_all(&fixture, &again), order);
}

#[test]
fn a_scan_works_where_its_hold_cannot_be_stored() {
    let (fixture, first, order) = sampled();
    fs::remove_dir_all(fixture.root.join("_amoeba/holds")).unwrap();
    fixture.put_file("_amoeba/holds", "not a folder");
    assert_eq!(read_all(&fixture, &first), order);
}
