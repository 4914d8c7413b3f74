//! Adding, renaming and dropping columns. Files know columns by id, so none is touched.

use amoeba_layout::ColumnId;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::input::{number, refuse};
use super::{Class, Field, InputField, Schema, quoted, same_name};
use crate::Result;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ColumnChange {
    /// After its siblings. Its name is the end of its path.
    Add(InputField),
    Rename(String),
    Drop,
    /// After this sibling, or else first.
    Move(Option<String>),
    /// One of the engine's notes, such as the comment, by its name. `None` removes it.
    Note(String, Option<String>),
    AllowNull,
}

impl Schema {
    /// Returns words for the history.
    pub(crate) fn change(
        &mut self,
        path: &[String],
        change: &ColumnChange,
        last_id: &mut ColumnId,
    ) -> Result<String> {
        let path: Vec<&str> = path.iter().map(String::as_str).collect();
        let Some((name, parents)) = path.split_last() else {
            return refuse(&path, "has no name");
        };
        let siblings = self.fields_in(parents)?;
        let position =
            |fields: &[Field], name: &str| fields.iter().position(|one| same_name(&one.name, name));
        let done = match (change, position(siblings, name)) {
            (ColumnChange::Add(_), Some(_)) => return refuse(&path, "exists already"),
            (ColumnChange::Add(input), None) if input.required => {
                return refuse(&path, "cannot be NOT NULL, since the rows so far have no value");
            }
            (ColumnChange::Add(input), None) => {
                let input = InputField { name: name.to_string(), ..input.clone() };
                siblings.extend(added(input, parents, last_id)?);
                "add"
            }
            (_, None) => return refuse(&path, "does not exist"),
            (ColumnChange::Rename(new), Some(at)) => {
                if position(siblings, new).is_some_and(|other| other != at) {
                    return refuse(&[parents, &[new]].concat(), "exists already");
                }
                siblings[at].name = new.clone();
                return Ok(format!("rename {} to {}", quoted(&path), quoted(&[new])));
            }
            (ColumnChange::Drop, Some(at)) => {
                siblings.remove(at);
                if siblings.is_empty() {
                    return refuse(&path, "cannot be dropped, since no other would be left");
                } else if siblings.iter().all(|sibling| sibling.late) {
                    return refuse(
                        &path,
                        "cannot be dropped, since in older files only it tells where its struct \
                         is NULL. Overwrite the table with itself first",
                    );
                }
                "drop"
            }
            (ColumnChange::Move(after), Some(at)) => {
                let field = siblings.remove(at);
                let to = match after.as_deref().map(|after| (after, position(siblings, after))) {
                    None => 0,
                    Some((_, Some(before))) => before + 1,
                    Some((after, None)) => {
                        return refuse(&[parents, &[after]].concat(), "is not another column");
                    }
                };
                siblings.insert(to, field);
                "move"
            }
            (ColumnChange::Note(name, value), Some(at)) => {
                siblings[at].set_note(name, value.as_deref());
                if name == "comment" { "comment on" } else { "alter" }
            }
            (ColumnChange::AllowNull, Some(at)) => {
                siblings[at].required = false;
                "allow NULL in"
            }
        };
        self.check_width()?;
        Ok(format!("{done} {}", quoted(&path)))
    }

    /// This schema, with whatever fields only `input` has after the others.
    pub(crate) fn merged(&self, input: &[InputField], mut last_id: ColumnId) -> Result<Self> {
        let mut merged = self.clone();
        merge(&mut merged.fields, input, &[], &mut last_id)?;
        merged.check_width().map(|()| merged)
    }

    /// For a table whose files all have every field.
    pub(crate) fn forget_older_files(&mut self) {
        let mut fields: Vec<&mut Field> = self.fields.iter_mut().collect();
        while let Some(field) = fields.pop() {
            field.late = false;
            fields.extend(&mut field.children);
        }
    }

    /// The table's columns, or the fields of a struct at any depth.
    fn fields_in(&mut self, path: &[&str]) -> Result<&mut Vec<Field>> {
        let (mut fields, mut class) = (&mut self.fields, Class::Struct);
        for (depth, name) in path.iter().enumerate() {
            let Some(at) = fields.iter().position(|field| same_name(&field.name, name)) else {
                return refuse(&path[..=depth], "does not exist");
            };
            if (class, at) == (Class::Map, 0) {
                return refuse(&path[..=depth], "is a map's key, which cannot change");
            }
            class = fields[at].kind.class();
            fields = &mut fields[at].children;
        }
        if class == Class::Struct { Ok(fields) } else { refuse(path, "is not a struct") }
    }
}

impl Field {
    fn set_note(&mut self, name: &str, value: Option<&str>) {
        let notes = self.metadata.as_deref().and_then(|notes| serde_json::from_str(notes).ok());
        let mut notes: Map<String, Value> = notes.unwrap_or_default();
        notes.remove(name);
        notes.extend(value.map(|value| (name.into(), value.into())));
        self.metadata = (!notes.is_empty()).then(|| Value::Object(notes).to_string());
    }
}

fn added(input: InputField, parents: &[&str], last_id: &mut ColumnId) -> Result<Option<Field>> {
    let field = number(&[input], parents, last_id)?.pop();
    Ok(field.map(|field| Field { late: !parents.is_empty(), required: false, ..field }))
}

fn merge(
    fields: &mut Vec<Field>,
    input: &[InputField],
    parents: &[&str],
    last_id: &mut ColumnId,
) -> Result<()> {
    for new in input {
        match fields.iter_mut().find(|field| same_name(&field.name, &new.name)) {
            None => fields.extend(added(new.clone(), parents, last_id)?),
            Some(field) if field.kind.to_string() == new.kind && field.user_type.is_none() => {
                let path = [parents, &[&new.name]].concat();
                merge(&mut field.children, &new.children, &path, last_id)?;
            }
            Some(_) => {}
        }
    }
    Ok(())
}
