//! The column chunks of Parquet: writing them for one field of one block, and reading them back.
//!
//! Top-level numbers and strings take a short way of our own, since most of the time of a scan or a
//! rewrite goes there. It writes a small part of Parquet (`docs/format.md` says which), and decodes
//! that a whole chunk at a time. All other fields go through the `parquet` crate.

mod bits;
mod decode;
mod delta;
mod dictionary;
mod encode;
mod flat_reader;
mod flat_writer;
#[cfg(test)]
mod fuzz;
mod interner;
mod pages;
#[cfg(test)]
mod tests;

use arrow_schema::DataType;
use parquet::basic::Compression;
use serde::{Deserialize, Serialize};

pub(crate) use decode::{Decoded, FieldDecoder};
pub(crate) use encode::{EncodedField, FieldEncoder, Pages};
pub(crate) use interner::Interner;

/// What is wrong with some bytes. The caller knows which file they are from.
pub(crate) type Damage = Box<dyn std::error::Error>;

/// How the pages of one chunk are compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Codec {
    None,
    Zstd,
}

impl From<Codec> for Compression {
    fn from(codec: Codec) -> Self {
        match codec {
            Codec::None => Self::UNCOMPRESSED,
            Codec::Zstd => Self::ZSTD(Default::default()),
        }
    }
}

fn is_flat(data_type: &DataType) -> bool {
    use DataType::*;
    matches!(data_type, Int32 | Int64 | Float32 | Float64 | Binary)
}
