//! An Amoeba table: its snapshots and files, and the work of scanning, loading and rewriting it.
//!
//! The engine schedules; this crate decides and does. A plan made on the driver is a plain
//! serializable value that tasks anywhere can carry out against the same [`Table`].

mod adapt;
mod alter;
mod arrays;
mod bounds;
mod cleanup;
mod codec;
mod error;
mod frame;
mod host;
pub mod inspect;
mod journal;
mod location;
pub mod locks;
pub mod meta;
mod options;
mod query_log;
mod restore;
mod runtime;
mod sampler;
pub mod scan;
pub mod schema;
mod scratch;
pub mod storage;
mod table;
pub mod write;

pub use alter::Alteration;
pub use cleanup::Removed;
pub use error::{Error, Result};
pub use host::{Host, SystemHost};
pub use journal::{Entries, Journal};
pub use location::Location;
pub use options::{AdaptMode, Given, Kept, Options, Transaction};
pub use table::Table;

#[cfg(test)]
#[path = "../tests/fuzzer/mod.rs"]
mod fuzzer;

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: fuzzer::Capped = fuzzer::Capped;
