//! A plan with its sizes, and the keys that it asks of the tables that it reads.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Knowledge, Node, Term};

/// No value of a key may have a greater share of the rows, since one task would get them all.
pub(crate) const MOST_SKEW: f64 = 0.125;

/// Each step comes after its inputs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Graph {
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Step {
    pub inputs: Vec<Feed>,
    pub source: Option<Source>,
    /// The rows that it gave, if that is known.
    pub rows: Option<f64>,
    /// Otherwise, about what share of its input's rows it gives.
    pub passes: Option<f64>,
    /// The bytes of one of them.
    pub width: f64,
}

/// The table or the files that a step reads.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Source {
    pub dataset: String,
    /// Before any filter.
    pub rows: f64,
    /// The names of the columns in terms. Only an Amoeba table has them.
    pub columns: BTreeMap<u32, String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Feed {
    pub from: usize,
    /// The keys whose equal rows must be together.
    pub need: Vec<Need>,
    /// The share of the rows with their most common values, if a sample tells.
    pub skew: Option<f64>,
    pub keeps_placement: bool,
    /// Whether it is a side of a join that could be broadcast, and one table's rows.
    pub may_broadcast: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Need {
    pub term: Term,
    /// If it can be written so.
    pub sql: Option<String>,
    pub skew: Option<f64>,
}

/// A key as any plan could ask for it: terms of the named columns, by their positions.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    terms: Vec<Term>,
    columns: Vec<String>,
}

/// The paper's two-terminal subgraph, from a scan to an operator that needs its rows together.
#[derive(Clone, Debug)]
pub(crate) struct Candidate<'g> {
    pub(crate) source: &'g Source,
    pub(crate) key: Key,
    pub(crate) sql: String,
    pub(crate) skew: Option<f64>,
    /// The operator, and which of its keys.
    pub(crate) target: (usize, Vec<usize>),
}

impl Key {
    /// `None` unless each term is of these columns alone.
    pub(crate) fn of<'t>(
        terms: impl IntoIterator<Item = &'t Term>,
        names: &BTreeMap<u32, String>,
    ) -> Option<Self> {
        let mut key = Self::default();
        for term in terms {
            let columns = term.columns();
            for column in &columns {
                let name = names.get(column)?;
                key.columns.extend((!key.columns.contains(name)).then(|| name.clone()));
            }
            let position = |column| key.columns.iter().position(|name| *name == names[&column]);
            let placed = term.compared().replaced(&|part| match part.node {
                Node::Column(column) => Some(Term::key(position(column)?, &part.kind)),
                _ => None,
            });
            key.terms.push(Some(placed).filter(|_| !columns.is_empty())?);
        }
        Some(key)
    }

    /// Its terms in a scan. `None` if that lacks one of its columns.
    pub(crate) fn in_scan(&self, source: &Source) -> Option<Vec<Term>> {
        let id = |name| source.columns.iter().find(|(_, own)| *own == name).map(|(id, _)| *id);
        let ids: Vec<u32> = self.columns.iter().map(id).collect::<Option<_>>()?;
        let column = |part: &Term| match part.node {
            Node::Key(position) => {
                Some(Term { kind: part.kind.clone(), node: Node::Column(*ids.get(position)?) })
            }
            _ => None,
        };
        Some(self.terms.iter().map(|term| term.replaced(&column)).collect())
    }

    pub(crate) fn complexity(&self) -> f64 {
        self.terms.iter().map(crate::cost::complexity).sum()
    }

    /// Whether evaluating it could fail on some row.
    pub(crate) fn may_fail(&self) -> bool {
        !self.terms.iter().all(|term| Knowledge::default().is_total(term, &[]))
    }
}

/// Given the positions of each node's inputs: whether they come before it, and feed no other.
pub(crate) fn is_tree(nodes: impl Iterator<Item = impl Iterator<Item = usize>>) -> bool {
    let mut taken = BTreeSet::new();
    nodes.enumerate().all(|(at, mut inputs)| inputs.all(|from| from < at && taken.insert(from)))
}

impl Graph {
    /// For one that was read from a file.
    pub(crate) fn is_sound(&self) -> bool {
        is_tree(self.steps.iter().map(|step| step.inputs.iter().map(|feed| feed.from)))
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = &Source> {
        self.steps.iter().filter_map(|step| step.source.as_ref())
    }

    /// The rows of each step. A join is taken to follow a foreign key from its larger table.
    pub(crate) fn rows(&self) -> Vec<f64> {
        // With the rows that it would have if nothing were filtered.
        let mut sizes: Vec<(f64, f64)> = Vec::new();
        for step in &self.steps {
            let inputs = || step.inputs.iter().map(|feed| sizes[feed.from]);
            let whole = step.source.as_ref().map_or(0.0, |source| source.rows);
            let whole = inputs().map(|(_, whole)| whole).fold(whole, f64::max).max(1.0);
            let share: f64 = inputs().map(|(rows, whole)| (rows / whole).min(1.0)).product();
            sizes.push((step.rows.unwrap_or(whole * share * step.passes.unwrap_or(1.0)), whole));
        }
        sizes.into_iter().map(|(rows, _)| rows).collect()
    }

    /// The scan at the end of a chain of steps with one input each.
    pub(crate) fn source_under(&self, step: usize) -> Option<&Source> {
        match &self.steps[step].inputs[..] {
            [only] => self.source_under(only.from),
            _ => self.steps[step].source.as_ref(),
        }
    }

    /// For each need and each scan whose placement can reach it: the keys that come from that scan,
    /// together and each alone.
    pub(crate) fn candidates(&self) -> Vec<Candidate<'_>> {
        let (mut candidates, mut reaching) = (Vec::new(), Vec::<Vec<&Source>>::new());
        for (position, step) in self.steps.iter().enumerate() {
            let mut own: Vec<&Source> = step.source.iter().collect();
            for feed in &step.inputs {
                let sources = std::mem::take(&mut reaching[feed.from]);
                candidates
                    .extend(sources.iter().flat_map(|source| feed.candidates(position, source)));
                own.extend(sources.into_iter().filter(|_| feed.keeps_placement));
            }
            reaching.push(own);
        }
        candidates
    }
}

impl Feed {
    fn candidates<'g>(&self, step: usize, source: &'g Source) -> Vec<Candidate<'g>> {
        let is_own =
            |need: &Need| need.sql.is_some() && Key::of([&need.term], &source.columns).is_some();
        let own: Vec<usize> = (0..self.need.len()).filter(|&at| is_own(&self.need[at])).collect();
        let together = (own.len() > 1).then(|| own.clone());
        let candidate = |positions: Vec<usize>| {
            let needs = || positions.iter().map(|&at| &self.need[at]);
            let of_all = self.skew.filter(|_| positions.len() == self.need.len());
            Some(Candidate {
                source,
                key: Key::of(needs().map(|need| &need.term), &source.columns)?,
                sql: needs().filter_map(|need| need.sql.as_deref()).collect::<Vec<_>>().join(", "),
                skew: needs().filter_map(|need| need.skew).chain(of_all).reduce(f64::min),
                target: (step, positions),
            })
        };
        own.iter().map(|&at| vec![at]).chain(together).filter_map(candidate).collect()
    }
}
