//! Widening past queries by how far they may drift, so that a tree for them does not overfit.
//!
//! Section IV of the PAW paper: a layout's cost for the widened queries bounds that for any which
//! lie within the drift of them.

use std::collections::BTreeMap;

use crate::ruler::Ruler;
use crate::{ColumnId, Predicate, Sample, Value, ValueSet};

/// For queries that show nothing of how they move.
const DEFAULT_DRIFT: f64 = 0.01;

/// A query that is further than this from all before it is another query, not a drift of one.
const MAX_DRIFT: f64 = 0.05;

/// The estimate leaves out one match in so many, the furthest.
const STRAYS_ONE_IN: usize = 10;

/// Of each form, so many of the first queries and of the last are compared.
const COMPARED: usize = 128;

/// The tests of a predicate without their values: for each its column, and its shape as a set.
type Form = Vec<(ColumnId, bool, bool, usize)>;

/// Where each edge of a predicate is, in the order of its form. Labels and infinities have no place.
type Places = Vec<(ColumnId, Option<f64>)>;

struct Rulers<'a>(BTreeMap<ColumnId, Ruler<'a>>);

/// Moves every edge of each predicate outwards, by a share of its column's range. An open end stays
/// open. If no `drift` is given, it is estimated for each form of query and each of its columns.
pub fn widen(sample: &Sample, predicates: &[&Predicate], drift: Option<f64>) -> Vec<Predicate> {
    let mut forms: BTreeMap<Form, Vec<usize>> = BTreeMap::new();
    for (index, predicate) in predicates.iter().enumerate() {
        let mut form = Form::new();
        predicate.visit(&mut |id, set| form.push((id, set.null, set.lowest, set.edges.len())));
        forms.entry(form).or_default().push(index);
    }
    let mut rulers = Rulers(BTreeMap::new());
    for &(column, ..) in forms.keys().flatten() {
        if let Some(ranked) = sample.column(column) {
            rulers.0.entry(column).or_insert_with(|| Ruler::new(ranked));
        }
    }

    let mut widened = vec![Predicate::constant(true); predicates.len()];
    for alike in forms.into_values() {
        let places = || alike.iter().map(|&index| rulers.places(predicates[index])).collect();
        let estimated = if drift.is_none() { estimate(places()) } else { BTreeMap::new() };
        for &index in &alike {
            widened[index] = predicates[index].map(&|column, set| {
                let share = drift.or(estimated.get(&column).copied()).unwrap_or(DEFAULT_DRIFT);
                Predicate::is_in(column, rulers.widen(column, set, share))
            });
        }
    }
    widened
}

/// Matches each query of one half with the nearest of the other, and takes by column how far apart
/// they are. Empty unless most have a match.
fn estimate(queries: Vec<Places>) -> BTreeMap<ColumnId, f64> {
    let (first, second) = queries.split_at(queries.len() / 2);
    let (first, second) =
        (&first[..first.len().min(COMPARED)], &second[second.len().saturating_sub(COMPARED)..]);
    let mut by_column: BTreeMap<ColumnId, Vec<f64>> = BTreeMap::new();
    let mut matched = 0;
    for query in second {
        let distance = |other| gaps(query, other).map(|(_, gap)| gap).fold(0.0, f64::max);
        let near = first.iter().map(|other| (distance(other), other));
        let nearest = near.filter(|(far, _)| *far <= MAX_DRIFT).min_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((_, nearest)) = nearest {
            gaps(query, nearest).for_each(|(id, gap)| by_column.entry(id).or_default().push(gap));
            matched += 1;
        }
    }
    let furthest = |(column, mut gaps): (ColumnId, Vec<f64>)| {
        gaps.sort_by(f64::total_cmp);
        (column, gaps[gaps.len() - 1 - gaps.len() / STRAYS_ONE_IN / 2])
    };
    by_column.into_iter().filter(|_| 2 * matched > second.len()).map(furthest).collect()
}

fn gaps<'a>(a: &'a Places, b: &'a Places) -> impl Iterator<Item = (ColumnId, f64)> + 'a {
    a.iter().zip(b).filter_map(|(&(column, a), &(_, b))| Some((column, (a? - b?).abs())))
}

impl Rulers<'_> {
    fn places(&self, predicate: &Predicate) -> Places {
        let mut places = Places::new();
        predicate.visit(&mut |column, set| {
            for (from, to) in set.spans() {
                let ruler = self.0.get(&column).filter(|ruler| !ruler.is_label(from, to));
                let place = |edge| (column, ruler.and_then(|ruler| ruler.position(edge)));
                places.extend(from.into_iter().chain(to).map(place));
            }
        });
        places
    }

    fn widen(&self, column: ColumnId, set: &ValueSet<Value>, share: f64) -> ValueSet<Value> {
        let Some(ruler) = self.0.get(&column).filter(|_| share > 0.0) else {
            return set.clone();
        };
        let wider = set.spans().map(|(from, to)| match ruler.is_label(from, to) {
            true => (from.cloned(), to.cloned()),
            false => (from.map(|v| ruler.moved(v, -share)), to.map(|v| ruler.moved(v, share))),
        });
        ValueSet::of_spans(wider.collect()).with_null(set.null)
    }
}
