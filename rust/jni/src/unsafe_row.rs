//! Spark's `UnsafeRow` bytes to Arrow arrays, a column at a time.
//!
//! A row or struct is a NULL bitmap in whole words, then a word for each field. An array is a count,
//! a NULL bitmap, then its elements at their own width. A value that is not of fixed width is a word
//! with its offset in the row or array above its length. A map is the length of its array of keys,
//! that array, then the array of values.

use std::sync::Arc;

use amoeba_table::schema::{Class, Field, InputField, Schema, same_name};
use amoeba_table::{Error, Result};
use arrow_array::builder::BinaryBuilder;
use arrow_array::types::{Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BooleanArray, ListArray, MapArray, PrimitiveArray, RecordBatch,
    StructArray, new_null_array,
};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, SchemaRef};

const WORD: usize = 8;

/// Puts the fields of the rows being written in the table's order, matching them by name. Those
/// that the rows lack are NULL, where the load has allowed that.
pub(crate) struct RowDecoder {
    table: Schema,
    arrow: SchemaRef,
    input: Vec<InputField>,
}

impl RowDecoder {
    pub(crate) fn new(table: Schema, input: Vec<InputField>) -> Self {
        Self { arrow: table.arrow(), table, input }
    }

    /// `bytes` holds rows, each after a word with its length.
    pub(crate) fn decode(&self, mut bytes: &[u8]) -> Result<RecordBatch> {
        let mut rows = Vec::new();
        while !bytes.is_empty() {
            let (row, rest) = bytes[WORD..].split_at(count(bytes));
            rows.push(Some(row));
            bytes = rest;
        }
        Ok(RecordBatch::try_new(
            self.arrow.clone(),
            fields(&self.table.fields, &self.input, &rows)?,
        )?)
    }
}

/// Where a value that is not NULL is: in which row or array, and at which byte.
#[derive(Clone, Copy)]
struct Cell<'a>(&'a [u8], usize);

impl<'a> Cell<'a> {
    fn fixed<const N: usize>(self) -> [u8; N] {
        let mut bytes = [0; N];
        bytes.copy_from_slice(&self.0[self.1..self.1 + N]);
        bytes
    }

    fn long(self) -> i64 {
        i64::from_le_bytes(self.fixed())
    }

    fn variable(self) -> &'a [u8] {
        let word = self.long() as u64;
        &self.0[(word >> 32) as usize..][..word as u32 as usize]
    }
}

fn count(bytes: &[u8]) -> usize {
    Cell(bytes, 0).long() as usize
}

fn bitmap_bytes(bits: usize) -> usize {
    bits.div_ceil(64) * WORD
}

fn is_null(bitmap: &[u8], index: usize) -> bool {
    bitmap[index / 8] >> (index % 8) & 1 == 1
}

fn fields(table: &[Field], input: &[InputField], rows: &[Option<&[u8]>]) -> Result<Vec<ArrayRef>> {
    let decode = |(position, field): (usize, &Field)| {
        // Mostly the orders are the same.
        let mut likeliest_first = (position..input.len()).chain(0..input.len());
        let Some(index) = likeliest_first.find(|&at| same_name(&input[at].name, &field.name))
        else {
            return Ok(new_null_array(&field.arrow_type(), rows.len()));
        };
        let at = bitmap_bytes(input.len()) + index * WORD;
        let cells: Vec<_> = rows
            .iter()
            .map(|row| row.filter(|row| !is_null(row, index)).map(|row| Cell(row, at)))
            .collect();
        column(field, &input[index], &cells)
    };
    table.iter().enumerate().map(decode).collect()
}

