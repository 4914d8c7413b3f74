//! Functions that put values in classes, of which one's may nest in another's: days in weeks.

use super::rules::is_regional;
use crate::{Call, Node, Term};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Unit {
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Quarter,
    Year,
}

#[derive(PartialEq)]
enum Grain<'a> {
    Quotient(i128),
    Modulo(i128),
    Prefix(i128),
    /// With its zone, and whether the clocks change there.
    Calendar(Unit, Option<&'a str>, bool),
}

impl Unit {
    /// What a truncation of dates or times truncates to. Spark gives NULL for any other spelling.
    pub(super) fn of(term: &Term) -> Option<Self> {
        let spelling = term.call()?.args.iter().find_map(Term::spelling)?.strip_prefix('\'')?;
        let unit = match &spelling.to_ascii_lowercase()[..] {
            "second" => Self::Second,
            "minute" => Self::Minute,
            "hour" => Self::Hour,
            "day" | "dd" => Self::Day,
            "week" => Self::Week,
            "month" | "mon" | "mm" => Self::Month,
            "quarter" => Self::Quarter,
            "year" | "yyyy" | "yy" => Self::Year,
            _ => return None,
        };
        let (position, _) = term.argument()?;
        let is_valid =
            if term.kind.is("date") { position == 0 && unit >= Self::Week } else { position == 1 };
        is_valid.then_some(unit)
    }
}

/// Of `substring(s, 1, length)`.
pub(super) fn prefix_length(call: &Call) -> Option<i128> {
    let [_, start, length] = &call.args[..] else { return None };
    length.integer().filter(|length| *length >= 0 && matches!(start.integer(), Some(0 | 1)))
}

fn grain(term: &Term) -> Option<(&Term, Grain<'_>)> {
    let (call, (position, argument)) = (term.call()?, term.argument()?);
    let divisor = || call.args.get(1)?.integer().filter(|by| position == 0 && *by > 0);
    let calendar = |unit| Grain::Calendar(unit, call.zone.as_deref(), is_regional(call));
    let grain = match &call.name[..] {
        "IntegralDivide" => Grain::Quotient(divisor()?),
        "Pmod" => Grain::Modulo(divisor()?),
        "Substring" if argument.kind.is("string") => Grain::Prefix(prefix_length(call)?),
        "TruncDate" | "TruncTimestamp" => calendar(Unit::of(term)?),
        "Year" => calendar(Unit::Year),
        "Cast" if argument.kind.is("timestamp") && term.kind.is("date") => calendar(Unit::Day),
        _ => return None,
    };
    Some((argument, grain))
}

/// The argument of both, if each class of `fine` lies within one of `coarse`.
pub(super) fn nested<'a>(fine: &'a Term, coarse: &Term) -> Option<&'a Term> {
    let ((argument, small), (other, large)) = grain(fine).zip(grain(coarse))?;
    let nests = match (small, large) {
        (Grain::Quotient(small), Grain::Quotient(large))
        | (Grain::Modulo(large), Grain::Modulo(small)) => large % small == 0,
        (Grain::Prefix(long), Grain::Prefix(short)) => short <= long,
        (Grain::Calendar(small, zone, is_regional), Grain::Calendar(large, other_zone, _)) => {
            // Clocks may change within a minute or an hour, and a day may start twice. Weeks straddle
            // months.
            let is_unsteady =
                is_regional && (matches!(small, Unit::Minute | Unit::Hour) || small == large);
            zone == other_zone && small <= large && small != Unit::Week && !is_unsteady
        }
        _ => false,
    };
    (nests && argument == other).then_some(argument)
}

/// The finest grain in which both nest, where that is neither of them: sixths for halves and thirds.
pub(super) fn around_both(a: &Term, b: &Term) -> Option<Term> {
    let ((argument, first), (other, second)) = grain(a).zip(grain(b))?;
    let divisor = match (first, second) {
        _ if argument != other || a.kind != b.kind => return None,
        (Grain::Quotient(a), Grain::Quotient(b)) => a.checked_mul(b / common_divisor(a, b))?,
        (Grain::Modulo(a), Grain::Modulo(b)) => common_divisor(a, b),
        _ => return None,
    };
    let mut call = a.call()?.clone();
    call.args[1].node = Node::Literal(Some(divisor.to_string()));
    let fits = divisor > 1 && divisor <= call.args[1].kind.range()?.1;
    fits.then(|| Term { kind: a.kind.clone(), node: Node::Call(call) })
}

fn common_divisor(a: i128, b: i128) -> i128 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}
