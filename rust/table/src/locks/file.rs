//! Locks from the operating system, for tables on local disk.
//!
//! A holder keeps one locked file that lists its names, so a rewrite of any size needs one file
//! handle. A list that nobody has locked belongs to a dead holder. Lists are read and made only
//! while holding the gate.
//!
//! NFS grants an exclusive lock only on a file that is open for writing, and a shared one only on a
//! file that is open for reading.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Held, Locks, NoLocks};
use crate::{Error, Result};

const GATE: &str = "gate";
const LIST: &str = "lock";
const GONE: [ErrorKind; 2] = [ErrorKind::NotFound, ErrorKind::StaleNetworkFileHandle];
const POLL: Duration = Duration::from_millis(5);

pub struct FileLocks {
    folder: PathBuf,
}

struct HeldList {
    path: PathBuf,
    file: File,
}

impl Held for HeldList {}

impl Drop for HeldList {
    fn drop(&mut self) {
        // A list that stays is unlocked, and so removed by the next caller.
        let _ = fs::remove_file(&self.path);
    }
}

fn is_taken(attempt: Result<(), TryLockError>) -> io::Result<bool> {
    match attempt {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// `None` if another is in the gate.
fn enter(gate: &Path) -> io::Result<Option<File>> {
    let file = match File::options().append(true).create(true).open(gate) {
        // It is another user's.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            File::open(gate).map_err(|_| error)?
        }
        file => file?,
    };
    let entered = match is_taken(file.try_lock()) {
        // Such a gate cannot be locked on NFS. Without it, two who come at one instant may both win.
        Err(error) if error.raw_os_error() == Some(libc::EBADF) => true,
        entered => entered?,
    };
    Ok(entered.then_some(file))
}

/// The names in a list. It has none, and is removed, if its holder has died.
fn held_in(list: &Path) -> io::Result<String> {
    let file = File::open(list)?;
    if is_taken(file.try_lock_shared())? {
        let _ = fs::remove_file(list);
        return Ok(String::new());
    }
    io::read_to_string(file)
}

impl FileLocks {
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into() }
    }

    fn try_acquire(&self, names: &BTreeSet<String>) -> io::Result<Option<HeldList>> {
        fs::create_dir_all(&self.folder)?;
        let Some(_gate) = enter(&self.folder.join(GATE))? else {
            return Ok(None);
        };
        for entry in fs::read_dir(&self.folder)? {
            let path = entry?.path();
            if path.extension().is_none_or(|extension| extension != LIST) {
                continue;
            }
            match held_in(&path) {
                Ok(held) if held.lines().any(|name| names.contains(name)) => return Ok(None),
                Err(error) if !GONE.contains(&error.kind()) => return Err(error),
                _ => {}
            }
        }
        let path = self.folder.join(format!("{:016x}.{LIST}", rand::random::<u64>()));
        let mut held = HeldList { file: File::create_new(&path)?, path };
        held.file.write_all(
            names.iter().fold(String::new(), |all, name| all + name + "\n").as_bytes(),
        )?;
        // In this order, since NFS sends what was written to its server when a lock is taken.
        held.file.lock()?;
        Ok(Some(held))
    }
}

impl Locks for FileLocks {
    fn acquire(
        &self,
        names: &BTreeSet<String>,
        patience: Duration,
    ) -> Result<Option<Box<dyn Held>>> {
        let deadline = Instant::now() + patience;
        loop {
            match self.try_acquire(names) {
                // The file system has no locks, or is mounted without them.
                Err(error)
                    if error.kind() == ErrorKind::Unsupported
                        || error.raw_os_error() == Some(libc::ENOLCK) =>
                {
                    return NoLocks.acquire(names, patience);
                }
                Err(source) => {
                    return Err(Error::Io { file: self.folder.display().to_string(), source });
                }
                Ok(Some(held)) => return Ok(Some(Box::new(held))),
                Ok(None) if Instant::now() >= deadline => return Ok(None),
                Ok(None) => std::thread::sleep(POLL),
            }
        }
    }
}
