//! Choosing the key of a table as it is written, from what consumed its producer's earlier ones.

mod agent;
mod features;
mod simulation;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::graph::MOST_SKEW;
use crate::history::{History, Run};
pub use agent::Selector;
pub use features::Features;
use features::Prospect;

/// The paper's K.
const MAX_CANDIDATES: usize = 4;
/// So many of the latest decisions refine the selector.
const MAX_OBSERVED: usize = 16;
/// Times that differ by less than this, as a logarithm, teach nothing.
const NOISE: f64 = 0.15;

/// What the selector saw, and which of it it took.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Decision {
    pub candidates: Vec<Features>,
    pub taken: usize,
}

#[derive(Debug, Serialize)]
pub struct Choice {
    /// `None` for no key.
    pub sql: Option<String>,
    /// For people.
    pub reason: String,
    pub may_fail: bool,
    pub decision: Option<Decision>,
}

/// For a write by the group with this signature. `refused` are keys that the engine cannot evaluate.
/// `None` if no consumer has asked for a key. The selector is fetched only if there is a choice.
pub fn choose(
    history: &History,
    (signature, now): (&str, i64),
    refused: &[String],
    selector: impl FnOnce() -> Selector,
) -> Option<Choice> {
    let mut prospects = features::prospects(history, signature, now);
    prospects.sort_by(|a, b| b.features.gain().total_cmp(&a.features.gain()));
    let objection = |Prospect { sql, features, .. }: &Prospect| match () {
        () if refused.contains(sql) => Some("this application cannot evaluate it"),
        () if features.skew > MOST_SKEW => Some("it is skewed"),
        () => (features.gain() <= 0.0).then_some("it would not pay"),
    };
    let best = prospects.first()?;
    let (sql, why) = (best.sql.clone(), objection(best).unwrap_or("it is not expected to pay"));
    let none = Choice {
        sql: None,
        reason: format!("not stored by {sql}: {why}"),
        may_fail: false,
        decision: None,
    };

    prospects.retain(|prospect| objection(prospect).is_none());
    prospects.truncate(MAX_CANDIDATES);
    let candidates: Vec<Features> = prospects.iter().map(|prospect| prospect.features).collect();
    let taken = (!candidates.is_empty())
        .then(|| selector().refined(&observed(history, signature)).best(&candidates));
    let Some(taken) = taken.flatten() else { return Some(none) };
    let Prospect { sql, key, features, uses } = prospects.swap_remove(taken);
    let reason = format!(
        "stored by {sql}: {uses} earlier {} shuffled this job's tables by it, and it should spare {:.1} s of one core for {:.1} s now",
        if uses == 1 { "query" } else { "queries" },
        features.saving,
        features.cost
    );
    Some(Choice {
        sql: Some(sql),
        reason,
        may_fail: key.may_fail(),
        decision: Some(Decision { candidates, taken }),
    })
}

/// The group's decisions whose tables have been read, each with the paper's reward as a logarithm:
/// the throughput of those reads, over that of the same groups on tables that had no key.
fn observed<'r>(history: &History<'r>, signature: &str) -> Vec<(&'r Decision, f64)> {
    let edges = history.consumers_of(signature);
    let throughput = |runs: &[&Run]| {
        let rows: f64 =
            runs.iter().flat_map(|run| run.graph.sources()).map(|source| source.rows).sum();
        rows / runs.iter().map(|run| run.seconds).sum::<f64>()
    };
    let plain = || {
        edges
            .iter()
            .filter(|(run, _)| run.decision.is_none())
            .flat_map(|(_, consumers)| consumers.iter().copied())
    };
    let reward = |(run, consumers): &(&'r Run, Vec<&'r Run>)| {
        let decision = run.decision.as_ref().filter(|one| one.taken < one.candidates.len())?;
        let before: Vec<&Run> = plain()
            .filter(|old| consumers.iter().any(|new| new.signature == old.signature))
            .collect();
        let after: Vec<&Run> = consumers
            .iter()
            .copied()
            .filter(|new| before.iter().any(|old| new.signature == old.signature))
            .collect();
        let reward = (throughput(&after) / throughput(&before)).ln();
        (reward.is_finite() && reward.abs() > NOISE).then_some((decision, reward))
    };
    edges.iter().rev().filter_map(reward).take(MAX_OBSERVED).collect()
}
