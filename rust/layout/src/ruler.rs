//! Distances along a column, as shares of its range, so that its unit does not matter.

use crate::Value;
use crate::sample::{NULL_RANK, Ranked};

/// A range counts as at most so many times that of the middle 98% of the rows. Otherwise one date
/// in the year 9999 would make a share of it centuries.
const MOST_STRETCH: f64 = 3.0;

/// How a column's values stand for numbers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Metric {
    Integer,
    Float,
    /// Strings have an order and no distance.
    Order,
}

impl Metric {
    pub(crate) fn of(array: &dyn arrow_array::Array) -> Self {
        match array.data_type() {
            kind if kind.is_floating() => Self::Float,
            kind if kind.is_numeric() => Self::Integer,
            _ => Self::Order,
        }
    }

    /// `None` unless it is a finite number.
    pub(crate) fn number(self, value: &Value) -> Option<f64> {
        match self {
            Self::Integer => value.as_int().map(|int| int as f64),
            Self::Float => value.as_float().filter(|float| float.is_finite()),
            Self::Order => None,
        }
    }
}

/// Numbers are measured by their difference, and other values by the sampled ones between them.
pub(crate) struct Ruler<'a> {
    column: &'a Ranked,
    range: f64,
}

impl<'a> Ruler<'a> {
    pub(crate) fn new(column: &'a Ranked) -> Self {
        Self { column, range: *column.range.get_or_init(|| Self::range_of(column)) }
    }

    fn range_of(column: &Ranked) -> f64 {
        let mut ranks = crate::sample::thin(&column.ranks, 4096);
        ranks.retain(|&rank| rank != NULL_RANK);
        ranks.sort_unstable();
        let number = |value| column.metric.number(value);
        let rows: Vec<f64> = ranks.iter().filter_map(|&rank| number(column.value(rank))).collect();
        let mut numbers = column.values.iter().filter_map(number);
        let (least, tail) = (numbers.next(), rows.len() / 100);
        let whole = numbers.next_back().zip(least).map_or(0.0, |(most, least)| most - least);
        let middle = rows.get(tail).map_or(0.0, |low| rows[rows.len() - 1 - tail] - low);
        let range = match column.metric {
            Metric::Order => column.values.len() as f64,
            _ if middle > 0.0 => whole.min(MOST_STRETCH * middle),
            _ => whole,
        };
        range.min(f64::MAX)
    }

    /// A string that differs from the one asked for is not nearly equal to it.
    pub(crate) fn is_label(&self, from: Option<&Value>, to: Option<&Value>) -> bool {
        self.column.metric == Metric::Order
            && from.is_some()
            && from.map(Value::successor).as_ref() == to
    }

    pub(crate) fn position(&self, value: &Value) -> Option<f64> {
        let place = match self.column.metric {
            Metric::Order => self.index(value) as f64,
            metric => metric.number(value)?,
        };
        (self.range > 0.0).then(|| place / self.range)
    }

    /// The value a `share` of the range above this one, or below it if that is negative. Infinity
    /// and NaN stay where they are.
    pub(crate) fn moved(&self, value: &Value, share: f64) -> Value {
        let (metric, distance) = (self.column.metric, share * self.range);
        let moved = match (metric, value) {
            (Metric::Integer, Value::Int(int)) => {
                Some(Value::Int(int.saturating_add(distance.round() as i128)))
            }
            (Metric::Float, _) => metric.number(value).map(|x| Value::from_float(x + distance)),
            _ if distance.abs() < 1.0 => None,
            _ => {
                let index = self.index(value).saturating_add_signed(distance as isize);
                let values = &self.column.values;
                values.get(index).cloned().or_else(|| Some(values.last()?.successor()))
            }
        };
        moved.filter(|moved| (moved > value) == (share > 0.0)).unwrap_or_else(|| value.clone())
    }

    fn index(&self, value: &Value) -> usize {
        self.column.values.partition_point(|sampled| sampled < value)
    }
}
