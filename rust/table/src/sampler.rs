//! Drawing, storing and merging uniform samples of bounded size.

use std::collections::BTreeMap;
use std::sync::Arc;

use amoeba_layout::{ColumnId, Columns, STATS_PREFIX_BYTES, Sample};
use arrow_array::cast::AsArray;
use arrow_array::{
    ArrayRef, BinaryArray, RecordBatch, RecordBatchOptions, UInt32Array, new_null_array,
};
use arrow_schema::{Field, Fields, Schema as ArrowSchema, SchemaRef};
use arrow_select::concat::concat_batches;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::arrays::take;
use crate::meta::paths::Area;
use crate::meta::{Bucket, document};
use crate::schema::Schema;
use crate::storage::Folder;
use crate::{Result, Table, frame};

/// The most that one tree is built or judged from.
const MAX_ROWS: usize = 256 << 10;
const MAX_VALUES: usize = 8 << 20;

/// The end of a sample's file, after a frame for each column.
#[derive(Serialize, Deserialize)]
struct Index {
    rows: usize,
    columns: BTreeMap<ColumnId, (u64, u64)>,
}

/// Keeps each row with the same chance, which halves whenever too many are held.
pub(crate) struct Sampler {
    /// The columns that can be cut, named by their ids.
    schema: SchemaRef,
    ids: Vec<ColumnId>,
    pub(crate) rate: f64,
    pub(crate) capacity: usize,
    parts: Vec<RecordBatch>,
    rows: usize,
    random: SmallRng,
}

impl Sampler {
    pub(crate) fn new(schema: &Schema, rate: f64, seed: u64) -> Self {
        let columns = || schema.columns().filter(|field| field.kind.is_ordered());
        let fields: Fields = columns()
            .map(|field| Field::new(field.id.to_string(), field.arrow_type(), true))
            .collect();
        Self {
            capacity: (MAX_VALUES / fields.len().max(1)).min(MAX_ROWS),
            schema: Arc::new(ArrowSchema::new(fields)),
            ids: columns().map(|field| field.id).collect(),
            rate: rate.min(1.0),
            parts: Vec::new(),
            rows: 0,
            random: SmallRng::seed_from_u64(seed),
        }
    }

    /// Samples a table's rows.
    pub(crate) fn add(&mut self, columns: &Columns) -> Result<()> {
        let arrays: Vec<ArrayRef> =
            self.ids.iter().filter_map(|id| columns.arrays.get(id).cloned()).collect();
        let part = self.thin(&arrays, columns.rows, self.rate)?;
        self.keep(part)
    }

    /// Takes in these columns of a bucket's sample, as one part.
    pub(crate) fn merge(&mut self, folder: &Folder, bucket: &Bucket) -> Result<()> {
        self.merge_marked(folder, (&Area::Samples.path(bucket.id), bucket.sample_rate), |_| {})
    }

    /// The same of any sample that was drawn at `rate`. `mark` may replace some columns first.
    pub(crate) fn merge_marked(
        &mut self,
        folder: &Folder,
        (path, rate): (&str, f64),
        mark: impl FnOnce(&mut Columns),
    ) -> Result<()> {
        self.lower_rate(rate)?;
        let input = folder.open(path)?;
        let Index { rows, columns } = document::read_trailer(&input)?;
        let misfit = || input.unreadable("its columns are not the table's");
        let place = |id| columns.get(id).map(|&(start, end)| start..end);
        input.will_read(self.ids.iter().filter_map(place).collect());
        let mut stored = Columns { rows: rows.min(MAX_ROWS), ..Columns::default() };
        for (id, field) in self.ids.iter().zip(self.schema.fields()) {
            let array = match place(id) {
                Some(at) => frame::decode(&input.read(at)?).map_err(|why| input.unreadable(why))?,
                // The column is newer than the bucket.
                None => new_null_array(field.data_type(), rows.min(MAX_ROWS)),
            };
            if array.len() != rows || array.data_type() != field.data_type() {
                return Err(misfit());
            }
            stored.arrays.insert(*id, array);
        }
        mark(&mut stored);
        let arrays: Vec<ArrayRef> = self.ids.iter().map(|id| stored.arrays[id].clone()).collect();
        let part = self.thin(&arrays, stored.rows, self.rate / rate)?;
        self.keep(part)
    }

