//! What a plan costs under some way of storing its tables, in seconds of one core.
//!
//! Its shuffles are those that the planner itself would leave. The prices come from joins of TPC-H on
//! two cores, and only say how plans compare.

use crate::exchange::{self, Input, Operator, Placement, Plan, Shuffle, Stored};
use crate::graph::{Graph, Key};
use crate::{Node, Term};

/// For the work as such, for each row, and for each of its bytes.
struct Price(f64, f64, f64);

const READ: Price = Price(0.05, 30e-9, 2e-9);
/// With the sort that follows.
const SHUFFLE: Price = Price(0.05, 300e-9, 3e-9);
const BROADCAST: Price = Price(0.03, 300e-9, 3e-9);
/// What a key adds to a write: more files, and a hash of each row.
const KEYING: Price = Price(0.1, 50e-9, 0.0);

/// One simple function of one row.
const CALL: f64 = 20e-9;
/// A shuffle and its sort evaluate each key about so often.
const EVALUATIONS: f64 = 4.0;
const REWRITING_PER_STORED_BYTE: f64 = 120e-9;

/// Any number, as long as it is the same throughout.
const PARTS: u32 = 64;

/// How a table is kept.
#[derive(Clone, Copy, Default)]
pub(crate) struct Keeping<'k> {
    pub(crate) key: Option<&'k Key>,
    pub(crate) is_broadcast: bool,
}

impl Price {
    fn of(&self, rows: f64, width: f64) -> f64 {
        self.0 + rows * (self.1 + width * self.2)
    }
}

/// In simple functions.
pub(crate) fn complexity(term: &Term) -> f64 {
    let Node::Call(call) = &term.node else { return 0.0 };
    let is_dear = ["udf", "Json", "RegExp", "ParseUrl"].iter().any(|word| call.name.contains(word));
    call.args.iter().map(complexity).sum::<f64>() + if is_dear { 40.0 } else { 1.0 }
}

pub(crate) fn keying(key: &Key, rows: f64) -> f64 {
    KEYING.of(rows, 0.0) + rows * key.complexity() * CALL
}

pub(crate) fn rewriting(stored_bytes: f64) -> f64 {
    stored_bytes * REWRITING_PER_STORED_BYTE
}

/// `keeping` is by dataset.
pub(crate) fn seconds<'k>(graph: &Graph, keeping: impl Fn(&str) -> Keeping<'k>) -> f64 {
    let (rows, mut seconds, mut operators) = (graph.rows(), 0.0, Vec::new());
    let priced = |price: &Price, step: usize| price.of(rows[step], graph.steps[step].width);
    let placed = |keys| Placement { keys, parts: PARTS, ranged: false };
    for (position, step) in graph.steps.iter().enumerate() {
        let is_broadcast = |from| {
            graph.source_under(from).is_some_and(|source| keeping(&source.dataset).is_broadcast)
        };
        // A join that needs no keys broadcasts a side already.
        let sent = step.inputs.iter().filter(|feed| feed.may_broadcast && !feed.need.is_empty());
        let sent = sent.filter(|feed| is_broadcast(feed.from));
        let sent = sent.map(|feed| feed.from).min_by(|&a, &b| rows[a].total_cmp(&rows[b]));
        seconds += sent.map_or(0.0, |from| priced(&BROADCAST, from));
        seconds += step.source.as_ref().map_or(0.0, |_| priced(&READ, position));

        let inputs = step.inputs.iter().map(|feed| {
            let need: Vec<Term> =
                feed.need.iter().filter(|_| sent.is_none()).map(|need| need.term.clone()).collect();
            let shuffle = (!need.is_empty()).then(|| Shuffle {
                placement: placed(need.clone()),
                twin: feed.from,
                keeps_spread: false,
            });
            let keeps_placement = feed.keeps_placement && sent != Some(feed.from);
            Input { from: feed.from, need, shuffle, keeps_placement, sort: Vec::new() }
        });
        let keys =
            step.source.as_ref().and_then(|source| keeping(&source.dataset).key?.in_scan(source));
        operators.push(Operator {
            inputs: inputs.collect(),
            stored: keys.map(|keys| Stored {
                placement: placed(keys),
                sortable: [].into(),
                sortable_parts: 0,
            }),
            bytes: step.source.as_ref().map_or(0.0, |_| rows[position] * step.width),
            ..Operator::default()
        });
    }
    let plan = Plan { operators };
    let shuffle = |(step, input): (usize, usize)| {
        let Input { from, need, .. } = &plan.operators[step].inputs[input];
        priced(&SHUFFLE, *from)
            + rows[*from] * EVALUATIONS * CALL * need.iter().map(complexity).sum::<f64>()
    };
    seconds + exchange::shuffled_inputs(&plan).into_iter().map(shuffle).sum::<f64>()
}
