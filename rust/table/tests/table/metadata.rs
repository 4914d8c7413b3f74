//! What a query, an opening and a commit touch does not grow with the table or its history.

use std::collections::BTreeSet;
use std::sync::Arc;

use amoeba_layout::{Comparison, Cut, Node};
use amoeba_table::meta::Section;
use amoeba_table::write::SaveMode::Append;
use parking_lot::Mutex;

use crate::engine::whole_rows;
use crate::fakes::{Call, DAY};
use crate::fixture::Fixture;
use crate::rows::{A, ALL, ID, compare, ids, narrow, passing_narrow};

const ROWS: i64 = 12_000;

/// A table of several sections.
fn large() -> Fixture {
    let fixture = Fixture::empty();
    fixture.load(Append, 0..ROWS, &[("blockRows", "32"), ("bucketBytes", "1k")]).unwrap();
    assert!(sections(&fixture).len() >= 4);
    fixture
}

fn sections(fixture: &Fixture) -> Vec<Section> {
    let tree = &fixture.table.snapshot().unwrap().trees[0];
    fixture.table.tree_manifest(tree).unwrap().tree.leaves().cloned().collect()
}

/// The paths of one kind of call that a new application makes.
fn calls(fixture: &Fixture, kind: Call, work: impl FnOnce(&Fixture)) -> Vec<String> {
    let (application, paths) = (fixture.other(), Arc::new(Mutex::new(Vec::new())));
    let noted = paths.clone();
    application.faults.set(move |call, path| {
        noted.lock().extend((call == kind).then(|| path.to_owned()));
        None
    });
    work(&application);
    paths.lock().clone()
}

#[test]
fn a_query_opens_no_section_that_it_skips() {
    let fixture = large();
    let opened = calls(&fixture, Call::Open, |application| {
        let filter = compare(ID, Comparison::Less, 0);
        assert!(application.plan_scan(&filter, whole_rows(None), None).unwrap().1.tasks.is_empty());
    });
    assert_eq!(opened.len(), 2, "only the snapshot and the tree's manifest: {opened:?}");
    assert_eq!(fixture.select(&narrow()).unwrap(), passing_narrow(0..ROWS));
}

#[test]
fn a_rewrite_of_one_bucket_replaces_one_section() {
    let fixture = large();
    let before: BTreeSet<_> = sections(&fixture).iter().map(|section| section.id).collect();
    let bucket = Node::Leaf(fixture.first_tree().leaves().next().unwrap().clone());
    let mut job = fixture.swap_job(&bucket, Cut::at(A, 500));
    job.sections = [sections(&fixture)[0].id].into();
    let written = fixture.write(&job).unwrap();
    let opened =
        calls(&fixture, Call::Open, |other| drop(other.table.finish(&job, written).unwrap()));

    let manifests: BTreeSet<_> = opened.iter().filter(|path| path.contains("manifests")).collect();
    assert_eq!(manifests.len(), 2, "only the tree's manifest and one section: {manifests:?}");
    let kept = sections(&fixture).iter().filter(|section| before.contains(&section.id)).count();
    assert_eq!(kept, before.len() - 1);
    assert_eq!(fixture.contents(), ids(0..ROWS));
}

#[test]
fn a_rewrite_across_sections_keeps_every_row_and_what_clean_up_leaves_is_live() {
    let fixture = large();
    let Node::Split(_, left, _) = fixture.first_tree() else { panic!("only one bucket") };
    fixture.run(&fixture.swap_job(&left, Cut::at(A, 500))).unwrap();
    fixture.vacuum_now();
    assert_eq!(fixture.written_files(), fixture.live_files());
    assert_eq!(fixture.contents(), ids(0..ROWS));
    assert_eq!(fixture.select(&narrow()).unwrap(), passing_narrow(0..ROWS));
}

#[test]
fn a_scan_of_very_many_blocks_leaves_them_to_its_tasks() {
    let fixture = Fixture::empty();
    let rows = 64_000;
    fixture.load(Append, 0..rows, &[("blockRows", "1"), ("weights", "tags:0")]).unwrap();
    let opened = calls(&fixture, Call::Open, |application| {
        let (_, plan) = application.plan_scan(&ALL, whole_rows(None), None).unwrap();
        assert!(plan.tasks.iter().flat_map(|task| &task.parts).all(|part| part.blocks.is_none()));
        assert_eq!(plan.summary.rows_read, rows as u64);
    });
    assert_eq!(opened.len(), 3, "the snapshot, the tree's manifest and its section: {opened:?}");
    assert_eq!(fixture.select(&narrow()).unwrap(), passing_narrow(0..rows));
}

#[test]
fn the_newest_of_many_snapshots_is_found_without_listing_the_others() {
    let fixture = Fixture::with_rows(0..10);
    (0..305).for_each(|_| drop(fixture.append(0..0)));
    let listed = calls(&fixture, Call::List, |other| {
        assert_eq!(other.table.snapshot().unwrap().version, 305)
    });
    assert!(
        !listed.iter().any(|path| path.ends_with("001") || path.ends_with("002")),
        "{listed:?}"
    );
    assert_eq!(fixture.table.commits().unwrap().len(), 306);

    fixture.host.advance(10 * DAY);
    fixture.vacuum_now();
    assert_eq!(fixture.root.join("_amoeba/snapshots").read_dir().unwrap().count(), 1);
    assert_eq!((fixture.version(), fixture.contents()), (305, ids(0..10)));
}

#[test]
fn a_writer_that_dies_on_a_new_shelf_hides_no_snapshot() {
    let fixture = Fixture::with_rows(0..10);
    (0..99).for_each(|_| drop(fixture.append(0..0)));
    std::fs::create_dir(fixture.root.join(format!("_amoeba/snapshots/{:018}", 1))).unwrap();
    fixture.vacuum_now();
    assert_eq!(fixture.version(), 99);
    assert_eq!(fixture.other().append(10..20).version, 100);
    assert_eq!(fixture.select(&ALL).unwrap(), ids(0..20));
}

#[test]
fn a_stalled_writer_on_an_old_shelf_is_not_taken_for_the_newest() {
    let fixture = Fixture::with_rows(0..10);
    (0..98).for_each(|_| drop(fixture.append(0..0)));
    let other = fixture.other();
    fixture.faults.before_commit(move || {
        other.append(10..20);
        other.append(20..30);
        other.vacuum_now();
    });
    assert_eq!(fixture.append(30..40).version, 101);
    assert_eq!(fixture.contents(), ids(0..40));
}