    /// How many rows are left of each part, in the order they were added.
    fn part_sizes(&self) -> Vec<usize> {
        self.parts.iter().map(RecordBatch::num_rows).collect()
    }

    /// The bytes of a sample file.
    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        let (mut bytes, mut columns) = (Vec::new(), BTreeMap::new());
        for (id, array) in self.ids.iter().zip(concat_batches(&self.schema, &self.parts)?.columns())
        {
            let start = bytes.len() as u64;
            bytes.extend(frame::encode(array.clone())?);
            columns.insert(*id, (start, bytes.len() as u64));
        }
        bytes.extend(document::trailer(&Index { rows: self.rows, columns }, bytes.len() as u64)?);
        Ok(bytes)
    }

    pub(crate) fn into_columns(self) -> Result<Columns> {
        let batch = concat_batches(&self.schema, &self.parts)?;
        let arrays = self.ids.into_iter().zip(batch.columns().iter().cloned()).collect();
        Ok(Columns { rows: self.rows, arrays })
    }

    pub(crate) fn into_sample(self, total_rows: u64) -> Result<Sample> {
        Ok(Sample::new(self.into_columns()?, total_rows))
    }

    fn keep(&mut self, part: RecordBatch) -> Result<()> {
        self.rows += part.num_rows();
        self.parts.push(part);
        while self.rows > self.capacity {
            self.lower_rate(self.rate / 2.0)?;
        }
        Ok(())
    }

    fn lower_rate(&mut self, rate: f64) -> Result<()> {
        if rate < self.rate {
            for part in std::mem::take(&mut self.parts) {
                let part = self.thin(part.columns(), part.num_rows(), rate / self.rate)?;
                self.parts.push(part);
            }
            (self.rate, self.rows) = (rate, self.part_sizes().iter().sum());
        }
        Ok(())
    }

    fn thin(&mut self, arrays: &[ArrayRef], rows: usize, chance: f64) -> Result<RecordBatch> {
        let kept = pick(&mut self.random, rows, chance);
        let taken = |array: &ArrayRef| match kept.len() == array.len() {
            true => Ok(array.clone()),
            false => take(array, &kept),
        };
        let arrays = arrays.iter().map(|array| taken(array).map(shorten)).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(kept.len()));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)?)
    }
}

impl Table {
    /// The buckets' samples as one, and how many of its rows come from each, in order.
    pub(crate) fn sample_of(
        &self,
        schema: &Schema,
        buckets: &[&Bucket],
        most_rows: usize,
    ) -> Result<(Sample, Vec<usize>)> {
        let mut sampler = Sampler::new(
            schema,
            buckets.iter().map(|bucket| bucket.sample_rate).fold(1.0, f64::min),
            u64::MAX,
        );
        sampler.capacity = sampler.capacity.min(most_rows);
        for bucket in buckets {
            sampler.merge(&self.folder, bucket)?;
        }
        let sizes = sampler.part_sizes();
        Ok((sampler.into_sample(buckets.iter().map(|bucket| bucket.rows).sum())?, sizes))
    }
}

/// Each of so many rows, with the same chance.
pub(crate) fn pick(random: &mut SmallRng, rows: usize, chance: f64) -> UInt32Array {
    UInt32Array::from_iter_values((0..rows as u32).filter(|_| random.random::<f64>() < chance))
}

/// Any prefix of a string makes a valid cut, so a sample need not hold long ones whole.
pub(crate) fn shorten(array: ArrayRef) -> ArrayRef {
    match array.as_binary_opt::<i32>() {
        Some(strings) if strings.offsets().lengths().any(|length| length > STATS_PREFIX_BYTES) => {
            let prefixes = strings
                .iter()
                .map(|bytes| bytes.map(|bytes| &bytes[..bytes.len().min(STATS_PREFIX_BYTES)]));
            Arc::new(prefixes.collect::<BinaryArray>())
        }
        _ => array,
    }
}
