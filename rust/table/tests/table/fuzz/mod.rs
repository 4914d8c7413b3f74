//! Whatever a table's files or a request hold, the outcome is a result or an error.

mod memory;
mod regressions;
mod requests;
mod seal;
mod stored;
mod tables;
mod uses;
