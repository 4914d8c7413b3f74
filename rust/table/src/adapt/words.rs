//! Putting a decision into words.

use amoeba_layout::adapt::{Decision, Method, Step};
use amoeba_layout::build::Fit;

use crate::schema::Schema;

/// Knows the subtree that was searched.
pub(super) struct Teller<'a> {
    pub(super) schema: &'a Schema,
    pub(super) buckets: usize,
    /// `None` if the tree has only one.
    pub(super) replica: Option<usize>,
}

impl Teller<'_> {
    /// For a step that is due.
    pub(super) fn reason(&self, step: &Step) -> String {
        let (saved, cost) = (seconds(step.saved), seconds(step.cost));
        format!("{}, saving {saved} for a cost of {cost}", self.step(step))
    }

    /// For a decision in which none is.
    pub(super) fn not_yet(&self, Decision { nearest, ceased, .. }: &Decision) -> String {
        let explanation = match nearest {
            Some(step) => {
                let (saved, needed) = (seconds(step.saved), seconds(step.needed));
                format!("not yet: saved {saved} of the {needed} needed to {}", self.step(step))
            }
            None => "not yet: no other layout would have served the recent queries better".into(),
        };
        if ceased.is_empty() {
            return explanation;
        }
        let mut names = self.schema.names();
        let ceased: Vec<String> = ceased.iter().filter_map(|id| names.remove(id)).collect();
        format!(
            "{explanation}. Filters on {} have stopped: they count for nothing, and if they were \
             brief more saving is needed",
            ceased.join(", ")
        )
    }

    fn step(&self, step: &Step) -> String {
        let extent = format!("{} of {} buckets", step.buckets.len(), self.buckets);
        let what = match &step.method {
            Method::Rebuild(Fit::Exact) => format!("rebuild {extent}"),
            Method::Rebuild(Fit::Drifting) => format!("rebuild {extent} for drifting queries"),
            Method::Swap(cuts) => {
                let columns = cuts.iter().filter_map(|cut| self.schema.column(cut.column()?));
                let mut names: Vec<&str> = columns.map(|column| column.name.as_str()).collect();
                names.dedup();
                format!("swap cuts on {} into {extent}", names.join(", "))
            }
        };
        match self.replica {
            Some(replica) => format!("{what} in replica {}", replica + 1),
            None => what,
        }
    }
}

pub(super) fn too_little_read(spent: f64, needed: f64) -> String {
    let (spent, needed) = (seconds(spent), seconds(needed));
    format!("not yet: saved at most {spent} of the {needed} needed to rewrite the buckets read")
}

fn seconds(seconds: f64) -> String {
    if seconds < 1.0 { format!("{seconds:.3} s") } else { format!("{seconds:.1} s") }
}
