//! COUNT, SUM, MIN and MAX over a task's blocks, from statistics where those are enough.

use std::sync::Arc;

use amoeba_layout::{ColumnId, ColumnStats, Value};
use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type};
use arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Decimal128Array, Float32Array, Float64Array,
    Int32Array, Int64Array, UInt32Array,
};
use arrow_schema::DataType;
use serde::{Deserialize, Serialize};

use super::Batch;
use super::file::BlockFile;
use super::group::Groups;
use super::select::{ColumnDecoders, Selection};
use crate::schema::{Class, Schema};
use crate::{Error, Result};

/// A sum that would take more rows than this to hand over is handed over now.
const MAX_PIECES: usize = 1024;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Aggregate {
    CountRows,
    Count(ColumnId),
    /// Of integers, or of decimals of up to 18 digits. A sum of floats depends on its order.
    Sum(ColumnId),
    /// These two do not go with groups.
    Min(ColumnId),
    Max(ColumnId),
}

impl Aggregate {
    pub(super) fn column(&self) -> Option<ColumnId> {
        match *self {
            Self::CountRows => None,
            Self::Count(column) | Self::Sum(column) | Self::Min(column) | Self::Max(column) => {
                Some(column)
            }
        }
    }

    /// The type of its result, and the largest sum that fits in that. Unless the result is
    /// `complete`, Spark adds up sums of decimals as if they were values of the column.
    pub(super) fn result(&self, schema: &Schema, complete: bool) -> Result<(DataType, i128)> {
        let long = (DataType::Int64, i64::MAX.into());
        let Some(field) = self.column().and_then(|column| schema.column(column)) else {
            return Ok(long);
        };
        Ok(match (self, field.kind.class()) {
            (Self::Count(_), _) => long,
            (Self::Sum(_), Class::Byte | Class::Short | Class::Integer | Class::Long) => long,
            (Self::Sum(_), Class::Decimal { precision: precision @ ..=18, .. }) => {
                let digits = precision + if complete { 10 } else { 0 };
                let stored = match digits {
                    ..=9 => DataType::Int32,
                    10..=18 => DataType::Int64,
                    _ => DataType::Decimal128(38, 0),
                };
                (stored, 10i128.pow(digits.into()) - 1)
            }
            (Self::Min(_) | Self::Max(_), _) if field.kind.is_ordered() => (field.arrow_type(), 0),
            _ => return Err(Error::Internal(format!("{self:?} does not fit its column"))),
        })
    }
}

/// One aggregate so far, for each group.
#[derive(Clone)]
enum Total {
    Counts(Vec<u64>),
    Sums(Vec<Option<i128>>),
    Extreme(Option<Value>),
}

pub(super) struct Totals {
    /// Each with what [`Aggregate::result`] says of it.
    aggregates: Vec<(Aggregate, DataType, i128)>,
    keys: Vec<ColumnId>,
    decoders: ColumnDecoders,
    totals: Vec<Total>,
}

impl Totals {
    pub(super) fn new(
        schema: &Schema,
        (aggregates, keys): (&[Aggregate], &[ColumnId]),
        complete: bool,
    ) -> Result<Self> {
        let columns = aggregates.iter().filter_map(Aggregate::column).chain(keys.iter().copied());
        let with_result = |aggregate: &Aggregate| {
            aggregate.result(schema, complete).map(|(kind, most)| (*aggregate, kind, most))
        };
        let mut totals = Self {
            decoders: ColumnDecoders::new(schema, columns)?,
            aggregates: aggregates.iter().map(with_result).collect::<Result<_>>()?,
            keys: keys.to_vec(),
            totals: Vec::new(),
        };
        totals.reset(1);
        Ok(totals)
    }

    /// Groups are handed over block by block, so that memory does not depend on how many there are.
    pub(super) fn add(&mut self, file: &mut BlockFile, selection: &Selection) -> Result<Batch> {
        if self.keys.is_empty() {
            // A block that fails halfway must count for nothing, as another copy may stand in.
            let before = self.totals.clone();
            self.accumulate(file, selection, None).inspect_err(|_| self.totals = before)?;
            return Ok(if self.pieces(0) > MAX_PIECES {
                self.hand_over()
            } else {
                Batch::default()
            });
        }
        let keys = self.keys.iter().map(|&key| self.decoders.read(file, key));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let groups = Groups::find(&keys, selection);
        self.reset(groups.first_rows.len());
        self.accumulate(file, selection, Some(&groups.of_rows))?;
        let pieces = self.all_pieces(groups.first_rows.len());
        let rows: UInt32Array = pieces.iter().map(|&(group, _)| groups.first_rows[group]).collect();
        let keys = keys.iter().map(|key| key.take(Some(&rows)));
        let arrays = keys.chain(self.arrays(&pieces).map(Ok)).collect::<Result<_>>()?;
        Ok(Batch { rows: pieces.len(), arrays })
    }

    /// What has not been handed over yet.
    pub(super) fn finish(mut self) -> Option<Batch> {
        self.keys.is_empty().then(|| self.hand_over())
    }

    fn hand_over(&mut self) -> Batch {
        let pieces = self.all_pieces(1);
        let batch = Batch { rows: pieces.len(), arrays: self.arrays(&pieces).collect() };
        self.reset(1);
        batch
    }

    fn reset(&mut self, groups: usize) {
        let empty = |(aggregate, ..): &(Aggregate, _, _)| match aggregate {
            Aggregate::CountRows | Aggregate::Count(_) => Total::Counts(vec![0; groups]),
            Aggregate::Sum(_) => Total::Sums(vec![None; groups]),
            Aggregate::Min(_) | Aggregate::Max(_) => Total::Extreme(None),
        };
        self.totals = self.aggregates.iter().map(empty).collect();
    }

