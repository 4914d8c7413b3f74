//! Tests of the layout crate. Sections and figures are those of the Amoeba paper (SoCC 2017).
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod arbitrary;
mod data;
mod model_table;
mod oracle;

mod adaptation;
mod balance;
mod boxes;
mod cost;
mod drift;
mod encoding;
mod filters;
mod pruning;
mod routing;
mod transformations;
mod upfront;
mod window;
