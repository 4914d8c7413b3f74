//! Layouts that take no learning: the paper's two heuristics, and two searches.

use super::costs::Costs;
use super::space::{Edge, Layout, Space};

/// All layouts are tried if their number times that of the queries is at most this.
const MAX_CASES: usize = 50_000_000;

/// The largest table goes with the one that it is joined to most often, and so on down.
pub(super) fn by_frequency(space: &Space, mix: &[f64]) -> Layout {
    paired(space, |edge| edge.queries.iter().map(|&query| mix[query]).sum())
}

/// It goes with the largest that it is joined to.
pub(super) fn by_size(space: &Space) -> Layout {
    paired(space, |edge| sizes(space, edge).into_iter().fold(f64::INFINITY, f64::min))
}

fn sizes(space: &Space, edge: &Edge) -> [f64; 2] {
    edge.ends.map(|(table, _)| space.problem.tables[table].stored_bytes)
}

/// Of the tables that are left, the smallest are broadcast.
fn paired(space: &Space, worth: impl Fn(&Edge) -> f64) -> Layout {
    let rank = |edge: &Edge| (sizes(space, edge).into_iter().fold(0.0, f64::max), worth(edge));
    let mut edges: Vec<&Edge> = space.edges.iter().collect();
    edges.sort_by(|a, b| rank(b).0.total_cmp(&rank(a).0).then(rank(b).1.total_cmp(&rank(a).1)));
    let mut ways = vec![None; space.ways.len()];
    for edge in edges {
        if edge.ends.iter().all(|&(table, way)| ways[table].is_none_or(|own| own == way)) {
            edge.ends.iter().for_each(|&(table, way)| ways[table] = Some(way));
        }
    }
    let mut left: Vec<usize> = (0..ways.len()).filter(|&table| ways[table].is_none()).collect();
    left.sort_by(|&a, &b| {
        space.problem.tables[a].stored_bytes.total_cmp(&space.problem.tables[b].stored_bytes)
    });
    let mut layout = ways.into_iter().map(Option::unwrap_or_default).collect();
    space.broadcast(&mut layout, left.into_iter());
    layout
}

/// From the current layout, takes the best change of one table or one edge for as long as any helps.
pub(super) fn greedy(costs: &mut Costs, mix: &[f64]) -> Layout {
    let space = costs.space;
    let singles = space
        .ways
        .iter()
        .enumerate()
        .flat_map(|(table, ways)| (0..ways.len() as u8).map(move |way| [(table, way); 2]));
    let changes: Vec<_> = singles.chain(space.edges.iter().map(|edge| edge.ends)).collect();
    let mut layout = space.current();
    loop {
        let changed = changes.iter().map(|ends| {
            let mut next = layout.clone();
            ends.iter().for_each(|&(table, way)| next[table] = way);
            next
        });
        match costs.cheapest(mix, changed) {
            Some(next) if costs.total(mix, &next) < costs.total(mix, &layout) => layout = next,
            _ => return layout,
        }
    }
}

/// `None` if there are too many layouts.
pub(super) fn exhaustive(costs: &mut Costs, mix: &[f64]) -> Option<Layout> {
    let ways = &costs.space.ways;
    let count = ways.iter().try_fold(1, |count: usize, ways| {
        Some(count * ways.len()).filter(|count| count * mix.len() <= MAX_CASES)
    })?;
    let layout = |mut number: usize| {
        let digit = |ways: &Vec<_>| {
            let way = number % ways.len();
            number /= ways.len();
            way as u8
        };
        ways.iter().map(digit).collect()
    };
    costs.cheapest(mix, (0..count).map(layout))
}
