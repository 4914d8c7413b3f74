//! Reasoning about a query's plan, after the SUDO paper (NSDI 2012). No I/O and no clock.
//!
//! The engine states each expression as a [`Term`]. [`Knowledge`] deduces what a term keeps of its
//! argument's order and identity, and [`exchange::advise`] finds from that which of a plan's shuffles
//! and sorts are not needed.

pub mod exchange;
mod function;
mod term;

pub use function::{Declared, Domain, Knowledge, Order, Trace, Udf};
pub use term::{Call, Mode, Node, Term, Type};
