//! Tables on HDFS.

mod cluster;
mod coding;
mod connection;
mod download;
mod failure;
mod greeting;
mod modes;
mod namenodes;
mod upload;

use std::io::{self, ErrorKind, Write};
use std::sync::Arc;

pub use cluster::HdfsCluster;
use connection::Connection;
use download::Download;
use upload::Upload;

use super::{Entry, NewFile, Storage, StoredFile, encode_path, not_put, unless};

#[derive(Clone)]
pub struct HdfsStorage {
    connection: Arc<Connection>,
    root: String,
}

impl HdfsStorage {
    /// `root` is absolute. Nothing is contacted yet.
    pub fn new(cluster: &HdfsCluster, root: &str) -> Self {
        Self { connection: Connection::to(cluster), root: root.trim_end_matches('/').into() }
    }

    fn absolute(&self, path: &str) -> String {
        if path.is_empty() && !self.root.is_empty() {
            self.root.clone()
        } else {
            format!("{}/{path}", self.root)
        }
    }

    fn remove(&self, path: &str) -> io::Result<()> {
        self.connection
            .call(async |client| client.delete(&self.absolute(path), false).await)
            .map(drop)
    }
}

impl Storage for HdfsStorage {
    fn uri(&self, path: &str) -> String {
        format!("hdfs://{}{}", self.connection.cluster.authority, encode_path(&self.absolute(path)))
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn open(&self, path: &str) -> io::Result<Box<dyn StoredFile>> {
        Ok(Box::new(Download::open(&self.connection, self.absolute(path))?))
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn NewFile>> {
        Ok(Box::new(Upload::in_place(self, self.absolute(path), None)?))
    }

    fn create_replicated(&self, path: &str, factor: u32) -> io::Result<Box<dyn NewFile>> {
        Ok(Box::new(Upload::in_place(self, self.absolute(path), Some(factor))?))
    }

    /// The NameNode renames in one step, and refuses to replace the target.
    fn put_if_absent(&self, path: &str, bytes: &[u8]) -> io::Result<()> {
        let path = self.absolute(path);
        let mut upload = Upload::aside(self, path.clone()).map_err(not_put)?;
        let put = upload
            .write_all(bytes)
            .and_then(|()| upload.close())
            .map_err(not_put)
            .and_then(|()| upload.rename(&path, false));
        put.inspect_err(|_| upload.remove_draft())
    }

    fn list(&self, folder: &str) -> io::Result<Vec<Entry>> {
        let found = match self
            .connection
            .call(async |client| client.list_status(&self.absolute(folder), false).await)
        {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            found => found?,
        };
        let entries = found.into_iter().map(|status| Entry {
            name: status.path.rsplit('/').next().unwrap_or_default().into(),
            is_folder: status.isdir,
            bytes: status.length as u64,
            modified: status.modification_time as i64,
        });
        Ok(entries.collect())
    }

    fn delete(&self, path: &str) -> io::Result<()> {
        unless(self.remove(path), &[ErrorKind::NotFound])
    }

    fn delete_if_empty(&self, folder: &str) -> io::Result<()> {
        unless(self.remove(folder), &[ErrorKind::NotFound, ErrorKind::DirectoryNotEmpty])
    }
}
