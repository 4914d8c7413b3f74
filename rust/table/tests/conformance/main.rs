//! The contracts of [`Storage`] and [`Locks`], to which every backend is held.
//!
//! To add a backend, implement [`Backend`] for it and name it in a call of the suite's macro.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod cluster;
mod locks;
mod mounts;
mod storage;

use std::collections::BTreeSet;
use std::io::{ErrorKind, Write};
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use amoeba_table::locks::{FileLocks, Held, Locks};
use amoeba_table::storage::{LocalStorage, Storage};
use amoeba_table::{Host, SystemHost};
use tempfile::TempDir;

/// A place of one test's own, which starts empty and goes when this is dropped.
trait Backend<T: ?Sized>: Sync {
    fn start() -> Self;
    /// A client for the table in `folder` that shares no memory with others, as in another process.
    fn connect(&self, folder: &str) -> Box<T>;
}

struct LocalDisk(TempDir);

impl Backend<dyn Storage> for LocalDisk {
    fn start() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn connect(&self, folder: &str) -> Box<dyn Storage> {
        Box::new(LocalStorage::new(self.0.path().join(folder)))
    }
}

impl Backend<dyn Locks> for LocalDisk {
    fn start() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn connect(&self, folder: &str) -> Box<dyn Locks> {
        Box::new(FileLocks::new(self.0.path().join(folder)))
    }
}

macro_rules! suite {
    ($name:ident, $backend:ty, $contract:ty, $suite:ident: $($test:ident)*) => {
        mod $name {
            use super::*;
            $(#[test]
            fn $test() {
                $suite::$test(&<$backend as Backend<$contract>>::start());
            })*
        }
    };
}

macro_rules! storage_suite {
    ($name:ident, $backend:ty) => {
        suite!($name, $backend, dyn Storage, storage:
            a_finished_file_is_read_back_in_any_range
            announcing_reads_changes_no_answer
            a_read_past_the_end_fails
            an_absent_file_is_not_found
            a_file_is_never_replaced
            one_of_racing_puts_wins_and_nobody_sees_half_a_file
            a_listing_has_what_is_directly_in_a_folder
            deleting_twice_is_harmless
            only_an_empty_folder_is_deleted
            odd_names_are_taken_literally_and_encoded_in_uris
        );
    };
}

macro_rules! locks_suite {
    ($name:ident, $backend:ty) => {
        suite!($name, $backend, dyn Locks, locks:
            a_name_is_held_until_its_lock_is_dropped
            names_are_taken_all_or_none
            disjoint_names_are_held_at_once
            tables_do_not_share_locks
            a_patient_caller_gets_the_names_once_they_are_free
            thousands_of_names_are_taken_all_or_none
            racing_callers_never_hold_one_name_together
        );
    };
}

storage_suite!(local_storage, LocalDisk);
storage_suite!(hdfs_storage, cluster::Hdfs);
locks_suite!(file_locks, LocalDisk);
locks_suite!(nfs_locks, mounts::Nfs);
locks_suite!(zookeeper_locks, cluster::Chroot);

const ODD: &str = "a b%3A#é";

/// Runs `racer` on so many threads at once, and collects what they return.
fn race<T: Send>(racers: usize, racer: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, racer) = (&Barrier::new(racers), &racer);
    thread::scope(|scope| {
        let run = |number| {
            scope.spawn(move || {
                start.wait();
                racer(number)
            })
        };
        let threads: Vec<_> = (0..racers).map(run).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
