//! Training: one agent for all mixes, an expert for each kind of mix, and trials to refine them.

use rand::Rng;
use rand::rngs::SmallRng;
use serde::{Deserialize, Serialize};

use super::Engine;
use super::agent::{self, Learner};
use super::costs::Costs;
use super::space::{Layout, Space};
use crate::network::Network;

/// For each action that there is, within these bounds.
const EPISODES_PER_ACTION: usize = 30;
const MAX_STEPS: usize = 16_000;
const MAX_EXPERTS: usize = 5;
/// An expert, or an agent that has new queries to learn, takes this share of the episodes.
const FURTHER: usize = 4;
/// The chance of a random action falls from 1 to this. Further training starts halfway.
const LEAST_EXPLORING: f64 = 0.03;
const ONLINE_EPISODES: usize = 100;

/// What has been learned of one schema.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub tables: Vec<String>,
    /// Of each table, as a power of two.
    sizes: Vec<i32>,
    inputs: Vec<String>,
    actions: Vec<String>,
    general: Network,
    /// Each is for the mixes that its reference layout serves best.
    experts: Vec<(Layout, Network)>,
}

fn draw_mix(queries: usize, random: &mut SmallRng) -> Vec<f64> {
    // Some are even, and in others a few queries dominate.
    let power = [1, 2, 8][random.random_range(0..3)];
    (0..queries).map(|_| random.random::<f64>().powi(power)).collect()
}

struct Training<'t, 's> {
    costs: &'t mut Costs<'s>,
    random: &'t mut SmallRng,
    engine: &'t mut dyn Engine,
}

impl Training<'_, '_> {
    /// On those of the mixes drawn that it `accepts`. `None` if it is stopped.
    fn run(
        &mut self,
        name: &str,
        (network, is_new): (Network, bool),
        accepts: &dyn Fn(&mut Costs, &[f64]) -> bool,
    ) -> Option<Network> {
        let (space, mut learner) = (self.costs.space, Learner::new(network));
        let episodes =
            (EPISODES_PER_ACTION * space.action_names().len()).min(MAX_STEPS / space.steps());
        let (episodes, start) = if is_new { (episodes, 0.0) } else { (episodes / FURTHER, 0.5) };
        for episode in 0..episodes {
            let done = episode as f64 / episodes as f64;
            if episode % episodes.div_ceil(10) == 0 {
                self.engine
                    .progress(format!("training {name}, {:.0}%", 100.0 * done))
                    .then_some(())?;
            }
            let mut mixes = (0..50).map(|_| draw_mix(space.reads.len(), self.random));
            let Some(mix) = mixes.find(|mix| accepts(self.costs, mix)) else { continue };
            let exploring = LEAST_EXPLORING.powf(start + (1.0 - start) * done);
            learner.episode((space, &mix), (exploring, self.random), &mut |layout| {
                Some(self.costs.total(&mix, layout))
            });
        }
        Some(learner.network)
    }
}

fn nearest(references: &[&Layout], costs: &mut Costs, mix: &[f64]) -> Option<usize> {
    let best = costs.cheapest(mix, references.iter().map(|&layout| layout.clone()))?;
    references.iter().position(|layout| **layout == best)
}

impl Model {
    fn untrained(space: &Space, random: &mut SmallRng) -> Self {
        let (tables, inputs, actions) =
            (&space.problem.tables, space.input_names(), space.action_names());
        Self {
            tables: tables.iter().map(|table| table.dataset.clone()).collect(),
            sizes: tables.iter().map(|table| table.stored_bytes.max(1.0).log2() as i32).collect(),
            general: Network::new(&agent::sizes(inputs.len(), actions.len()), random),
            experts: Vec::new(),
            inputs,
            actions,
        }
    }

    /// For one that was read from a file.
    fn is_sound(&self) -> bool {
        let sizes = agent::sizes(self.inputs.len(), self.actions.len());
        self.experts
            .iter()
            .map(|(_, network)| network)
            .chain([&self.general])
            .all(|network| network.has_sizes(&sizes))
    }

