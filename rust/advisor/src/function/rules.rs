//! The deduction rules, one for each of Spark's functions that has a property or never fails.

use super::Order::{Decreasing, Increasing};
use super::{Declared, Domain, Knowledge, Step, Trace, Udf, arithmetic, cast};
use crate::{Call, Node, Term};

/// Spark's arithmetic on dates and times wraps or fails within so many days of their types' ends.
const EDGE_DAYS: i128 = 400;
pub(super) const MICROS_PER_DAY: i128 = 86_400_000_000;

/// They have no property, and cannot fail.
const TOTAL: [&str; 18] = [
    "DayOfMonth",
    "DayOfWeek",
    "GetJsonObject",
    "Hour",
    "Length",
    "Lower",
    "Md5",
    "Minute",
    "Month",
    "Murmur3Hash",
    "Quarter",
    "Second",
    "Sha1",
    "StringTrim",
    "Substring",
    "SubstringIndex",
    "Upper",
    "XxHash64",
];

impl Knowledge {
    /// A term's outermost function, if it has one argument that is not a literal.
    pub(super) fn step<'t>(&self, term: &'t Term) -> Option<(&'t Term, Step)> {
        let call = term.call()?;
        let (position, argument) = term.argument()?;
        let has_null = call.args.iter().any(|arg| arg.node == Node::Literal(None));
        let collated = |term: &Term| term.kind.0.starts_with("string ");
        if has_null || collated(term) || call.args.iter().any(collated) {
            return None;
        }
        let domain = self.domain(argument);
        let step = match &call.name[..] {
            "udf" => {
                self.udfs.get(&call.detail).and_then(|udf| of_udf(udf, term, argument, domain))
            }
            "Cast" => cast::step(call, (&argument.kind, &term.kind), domain),
            _ if term.kind.is_float() => arithmetic::of_floats(call, position, domain),
            _ => arithmetic::of_integers(call, position, &term.kind, domain)
                .or_else(|| of_times(term, argument, domain))
                .or_else(|| of_others(call, (position, argument), domain)),
        };
        Some((
            argument,
            step.unwrap_or(Step { total: TOTAL.contains(&&call.name[..]), ..Step::default() }),
        ))
    }
}

fn of_udf(udf: &Udf, term: &Term, argument: &Term, domain: Domain) -> Option<Step> {
    let trace = match udf.declared {
        Some(Declared::PassThrough | Declared::StrictlyIncreasing) => Trace::strictly(Increasing),
        Some(Declared::StrictlyDecreasing) => Trace::strictly(Decreasing),
        Some(Declared::Increasing) => Trace::weakly(Increasing),
        Some(Declared::Decreasing) => Trace::weakly(Decreasing),
        Some(Declared::OneToOne) => Trace::ONE_TO_ONE,
        None => {
            // A UDF gets its strings decoded.
            let is_faithful = domain.is_text || argument.kind.is_integer();
            let body = udf.body.as_ref().filter(|body| is_faithful && body.kind == term.kind)?;
            let column = Term { kind: argument.kind.clone(), node: Node::Column(0) };
            let given = |part: &Term| {
                (part.node == Node::Key(0)
                    && (part.kind == column.kind
                        || part.kind.is("unbounded") && column.kind.is_integer()))
                .then(|| column.clone())
            };
            let (inner, body) = (
                Knowledge { columns: [(0, domain)].into(), ..Knowledge::default() },
                body.replaced(&given),
            );
            let trace = Trace { prefix: false, ..inner.trace(&body, &column)? };
            return Some(Step { trace, total: false, domain: inner.domain(&body) });
        }
    };
    Some(Step { trace, ..Step::default() })
}

fn of_times(term: &Term, argument: &Term, domain: Domain) -> Option<Step> {
    let call = term.call()?;
    let ((least, most), (low, high)) = (argument.kind.range()?, domain.range?);
    let edge = EDGE_DAYS * if argument.kind.is("date") { 1 } else { MICROS_PER_DAY };
    let is_clear = low > least + edge && high < most - edge;
    let rising = |total| Some(Step { trace: Trace::weakly(Increasing), total, ..Step::default() });
    match &call.name[..] {
        "Year" | "UnixSeconds" | "UnixMillis" => rising(true),
        "UnixDate" | "UnixMicros" => Some(Step { trace: Trace::IDENTITY, total: true, domain }),
        "TruncDate" | "TruncTimestamp" => {
            super::grain::Unit::of(term)?;
            let step = rising(is_clear)?;
            let trace = Trace { zoned: is_regional(call), wraps: !is_clear, ..step.trace };
            let range = Some((low - edge, high + edge)).filter(|_| is_clear);
            Some(Step { trace, domain: Domain { range, ..domain }, ..step })
        }
        _ => None,
    }
}

pub(super) fn is_regional(call: &Call) -> bool {
    call.zone.as_ref().is_some_and(|zone| !zone.starts_with(['+', '-']))
}

fn of_others(call: &Call, (position, argument): (usize, &Term), domain: Domain) -> Option<Step> {
    let is_string = argument.kind.is("string");
    let literals_are_text =
        call.args.iter().filter_map(Term::spelling).all(|text| text.starts_with('\''));
    let (trace, is_text) = match (&call.name[..], &call.args[..]) {
        // An ending can change the order: "a" is before "ab", and "az" after "abz".
        ("Concat", args) if is_string && position + 1 == args.len() => {
            (Trace::IDENTITY, literals_are_text)
        }
        ("Concat", _) if is_string => (Trace::ONE_TO_ONE, literals_are_text),
        ("Reverse", _) if is_string && domain.is_text => (Trace::ONE_TO_ONE, true),
        ("Substring", _) if is_string && super::grain::prefix_length(call).is_some() => {
            (Trace { prefix: true, ..Trace::weakly(Increasing) }, true)
        }
        ("Hex", _) => (Trace::ONE_TO_ONE, true),
        // NaN would give 0.
        ("Floor" | "Ceil", _) if domain.no_nan || argument.kind.decimal().is_some() => {
            (Trace::weakly(Increasing), false)
        }
        _ => return None,
    };
    Some(Step {
        trace,
        // Spark 4.3 fails to round a float that no long can hold.
        total: !argument.kind.is_float(),
        domain: Domain { is_text: is_text && domain.is_text, ..Domain::default() },
    })
}
