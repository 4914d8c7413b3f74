//! Putting one bucket together from its chunks: its Parquet file, its manifest and its sample.

use std::sync::Arc;

use amoeba_layout::{ColumnId, ColumnStats, Columns, Node, Value};
use arrow_array::UInt32Array;
use bytes::Bytes;
use parquet::basic::Type as Physical;
use parquet::data_type::ByteArray;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataWriter,
    RowGroupMetaData,
};
use parquet::file::statistics::Statistics;
use parquet::schema::types::SchemaDescPtr;

use super::descriptor::describe;
use super::{Job, Written};
use crate::codec::{EncodedField, Pages};
use crate::meta::paths::Area;
use crate::meta::{Block, Bucket, BucketManifest, Chunk, ColumnBytes, Contents, document};
use crate::sampler::Sampler;
use crate::schema::{
    Annotations, Field, SPARK_SCHEMA_KEY, SPARK_VERSION, parquet_schema, spark_schema,
};
use crate::scratch::{Scratch, Slot};
use crate::{Result, Table, frame};

/// What a Parquet file starts with.
pub(crate) const MAGIC: &[u8] = b"PAR1";

/// Some readers ignore the statistics of a file whose writer is not named in this form.
const CREATED_BY: &str = concat!("amoeba version ", env!("CARGO_PKG_VERSION"), " (build 0)");

/// A block that gets its fields one after another.
pub(super) struct NewBlock {
    /// Among all those of its pass.
    pub(super) number: usize,
    pub(super) sampled: UInt32Array,
    contents: Contents,
    widest_row: u64,
    /// For each leaf so far: its id, its bytes and their checksum.
    chunks: Vec<(ColumnId, Slot, u32, Pages)>,
}

pub(super) struct NewBucket {
    pub(super) position: usize,
    pub(super) tree: Node<u32>,
    pub(super) blocks: Vec<NewBlock>,
    pub(super) sample_rate: f64,
    pub(super) samples: Vec<(ColumnId, Slot)>,
}

impl NewBlock {
    pub(super) fn new(number: usize, rows: usize, sampled: UInt32Array) -> Self {
        let mut contents = Contents::default();
        contents.stats.rows = rows as u64;
        Self { number, sampled, contents, widest_row: 0, chunks: Vec::new() }
    }

    pub(super) fn add(
        &mut self,
        field: &Field,
        encoded: EncodedField,
        scratch: &mut Scratch,
    ) -> Result<()> {
        self.contents.stats.columns.extend(encoded.stats);
        self.widest_row += encoded.widest_row as u64;
        let leaves = field.leaves().zip(encoded.memory_bytes);
        for ((leaf, in_memory), (bytes, pages)) in leaves.zip(encoded.chunks) {
            let sizes = ColumnBytes(bytes.len() as u64, in_memory as u64);
            self.contents.column_bytes.insert(leaf.id, sizes);
            let checksum = crc32fast::hash(&bytes);
            self.chunks.push((leaf.id, scratch.put(bytes)?, checksum, pages));
        }
        Ok(())
    }

    /// Its bytes, and how the manifest and the footer list them, if they start at `offset`.
    fn lay_out(
        self,
        offset: u64,
        schema: &SchemaDescPtr,
        scratch: &Scratch,
    ) -> Result<(Bytes, Block, RowGroupMetaData)> {
        let Contents { stats, column_bytes } = self.contents;
        let mut bytes = Vec::with_capacity(column_bytes.values().map(|n| n.0 as usize).sum());
        let mut block = Block {
            stats,
            memory_bytes: column_bytes.values().map(|bytes| bytes.1).sum(),
            widest_row: self.widest_row,
            ..Block::default()
        };
        let mut group = RowGroupMetaData::builder(schema.clone())
            .set_num_rows(block.stats.rows as i64)
            .set_file_offset(offset as i64)
            .set_total_byte_size(self.chunks.iter().map(|chunk| chunk.3.plain_bytes as i64).sum());
        for ((leaf, slot, checksum, pages), column) in self.chunks.into_iter().zip(schema.columns())
        {
            let (start, chunk) = (offset + bytes.len() as u64, scratch.get(&slot)?);
            bytes.extend_from_slice(&chunk);
            block.chunks.insert(leaf, Chunk(start, chunk.len() as u64, checksum, pages.codec));
            let mut listed = ColumnChunkMetaData::builder(column.clone())
                .set_compression(pages.codec.into())
                .set_encodings_mask(pages.encodings)
                .set_num_values(pages.values as i64)
                .set_total_compressed_size(chunk.len() as i64)
                .set_total_uncompressed_size(pages.plain_bytes as i64)
                .set_dictionary_page_offset((pages.dictionary_bytes > 0).then_some(start as i64))
                .set_data_page_offset((start + pages.dictionary_bytes) as i64);
            let stats = block.stats.columns.get(&leaf);
            if let Some(stats) = stats.and_then(|stats| for_footer(stats, column.physical_type())) {
                listed = listed.set_statistics(stats);
            }
            group = group.add_column_metadata(listed.build()?);
        }
        Ok((bytes.into(), block, group.build()?))
    }
}

