//! Arrow arrays seen as ordered keys, and predicates evaluated on whole batches of them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayRef, BinaryArray};
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;

use crate::value::float_key;
use crate::{Predicate, Value, ValueSet};

/// Names a column, or a field inside one, for the life of a table.
pub type ColumnId = u32;

/// A cut or a predicate names a column that is absent, or holds a value of another type.
#[derive(Debug, thiserror::Error)]
#[error("a cut or filter does not fit the column with id {0}")]
pub struct Mismatch(pub ColumnId);

/// Compiles `$body` once per key type, with `$key` a function from row number to [`Key`].
macro_rules! with_keys {
    ($keys:expr, |$key:ident| $body:expr) => {
        $crate::columns::with_keys!(@each $keys, $key, $body, Narrow Wide Huge)
    };
    (@each $keys:expr, $key:ident, $body:expr, $($ints:ident)*) => {
        match $keys {
            $($crate::columns::Keys::$ints(values) => {
                let values = &values[..];
                let $key = |row: usize| values[row];
                $body
            })*
            $crate::columns::Keys::Bytes(values) => {
                let $key = |row: usize| values.value(row);
                $body
            }
        }
    };
}
pub(crate) use with_keys;

/// A batch of rows by column. A field of a struct is NULL here wherever the struct is.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    pub rows: usize,
    pub arrays: BTreeMap<ColumnId, ArrayRef>,
}

impl Columns {
    pub(crate) fn array(&self, column: ColumnId) -> Result<&ArrayRef, Mismatch> {
        self.arrays.get(&column).ok_or(Mismatch(column))
    }

    /// Of some rows of a column that has an order.
    pub fn values(&self, column: ColumnId, rows: &[usize]) -> Result<Vec<Option<Value>>, Mismatch> {
        let array = self.array(column)?;
        Ok(with_keys!(&Keys::of(array).ok_or(Mismatch(column))?, |key| {
            rows.iter().map(|&row| array.is_valid(row).then(|| key(row).to_value())).collect()
        }))
    }

    /// The rows in ascending order of some columns, with NULLs first.
    pub fn order_by(&self, columns: &[ColumnId]) -> Result<Vec<u32>, Mismatch> {
        let mut order: Vec<u32> = (0..self.rows as u32).collect();
        for &column in columns.iter().rev() {
            let array = self.array(column)?;
            let (nulls, valid): (Vec<u32>, Vec<u32>) =
                order.iter().partition(|&&row| array.is_null(row as usize));
            order = nulls;
            with_keys!(&Keys::of(array).ok_or(Mismatch(column))?, |key| {
                let mut keyed: Vec<_> =
                    valid.into_iter().map(|row| (key(row as usize), row)).collect();
                keyed.sort_by_key(|(key, _)| *key);
                order.extend(keyed.into_iter().map(|(_, row)| row));
            });
        }
        Ok(order)
    }

    /// The rows that match.
    pub fn matches(&self, predicate: &Predicate) -> Result<BooleanBuffer, Mismatch> {
        match predicate {
            Predicate::And(terms) => {
                terms.iter().try_fold(BooleanBuffer::new_set(self.rows), |all, term| {
                    Ok(&all & &self.matches(term)?)
                })
            }
            Predicate::Or(terms) => {
                terms.iter().try_fold(BooleanBuffer::new_unset(self.rows), |any, term| {
                    Ok(&any | &self.matches(term)?)
                })
            }
            Predicate::In(column, set) => {
                members(self.array(*column)?, set).ok_or(Mismatch(*column))
            }
        }
    }
}

