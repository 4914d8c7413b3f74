//! What the order of the window's queries says of those to come.
//!
//! A rewrite serves only later queries. So a column that is no longer filtered on pays for none, and
//! where columns have come and gone too fast to repay one, more proof is asked of the next.

use std::collections::{BTreeMap, BTreeSet};

use super::{CostModel, Query, Window};
use crate::ColumnId;

/// A column has ceased if it had so many uses, and then none for twice its longest pause and for so
/// many queries more. One that comes back has had a longer pause, and is waited for next time.
const HABIT_USES: usize = 8;
const GRACE_QUERIES: usize = 8;

/// A column was fleeting if it ceased before its queries had read for this many rewrites: they must
/// earn one, wait for it, and then repay it.
const FLEETING_REWRITES: f64 = 4.0;

/// The further costs that a rewrite must have saved if all columns so far were fleeting.
const MOST_CAUTION: f64 = 2.0;

pub(super) struct Trend {
    /// The same queries, without their tests of ceased columns. One with no test left reads nothing.
    pub(super) window: Window,
    pub(super) ceased: BTreeSet<ColumnId>,
    /// How many times its cost a rewrite must have saved.
    pub(super) caution: f64,
}

#[derive(Default)]
struct Habit {
    uses: usize,
    last: usize,
    longest_pause: usize,
    /// What its queries would pay if they skipped nothing, in rewrites.
    reading: f64,
}

impl Trend {
    pub(super) fn of(window: &Window, model: &CostModel) -> Self {
        let mut habits: BTreeMap<ColumnId, Habit> = BTreeMap::new();
        for (position, query) in window.queries().iter().enumerate() {
            let price = model.price(&query.predicate, &query.columns).some_rows;
            for column in query.predicate.columns() {
                let habit = habits.entry(column).or_default();
                if habit.uses > 0 {
                    habit.longest_pause = habit.longest_pause.max(position - habit.last);
                }
                (habit.uses, habit.last) = (habit.uses + 1, position);
                habit.reading += query.share * price.per_row / model.rewrite.per_row;
            }
        }

        let (mut ceased, mut fleeting, mut all) = (BTreeSet::new(), 0.0, 0.0);
        for (column, Habit { uses, last, longest_pause, reading }) in habits {
            let silence = window.queries().len() - 1 - last;
            if uses >= HABIT_USES && silence > 2 * longest_pause + GRACE_QUERIES {
                ceased.insert(column);
                fleeting += if reading < FLEETING_REWRITES { reading } else { 0.0 };
            }
            all += reading;
        }
        let current = |query: &Query| {
            let predicate = query.predicate.only_on(|column| !ceased.contains(&column));
            let share = if predicate.is_always_true() { 0.0 } else { query.share };
            Query { predicate, share, ..query.clone() }
        };
        Self {
            window: Window(window.queries().iter().map(current).collect()),
            ceased,
            caution: 1.0 + if fleeting > 0.0 { MOST_CAUTION * fleeting / all } else { 0.0 },
        }
    }
}
