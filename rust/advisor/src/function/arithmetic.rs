//! The rules for arithmetic with a literal.

use super::Order::{self, Decreasing, Increasing};
use super::{Domain, Step, Trace};
use crate::{Call, Mode, Type};

fn by_sign(factor: i128) -> Order {
    if factor > 0 { Increasing } else { Decreasing }
}

/// `position` is that of the argument which is not a literal.
pub(super) fn of_integers(
    call: &Call,
    position: usize,
    kind: &Type,
    domain: Domain,
) -> Option<Step> {
    let ((least, most), (low, high)) = (kind.range()?, domain.range?);
    let literal = || call.args.get(1 - position.min(1))?.integer();
    let divisor = || literal().filter(|divisor| position == 0 && *divisor != 0);
    let divided = |order, divide: &dyn Fn(i128) -> i128| {
        let ends = [divide(low), divide(high)];
        let range = Some((ends[0].min(ends[1]), ends[0].max(ends[1])));
        Some(Step { trace: Trace::weakly(order), total: true, domain: Domain { range, ..domain } })
    };
    let total = |trace| Some(Step { trace, total: true, ..Step::default() });
    let (factor, addend) = match (&call.name[..], position) {
        ("Add", _) | ("DateAdd", 0) => (1, literal()?),
        ("Subtract" | "DateSub", 0) => (1, literal()?.checked_neg()?),
        ("Subtract", _) => (-1, literal()?),
        ("Multiply", _) => (literal().filter(|factor| *factor != 0)?, 0),
        ("UnaryMinus", _) => (-1, 0),
        ("BitwiseNot", _) => (-1, -1),
        // The least number has no opposite.
        ("IntegralDivide", _) => {
            let by = divisor().filter(|by| *by != -1)?;
            return divided(by_sign(by), &|value| value / by);
        }
        ("FloorDivide", _) => {
            let by = divisor().filter(|by| *by > 0)?;
            return divided(Increasing, &|value| value.div_euclid(by));
        }
        ("ShiftRight", 0) => {
            let by = literal().filter(|by| (0..32).contains(by))?;
            return divided(Increasing, &|value| value >> by);
        }
        ("BitwiseXor", _) => return total(Trace::ONE_TO_ONE),
        ("Pmod" | "Remainder", _) => return divisor().and(total(Trace::default())),
        _ => return None,
    };

    let exact = |value: i128| value.checked_mul(factor)?.checked_add(addend);
    let ends = exact(low).zip(exact(high)).map(|(a, b)| (a.min(b), a.max(b)));
    let range = ends.filter(|(low, high)| *low >= least && *high <= most);
    let trace = match call.mode {
        _ if range.is_some() => Trace::strictly(by_sign(factor)),
        _ if kind.is("unbounded") => return None,
        Mode::Ansi => Trace::strictly(by_sign(factor)),
        // Wrapping permutes the numbers, unless a factor shifts bits out.
        Mode::Legacy if factor % 2 != 0 => Trace::ONE_TO_ONE,
        Mode::Legacy | Mode::Try => Trace::default(),
    };
    let total = range.is_some() || call.mode != Mode::Ansi;
    Some(Step { trace, total, domain: Domain { range, ..domain } })
}

/// Rounding makes none of these one-to-one. None decreases, since NaN stays the largest.
pub(super) fn of_floats(call: &Call, position: usize, domain: Domain) -> Option<Step> {
    let other = call.args.get(1 - position.min(1)).filter(|other| other.kind.is_float())?;
    let literal = other.spelling()?.parse::<f64>().ok().filter(|literal| literal.is_finite())?;
    let rises = match (&call.name[..], position) {
        ("Add", _) | ("Subtract", 0) => true,
        ("Multiply", _) | ("Divide", 0) => literal > 0.0,
        _ => false,
    };
    rises.then_some(Step {
        trace: Trace::weakly(Increasing),
        total: true,
        domain: Domain { range: None, ..domain },
    })
}
