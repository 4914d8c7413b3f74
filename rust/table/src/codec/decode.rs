//! Turning the chunks of one field of a block into arrays.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use amoeba_layout::ColumnId;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::{DataType, Field as ArrowField, Fields};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{FieldLevels, ProjectionMask, parquet_to_arrow_field_levels};
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::{FileMetaData, ParquetMetaData, RowGroupMetaData};

use super::pages::PlainPages;
use super::{Codec, Damage, flat_reader, is_flat};
use crate::Result;
use crate::arrays::take;
use crate::schema::{Annotations, Field, Schema, parquet_schema};

/// A field's values in a block. Those from a dictionary are not looked up until they are wanted.
#[derive(Clone)]
pub(crate) struct Decoded {
    pub(crate) values: ArrayRef,
    /// Each row's position among `values`. `None` if they are the rows' own.
    pub(crate) codes: Option<UInt32Array>,
}

impl From<ArrayRef> for Decoded {
    fn from(values: ArrayRef) -> Self {
        Self { values, codes: None }
    }
}

impl Decoded {
    /// The values of some rows, or of all.
    pub(crate) fn take(&self, rows: Option<&UInt32Array>) -> Result<ArrayRef> {
        match (&self.codes, rows) {
            (None, None) => Ok(self.values.clone()),
            (None, Some(positions)) | (Some(positions), None) => take(&self.values, positions),
            (Some(codes), Some(rows)) => take(&self.values, take(codes, rows)?.as_primitive()),
        }
    }
}

/// Decodes one top-level field, which may have been pruned to some of its parts.
pub(crate) struct FieldDecoder {
    pub(crate) field: Field,
    data_type: DataType,
    /// For the library. `None` for a flat field.
    levels: Option<FieldLevels>,
    /// Holds the field's Parquet schema and nothing else.
    metadata: ParquetMetaData,
}

impl FieldDecoder {
    pub(crate) fn new(field: &Field) -> Result<Self> {
        Self::with_library_if(!is_flat(&field.arrow_type()), field)
    }

    /// One for each top-level field.
    pub(crate) fn all(schema: &Schema) -> Result<Vec<Self>> {
        schema.fields.iter().map(Self::new).collect()
    }

    #[cfg(test)]
    pub(super) fn by_library(field: &Field) -> Result<Self> {
        Self::with_library_if(true, field)
    }

    fn with_library_if(library: bool, field: &Field) -> Result<Self> {
        let schema = Arc::new(parquet_schema(std::slice::from_ref(field), Annotations::Physical)?);
        let data_type = field.arrow_type();
        let levels = library.then(|| {
            let hint = Fields::from(vec![ArrowField::new(&field.name, data_type.clone(), true)]);
            parquet_to_arrow_field_levels(&schema, ProjectionMask::all(), Some(&hint))
        });
        let levels = levels.transpose()?;
        let metadata =
            ParquetMetaData::new(FileMetaData::new(1, 0, None, None, schema, None), Vec::new());
        Ok(Self { field: field.clone(), data_type, levels, metadata })
    }

    pub(crate) fn leaves(&self) -> impl Iterator<Item = ColumnId> {
        self.field.leaves().map(|leaf| leaf.id)
    }

    /// There is a chunk for each of the field's leaves.
    pub(crate) fn decode(
        &self,
        rows: usize,
        chunks: Vec<(Bytes, Codec)>,
    ) -> Result<Decoded, Damage> {
        let is_flat = is_flat(&self.data_type);
        let group = OneGroup { rows, chunks, is_flat, metadata: &self.metadata };
        let Some(levels) = &self.levels else {
            return flat_reader::read(group.pages(0)?, &self.data_type, rows);
        };
        // The library panics at some damage.
        catch_unwind(AssertUnwindSafe(|| group.read(levels)))
            .unwrap_or_else(|_| Err("a page cannot be decoded".into()))
    }
}

/// Chunks in memory, presented to the Parquet reader as a row group.
struct OneGroup<'a> {
    rows: usize,
    chunks: Vec<(Bytes, Codec)>,
    is_flat: bool,
    metadata: &'a ParquetMetaData,
}

impl OneGroup<'_> {
    fn read(&self, levels: &FieldLevels) -> Result<Decoded, Damage> {
        let mut reader =
            ParquetRecordBatchReader::try_new_with_row_groups(levels, self, self.rows, None)?;
        match reader.next().transpose()? {
            Some(batch) if batch.num_rows() == self.rows && reader.next().is_none() => {
                Ok(batch.column(0).clone().into())
            }
            _ => Err("a column has the wrong number of rows".into()),
        }
    }

    fn pages(&self, index: usize) -> ParquetResult<PlainPages> {
        let column = self.metadata.file_metadata().schema_descr().column(index);
        PlainPages::new(self.chunks[index].clone(), column, self.is_flat)
    }
}

impl RowGroups for OneGroup<'_> {
    fn num_rows(&self) -> usize {
        self.rows
    }

    fn column_chunks(&self, index: usize) -> ParquetResult<Box<dyn PageIterator>> {
        Ok(Box::new(OneChunk(Some(Box::new(self.pages(index)?)))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::empty())
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = ParquetResult<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}
