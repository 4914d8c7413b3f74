//! The storage tuner (section V-B of the PAW paper): spending spare space on redundant partitions,
//! each of which has just the rows of one widened query.

use super::{Builder, Demand, Judges, Wishes, widen};
use crate::{Node, Predicate, Rect};

/// Each is listed in the snapshot, and has files of its own.
const MAX_PARTITIONS: usize = 64;

/// So many of the demands are candidates, the heaviest.
const CANDIDATES: usize = 256;

/// Opening a partition and storing it count as this share of a block, on top of its rows.
const OVERHEAD: f64 = 1.0 / 16.0;

struct Candidate {
    boxes: Vec<Rect>,
    rows: f64,
    /// The demands that lie within it.
    serves: Vec<usize>,
}

impl Builder<'_> {
    /// Takes the one that spares most reading for its size, again and again, as long as they fit.
    /// Each comes with the demands that it serves.
    pub(super) fn partitions<'d>(
        &self,
        replicas: &[Node<Vec<u32>>],
        demands: &[Demand<'d>],
        wishes: Wishes,
    ) -> Vec<(Vec<Rect>, Vec<Demand<'d>>)> {
        let (all, block) = (self.sample.all_rows(), self.sizes.block_rows as f64);
        if self.sample.scaled(all.len()) <= block {
            return Vec::new();
        }
        let mut demands = demands.to_vec();
        demands.sort_by(|a, b| b.1.total_cmp(&a.1));
        demands.truncate(CANDIDATES);
        let predicates: Vec<&Predicate> = demands.iter().map(|(predicate, _)| *predicate).collect();
        let widened = widen(self.sample, &predicates, self.drift);
        let (judges, everyone) =
            (Judges::new(self.sample, widened.iter()), Vec::from_iter(0..demands.len()));
        let mut reading = vec![f64::INFINITY; demands.len()];
        for tree in replicas {
            let here = judges.rows_read(tree, &everyone);
            reading.iter_mut().zip(here).for_each(|(least, here)| *least = least.min(here));
        }

        let candidate = |predicate: &Predicate| {
            let mut boxes = predicate.boxes();
            for rect in &mut boxes {
                rect.0.retain(|column, _| self.sample.column(*column).is_some());
            }
            let inside = self.sample.divide_by_boxes(&boxes, &all).0.len();
            let serves = everyone.iter().copied().filter(|&q| widened[q].is_within(&boxes));
            let rows = self.sample.scaled(inside) + OVERHEAD * block;
            Candidate { serves: serves.collect(), rows, boxes }
        };
        let mut candidates: Vec<Candidate> = widened.iter().map(candidate).collect();
        let (mut room, mut chosen) =
            (wishes.redundancy * self.sample.scaled(all.len()), Vec::new());
        while chosen.len() < MAX_PARTITIONS {
            let gain = |one: &Candidate| {
                let spared =
                    |&query: &usize| demands[query].1 * (reading[query] - one.rows).max(0.0);
                one.serves.iter().map(spared).sum::<f64>() / one.rows
            };
            candidates.retain(|one| one.rows <= room && gain(one) > 0.0);
            let best = (0..candidates.len())
                .max_by(|&a, &b| gain(&candidates[a]).total_cmp(&gain(&candidates[b])));
            let Some(best) = best else { break };
            let Candidate { boxes, rows, serves } = candidates.swap_remove(best);
            serves.iter().for_each(|&query| reading[query] = reading[query].min(rows));
            room -= rows;
            chosen.push((boxes, serves.into_iter().map(|query| demands[query]).collect()));
        }
        chosen
    }
}
