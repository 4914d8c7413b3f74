//! A small dense neural network with ReLU between its layers, and Adam to train it.

use rand::Rng;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Network {
    sizes: Vec<usize>,
    /// Layer by layer: a row for each input, and then one for the bias.
    pub weights: Vec<f32>,
}

/// What each layer gave, with the input first.
pub struct Pass(Vec<Vec<f32>>);

impl Pass {
    pub fn output(&self) -> &[f32] {
        &self.0[self.0.len() - 1]
    }
}

fn add_scaled(sum: &mut [f32], row: &[f32], factor: f32) {
    sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
}

/// In lanes, which the compiler may then add at once.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let (mut lanes, (a, a_rest), (b, b_rest)) = ([0.0; 8], a.as_chunks::<8>(), b.as_chunks::<8>());
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
    }
    lanes.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

impl Network {
    /// `sizes` has that of the input first.
    pub fn new(sizes: &[usize], random: &mut impl Rng) -> Self {
        let mut weights = Vec::new();
        for layer in sizes.windows(2) {
            let bound = (6.0 / (layer[0] + layer[1]) as f32).sqrt();
            weights.extend((0..layer[0] * layer[1]).map(|_| random.random_range(-bound..bound)));
            weights.extend(std::iter::repeat_n(0.0, layer[1]));
        }
        Self { sizes: sizes.into(), weights }
    }

    /// For one that was read from a file.
    pub(crate) fn has_sizes(&self, sizes: &[usize]) -> bool {
        self.sizes == sizes && self.start(sizes.len() - 1) == self.weights.len()
    }

    fn start(&self, layer: usize) -> usize {
        self.sizes.windows(2).take(layer).map(|sizes| (sizes[0] + 1) * sizes[1]).sum()
    }

    pub fn forward(&self, input: &[f32]) -> Pass {
        let mut values = vec![input.to_vec()];
        for (layer, &width) in self.sizes[1..].iter().enumerate() {
            let (rows, mut sum) =
                (self.weights[self.start(layer)..].chunks(width), vec![0.0; width]);
            for (&value, row) in values[layer].iter().chain(&[1.0]).zip(rows) {
                if value != 0.0 {
                    add_scaled(&mut sum, row, value);
                }
            }
            if layer + 2 < self.sizes.len() {
                sum.iter_mut().for_each(|value| *value = value.max(0.0));
            }
            values.push(sum);
        }
        Pass(values)
    }

    /// Adds to `gradient` that of a loss whose slopes by the outputs are `slopes`.
    pub fn backward(&self, pass: &Pass, mut slopes: Vec<f32>, gradient: &mut [f32]) {
        for layer in (0..self.sizes.len() - 1).rev() {
            let (inputs, width) = (&pass.0[layer], slopes.len());
            let mut earlier = vec![0.0; inputs.len() + 1];
            for (input, &value) in inputs.iter().chain(&[1.0]).enumerate() {
                let row = self.start(layer) + input * width;
                if value != 0.0 {
                    add_scaled(&mut gradient[row..row + width], &slopes, value);
                    if layer > 0 {
                        earlier[input] = dot(&self.weights[row..row + width], &slopes);
                    }
                }
            }
            earlier.pop();
            slopes = earlier;
        }
    }

    /// Moves each weight this share of the way to another's.
    pub(crate) fn approach(&mut self, other: &Self, share: f32) {
        self.weights.iter_mut().zip(&other.weights).for_each(|(a, b)| *a += share * (b - *a));
    }

    /// With other inputs and outputs, each of which may be an old one. A new one starts at zero.
    pub(crate) fn rewired(&self, inputs: &[Option<usize>], outputs: &[Option<usize>]) -> Self {
        let (mut sizes, mut weights, last) = (self.sizes.clone(), Vec::new(), self.sizes.len() - 1);
        (sizes[0], sizes[last]) = (inputs.len(), outputs.len());
        let kept = |level: usize| match level {
            0 => inputs.to_vec(),
            _ if level == last => outputs.to_vec(),
            _ => (0..self.sizes[level]).map(Some).collect(),
        };
        for layer in 0..last {
            let old = |(row, column)| {
                self.weights[self.start(layer) + row * self.sizes[layer + 1] + column]
            };
            for row in kept(layer).into_iter().chain([Some(self.sizes[layer])]) {
                weights.extend(
                    kept(layer + 1).into_iter().map(|column| row.zip(column).map_or(0.0, old)),
                );
            }
        }
        Self { sizes, weights }
    }
}

pub struct Adam {
    rate: f32,
    steps: i32,
    /// What has been added up since the last step.
    pub gradient: Vec<f32>,
    mean: Vec<f32>,
    square: Vec<f32>,
}

impl Adam {
    pub fn new(network: &Network, rate: f32) -> Self {
        let zeros = vec![0.0; network.weights.len()];
        Self { rate, steps: 0, gradient: zeros.clone(), mean: zeros.clone(), square: zeros }
    }

    pub fn step(&mut self, network: &mut Network) {
        const DECAYS: (f32, f32) = (0.9, 0.999);
        // Keeps an unused weight's mean from the subnormal numbers, which are slow.
        const FLOOR: f32 = 1e-15;
        self.steps += 1;
        let rate = self.rate * (1.0 - DECAYS.1.powi(self.steps)).sqrt()
            / (1.0 - DECAYS.0.powi(self.steps));
        let moments = self.mean.iter_mut().zip(&mut self.square);
        for ((weight, slope), (mean, square)) in
            network.weights.iter_mut().zip(&mut self.gradient).zip(moments)
        {
            *mean = DECAYS.0 * *mean + (1.0 - DECAYS.0) * *slope + FLOOR;
            *square = DECAYS.1 * *square + (1.0 - DECAYS.1) * *slope * *slope + FLOOR;
            *weight -= rate * *mean / square.sqrt();
            *slope = 0.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::SmallRng;

    use super::*;

    const INPUT: [f32; 4] = [0.5, 0.0, -1.0, 0.8];

    fn network() -> Network {
        let mut random = SmallRng::seed_from_u64(3);
        let mut network = Network::new(&[4, 11, 9, 2], &mut random);
        network.weights.iter_mut().for_each(|weight| *weight += random.random_range(-0.1..0.1));
        network
    }

    #[test]
    fn gradients_equal_finite_differences() {
        let loss = |network: &Network| {
            network.forward(&INPUT).output().iter().map(|value| (value - 1.0).powi(2)).sum::<f32>()
        };
        let (network, pass) = (network(), network().forward(&INPUT));
        let mut gradient = vec![0.0; network.weights.len()];
        network.backward(
            &pass,
            pass.output().iter().map(|value| 2.0 * (value - 1.0)).collect(),
            &mut gradient,
        );
        for (at, slope) in gradient.iter().enumerate() {
            let [below, above] = [-1e-3, 1e-3].map(|step| {
                let mut moved = network.clone();
                moved.weights[at] += step;
                loss(&moved)
            });
            assert!(((above - below) / 2e-3 - slope).abs() < 2e-3, "weight {at}");
        }
        assert!(gradient.iter().filter(|slope| slope.abs() > 0.01).count() > 20);
    }

    #[test]
    fn a_rewired_network_gives_what_it_did() {
        let old = network().forward(&INPUT);
        let new = network()
            .rewired(&[Some(3), None, Some(0), Some(2)], &[Some(1), None])
            .forward(&[0.8, 7.0, 0.5, -1.0]);
        assert!((new.output()[0] - old.output()[1]).abs() < 1e-6 && new.output()[1] == 0.0);
    }
}
