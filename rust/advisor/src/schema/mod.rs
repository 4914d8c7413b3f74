//! Advice for a whole schema: for each table a key, or broadcasting, or neither.

mod agent;
mod baselines;
mod committee;
mod costs;
mod space;
#[cfg(test)]
mod tests;
mod walk;

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::rngs::SmallRng;
use serde::{Deserialize, Serialize};

use crate::graph::Graph;
use crate::{Term, cost};
pub use committee::Model;
use costs::Costs;
use space::{Layout, Space};

const MAX_TABLES: usize = 64;
pub const MAX_QUERIES: usize = 200;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Problem {
    pub tables: Vec<Table>,
    pub queries: Vec<Query>,
    /// For all the tables that are broadcast, together.
    pub broadcast_bytes: f64,
    pub seed: u64,
    /// Whether the engine will run trials.
    pub refines: bool,
    /// Other frequencies of the same queries, on which to compare the methods.
    pub mixes: Vec<Vec<f64>>,
}

/// As it is now.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Table {
    pub dataset: String,
    pub stored_bytes: f64,
    pub is_broadcast: bool,
    /// Its key, if all its rows are split by one: as it was typed, and as terms of the `columns`.
    pub hash_by: Option<String>,
    pub key: Vec<Term>,
    pub columns: BTreeMap<u32, String>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Query {
    pub signature: String,
    pub frequency: f64,
    pub graph: Graph,
}

/// How to keep a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Setting {
    pub table: String,
    pub hash_by: Option<String>,
    pub broadcast_bytes: Option<u64>,
    pub rewrite_seconds: f64,
}

/// One query to run, with its tables kept so. It may be stopped after `timeout` seconds.
#[derive(Debug, Serialize)]
pub struct Trial {
    pub query: usize,
    pub settings: Vec<Setting>,
    pub timeout: Option<f64>,
}

/// Whoever asked for advice.
pub trait Engine {
    /// Returns false to stop the work.
    fn progress(&mut self, text: String) -> bool;

    /// The seconds of one core that it would take on the whole tables. `None` once the time is up.
    fn run(&mut self, trial: Trial) -> Option<f64>;
}

#[derive(Debug, Serialize)]
pub struct Advice {
    pub settings: Vec<Setting>,
    pub method: &'static str,
    /// For the whole mix.
    pub saving_seconds: f64,
    /// What each method's layout costs: for the mix, and then for each of [`Problem::mixes`].
    pub comparisons: Vec<BTreeMap<&'static str, f64>>,
    #[serde(skip)]
    pub model: Model,
}

/// `models` are those saved earlier, of any schema, with the newest last. The error is for people.
pub fn advise(
    problem: &Problem,
    models: &[Model],
    engine: &mut dyn Engine,
) -> Result<Advice, String> {
    if problem.tables.is_empty() {
        return Err("there is no query of an Amoeba table to advise on".into());
    } else if problem.tables.len() > MAX_TABLES || problem.queries.len() > MAX_QUERIES {
        return Err(format!(
            "advice takes up to {MAX_TABLES} tables and {MAX_QUERIES} different queries"
        ));
    } else if !problem.queries.iter().all(|query| query.graph.is_sound())
        || problem.mixes.iter().any(|mix| mix.len() != problem.queries.len())
    {
        return Err("a query's plan is not a tree, or a mix is not of these queries".into());
    }
    let (space, mut random) = (Space::new(problem), SmallRng::seed_from_u64(problem.seed));
    let mix: Vec<f64> = problem.queries.iter().map(|query| query.frequency).collect();
    let (mut costs, stopped) = (Costs::new(&space), || "the advisor was stopped".to_owned());
    let mut model = Model::trained(models, &mut costs, &mut random, engine).ok_or_else(stopped)?;
    if problem.refines {
        let mut promising = contenders(&model, &mut costs, &mix);
        promising.sort_by(|a, b| a.2.total_cmp(&b.2));
        let promising = [promising[0].1.clone(), space.current()]
            .into_iter()
            .chain(promising.into_iter().map(|one| one.1));
        model.refine(promising.collect(), (&mut costs, &mix), &mut random, engine);
    }

    let found = contenders(&model, &mut costs, &mix);
    let (method, layout, seconds) = found
        .iter()
        .fold(&found[0], |best, one| if one.2 < best.2 * (1.0 - 1e-9) { one } else { best });
    let layout = costs.with_fewest_changes(&mix, layout.clone());
    let compared = |mix: &Vec<f64>| {
        contenders(&model, &mut costs, mix)
            .into_iter()
            .map(|(name, _, seconds)| (name, seconds))
            .collect()
    };
    Ok(Advice {
        settings: (0..layout.len()).map(|table| space.setting(table, layout[table])).collect(),
        method,
        saving_seconds: found[0].2 - seconds,
        comparisons: [&mix].into_iter().chain(&problem.mixes).map(compared).collect(),
        model,
    })
}

/// Each method's layout, with its cost. The first wins a tie.
fn contenders(model: &Model, costs: &mut Costs, mix: &[f64]) -> Vec<(&'static str, Layout, f64)> {
    let space = costs.space;
    let mut layouts = vec![
        ("current layout", space.current()),
        ("learned policy", model.suggest(costs, mix)),
        ("most frequent joins", baselines::by_frequency(space, mix)),
        ("largest joins", baselines::by_size(space)),
        ("greedy search", baselines::greedy(costs, mix)),
    ];
    layouts.extend(baselines::exhaustive(costs, mix).map(|layout| ("exhaustive search", layout)));
    layouts
        .into_iter()
        .map(|(name, layout)| (name, layout.clone(), costs.total(mix, &layout)))
        .collect()
}

impl Table {
    fn rewrite_seconds(&self) -> f64 {
        cost::rewriting(self.stored_bytes)
    }
}
