//! Columns in memory.
//!
//! Arrays have the physical type that Parquet stores: a date is an `Int32`, and a string is
//! `Binary`, since Spark's strings need not be valid UTF-8.

use std::collections::BTreeMap;
use std::sync::Arc;

use amoeba_layout::{ColumnId, ColumnStats, Columns};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field as ArrowField, Fields, Schema as ArrowSchema, SchemaRef};

use super::{Class, Field, Schema};
use crate::Result;

impl Field {
    pub fn arrow_type(&self) -> DataType {
        use Class::*;
        match self.kind.class() {
            Boolean => DataType::Boolean,
            Void | Byte | Short | Integer | Date | Months | Decimal { precision: ..=9, .. } => {
                DataType::Int32
            }
            Long
            | Time
            | Timestamp
            | TimestampNtz
            | Microseconds
            | Decimal { precision: ..=18, .. } => DataType::Int64,
            Decimal { .. } => DataType::Decimal128(38, 0),
            Float => DataType::Float32,
            Double => DataType::Float64,
            String | Collated | Binary => DataType::Binary,
            Struct | Variant => DataType::Struct(self.arrow_children()),
            Array => DataType::List(self.arrow_children()[0].clone()),
            Map => DataType::Map(
                Arc::new(ArrowField::new_struct("key_value", self.arrow_children(), false)),
                false,
            ),
        }
    }

    pub fn arrow_children(&self) -> Fields {
        let child = |(index, child): (usize, &Field)| {
            ArrowField::new(&child.name, child.arrow_type(), !self.has_required_child(index))
        };
        self.children.iter().enumerate().map(child).collect()
    }

    /// Adds this field's array to `columns`, and those of the fields in it if it is a struct.
    pub(crate) fn flatten(&self, array: ArrayRef, columns: &mut Columns) -> Result<()> {
        if let Some(parent) = array.as_struct_opt().filter(|_| self.is_struct()) {
            for (field, child) in self.children.iter().zip(parent.columns()) {
                let child = match NullBuffer::union(parent.nulls(), child.nulls()) {
                    nulls if parent.null_count() > 0 => {
                        make_array(child.to_data().into_builder().nulls(nulls).build()?)
                    }
                    _ => child.clone(),
                };
                field.flatten(child, columns)?;
            }
        }
        columns.arrays.insert(self.id, array);
        Ok(())
    }

    /// Only a count of NULLs if it has no order.
    pub(crate) fn exact_stats(&self, array: &dyn Array) -> ColumnStats {
        if self.kind.is_ordered() {
            ColumnStats::exact(array)
        } else {
            ColumnStats::unordered(array)
        }
    }

    /// The statistics of what [`Field::flatten`] gave.
    pub(crate) fn stats(&self, columns: &Columns) -> BTreeMap<ColumnId, ColumnStats> {
        let of = |field: &Field| {
            Some((field.id, field.exact_stats(columns.arrays.get(&field.id)?).shortened()))
        };
        self.columns().filter_map(of).collect()
    }
}

impl Schema {
    pub fn arrow(&self) -> SchemaRef {
        let fields =
            self.fields.iter().map(|field| ArrowField::new(&field.name, field.arrow_type(), true));
        Arc::new(ArrowSchema::new(fields.collect::<Fields>()))
    }

    /// The array of each of [`Schema::columns`], from those of the top-level fields.
    pub fn flatten(&self, arrays: &[ArrayRef]) -> Result<Columns> {
        let rows = arrays.first().map_or(0, |array| array.len());
        let mut columns = Columns { rows, ..Columns::default() };
        for (field, array) in self.fields.iter().zip(arrays) {
            field.flatten(array.clone(), &mut columns)?;
        }
        Ok(columns)
    }
}