/// An array's values in a form that compares as [`Value`] does. Those under a NULL mean nothing.
pub(crate) enum Keys<'a> {
    Narrow(Cow<'a, [i32]>),
    Wide(Cow<'a, [i64]>),
    Huge(&'a [i128]),
    Bytes(&'a BinaryArray),
}

impl<'a> Keys<'a> {
    /// `None` for an array that has no order.
    pub(crate) fn of(array: &'a dyn Array) -> Option<Self> {
        Some(match array.data_type() {
            DataType::Boolean => {
                Self::Narrow(array.as_boolean().values().iter().map(i32::from).collect())
            }
            DataType::Int32 => {
                Self::Narrow(Cow::Borrowed(array.as_primitive::<Int32Type>().values()))
            }
            DataType::Int64 => {
                Self::Wide(Cow::Borrowed(array.as_primitive::<Int64Type>().values()))
            }
            DataType::Float32 => {
                let floats = array.as_primitive::<Float32Type>().values();
                Self::Wide(floats.iter().map(|&x| float_key(x.into())).collect())
            }
            DataType::Float64 => {
                let floats = array.as_primitive::<Float64Type>().values();
                Self::Wide(floats.iter().map(|&x| float_key(x)).collect())
            }
            DataType::Decimal128(..) => Self::Huge(array.as_primitive::<Decimal128Type>().values()),
            DataType::Binary => Self::Bytes(array.as_binary()),
            _ => return None,
        })
    }
}

/// Where a [`Value`] lies among the keys of one type.
pub(crate) enum Place<K> {
    BelowAll,
    At(K),
    AboveAll,
}

pub(crate) trait Key<'a>: Ord + Copy {
    /// `None` if the value is of another type.
    fn place(value: &'a Value) -> Option<Place<Self>>;
    fn to_value(self) -> Value;

    fn is_under(self, other: Self) -> bool {
        self < other
    }
}

macro_rules! integer_keys {
    ($($int:ty),*) => {$(
        impl Key<'_> for $int {
            fn place(value: &Value) -> Option<Place<Self>> {
                let int = value.as_int()?;
                let outside = if int < 0 { Place::BelowAll } else { Place::AboveAll };
                Some(Self::try_from(int).map_or(outside, Place::At))
            }

            fn to_value(self) -> Value {
                Value::Int(self.into())
            }
        }
    )*};
}
integer_keys!(i32, i64, i128);

impl<'a> Key<'a> for &'a [u8] {
    fn place(value: &'a Value) -> Option<Place<Self>> {
        value.as_bytes().map(Place::At)
    }

    fn to_value(self) -> Value {
        Value::Bytes(self.into())
    }

    /// The first bytes mostly decide, and that spares a call.
    fn is_under(self, other: Self) -> bool {
        match (self.first(), other.first()) {
            (Some(ours), Some(theirs)) if ours != theirs => ours < theirs,
            _ => self < other,
        }
    }
}

fn members(array: &dyn Array, set: &ValueSet<Value>) -> Option<BooleanBuffer> {
    let rows = array.len();
    let values = if set.edges.is_empty() {
        BooleanBuffer::collect_bool(rows, |_| set.lowest)
    } else {
        with_keys!(&Keys::of(array)?, |key| members_by_key(rows, key, set))?
    };
    Some(match array.nulls() {
        None => values,
        Some(valid) if set.null => &values | &!valid.inner(),
        Some(valid) => &values & valid.inner(),
    })
}

/// A set's edges as keys, and whether the keys under the first are members.
pub(crate) fn placed<'a, K: Key<'a>>(set: &'a ValueSet<Value>) -> Option<(bool, Vec<K>)> {
    let mut lowest = set.lowest;
    let mut edges = Vec::new();
    for edge in &set.edges {
        match K::place(edge)? {
            Place::BelowAll => lowest = !lowest,
            Place::At(edge) => edges.push(edge),
            Place::AboveAll => {}
        }
    }
    Some((lowest, edges))
}

fn members_by_key<'a, K: Key<'a>>(
    rows: usize,
    key: impl Fn(usize) -> K,
    set: &'a ValueSet<Value>,
) -> Option<BooleanBuffer> {
    let (lowest, edges) = placed::<K>(set)?;
    let flipped = match edges[..] {
        [from] => BooleanBuffer::collect_bool(rows, |row| key(row) >= from),
        [from, to] => BooleanBuffer::collect_bool(rows, |row| (key(row) >= from) & (key(row) < to)),
        _ => BooleanBuffer::collect_bool(rows, |row| {
            let key = key(row);
            edges.partition_point(|edge| *edge <= key) % 2 == 1
        }),
    };
    Some(if lowest { !&flipped } else { flipped })
}
