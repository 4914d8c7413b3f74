//! Made-up producers and consumers, for the selector to learn from before it has seen any.
//!
//! What the features promise is not what comes: estimates are off, a consumer that is overdue may
//! never return, and skew eats a part of the saving.

use std::ops::Range;

use rand::Rng;

use super::features::USUAL_HOURS;
use super::{Features, MAX_CANDIDATES};
use crate::graph::MOST_SKEW;

pub struct Workload {
    pub candidates: Vec<Features>,
    /// The seconds of the write and of all its consumers with no key, and with each.
    plain: f64,
    keyed: Vec<f64>,
}

fn magnitude(random: &mut impl Rng, range: Range<f64>) -> f64 {
    random.random_range(range.start.ln()..range.end.ln()).exp()
}

impl Workload {
    pub fn draw(random: &mut impl Rng) -> Self {
        let rows = magnitude(random, 1e4..1e10);
        let (mut candidates, mut changes, mut plain) = (Vec::new(), Vec::new(), 0.2 + rows * 1e-6);
        for _ in 0..random.random_range(1..=MAX_CANDIDATES) {
            let complexity = [0.0, 0.0, 2.0, 40.0][random.random_range(0..4)];
            let (cost, distance) =
                (0.1 + rows * (50.0 + 20.0 * complexity) * 1e-9, magnitude(random, 1e-3..500.0));
            let features = Features {
                frequency: magnitude(random, 0.25..20.0),
                distance,
                recency: distance.max(USUAL_HOURS)
                    * if random.random_bool(0.3) {
                        magnitude(random, 1.0..100.0)
                    } else {
                        random.random::<f64>().powi(2)
                    },
                complexity,
                selectivity: random.random_range(0.1..0.95),
                skew: MOST_SKEW * random.random::<f64>().powi(4),
                rows,
                saving: cost * magnitude(random, 1.0..20.0),
                cost,
            };
            let returns = random.random_bool(1.0 / (1.0 + (features.lateness() / 4.0).powi(2)));
            let saving = f64::from(returns) * features.saving * magnitude(random, 0.5..2.0);
            plain += saving / features.selectivity;
            changes.push(cost - saving * (1.0 - 0.5 * features.skew / MOST_SKEW));
            candidates.push(features);
        }
        Self {
            candidates,
            plain,
            keyed: changes.into_iter().map(|change| plain + change).collect(),
        }
    }

    /// The logarithm of the gain in throughput.
    pub fn reward(&self, taken: Option<usize>) -> f64 {
        taken.map_or(0.0, |taken| (self.plain / self.keyed[taken]).ln())
    }
}
