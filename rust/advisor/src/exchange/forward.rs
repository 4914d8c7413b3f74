//! The forward pass: carrying partition properties up a plan, and keeping only the shuffles and sorts
//! that they leave something to do.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Advice, Arrangement, Input, Operator, Placement, Plan, Reading, Sorting, Stored, order,
};
use crate::{Knowledge, Node, Term};

/// A table is read as fewer partitions to match another's, but not if it then has so many times fewer tasks.
const MOST_COALESCED: u32 = 8;

/// Rows are not shuffled into fewer partitions than were planned, if each would then be larger than this.
const MOST_PARTITION_BYTES: f64 = 256e6;

/// Small parts share a task, up to about this size. As in Spark, that lets partial aggregates shrink more.
const TASK_BYTES: f64 = 64e6;

pub(super) struct Outcome {
    pub(super) advice: Advice,
    /// Twins count once.
    pub(super) shuffles: usize,
    pub(super) shuffled: Vec<(usize, usize)>,
}

/// What is known of an operator's rows.
#[derive(Clone, Default)]
struct Properties {
    placements: Vec<Held>,
    order: Vec<Sorting>,
    /// The scan whose rows they are, in whatever order that gives them.
    scan: Option<usize>,
    bytes: f64,
}

#[derive(Clone)]
struct Held {
    placement: Placement,
    /// The scan that would have to be read part by part, as long as nothing relies on that yet.
    offered_by: Option<usize>,
    /// Whether a user chose the keys or their skew was estimated, so that other rows may follow them.
    is_trusted: bool,
}

/// A placement that meets an input's need, as a function of the needed keys.
struct Way {
    function: Vec<Term>,
    held: Held,
}

struct Pass<'a> {
    plan: &'a Plan,
    knowledge: &'a Knowledge,
    slots: usize,
    advice: Advice,
    shuffles: BTreeSet<(Option<usize>, Vec<Term>, u32)>,
    shuffled: Vec<(usize, usize)>,
}

/// The operators that are `redefined` shuffle by those functions of their keys, if at all.
pub(super) fn propagate(
    plan: &Plan,
    knowledge: &Knowledge,
    redefined: &BTreeMap<usize, Vec<Term>>,
    slots: usize,
) -> Outcome {
    let mut pass = Pass {
        plan,
        knowledge,
        slots,
        advice: Advice::default(),
        shuffles: BTreeSet::new(),
        shuffled: Vec::new(),
    };
    let mut known: Vec<Properties> = Vec::new();
    for (position, operator) in plan.operators.iter().enumerate() {
        let mut inputs: Vec<Properties> =
            operator.inputs.iter().map(|input| std::mem::take(&mut known[input.from])).collect();
        if operator.inputs.iter().any(|input| !input.need.is_empty()) {
            pass.meet_needs(position, &mut inputs, redefined.get(&position));
        }
        for (index, (input, properties)) in operator.inputs.iter().zip(&mut inputs).enumerate() {
            pass.sort((position, index), input, properties);
        }
        known.push(output(position, operator, inputs));
    }
    Outcome { shuffles: pass.shuffles.len(), shuffled: pass.shuffled, advice: pass.advice }
}

fn output(position: usize, operator: &Operator, inputs: Vec<Properties>) -> Properties {
    let held = |placement: &Placement, offered_by| Held {
        placement: placement.clone(),
        offered_by,
        is_trusted: offered_by.is_some(),
    };
    let stored = operator.stored.iter().map(|stored| held(&stored.placement, Some(position)));
    let mut output = Properties {
        placements: operator.placed.iter().map(|one| held(one, None)).chain(stored).collect(),
        order: operator.order.clone(),
        scan: operator.stored.as_ref().map(|_| position),
        bytes: operator.bytes,
    };
    for (index, (input, properties)) in operator.inputs.iter().zip(inputs).enumerate() {
        let lasts =
            |held: &Held| input.keeps_placement && (held.is_trusted || !operator.may_be_split);
        output.placements.extend(properties.placements.into_iter().filter(lasts));
        output.bytes += properties.bytes;
        if operator.keeps_order && index == 0 {
            (output.order, output.scan) = (properties.order, properties.scan);
        }
    }
    output
}

