//! When the search rewrites and when it holds back, on the examples of section 4.

use std::collections::BTreeSet;

use amoeba_layout::adapt::{Method, StoredBucket};
use amoeba_layout::{Cut, Node, Predicate};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::data::*;
use crate::model_table::ModelTable;

/// One bucket of 1,000 rows, cut in two at the middle of A's range.
fn halved() -> ModelTable {
    ModelTable::with_shape(&uniform(1, 1000), sizes(800, 1000), &Node::Leaf(twig(A, 500)))
}

/// A table that has no cut on A or B.
fn blind_to_a_and_b(columns: u64, bucket_rows: u64) -> ModelTable {
    ModelTable::loaded(&uniform(columns, 1024), sizes(32, bucket_rows), &[(A, 0.0), (B, 0.0)])
}

#[test]
fn a_cut_moves_from_the_half_to_the_quarter_once_the_saving_exceeds_the_cost() {
    let mut table = halved();
    // Each run would have been spared 250 rows, and the rewrite costs 4,000.
    let runs = table.runs_until_rewrite(&under(A, 250));
    assert!((16..=20).contains(&runs), "{runs} runs");
    assert_eq!(table.blocks().leaves().map(Vec::len).collect::<Vec<_>>(), [250, 750]);
    assert_eq!(share_read(&table.blocks(), &under(A, 250)), 0.25);
}

#[test]
fn untaught_rows_get_an_advance_that_follows_the_share_spared() {
    let runs_until_rewrite = |below| {
        let mut table = halved();
        table.tree = table.tree.map(&mut |old| StoredBucket { untaught: true, ..old.clone() });
        table.runs_until_rewrite(&under(A, below))
    };
    // Of the 500 rows that each run reads, it would be spared half in one case and a fifth in the
    // other. So 1,000 and 2,400 of the cost of 4,000 must be saved.
    assert!((4..=7).contains(&runs_until_rewrite(250)), "{}", runs_until_rewrite(250));
    assert!((24..=29).contains(&runs_until_rewrite(400)), "{}", runs_until_rewrite(400));
}

#[test]
fn a_rewrite_that_is_not_due_says_how_far_it_has_come() {
    let mut table = halved();
    (0..8).for_each(|_| table.record(&under(A, 250)));
    let decision = table.search();
    assert!(decision.due.is_empty());
    let nearest = decision.nearest.unwrap();
    assert_eq!(nearest.cost, 4000.0);
    assert!((1500.0..=2000.0).contains(&nearest.saved), "{nearest:?}");
}

#[test]
fn the_newest_cut_is_swapped_in_when_it_serves_the_earlier_query_too() {
    let mut table = halved();
    table.model.rewrite.per_row = 0.1;
    assert!(table.run(&under(A, 250)).is_empty(), "a query is no judge of its own cut");
    let steps = table.run(&under(A, 260));
    assert!(matches!(&steps[..], [step] if matches!(step.method, Method::Swap(_))), "{steps:?}");
    assert_eq!(share_read(&table.blocks(), &under(A, 260)), 0.26);
}

#[test]
fn two_alternating_queries_repartition_once_and_then_no_more() {
    let mut table = ModelTable::with_shape(&grid(4, 4), sizes(128, 256), &Node::Leaf(twig(C, 2)));
    let rewrites: usize =
        [A, B].iter().cycle().take(200).map(|&column| table.run(&under(column, 2)).len()).sum();
    assert_eq!(rewrites, 1);
    let mut shares = [A, B].map(|column| share_read(&table.blocks(), &under(column, 2)));
    shares.sort_by(f64::total_cmp);
    assert_eq!(shares, [0.5, 1.0]);
}

#[test]
fn a_random_workload_does_not_repartition() {
    for seed in 0..3 {
        let mut table = ModelTable::loaded(&uniform(8, 2048), sizes(128, 512), &[]);
        let mut random = SmallRng::seed_from_u64(seed);
        for run in 0..40 {
            let from = random.random_range(0..1850);
            let steps = table.run(&between(random.random_range(0..8), from, from + 200));
            assert!(steps.is_empty(), "seed {seed}, run {run}: {steps:?}");
        }
    }
}

#[test]
fn queries_that_no_layout_can_help_do_not_repartition() {
    let mut table = blind_to_a_and_b(4, 256);
    (0..200).for_each(|_| table.record(&under(A, 5000)));
    assert!(table.search().due.is_empty());
}

