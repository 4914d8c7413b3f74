//! The actor and the critic. The actor scores each candidate alike, so their order does not matter.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use super::simulation::Workload;
use super::{Decision, Features};
use crate::network::{Adam, Network, Pass};

const SIZES: [usize; 3] = [Features::INPUTS, 32, 1];
const BATCHES: usize = 3000;
const BATCH: usize = 16;
const RATE: f32 = 3e-3;
/// The weight of the policy's entropy, which keeps it open to what is observed later.
const ENTROPY: f32 = 0.02;
/// The steps that one observed decision is worth, for each unit of its reward.
const STEPS_OBSERVED: f64 = 30.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Selector {
    actor: Network,
    critic: Network,
}

struct Learner {
    selector: Selector,
    for_actor: Adam,
    for_critic: Adam,
}

impl Selector {
    pub fn untrained(seed: u64) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        Self { actor: Network::new(&SIZES, &mut random), critic: Network::new(&SIZES, &mut random) }
    }

    /// On simulated workloads.
    pub fn trained(seed: u64) -> Self {
        let (mut learner, mut random) =
            (Learner::new(Self::untrained(seed)), SmallRng::seed_from_u64(seed));
        for _ in 0..BATCHES {
            for _ in 0..BATCH {
                let workload = Workload::draw(&mut random);
                let (chances, mut dice) =
                    (learner.selector.policy(&workload.candidates).0, random.random::<f32>());
                let taken = chances[..workload.candidates.len()].iter().position(|chance| {
                    dice -= chance;
                    dice < 0.0
                });
                let reward = workload.reward(taken) as f32;
                let expected = learner.criticize(&workload.candidates, reward);
                learner.reinforce(&workload.candidates, taken, reward - expected);
            }
            learner.step();
        }
        learner.selector
    }

    /// For one that was read from a file.
    pub fn is_sound(&self) -> bool {
        self.actor.has_sizes(&SIZES) && self.critic.has_sizes(&SIZES)
    }

    /// Each reward is already relative to having no key, so it is its own advantage.
    pub(super) fn refined(self, observed: &[(&Decision, f64)]) -> Self {
        let mut learner = Learner::new(self);
        for &(Decision { candidates, taken }, reward) in observed.iter().rev() {
            for _ in 0..(STEPS_OBSERVED * reward.abs().min(1.0)) as usize {
                learner.reinforce(candidates, Some(*taken), reward as f32);
                learner.step();
            }
        }
        learner.selector
    }

    /// `None` for no key.
    pub fn best(&self, candidates: &[Features]) -> Option<usize> {
        let chances = self.policy(candidates).0;
        (0..chances.len())
            .max_by(|&a, &b| chances[a].total_cmp(&chances[b]))
            .filter(|&at| at < candidates.len())
    }

    /// The chance of each candidate, and last that of no key, whose score is zero.
    fn policy(&self, candidates: &[Features]) -> (Vec<f32>, Vec<Pass>) {
        let passes: Vec<Pass> =
            candidates.iter().map(|one| self.actor.forward(&one.inputs())).collect();
        let scores = || passes.iter().map(|pass| pass.output()[0]).chain([0.0]);
        let most = scores().fold(0.0, f32::max);
        let sum: f32 = scores().map(|score| (score - most).exp()).sum();
        (scores().map(|score| ((score - most).exp() / sum).max(1e-20)).collect(), passes)
    }
}

impl Learner {
    fn new(selector: Selector) -> Self {
        Self {
            for_actor: Adam::new(&selector.actor, RATE),
            for_critic: Adam::new(&selector.critic, RATE),
            selector,
        }
    }

    /// Returns what the critic had expected. A state is worth as much as its best candidate.
    fn criticize(&mut self, candidates: &[Features], reward: f32) -> f32 {
        let passes = candidates.iter().map(|one| self.selector.critic.forward(&one.inputs()));
        let Some(best) = passes.max_by(|a, b| a.output()[0].total_cmp(&b.output()[0])) else {
            return 0.0;
        };
        self.selector.critic.backward(
            &best,
            vec![best.output()[0] - reward],
            &mut self.for_critic.gradient,
        );
        best.output()[0]
    }

    fn reinforce(&mut self, candidates: &[Features], taken: Option<usize>, advantage: f32) {
        let (chances, passes) = self.selector.policy(candidates);
        let entropy: f32 = chances.iter().map(|chance| -chance * chance.ln()).sum();
        for (at, (pass, chance)) in passes.iter().zip(chances).enumerate() {
            let slope = advantage * (chance - f32::from(taken == Some(at)))
                + ENTROPY * chance * (chance.ln() + entropy);
            self.selector.actor.backward(pass, vec![slope], &mut self.for_actor.gradient);
        }
    }

    fn step(&mut self) {
        self.for_actor.step(&mut self.selector.actor);
        self.for_critic.step(&mut self.selector.critic);
    }
}
