//! Made-up plans, for tests.

use crate::graph::{Feed, Graph, Need, Source, Step};
use crate::schema::{Engine, Problem, Query, Table, Trial};
use crate::{Node, Term, Type};

/// Of two tables, each with its rows, on the column of one name.
pub(crate) fn join(sides: [(&str, f64); 2], column: &str) -> Graph {
    let scan = |side: usize| {
        let source = Source {
            dataset: sides[side].0.into(),
            rows: sides[side].1,
            columns: [(side as u32, column.into())].into(),
        };
        Step { source: Some(source), width: 40.0, ..Step::default() }
    };
    let feed = |side: usize| {
        let term = Term { kind: Type("long".into()), node: Node::Column(side as u32) };
        let need = vec![Need { term, sql: Some(column.into()), skew: None }];
        Feed { from: side, need, skew: None, keeps_placement: true, may_broadcast: true }
    };
    Graph {
        steps: vec![scan(0), scan(1), Step { inputs: vec![feed(0), feed(1)], ..Step::default() }],
    }
}

pub(crate) fn snowflake() -> Problem {
    let tables =
        [("items", 6e7), ("orders", 1.5e7), ("parts", 8e6), ("people", 4e6), ("shops", 2e4)];
    let joins =
        [(0, 1, "order"), (0, 2, "part"), (1, 3, "person"), (0, 4, "shop"), (0, 3, "buyer")];
    let query = |(left, right, column): (usize, usize, &str)| Query {
        signature: column.into(),
        frequency: 1.0,
        graph: join([tables[left], tables[right]], column),
    };
    let table = |(name, rows): (&str, f64)| Table {
        dataset: name.into(),
        stored_bytes: rows * 30.0,
        ..Table::default()
    };
    Problem {
        tables: tables.map(table).into(),
        queries: joins.map(query).into(),
        broadcast_bytes: 2e6,
        ..Problem::default()
    }
}

/// Takes a second for any trial, and far longer where a table has the slow key.
#[derive(Default)]
pub(crate) struct Quiet {
    pub(crate) said: Vec<String>,
    pub(crate) trials: Vec<Trial>,
    pub(crate) trials_left: usize,
    pub(crate) slow_key: Option<&'static str>,
}

impl Engine for Quiet {
    fn progress(&mut self, text: String) -> bool {
        self.said.push(text);
        true
    }

    fn run(&mut self, trial: Trial) -> Option<f64> {
        self.trials_left = self.trials_left.checked_sub(1)?;
        let is_slow = self.slow_key.is_some()
            && trial.settings.iter().any(|one| one.hash_by.as_deref() == self.slow_key);
        self.trials.push(trial);
        Some(if is_slow { 1000.0 } else { 1.0 })
    }
}
