//! What users type and what tasks are sent is changed, parsed and then acted on.

use std::sync::Arc;

use amoeba_layout::Predicate;
use amoeba_table::scan::{Aggregate, Extent, Output, Scan, ScanTask};
use amoeba_table::schema::InputField;
use amoeba_table::write::{Job, Load, SaveMode, Staged, Written};
use amoeba_table::{Alteration, Error, Given, Result, Table};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::memory::{Files, Memory};
use super::tables::{self, mixed};
use super::uses;
use crate::engine::write_all;
use crate::fuzzer::fuzz;
use crate::rows::{self, A, B, ID, TEXT, field, narrow};

/// Each seed is a table and a request for it.
fn fuzz_requests<T: DeserializeOwned>(
    rounds: u64,
    seeds: &[(Files, Value)],
    act: impl Fn(&Arc<Table>, T) -> Result<()>,
) {
    for (files, request) in seeds {
        act(&Memory::of(files).table(9), serde_json::from_value(request.clone()).unwrap()).unwrap();
    }
    fuzz(rounds, |mutator| {
        let (files, request) = mutator.pick(seeds);
        // Most changes do not parse, and those that do tell more.
        let parse = |_| serde_json::from_slice(&mutator.json_text(request)).ok();
        let request = (0..3).find_map(parse);
        request.is_some_and(|request| act(&Memory::of(files).table(9), request).is_ok())
    });
}

fn for_every_table(request: Value) -> Vec<(Files, Value)> {
    tables::all().map(|files| (files.clone(), request.clone())).into()
}

/// With the files that planning leaves.
fn planned(plan: impl Fn(&Arc<Table>) -> Vec<Value>) -> Vec<(Files, Value)> {
    let of_table = |files| {
        let folder = Memory::of(files);
        let requests = plan(&folder.table(2));
        requests.into_iter().map(move |request| (folder.0.lock().clone(), request))
    };
    tables::all().into_iter().flat_map(of_table).collect()
}

#[test]
fn fuzz_options() {
    let given = json!({
        "call": {
            "blockRows": "32", "bucketBytes": "4kb", "drift": "0.02", "redundancy": "0.5",
            "replicas": "2", "weights": "a:12,`point`.u:4", "workload": r#"["a > 1"]"#,
            "txnAppId": "stream", "txnVersion": "7", "hdfsReplication": "2",
        },
        "session": {
            "adapt": "Inline", "taskMemory": "1m", "broadcastBytes": "64m", "retentionHours": "1.5",
            "zookeeper": "one:2181,[::1]/root", "zookeeperUser": "u", "zookeeperPassword": "p",
        },
        "partition_by": ["point.v"],
        "properties": {"owner": "me", "hashBy": "a", "hashBuckets": "4"},
    });
    // A load takes no locks, so the server is never asked.
    fuzz_requests(150, &for_every_table(given), |table, given: Given| {
        uses::load(table, uses::begin(table, &given)?)?;
        uses::vacuum(table)
    });
}

#[test]
fn fuzz_schemas() {
    let plain = |kind: &str| field(kind, kind, vec![]);
    let kinds = ["boolean", "decimal(20,2)", "time(6)", "string collate UNICODE", "void", "date"];
    let mut input = [rows::input(), kinds.map(plain).into()].concat();
    input.push(field("pairs", "map", vec![plain("string"), plain("interval day to second")]));
    input.push(field(
        "any",
        "variant",
        ["value", "metadata"].map(|one| field(one, "binary", vec![])).into(),
    ));
    let seeds = [SaveMode::Append, SaveMode::Overwrite]
        .map(|mode| (tables::PLAIN.clone(), json!([mode, input])));
    fuzz_requests(200, &seeds, |table, (mode, input): (SaveMode, Vec<InputField>)| {
        let given = crate::fixture::given(&[("mergeSchema", "true")]);
        uses::load(table, table.begin_load(mode, &input, &given)?.ok_or(Error::Repeated)?)?;
        uses::scan_rows(table)
    });
}

#[test]
fn fuzz_alterations() {
    let alterations = json!([
        {"column": [["point", "w"], {"add": field("", "array", vec![field("e", "date", vec![])])}]},
        {"column": [["b"], {"rename": "c"}]},
        {"column": [["point", "u"], "drop"]},
        {"column": [["x"], {"move": "id"}]},
        {"column": [["text"], {"note": ["comment", "words"]}]},
        {"column": [["id"], "allow_null"]},
        {"property": ["weights", "x:3"]},
        {"property": ["workload", null]},
        {"hints": ["point.v"]},
        {"key": "remove"},
    ]);
    fuzz_requests(200, &for_every_table(alterations), |table, alterations: Vec<Alteration>| {
        table.alter(&alterations, &[])?;
        table.snapshot().expect("a commit wrote a snapshot that cannot be read");
        uses::scan_rows(table)
    });
}

