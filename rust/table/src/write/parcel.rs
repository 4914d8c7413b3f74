//! Parcels: blocks on their way to a bucket, in a staged file or a chunk of a shuffle.
//!
//! A parcel is chunks, then a bucket's manifest that lists them, then where that starts. So its
//! rows take as little room as a bucket's, and can be read a column at a time just as those are.

use std::sync::Arc;

use amoeba_layout::Node;
use arrow_array::ArrayRef;

use crate::Result;
use crate::codec::FieldEncoder;
use crate::meta::{Block, BucketManifest, Chunk, document};
use crate::schema::Schema;
use crate::storage::Input;

pub(super) struct NewParcel {
    encoder: FieldEncoder,
    blocks: Vec<Block>,
    bytes: u64,
}

impl NewParcel {
    pub(super) fn new() -> Result<Self> {
        Ok(Self { encoder: FieldEncoder::new()?, blocks: Vec::new(), bytes: 0 })
    }

    /// The bytes of one more block, which has at least one row.
    pub(super) fn block(&mut self, schema: &Schema, arrays: &[ArrayRef]) -> Result<Vec<u8>> {
        let mut block = Block::default();
        let mut bytes = Vec::new();
        for (field, array) in schema.fields.iter().zip(arrays) {
            block.stats.rows = array.len() as u64;
            let encoded = self.encoder.encode(field, &array.clone().into())?;
            block.memory_bytes += encoded.memory_bytes.iter().sum::<usize>() as u64;
            block.widest_row += encoded.widest_row as u64;
            for (leaf, (chunk, pages)) in field.leaves().zip(encoded.chunks) {
                let (offset, checksum) = (self.bytes + bytes.len() as u64, crc32fast::hash(&chunk));
                block
                    .chunks
                    .insert(leaf.id, Chunk(offset, chunk.len() as u64, checksum, pages.codec));
                bytes.extend_from_slice(&chunk);
            }
        }
        self.bytes += bytes.len() as u64;
        self.blocks.push(block);
        Ok(bytes)
    }

    /// The bytes that end it. The next block starts another.
    pub(super) fn end(&mut self) -> Result<Vec<u8>> {
        let blocks = std::mem::take(&mut self.blocks);
        let manifest =
            BucketManifest { tree: Node::Leaf(blocks.len() as u32), blocks, footer_crc32: 0 };
        document::trailer(&manifest, std::mem::take(&mut self.bytes))
    }
}

pub(super) fn manifest_of(parcel: &Input) -> Result<Arc<BucketManifest>> {
    document::read_trailer::<BucketManifest>(parcel)?.checked(parcel).map(Arc::new)
}
