//! Tables laid out for a stated workload: boxes, precise descriptors and redundant partitions.

use std::fs;

use amoeba_layout::{Cut, Filter};
use amoeba_table::meta::{Operation, Snapshot};
use amoeba_table::schema::ColumnChange;
use amoeba_table::write::SaveMode::Append;
use amoeba_table::write::{Job, Load};

use crate::engine::whole_rows;
use crate::fixture::{Fixture, Pairs};
use crate::rows::{A, ID, TAGS, ids, row, within};

const ROWS: i64 = 4000;
const SIZES: Pairs = &[("blockRows", "200"), ("bucketBytes", "16k"), ("workload", "[]")];

/// About 25 rows around a place on the diagonal, moved by `drift` thousandths.
fn spot(number: i64, drift: i64) -> Filter {
    let at = 50 + 180 * number + drift;
    Filter::And(vec![within(A, at..at + 80), within(ID, 4 * at..4 * at + 320)])
}

fn in_spot(number: i64, drift: i64) -> Vec<i64> {
    let at = 50 + 180 * number + drift;
    (4 * at..4 * at + 320).filter(|&id| (at..at + 80).contains(&row(id).a.into())).collect()
}

fn laid_out(more: Pairs) -> Fixture {
    let fixture = Fixture::empty();
    let load = fixture.begin(Append, &[SIZES, more].concat()).unwrap();
    let workload = (0..5).map(|number| spot(number, 0).to_predicate()).collect();
    fixture.run(&fixture.plan(Load { workload, ..load }, 0..ROWS).unwrap()).unwrap();
    fixture
}

fn rows_read(fixture: &Fixture, filter: &Filter) -> u64 {
    fixture.plan_scan(filter, whole_rows(None), None).unwrap().1.summary.rows_read
}

fn snapshot(fixture: &Fixture) -> Snapshot {
    fixture.table.snapshot().unwrap()
}

#[test]
fn a_drifted_query_reads_its_one_block_and_one_that_strays_further_still_gets_its_rows() {
    let fixture = laid_out(&[]);
    assert!(matches!(fixture.first_tree().cut(), Some(Cut::Boxes(_))));
    for number in 0..5 {
        assert!(rows_read(&fixture, &spot(number, 8)) <= 120);
        for drift in [-45, -8, 0, 8, 45, 90] {
            assert_eq!(fixture.select(&spot(number, drift)).unwrap(), in_spot(number, drift));
        }
    }
    assert_eq!(fixture.problems(), [""; 0]);
}

#[test]
fn boxes_on_a_dropped_column_rule_out_no_row_of_a_bucket_written_without_it() {
    let fixture = laid_out(&[]);
    let tree = fixture.first_tree();
    let swap = |bucket| fixture.swap_job(bucket, Cut::at(ID, 2000));
    let jobs: Vec<Job> = tree.nodes().filter(|node| node.cut().is_none()).map(swap).collect();
    let schema = fixture.alter(&["a"], ColumnChange::Drop).unwrap().schema;
    for job in jobs {
        fixture.run(&Job { schema: schema.clone(), ..job }).unwrap();
    }
    let batches = fixture.scan(&within(ID, 100..3000), whole_rows(None)).unwrap();
    assert_eq!(batches.iter().map(|batch| batch.rows).sum::<usize>(), 2900);
    assert_eq!(fixture.problems(), [""; 0]);
}

#[test]
fn a_descriptor_skips_a_block_whose_statistics_take_in_the_query() {
    let read = |described: &[u32]| {
        let fixture = Fixture::empty();
        let job = fixture.load_job(Append, 0..100, &[]).unwrap();
        fixture.run(&job).unwrap();
        fixture.append(1000..1100);
        let job = fixture.optimize_job().unwrap();
        fixture.run(&Job { described: described.iter().copied().collect(), ..job }).unwrap();
        assert_eq!(
            fixture.select(&within(ID, 90..1010)).unwrap(),
            [ids(90..100), ids(1000..1010)].concat()
        );
        assert_eq!(fixture.problems(), [""; 0]);
        rows_read(&fixture, &within(ID, 400..500))
    };
    assert_eq!((read(&[]), read(&[ID, A])), (200, 0));
}

