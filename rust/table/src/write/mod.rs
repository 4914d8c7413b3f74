//! Loading, editing and rewriting.
//!
//! A load first stages its rows while sampling them. From then on loads and rewrites are the same
//! [`Job`]: read the sources, route each row down the new tree, write the buckets, commit. A few
//! tasks can do that with a [`BucketWriter`] each, or many can with a [`Router`] before a shuffle.

mod assemble;
mod blueprint;
mod bucket_file;
mod bucket_writer;
mod compact;
mod descriptor;
mod edit;
mod finish;
mod job;
mod load;
mod parcel;
mod pass;
mod placement;
mod rebase;
mod repair;
mod replace;
mod rewrite;
mod router;
mod scatter;
mod stage;

pub(crate) use blueprint::Blueprint;
pub(crate) use bucket_file::MAGIC;
pub use bucket_writer::{BucketWriter, Written};
pub use edit::{Affected, Edit, Survivors};
pub use job::{Job, Lost, Purpose, Sharing, Source};
pub use load::{Load, SaveMode};
pub use repair::Repaired;
pub use rewrite::{Claim, Rewrite};
pub use router::Router;
pub use stage::{Staged, Stager};
