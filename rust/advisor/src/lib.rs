//! Reasoning about plans: which shuffles they need, and which keys would spare them. No I/O and no clock.
//!
//! The engine states each expression as a [`Term`]. [`Knowledge`] deduces what a term keeps of its
//! argument's order and identity, and [`exchange::advise`] finds from that which of a plan's
//! shuffles and sorts are not needed (the SUDO paper).
//!
//! A plan that has run is kept as a [`graph::Graph`] in the [`history`]. From that, the [`selector`]
//! chooses the key of a table as it is written (Lachesis), and [`schema`] those of many tables at
//! once (the partitioning advisor of Hilprecht, Binnig and Röhm). Both price plans in the same way.

mod cost;
#[cfg(test)]
mod examples;
pub mod exchange;
mod function;
#[cfg(test)]
mod fuzz;
pub mod graph;
pub mod history;
mod network;
pub mod schema;
pub mod selector;
mod term;

pub use function::{Declared, Domain, Knowledge, Order, Trace, Udf};
pub use term::{Call, Mode, Node, Term, Type};
