//! Advice on made-up plans. The end-to-end tests have Spark's own.

use super::*;
use crate::{Call, Node, Type};

fn long(node: Node) -> Term {
    Term { kind: Type("long".into()), node }
}

fn divided(by: i64) -> Term {
    let args = vec![long(Node::Column(0)), long(Node::Literal(Some(by.to_string())))];
    long(Node::Call(Call { name: "IntegralDivide".into(), args, ..Call::default() }))
}

fn needing(from: usize, key: Term) -> Input {
    let placement = Placement { keys: vec![key.clone()], parts: 200, ranged: false };
    Input {
        from,
        need: vec![key],
        shuffle: Some(Shuffle { placement, twin: from, keeps_spread: false }),
        keeps_placement: true,
        sort: Vec::new(),
    }
}

fn over(inputs: Vec<Input>) -> Operator {
    Operator { inputs, ..Operator::default() }
}

fn advice(operators: Vec<Operator>, skews: Vec<(Vec<Term>, Option<f64>)>, slots: usize) -> Advice {
    advise(Request { plan: Plan { operators }, knowledge: Knowledge::default(), skews, slots })
}

#[test]
fn a_coarser_key_is_taken_only_if_no_value_has_more_than_a_slots_share() {
    let chain = || {
        vec![
            over(vec![]),
            over(vec![needing(0, long(Node::Column(0)))]),
            over(vec![needing(1, divided(10))]),
        ]
    };
    assert_eq!(advice(chain(), vec![], 2).wanted, [[divided(10)]]);
    for (skew, slots, is_taken) in
        [(Some(0.1), 2, true), (Some(0.2), 2, false), (Some(0.1), 64, false), (None, 2, false)]
    {
        assert_eq!(advice(chain(), vec![(vec![divided(10)], skew)], slots).is_better, is_taken);
    }
}

fn scan(column: u32, parts: u32, bytes: f64) -> Operator {
    let placement = Placement { keys: vec![long(Node::Column(column))], parts, ranged: false };
    let stored = Stored { placement, sortable: [column].into(), sortable_parts: 8 };
    Operator { stored: Some(stored), bytes, ..Operator::default() }
}

fn join() -> Operator {
    over([0, 1].map(|side| needing(side as usize, long(Node::Column(side)))).into())
}

#[test]
fn small_parts_share_tasks_while_every_slot_has_one() {
    for (bytes, slots, other_parts, tasks) in [
        (1e6, 2, 16, 2),
        (1e6, 3, 16, 4),
        (1e6, 1, 16, 2),
        (2e8, 2, 16, 8),
        (1e6, 2, 64, 8),
        (0.0, 2, 16, 16),
    ] {
        let plan = vec![scan(0, 16, bytes), scan(1, other_parts, bytes), join()];
        let advice = advice(plan, vec![], slots);
        assert_eq!([&0, &1].map(|scan| advice.readings[scan].parts), [tasks; 2]);
    }
}

#[test]
fn of_two_tables_whose_counts_do_not_fit_the_smaller_is_shuffled() {
    for (parts, shuffled, count) in
        [(64, [false, false], 16), (256, [true, false], 256), (24, [true, false], 24)]
    {
        let arrangement = &advice(vec![scan(0, 16, 1e8), scan(1, parts, 9e8), join()], vec![], 2)
            .arrangements[&2];
        assert_eq!((&arrangement.shuffled[..], arrangement.parts), (&shuffled[..], count));
    }
}

#[test]
fn no_later_operator_relies_on_a_join_that_may_yet_be_split() {
    for may_be_split in [false, true] {
        let join = Operator { may_be_split, ..join() };
        let group = over(vec![needing(2, long(Node::Column(0)))]);
        let advice = advice(vec![over(vec![]), over(vec![]), join, group], vec![], 2);
        assert_eq!(advice.is_better, !may_be_split);
    }
}

#[test]
fn a_shuffle_that_keeps_the_spread_stays_for_fewer_parts_or_a_coarser_key() {
    let column = long(Node::Column(0));
    for (key, parts, goes) in
        [(column.clone(), 200, true), (column.clone(), 2, false), (divided(10), 200, false)]
    {
        for keeps_spread in [false, true] {
            let placed = vec![Placement { keys: vec![key.clone()], parts, ranged: false }];
            let mut input = needing(0, column.clone());
            input.shuffle.as_mut().unwrap().keeps_spread = keeps_spread;
            let plan = vec![Operator { placed, ..Operator::default() }, over(vec![input])];
            assert_eq!(advice(plan, vec![], 2).is_better, goes || !keeps_spread);
        }
    }
}
