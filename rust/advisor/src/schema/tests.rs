//! Advice on a small made-up schema.

use super::*;
use crate::examples::{Quiet, join, snowflake};

fn keys(advice: &Advice) -> Vec<Option<&str>> {
    advice.settings.iter().map(|setting| setting.hash_by.as_deref()).collect()
}

fn dominated_by(query: usize) -> Problem {
    let mut problem = snowflake();
    problem.queries[query].frequency = 50.0;
    problem
}

#[test]
fn advice_follows_the_mix_and_no_other_method_is_better() {
    let first = advise(&dominated_by(0), &[], &mut Quiet::default()).unwrap();
    let second =
        advise(&dominated_by(1), std::slice::from_ref(&first.model), &mut Quiet::default())
            .unwrap();
    assert_eq!(keys(&first)[..2], [Some("order"), Some("order")]);
    assert_eq!([keys(&second)[0], keys(&second)[2]], [Some("part"), Some("part")]);
    for advice in [first, second] {
        let costs = &advice.comparisons[0];
        let advised = costs["current layout"] - advice.saving_seconds;
        assert_eq!(costs.len(), 6);
        assert!(costs.values().all(|cost| advised <= cost * (1.0 + 1e-6)), "{costs:?}");
        assert!(advice.saving_seconds > 0.0 && advice.settings[0].rewrite_seconds > 0.0);
    }
}

#[test]
fn what_is_broadcast_stays_within_the_limit() {
    for (limit, tables) in [(0.0, 0), (2e6, 1)] {
        let problem = Problem { broadcast_bytes: limit, ..snowflake() };
        let advice = advise(&problem, &[], &mut Quiet::default()).unwrap();
        let sent: Vec<u64> =
            advice.settings.iter().filter_map(|setting| setting.broadcast_bytes).collect();
        assert_eq!(sent.len(), tables);
        assert!(sent.iter().sum::<u64>() as f64 <= limit);
    }
}

#[test]
fn training_is_seeded_and_a_saved_model_needs_none_or_less() {
    let (mut engines, mut fewer) = ([(); 4].map(|()| Quiet::default()), snowflake());
    fewer.queries.pop();
    let [first, again] = [0, 1].map(|turn| advise(&fewer, &[], &mut engines[turn]).unwrap().model);
    assert_eq!(first, again);
    assert_eq!(advise(&fewer, &[again], &mut engines[2]).unwrap().model, first);
    assert!(engines[2].said.is_empty());
    let advice = advise(&snowflake(), &[first], &mut engines[3]).unwrap();
    assert_eq!(engines[3].said[0], "training the saved agent, 0%");
    assert!(
        advice.comparisons[0]["learned policy"] < 1.1 * advice.comparisons[0]["exhaustive search"]
    );
}

#[test]
fn trials_overrule_the_cost_model_and_none_is_run_twice() {
    let mut engine = Quiet { trials_left: 1000, slow_key: Some("order"), ..Quiet::default() };
    let advice = advise(&Problem { refines: true, ..dominated_by(0) }, &[], &mut engine).unwrap();
    assert_ne!(keys(&advice)[0], Some("order"));
    let cases: std::collections::BTreeSet<String> =
        engine.trials.iter().map(|trial| format!("{} {:?}", trial.query, trial.settings)).collect();
    assert_eq!(cases.len(), engine.trials.len());
    assert!(engine.trials[0].timeout.is_none() && engine.trials.last().unwrap().timeout.is_some());

    let mut hurried = Quiet { trials_left: 2, ..Quiet::default() };
    advise(&Problem { refines: true, ..snowflake() }, &[advice.model], &mut hurried).unwrap();
    assert_eq!(hurried.trials.len(), 2);
}

#[test]
fn a_table_with_too_few_rows_for_its_parts_is_offered_no_key() {
    for (rows, is_offered) in [(63.0, false), (64.0, true)] {
        let mut problem = snowflake();
        problem.queries[3].graph = join([("items", 6e7), ("shops", rows)], "shop");
        let ways = &Space::new(&problem).ways[4];
        assert_eq!(ways.iter().any(|way| way.sql.is_some()), is_offered, "{rows}");
    }
}
