//! How rows are laid out and which of them a query must read. No I/O and no clock.
//!
//! A [`Filter`] from the engine becomes a [`Predicate`], which gives a [`Verdict`] on any
//! [`Zone`] of values. A tree of [`Node`]s is grown from a [`Sample`] by a [`build::Builder`],
//! sends rows to its leaves with [`route`], and is reshaped by [`adapt::search`].

pub mod adapt;
pub mod build;
mod columns;
mod cut;
mod describe;
mod filter;
mod lookup;
mod predicate;
mod rect;
mod route;
mod ruler;
mod sample;
mod set;
mod stats;
mod tree;
mod value;

pub use columns::{ColumnId, Columns, Mismatch};
pub use cut::{Cut, Side};
pub use describe::clusters;
pub use filter::{Comparison, Filter, Literal};
pub use predicate::{Predicate, Verdict, Zone};
pub use rect::Rect;
pub use route::{Routing, route};
pub use sample::Sample;
pub use set::ValueSet;
pub use stats::{ColumnStats, STATS_PREFIX_BYTES, Stats};
pub use tree::{MAX_DEPTH, Node};
pub use value::Value;
