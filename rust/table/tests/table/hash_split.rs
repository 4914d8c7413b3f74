//! The hash split: each tree holds one part, and a scan can give the parts as they are.

use amoeba_table::write::SaveMode::Append;

use crate::fixture::{Fixture, Pairs, TINY};
use crate::rows::{A, ids, row};

fn split(rows: i64, more: Pairs) -> Fixture {
    let fixture = Fixture::empty();
    fixture.load(Append, 0..rows, &[TINY, &[("hashBy", "a")], more].concat()).unwrap();
    fixture
}

#[test]
fn a_scan_gives_any_divisor_of_the_parts_each_in_order() {
    let fixture = split(600, &[("hashBuckets", "6"), ("replicas", "2")]);
    fixture.append(600..700);
    for tasks in [1, 2, 3, 6] {
        let parts = fixture.by_parts(tasks, &[A]);
        assert_eq!((parts.len(), parts.concat().len()), (tasks as usize, 700));
        assert!(parts.iter().all(|ids| ids.is_sorted_by_key(|&id| row(id).a)));
    }
    fixture.assert_every_copy_holds(&ids(0..700));
}

#[test]
fn the_first_rows_decide_the_number_of_parts_and_an_empty_part_has_its_task() {
    let fixture = split(0, &[]);
    assert_eq!(fixture.append(0..3).key.unwrap().parts, Some(16));
    let parts = fixture.by_parts(16, &[A]);
    assert_eq!((parts.len(), parts.concat().len()), (16, 3));
}

#[test]
fn an_append_that_began_before_a_new_key_lands_whole_and_leaves_the_table_unsplit() {
    let fixture = split(0, &[("hashBuckets", "2")]);
    let late = fixture.load_job(Append, 0..50, &[]).unwrap();
    assert!(fixture.other().load(Append, 50..100, &[("hashBy", "b")]).unwrap().is_split());
    let snapshot = fixture.run(&late).unwrap();
    assert!(!snapshot.is_split());
    assert_eq!(snapshot.key.unwrap().definition.text, "b");
    assert_eq!(fixture.contents(), ids(0..100));
}

#[test]
fn small_trees_are_merged_within_their_parts() {
    let fixture = split(20, &[("hashBuckets", "2")]);
    (1..12).for_each(|number| drop(fixture.append(20 * number..20 * number + 20)));
    let options = fixture.options(&[("adapt", "background")]);
    assert!(fixture.table.compact(&options, fixture.scratch.clone()).unwrap().is_none());
    assert_eq!(fixture.table.snapshot().unwrap().trees.len(), 2);
    assert_eq!(fixture.by_parts(2, &[]).concat().len(), 240);
}
