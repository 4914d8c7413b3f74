//! A table's folder in memory, which is quick to copy for each round.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use amoeba_table::locks::{Held, Locks};
use amoeba_table::storage::{Entry, NewFile, Storage, StoredFile};
use amoeba_table::{Result, Table};
use bytes::Bytes;
use parking_lot::Mutex;

use crate::fakes::{DAY, FakeHost};

/// By path.
pub type Files = BTreeMap<String, Bytes>;

#[derive(Clone)]
pub struct Memory(pub Arc<Mutex<Files>>);

impl Memory {
    pub fn of(files: &Files) -> Self {
        Self(Arc::new(files.clone().into()))
    }

    /// A day after the files were written, with nothing cached.
    pub fn table(&self, seed: u64) -> Arc<Table> {
        let host = FakeHost::new(seed);
        host.advance(DAY);
        Arc::new(Table::new(Arc::new(self.clone()), Arc::new(Granted), Arc::new(host)))
    }
}

impl Storage for Memory {
    fn uri(&self, path: &str) -> String {
        format!("memory:///{path}")
    }

    fn open(&self, path: &str) -> io::Result<Box<dyn StoredFile>> {
        Ok(Box::new(Whole(self.0.lock().get(path).ok_or(ErrorKind::NotFound)?.clone())))
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn NewFile>> {
        Ok(Box::new(Unfinished { folder: self.clone(), path: path.into(), bytes: Vec::new() }))
    }

    fn put_if_absent(&self, path: &str, bytes: &[u8]) -> io::Result<()> {
        let mut files = self.0.lock();
        if files.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        files.insert(path.into(), bytes.to_vec().into());
        Ok(())
    }

    fn list(&self, folder: &str) -> io::Result<Vec<Entry>> {
        let (files, prefix) = (self.0.lock(), format!("{folder}/"));
        let inside =
            files.keys().filter_map(|path| path.strip_prefix(prefix.trim_start_matches('/')));
        let names: BTreeSet<(&str, bool)> = inside
            .map(|rest| rest.split_once('/').map_or((rest, false), |(name, _)| (name, true)))
            .collect();
        let entry = |(name, is_folder): (&str, bool)| Entry {
            name: name.into(),
            is_folder,
            bytes: 0,
            modified: 0,
        };
        Ok(names.into_iter().map(entry).collect())
    }

    fn delete(&self, path: &str) -> io::Result<()> {
        self.0.lock().remove(path);
        Ok(())
    }

    /// A folder is there only while it has files.
    fn delete_if_empty(&self, _: &str) -> io::Result<()> {
        Ok(())
    }
}

struct Whole(Bytes);

impl StoredFile for Whole {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let part = self.0.get(range.start as usize..range.end as usize);
        Ok(self.0.slice_ref(part.ok_or(ErrorKind::UnexpectedEof)?))
    }
}

struct Unfinished {
    folder: Memory,
    path: String,
    bytes: Vec<u8>,
}

impl Write for Unfinished {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl NewFile for Unfinished {
    fn finish(self: Box<Self>, _durable: bool) -> io::Result<()> {
        self.folder.put_if_absent(&self.path, &self.bytes)
    }
}

/// No other application has the table.
struct Granted;

impl Held for Granted {}

impl Locks for Granted {
    fn acquire(&self, _: &BTreeSet<String>, _: Duration) -> Result<Option<Box<dyn Held>>> {
        Ok(Some(Box::new(Self)))
    }
}
