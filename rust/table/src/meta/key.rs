//! The hash split: a table's key, and which part of it a tree holds.
//!
//! The engine computes each row's hash as it is staged. No tree has rows of two parts, so no later
//! rewrite needs the key again.

use std::collections::BTreeSet;
use std::sync::Arc;

use amoeba_layout::{ColumnId, Columns, Sample};
use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Int32Array, new_null_array};
use arrow_schema::DataType;
use serde::{Deserialize, Serialize};

use super::{Snapshot, TreeEntry, WriteId};
use crate::bounds::PARTS;
use crate::schema::Schema;
use crate::{Error, Result};

/// The column that staged rows have their hash in. No table has it.
pub(crate) const HASH: ColumnId = ColumnId::MAX;

/// Unless a user says, there are enough parts for each to take about so much memory. Their number is
/// a power of two, so that of any two tables one's divides the other's.
const PART_BYTES: u64 = 64 << 20;
const FEWEST_PARTS: u64 = 16;

/// A key as the engine has translated it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeyDefinition {
    /// As it was typed, for people.
    pub text: String,
    pub columns: BTreeSet<ColumnId>,
    /// Two keys with the same signature give every row the same hash.
    pub signature: serde_json::Value,
    /// What the engine builds it from again: names of functions, and no code.
    pub recipe: serde_json::Value,
    /// Whether it was chosen from the history. No user asked for it, so it gives way to anything.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_automatic: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HashKey {
    /// The write that gave the table this signature.
    pub id: WriteId,
    /// `None` until the first rows decide it.
    pub parts: Option<u32>,
    #[serde(flatten)]
    pub definition: KeyDefinition,
}

/// The rows whose hash by the key of that `key` id leaves `number` when divided by `of`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HashPart {
    pub key: WriteId,
    pub of: u32,
    pub number: u32,
}

/// What a user has asked of a table's key.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KeyChange {
    #[default]
    Keep,
    Remove,
    Set(KeyDefinition),
}

pub(crate) fn lacks_key() -> Error {
    Error::Invalid("option hashBuckets goes with hashBy, which names the key".into())
}

impl KeyChange {
    /// The key after `write`. `parts` is the option in force.
    pub(crate) fn applied(
        &self,
        old: Option<&HashKey>,
        parts: Option<u32>,
        write: WriteId,
    ) -> Option<HashKey> {
        let definition = match self {
            Self::Keep => old?.definition.clone(),
            Self::Remove => return None,
            Self::Set(definition) => definition.clone(),
        };
        let same = old.filter(|old| old.definition.signature == definition.signature);
        let parts = parts.or(same.and_then(|old| old.parts));
        Some(HashKey { id: same.map_or(write, |old| old.id), parts, definition })
    }
}

impl HashKey {
    /// With its number of parts settled, for rows of so many bytes in memory.
    pub(crate) fn sized(&self, bytes: u64) -> Self {
        let by_size =
            (bytes / PART_BYTES).next_power_of_two().clamp(FEWEST_PARTS, (*PARTS.end()).into());
        Self { parts: self.parts.or((bytes > 0).then_some(by_size as u32)), ..self.clone() }
    }

    /// Whether one part has an eighth of the rows more than its share.
    pub(crate) fn is_skewed(&self, sample: &Sample) -> bool {
        sample.top_share(HASH) > 0.125 + 1.0 / f64::from(self.parts.unwrap_or(1))
    }

    pub(crate) fn part(&self, number: u32) -> Option<HashPart> {
        Some(HashPart { key: self.id, of: self.parts?, number })
    }

    /// `None` for rows that were written for no key, or for another.
    pub(crate) fn number_of(&self, part: Option<HashPart>) -> Option<u32> {
        part.filter(|part| part.number < part.of && self.part(part.number) == Some(*part))
            .map(|part| part.number)
    }

    /// Puts each row's part in the column [`HASH`]: from the hash there, or else that of its source.
    pub(crate) fn mark_parts(&self, columns: &mut Columns, source: Option<HashPart>) {
        let (rows, count) = (columns.rows, self.parts.unwrap_or(1).max(1) as i32);
        let parts = match (self.number_of(source), columns.arrays.get(&HASH)) {
            (Some(number), _) => Arc::new(Int32Array::from_value(number as i32, rows)),
            (None, Some(hashes)) => {
                let part = |hash: i32| hash.rem_euclid(count);
                Arc::new(hashes.as_primitive::<Int32Type>().unary::<_, Int32Type>(part))
            }
            (None, None) => new_null_array(&DataType::Int32, rows),
        };
        columns.arrays.insert(HASH, parts);
    }
}

impl Snapshot {
    pub(crate) fn part_of(&self, tree: &TreeEntry) -> Option<u32> {
        self.key.as_ref()?.number_of(tree.part)
    }

    /// Whether it has a key, by which all its rows are split.
    pub fn is_split(&self) -> bool {
        self.key.is_some() && self.trees.iter().all(|tree| self.part_of(tree).is_some())
    }

    /// The text of a key that is one column follows its name. Any other stays as it was typed.
    pub(crate) fn rename_key(&mut self, before: &Schema) {
        let Some(KeyDefinition { text, columns, .. }) =
            self.key.as_mut().map(|key| &mut key.definition)
        else {
            return;
        };
        let fields = columns.first().and_then(|id| before.column(*id).zip(self.schema.column(*id)));
        if let Some((_, new)) =
            fields.filter(|(old, new)| old.name != new.name && old.name == text.trim_matches('`'))
        {
            *text = format!("`{}`", new.name.replace('`', "``"));
            self.properties.entry("hashBy".into()).and_modify(|typed| typed.clone_from(text));
        }
    }

    /// Fails if a change of columns would change what a user's key means. An automatic one goes.
    pub(crate) fn check_key_survives(&mut self, before: &Schema) -> Result<()> {
        let Some(KeyDefinition { text, columns, is_automatic, .. }) =
            self.key.as_ref().map(|key| &key.definition)
        else {
            return Ok(());
        };
        // A key names the fields of a struct, and knows top-level columns by id.
        let is_intact = |id: &ColumnId| {
            before
                .column(*id)
                .zip(self.schema.column(*id))
                .is_some_and(|(old, new)| old.children == new.children)
        };
        match columns.iter().all(is_intact) {
            true => Ok(()),
            false if *is_automatic => {
                self.key = None;
                Ok(())
            }
            false => Err(Error::Invalid(format!(
                "the table is stored by {text}, which uses that column: unset hashBy first"
            ))),
        }
    }
}
