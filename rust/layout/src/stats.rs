//! Exact statistics of a block or a bucket.

use std::collections::BTreeMap;
use std::ops::Bound;

use arrow_array::Array;
use serde::{Deserialize, Serialize};

use crate::columns::{Key, Keys, with_keys};
use crate::value::NAN_KEY;
use crate::{ColumnId, Value, Zone};

/// Longer strings are shortened to bounds in statistics, and to prefixes in samples.
pub const STATS_PREFIX_BYTES: usize = 64;

static NAN: Value = Value::Int(NAN_KEY as i128);

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// One column's statistics. `min` and `max` leave out NULL and NaN.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ColumnStats {
    #[serde(skip_serializing_if = "is_default")]
    pub nulls: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub nans: u64,
    /// `None` if there is no value, or no bound is known.
    #[serde(skip_serializing_if = "is_default")]
    pub min: Option<Value>,
    #[serde(skip_serializing_if = "is_default")]
    pub max: Option<Value>,
    /// Whether `min` and `max` are mere bounds, rather than values that the column holds.
    #[serde(skip_serializing_if = "is_default")]
    pub loose: bool,
    /// Whether some string is not valid UTF-8.
    #[serde(skip_serializing_if = "is_default")]
    pub not_text: bool,
}

impl ColumnStats {
    /// Counts NULLs only, for a column that has no order.
    pub fn unordered(array: &dyn Array) -> Self {
        Self { nulls: array.null_count() as u64, loose: true, ..Self::default() }
    }

    /// With the extremes at full length.
    pub fn exact(array: &dyn Array) -> Self {
        let Some(keys) = Keys::of(array) else {
            return Self::unordered(array);
        };
        let is_nan = |row: usize| {
            array.data_type().is_floating()
                && matches!(&keys, Keys::Wide(keys) if keys[row] == NAN_KEY)
        };
        let nulls = array.nulls();
        let mut nans = 0;
        let extremes = if nulls.is_none() && !array.data_type().is_floating() {
            with_keys!(&keys, |key| extremes((0..array.len()).map(key)))
        } else {
            let valid =
                (0..array.len()).filter(|&row| nulls.is_none_or(|nulls| nulls.is_valid(row)));
            let numbers = valid.filter(|&row| {
                nans += u64::from(is_nan(row));
                !is_nan(row)
            });
            with_keys!(&keys, |key| extremes(numbers.map(key)))
        };
        let (min, max) = extremes.unzip();
        let not_text = matches!(keys, Keys::Bytes(strings)
            if !strings.value_data().is_ascii() && strings.iter().flatten().any(|one| str::from_utf8(one).is_err()));
        Self { nulls: array.null_count() as u64, nans, min, max, loose: false, not_text }
    }

    /// Replaces long strings by short bounds.
    pub fn shortened(mut self) -> Self {
        let prefix = |value: &Option<Value>| {
            let bytes = value.as_ref()?.as_bytes()?;
            (bytes.len() > STATS_PREFIX_BYTES).then(|| bytes[..STATS_PREFIX_BYTES].to_vec())
        };
        if let Some(prefix) = prefix(&self.min) {
            (self.min, self.loose) = (Some(Value::Bytes(prefix.into())), true);
        }
        if let Some(prefix) = prefix(&self.max) {
            (self.max, self.loose) = (Value::after_prefix(&prefix), true);
        }
        self
    }

    /// The least and greatest values as SQL's MIN and MAX see them, with NaN the largest.
    pub fn sql_extremes(&self) -> (Option<&Value>, Option<&Value>) {
        let nan = (self.nans > 0).then_some(&NAN);
        (self.min.as_ref().or(nan), nan.or(self.max.as_ref()))
    }

    /// For a group of so many rows.
    pub fn zone(&self, rows: u64) -> Zone<'_> {
        let high = self.max.as_ref().map_or(Bound::Unbounded, Bound::Included);
        Zone {
            null: self.nulls > 0,
            range: self.has_values(rows).then_some((self.min.as_ref(), high)),
            outlier: (self.nans > 0).then_some(&NAN),
        }
    }

    fn has_values(&self, rows: u64) -> bool {
        self.nulls.saturating_add(self.nans) < rows
    }
}

fn extremes<'a, K: Key<'a>>(mut keys: impl Iterator<Item = K>) -> Option<(Value, Value)> {
    let first = keys.next()?;
    let (min, max) = keys.fold((first, first), |(min, max), key| {
        (if key.is_under(min) { key } else { min }, if max.is_under(key) { key } else { max })
    });
    Some((min.to_value(), max.to_value()))
}

/// The statistics of a group of rows. A column that has none is newer than they are, and NULL.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stats {
    pub rows: u64,
    pub columns: BTreeMap<ColumnId, ColumnStats>,
}

impl Stats {
    pub fn zone(&self, column: ColumnId) -> Zone<'_> {
        let only_null = Zone { null: self.rows > 0, range: None, outlier: None };
        self.columns.get(&column).map_or(only_null, |stats| stats.zone(self.rows))
    }

    /// Adds other rows.
    pub fn merge(&mut self, other: &Self) {
        for (column, ours) in &mut self.columns {
            let absent = if other.columns.contains_key(column) { 0 } else { other.rows };
            ours.nulls = ours.nulls.saturating_add(absent);
        }
        for (column, theirs) in &other.columns {
            let ours = self
                .columns
                .entry(*column)
                .or_insert(ColumnStats { nulls: self.rows, ..ColumnStats::default() });
            if !ours.has_values(self.rows) {
                (ours.min, ours.max) = (theirs.min.clone(), theirs.max.clone());
            } else if theirs.has_values(other.rows) {
                let both = |a: Option<Value>, b: &Option<Value>| a.zip(b.clone());
                ours.min = both(ours.min.take(), &theirs.min).map(|(a, b)| a.min(b));
                ours.max = both(ours.max.take(), &theirs.max).map(|(a, b)| a.max(b));
            }
            ours.nulls = ours.nulls.saturating_add(theirs.nulls);
            ours.nans = ours.nans.saturating_add(theirs.nans);
            ours.loose |= theirs.loose;
            ours.not_text |= theirs.not_text;
        }
        self.rows = self.rows.saturating_add(other.rows);
    }
}
