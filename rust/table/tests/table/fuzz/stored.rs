//! One file of a sound table is changed, and then the table is used.

use std::sync::Arc;

use amoeba_table::write::{Job, Router};
use amoeba_table::{Given, Table};

use super::memory::{Files, Memory};
use super::seal::*;
use super::tables;
use super::uses::{self, READS, REWRITES, Use, WRITES};
use crate::engine::write_all;
use crate::fuzzer::{Mutator, fuzz};

/// The files of any table, and the path of one that `is_wanted`.
fn choose(mutator: &mut Mutator, is_wanted: impl Fn(&str, &[u8]) -> bool) -> (Files, String) {
    let number = mutator.below(tables::all().len());
    let files = tables::all()[number].clone();
    let wanted = files.iter().filter(|(path, bytes)| is_wanted(path, bytes));
    let path = mutator.pick(&Vec::from_iter(wanted)).0.clone();
    mutator.note(format!("{path} of table {number}"));
    (files, path)
}

fn mutate(files: &mut Files, path: &str, change: impl FnOnce(&[u8]) -> Vec<u8>) {
    files.insert(path.into(), change(&files[path]).into());
}

/// One use of each kind, each by a new application. True if none failed.
fn try_out(mutator: &mut Mutator, files: &Files, kinds: &[&[Use]]) -> bool {
    let mut is_accepted = true;
    for kind in kinds {
        let number = mutator.below(kind.len());
        mutator.note(format!("use {number}"));
        is_accepted &= kind[number](&Memory::of(files).table(2)).is_ok();
    }
    is_accepted
}

fn fuzz_documents(rounds: u64, is_wanted: fn(&str, &[u8]) -> bool) {
    tables::all();
    fuzz(rounds, |mutator| {
        let (mut files, path) = choose(mutator, is_wanted);
        mutate(&mut files, &path, |bytes| mutate_document(mutator, bytes));
        try_out(mutator, &files, &[&READS, &REWRITES, &WRITES])
    });
}

pub fn is_section(path: &str, bytes: &[u8]) -> bool {
    path.contains("manifests") && bytes.contains(&b'\n')
}

pub fn is_bucket_manifest(path: &str, bytes: &[u8]) -> bool {
    path.contains("manifests") && !is_section(path, bytes) && !is_tree_manifest(bytes)
}

#[test]
fn fuzz_snapshots() {
    fuzz_documents(200, |path, _| path.contains("snapshots"));
}

#[test]
fn fuzz_the_manifests_of_trees() {
    fuzz_documents(60, |_, bytes| is_tree_manifest(bytes));
}

#[test]
fn fuzz_the_manifests_of_buckets() {
    fuzz_documents(80, is_bucket_manifest);
}

#[test]
fn fuzz_sections() {
    tables::all();
    fuzz(60, |mutator| {
        let (mut files, path) = choose(mutator, is_section);
        let line = if mutator.one_in(3) { mutator.below(20) } else { 0 };
        edit_section(&mut files, &path, line, |line| mutator.json(line));
        try_out(mutator, &files, &[&READS, &REWRITES, &WRITES])
    });
}

#[test]
fn fuzz_chunks() {
    tables::all();
    fuzz(100, |mutator| {
        let (mut files, path) = choose(mutator, is_bucket_manifest);
        let data = path.replace("_amoeba/manifests", "data").replace(".json", ".parquet");
        let (mut manifest, mut bytes) = (content(&files[&path]), files[&data].to_vec());
        mutate_chunk(mutator, &mut manifest, &mut bytes);
        files.extend([(path, sealed(&manifest).into()), (data, bytes.into())]);
        try_out(mutator, &files, &[&READS[..3], &REWRITES[..3]])
    });
}

#[test]
fn fuzz_samples() {
    tables::all();
    fuzz(200, |mutator| {
        let (mut files, path) = choose(mutator, |path, _| path.contains("samples"));
        mutate(&mut files, &path, |bytes| mutate_sample(mutator, bytes));
        try_out(mutator, &files, &[&REWRITES])
    });
}

/// It only advises, so nothing in it may fail a write or a scan. A query that is accepted is one
/// that the window keeps.
#[test]
fn fuzz_the_query_log() {
    let count = |table: Arc<Table>| table.queries(&table.snapshot().unwrap()).unwrap().len();
    let sound = count(Memory::of(tables::all()[0]).table(2));
    fuzz(60, |mutator| {
        let (mut files, path) = choose(mutator, |path, _| path.contains("queries"));
        mutate(&mut files, &path, |bytes| mutate_document(mutator, bytes));
        let uses = [uses::append, uses::adapt, uses::optimize, uses::describe];
        mutator.pick(&uses)(&Memory::of(&files).table(2)).unwrap();
        count(Memory::of(&files).table(2)) >= sound
    });
}

#[test]
fn fuzz_pins() {
    fuzz(100, |mutator| {
        let mut files = tables::PLAIN.clone();
        let path = files.keys().find(|path| path.contains("pins")).unwrap().clone();
        mutate(&mut files, &path, |bytes| mutate_document(mutator, bytes));
        // Pins are read only if there is a file to remove.
        let table = Memory::of(&files).table(2);
        table.restore(amoeba_table::meta::AsOf::Version(0)).unwrap();
        let is_accepted = uses::vacuum(&table).is_ok();
        uses::scan_rows(&table).unwrap();
        is_accepted && serde_json::from_slice::<serde_json::Value>(&files[&path]).is_ok()
    });
}

#[test]
fn fuzz_staged_files() {
    let staged = tables::all().map(|files| {
        let folder = Memory::of(files);
        let load = uses::begin(&folder.table(2), &Given::default()).unwrap();
        let staged = uses::stage(&folder.table(3), &load).unwrap();
        (folder.0.lock().clone(), load, staged)
    });
    fuzz(100, |mutator| {
        let (mut files, load, staged) = mutator.pick(&staged).clone();
        let path = |id| format!("_amoeba/staging/{id}.staged");
        match mutator.one_in(4) {
            true => mutate(&mut files, &path(staged[0].sample), |old| mutate_sample(mutator, old)),
            false => {
                mutate(&mut files, &path(staged[0].source.id), |old| mutate_parcel(mutator, old))
            }
        }
        let table = Memory::of(&files).table(4);
        let run = mutator.pick(&[uses::run_job, uses::shuffle_job]);
        table.plan_load(load, &staged).and_then(|job| run(&table, &job)).is_ok()
    });
}

#[test]
fn fuzz_the_parcels_of_a_shuffle() {
    let table = Memory::of(&tables::BOXED).table(2);
    let options = uses::options(&table.snapshot().unwrap(), &[]).unwrap();
    let rewrite = table.plan_optimize(&options, None).unwrap().unwrap();
    let job: Job = table.claim(rewrite, "background").unwrap().unwrap().job;
    let mut router = Router::new(table, job.clone(), 0, 1).unwrap();
    let parcels = Vec::from_iter(std::iter::from_fn(|| router.next_chunk().unwrap()));
    fuzz(300, |mutator| {
        let (bucket, mut parcel) = mutator.pick(&parcels).clone();
        match mutator.one_in(10) {
            true => mutator.bytes(&mut parcel),
            false => parcel = mutate_parcel(mutator, &parcel),
        }
        let mut writer = uses::writer(&Memory::of(&Files::new()).table(2), &job);
        writer.push_chunk(bucket, parcel).and_then(|()| write_all(writer)).is_ok()
    });
}