    /// A saved model of the same problem is taken as it is. One that shares a table is trained further.
    pub(super) fn trained(
        saved: &[Self],
        costs: &mut Costs,
        random: &mut SmallRng,
        engine: &mut dyn Engine,
    ) -> Option<Self> {
        let (space, mut model) = (costs.space, Self::untrained(costs.space, random));
        let shared =
            |old: &&Self| old.tables.iter().filter(|table| model.tables.contains(table)).count();
        let old = saved
            .iter()
            .filter(|old| old.is_sound() && 2 * shared(old) > model.tables.len())
            .max_by_key(shared);
        if let Some(old) = old {
            let is_layout = |layout: &Layout| {
                layout.len() == space.ways.len()
                    && layout
                        .iter()
                        .zip(&space.ways)
                        .all(|(&way, ways)| usize::from(way) < ways.len())
            };
            if (&old.inputs, &old.actions, &old.sizes)
                == (&model.inputs, &model.actions, &model.sizes)
                && old.experts.iter().all(|(layout, _)| is_layout(layout))
            {
                return Some(old.clone());
            }
            let found = |new: &[String], old: &[String]| {
                Vec::from_iter(new.iter().map(|name| old.iter().position(|own| own == name)))
            };
            model.general = old
                .general
                .rewired(&found(&model.inputs, &old.inputs), &found(&model.actions, &old.actions));
        }
        let (mut training, name) = (
            Training { costs, random, engine },
            if old.is_some() { "the saved agent" } else { "the agent" },
        );
        model.general = training.run(name, (model.general, old.is_none()), &|_, _| true)?;

        let references = model.references(training.costs);
        let all: Vec<&Layout> = references.iter().collect();
        for (number, reference) in references.iter().enumerate().filter(|_| all.len() > 1) {
            let name = format!("expert {} of {}", number + 1, all.len());
            let is_own = |costs: &mut Costs, mix: &[f64]| nearest(&all, costs, mix) == Some(number);
            model.experts.push((
                reference.clone(),
                training.run(&name, (model.general.clone(), false), &is_own)?,
            ));
        }
        Some(model)
    }

    /// The layouts that it suggests most often where one query outweighs the others.
    fn references(&self, costs: &mut Costs) -> Vec<Layout> {
        let queries = costs.space.reads.len();
        let mix =
            |high| Vec::from_iter((0..queries).map(|query| if query == high { 1.0 } else { 0.05 }));
        let mut layouts: Vec<Layout> =
            (0..queries).map(|high| agent::suggest(&self.general, costs, &mix(high))).collect();
        layouts.sort();
        let mut alike: Vec<&[Layout]> = layouts.chunk_by(PartialEq::eq).collect();
        alike.sort_by_key(|same| std::cmp::Reverse(same.len()));
        alike.into_iter().take(MAX_EXPERTS).map(|same| same[0].clone()).collect()
    }

    fn expert_for(&self, costs: &mut Costs, mix: &[f64]) -> Option<usize> {
        nearest(&Vec::from_iter(self.experts.iter().map(|(layout, _)| layout)), costs, mix)
    }

    pub(super) fn suggest(&self, costs: &mut Costs, mix: &[f64]) -> Layout {
        let network =
            self.expert_for(costs, mix).map_or(&self.general, |expert| &self.experts[expert].1);
        agent::suggest(network, costs, mix)
    }

    /// The online phase, for this mix, until the engine's time is up. A budget may last for only a few
    /// layouts, so those that are `promising` are measured first.
    pub(super) fn refine(
        &mut self,
        promising: Vec<Layout>,
        (costs, mix): (&mut Costs, &[f64]),
        random: &mut SmallRng,
        engine: &mut dyn Engine,
    ) {
        let (space, mut has_time) = (
            costs.space,
            promising.iter().all(|layout| costs.measure(mix, layout, engine).is_some()),
        );
        let network = match self.expert_for(costs, mix) {
            Some(expert) => &mut self.experts[expert].1,
            None => &mut self.general,
        };
        let mut learner = Learner::new(network.clone());
        for episode in 0..ONLINE_EPISODES {
            let exploring =
                LEAST_EXPLORING.powf(0.5 + 0.5 * episode as f64 / ONLINE_EPISODES as f64);
            learner.episode((space, mix), (exploring, random), &mut |layout| {
                has_time = has_time && costs.measure(mix, layout, engine).is_some();
                Some(costs.total(mix, layout))
            });
        }
        *network = learner.network;
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::examples::{Quiet, snowflake};

    #[test]
    fn the_trained_committee_beats_its_untrained_self() {
        let (problem, mut random) = (snowflake(), SmallRng::seed_from_u64(1));
        let space = Space::new(&problem);
        let (mut costs, untrained) =
            (Costs::new(&space), Model::untrained(&space, &mut random.clone()));
        let trained = Model::trained(&[], &mut costs, &mut random, &mut Quiet::default()).unwrap();
        let mixes: Vec<_> = (0..50).map(|_| draw_mix(problem.queries.len(), &mut random)).collect();
        let mut total = |model: &Model| {
            let cost = |mix: &Vec<f64>| {
                let layout = model.suggest(&mut costs, mix);
                costs.total(mix, &layout)
            };
            mixes.iter().map(cost).sum::<f64>()
        };
        assert!(trained.experts.len() > 1);
        let alone = Model { experts: Vec::new(), ..trained.clone() };
        assert!(total(&trained).max(total(&alone)) < 0.9 * total(&untrained));
    }
}
