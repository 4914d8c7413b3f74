//! A table's storage, with errors that name the file.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::{Entry, NewFile, Storage, StoredFile};
use crate::scratch::Slot;
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Folder(pub(crate) Arc<dyn Storage>);

impl Folder {
    pub(crate) fn uri(&self, path: &str) -> String {
        self.0.uri(path)
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.0.is_remote()
    }

    fn named<T>(&self, path: &str, result: io::Result<T>) -> Result<T> {
        result.map_err(|source| Error::io(self.uri(path), source))
    }

    pub(crate) fn open(&self, path: &str) -> Result<Input> {
        Ok(Input { file: self.named(path, self.0.open(path))?, uri: self.uri(path) })
    }

    pub(crate) fn create(&self, path: &str) -> Result<Output> {
        self.create_replicated(path, None)
    }

    /// `None` for the storage's usual factor.
    pub(crate) fn create_replicated(&self, path: &str, factor: Option<u32>) -> Result<Output> {
        let uri = self.uri(path);
        match factor.map_or_else(|| self.0.create(path), |n| self.0.create_replicated(path, n)) {
            Ok(file) => Ok(Output { file, uri, bytes: 0 }),
            Err(source) => Err(Error::Io { file: uri, source }),
        }
    }

    /// Writes a whole, durable file.
    pub(crate) fn write(&self, path: &str, bytes: &[u8]) -> Result<()> {
        let mut output = self.create(path)?;
        output.write(bytes)?;
        output.finish(true).map(drop)
    }

    pub(crate) fn put_if_absent(&self, path: &str, bytes: &[u8]) -> Result<()> {
        self.0
            .put_if_absent(path, bytes)
            .map_err(|source| Error::Io { file: self.uri(path), source })
    }

    pub(crate) fn list(&self, folder: &str) -> Result<Vec<Entry>> {
        self.named(folder, self.0.list(folder))
    }

    pub(crate) fn delete(&self, path: &str) -> Result<()> {
        self.named(path, self.0.delete(path))
    }

    pub(crate) fn delete_if_empty(&self, folder: &str) -> Result<()> {
        self.named(folder, self.0.delete_if_empty(folder))
    }
}

pub(crate) struct Input {
    file: Box<dyn StoredFile>,
    uri: String,
}

impl Input {
    /// `uri` is what errors call it.
    pub(crate) fn new(slot: Slot, uri: String) -> Self {
        Self { file: Box::new(slot), uri }
    }

    pub(crate) fn in_memory(&self) -> Result<Self> {
        Ok(Self::new(Slot::Memory(self.read_all()?), self.uri.clone()))
    }

    pub(crate) fn will_read(&self, ranges: Vec<Range<u64>>) {
        self.file.will_read(ranges);
    }

    pub(crate) fn size(&self) -> u64 {
        self.file.size()
    }

    pub(crate) fn read(&self, range: Range<u64>) -> Result<Bytes> {
        self.file.read(range).map_err(|source| Error::io(self.uri.clone(), source))
    }

    pub(crate) fn read_all(&self) -> Result<Bytes> {
        self.read(0..self.size())
    }

    pub(crate) fn too_new(&self, cause: String) -> Error {
        Error::TooNew { file: self.uri.clone(), cause }
    }

    pub(crate) fn unreadable(&self, cause: impl Display) -> Error {
        Error::Unreadable { file: self.uri.clone(), cause: cause.to_string() }
    }
}

pub(crate) struct Output {
    file: Box<dyn NewFile>,
    uri: String,
    bytes: u64,
}

impl Output {
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes += bytes.len() as u64;
        self.file.write_all(bytes).map_err(|source| Error::Io { file: self.uri.clone(), source })
    }

    /// Returns the file's size.
    pub(crate) fn finish(self, durable: bool) -> Result<u64> {
        self.file.finish(durable).map_err(|source| Error::Io { file: self.uri, source })?;
        Ok(self.bytes)
    }
}
