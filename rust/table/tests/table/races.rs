//! The commit decides between writers: none of them can lose or double a row.

use std::thread;

use amoeba_layout::{Cut, Node};
use amoeba_table::meta::{Bucket, Operation};
use amoeba_table::write::SaveMode::{Append, ErrorIfExists, Overwrite};
use amoeba_table::{Error, Given};

use crate::fakes::DAY;
use crate::fixture::{Fixture, TINY};
use crate::rows::{A, B, field, ids, narrow, passing_narrow};

fn halves(fixture: &Fixture) -> [Node<Bucket>; 2] {
    let Node::Split(_, left, right) = fixture.first_tree() else { panic!("only one bucket") };
    [*left, *right]
}

#[test]
fn appends_from_many_threads_all_land_even_on_a_table_that_is_not_there_yet() {
    let fixture = Fixture::empty();
    thread::scope(|scope| {
        for (writer, other) in (0..4).map(|writer| (writer, fixture.other())) {
            scope.spawn(move || {
                for first in (writer * 250..).step_by(50).take(5) {
                    other.append(first..first + 50);
                }
            });
        }
    });
    assert_eq!(fixture.contents(), ids(0..1000));
    assert_eq!(fixture.version(), 19);
    assert_eq!(fixture.written_files(), fixture.live_files());
}

#[test]
fn an_append_that_loses_the_race_lands_on_top_of_the_winner() {
    let fixture = Fixture::with_rows(0..100);
    let other = fixture.other();
    fixture.faults.before_commit(move || drop(other.overwrite(100..200)));
    assert_eq!(fixture.append(200..300).version, 2);
    assert_eq!(fixture.contents(), ids(100..300));
}

#[test]
fn of_two_that_create_a_table_the_second_is_told_that_it_exists() {
    let fixture = Fixture::empty();
    let other = fixture.other();
    fixture.faults.before_commit(move || drop(other.append(0..100)));
    assert!(matches!(fixture.load(ErrorIfExists, 100..200, TINY), Err(Error::TableExists(_))));
    assert_eq!(fixture.contents(), ids(0..100));
    assert_eq!(fixture.written_files(), fixture.live_files());
}

#[test]
fn an_append_loses_to_an_overwrite_that_changes_the_schema() {
    let fixture = Fixture::with_rows(0..100);
    let append = fixture.load_job(Append, 100..200, &[]).unwrap();
    let input = [field("name", "string", vec![])];
    let load = fixture.table.begin_load(Overwrite, &input, &Given::default()).unwrap().unwrap();
    fixture.run(&fixture.table.plan_load(load, &[]).unwrap()).unwrap();
    assert!(matches!(fixture.run(&append), Err(Error::Conflict(_))));
    assert_eq!(fixture.table.snapshot().unwrap().rows(), 0);
}

#[test]
fn a_write_does_not_fail_because_a_rewrite_got_in_first() {
    for (mode, first) in [(Append, 0), (Overwrite, 500)] {
        let fixture = Fixture::with_rows(0..500);
        let other = fixture.other();
        fixture
            .faults
            .before_commit(move || drop(other.run(&other.optimize_job().unwrap()).unwrap()));
        assert_eq!(fixture.load(mode, 500..600, &[]).unwrap().version, 2);
        assert_eq!(fixture.contents(), ids(first..600));
    }
}

#[test]
fn a_rewrite_keeps_rows_that_were_appended_meanwhile() {
    let fixture = Fixture::with_rows(0..500);
    let other = fixture.other();
    fixture.faults.before_commit(move || drop(other.append(500..600)));
    fixture.run(&fixture.optimize_job().unwrap()).unwrap();
    assert_eq!(fixture.contents(), ids(0..600));
}

#[test]
fn a_rewrite_that_loses_to_an_overwrite_is_dropped_with_its_files() {
    let fixture = Fixture::with_rows(0..500);
    let (job, other) = (fixture.optimize_job().unwrap(), fixture.other());
    fixture.faults.before_commit(move || drop(other.overwrite(500..600)));
    assert!(matches!(fixture.run(&job), Err(Error::Conflict(_))));
    assert_eq!(fixture.contents(), ids(500..600));
    assert!(!fixture.written_files().iter().any(|path| path.contains(&job.write.to_string())));
}

