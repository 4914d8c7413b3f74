//! Changing a table's columns and properties, which rewrites no data.

use amoeba_layout::Predicate;
use serde::Deserialize;

use crate::meta::{Change, KeyChange, Operation, Snapshot, WriteId, lacks_key};
use crate::options::{Properties, property_name, weights_text};
use crate::schema::{ColumnChange, Schema};
use crate::{Given, Options, Result, Table};

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Alteration {
    /// A column's path, and what becomes of it.
    Column(Vec<String>, ColumnChange),
    /// `None` unsets it.
    Property(String, Option<String>),
    /// The columns that the tree should favour.
    Hints(Vec<String>),
    /// The engine's translation of the property `hashBy`. Rows are split by it as they are next written.
    Key(KeyChange),
}

impl Table {
    /// Makes all the alterations in one commit, or none. `workload` is the engine's translation of
    /// that property, if it is being set.
    pub fn alter(&self, alterations: &[Alteration], workload: &[Predicate]) -> Result<Snapshot> {
        let write = WriteId::new(&*self.host);
        self.commit(write, |base| {
            let (mut next, mut details) = (self.existing(base)?.clone(), Vec::new());
            for alteration in alterations {
                details.extend(apply(&mut next, alteration, (workload, write))?);
            }
            let parts = Options::resolve(&Given::default(), &next.properties)?.hash_buckets;
            let sets_parts = |one: &Alteration| matches!(one, Alteration::Property(name, Some(_)) if name.eq_ignore_ascii_case("hashBuckets"));
            if next.key.is_none() && alterations.iter().any(sets_parts) {
                return Err(lacks_key());
            }
            next.key = KeyChange::Keep.applied(next.key.as_ref(), parts, write);
            let (operation, detail) = (Operation::Alter, details.join("; "));
            Ok(Snapshot { change: Change { operation, detail, ..Change::default() }, ..next })
        })
    }
}

/// Returns words for the history.
fn apply(
    next: &mut Snapshot,
    alteration: &Alteration,
    (workload, write): (&[Predicate], WriteId),
) -> Result<Option<String>> {
    let done = match alteration {
        Alteration::Key(change) => {
            next.key = change.applied(next.key.as_ref(), None, write);
            return Ok(None);
        }
        Alteration::Column(path, change) => {
            let before = next.schema.clone();
            let detail = next.schema.change(path, change, &mut next.last_column_id)?;
            next.check_key_survives(&before)?;
            next.rename_key(&before);
            follow_columns(next, &before)?;
            detail
        }
        Alteration::Property(name, value) => {
            let name = property_name(name)?;
            let Some(value) = value else {
                next.properties.remove(&name);
                next.workload.retain(|_| name != "workload");
                next.key.take_if(|_| name == "hashBy");
                return Ok(Some(format!("unset {name}")));
            };
            let call = Properties::from([(name.clone(), value.clone())]);
            Options::resolve(&Given { call, ..Given::default() }, &Properties::new())?
                .check_weights(&next.schema)?;
            next.properties.insert(name.clone(), value.clone());
            if name == "workload" {
                next.workload = workload.to_vec();
            }
            format!("set {name}")
        }
        Alteration::Hints(names) => {
            next.hints = next.schema.ids_of(names)?;
            format!("favour [{}]", names.join(", "))
        }
    };
    Ok(Some(done))
}

/// Keeps all that names a column true of the new schema.
fn follow_columns(next: &mut Snapshot, before: &Schema) -> Result<()> {
    let names = next.schema.names();
    next.hints.retain(|id| names.contains_key(id));
    next.workload.retain(|predicate| predicate.columns().iter().all(|id| names.contains_key(id)));
    if next.properties.contains_key("weights") {
        let weights = Options::resolve(&Given::default(), &next.properties)?.weights;
        let renamed = weights
            .iter()
            .filter_map(|(name, weight)| Some((names.get(&before.find(name)?.id)?, *weight)));
        next.properties.insert("weights".into(), weights_text(renamed));
    }
    Ok(())
}
