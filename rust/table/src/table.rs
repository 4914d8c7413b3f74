//! The handle on a table's folder.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use amoeba_layout::adapt::Query;

use crate::adapt::Memory;
use crate::locks::Locks;
use crate::meta::paths::QUERIES;
use crate::storage::{Folder, Storage};
use crate::{Host, Journal, Location, SystemHost, query_log};

/// A table's folder, which need not hold a table yet. It can be shared between threads.
pub struct Table {
    pub(crate) folder: Folder,
    /// For rewrites that name no ZooKeeper.
    pub(crate) locks: Arc<dyn Locks>,
    pub(crate) host: Arc<dyn Host>,
    /// Tells this handle's cached manifests from those of others.
    pub(crate) instance: u64,
    /// Where the newest snapshot was last found.
    pub(crate) last_shelf: AtomicU64,
    pub(crate) query_log: Journal<Query>,
    pub(crate) adaptation: Memory,
}

impl Table {
    pub fn at(location: &Location) -> Self {
        Self::new(location.storage(), location.locks(), Arc::new(SystemHost))
    }

    pub fn new(storage: Arc<dyn Storage>, locks: Arc<dyn Locks>, host: Arc<dyn Host>) -> Self {
        static INSTANCES: AtomicU64 = AtomicU64::new(0);
        Self {
            query_log: Journal::new(
                Folder(storage.clone()),
                host.clone(),
                QUERIES,
                query_log::MAX_FILES,
            ),
            folder: Folder(storage),
            locks,
            host,
            instance: INSTANCES.fetch_add(1, Ordering::Relaxed),
            last_shelf: AtomicU64::new(0),
            adaptation: Memory::default(),
        }
    }
}
