//! Changing columns under trees, samples and rewrites that know the old ones.

use amoeba_layout::Filter;
use amoeba_table::meta::AsOf;
use amoeba_table::scan::Output;
use amoeba_table::schema::ColumnChange::{Add, Drop, Move, Rename};
use amoeba_table::write::SaveMode::{Append, Overwrite};
use amoeba_table::{Given, Kept};

use crate::fixture::{Fixture, TINY, assert_says};
use crate::rows::{self, A, ALL, ID, POINT, TAGS, field, ids, narrow, row};

/// After that of the array's element.
const NEW: u32 = TAGS + 2;

fn count(fixture: &Fixture, filter: Filter) -> usize {
    let output = Output::Rows { fields: [ID].into(), limit: None };
    fixture.scan(&filter, output).unwrap().iter().map(|batch| batch.rows).sum()
}

#[test]
fn an_added_column_is_null_in_older_files_and_prunes_them() {
    let fixture = Fixture::with_rows(0..300);
    fixture.alter(&["new"], Add(field("", "long", vec![]))).unwrap();
    let is_set = Filter::Not(Filter::IsNull(NEW).into());
    for _ in 0..2 {
        assert_eq!(count(&fixture, Filter::IsNull(NEW)), 300);
        assert_eq!(fixture.share_read(&is_set), 0.0);
        assert_eq!(fixture.problems(), [""; 0]);
        fixture.run(&fixture.optimize_job().unwrap()).unwrap();
    }
}

#[test]
fn a_struct_read_for_a_late_field_alone_is_null_where_it_was() {
    let fixture = Fixture::with_rows(0..300);
    fixture.alter(&["point", "w"], Add(field("", "long", vec![]))).unwrap();
    fixture.alter(&["point", "w"], Move(None)).unwrap();
    fixture.alter(&["point", "u"], Drop).unwrap();
    let nulls = (0..300).filter(|&id| row(id).point.is_none()).count();
    let batches = fixture.scan(&ALL, Output::Rows { fields: [NEW].into(), limit: None }).unwrap();
    assert_eq!(batches.iter().map(|batch| batch.arrays[0].null_count()).sum::<usize>(), nulls);
    assert_eq!(count(&fixture, Filter::IsNull(POINT)), nulls);
    assert_says(fixture.alter(&["point", "v"], Drop), &["`point`.`v`", "Overwrite"]);
}

#[test]
fn an_overwrite_of_the_rows_alone_loses_no_column_that_was_added_before_or_during_it() {
    let fixture = Fixture::with_rows(0..10);
    let given = Given { kept: Kept::Columns, ..Given::default() };
    let begin = || fixture.table.begin_load(Overwrite, &rows::input(), &given);
    let job = fixture.plan(begin().unwrap().unwrap(), 20..30).unwrap();
    fixture.alter(&["new"], Add(field("", "long", vec![]))).unwrap();
    assert_says(fixture.run(&job), &["changed the table's schema"]);
    assert_says(begin(), &["`new` is missing"]);
    assert_eq!(count(&fixture, Filter::IsNull(NEW)), 10);
}

#[test]
fn a_table_adapts_after_the_columns_of_its_cuts_were_dropped() {
    let fixture = Fixture::empty();
    fixture.load(Append, 0..2000, &[TINY, &[("weights", "a:0")]].concat()).unwrap();
    for name in ["b", "x", "text", "point"] {
        fixture.alter(&[name], Drop).unwrap();
    }
    let options = fixture.options(&[("adapt", "background"), ("weights", "a:1")]);
    (0..60).for_each(|_| fixture.record(&narrow()));
    for rewrite in fixture.table.rewrites_for_background(&options).unwrap() {
        fixture.run(&fixture.unlocked(rewrite).unwrap().unwrap()).unwrap();
    }
    assert!(fixture.share_read(&narrow()) < 0.3);
    assert_eq!(count(&fixture, ALL), 2000);
    assert_eq!(fixture.problems(), [""; 0]);
}

#[test]
fn a_rewrite_without_a_dropped_column_does_not_land_once_a_restore_has_brought_that_back() {
    let fixture = Fixture::with_rows(0..300);
    fixture.alter(&["b"], Drop).unwrap();
    let rewrite = fixture.optimize_job().unwrap();
    fixture.table.restore(AsOf::Version(0)).unwrap();
    assert_says(fixture.run(&rewrite), &["another column"]);
    assert_eq!(fixture.contents(), ids(0..300));
}

#[test]
fn weights_and_hints_follow_their_columns() {
    let fixture = Fixture::empty();
    fixture.load(Append, 0..10, &[("weights", "A:2, point.u:0.5, b:0")]).unwrap();
    let hints = amoeba_table::Alteration::Hints(vec!["a".into(), "b".into()]);
    fixture.table.alter(&[hints], &[]).unwrap();
    fixture.alter(&["point"], Rename("x, `y`".into())).unwrap();
    let snapshot = fixture.alter(&["b"], Drop).unwrap();
    assert_eq!(snapshot.properties["weights"], "a:2,`x, ``y```.u:0.5");
    assert_eq!(snapshot.hints, [A]);
}

#[test]
fn a_change_that_does_not_fit_names_its_column_and_commits_nothing() {
    let fixture = Fixture::with_rows(0..10);
    let long = || Add(field("", "long", vec![]));
    assert_says(fixture.alter(&["ID"], long()), &["`ID`", "exists"]);
    assert_says(fixture.alter(&["a"], Rename("B".into())), &["`B`", "exists"]);
    assert_says(fixture.alter(&["a", "inner"], long()), &["`a`", "not a struct"]);
    assert_says(fixture.alter(&["tags", "element"], Drop), &["`tags`", "not a struct"]);
    assert_says(fixture.alter(&["ghost"], Drop), &["`ghost`", "does not exist"]);
    assert_says(fixture.alter(&["a"], Move(Some("a".into()))), &["not another column"]);
    assert_eq!(fixture.version(), 0);
}
