//! The types that a column can have, under Spark's names for them.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What storing and comparing need to know of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Void,
    Boolean,
    Byte,
    Short,
    Integer,
    Long,
    Float,
    Double,
    Decimal {
        precision: u8,
        scale: u8,
    },
    Date,
    /// Microseconds since midnight.
    Time,
    Timestamp,
    TimestampNtz,
    Months,
    Microseconds,
    String,
    /// Only the engine knows its order.
    Collated,
    Binary,
    Variant,
    Struct,
    Array,
    Map,
}

/// A type. Its name keeps what the class drops, such as a collation or an interval's fields.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Kind {
    name: String,
    class: Class,
}

impl Kind {
    pub(super) fn integer() -> Self {
        Self { name: "integer".into(), class: Class::Integer }
    }

    pub fn class(&self) -> Class {
        self.class
    }

    /// Whether Amoeba can compare its values exactly as Spark does, and so cut and filter on it.
    pub fn is_ordered(&self) -> bool {
        use Class::*;
        !matches!(self.class, Void | Collated | Variant | Struct | Array | Map)
    }
}

fn classify(name: &str) -> Option<Class> {
    let words: Vec<&str> =
        name.split([' ', '(', ',', ')']).filter(|word| !word.is_empty()).collect();
    Some(match words[..] {
        ["void"] => Class::Void,
        ["boolean"] => Class::Boolean,
        ["byte"] => Class::Byte,
        ["short"] => Class::Short,
        ["integer"] => Class::Integer,
        ["long"] => Class::Long,
        ["float"] => Class::Float,
        ["double"] => Class::Double,
        ["decimal", precision, scale] => {
            let precision = precision.parse().ok().filter(|digits| (1..=38).contains(digits))?;
            Class::Decimal {
                precision,
                scale: scale.parse().ok().filter(|scale| *scale <= precision)?,
            }
        }
        ["date"] => Class::Date,
        ["time", digits] if digits.parse().is_ok_and(|digits: u8| digits <= 6) => Class::Time,
        ["timestamp"] => Class::Timestamp,
        ["timestamp_ntz"] => Class::TimestampNtz,
        ["interval", "year" | "month", ..] => Class::Months,
        ["interval", "day" | "hour" | "minute" | "second", ..] => Class::Microseconds,
        ["string"] => Class::String,
        ["string", "collate", _] => Class::Collated,
        ["binary"] => Class::Binary,
        ["variant"] => Class::Variant,
        ["struct"] => Class::Struct,
        ["array"] => Class::Array,
        ["map"] => Class::Map,
        _ => return None,
    })
}

impl TryFrom<String> for Kind {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match classify(&name) {
            Some(class) => Ok(Self { name, class }),
            None => Err(format!("type {name}, which Amoeba cannot store")),
        }
    }
}

impl From<Kind> for String {
    fn from(kind: Kind) -> Self {
        kind.name
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
