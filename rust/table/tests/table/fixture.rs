//! A table in a temporary folder, and ways to look at that folder from outside.

use std::collections::BTreeSet;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use amoeba_layout::Node;
use amoeba_table::locks::FileLocks;
use amoeba_table::meta::{Bucket, Operation, TreeEntry};
use amoeba_table::write::SaveMode;
use amoeba_table::{Given, Options, Result, Table};
use tempfile::TempDir;

use crate::fakes::{FakeHost, Faults, FaultyStorage};

pub type Pairs<'a> = &'a [(&'a str, &'a str)];

/// A bucket then has a few blocks, and a hundred rows or so.
pub const TINY: Pairs = &[("blockRows", "32"), ("bucketBytes", "2k")];

pub fn given(call: Pairs) -> Given {
    let call = call.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
    Given { call, ..Given::default() }
}

pub fn assert_says<T>(result: Result<T>, words: &[&str]) {
    let message = result.err().unwrap_or_else(|| panic!("no error about {words:?}")).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

/// One application's view of the table.
#[derive(Clone)]
pub struct Fixture {
    pub table: Arc<Table>,
    pub host: Arc<FakeHost>,
    pub faults: Faults,
    pub scratch: PathBuf,
    pub root: PathBuf,
    folder: Arc<TempDir>,
}

impl Fixture {
    /// The table's folder does not exist yet.
    pub fn empty() -> Self {
        Self::open(Arc::new(TempDir::new().unwrap()), Arc::new(FakeHost::new(1)))
    }

    pub fn with_rows(ids: Range<i64>) -> Self {
        let fixture = Self::empty();
        fixture.load(SaveMode::ErrorIfExists, ids, TINY).unwrap();
        fixture
    }

    /// Another application, which shares the folder and the clock but no cache and no fault.
    pub fn other(&self) -> Self {
        Self::open(self.folder.clone(), self.host.clone())
    }

    fn open(folder: Arc<TempDir>, host: Arc<FakeHost>) -> Self {
        let (root, faults) = (folder.path().join("a b%3A#é"), Faults::default());
        let storage = FaultyStorage::new(&root, faults.clone());
        let locks = FileLocks::new(folder.path().join("locks"));
        let table = Arc::new(Table::new(Arc::new(storage), Arc::new(locks), host.clone()));
        Self { table, host, faults, scratch: folder.path().into(), root, folder }
    }

    /// The table's properties, overridden by these.
    pub fn options(&self, call: Pairs) -> Options {
        Options::resolve(&given(call), &self.other().table.snapshot().unwrap().properties).unwrap()
    }

    pub fn version(&self) -> u64 {
        self.other().table.snapshot().unwrap().version
    }

    /// Of the kept snapshots, oldest first.
    pub fn operations(&self) -> Vec<Operation> {
        let commits = self.table.commits().unwrap();
        commits.iter().rev().map(|commit| commit.change.operation).collect()
    }

    pub fn first_tree(&self) -> Node<Bucket> {
        self.buckets_of(&self.table.snapshot().unwrap().trees[0])
    }

    pub fn buckets_of(&self, copy: &TreeEntry) -> Node<Bucket> {
        self.table.buckets_under(&self.table.tree_manifest(copy).unwrap().tree).unwrap()
    }

    /// The same table in another folder.
    pub fn duplicate(&self) -> Self {
        let copy = Self::open(Arc::new(TempDir::new().unwrap()), self.host.clone());
        for path in self.files_in("") {
            copy.put_file(&path, fs::read(self.root.join(&path)).unwrap());
        }
        copy
    }

    /// The files at any depth in a folder of the table, relative to the table's.
    pub fn files_in(&self, folder: &str) -> BTreeSet<String> {
        fn find(path: &Path) -> Vec<PathBuf> {
            match fs::read_dir(path) {
                Ok(entries) => entries.flat_map(|entry| find(&entry.unwrap().path())).collect(),
                Err(_) => path.is_file().then(|| path.into()).into_iter().collect(),
            }
        }
        let relative = |path: PathBuf| path.strip_prefix(&self.root).unwrap().display().to_string();
        find(&self.root.join(folder)).into_iter().map(relative).collect()
    }

    /// The files of writes: all but snapshots and the query log.
    pub fn written_files(&self) -> BTreeSet<String> {
        let areas =
            ["data", "_amoeba/manifests", "_amoeba/samples", "_amoeba/staging", "_amoeba/pins"];
        areas.into_iter().flat_map(|area| self.files_in(area)).collect()
    }

    /// The files that the newest snapshot needs.
    pub fn live_files(&self) -> BTreeSet<String> {
        let (table, mut files) = (self.other().table, BTreeSet::new());
        for tree in table.snapshot().unwrap().all_copies() {
            files.insert(format!("_amoeba/manifests/{}.json", tree.manifest));
            let sections = &table.tree_manifest(tree).unwrap().tree;
            files.extend(sections.leaves().map(|one| format!("_amoeba/manifests/{}.json", one.id)));
            for Bucket { id, .. } in table.buckets_under(sections).unwrap().leaves() {
                files.insert(format!("data/{id}.parquet"));
                files.insert(format!("_amoeba/manifests/{id}.json"));
                files.insert(format!("_amoeba/samples/{id}.frames"));
            }
        }
        files
    }

    pub fn put_file(&self, path: &str, bytes: impl AsRef<[u8]>) {
        let path = self.root.join(path);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
    }
}
