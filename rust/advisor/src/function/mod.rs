//! Functional properties (section 3 of the paper): what a function keeps of its argument.
//!
//! A property is claimed only for a function that gives NULL for NULL and for nothing else. It may
//! fail on some values, since the query then has no answer. What is not understood has no property.

mod arithmetic;
mod cast;
mod determine;
mod grain;
mod rules;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Call, Node, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Increasing,
    Decreasing,
}

/// Strictly monotonic is monotonic and one-to-one. Pass-through is that, and changes no value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Trace {
    pub order: Option<Order>,
    pub one_to_one: bool,
    /// Whether `order` holds only between instants with no change of their zone's clocks within two
    /// days, or more than two days apart. Clocks that go back can take the date with them.
    pub zoned: bool,
    /// Whether `order` holds only from 400 days after the least date or time, where results wrap.
    pub wraps: bool,
    /// Whether it gives the start of a string.
    pub prefix: bool,
}

/// What the values of a term are known to be.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Domain {
    /// The least and the greatest, if they are whole numbers.
    pub range: Option<(i128, i128)>,
    /// Whether strings are valid UTF-8. Decoding makes different invalid ones equal.
    pub is_text: bool,
    pub no_nan: bool,
}

/// What a user says of a UDF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Declared {
    PassThrough,
    StrictlyIncreasing,
    StrictlyDecreasing,
    Increasing,
    Decreasing,
    OneToOne,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Udf {
    pub declared: Option<Declared>,
    /// What it computes from its one argument, if its code was simple enough to read.
    pub body: Option<Term>,
}

/// What is known beyond the terms themselves.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Knowledge {
    pub columns: BTreeMap<u32, Domain>,
    /// By their digests.
    pub udfs: BTreeMap<String, Udf>,
    /// The calls that only a stored key has, without their arguments. The engine cannot make those.
    pub unbuilt: Vec<Call>,
}

/// One function, applied to one argument that is not a literal.
#[derive(Clone, Copy, Default)]
struct Step {
    trace: Trace,
    /// Whether it never fails, so that it may be evaluated on rows that the query would have dropped.
    total: bool,
    domain: Domain,
}

impl Trace {
    const IDENTITY: Self = Self::strictly(Order::Increasing);
    const ONE_TO_ONE: Self = Self { order: None, ..Self::IDENTITY };

    const fn strictly(order: Order) -> Self {
        Self { order: Some(order), one_to_one: true, zoned: false, wraps: false, prefix: false }
    }

    const fn weakly(order: Order) -> Self {
        Self { one_to_one: false, ..Self::strictly(order) }
    }

    /// Whether `order` has no exceptions.
    pub(crate) fn is_plain(self) -> bool {
        !self.zoned && !self.wraps
    }

    /// Of `outer` applied to the result of this. `is_first` if this does nothing at all.
    fn then(self, outer: Self, is_first: bool) -> Self {
        let same = |(a, b)| if a == b { Order::Increasing } else { Order::Decreasing };
        Self {
            order: self.order.zip(outer.order).filter(|_| is_first || outer.is_plain()).map(same),
            one_to_one: self.one_to_one && outer.one_to_one,
            zoned: self.zoned || outer.zoned,
            wraps: self.wraps || outer.wraps,
            prefix: is_first && outer.prefix,
        }
    }
}

impl Knowledge {
    /// The properties of `term` as a function of its part `of`.
    pub fn trace(&self, term: &Term, of: &Term) -> Option<Trace> {
        if term == of {
            return Some(Trace::IDENTITY);
        }
        let (argument, step) = self.step(term)?;
        Some(self.trace(argument, of)?.then(step.trace, argument == of))
    }

    /// The properties of a term as a function of its one column.
    pub fn trace_to_column(&self, term: &Term) -> Option<Trace> {
        let innermost =
            std::iter::successors(Some(term), |term| Some(self.step(term)?.0)).last()?;
        self.trace(term, innermost).filter(|_| matches!(innermost.node, Node::Column(_)))
    }

    /// Without the UDFs that are declared to pass their argument through.
    pub(crate) fn simplified(&self, term: &Term) -> Term {
        term.replaced(&|part| {
            let call = part.call()?;
            let declared = self.udfs.get(&call.detail).and_then(|udf| udf.declared);
            let (_, argument) =
                part.argument().filter(|(_, argument)| argument.kind == part.kind)?;
            (declared == Some(Declared::PassThrough)).then(|| self.simplified(argument))
        })
    }

    fn domain(&self, term: &Term) -> Domain {
        let found = match &term.node {
            Node::Column(column) => self.columns.get(column).copied(),
            _ => self.step(term).map(|(_, step)| step.domain),
        };
        let found = found.unwrap_or_default();
        Domain { range: found.range.or(term.kind.range()), ..found }
    }
}
