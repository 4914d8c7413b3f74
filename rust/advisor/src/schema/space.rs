//! The ways to keep each table, and the edges: pairs of those under which a join needs no shuffle.

use std::collections::{BTreeMap, BTreeSet};

use super::{Problem, Setting};
use crate::cost::Keeping;
use crate::graph::{Key, MOST_SKEW};

/// For each table, the position of one of its ways.
pub(super) type Layout = Vec<u8>;

/// A table has no more keys to choose from than this, the most asked for.
const MAX_KEYS: usize = 8;
/// A smaller table gets no key: its rows would not fill the parts.
const FEWEST_ROWS: f64 = 64.0;
/// A table that is broadcast may grow by so much before it is shuffled again.
const GROWTH: f64 = 1.5;

pub(super) struct Way {
    key: Option<Key>,
    pub(super) sql: Option<String>,
    /// The memory that it takes, if it is broadcast.
    pub(super) broadcast: Option<f64>,
}

pub(super) struct Edge {
    pub(super) ends: [(usize, u8); 2],
    pub(super) queries: BTreeSet<usize>,
}

pub(super) struct Space<'p> {
    pub(super) problem: &'p Problem,
    /// By table. The first way keeps the key that it has, if any. So does broadcasting, which is last.
    pub(super) ways: Vec<Vec<Way>>,
    pub(super) edges: Vec<Edge>,
    /// The tables that each query reads.
    pub(super) reads: Vec<Vec<usize>>,
}

impl<'p> Space<'p> {
    pub(super) fn new(problem: &'p Problem) -> Self {
        let ways = (0..problem.tables.len()).map(|table| ways_of(problem, table)).collect();
        let mut space = Self { problem, ways, edges: Vec::new(), reads: Vec::new() };
        let mut edges: BTreeMap<_, BTreeSet<usize>> = BTreeMap::new();
        for (number, query) in problem.queries.iter().enumerate() {
            let tables: BTreeSet<usize> =
                query.graph.sources().filter_map(|source| space.table(&source.dataset)).collect();
            space.reads.push(tables.into_iter().collect());
            let mut ends = Vec::new();
            for candidate in query.graph.candidates() {
                let Some(table) = space.table(&candidate.source.dataset) else { continue };
                let way = space.ways[table]
                    .iter()
                    .position(|way| way.key.as_ref() == Some(&candidate.key));
                ends.extend(way.map(|way| (candidate.target, (table, way as u8))));
            }
            for ((target, a), (other, b)) in
                ends.iter().flat_map(|a| ends.iter().map(move |b| (a, b)))
            {
                if target == other && a.0 < b.0 {
                    edges.entry([*a, *b]).or_default().insert(number);
                }
            }
        }
        space.edges = edges.into_iter().map(|(ends, queries)| Edge { ends, queries }).collect();
        space
    }

    fn table(&self, dataset: &str) -> Option<usize> {
        self.problem.tables.iter().position(|table| table.dataset == dataset)
    }

    pub(super) fn broadcasting(&self, table: usize) -> Option<u8> {
        self.ways[table].iter().position(|way| way.broadcast.is_some()).map(|way| way as u8)
    }

    pub(super) fn current(&self) -> Layout {
        let mut layout = vec![0; self.ways.len()];
        self.broadcast(
            &mut layout,
            (0..self.ways.len()).filter(|&table| self.problem.tables[table].is_broadcast),
        );
        layout
    }

    /// As many of these tables as fit, in turn.
    pub(super) fn broadcast(&self, layout: &mut Layout, tables: impl Iterator<Item = usize>) {
        for table in tables {
            let before = layout[table];
            layout[table] = self.broadcasting(table).unwrap_or(before);
            if !self.fits(layout) {
                layout[table] = before;
            }
        }
    }

    pub(super) fn fits(&self, layout: &[u8]) -> bool {
        let bytes = self
            .ways
            .iter()
            .zip(layout)
            .filter_map(|(ways, &way)| ways[usize::from(way)].broadcast);
        bytes.sum::<f64>() <= self.problem.broadcast_bytes
    }

    pub(super) fn keeping(&self, layout: &[u8], dataset: &str) -> Keeping<'_> {
        let way = self.table(dataset).map(|table| &self.ways[table][usize::from(layout[table])]);
        way.map(|way| Keeping { key: way.key.as_ref(), is_broadcast: way.broadcast.is_some() })
            .unwrap_or_default()
    }

    pub(super) fn setting(&self, position: usize, way: u8) -> Setting {
        let (table, way) = (&self.problem.tables[position], &self.ways[position][usize::from(way)]);
        Setting {
            table: table.dataset.clone(),
            hash_by: way.sql.clone(),
            broadcast_bytes: way.broadcast.map(|bytes| bytes.ceil() as u64),
            rewrite_seconds: if way.key == self.ways[position][0].key {
                0.0
            } else {
                table.rewrite_seconds()
            },
        }
    }
}

fn ways_of(problem: &Problem, position: usize) -> Vec<Way> {
    let table = &problem.tables[position];
    let present = Key::of(&table.key, &table.columns).filter(|_| !table.key.is_empty());
    let (mut asked, mut uneven, mut bytes) =
        (BTreeMap::<Key, (String, usize)>::new(), BTreeSet::new(), None::<f64>);
    for graph in problem.queries.iter().map(|query| &query.graph) {
        for candidate in
            graph.candidates().into_iter().filter(|one| one.source.dataset == table.dataset)
        {
            if candidate.skew > Some(MOST_SKEW) || candidate.source.rows < FEWEST_ROWS {
                uneven.insert(candidate.key.clone());
            }
            asked.entry(candidate.key).or_insert((candidate.sql, 0)).1 += 1;
        }
        let rows = graph.rows();
        for feed in
            graph.steps.iter().flat_map(|step| &step.inputs).filter(|feed| feed.may_broadcast)
        {
            if graph.source_under(feed.from).is_some_and(|source| source.dataset == table.dataset) {
                bytes = Some(
                    bytes
                        .unwrap_or(1.0)
                        .max(GROWTH * rows[feed.from] * graph.steps[feed.from].width),
                );
            }
        }
    }
    let mut asked: Vec<_> = asked
        .into_iter()
        .filter(|(key, _)| !uneven.contains(key) && present.as_ref() != Some(key))
        .collect();
    asked.sort_by_key(|(_, (_, count))| std::cmp::Reverse(*count));

    let as_it_is = |broadcast| Way { key: present.clone(), sql: table.hash_by.clone(), broadcast };
    let keyed = asked.into_iter().take(MAX_KEYS).map(|(key, (sql, _))| Way {
        key: Some(key),
        sql: Some(sql),
        broadcast: None,
    });
    let broadcast =
        bytes.filter(|bytes| *bytes <= problem.broadcast_bytes).map(|bytes| as_it_is(Some(bytes)));
    [as_it_is(None)].into_iter().chain(keyed).chain(broadcast).collect()
}
