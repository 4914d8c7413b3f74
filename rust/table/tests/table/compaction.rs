//! Small trees are merged, and no row is rewritten more than a few times.

use amoeba_table::meta::Operation;
use amoeba_table::write::SaveMode::Append;

use crate::fixture::Fixture;
use crate::rows::ids;

#[test]
fn a_thousand_small_appends_end_as_few_trees_and_files() {
    let fixture = Fixture::empty();
    let (options, mut most_trees) = (Default::default(), 0);
    for append in 0..1000 {
        most_trees = most_trees.max(fixture.append(20 * append..20 * (append + 1)).trees.len());
        assert!(fixture.table.compact(&options, fixture.scratch.clone()).unwrap().is_none());
    }
    assert!(most_trees <= 16, "{most_trees} trees");
    assert!(fixture.table.files().unwrap().len() <= 16);
    assert_eq!(fixture.contents(), ids(0..20_000));

    let commits = fixture.table.commits().unwrap();
    let bytes_of = |operation| -> u64 {
        let changes = commits.iter().map(|commit| &commit.change);
        changes.filter(|one| one.operation == operation).map(|one| one.bytes_added).sum()
    };
    assert!(bytes_of(Operation::Compact) < 2 * bytes_of(Operation::Append));
}

#[test]
fn a_large_tree_is_left_out_and_nothing_is_merged_with_adapt_off() {
    let fixture = Fixture::with_rows(0..5000);
    let large = fixture.table.snapshot().unwrap().trees[0].manifest;
    (5000..5010).for_each(|id| drop(fixture.append(id..id + 1)));
    let trees_after = |call| {
        fixture.table.compact(&fixture.options(call), fixture.scratch.clone()).unwrap();
        fixture.table.snapshot().unwrap().trees
    };
    assert_eq!(trees_after(&[("adapt", "off")]).len(), 11);
    assert!(matches!(&trees_after(&[])[..], [first, _] if first.manifest == large));
}

#[test]
fn with_replicas_a_tree_is_small_only_under_a_quarter_of_a_span() {
    let is_merged = |replicas, mebibytes: u64| {
        let (fixture, call) = (Fixture::empty(), [("replicas", replicas), ("bucketBytes", "1g")]);
        for id in 0..8 {
            let job = fixture.load_job(Append, id..id + 1, &call).unwrap();
            let mut written = fixture.write(&job).unwrap();
            written.iter_mut().for_each(|one| one.bucket.bytes = mebibytes << 20);
            fixture.table.finish(&job, written).unwrap();
        }
        fixture.table.compact(&fixture.options(&[]), fixture.scratch.clone()).unwrap();
        fixture.assert_copies_agree();
        assert_eq!(fixture.contents(), ids(0..8));
        fixture.operations().contains(&Operation::Compact)
    };
    assert_eq!(
        [is_merged("1", 512), is_merged("2", 511), is_merged("2", 512)],
        [true, true, false]
    );
}
