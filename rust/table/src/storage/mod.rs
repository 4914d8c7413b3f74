//! Where a table's files are kept.
//!
//! Paths are relative to the table's folder and use `/`. Files are written once and never changed.
//! `tests/conformance` holds every backend to this contract.

mod folder;
mod hdfs;
mod local;

use std::io::{self, Write};
use std::ops::Range;

use bytes::Bytes;

pub(crate) use folder::{Folder, Input, Output};
pub use hdfs::{HdfsCluster, HdfsStorage};
pub use local::LocalStorage;

pub trait Storage: Send + Sync {
    /// The absolute URI of a path.
    fn uri(&self, path: &str) -> String;

    /// Whether each read takes a round trip over a network.
    fn is_remote(&self) -> bool {
        false
    }

    /// Fails with `NotFound` if the file is absent.
    fn open(&self, path: &str) -> io::Result<Box<dyn StoredFile>>;

    /// Starts a file, and any folders above it. Others may see it half written, so its name must
    /// stay unknown to them until it is finished. A failure may leave files beside it whose names
    /// start with its own and end in [`TEMPORARY`].
    fn create(&self, path: &str) -> io::Result<Box<dyn NewFile>>;

    /// The same, where the storage keeps `factor` copies of it if it keeps several of any.
    fn create_replicated(&self, path: &str, _factor: u32) -> io::Result<Box<dyn NewFile>> {
        self.create(path)
    }

    /// Makes a whole, durable file appear in one step, or fails with `AlreadyExists`. Of racing
    /// callers exactly one succeeds. After any other error the file may or may not be there, unless
    /// the error is marked by `not_put`. A file whose name ends in [`TEMPORARY`] may be left
    /// beside it.
    fn put_if_absent(&self, path: &str, bytes: &[u8]) -> io::Result<()>;

    /// What is directly in a folder, in any order; nothing if it is absent. `""` is the table's.
    /// A file that is being deleted is listed, unless what was made before it went is listed too.
    fn list(&self, folder: &str) -> io::Result<Vec<Entry>>;

    /// Succeeds if the file is already gone.
    fn delete(&self, path: &str) -> io::Result<()>;

    /// Does nothing to a folder that is absent or not empty.
    fn delete_if_empty(&self, folder: &str) -> io::Result<()>;
}

pub const TEMPORARY: &str = ".amoeba-tmp";

pub trait StoredFile: Send {
    fn size(&self) -> u64;

    /// Fails with `UnexpectedEof` if the range runs past the end.
    fn read(&self, range: Range<u64>) -> io::Result<Bytes>;

    /// Reads within these ranges are likely to follow, after those of earlier calls.
    fn will_read(&self, _ranges: Vec<Range<u64>>) {}
}

pub trait NewFile: Write + Send {
    /// With `durable`, the file and its name then survive a crash of the machine.
    fn finish(self: Box<Self>, durable: bool) -> io::Result<()>;
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    /// False for a link to one.
    pub is_folder: bool,
    pub bytes: u64,
    /// Milliseconds since the epoch.
    pub modified: i64,
}

/// Percent-encodes all but the characters that are safe in a URI's path.
pub(crate) fn encode_path(path: &str) -> String {
    const RESERVED: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC
        .remove(b'/')
        .remove(b'-')
        .remove(b'_')
        .remove(b'.')
        .remove(b'~')
        .remove(b'=');
    percent_encoding::utf8_percent_encode(path, RESERVED).to_string()
}

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct NotPut(io::Error);

/// Marks an error of `put_if_absent` after which the file has not appeared, and never will.
fn not_put(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), NotPut(error))
}

pub(crate) fn is_not_put(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|inner| inner.is::<NotPut>())
}

fn unless(result: io::Result<()>, harmless: &[io::ErrorKind]) -> io::Result<()> {
    result.or_else(|error| if harmless.contains(&error.kind()) { Ok(()) } else { Err(error) })
}