#[test]
fn of_two_rewrites_that_overlap_only_the_first_commits() {
    for whole_first in [true, false] {
        let fixture = Fixture::with_rows(0..1000);
        let part = fixture.swap_job(&halves(&fixture)[0], Cut::at(A, 300));
        let whole = fixture.optimize_job().unwrap();
        let [first, second] = if whole_first { [whole, part] } else { [part, whole] };
        fixture.run(&first).unwrap();
        assert!(matches!(fixture.run(&second), Err(Error::Conflict(_))));
        assert_eq!((fixture.version(), fixture.contents()), (1, ids(0..1000)));
    }
}

#[test]
fn rewrites_of_disjoint_subtrees_both_commit() {
    let fixture = Fixture::with_rows(0..1000);
    let [left, right] = halves(&fixture);
    let (first, other) = (fixture.swap_job(&left, Cut::at(B, 4)), fixture.other());
    fixture.faults.before_commit(move || drop(other.run(&first).unwrap()));
    fixture.run(&fixture.swap_job(&right, Cut::at(A, 120))).unwrap();
    assert_eq!(fixture.operations(), [Operation::Create, Operation::Adapt, Operation::Adapt]);
    assert_eq!(fixture.contents(), ids(0..1000));
    assert_eq!(fixture.select(&narrow()).unwrap(), passing_narrow(0..1000));
}

#[test]
fn a_cut_swapped_into_both_halves_is_pushed_up_to_the_root() {
    let (fixture, cut) = (Fixture::with_rows(0..1000), Cut::at(A, 120));
    for job in halves(&fixture).map(|half| fixture.swap_job(&half, cut.clone())) {
        fixture.run(&job).unwrap();
    }
    assert_eq!(fixture.first_tree().cut(), Some(&cut));
    assert_eq!(fixture.select(&narrow()).unwrap(), passing_narrow(0..1000));
}

#[test]
fn a_stalled_append_that_takes_a_cleaned_up_version_number_still_lands_once() {
    let fixture = Fixture::with_rows(0..100);
    let other = fixture.other();
    fixture.faults.before_commit(move || {
        other.append(100..200);
        other.append(200..300);
        other.vacuum_now();
    });
    assert_eq!(fixture.append(300..400).version, 3);
    assert_eq!(fixture.contents(), ids(0..400));
    let commits = fixture.table.commits().unwrap();
    assert_eq!(commits.iter().map(|commit| commit.version).collect::<Vec<_>>(), [3, 2]);

    fixture.vacuum_now();
    assert_eq!(fixture.files_in("_amoeba/snapshots").len(), 1);
    assert_eq!(fixture.contents(), ids(0..400));
}

#[test]
fn a_stalled_rewrite_cannot_bring_back_overwritten_rows() {
    let fixture = Fixture::with_rows(0..300);
    let other = fixture.other();
    fixture.faults.before_commit(move || {
        other.overwrite(300..400);
        other.append(400..500);
        other.vacuum_now();
    });
    assert!(matches!(fixture.run(&fixture.optimize_job().unwrap()), Err(Error::Conflict(_))));
    assert_eq!(fixture.contents(), ids(300..500));
}

#[test]
fn a_writer_stalled_for_very_many_commits_claims_no_false_success() {
    let fixture = Fixture::with_rows(0..1);
    let other = fixture.other();
    fixture.faults.before_commit(move || {
        (1..80).for_each(|id| drop(other.append(id..id + 1)));
        other.vacuum_now();
    });
    let rows = match fixture.load(Append, 80..90, &[]) {
        Ok(_) => 90,
        Err(Error::UnknownOutcome { .. }) => 80,
        Err(error) => panic!("{error}"),
    };
    assert_eq!(fixture.contents(), ids(0..rows));
}

#[test]
fn a_writer_that_was_given_up_for_dead_cannot_commit_its_deleted_files() {
    let fixture = Fixture::with_rows(0..100);
    let other = fixture.other();
    fixture.faults.before_commit(move || {
        other.host.advance(10 * DAY);
        other.vacuum_now();
    });
    assert!(matches!(fixture.load(Append, 100..200, &[]), Err(Error::Conflict(_))));
    assert_eq!(fixture.contents(), ids(0..100));
    fixture.append(100..200);
    assert_eq!(fixture.contents(), ids(0..200));
}

#[test]
fn a_stalled_writer_that_commits_just_before_the_fence_keeps_its_files() {
    let fixture = Fixture::with_rows(0..100);
    let (job, other) = (fixture.load_job(Append, 100..200, &[]).unwrap(), fixture.other());
    let written = fixture.write(&job).unwrap();
    fixture.host.advance(10 * DAY);
    fixture.faults.before_commit(move || drop(other.table.finish(&job, written).unwrap()));
    fixture.vacuum_now();
    assert_eq!(fixture.contents(), ids(0..200));
}
