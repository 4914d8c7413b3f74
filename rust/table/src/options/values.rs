//! The spelling of the values that options take.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde_json::Value;

use crate::schema::split_unquoted;
use crate::{Error, Result};

pub(super) fn is_connect_string(text: &str) -> bool {
    let (hosts, chroot) = text.split_once('/').unwrap_or((text, ""));
    let is_host = |host: &str| {
        let (name, port) =
            host.rsplit_once(':').filter(|_| !host.ends_with(']')).unwrap_or((host, "2181"));
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let is_name = match name.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
            Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
            None => !name.is_empty() && name.chars().all(is_plain),
        };
        is_name && port.parse::<u16>().is_ok()
    };
    hosts.split(',').all(is_host) && !chroot.contains(['@', ':'])
}

pub(super) fn within<T: FromStr + PartialOrd>(text: &str, allowed: RangeInclusive<T>) -> Option<T> {
    text.trim().parse().ok().filter(|number| allowed.contains(number))
}

pub(super) fn not_negative(text: &str) -> Option<f64> {
    within(text, 0.0..=f64::MAX)
}

/// The error says what is accepted.
pub(super) fn whole_number<T: FromStr + PartialOrd + Display>(
    text: &str,
    allowed: RangeInclusive<T>,
) -> Result<T, String> {
    let accepted = format!("a whole number from {} to {}", allowed.start(), allowed.end());
    within(text, allowed).ok_or(accepted)
}

/// Spark's spelling of sizes: `4096`, `4k`, `128m` or `1gb`.
pub(super) fn size(text: &str, allowed: RangeInclusive<u64>) -> Option<u64> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.trim().to_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" => 10,
        "m" | "mb" => 20,
        "g" | "gb" => 30,
        _ => return None,
    };
    digits.parse::<u64>().ok()?.checked_mul(1 << shift).filter(|bytes| allowed.contains(bytes))
}

pub(super) fn weights(text: &str) -> Option<Vec<(String, f64)>> {
    let entry = |entry: &str| {
        let (name, weight) = entry.rsplit_once(':')?;
        Some((name.trim().to_owned(), not_negative(weight)?))
    };
    split_unquoted(text, ',').filter(|entry| !entry.trim().is_empty()).map(entry).collect()
}

/// The inverse of [`weights`].
pub(crate) fn weights_text<'a>(weights: impl Iterator<Item = (&'a String, f64)>) -> String {
    weights.map(|(name, weight)| format!("{name}:{weight}")).collect::<Vec<_>>().join(",")
}

/// The value is not repeated in the error, since it may be long. The error says where in it to look.
pub(super) fn workload(text: &str) -> Result<Vec<String>> {
    let entries: Vec<Value> = serde_json::from_str(text).map_err(|error| {
        Error::Invalid(format!(
            r#"option workload takes a JSON array of SQL predicates, such as ["a > 1", "b = 2"]: {error}"#
        ))
    })?;
    let count = entries.len();
    let predicate = |(entry, position): (Value, usize)| match entry {
        Value::String(predicate) => Ok(predicate),
        other => Err(Error::Invalid(format!(
            "entry {position} of {count} in the workload is not valid: {other} is not a string of SQL"
        ))),
    };
    entries.into_iter().zip(1..).map(predicate).collect()
}
