//! Tests of whole tables, driven as an engine drives them, with a fake clock and faulty storage.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod engine;
mod fakes;
mod fixture;
#[path = "../fuzzer/mod.rs"]
mod fuzzer;
mod rows;

mod adaptation;
mod calibration;
mod cleanup;
mod compaction;
mod damage;
mod edits;
mod evolution;
mod faults;
mod fuzz;
mod hash_split;
mod history;
mod holds;
mod inspection;
mod loads;
mod metadata;
mod options;
mod query_log;
mod races;
mod replicas;
mod scans;
mod simulation;
mod tasks;
mod workloads;

#[global_allocator]
static ALLOCATOR: fuzzer::Capped = fuzzer::Capped;
