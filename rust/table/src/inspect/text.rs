//! Types, values, cuts and predicates as text that reads like SQL.

use std::collections::BTreeMap;

use amoeba_layout::{ColumnId, Cut, Predicate, Rect, Side, Value, ValueSet};
use chrono::{DateTime, NaiveDate, NaiveTime};

use crate::schema::{Class, Field, Schema, quoted};

/// A longer list, or a longer string, ends in an ellipsis.
const MAX_TERMS: usize = 20;
const MAX_VALUE_BYTES: usize = 100;

/// More boxes are only counted. The cuts below theirs spell each out.
const MAX_BOXES: usize = 2;

pub fn size_text(bytes: u64) -> String {
    let units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match bytes.checked_ilog(1024).unwrap_or(0) {
        0 => format!("{bytes} B"),
        power => {
            format!("{:.1} {}", bytes as f64 / 1024f64.powi(power as i32), units[power as usize])
        }
    }
}

pub(super) fn type_text(field: &Field) -> String {
    let child = |child: &Field| match field.kind.class() {
        Class::Struct => format!("{}: {}", quoted(&[&child.name]), type_text(child)),
        _ => type_text(child),
    };
    let children: Vec<String> = field.children.iter().map(child).collect();
    match field.kind.class() {
        Class::Struct | Class::Array | Class::Map => {
            format!("{}<{}>", field.kind, children.join(", "))
        }
        _ => field.kind.to_string(),
    }
}

/// Knows the name and the type of each column.
pub(super) struct Speller(BTreeMap<ColumnId, (String, Class)>);

impl Speller {
    pub(super) fn new(schema: &Schema) -> Self {
        let mut names = schema.names();
        let entry =
            |field: &Field| Some((field.id, (names.remove(&field.id)?, field.kind.class())));
        Self(schema.columns().filter_map(entry).collect())
    }

    pub(super) fn name(&self, column: ColumnId) -> Option<&str> {
        self.0.get(&column).map(|(name, _)| name.as_str())
    }

    /// Which rows go left.
    pub(super) fn cut(&self, cut: &Cut) -> String {
        let (column, below, nulls) = match cut {
            Cut::Range { column, below, nulls } => (column, below, nulls),
            Cut::Boxes(boxes) if boxes.len() > MAX_BOXES => {
                return format!("in any of {} boxes", boxes.len());
            }
            Cut::Boxes(boxes) => return self.predicate(&Rect::union(boxes)),
            Cut::Even => return "half of the rows".into(),
        };
        let Some((name, class)) = self.0.get(column) else {
            return "a dropped column".into();
        };
        match (below, nulls) {
            (None, _) => format!("{name} IS NULL"),
            (Some(below), Side::Left) => format!("{name} {} or NULL", bound(*class, below, false)),
            (Some(below), Side::Right) => format!("{name} {}", bound(*class, below, false)),
        }
    }

    pub(super) fn predicate(&self, predicate: &Predicate) -> String {
        let terms = |terms: &[Predicate]| terms.iter().map(|term| self.predicate(term)).collect();
        match predicate {
            Predicate::And(all) => joined(terms(all), " AND ", "true"),
            Predicate::Or(any) => joined(terms(any), " OR ", "false"),
            Predicate::In(column, set) => match self.0.get(column) {
                Some((name, class)) => membership(name, *class, set),
                None => "a dropped column".into(),
            },
        }
    }
}

fn joined(mut terms: Vec<String>, word: &str, if_none: &str) -> String {
    if terms.len() > MAX_TERMS {
        terms.splice(MAX_TERMS.., ["...".into()]);
    }
    match terms.len() {
        0 => if_none.into(),
        1 => terms.remove(0),
        _ if word == " OR " => format!("({})", terms.join(word)),
        _ => terms.join(word),
    }
}

fn membership(name: &str, class: Class, set: &ValueSet<Value>) -> String {
    let span = |span: (Option<&Value>, Option<&Value>)| match span {
        (None, None) => format!("{name} IS NOT NULL"),
        (Some(from), Some(to)) if from.successor() == *to => {
            format!("{name} = {}", literal(class, from))
        }
        (from, to) => {
            let ends = [(from, true), (to, false)].into_iter();
            let tests = ends.filter_map(|(end, is_lower)| Some(bound(class, end?, is_lower)));
            tests.map(|test| format!("{name} {test}")).collect::<Vec<_>>().join(" AND ")
        }
    };
    let null = set.contains(None).then(|| format!("{name} IS NULL"));
    joined(
        null.into_iter().chain(set.spans().take(MAX_TERMS + 1).map(span)).collect(),
        " OR ",
        "false",
    )
}