#[test]
fn a_query_with_several_predicates_gets_cuts_for_all_of_them() {
    let mut table = blind_to_a_and_b(4, 256);
    let both = Predicate::and([under(A, 256), between(B, 400, 656)]);
    assert_eq!(share_read(&table.blocks(), &both), 1.0);
    table.runs_until_rewrite(&both);
    // Either predicate alone leaves a quarter.
    assert!(share_read(&table.blocks(), &both) < 0.1, "{}", share_read(&table.blocks(), &both));
}

#[test]
fn a_layout_that_fits_its_workload_is_left_alone() {
    let (mut table, wanted) = (blind_to_a_and_b(4, 256), between(A, 300, 400));
    table.runs_until_rewrite(&wanted);
    assert!((0..60).all(|_| table.run(&wanted).is_empty()));
}

#[test]
fn only_buckets_that_queries_read_are_rewritten() {
    let shape = Node::split(Cut::at(A, 512), Node::Leaf(twig(C, 512)), Node::Leaf(twig(C, 512)));
    let mut table = ModelTable::with_shape(&uniform(3, 1024), sizes(300, 600), &shape);
    (0..30).for_each(|_| table.record(&Predicate::and([between(A, 512, 1024), under(B, 300)])));
    let steps = table.adapt();
    assert!(matches!(&steps[..], [step] if step.buckets == (1..2)), "{steps:?}");
}

#[test]
fn saving_that_has_paid_for_one_rewrite_does_not_pay_for_the_next() {
    let mut table = halved();
    (0..40).for_each(|_| table.record(&under(A, 250)));
    let mut saved_after = |paid_until| {
        table.tree = table.tree.map(&mut |bucket| StoredBucket { paid_until, ..bucket.clone() });
        table.search().due.first().map(|(step, _)| step.saved)
    };
    let (all, half) = (saved_after(0).unwrap(), saved_after(20).unwrap());
    assert!((0.45..=0.55).contains(&(half / all)), "{half} of {all}");
    assert_eq!(saved_after(30), None);
    assert_eq!(saved_after(40), None);
}

#[test]
fn a_narrow_query_needs_many_more_runs_than_one_that_reads_every_column() {
    let (mut wide, mut narrow) = (blind_to_a_and_b(20, 1024), blind_to_a_and_b(20, 1024));
    narrow.selected = BTreeSet::from([A]);
    let wide_runs = wide.runs_until_rewrite(&under(A, 128));
    let narrow_runs = narrow.runs_until_rewrite(&under(A, 128));
    assert!(wide_runs <= 8 && narrow_runs >= 10 * wide_runs, "{wide_runs} and {narrow_runs}");
}

#[test]
fn a_rebuild_serves_the_whole_window_for_the_price_of_one_rewrite() {
    let mut table = blind_to_a_and_b(4, 1024);
    let workload = [under(A, 128), between(A, 600, 728), between(B, 300, 428)];
    workload.iter().cycle().take(30).for_each(|predicate| table.record(predicate));
    let steps = table.adapt();
    assert!(matches!(&steps[..], [step] if matches!(step.method, Method::Rebuild(_))), "{steps:?}");
    for predicate in &workload {
        let read = share_read(&table.blocks(), predicate);
        assert!(read < 0.3, "{predicate:?} reads {read}");
    }
}

/// What is saved and what is needed for a rewrite of the one bucket, after these runs.
fn saved_and_needed(runs: &[(Predicate, usize)]) -> (f64, f64) {
    let mut table = blind_to_a_and_b(4, 1024);
    for (predicate, count) in runs {
        (0..*count).for_each(|_| table.record(predicate));
    }
    let decision = table.search();
    let step = decision.due.into_iter().next().map(|(step, _)| step).or(decision.nearest);
    step.map_or((0.0, 0.0), |step| (step.saved, step.needed / step.cost))
}

#[test]
fn a_column_that_is_no_longer_filtered_on_pays_for_nothing_until_it_is_again() {
    let (helped, hopeless) = (under(A, 128), under(B, 5000));
    let saved_after = |pause, again| {
        let runs = [(helped.clone(), 30), (hopeless.clone(), pause), (helped.clone(), again)];
        saved_and_needed(&runs).0
    };
    assert!(saved_after(5, 0) > 20_000.0);
    assert_eq!(saved_after(20, 0), 0.0);
    assert!(saved_after(20, 1) > 20_000.0);
}

#[test]
fn more_saving_is_needed_after_a_column_that_could_not_have_repaid_a_rewrite() {
    let needed_after = |runs| saved_and_needed(&[(under(B, 128), runs), (under(A, 128), 12)]).1;
    // A rewrite costs four runs. Half of all reading was for a fleeting column in the first case.
    assert!((needed_after(12) - 2.0).abs() < 1e-9, "{}", needed_after(12));
    assert_eq!(needed_after(40), 1.0);
}