fn column(field: &Field, input: &InputField, cells: &[Option<Cell>]) -> Result<ArrayRef> {
    use Class::*;
    let class = if input.kind == "void" { Void } else { field.kind.class() };
    let contents = || cells.iter().map(|cell| cell.map(Cell::variable)).collect::<Vec<_>>();
    Ok(match class {
        Void => new_null_array(&field.arrow_type(), cells.len()),
        Boolean => {
            let values = BooleanBuffer::collect_bool(cells.len(), |row| {
                cells[row].is_some_and(|cell| cell.fixed() != [0])
            });
            Arc::new(BooleanArray::new(values, nulls(cells)))
        }
        Byte => {
            Arc::new(numbers::<Int32Type>(cells, |cell| i8::from_le_bytes(cell.fixed()).into()))
        }
        Short => {
            Arc::new(numbers::<Int32Type>(cells, |cell| i16::from_le_bytes(cell.fixed()).into()))
        }
        Integer | Date | Months | Decimal { precision: ..=9, .. } => {
            Arc::new(numbers::<Int32Type>(cells, |cell| i32::from_le_bytes(cell.fixed())))
        }
        Long | Timestamp | TimestampNtz | Microseconds | Decimal { precision: ..=18, .. } => {
            Arc::new(numbers::<Int64Type>(cells, Cell::long))
        }
        Time => Arc::new(numbers::<Int64Type>(cells, |nanoseconds| nanoseconds.long() / 1000)),
        Float => Arc::new(numbers::<Float32Type>(cells, |cell| f32::from_le_bytes(cell.fixed()))),
        Double => Arc::new(numbers::<Float64Type>(cells, |cell| f64::from_le_bytes(cell.fixed()))),
        Decimal { .. } => Arc::new(
            numbers::<Decimal128Type>(cells, |cell| big_endian(cell.variable()))
                .with_data_type(field.arrow_type()),
        ),
        String | Collated | Binary => binary(cells.iter().map(|cell| cell.map(Cell::variable))),
        Variant => {
            let (values, metadata): (Vec<_>, Vec<_>) =
                contents().into_iter().map(|bytes| bytes.map(variant).unzip()).unzip();
            let children = vec![binary(values.into_iter()), binary(metadata.into_iter())];
            Arc::new(StructArray::try_new(field.arrow_children(), children, nulls(cells))?)
        }
        Struct => {
            let children = fields(&field.children, &input.children, &contents())?;
            Arc::new(StructArray::try_new(field.arrow_children(), children, nulls(cells))?)
        }
        Array => {
            let (offsets, values) = elements(&field.children[0], &input.children[0], &contents())?;
            Arc::new(ListArray::try_new(
                field.arrow_children()[0].clone(),
                offsets,
                values,
                nulls(cells),
            )?)
        }
        Map => {
            let halves = contents()
                .into_iter()
                .map(|map| map.map(|map| map[WORD..].split_at(count(map))).unzip());
            let (keys, values): (Vec<_>, Vec<_>) = halves.unzip();
            let (offsets, keys) = elements(&field.children[0], &input.children[0], &keys)?;
            let (_, values) = elements(&field.children[1], &input.children[1], &values)?;
            let entries = StructArray::try_new(field.arrow_children(), vec![keys, values], None)?;
            let DataType::Map(entry, _) = field.arrow_type() else {
                return Err(Error::Internal(format!("{} is not a map", field.name)));
            };
            Arc::new(MapArray::try_new(entry, offsets, entries, nulls(cells), false)?)
        }
    })
}

/// The elements of all the arrays as one column, and where each array's begin.
fn elements(
    field: &Field,
    input: &InputField,
    arrays: &[Option<&[u8]>],
) -> Result<(OffsetBuffer<i32>, ArrayRef)> {
    let width = match field.kind.class() {
        Class::Boolean | Class::Byte => 1,
        Class::Short => 2,
        Class::Integer | Class::Date | Class::Months | Class::Float => 4,
        _ => WORD,
    };
    let mut cells = Vec::new();
    for &array in arrays.iter().flatten() {
        let first = WORD + bitmap_bytes(count(array));
        // A count that the array cannot hold fails here, and not as memory is reserved for it.
        let bitmap = &array[WORD..first];
        cells.extend(
            (0..count(array)).map(|index| {
                (!is_null(bitmap, index)).then_some(Cell(array, first + index * width))
            }),
        );
    }
    Ok((
        OffsetBuffer::from_lengths(arrays.iter().map(|array| array.map_or(0, count))),
        column(field, input, &cells)?,
    ))
}

fn nulls(cells: &[Option<Cell>]) -> Option<NullBuffer> {
    let valid =
        NullBuffer::new(BooleanBuffer::collect_bool(cells.len(), |row| cells[row].is_some()));
    (valid.null_count() > 0).then_some(valid)
}

fn numbers<'a, T: ArrowPrimitiveType>(
    cells: &[Option<Cell<'a>>],
    read: impl Fn(Cell<'a>) -> T::Native,
) -> PrimitiveArray<T> {
    PrimitiveArray::new(
        cells.iter().map(|cell| cell.map(&read).unwrap_or_default()).collect(),
        nulls(cells),
    )
}

fn binary<'a>(values: impl ExactSizeIterator<Item = Option<&'a [u8]>> + Clone) -> ArrayRef {
    let mut builder =
        BinaryBuilder::with_capacity(values.len(), values.clone().flatten().map(<[u8]>::len).sum());
    builder.extend(values);
    Arc::new(builder.finish())
}

/// The value's length in four bytes, the value, then the metadata.
fn variant(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes[4..].split_at(u32::from_le_bytes(Cell(bytes, 0).fixed()) as usize)
}

/// Two's complement in as few bytes as it takes.
fn big_endian(bytes: &[u8]) -> i128 {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
    bytes.iter().fold(sign, |number, &byte| number << 8 | i128::from(byte))
}
