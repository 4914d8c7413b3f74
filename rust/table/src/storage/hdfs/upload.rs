//! Writing a file to HDFS, and writing it again if its pipeline fails.
//!
//! The library cannot ask for a block that avoids a dead DataNode, nor resume once the NameNode has
//! been away. So a copy of the bytes is kept, from which the file starts over.

use std::io::{self, ErrorKind, Read, Seek, Write};
use std::time::Duration;

use bytes::Bytes;
use hdfs_native::file::FileWriter;
use hdfs_native::{Client, WriteOptions};
use tempfile::SpooledTempFile;

use super::coding::{self, Created};
use super::connection::TIMEOUT_WEIGHT;
use super::failure::may_pass;
use super::{HdfsStorage, modes};
use crate::storage::{NewFile, TEMPORARY};

/// The copy is in memory up to the first size. Past the second there is none, and it falls to the
/// engine to repeat a task that fails.
const COPY_IN_MEMORY: usize = 4 << 20;
const MAX_COPY: u64 = 1 << 30;

const PIECE_BYTES: usize = 4 << 20;
const MAX_FAILURES: u64 = 30;
const PAUSE: Duration = Duration::from_millis(15);

/// Where every DataNode gets a replica, every pipeline has the dead one in it until the NameNode
/// notices. After so many failures one replica is left for the NameNode to make later.
const FAILURES_AT_FULL_REPLICATION: u64 = 3;

pub(super) struct Upload {
    storage: HdfsStorage,
    path: String,
    options: WriteOptions,
    /// The attempt under way, and the name it writes to.
    writer: FileWriter,
    draft: String,
    copy: Option<SpooledTempFile>,
    bytes: u64,
    failures: u64,
}

/// A name of one attempt's own. A call that timed out may take effect at any later time, so no call
/// is ever made that could truncate a finished file.
fn draft_of(path: &str) -> String {
    format!("{path}.{:016x}{TEMPORARY}", rand::random::<u64>())
}

/// Starts an attempt at `path` under the name `draft`, or under another that it returns.
async fn start(
    storage: &HdfsStorage,
    client: &Client,
    path: &str,
    mut draft: String,
    options: &WriteOptions,
) -> hdfs_native::Result<(FileWriter, String)> {
    let mut options = options.clone().permission(modes::prepare(storage, client, path).await?);
    loop {
        match coding::create(client, &draft, &options).await? {
            Created::Ready(writer) => return Ok((*writer, draft)),
            Created::NeedsBlocks(bytes) => options.block_size = Some(bytes),
        }
        if draft != path {
            client.delete(&draft, false).await?;
        }
        draft = draft_of(path);
    }
}

impl Upload {
    /// The first attempt writes under the file's own name, which spares a rename.
    pub(super) fn in_place(
        storage: &HdfsStorage,
        path: String,
        replication: Option<u32>,
    ) -> io::Result<Self> {
        Self::create(storage, (path.clone(), path), replication)
    }

    /// Nothing appears at `path` until `rename`.
    pub(super) fn aside(storage: &HdfsStorage, path: String) -> io::Result<Self> {
        Self::create(storage, (draft_of(&path), path), None)
    }

    fn create(
        storage: &HdfsStorage,
        (first, path): (String, String),
        replication: Option<u32>,
    ) -> io::Result<Self> {
        let mut options = storage.connection.cluster.write_options();
        options.replication = replication.or(options.replication);
        let mut attempts = 0;
        let (writer, draft) = storage.connection.call(async |client| {
            attempts += 1;
            let draft = if attempts == 1 { first.clone() } else { draft_of(&path) };
            start(storage, client, &path, draft, &options).await
        })?;
        let copy = Some(SpooledTempFile::new(COPY_IN_MEMORY));
        let storage = storage.clone();
        Ok(Self { storage, path, options, writer, draft, copy, bytes: 0, failures: 0 })
    }

    /// Ends the file, and leaves it under whichever name the last attempt had.
    ///
    /// The DataNodes sync each block as it ends. The library's `hsync` would add nothing, and it
    /// hangs if the pipeline has broken.
    pub(super) fn close(&mut self) -> io::Result<()> {
        while let Err(error) = self.storage.connection.transfer(self.writer.close()) {
            self.start_over(error)?;
        }
        match self.options.replication {
            Some(replicas) if self.failures > FAILURES_AT_FULL_REPLICATION => self
                .storage
                .connection
                .call(async |client| client.set_replication(&self.draft, replicas).await)
                .map(drop),
            _ => Ok(()),
        }
    }

    /// Gives the closed file its name.
    pub(super) fn rename(&self, path: &str, overwrite: bool) -> io::Result<()> {
        let mut attempts = 0;
        let renamed = self.storage.connection.call(async |client| {
            attempts += 1;
            client.rename(&self.draft, path, overwrite).await
        });
        match renamed {
            // The reply to an earlier attempt was lost. Nobody else knows the draft's name.
            Err(error) if attempts > 1 && error.kind() == ErrorKind::NotFound => Ok(()),
            // An earlier attempt may yet land, so this is no plain refusal.
            Err(error) if attempts > 1 && error.kind() != ErrorKind::AlreadyExists => {
                Err(io::Error::other(error))
            }
            renamed => renamed,
        }
    }

    /// Clean-up takes the draft later if this fails.
    pub(super) fn remove_draft(&self) {
        let _ =
            self.storage.connection.call(async |client| client.delete(&self.draft, false).await);
    }

    fn start_over(&mut self, mut error: io::Error) -> io::Result<()> {
        loop {
            self.failures +=
                if error.kind() == ErrorKind::TimedOut { 2 * TIMEOUT_WEIGHT } else { 1 };
            if !may_pass(&error) || self.failures > MAX_FAILURES || self.copy.is_none() {
                return Err(error);
            }
            std::thread::sleep(PAUSE * self.failures as u32);
            let mut options = self.options.clone();
            if self.failures > FAILURES_AT_FULL_REPLICATION {
                options.replication =
                    options.replication.map(|replicas| replicas.saturating_sub(1).max(1));
            }
            let next = self.storage.connection.call(async |client| {
                start(&self.storage, client, &self.path, draft_of(&self.path), &options).await
            })?;
            // No later attempt may delete the file's own name: see `draft_of`.
            if self.draft != self.path {
                self.remove_draft();
            }
            (self.writer, self.draft) = next;
            match self.replay() {
                Ok(()) => return Ok(()),
                Err(again) => error = again,
            }
        }
    }

    fn replay(&mut self) -> io::Result<()> {
        let Some(copy) = &mut self.copy else {
            return Ok(());
        };
        copy.rewind()?;
        loop {
            let mut piece = Vec::new();
            if copy.take(PIECE_BYTES as u64).read_to_end(&mut piece)? == 0 {
                return Ok(());
            }
            self.storage.connection.transfer(self.writer.write_bytes(piece.into()))?;
        }
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE_BYTES)];
        self.bytes += piece.len() as u64;
        self.copy.take_if(|copy| self.bytes > MAX_COPY || copy.write_all(piece).is_err());
        if let Err(error) =
            self.storage.connection.transfer(self.writer.write_bytes(Bytes::copy_from_slice(piece)))
        {
            self.start_over(error)?;
        }
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl NewFile for Upload {
    fn finish(mut self: Box<Self>, _durable: bool) -> io::Result<()> {
        self.close()?;
        if self.draft == self.path { Ok(()) } else { self.rename(&self.path, true) }
    }
}
