//! A table's columns. Every field, nested ones too, has an id that it keeps for life.

mod arrow;
mod evolve;
mod input;
mod kind;
mod parquet;
mod spark;
mod widen;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Not;

use amoeba_layout::ColumnId;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::meta::HASH;

pub use evolve::ColumnChange;
pub use input::InputField;
pub use kind::{Class, Kind};
pub(crate) use parquet::{Annotations, parquet_schema};
pub(crate) use spark::{SPARK_SCHEMA_KEY, SPARK_VERSION, spark_schema};

/// What the engine calls the column with the hash of each row that it stages.
pub const HASH_NAME: &str = "\0hash";

/// Every field may be NULL, except a map's key, the parts of a variant and a `required` column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub id: ColumnId,
    pub name: String,
    #[serde(rename = "type")]
    pub kind: Kind,
    /// A struct's fields, an array's element, a map's key and value, or a variant's value and
    /// metadata.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub children: Vec<Field>,
    /// The engine's own notes on the field, such as a comment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metadata: Option<String>,
    /// The user-defined type that the engine wraps the values in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user_type: Option<String>,
    /// Whether it is a column that was declared NOT NULL.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub required: bool,
    /// Whether it was added to its struct afterwards, so that a file may have the struct without
    /// it. Only a field that is not tells where the struct is NULL.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub late: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Schema {
    pub fields: Vec<Field>,
}

/// Parents first, going into the children of the fields that `enter` accepts.
fn walk(fields: &[Field], enter: fn(&Field) -> bool) -> impl Iterator<Item = &Field> {
    let mut stack: Vec<&Field> = fields.iter().rev().collect();
    std::iter::from_fn(move || {
        let field = stack.pop()?;
        if enter(field) {
            stack.extend(field.children.iter().rev());
        }
        Some(field)
    })
}

impl Field {
    /// The fields that Parquet stores as columns, in its order.
    pub fn leaves(&self) -> impl Iterator<Item = &Field> {
        walk(std::slice::from_ref(self), |_| true).filter(|field| field.children.is_empty())
    }

    /// Itself, and the fields in it that [`Schema::columns`] counts.
    pub(crate) fn columns(&self) -> impl Iterator<Item = &Field> {
        walk(std::slice::from_ref(self), Self::is_struct)
    }

    fn is_struct(&self) -> bool {
        self.kind.class() == Class::Struct
    }

    fn has_required_child(&self, index: usize) -> bool {
        matches!((self.kind.class(), index), (Class::Variant, _) | (Class::Map, 0))
    }

    fn has_fitting_children(&self) -> bool {
        match self.kind.class() {
            Class::Struct => self.children.iter().any(|child| !child.late),
            Class::Array => self.children.len() == 1,
            Class::Map | Class::Variant => self.children.len() == 2,
            _ => self.children.is_empty(),
        }
    }

    /// This field with the wanted parts, or with the least that still tells where it is NULL.
    fn select(&self, wanted: &BTreeSet<ColumnId>) -> Self {
        let original = || self.children.iter().filter(|child| !child.late);
        let witness = original().find(|child| child.holds_any(wanted)).or(original().next());
        let is_kept = |child: &&Self| {
            !self.is_struct()
                || child.holds_any(wanted)
                || witness.is_some_and(|w| w.id == child.id)
        };
        let children = self.children.iter().filter(is_kept).map(|child| child.select(wanted));
        Self { children: children.collect(), ..self.clone() }
    }

    fn holds_any(&self, wanted: &BTreeSet<ColumnId>) -> bool {
        wanted.contains(&self.id) || self.children.iter().any(|child| child.holds_any(wanted))
    }
}

impl Schema {
    pub fn leaves(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().flat_map(Field::leaves)
    }

    /// The fields with one value per row: columns, and the fields of structs among those. Only
    /// these have statistics and can be filtered on.
    pub fn columns(&self) -> impl Iterator<Item = &Field> {
        walk(&self.fields, Field::is_struct)
    }

    pub fn column(&self, id: ColumnId) -> Option<&Field> {
        self.columns().find(|field| field.id == id)
    }

