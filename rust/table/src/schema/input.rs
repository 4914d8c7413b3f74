//! The schema of the rows being written: checking it, and matching it to a table's.

use std::collections::BTreeSet;

use amoeba_layout::ColumnId;
use serde::{Deserialize, Serialize};

use super::{Class, Field, Kind, Schema, same_name};
use crate::{Error, Result};

const MAX_NESTING: usize = 40;

/// The largest that Parquet can store.
const MAX_ID: ColumnId = i32::MAX as ColumnId;

/// Of the fields that Parquet stores as columns.
const MAX_LEAVES: usize = 10_000;

/// A [`Field`] before it has been checked and given an id.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct InputField {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub children: Vec<InputField>,
    pub metadata: Option<String>,
    pub user_type: Option<String>,
    pub required: bool,
}

pub(super) fn refuse<T>(path: &[&str], problem: impl std::fmt::Display) -> Result<T> {
    let quoted: Vec<String> = path.iter().map(|name| format!("`{name}`")).collect();
    Err(Error::Invalid(format!("column {} {problem}", quoted.join("."))))
}

impl Schema {
    /// Checks the fields, and numbers them upward from `last_id`.
    pub fn from_input(input: &[InputField], mut last_id: ColumnId) -> Result<Self> {
        if input.is_empty() {
            return Err(Error::Invalid("a table needs at least one column".into()));
        }
        let schema = Self { fields: number(input, &[], &mut last_id)? };
        schema.check_width().map(|()| schema)
    }

    pub(super) fn check_width(&self) -> Result<()> {
        match self.leaves().count() {
            ..=MAX_LEAVES => Ok(()),
            leaves => Err(Error::Invalid(format!(
                "a table may have up to {MAX_LEAVES} columns and nested fields, not {leaves}"
            ))),
        }
    }

    /// Checks that rows of `input` can be appended, their fields being matched by name.
    /// If they `may_lack` some, those are NULL.
    pub(crate) fn check_append(&self, input: &Self, may_lack: bool) -> Result<()> {
        match_fields(&self.fields, &input.fields, (&[], may_lack))
    }

    /// This schema with the ids of `old`, if the two differ in nothing but their notes.
    pub(crate) fn with_ids_of(&self, old: &Self) -> Option<Self> {
        fn adopt(new: &[Field], old: &[Field]) -> Option<Vec<Field>> {
            let pair = |(new, old): (&Field, &Field)| {
                let children = adopt(&new.children, &old.children)?;
                (new.name == old.name && new.kind == old.kind).then(|| Field {
                    id: old.id,
                    children,
                    ..new.clone()
                })
            };
            (new.len() == old.len()).then(|| new.iter().zip(old).map(pair).collect())?
        }
        Some(Self { fields: adopt(&self.fields, &old.fields)? })
    }
}

pub(super) fn number(
    input: &[InputField],
    parents: &[&str],
    last_id: &mut ColumnId,
) -> Result<Vec<Field>> {
    let mut names = BTreeSet::new();
    let mut fields = Vec::new();
    for InputField { name, kind, children, metadata, user_type, required } in input {
        let path = [parents, &[name]].concat();
        if path.len() > MAX_NESTING {
            return refuse(&path[..1], format!("is nested more than {MAX_NESTING} levels deep"));
        }
        if !names.insert(name.to_lowercase()) {
            return refuse(&path, "appears twice (names ignore case)");
        }
        let kind = Kind::try_from(kind.clone())
            .or_else(|problem| refuse(&path, format!("has {problem}")))?;
        if *last_id >= MAX_ID {
            return refuse(&path, "cannot get an id, since the table has used them all");
        }
        *last_id += 1;
        let field = Field {
            id: *last_id,
            name: name.clone(),
            kind,
            children: number(children, &path, last_id)?,
            metadata: metadata.clone(),
            user_type: user_type.clone(),
            required: *required && parents.is_empty(),
            late: false,
        };
        if !field.has_fitting_children() {
            return refuse(
                &path,
                format!("is an empty {}, which Parquet cannot store", field.kind),
            );
        }
        fields.push(field);
    }
    Ok(fields)
}

fn match_fields(
    table: &[Field],
    input: &[Field],
    (parents, may_lack): (&[&str], bool),
) -> Result<()> {
    for field in input {
        let path = [parents, &[&field.name]].concat();
        match table.iter().find(|stored| same_name(&stored.name, &field.name)) {
            None => {
                let problem = "is in the data to append but not in the table (mergeSchema adds it)";
                return refuse(&path, problem);
            }
            Some(_) if field.kind.class() == Class::Void => {}
            Some(stored) if stored.kind != field.kind => {
                let types = format!(
                    "is {} in the table but {} in the data to append",
                    stored.kind, field.kind
                );
                return refuse(&path, types);
            }
            Some(stored) => match_fields(&stored.children, &field.children, (&path, may_lack))?,
        }
    }
    let is_absent = |stored: &&Field| !input.iter().any(|one| same_name(&stored.name, &one.name));
    match table.iter().filter(|stored| stored.required || !may_lack).find(is_absent) {
        Some(absent) => {
            refuse(&[parents, &[&absent.name]].concat(), "is missing from the data to append")
        }
        None => Ok(()),
    }
}
