//! Tables on a local or mounted POSIX file system.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::{Entry, NewFile, Storage, StoredFile, TEMPORARY, encode_path, not_put, unless};
use crate::host::millis;

pub struct LocalStorage {
    root: PathBuf,
}

impl LocalStorage {
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }
}

fn sync_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), |parent| File::open(parent)?.sync_all())
}

/// Each new folder's name is made durable, or a crash could take a committed file with it.
fn create_parents(path: &Path) -> io::Result<()> {
    let Some(folder) = path.parent().filter(|folder| !folder.is_dir()) else {
        return Ok(());
    };
    create_parents(folder)?;
    unless(fs::create_dir(folder), &[ErrorKind::AlreadyExists])?;
    sync_parent(folder)
}

fn create(path: &Path) -> io::Result<File> {
    create_parents(path)?;
    File::create_new(path)
}

fn link(file: &Path, name: &Path) -> io::Result<()> {
    fs::hard_link(file, name).map_err(|error| match error.raw_os_error() {
        // File systems without links differ in how they say so.
        Some(libc::EPERM | libc::EOPNOTSUPP | libc::ENOSYS | libc::EMLINK | libc::EXDEV) => {
            let cause = format!("this file system refuses hard links, which Amoeba needs: {error}");
            not_put(io::Error::new(ErrorKind::Unsupported, cause))
        }
        _ => error,
    })
}

impl Storage for LocalStorage {
    fn uri(&self, path: &str) -> String {
        let path = if path.is_empty() { self.root.clone() } else { self.root.join(path) };
        format!("file://{}", encode_path(&path.to_string_lossy()))
    }

    fn open(&self, path: &str) -> io::Result<Box<dyn StoredFile>> {
        let file = File::open(self.root.join(path))?;
        Ok(Box::new(OpenFile { size: file.metadata()?.len(), file }))
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn NewFile>> {
        let path = self.root.join(path);
        Ok(Box::new(UnfinishedFile { file: create(&path)?, path }))
    }

    /// A hard link, unlike a rename, refuses to replace its target.
    fn put_if_absent(&self, path: &str, bytes: &[u8]) -> io::Result<()> {
        let path = self.root.join(path);
        let temporary = path.with_file_name(format!(".{:016x}{TEMPORARY}", rand::random::<u64>()));
        let mut file = create(&temporary).map_err(not_put)?;
        let linked = file
            .write_all(bytes)
            .and_then(|()| file.sync_all())
            .map_err(not_put)
            .and_then(|()| link(&temporary, &path));
        // Clean-up takes it later if this fails.
        let _ = fs::remove_file(&temporary);
        linked.and_then(|()| sync_parent(&path))
    }

    fn list(&self, folder: &str) -> io::Result<Vec<Entry>> {
        let found = match fs::read_dir(self.root.join(folder)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            found => found?,
        };
        let mut entries = Vec::new();
        for entry in found {
            let entry = entry?;
            // One that has just gone stays in. Without it, a table could seem to have no snapshot.
            let (bytes, modified) = match entry.metadata() {
                Err(error) if error.kind() == ErrorKind::NotFound => (0, i64::MAX),
                metadata => metadata
                    .and_then(|metadata| Ok((metadata.len(), millis(metadata.modified()?))))?,
            };
            let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
            entries.push(Entry {
                name: entry.file_name().to_string_lossy().into_owned(),
                is_folder,
                bytes,
                modified,
            });
        }
        Ok(entries)
    }

    fn delete(&self, path: &str) -> io::Result<()> {
        unless(fs::remove_file(self.root.join(path)), &[ErrorKind::NotFound])
    }

    fn delete_if_empty(&self, folder: &str) -> io::Result<()> {
        unless(
            fs::remove_dir(self.root.join(folder)),
            &[ErrorKind::NotFound, ErrorKind::DirectoryNotEmpty],
        )
    }
}

struct OpenFile {
    file: File,
    size: u64,
}

impl StoredFile for OpenFile {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        if range.end > self.size || range.start > range.end {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.file.read_exact_at(&mut bytes, range.start)?;
        Ok(bytes.into())
    }
}

struct UnfinishedFile {
    file: File,
    path: PathBuf,
}

impl Write for UnfinishedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl NewFile for UnfinishedFile {
    fn finish(self: Box<Self>, durable: bool) -> io::Result<()> {
        if durable {
            self.file.sync_all()?;
            sync_parent(&self.path)?;
        }
        Ok(())
    }
}
