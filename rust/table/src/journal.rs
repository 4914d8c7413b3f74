//! A bounded list of entries in a folder, which any number of applications add to at once.
//!
//! Each entry is a small file of its own, so writers never wait for one another. When there are too
//! many, one writer folds them into a file that holds just those worth keeping. Two writers that
//! fold at once leave duplicates, so readers must drop those.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::meta::{WriteId, document};
use crate::storage::Folder;
use crate::{Error, Host, Location, Result, SystemHost};

pub struct Journal<T> {
    folder: Folder,
    host: Arc<dyn Host>,
    path: &'static str,
    max_files: usize,
    /// The files read so far, by name.
    known: Mutex<BTreeMap<String, Arc<[T]>>>,
}

/// The entries of each file, oldest first.
pub struct Entries<T>(BTreeMap<String, Arc<[T]>>);

impl<T> Entries<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.values().flat_map(|entries| entries.iter())
    }
}

fn is_own(name: &str) -> bool {
    name.strip_suffix(".json").is_some_and(|id| WriteId::try_from(id.to_owned()).is_ok())
}

impl<T: Serialize + DeserializeOwned> Journal<T> {
    /// In the subfolder `path`.
    pub fn at(location: &Location, path: &'static str, max_files: usize) -> Self {
        Self::new(Folder(location.storage()), Arc::new(SystemHost), path, max_files)
    }

    pub(crate) fn new(
        folder: Folder,
        host: Arc<dyn Host>,
        path: &'static str,
        max_files: usize,
    ) -> Self {
        Self { folder, host, path, max_files, known: Mutex::default() }
    }

    /// `keep` says what a fold keeps.
    pub fn add(&self, entry: T, keep: impl FnOnce(&Entries<T>) -> Vec<T>) -> Result<()> {
        self.write(&[entry])?;
        if self.folder.list(self.path)?.len() > self.max_files {
            let entries = self.read()?;
            self.write(&keep(&entries))?;
            entries
                .0
                .keys()
                .try_for_each(|name| self.folder.delete(&format!("{}/{name}", self.path)))?;
        }
        Ok(())
    }

    fn write(&self, entries: &[T]) -> Result<()> {
        let path = format!("{}/{}.json", self.path, WriteId::new(&*self.host));
        self.folder.put_if_absent(&path, &document::encode(&entries)?)
    }

    /// A journal only advises, so a damaged file counts as empty and goes at the next fold.
    pub fn read(&self) -> Result<Entries<T>> {
        let listed = self.folder.list(self.path)?;
        let mut known = self.known.lock();
        let mut earlier = std::mem::take(&mut *known);
        for name in listed.into_iter().map(|entry| entry.name).filter(|name| is_own(name)) {
            let read = || document::read(&self.folder.open(&format!("{}/{name}", self.path))?);
            let entries = match earlier.remove(&name).map_or_else(read, Ok) {
                Err(Error::Missing(_) | Error::Unreadable { .. } | Error::TooNew { .. }) => {
                    Arc::default()
                }
                entries => entries?,
            };
            known.insert(name, entries);
        }
        Ok(Entries(known.clone()))
    }
}
