//! Planning a load: checking it before a row is read, and building its tree once all are staged.

use std::collections::BTreeSet;

use amoeba_layout::{ColumnId, Predicate};
use serde::{Deserialize, Serialize};

use super::{Blueprint, Edit, Job, Purpose, Source, Staged};
use crate::meta::paths;
use crate::meta::{HashKey, KeyChange, Snapshot, WriteId, lacks_key};
use crate::options::{COLUMN_OPTIONS, Properties, check_for_write, properties_of};
use crate::schema::{InputField, Schema};
use crate::storage::Entry;
use crate::{Error, Given, Kept, Options, Result, Table, bounds};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SaveMode {
    Append,
    Overwrite,
    ErrorIfExists,
    Ignore,
}

/// A write that has passed its checks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Load {
    pub write: WriteId,
    pub mode: SaveMode,
    /// What the table's schema will be. Rows must be staged in it.
    #[serde(deserialize_with = "bounds::schema")]
    pub schema: Schema,
    pub options: Options,
    /// The call's own options, which the table will keep.
    pub properties: Properties,
    /// The predicates to lay the rows out for: the table's, unless the engine puts the translation
    /// of [`Options::workload`] here.
    pub workload: Vec<Predicate>,
    /// The key of the table that it began on, if that stays; and the engine's translation of
    /// [`Options::hash_by`]. If there is a key after both, rows must be staged with its hash.
    pub key: Option<HashKey>,
    pub key_change: KeyChange,
    /// What the engine says of the key that it chose, or did not, for the table's history.
    pub key_note: Option<String>,
    pub hints: Vec<ColumnId>,
    pub kept: Kept,
    /// The id of the table that it began on.
    pub table: Option<WriteId>,
    /// The schema that it adds columns to, and the last id given out by then.
    pub extends: Option<(Schema, ColumnId)>,
    /// The engine sets this for an append that also removes buckets.
    pub edit: Option<Edit>,
}

impl Load {
    /// The properties that carry over from the snapshot being replaced.
    pub(super) fn inherited(&self, base: Option<&Snapshot>) -> Properties {
        let base = base.filter(|_| self.kept != Kept::Nothing);
        let mut properties = base.map(|base| base.properties.clone()).unwrap_or_default();
        if base.is_some_and(|base| !self.keeps_columns_of(base)) {
            properties.retain(|name, _| !COLUMN_OPTIONS.contains(&name.as_str()));
        }
        properties
    }

    fn keeps_columns_of(&self, base: &Snapshot) -> bool {
        self.mode == SaveMode::Append
            || self.kept == Kept::Columns
            || self.schema.with_ids_of(&base.schema).is_some()
    }

    pub(super) fn is_committed_in(&self, base: &Snapshot) -> bool {
        self.options.transaction.as_ref().is_some_and(|transaction| {
            base.transactions.get(&transaction.application) >= Some(&transaction.version)
        })
    }
}

impl Table {
    /// Checks a write, and touches no file. `None` means that there is nothing to do.
    pub fn begin_load(
        &self,
        mode: SaveMode,
        fields: &[InputField],
        given: &Given,
    ) -> Result<Option<Load>> {
        check_for_write(given)?;
        let base = self.latest()?;
        let input =
            Schema::from_input(fields, base.as_ref().map_or(0, |base| base.last_column_id))?;
        let occupied = base.is_some() || self.holds_other_files()?;
        let (options, mut extends) = (Options::resolve(given, &Properties::new()), None);
        let must_fit = mode == SaveMode::Append || given.kept == Kept::Columns;
        let schema = match (mode, &base) {
            (SaveMode::Ignore, _) if occupied => return Ok(None),
            (SaveMode::ErrorIfExists, _) if occupied => {
                return Err(Error::TableExists(self.folder.uri("")));
            }
            (_, None) if occupied => {
                let folder = self.folder.uri("");
                return Err(Error::Invalid(format!(
                    "{folder} is not empty and is not an Amoeba table"
                )));
            }
            (_, None) => input,
            (_, Some(base)) if must_fit && options?.merge_schema => {
                extends = Some((base.schema.clone(), base.last_column_id));
                let merged = base.schema.merged(fields, base.last_column_id)?;
                merged.check_append(&input, true).map(|()| merged)?
            }
            (_, Some(base)) if must_fit => {
                base.schema.check_append(&input, false).map(|()| base.schema.clone())?
            }
            (_, Some(base)) => input.with_ids_of(&base.schema).unwrap_or(input),
        };
        let mut load = Load {
            write: WriteId::new(&*self.host),
            mode,
            hints: schema.ids_of(&given.partition_by)?,
            schema,
            options: Options::default(),
            properties: properties_of(given)?,
            workload: Vec::new(),
            key: None,
            key_change: KeyChange::Keep,
            key_note: None,
            kept: given.kept,
            table: base.as_ref().and_then(|base| base.id),
            extends,
            edit: None,
        };
        load.options = Options::resolve(given, &load.inherited(base.as_ref()))?;
        // Weights in the session are meant for whichever tables have those columns.
        if load.properties.contains_key("weights") {
            load.options.check_weights(&load.schema)?;
        }
        match base {
            Some(base) if load.is_committed_in(&base) => return Ok(None),
            Some(base) if load.kept != Kept::Nothing && load.keeps_columns_of(&base) => {
                (load.workload, load.key) = (base.workload, base.key);
                // An overwrite chooses anew.
                load.key.take_if(|key| key.definition.is_automatic && mode == SaveMode::Overwrite);
                load.hints = if load.hints.is_empty() { base.hints } else { load.hints };
            }
            _ => {}
        }
        let is_keyed = load.key.is_some() || load.options.hash_by.is_some();
        if load.properties.contains_key("hashBuckets") && !is_keyed {
            return Err(lacks_key());
        }
        Ok(Some(load))
    }

