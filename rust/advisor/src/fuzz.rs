//! The history's files and the engine's requests are changed, parsed and then acted on.

#[path = "../../table/tests/fuzzer/mod.rs"]
mod fuzzer;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::examples::{Quiet, join};
use crate::history::{History, Run};
use crate::schema::{Engine, Model, Problem, Trial};
use crate::selector::{self, Selector};
use crate::{Knowledge, Term, exchange, schema};

#[global_allocator]
static ALLOCATOR: fuzzer::Capped = fuzzer::Capped;

/// `act` must take the document as it is, and says whether it took a changed one.
fn fuzz<T: DeserializeOwned>(rounds: u64, document: Value, act: impl Fn(T) -> bool) {
    assert!(act(serde_json::from_value(document.clone()).unwrap()));
    fuzzer::fuzz(rounds, |mutator| {
        serde_json::from_slice(&mutator.json_text(&document)).is_ok_and(&act)
    });
}

fn column(id: u32) -> Value {
    json!({"type": "long", "column": id})
}

fn call(name: &str, kind: &str, args: &[Value]) -> Value {
    json!({"type": kind, "call": {"name": name, "mode": "ansi", "zone": "+01:00", "detail": "f", "args": args}})
}

fn number(value: i64) -> Value {
    json!({"type": "long", "literal": value.to_string()})
}

/// Of the column 0. They give the fuzzer the names and types that the rules look for.
fn terms() -> Vec<Value> {
    let of_numbers = ["IntegralDivide", "Add", "Subtract", "Multiply", "Pmod", "ShiftRight"];
    let of_numbers = of_numbers.map(|name| call(name, "long", &[column(0), number(10)]));
    let [text, time, decimal, double] =
        ["string", "timestamp", "decimal(22,2)", "double"].map(|to| call("Cast", to, &[column(0)]));
    let (month, date) = (
        json!({"type": "string", "literal": "'month"}),
        call("Cast", "date", std::slice::from_ref(&time)),
    );
    let others = [
        call("udf", "long", &[column(0)]),
        call("Substring", "string", &[text.clone(), number(1), number(3)]),
        call("Concat", "string", &[month.clone(), call("Reverse", "string", &[text])]),
        call("TruncTimestamp", "timestamp", &[month.clone(), time]),
        call("TruncDate", "date", &[date.clone(), month]),
        call("Year", "integer", &[call("DateAdd", "date", &[date, number(1)])]),
        call("Floor", "long", &[call("UnaryMinus", "decimal(22,2)", &[decimal])]),
        call("NormalizeNaNAndZero", "double", &[double]),
    ];
    [&of_numbers[..], &others].concat()
}

fn knowledge() -> Value {
    let body = call("Add", "long", &[json!({"type": "long", "key": 0}), number(1)]);
    json!({
        "columns": {"0": {"range": [-5, 900], "is_text": true}},
        "udfs": {"f": {"body": body, "declared": null}},
        "unbuilt": [],
    })
}

#[test]
fn fuzz_terms() {
    fuzz(1000, json!([terms(), knowledge()]), |(terms, knowledge): (Vec<Term>, Knowledge)| {
        for term in &terms {
            knowledge.trace_to_column(term);
            knowledge.is_total(term, &[]);
            knowledge.meet(std::slice::from_ref(term), &terms);
        }
        true
    });
}

#[test]
fn fuzz_plans() {
    let (placed, coarse) = (|key: &Value| json!({"keys": [key], "parts": 16}), &terms()[0]);
    let input = |from: usize, key: &Value| {
        let (shuffle, sort) = (
            json!({"placement": placed(key), "twin": from}),
            json!([{"term": key, "descending": false, "nulls_last": false}]),
        );
        json!({"from": from, "need": [key], "shuffle": shuffle, "sort": sort, "keeps_placement": true})
    };
    let scan = |id: u32| json!({"bytes": 9, "stored": {"placement": placed(&column(id)), "sortable": [id], "sortable_parts": 8}});
    let plan = json!([
        scan(0),
        scan(1),
        {"inputs": [input(0, &column(0)), input(1, &column(1))]},
        {"inputs": [input(2, &terms()[1])], "keeps_order": true},
        {"inputs": [input(3, coarse)]},
        {"placed": [placed(&column(2))], "order": []},
        {"inputs": [input(4, coarse), input(5, &column(2))]},
    ]);
    let request =
        json!({"plan": plan, "knowledge": knowledge(), "skews": [[[coarse], 0.01]], "slots": 2});
    fuzz(2000, request, |request| exchange::advise(request).is_better);
}

#[test]
fn fuzz_runs() {
    let features = selector::Features::default();
    let day = |day: i64, decision: Value| {
        let (name, graph) =
            (format!("day{day}"), |name| join([(name, 1e7), ("other", 1e6)], "user"));
        [
            json!({"id": name, "signature": "writes", "time": day * 1000, "seconds": 1, "graph": [], "output": name, "decision": decision}),
            json!({"id": day.to_string(), "signature": "joins", "time": day * 1000 + 1, "seconds": 9 - 4 * day, "graph": graph(&name), "stands_for": 1}),
        ]
    };
    let runs =
        [day(0, Value::Null), day(1, json!({"candidates": [features], "taken": 0}))].concat();
    let selector = Selector::untrained(0);
    fuzz(2000, json!(runs), |runs: Vec<Run>| {
        let history = History::new(&runs);
        History::new(&history.bounded()).mix();
        selector::choose(&history, ("writes", 5000), &[], || selector.clone()).is_some()
    });
}

#[test]
fn fuzz_selectors() {
    fuzz(200, json!(Selector::untrained(0)), |selector: Selector| {
        selector.is_sound() && selector.best(&[selector::Features::default()]) <= Some(0)
    });
}

/// Stops any training, which is too slow to fuzz, as it has run its first episodes.
struct Impatient(usize);

impl Engine for Impatient {
    fn progress(&mut self, _: String) -> bool {
        self.0 += 1;
        self.0 < 2
    }

    fn run(&mut self, _: Trial) -> Option<f64> {
        None
    }
}

#[test]
fn fuzz_problems_and_models() {
    let problem = json!({
        "tables": [
            {"dataset": "a", "stored_bytes": 1e9, "hash_by": "id", "key": [column(0)], "columns": {"0": "id"}},
            {"dataset": "b", "stored_bytes": 1e5, "is_broadcast": true},
        ],
        "queries": [{"signature": "q", "frequency": 2, "graph": join([("a", 1e7), ("b", 1e4)], "user")}],
        "broadcast_bytes": 1e6, "seed": 1, "refines": false, "mixes": [[0.5]],
    });
    let sound: Problem = serde_json::from_value(problem.clone()).unwrap();
    let model = schema::advise(&sound, &[], &mut Quiet::default()).unwrap().model;
    fuzz(300, problem, |problem| {
        schema::advise(&problem, std::slice::from_ref(&model), &mut Impatient(0)).is_ok()
    });
    // Its weights are too many to copy in each round, and are only numbers.
    let mut stored = json!(model);
    let weights = stored["general"]["weights"].take();
    fuzz(100, stored, |mut stored: Value| {
        stored.pointer_mut("/general/weights").into_iter().for_each(|own| *own = weights.clone());
        serde_json::from_value::<Model>(stored)
            .is_ok_and(|model| schema::advise(&sound, &[model], &mut Impatient(0)).is_ok())
    });
}
