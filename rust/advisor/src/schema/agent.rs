//! Deep Q-learning, as in Algorithm 1 of the paper, with shorter episodes.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use super::costs::Costs;
use super::space::{Layout, Space};
use super::walk::State;
use crate::network::{Adam, Network};

const HIDDEN: [usize; 2] = [128, 64];
const RATE: f32 = 5e-4;
const REPLAYED: usize = 10_000;
const BATCH: usize = 32;
/// The paper has 0.99 and 0.001 for episodes of 100 steps. These are about a tenth as long.
const DISCOUNT: f32 = 0.7;
const TARGET_SHARE: f32 = 0.01;

struct Transition {
    inputs: Vec<f32>,
    action: usize,
    reward: f32,
    next: Vec<f32>,
    allowed: Vec<usize>,
}

pub(super) struct Learner {
    pub(super) network: Network,
    target: Network,
    adam: Adam,
    replay: Vec<Transition>,
}

pub(super) fn sizes(inputs: usize, actions: usize) -> [usize; 4] {
    [inputs, HIDDEN[0], HIDDEN[1], actions]
}

fn best_move(
    network: &Network,
    inputs: &[f32],
    moves: Vec<(usize, State)>,
) -> Option<(usize, State)> {
    let pass = network.forward(inputs);
    moves.into_iter().max_by(|a, b| pass.output()[a.0].total_cmp(&pass.output()[b.0]))
}

/// The best layout on the way that the network takes from the start.
pub(super) fn suggest(network: &Network, costs: &mut Costs, mix: &[f64]) -> Layout {
    let space: &Space = costs.space;
    let next =
        |state: &State| Some(best_move(network, &space.inputs(state, mix), space.moves(state))?.1);
    let way = std::iter::successors(Some(space.start()), next).take(space.steps() + 1);
    costs.cheapest(mix, way.map(|state| state.layout)).unwrap_or(space.start().layout)
}

impl Learner {
    pub(super) fn new(network: Network) -> Self {
        Self {
            target: network.clone(),
            adam: Adam::new(&network, RATE),
            network,
            replay: Vec::new(),
        }
    }

    /// `exploring` is the chance of a random action. `cost` gives `None` to end it.
    pub(super) fn episode(
        &mut self,
        (space, mix): (&Space, &[f64]),
        (exploring, random): (f64, &mut SmallRng),
        cost: &mut dyn FnMut(&Layout) -> Option<f64>,
    ) -> Option<()> {
        let mut state = space.start();
        let (reference, mut moves) =
            (cost(&state.layout)?.max(f64::MIN_POSITIVE), space.moves(&state));
        for _ in 0..space.steps() {
            let (inputs, explores) = (space.inputs(&state, mix), random.random_bool(exploring));
            let chosen = if explores {
                moves.choose(random).cloned()
            } else {
                best_move(&self.network, &inputs, moves)
            };
            let action;
            (action, state) = chosen?;
            moves = space.moves(&state);
            // The paper's reward, plus one, so that a new network's zeros are near the truth.
            let reward = (1.0 - cost(&state.layout)? / reference) as f32;
            let allowed = moves.iter().map(|(action, _)| *action).collect();
            if self.replay.len() == REPLAYED {
                self.replay.swap_remove(random.random_range(0..REPLAYED));
            }
            self.replay.push(Transition {
                inputs,
                action,
                reward,
                next: space.inputs(&state, mix),
                allowed,
            });
            self.learn(random);
        }
        Some(())
    }

    fn learn(&mut self, random: &mut SmallRng) {
        for Transition { inputs, action, reward, next, allowed } in
            self.replay.choose_multiple(random, BATCH)
        {
            let (now, later) = (self.network.forward(inputs), self.target.forward(next));
            let future =
                allowed.iter().map(|&action| later.output()[action]).fold(f32::MIN, f32::max);
            let mut slopes = vec![0.0; now.output().len()];
            slopes[*action] = now.output()[*action] - (reward + DISCOUNT * future);
            self.network.backward(&now, slopes, &mut self.adam.gradient);
        }
        self.adam.step(&mut self.network);
        self.target.approach(&self.network, TARGET_SHARE);
    }
}