    /// Builds the new tree from the staged samples, for the workload and the queries seen so far.
    pub fn plan_load(&self, mut load: Load, staged: &[Staged]) -> Result<Job> {
        let base = self.latest()?;
        let taken = match (&base, &mut load.edit) {
            (Some(base), Some(edit)) if !edit.removed.is_empty() => {
                self.take_whole_trees(base, edit)?
            }
            _ => Vec::new(),
        };
        let staying =
            base.as_ref().filter(|_| load.mode == SaveMode::Append).map_or(0, Snapshot::rows);
        let (sources, samples): (Vec<Source>, Vec<_>) =
            staged.iter().map(Staged::sampled).chain(taken).unzip();
        let bytes = sources.iter().map(|source| source.memory_bytes).sum();
        let key = load.key_change.applied(load.key.as_ref(), load.options.hash_buckets, load.write);
        let mut blueprint = Blueprint {
            schema: &load.schema,
            options: &load.options,
            hints: &load.hints,
            workload: &load.workload,
            key: key.map(|key| key.sized(bytes)),
            table_rows: staying + staged.iter().map(|staged| staged.source.rows).sum::<u64>(),
            sources,
        };
        let sample = blueprint.sample(self, &samples, false)?;
        let is_chosen = matches!(&load.key_change, KeyChange::Set(key) if key.is_automatic);
        let skewed = blueprint.key.take_if(|key| is_chosen && key.is_skewed(&sample));
        let skewed =
            skewed.map(|key| format!("not stored by {}: it is skewed", key.definition.text));
        let (window, model) = self.learned(base.as_ref());
        let demands = window.demands_with(&model, &load.workload);
        let layout = blueprint.lay_out(&sample, &demands);
        let purpose = Purpose::Load(Box::new(Load {
            key_note: skewed.or(load.key_note.clone()),
            ..load.clone()
        }));
        let job = blueprint.job(self, purpose, layout, load.options.replicas);
        Ok(Job { write: load.write, untaught: demands.is_empty(), ..job })
    }

    /// Deletes the files of a write that failed, unless it may have been committed after all.
    pub fn abandon(&self, write: WriteId) {
        if self
            .latest()
            .is_ok_and(|latest| latest.is_none_or(|latest| !latest.lineage.contains(&write)))
        {
            self.discard(write, &BTreeSet::new());
        }
    }

    /// A load makes the metadata folder before anything else, so its leftovers do not count.
    fn holds_other_files(&self) -> Result<bool> {
        let entries = self.folder.list("")?;
        let is_ours = entries.iter().any(|entry| entry.name == paths::METADATA);
        for entry in entries.iter().filter(|entry| !is_ours && !entry.name.starts_with('.')) {
            if !(entry.is_folder && self.is_checkpoint(&entry.name)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Spark makes a stream's checkpoint before its first write, and people keep it beside the rows.
    fn is_checkpoint(&self, name: &str) -> Result<bool> {
        let has = |entries: &[Entry], name| entries.iter().any(|entry| entry.name == name);
        let is_one = |entries: &[Entry]| has(entries, "metadata") && has(entries, "offsets");
        let entries = self.folder.list(name)?;
        if is_one(&entries) {
            return Ok(true);
        }
        // A folder of several streams' checkpoints.
        for entry in &entries {
            if !(entry.is_folder && is_one(&self.folder.list(&format!("{name}/{}", entry.name))?)) {
                return Ok(false);
            }
        }
        Ok(name.starts_with('_'))
    }
}