/// `x <= v` is kept as `x < successor(v)`. This takes whichever is shorter to write.
fn bound(class: Class, edge: &Value, is_lower: bool) -> String {
    let before = match edge {
        Value::Int(int) => Some(Value::Int(int.saturating_sub(1))),
        Value::Bytes(bytes) => bytes.strip_suffix(&[0]).map(|bytes| Value::Bytes(bytes.into())),
    };
    let plainness = |text: &str| text.trim_end_matches(['0', '\'']).len();
    let at = literal(class, edge);
    let is_exact = edge.as_float().is_none_or(|float| Value::from_float(float) == *edge);
    let prefers = |before: &String| match class {
        Class::Float | Class::Double if !is_exact => true,
        Class::Byte | Class::Short | Class::Integer | Class::Long | Class::Date => false,
        _ => plainness(before) < plainness(&at),
    };
    match (before.map(|before| literal(class, &before)).filter(prefers), is_lower) {
        (Some(before), true) => format!("> {before}"),
        (Some(before), false) => format!("<= {before}"),
        (None, true) => format!(">= {at}"),
        (None, false) => format!("< {at}"),
    }
}

fn literal(class: Class, value: &Value) -> String {
    let int = match value {
        Value::Int(int) => *int,
        Value::Bytes(bytes) => return bytes_literal(class, bytes),
    };
    let micros = i64::try_from(int).ok();
    let typed = match class {
        Class::Boolean if (0..=1).contains(&int) => Some((int == 1).to_string()),
        Class::Float | Class::Double => value.as_float().map(|float| format!("{float:?}")),
        Class::Decimal { scale: scale @ 1.., .. } => {
            let digits = format!("{:0width$}", int.unsigned_abs(), width = scale as usize + 1);
            let (whole, fraction) = digits.split_at(digits.len() - scale as usize);
            Some(format!("{}{whole}.{fraction}", if int < 0 { "-" } else { "" }))
        }
        Class::Date => (i32::try_from(int).ok().and_then(NaiveDate::from_epoch_days))
            .map(|date| format!("DATE '{date}'")),
        Class::Time => (micros.filter(|micros| (0..86_400_000_000).contains(micros)))
            .map(|micros| NaiveTime::MIN + chrono::Duration::microseconds(micros))
            .map(|time| format!("TIME '{time}'")),
        Class::Timestamp => (micros.and_then(DateTime::from_timestamp_micros))
            .map(|time| format!("TIMESTAMP '{}Z'", time.naive_utc())),
        Class::TimestampNtz => (micros.and_then(DateTime::from_timestamp_micros))
            .map(|time| format!("TIMESTAMP_NTZ '{}'", time.naive_utc())),
        Class::Months => Some(format!("INTERVAL {int} MONTHS")),
        Class::Microseconds => Some(format!("INTERVAL {int} MICROSECONDS")),
        _ => None,
    };
    typed.unwrap_or_else(|| int.to_string())
}

fn bytes_literal(class: Class, bytes: &[u8]) -> String {
    let more = if bytes.len() > MAX_VALUE_BYTES { "..." } else { "" };
    match str::from_utf8(bytes).ok().filter(|_| class == Class::String) {
        Some(text) => {
            let start = text.char_indices().take_while(|(at, _)| *at < MAX_VALUE_BYTES);
            let escaped = start.map(|(_, c)| match c {
                '\'' | '\\' => format!("\\{c}"),
                c if c.is_control() => format!("\\u{:04x}", u32::from(c)),
                c => c.into(),
            });
            format!("'{}{more}'", escaped.collect::<String>())
        }
        None => {
            let digits = bytes.iter().take(MAX_VALUE_BYTES).map(|byte| format!("{byte:02X}"));
            format!("X'{}{more}'", digits.collect::<String>())
        }
    }
}
