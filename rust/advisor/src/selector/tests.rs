//! Choices from made-up histories.

use std::sync::LazyLock;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::simulation::Workload;
use super::*;
use crate::examples::join;

const DAY: i64 = 86_400_000;

static TRAINED: LazyLock<Selector> = LazyLock::new(|| Selector::trained(0));

/// A job writes the table of a day, and another joins it on a column.
fn day(number: i64, rows: f64, column: &str) -> [Run; 2] {
    let (table, time) = (format!("day{number}"), number * DAY);
    let run = |signature: &str, time| Run {
        id: format!("{signature}{number}"),
        signature: signature.into(),
        time,
        seconds: 10.0,
        ..Run::default()
    };
    [
        Run { output: Some(table.clone()), ..run("producer", time) },
        Run { graph: join([(&table, rows), ("other", 1e6)], column), ..run(column, time + 1000) },
    ]
}

fn chosen(runs: &[Run], today: i64) -> Option<Choice> {
    choose(&History::new(runs), ("producer", today * DAY), &[], || TRAINED.clone())
}

fn key(runs: &[Run], today: i64) -> Option<String> {
    chosen(runs, today).unwrap().sql
}

#[test]
fn the_trained_selector_beats_its_untrained_self_and_always_taking_the_best_estimate() {
    let mut random = SmallRng::seed_from_u64(99);
    let workloads: Vec<_> = (0..2000).map(|_| Workload::draw(&mut random)).collect();
    let total = |pick: &dyn Fn(&[Features]) -> Option<usize>| {
        workloads.iter().map(|one| one.reward(pick(&one.candidates))).sum::<f64>()
    };
    let (trained, untrained) =
        (total(&|all| TRAINED.best(all)), total(&|all| Selector::untrained(0).best(all)));
    let by_estimate =
        total(&|all| (0..all.len()).max_by(|&a, &b| all[a].gain().total_cmp(&all[b].gain())));
    assert!(
        trained > 1.2 * untrained.max(0.0) && trained > by_estimate,
        "{trained} {untrained} {by_estimate}"
    );
}

#[test]
fn one_earlier_run_is_enough_at_any_size_that_pays() {
    for rows in [1e6, 1e7, 1e9] {
        assert_eq!(key(&day(0, rows, "user"), 1).as_deref(), Some("user"), "{rows}");
    }
    assert!(chosen(&day(0, 1e7, "user")[..1], 1).is_none());
    assert!(chosen(&day(0, 100.0, "user"), 1).unwrap().reason.ends_with("it would not pay"));
}

#[test]
fn a_key_that_is_skewed_or_long_unused_is_not_taken() {
    let mut runs = day(0, 1e7, "user");
    assert_eq!(key(&runs, 90), None);
    runs[1].graph.steps[2].inputs[0].need[0].skew = Some(0.4);
    assert_eq!(chosen(&runs, 1).unwrap().reason, "not stored by user: it is skewed");
}

#[test]
fn the_key_that_most_consumers_want_wins() {
    let runs = [day(0, 1e7, "user"), day(1, 1e7, "shop"), day(2, 1e7, "shop"), day(3, 1e7, "shop")];
    assert_eq!(key(&runs.concat(), 4).as_deref(), Some("shop"));
}

#[test]
fn a_read_of_what_another_job_has_since_written_does_not_count() {
    let [producer, consumer] = day(0, 1e7, "user");
    let other =
        Run { id: "other".into(), signature: "other".into(), time: 500, ..producer.clone() };
    assert!(chosen(&[producer, other, consumer], 1).is_none());
}

#[test]
fn a_key_under_which_consumers_were_slower_is_given_up() {
    for (seconds, is_kept) in [(4.0, true), (10.5, true), (25.0, false)] {
        let mut runs = day(0, 1e7, "user").to_vec();
        for today in 1..4 {
            let ([producer, consumer], decision) =
                (day(today, 1e7, "user"), chosen(&runs, today).unwrap().decision);
            let seconds = if decision.is_some() { seconds } else { consumer.seconds };
            runs.extend([Run { decision, ..producer }, Run { seconds, ..consumer }]);
        }
        assert_eq!(key(&runs, 4).is_some(), is_kept, "{seconds}");
    }
}

#[test]
fn a_history_is_bounded_and_still_counts_what_it_drops() {
    let frequent = (0..3000).map(|number| Run {
        id: number.to_string(),
        time: DAY + number,
        ..Run::default()
    });
    let runs: Vec<Run> = frequent.chain(day(0, 1e7, "user")).collect();
    let kept = History::new(runs.iter().chain(&runs)).bounded();
    assert_eq!((kept.len(), History::new(&kept).mix()[0].1), (18, 3000));
    assert_eq!(key(&kept, 1).as_deref(), Some("user"));
    let distinct: Vec<Run> =
        runs.into_iter().map(|run| Run { signature: run.id.clone(), ..run }).collect();
    assert_eq!(History::new(&distinct).bounded().len(), 500);
}