#[test]
fn redundant_partitions_serve_the_queries_within_them_and_keep_to_the_budget() {
    assert!(snapshot(&laid_out(&[])).trees[0].copies.is_empty());
    let mut counts = Vec::new();
    for budget in [0.07, 0.5] {
        let fixture = laid_out(&[("redundancy", &budget.to_string())]);
        let snapshot = snapshot(&fixture);
        assert!(snapshot.stored_bytes() as f64 <= (1.0 + budget) * snapshot.bytes() as f64);
        let served = (0..5).filter(|&number| rows_read(&fixture, &spot(number, 8)) < 70).count();
        assert_eq!(served, snapshot.trees[0].copies.len());
        for (number, drift) in (0..5).flat_map(|number| [(number, 8), (number, 11), (number, 45)]) {
            assert_eq!(fixture.select(&spot(number, drift)).unwrap(), in_spot(number, drift));
        }
        fixture.assert_every_copy_holds(&ids(0..ROWS));
        assert_eq!(fixture.written_files(), fixture.live_files());
        counts.push(served);
    }
    assert!(0 < counts[0] && counts[0] < counts[1] && counts[1] == 5, "{counts:?}");
}

#[test]
fn an_edit_drops_the_partitions_of_its_tree_and_an_append_or_a_rewrite_keeps_them() {
    let fixture = laid_out(&[("redundancy", "0.5")]);
    fixture.append(ROWS..ROWS + 10);
    fixture.run(&fixture.swap_job(&fixture.first_tree(), Cut::at(A, 500))).unwrap();
    assert_eq!(snapshot(&fixture).trees[0].copies.len(), 5);

    let gone = in_spot(2, 0)[0];
    let job = fixture.edit_job(Operation::Delete, &within(ID, gone..gone + 1), 0..0).unwrap();
    assert!(fixture.run(&job).unwrap().trees[0].copies.is_empty());
    assert_eq!(fixture.select(&spot(2, 0)).unwrap(), in_spot(2, 0)[1..]);
    fixture.assert_every_copy_holds(&[ids(0..gone), ids(gone + 1..ROWS + 10)].concat());
    fixture.vacuum_now();
    assert_eq!(fixture.written_files(), fixture.live_files());
}

#[test]
fn the_tree_stands_in_for_a_lost_partition_which_repair_drops() {
    let fixture = laid_out(&[("redundancy", "0.5")]);
    for partition in &snapshot(&fixture).trees[0].copies {
        for bucket in fixture.buckets_of(partition).leaves() {
            fs::remove_file(fixture.root.join(format!("data/{}.parquet", bucket.id))).unwrap();
        }
    }
    (0..5).for_each(|number| {
        assert_eq!(fixture.select(&spot(number, 0)).unwrap(), in_spot(number, 0))
    });
    let means = (&fixture.options(&[]), &*fixture.scratch);
    let repaired = fixture.table.repair(&snapshot(&fixture), means, &mut |_| {}).unwrap();
    assert_eq!((repaired.done.len(), snapshot(&fixture).trees[0].copies.len()), (5, 0));
    assert_eq!(fixture.problems(), [""; 0]);
}

#[test]
fn a_test_of_a_column_with_no_order_is_left_out_of_a_redundant_partition() {
    let fixture = Fixture::empty();
    let load = fixture
        .begin(Append, &[SIZES, &[("redundancy", "1"), ("blockRows", "1500")]].concat())
        .unwrap();
    let filter = Filter::And(vec![spot(1, 0), Filter::Not(Filter::IsNull(TAGS).into())]);
    let job =
        fixture.plan(Load { workload: vec![filter.to_predicate()], ..load }, 0..ROWS).unwrap();
    assert_eq!(fixture.run(&job).unwrap().all_copies().count(), 2);
    fixture.assert_every_copy_holds(&ids(0..ROWS));
}