#[test]
fn fuzz_filters_and_outputs() {
    let filter = json!({"or": [
        {"and": [{"compare": [A, "<", {"value": 500}]}, {"not": {"is_null": B}}, "opaque"]},
        {"in": [ID, [{"value": 3}, null, {"value": {"int": "99999999999999999999"}}]]},
        {"null_safe_equal": [rows::X, {"float": 0}]},
        {"starts_with": [TEXT, {"base64": "a8E="}]},
        {"constant": false},
    ]});
    let outputs = [
        json!({"rows": {"fields": [A, rows::POINT_U, rows::TAGS + 1], "limit": 70}}),
        json!({"aggregates": {"functions": ["count_rows", {"sum": A}], "groups": [B]}}),
        json!({"aggregates": {"functions": [{"min": TEXT}, {"count": B}], "groups": []}}),
    ];
    let extent = json!({"among": "first_copy", "hashes": [1], "tasks": null, "order": [A]});
    let mut seeds = outputs.map(|output| for_every_table(json!([filter, output, extent]))).concat();
    let by_parts = json!({"tasks": 2, "order": [A]});
    let output = json!({"rows": {"fields": [ID, A], "limit": null}});
    seeds.push((tables::KEYED.clone(), json!([filter, output, by_parts])));
    type Request = (amoeba_layout::Filter, Output, Extent);
    fuzz_requests(500, &seeds, |table, (filter, output, extent): Request| {
        uses::scan(table, (filter.to_predicate(), output), &extent, "off")?;
        table.queries(&table.snapshot()?).map(drop)
    });
}

#[test]
fn fuzz_workloads() {
    let workload = [mixed(), narrow(), tables::spot(300)].map(|filter| filter.to_predicate());
    fuzz_requests(80, &for_every_table(json!(workload)), |table, workload: Vec<Predicate>| {
        uses::load(table, Load { workload, ..uses::begin(table, &Given::default())? })
    });
}

#[test]
fn fuzz_the_tasks_of_scans() {
    let seeds = planned(|table| {
        let snapshot = table.snapshot().unwrap();
        let sums = Output::Aggregates { functions: vec![Aggregate::Sum(A)], groups: vec![B] };
        let rows = uses::whole_rows(&snapshot.schema, None);
        let task = |(output, adapt): (Output, &str)| {
            let scan =
                Scan { schema: snapshot.schema.clone(), predicate: mixed().to_predicate(), output };
            let options = uses::options(&snapshot, &[("adapt", adapt)]).unwrap();
            json!([scan, table.plan_scan(&snapshot, &scan, 1, Some(&options)).unwrap().tasks[0]])
        };
        [(sums, "off"), (rows.clone(), "off"), (rows, "inline")].map(task).into()
    });
    assert!(seeds.iter().any(|(_, seed)| !seed[1]["rewrite"].is_null()));
    fuzz_requests(400, &seeds, |table, (scan, mut task): (Scan, ScanTask)| {
        task.rewrite.take_if(|rewrite| !json!(rewrite)["zookeeper"].is_null());
        uses::run_task(table, &scan, task)
    });
}

#[test]
fn fuzz_loads() {
    let seeds = planned(|table| {
        let load = uses::begin(table, &Given::default()).unwrap();
        vec![json!([load, uses::stage(table, &load).unwrap()])]
    });
    fuzz_requests(150, &seeds, |table, (load, staged): (Load, Vec<Staged>)| {
        uses::stage(table, &load)?;
        uses::run_job(table, &table.plan_load(load, &staged)?)
    });
}

fn jobs(table: &Arc<Table>) -> Vec<Job> {
    let options = uses::options(&table.snapshot().unwrap(), &[("adapt", "background")]).unwrap();
    let mut rewrites = table.rewrites_for_background(&options).unwrap();
    rewrites.extend(table.plan_optimize(&options, None).unwrap());
    let claim = |rewrite| table.claim(rewrite, "background").unwrap().unwrap().job;
    let delete = uses::delete_job(table, &narrow()).unwrap();
    rewrites.into_iter().map(claim).chain([delete]).collect()
}

#[test]
fn fuzz_jobs() {
    let seeds = planned(|table| {
        let both_ways = |job| [json!([job, false]), json!([job, true])];
        jobs(table).into_iter().flat_map(both_ways).collect()
    });
    fuzz_requests(200, &seeds, |table, (job, shuffles): (Job, bool)| match shuffles {
        true => uses::shuffle_job(table, &job),
        false => uses::run_job(table, &job),
    });
}

#[test]
fn fuzz_what_tasks_have_written() {
    let seeds = planned(|table| {
        let written = |job: Job| {
            let mut writer = uses::writer(table, &job);
            writer.take_share(0, 1);
            json!([job, write_all(writer).unwrap()])
        };
        jobs(table).into_iter().map(written).collect()
    });
    fuzz_requests(200, &seeds, |table, (job, written): (Job, Vec<Written>)| {
        table.finish(&job, written)?;
        uses::aggregate(table)
    });
}
