//! What each query costs under a layout: by the cost model, and by trials where there are any.

use std::collections::HashMap;

use super::space::{Layout, Space};
use super::{Engine, Trial};
use crate::cost;

/// A query's cost depends only on the ways of its own tables.
type Case = (usize, u128);

pub(super) struct Costs<'s> {
    pub(super) space: &'s Space<'s>,
    modelled: HashMap<Case, f64>,
    /// The paper's runtime cache.
    measured: HashMap<Case, f64>,
    /// For each query, what its first trial took beyond the model, which prices only reads and shuffles.
    offsets: HashMap<usize, f64>,
    /// The least that a whole mix has been measured to take.
    best: Option<f64>,
}

impl<'s> Costs<'s> {
    pub(super) fn new(space: &'s Space<'s>) -> Self {
        Self {
            space,
            modelled: HashMap::new(),
            measured: HashMap::new(),
            offsets: HashMap::new(),
            best: None,
        }
    }

    fn case(&self, query: usize, layout: &[u8]) -> Case {
        let digit = |number: u128, &table: &usize| {
            number.wrapping_mul(11).wrapping_add(layout[table].into())
        };
        (query, self.space.reads[query].iter().fold(0, digit))
    }

    fn model(&mut self, query: usize, layout: &[u8]) -> f64 {
        let (space, case) = (self.space, self.case(query, layout));
        let seconds = || {
            cost::seconds(&space.problem.queries[query].graph, |dataset| {
                space.keeping(layout, dataset)
            })
        };
        *self.modelled.entry(case).or_insert_with(seconds)
    }

    fn query(&mut self, query: usize, layout: &[u8]) -> f64 {
        if self.measured.is_empty() {
            return self.model(query, layout);
        }
        let (measured, offset) = (
            self.measured.get(&self.case(query, layout)).copied(),
            self.offsets.get(&query).copied(),
        );
        measured.unwrap_or_else(|| self.model(query, layout) + offset.unwrap_or(0.0))
    }

    pub(super) fn total(&mut self, mix: &[f64], layout: &[u8]) -> f64 {
        mix.iter().enumerate().map(|(query, frequency)| frequency * self.query(query, layout)).sum()
    }

    /// Runs those of a layout's queries that are not in the cache. `None` once the time is up.
    pub(super) fn measure(
        &mut self,
        mix: &[f64],
        layout: &[u8],
        engine: &mut dyn Engine,
    ) -> Option<()> {
        for (query, frequency) in mix.iter().enumerate() {
            let case = self.case(query, layout);
            if !self.measured.contains_key(&case) {
                // A layout under which one query takes longer than the best mix cannot be better.
                let timeout = self.best.map(|best| best / frequency);
                let settings = self.space.reads[query]
                    .iter()
                    .map(|&table| self.space.setting(table, layout[table]));
                let seconds = engine.run(Trial { query, settings: settings.collect(), timeout })?;
                let beyond = seconds - self.model(query, layout);
                self.offsets.entry(query).or_insert(beyond.max(0.0));
                self.measured.insert(case, seconds);
            }
        }
        let total = self.total(mix, layout);
        self.best = Some(self.best.map_or(total, |best| best.min(total)));
        Some(())
    }

    /// Leaves each table as it is now, where that costs no more.
    pub(super) fn with_fewest_changes(&mut self, mix: &[f64], mut layout: Layout) -> Layout {
        for (table, way) in self.space.current().into_iter().enumerate() {
            let mut undone = layout.clone();
            undone[table] = way;
            if self.space.fits(&undone) && self.total(mix, &undone) <= self.total(mix, &layout) {
                layout = undone;
            }
        }
        layout
    }

    pub(super) fn cheapest(
        &mut self,
        mix: &[f64],
        layouts: impl Iterator<Item = Layout>,
    ) -> Option<Layout> {
        let space = self.space;
        let priced = layouts
            .filter(|layout| space.fits(layout))
            .map(|layout| (self.total(mix, &layout), layout));
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, layout)| layout)
    }
}