/// Floats get none: Parquet's bounds leave out NaN, and readers that trust them lose rows.
fn for_footer(stats: &ColumnStats, physical: Physical) -> Option<Statistics> {
    let (min, max, nulls) = (stats.min.as_ref(), stats.max.as_ref(), Some(stats.nulls));
    let int = |value: Option<&Value>| value?.as_int();
    let narrow = |value| int(value).map(|int| int as i32);
    let wide = |value| int(value).map(|int| int as i64);
    let bytes =
        |value: Option<&Value>| value?.as_bytes().map(|bytes| ByteArray::from(bytes.to_vec()));
    Some(match physical {
        _ if stats.loose => return None,
        Physical::INT32 => Statistics::int32(narrow(min), narrow(max), None, nulls, false),
        Physical::INT64 => Statistics::int64(wide(min), wide(max), None, nulls, false),
        Physical::BYTE_ARRAY => Statistics::byte_array(bytes(min), bytes(max), None, nulls, false),
        _ => return None,
    })
}

impl NewBucket {
    /// `seconds_per_row` is what its rows have cost so far.
    pub(super) fn write(
        self,
        table: &Table,
        job: &Job,
        scratch: &Scratch,
        seconds_per_row: f64,
    ) -> Result<Written> {
        let (started, id) = (table.host.now(), job.write.new_file(&*table.host));
        let schema = Arc::new(parquet_schema(&job.schema.fields, Annotations::All)?);
        let mut output = table.folder.create_replicated(&Area::Data.path(id), job.replication)?;
        output.write(MAGIC)?;
        let (mut contents, mut blocks, mut groups) = (Contents::default(), Vec::new(), Vec::new());
        let mut sample = Columns::default();
        for new in self.blocks {
            contents.add(&new.contents);
            sample.rows += new.sampled.len();
            let (bytes, mut block, group) = new.lay_out(output.bytes(), &schema, scratch)?;
            if !job.described.is_empty() {
                block.boxes = describe(job, &block, (&bytes, output.bytes()))?;
            }
            output.write(&bytes)?;
            blocks.push(block);
            groups.push(group);
        }
        let rows = contents.stats.rows;
        let footer = footer(job, schema, rows, groups)?;
        output.write(&footer)?;
        let bytes = output.finish(true)?;

        let manifest =
            BucketManifest { tree: self.tree, blocks, footer_crc32: crc32fast::hash(&footer) };
        table.folder.write(&Area::Manifests.path(id), &document::encode(&manifest)?)?;
        for (column, slot) in &self.samples {
            sample.arrays.insert(*column, frame::unpack(scratch.get(slot)?)?);
        }
        let mut sampler = Sampler::new(&job.schema, 1.0, self.position as u64);
        sampler.add(&sample)?;
        table.folder.write(&Area::Samples.path(id), &sampler.encode()?)?;

        let bucket = Bucket {
            id,
            rows,
            bytes,
            memory_bytes: manifest.blocks.iter().map(|block| block.memory_bytes).sum(),
            blocks: manifest.blocks.len() as u64,
            sample_rate: self.sample_rate * sampler.rate,
            paid_until: job.paid_until,
            untaught: job.untaught,
            seconds: rows as f64 * seconds_per_row + table.host.seconds_since(started),
        };
        Ok(Written { position: self.position, bucket, contents })
    }
}

fn footer(
    job: &Job,
    schema: SchemaDescPtr,
    rows: u64,
    groups: Vec<RowGroupMetaData>,
) -> Result<Vec<u8>> {
    let spark =
        KeyValue::new(SPARK_SCHEMA_KEY.into(), spark_schema(&job.schema.fields).to_string());
    let notes = vec![spark, KeyValue::new(SPARK_VERSION.0.into(), SPARK_VERSION.1.to_owned())];
    let file =
        FileMetaData::new(1, rows as i64, Some(CREATED_BY.into()), Some(notes), schema, None);
    let mut footer = Vec::new();
    ParquetMetaDataWriter::new(&mut footer, &ParquetMetaData::new(file, groups)).finish()?;
    Ok(footer)
}
