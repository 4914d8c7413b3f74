//! A new block's precise descriptor: the statistics of each cluster of its rows.

use amoeba_layout::{ColumnStats, Columns, Stats, clusters, route};
use arrow_array::UInt32Array;
use bytes::Bytes;

use super::Job;
use crate::arrays::take;
use crate::codec::FieldDecoder;
use crate::meta::{Block, Chunk};
use crate::{Error, Result};

/// `bytes` are the block's, which starts at `offset` in its file. Its columns were moved one at a
/// time, so this is the first that its rows can be seen whole.
pub(super) fn describe(
    job: &Job,
    block: &Block,
    (bytes, offset): (&Bytes, u64),
) -> Result<Vec<Stats>> {
    let (fields, rows) = (job.schema.select(&job.described), block.stats.rows as usize);
    let chunk = |leaf| {
        let Chunk(start, length, _, codec) = block.chunks[&leaf];
        (bytes.slice((start - offset) as usize..(start - offset + length) as usize), codec)
    };
    let mut arrays = Vec::new();
    for decoder in FieldDecoder::all(&fields)? {
        let decoded = decoder.decode(rows, decoder.leaves().map(chunk).collect());
        arrays.push(decoded.map_err(|cause| Error::Internal(cause.to_string()))?.take(None)?);
    }
    let mut columns = Columns { rows, ..fields.flatten(&arrays)? };
    columns.arrays.retain(|column, _| job.described.contains(column));
    let Some(tree) = clusters(&columns) else {
        return Ok(Vec::new());
    };
    let routing = route(&tree, &columns)?;
    let of_cluster = |(_, rows): (_, &[u32])| {
        let rows = UInt32Array::from(rows.to_vec());
        let mut stats = Stats { rows: rows.len() as u64, ..Stats::default() };
        for (column, array) in &columns.arrays {
            stats.columns.insert(*column, ColumnStats::exact(&take(array, &rows)?));
        }
        Ok(stats)
    };
    routing.groups().map(of_cluster).collect()
}