    /// `groups` has the group of each selected row.
    fn accumulate(
        &mut self,
        file: &mut BlockFile,
        Selection { chosen, rows }: &Selection,
        groups: Option<&[u32]>,
    ) -> Result<()> {
        let stats = &file.block.stats;
        for ((aggregate, ..), total) in self.aggregates.iter().zip(&mut self.totals) {
            let column = aggregate.column().unwrap_or_default();
            let stored = stats.columns.get(&column);
            let mut read = || self.decoders.read(file, column)?.take(chosen.as_ref());
            match total {
                Total::Counts(counts) => {
                    let nulls = aggregate.column().map_or(Some(0), |_| Some(stored?.nulls));
                    match (nulls, groups) {
                        (Some(0), None) => counts[0] += *rows as u64,
                        (Some(nulls), None) if chosen.is_none() => {
                            counts[0] += *rows as u64 - nulls
                        }
                        (_, None) => counts[0] += (rows - read()?.null_count()) as u64,
                        (_, Some(groups)) => {
                            let nulls =
                                if nulls == Some(0) { None } else { read()?.logical_nulls() };
                            for (row, &group) in groups.iter().enumerate() {
                                let counts_too = nulls.as_ref().is_none_or(|n| n.is_valid(row));
                                counts[group as usize] += u64::from(counts_too);
                            }
                        }
                    }
                }
                Total::Sums(sums) => match read()? {
                    array if *array.data_type() == DataType::Int32 => {
                        add_up(array.as_primitive::<Int32Type>().iter(), groups, sums);
                    }
                    array => add_up(array.as_primitive::<Int64Type>().iter(), groups, sums),
                },
                Total::Extreme(_) if groups.is_some() => {
                    return Err(Error::Internal(format!("{aggregate:?} does not go with groups")));
                }
                Total::Extreme(extreme) => {
                    let stats = match stored.filter(|stats| !stats.loose && chosen.is_none()) {
                        Some(stats) => stats.clone(),
                        None => ColumnStats::exact(&read()?),
                    };
                    let (min, max) = stats.sql_extremes();
                    *extreme = match aggregate {
                        Aggregate::Min(_) => extreme.take().into_iter().chain(min.cloned()).min(),
                        _ => extreme.take().max(max.cloned()),
                    };
                }
            }
        }
        Ok(())
    }

    /// How many rows a group takes, if none of its sums is to overflow its type.
    fn pieces(&self, group: usize) -> usize {
        let of = |((.., most), total): (&(_, _, i128), &Total)| match total {
            Total::Sums(sums) => sums[group].unwrap_or(0).unsigned_abs().div_ceil(*most as u128),
            _ => 1,
        };
        self.aggregates.iter().zip(&self.totals).map(of).fold(1, u128::max) as usize
    }

    /// For each row to hand over: its group, and how many of that group's come before it.
    fn all_pieces(&self, groups: usize) -> Vec<(usize, usize)> {
        (0..groups).flat_map(|group| (0..self.pieces(group)).map(move |at| (group, at))).collect()
    }

    fn arrays(&self, pieces: &[(usize, usize)]) -> impl Iterator<Item = ArrayRef> {
        self.aggregates.iter().zip(&self.totals).map(move |((_, data_type, most), total)| {
            let value = |&(group, piece): &(usize, usize)| match total {
                Total::Counts(counts) => {
                    Some(Value::Int(if piece == 0 { counts[group].into() } else { 0 }))
                }
                Total::Sums(sums) => sums[group].map(|sum| {
                    Value::Int(sum.signum() * (sum.abs() - piece as i128 * most).clamp(0, *most))
                }),
                Total::Extreme(extreme) => extreme.clone(),
            };
            array_of(pieces.iter().map(value), data_type)
        })
    }
}

fn add_up<T: Into<i128>>(
    values: impl Iterator<Item = Option<T>>,
    groups: Option<&[u32]>,
    sums: &mut [Option<i128>],
) {
    let add = |sum: Option<i128>, value: Option<T>| {
        value.map(|value| sum.unwrap_or(0) + value.into()).or(sum)
    };
    match groups {
        None => sums[0] = values.fold(sums[0], add),
        Some(groups) => values.zip(groups).for_each(|(value, &group)| {
            sums[group as usize] = add(sums[group as usize], value);
        }),
    }
}

fn array_of(values: impl Iterator<Item = Option<Value>>, data_type: &DataType) -> ArrayRef {
    macro_rules! array {
        ($array:ty, $get:ident, $convert:expr) => {
            values.map(|value| value?.$get().map($convert)).collect::<$array>()
        };
    }
    match data_type {
        DataType::Boolean => Arc::new(array!(BooleanArray, as_int, |int| int != 0)),
        DataType::Int32 => Arc::new(array!(Int32Array, as_int, |int| int as i32)),
        DataType::Int64 => Arc::new(array!(Int64Array, as_int, |int| int as i64)),
        DataType::Float32 => Arc::new(array!(Float32Array, as_float, |float| float as f32)),
        DataType::Float64 => Arc::new(array!(Float64Array, as_float, f64::from)),
        DataType::Decimal128(..) => {
            Arc::new(array!(Decimal128Array, as_int, i128::from).with_data_type(data_type.clone()))
        }
        _ => Arc::new(array!(BinaryArray, as_bytes, <[u8]>::to_vec)),
    }
}