    /// With the column that staged rows have their hash in.
    pub fn with_hash(&self) -> Self {
        let hash = Field {
            id: HASH,
            name: HASH_NAME.into(),
            kind: Kind::integer(),
            children: Vec::new(),
            metadata: None,
            user_type: None,
            required: false,
            late: false,
        };
        Self { fields: self.fields.iter().cloned().chain([hash]).collect() }
    }

    /// False once it has been dropped.
    pub(crate) fn has_column(&self, id: ColumnId) -> bool {
        self.column(id).is_some()
    }

    /// Only the wanted fields, in their places.
    pub fn select(&self, wanted: &BTreeSet<ColumnId>) -> Self {
        let kept = self.fields.iter().filter(|field| field.holds_any(wanted));
        Self { fields: kept.map(|field| field.select(wanted)).collect() }
    }

    /// Looks up a column as SQL names it: `a.b` is a field of `a`, and `` `a.b` `` is one name.
    pub fn find(&self, name: &str) -> Option<&Field> {
        let mut found: Option<&Field> = None;
        for part in split_unquoted(name, '.') {
            let unquoted = part.strip_prefix('`').and_then(|part| part.strip_suffix('`'));
            let part = unquoted.map_or(part.to_owned(), |part| part.replace("``", "`"));
            let fields = found
                .map_or(Some(&self.fields), |field| field.is_struct().then_some(&field.children))?;
            found = Some(fields.iter().find(|field| same_name(&field.name, &part))?);
        }
        found
    }

    /// The ids of columns that SQL names.
    pub(crate) fn ids_of(&self, names: &[String]) -> Result<Vec<ColumnId>> {
        let absent = |name| crate::Error::Invalid(format!("column {name} does not exist"));
        names
            .iter()
            .map(|name| self.find(name).map(|one| one.id).ok_or_else(|| absent(name)))
            .collect()
    }

    /// What SQL calls each of [`Schema::columns`].
    pub(crate) fn names(&self) -> BTreeMap<ColumnId, String> {
        let mut names: BTreeMap<_, _> =
            self.fields.iter().map(|field| (field.id, quoted(&[&field.name]))).collect();
        for parent in self.columns().filter(|field| field.is_struct()) {
            for child in &parent.children {
                names.insert(child.id, format!("{}.{}", names[&parent.id], quoted(&[&child.name])));
            }
        }
        names
    }

    /// Whether rows that fit one fit the other. Notes may differ.
    pub(crate) fn has_columns_of(&self, other: &Self) -> bool {
        fn essence(field: &Field) -> (ColumnId, &str, &Kind, bool, usize) {
            (field.id, &field.name, &field.kind, field.required, field.children.len())
        }
        walk(&self.fields, |_| true).map(essence).eq(walk(&other.fields, |_| true).map(essence))
    }

    /// Whether a stored schema is one that the rest of the code can rely on.
    pub(crate) fn is_well_formed(&self) -> bool {
        let mut ids = BTreeSet::from([HASH]);
        let is_sound = |field: &Field| field.has_fitting_children() && ids.insert(field.id);
        !self.fields.is_empty() && walk(&self.fields, |_| true).all(is_sound)
    }

    pub(crate) fn last_id(&self) -> ColumnId {
        walk(&self.fields, |_| true).map(|field| field.id).max().unwrap_or(0)
    }
}

/// Names ignore case, as Spark's do by default.
pub fn same_name(a: &str, b: &str) -> bool {
    a == b || a.to_lowercase() == b.to_lowercase()
}

/// A path as SQL writes it, with backticks where they are needed.
pub(crate) fn quoted(path: &[&str]) -> String {
    let part = |name: &&str| {
        let is_plain = name.starts_with(|c: char| !c.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if is_plain { name.to_string() } else { format!("`{}`", name.replace('`', "``")) }
    };
    path.iter().map(part).collect::<Vec<_>>().join(".")
}

/// Splits at each separator that is not between backticks.
pub(crate) fn split_unquoted(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    text.split(move |c| {
        is_quoted ^= c == '`';
        c == separator && !is_quoted
    })
}
