//! Locks on buckets, which keep two applications from doing the same rewrite.
//!
//! They only save work: the commit is what keeps a table right. `tests/conformance` holds every
//! backend to this contract.

mod file;
mod zookeeper;

use std::collections::BTreeSet;
use std::time::Duration;

pub use file::FileLocks;
pub use zookeeper::{Login, ZooKeeper, ZooKeeperLocks};

use crate::Result;

pub trait Locks: Send + Sync {
    /// Takes all the names or none, waiting up to `patience` for them. With over a thousand or so,
    /// a backend may take all the table's other free names as well.
    fn acquire(
        &self,
        names: &BTreeSet<String>,
        patience: Duration,
    ) -> Result<Option<Box<dyn Held>>>;
}

/// The locks go when this is dropped, or when its process dies.
pub trait Held: Send {}

/// Grants everything. Two applications may then do the same rewrite, and one commit loses.
pub(crate) struct NoLocks;

impl Held for NoLocks {}

impl Locks for NoLocks {
    fn acquire(&self, _: &BTreeSet<String>, _: Duration) -> Result<Option<Box<dyn Held>>> {
        Ok(Some(Box::new(Self)))
    }
}
