//! What parts of metadata and of tasks must satisfy to be parsed, for `#[serde(deserialize_with)]`.
//!
//! The code behind the parser sums, allocates and loops by them without looking again.

use std::ops::RangeInclusive;

use amoeba_layout::build::Layout;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::schema::Schema;

/// Far over any real number of rows or bytes, and far under overflowing when some are summed.
pub(crate) const MAX_COUNT: u64 = 1 << 56;

pub(crate) const BLOCK_ROWS: RangeInclusive<u64> = 1..=10_000_000;
pub(crate) const PARTS: RangeInclusive<u32> = 1..=4096;
pub(crate) const REPLICAS: RangeInclusive<usize> = 1..=8;

macro_rules! bounds {
    ($($name:ident: $type:ty, $what:literal, $is_allowed:expr;)*) => {$(
        pub(crate) fn $name<'de, D: Deserializer<'de>>(parser: D) -> Result<$type, D::Error> {
            let allowed = Some(<$type>::deserialize(parser)?).filter($is_allowed);
            allowed.ok_or_else(|| Error::custom(concat!($what, " is not valid")))
        }
    )*};
}

bounds! {
    count: u64, "a count", |count| *count <= MAX_COUNT;
    block_rows: u64, "a block's size", |rows| (1..=MAX_COUNT).contains(rows);
    chosen_block_rows: Option<u64>, "a block's size", |rows| rows.is_none_or(|n| BLOCK_ROWS.contains(&n));
    parts: Option<u32>, "a number of parts", |parts| parts.is_none_or(|n| PARTS.contains(&n));
    replicas: usize, "a number of replicas", |count| REPLICAS.contains(count);
    sample_rate: f64, "a sample's rate", |rate| 0.0 < *rate && *rate <= 1.0;
    schema: Schema, "a schema", Schema::is_well_formed;
    layout: Layout, "a layout", Layout::is_well_formed;
}
