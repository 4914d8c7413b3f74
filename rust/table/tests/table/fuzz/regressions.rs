//! Inputs that would end in a panic, an overflow, an endless loop or a huge allocation if believed.

use amoeba_table::scan::Scan;
use amoeba_table::write::{Job, Load};
use amoeba_table::{Given, Result};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::memory::{Files, Memory};
use super::seal::*;
use super::stored::{is_bucket_manifest, is_section};
use super::tables::{BOXED, PLAIN};
use super::uses::{self, Use};
use crate::fixture::assert_says;
use crate::fuzzer::contained;
use crate::rows::{TEXT, narrow};

fn set(document: &mut Value, pointer: &str, value: &Value) {
    let (parent, name) = pointer.rsplit_once('/').unwrap();
    match document.pointer_mut(parent).unwrap() {
        Value::Array(items) => items[name.parse::<usize>().unwrap()] = value.clone(),
        fields => fields[name] = value.clone(),
    }
}

/// Changes each document that `is_wanted`.
fn changed(is_wanted: fn(&str, &[u8]) -> bool, pointer: &str, value: Value) -> Files {
    let mut files = BOXED.clone();
    for (_, bytes) in files.iter_mut().filter(|(path, bytes)| is_wanted(path, bytes)) {
        let mut document = content(bytes);
        set(&mut document, pointer, &value);
        *bytes = sealed(&document).into();
    }
    files
}

fn outcome(files: &Files, work: Use) -> Result<()> {
    contained(0, || work(&Memory::of(files).table(2))).unwrap()
}

fn is_snapshot(path: &str, _: &[u8]) -> bool {
    path.contains("snapshots")
}

#[test]
fn a_block_with_impossible_counts_is_damage() {
    for (pointer, count) in [
        ("/blocks/0/stats/rows", u32::MAX.into()),
        ("/blocks/0/stats/columns/3/nulls", 1 << 31),
        ("/blocks/0/chunks/1/1", u64::MAX),
    ] {
        let files = changed(is_bucket_manifest, pointer, count.into());
        assert_says(outcome(&files, uses::scan_rows), &["manifests/", "counts are not valid"]);
    }
}

#[test]
fn a_staged_block_with_impossible_counts_is_damage() {
    let folder = Memory::of(&PLAIN);
    let (table, given) = (folder.table(2), Given::default());
    let load = uses::begin(&table, &given).unwrap();
    let staged = uses::stage(&table, &load).unwrap();
    let path = format!("_amoeba/staging/{}.staged", staged[0].source.id);
    let (body, mut manifest) = split_trailer(&folder.0.lock()[&path]);
    set(&mut manifest, "/blocks/0/stats/rows", &i32::MAX.into());
    folder.0.lock().insert(path.clone(), with_trailer(&body, &manifest).into());
    let job = table.plan_load(load, &staged).unwrap();
    assert_says(uses::run_job(&table, &job), &[&path, "counts are not valid"]);
}

#[test]
fn a_count_that_would_overflow_a_sum_is_damage() {
    let files = changed(is_snapshot, "/trees/0/bytes", u64::MAX.into());
    assert_says(outcome(&files, uses::describe), &["snapshots/", "a count is not valid"]);
}

#[test]
fn a_sample_that_could_never_be_thinned_is_damage() {
    let mut files = BOXED.clone();
    for (path, _) in BOXED.iter().filter(|(path, bytes)| is_section(path, bytes)) {
        edit_section(&mut files, path, 0, |head| {
            let last = head["tree"].as_array_mut().unwrap().last_mut().unwrap();
            last["leaf"]["sample_rate"] = (-0.5).into();
        });
    }
    assert_says(outcome(&files, uses::optimize), &["manifests/", "rate is not valid"]);
}

#[test]
fn a_snapshot_needs_columns_ids_to_spare_and_trees_with_all_their_rows() {
    let changes =
        [("/schema", json!([])), ("/last_column_id", json!(1)), ("/trees/0/within", json!([]))];
    for (pointer, value) in changes {
        let files = changed(is_snapshot, pointer, value);
        assert_says(outcome(&files, uses::adapt), &["snapshots/", "not a valid snapshot"]);
    }
    let files = changed(is_snapshot, "/last_column_id", u32::MAX.into());
    assert_says(outcome(&files, uses::alter), &["`new` cannot get an id"]);
}

#[test]
fn a_logged_query_with_a_value_of_the_wrong_type_is_left_out() {
    let null_or_under_five = json!({"in": [TEXT, {"null": true, "lowest": true, "edges": [5]}]});
    let files = changed(|path, _| path.contains("queries"), "/0/predicate", null_or_under_five);
    let table = Memory::of(&files).table(2);
    assert_eq!(table.queries(&table.snapshot().unwrap()).unwrap().len(), 4);
    outcome(&files, uses::optimize).unwrap();
}

fn assert_not_parsed<T: DeserializeOwned>(sound: &Value, pointer: &str, value: Value) {
    let mut request = sound.clone();
    assert!(serde_json::from_value::<T>(request.clone()).is_ok());
    set(&mut request, pointer, &value);
    assert!(serde_json::from_value::<T>(request).is_err(), "{pointer}");
}

#[test]
fn a_task_that_could_not_be_carried_out_is_not_parsed() {
    let table = Memory::of(&PLAIN).table(2);
    let job = json!(uses::delete_job(&table, &narrow()).unwrap());
    assert_not_parsed::<Job>(&job, "/block_rows", json!(0));
    assert_not_parsed::<Job>(&job, "/schema/6/children", json!([]));
    assert_not_parsed::<Job>(&job, "/layout/copies", json!([]));
    let load = &job["purpose"]["load"];
    assert_not_parsed::<Load>(load, "/schema/6/children", json!([]));
    assert_not_parsed::<Load>(load, "/options/replicas", json!(1 << 20));
    assert_not_parsed::<Load>(load, "/options/block_rows", json!(0));
    let output = json!({"rows": {"fields": []}});
    let scan =
        json!({"schema": job["schema"], "predicate": narrow().to_predicate(), "output": output});
    assert_not_parsed::<Scan>(&scan, "/schema/6/children", json!([]));
    assert_not_parsed::<Scan>(&scan, "/predicate/in/1/edges", json!([150, 100]));
}
