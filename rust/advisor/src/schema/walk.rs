//! The paper's states and actions. An action changes one table's way, or turns one edge on or off.

use super::space::{Layout, Space};

#[derive(Clone)]
pub(super) struct State {
    pub(super) layout: Layout,
    /// An edge that is on holds both its tables in their ways.
    edges: Vec<bool>,
}

/// Actions are numbered as a state's bits are: the ways of each table, then the edges. The last does nothing.
impl Space<'_> {
    fn all_ways(&self) -> impl Iterator<Item = (usize, u8)> {
        self.ways
            .iter()
            .enumerate()
            .flat_map(|(table, ways)| (0..ways.len() as u8).map(move |way| (table, way)))
    }

    pub(super) fn start(&self) -> State {
        State { layout: vec![0; self.ways.len()], edges: vec![false; self.edges.len()] }
    }

    /// Any layout is within so many steps of the start.
    pub(super) fn steps(&self) -> usize {
        self.ways.iter().filter(|ways| ways.len() > 1).count() + 2
    }

    /// By these, a network is carried over to other queries.
    pub(super) fn action_names(&self) -> Vec<String> {
        let name = |(table, way): (usize, u8)| {
            let way = &self.ways[table][usize::from(way)];
            format!(
                "{:?}",
                (&self.problem.tables[table].dataset, &way.sql, way.broadcast.is_some())
            )
        };
        let edges = self.edges.iter().map(|edge| edge.ends.map(name).concat());
        self.all_ways().map(name).chain(edges).chain([String::new()]).collect()
    }

    pub(super) fn input_names(&self) -> Vec<String> {
        let queries = self.problem.queries.iter().map(|query| query.signature.clone());
        self.action_names().into_iter().chain(queries).collect()
    }

    pub(super) fn inputs(&self, state: &State, mix: &[f64]) -> Vec<f32> {
        let ways = self.all_ways().map(|(table, way)| state.layout[table] == way);
        let bits = ways.chain(state.edges.iter().copied()).chain([false]).map(f32::from);
        let most = mix.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        bits.chain(mix.iter().map(|frequency| (frequency / most) as f32)).collect()
    }

    /// Each action that is allowed, with the state that it leads to.
    pub(super) fn moves(&self, state: &State) -> Vec<(usize, State)> {
        let mut is_held = vec![false; self.ways.len()];
        for (edge, _) in self.edges.iter().zip(&state.edges).filter(|(_, is_on)| **is_on) {
            edge.ends.iter().for_each(|&(table, _)| is_held[table] = true);
        }
        let set = |ends: &[(usize, u8)]| {
            let mut next = state.clone();
            for &(table, way) in ends {
                next.layout[table] =
                    Some(way).filter(|way| !is_held[table] || state.layout[table] == *way)?;
            }
            Some(next).filter(|next| self.fits(&next.layout))
        };
        let ways = self
            .all_ways()
            .map(|(table, way)| set(&[(table, way)]).filter(|_| state.layout[table] != way));
        let edges = self.edges.iter().enumerate().map(|(at, edge)| {
            let mut next = set(&edge.ends)?;
            next.edges[at] ^= true;
            Some(next)
        });
        let all = ways.chain(edges).chain([Some(state.clone())]);
        all.enumerate().filter_map(|(action, next)| Some((action, next?))).collect()
    }
}
