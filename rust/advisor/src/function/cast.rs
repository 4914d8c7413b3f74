//! The rules for casts.

use super::Order::Increasing;
use super::rules::{MICROS_PER_DAY, is_regional};
use super::{Domain, Step, Trace};
use crate::{Call, Mode, Type};

/// From 1582-10-15 to 9999-12-31. Spark's legacy formatter spells some other days alike.
const PLAIN_DAYS: (i128, i128) = (-141_427, 2_932_896);

pub(super) fn step(call: &Call, (from, to): (&Type, &Type), domain: Domain) -> Option<Step> {
    let (rising, unknown) = (Trace::weakly(Increasing), Domain::default());
    let total = |trace, domain| Some(Step { trace, total: true, domain });
    let within = |(least, most): (i128, i128)| {
        domain.range.is_some_and(|(low, high)| least <= low && high <= most)
    };
    let holds_exactly = |limit: i128| within((-limit, limit));
    match (&from.0[..], &to.0[..]) {
        _ if from.is_integer() && to.is_integer() => match within(to.range()?) {
            true => total(Trace::IDENTITY, domain),
            false => (call.mode == Mode::Ansi)
                .then_some(Step { trace: Trace::IDENTITY, ..Step::default() }),
        },
        (_, "float" | "double") if from.is_integer() => {
            let is_exact = holds_exactly(1 << if to.is("float") { 24 } else { 53 });
            total(
                if is_exact { Trace::IDENTITY } else { rising },
                Domain { no_nan: true, ..unknown },
            )
        }
        ("float", "double") | ("string", "binary") => total(Trace::IDENTITY, domain),
        (_, "string") if from.is_integer() || from.is("date") && within(PLAIN_DAYS) => {
            total(Trace::ONE_TO_ONE, Domain { is_text: true, ..unknown })
        }
        ("timestamp" | "timestamp_ntz", "date") => {
            let days =
                |(low, high): (i128, i128)| (low / MICROS_PER_DAY - 2, high / MICROS_PER_DAY + 2);
            total(
                Trace { zoned: is_regional(call), ..rising },
                Domain { range: domain.range.map(days), ..unknown },
            )
        }
        ("timestamp", "long") => total(rising, unknown),
        // A zone may skip a whole day, which then starts when the next does.
        ("date", "timestamp" | "timestamp_ntz") => {
            let total = holds_exactly(i128::from(i64::MAX) / MICROS_PER_DAY - 2);
            let trace = if is_regional(call) { rising } else { Trace::IDENTITY };
            (total || call.mode != Mode::Try).then_some(Step { trace, total, domain: unknown })
        }
        _ => {
            let (whole, fraction) = to.decimal()?;
            let fits = match from.decimal() {
                Some((before, after)) => before <= whole && after <= fraction,
                None => {
                    from.is_integer()
                        && fraction >= 0
                        && holds_exactly(10i128.checked_pow(whole.try_into().ok()?)? - 1)
                }
            };
            total(Trace::IDENTITY, unknown).filter(|_| fits)
        }
    }
}