impl Pass<'_> {
    fn meet_needs(
        &mut self,
        position: usize,
        inputs: &mut [Properties],
        redefined: Option<&Vec<Term>>,
    ) {
        let planned = &self.plan.operators[position].inputs;
        let ways: Vec<Vec<Way>> =
            planned.iter().zip(&*inputs).map(|(input, known)| self.ways(input, known)).collect();
        let chosen = in_place(&ways).or_else(|| self.one_sided(planned, inputs, &ways));
        let arrangement = match (&chosen, redefined, &planned[0].shuffle) {
            (Some(chosen), ..) => {
                chosen.iter().flatten().min_by_key(|way| way.held.placement.parts).map(|way| {
                    Arrangement {
                        function: way.function.clone(),
                        ranged: way.held.placement.ranged,
                        parts: self.tasks_for(chosen, way.held.placement.parts),
                        shuffled: chosen.iter().map(Option::is_none).collect(),
                    }
                })
            }
            (None, Some(function), Some(shuffle)) => Some(Arrangement {
                function: function.clone(),
                ranged: false,
                parts: shuffle.placement.parts,
                shuffled: vec![true; planned.len()],
            }),
            _ => None,
        };
        let is_trusted = chosen.iter().flatten().flatten().all(|way| way.held.is_trusted);

        for (index, (input, known)) in planned.iter().zip(inputs).enumerate() {
            let kept = chosen.as_ref().and_then(|chosen| chosen[index]);
            let (placement, is_trusted) = match (&arrangement, kept, &input.shuffle) {
                (Some(arrangement), Some(way), _) => {
                    self.rely_on(way, arrangement.parts, known);
                    continue;
                }
                (Some(Arrangement { function, parts, .. }), None, _) => {
                    let keys = function.iter().map(|term| term.applied_to(&input.need)).collect();
                    (Placement { keys, parts: *parts, ranged: false }, is_trusted)
                }
                (None, _, Some(shuffle)) => (shuffle.placement.clone(), false),
                (None, _, None) => {
                    // The engine knows why it needs no shuffle, and no scan under it may change.
                    known.placements.retain(|held| held.offered_by.is_none());
                    continue;
                }
            };
            let function =
                placement.keys.iter().filter_map(|key| self.knowledge.express(key, &input.need));
            let twin = input.shuffle.as_ref().map(|shuffle| shuffle.twin);
            self.shuffles.insert((twin, function.collect(), placement.parts));
            self.shuffled.push((position, index));
            let placements = vec![Held { placement, offered_by: None, is_trusted }];
            *known = Properties { placements, bytes: known.bytes, ..Properties::default() };
        }
        self.advice.arrangements.extend(arrangement.map(|arrangement| (position, arrangement)));
    }

    /// Those that hold already come before those that are only offered.
    fn ways(&self, input: &Input, known: &Properties) -> Vec<Way> {
        let way = |held: &Held| {
            let function =
                held.placement.keys.iter().map(|key| self.knowledge.express(key, &input.need));
            Some(Way { function: function.collect::<Option<_>>()?, held: held.clone() })
        };
        let mut ways: Vec<Way> = known.placements.iter().filter_map(way).collect();
        ways.retain(|way| way.held.offered_by.is_none() || input.shuffle.is_some());
        if let Some(shuffle) = input.shuffle.as_ref().filter(|shuffle| shuffle.keeps_spread) {
            ways.retain(|Way { held: Held { placement, .. }, .. }| {
                let is_determined = |key| self.knowledge.express(key, &placement.keys).is_some();
                placement.parts >= shuffle.placement.parts && input.need.iter().all(is_determined)
            });
        }
        ways.sort_by_key(|way| way.held.offered_by.is_some());
        ways
    }

    /// For a join: the larger input that the other can be shuffled to match.
    fn one_sided<'w>(
        &self,
        planned: &[Input],
        inputs: &[Properties],
        ways: &'w [Vec<Way>],
    ) -> Option<Vec<Option<&'w Way>>> {
        let [left, right] = planned else { return None };
        let mut sides = [(0, right), (1, left)];
        sides.sort_by(|a, b| inputs[b.0].bytes.total_cmp(&inputs[a.0].bytes));
        sides.into_iter().filter(|(_, other)| other.shuffle.is_some()).find_map(|(side, other)| {
            let can_follow = |way: &&Way| {
                // Fewer or coarser keys than the join's could be skewed on the other side.
                let is_own_keys = way.function.len() == other.need.len()
                    && way.function.iter().all(|term| matches!(term.node, Node::Key(_)));
                let (parts, bytes) = (way.held.placement.parts, inputs[1 - side].bytes);
                let has_room = bytes
                    <= inputs[side].bytes.max(f64::from(parts) * MOST_PARTITION_BYTES)
                    || other
                        .shuffle
                        .as_ref()
                        .is_some_and(|planned| planned.placement.parts <= parts);
                !way.held.placement.ranged
                    && has_room
                    && (is_own_keys || way.held.is_trusted)
                    && way.function.iter().all(|term| {
                        self.knowledge.can_build(term) && self.knowledge.is_total(term, &other.need)
                    })
            };
            let way = ways[side].iter().find(can_follow)?;
            Some((0..2).map(|index| (index == side).then_some(way)).collect())
        })
    }

    /// As how many partitions to read inputs that fit into `parts`. It is fewer only if all are scans,
    /// the whole plan is known to be small, and each of its other tables could still match them.
    fn tasks_for(&self, chosen: &[Option<&Way>], parts: u32) -> u32 {
        let leaves = || self.plan.operators.iter().filter(|operator| operator.inputs.is_empty());
        let are_scans =
            chosen.iter().all(|way| way.is_some_and(|way| way.held.offered_by.is_some()));
        if !are_scans || leaves().any(|leaf| leaf.bytes <= 0.0) {
            return parts;
        }
        let bytes: f64 = leaves().map(|leaf| leaf.bytes).sum();
        let suffices = |tasks: u32| {
            let can_be_read = |stored: &Stored| {
                let most =
                    if stored.sortable.is_empty() { u32::MAX } else { stored.sortable_parts };
                stored.placement.parts <= tasks.saturating_mul(most.min(MOST_COALESCED))
            };
            tasks as usize >= self.slots
                && f64::from(tasks) * TASK_BYTES >= bytes
                && leaves().filter_map(|leaf| leaf.stored.as_ref()).all(can_be_read)
        };
        let halved =
            |&tasks: &u32| Some(tasks / 2).filter(|&half| half * 2 == tasks && suffices(half));
        std::iter::successors(Some(parts), halved).last().unwrap_or(parts)
    }

    /// The rows stay where they are, in so many partitions.
    fn rely_on(&mut self, way: &Way, parts: u32, known: &mut Properties) {
        let scan = way.held.offered_by;
        self.advice.readings.extend(scan.map(|scan| (scan, Reading { parts, order: Vec::new() })));
        known.placements.retain(|held| held.offered_by.is_none() || held.offered_by == scan);
        for held in known.placements.iter_mut().filter(|held| held.offered_by.is_some()) {
            (held.offered_by, held.placement.parts) = (None, parts);
        }
    }

    fn sort(&mut self, place: (usize, usize), input: &Input, known: &mut Properties) {
        if input.sort.is_empty() {
            return;
        }
        if order::implies(self.knowledge, &known.order, &input.sort)
            || self.have_scan_sort(input, known).is_some()
        {
            self.advice.needless_sorts.push(place);
        }
        // A sort that goes may leave a longer order, which later ones can use.
        if !order::implies(self.knowledge, &known.order, &input.sort) {
            known.order = input.sort.clone();
        }
        known.scan = None;
    }

    /// If the rows come straight from a scan that is read part by part, and can be put in this order.
    fn have_scan_sort(&mut self, input: &Input, known: &Properties) -> Option<()> {
        let (reading, stored) = (
            self.advice.readings.get_mut(&known.scan?)?,
            self.plan.operators[known.scan?].stored.as_ref()?,
        );
        let column = |sorting: &Sorting| match sorting.term.node {
            Node::Column(column) if !sorting.descending && !sorting.nulls_last => {
                stored.sortable.get(&column).copied()
            }
            _ => None,
        };
        let fits = stored.placement.parts / reading.parts <= stored.sortable_parts;
        reading.order = input.sort.iter().map(column).collect::<Option<_>>().filter(|_| fits)?;
        Some(())
    }
}

/// A way for every input, if they can all stay where they are.
fn in_place(ways: &[Vec<Way>]) -> Option<Vec<Option<&Way>>> {
    let [left, right] = ways else {
        return Some(vec![Some(ways.first().filter(|_| ways.len() == 1)?.first()?)]);
    };
    // A hash's remainder by some number tells its remainder by any divisor of that.
    let can_be = |way: &Way, parts: u32| {
        let own = way.held.placement.parts;
        let coalesces = way.held.offered_by.is_some()
            && own.is_multiple_of(parts)
            && own / parts <= MOST_COALESCED;
        !way.held.placement.ranged && (own == parts || coalesces)
    };
    let mut pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
    let (a, b) = pairs.find(|(a, b)| {
        let parts = a.held.placement.parts.min(b.held.placement.parts);
        a.function == b.function && can_be(a, parts) && can_be(b, parts)
    })?;
    Some(vec![Some(a), Some(b)])
}
