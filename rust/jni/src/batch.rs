//! Copying a scan's rows to the JVM's heap.
//!
//! Spark keeps pointers into a batch, and may follow them on any thread after the task has ended.
//! Only the garbage collector knows when the last is gone, so no native address leaves this crate.

use std::ops::Range;

use amoeba_table::scan::{Progress, ScanReader};
use amoeba_table::{Error, Result};
use arrow_data::ArrayData;
use arrow_schema::DataType;

/// A slice of this size stays in the processor's cache until Spark has read it, and is an ordinary
/// young object to the garbage collector.
const SLICE_BYTES: usize = 256 << 10;

/// A very wide row gets more, or describing its columns would cost more than copying them.
const BYTES_PER_COLUMN: usize = 4 << 10;

/// The words that describe one array.
const ARRAY_WORDS: usize = 6;

pub(crate) struct Exporter {
    reader: ScanReader,
    /// The reader's last batch, and those of its rows that are still to go.
    arrays: Vec<ArrayData>,
    left: Range<usize>,
}

/// Some rows as one array of bytes, in the form that `HeapVector` expects. It starts with the number
/// of rows and a description of every array, parents first.
pub(crate) struct Slice<'a> {
    words: Vec<i64>,
    /// The buffers, each with its position.
    pub(crate) pieces: Vec<(usize, &'a [u8])>,
    pub(crate) bytes: usize,
}

impl Exporter {
    pub(crate) fn new(reader: ScanReader) -> Self {
        Self { reader, arrays: Vec::new(), left: 0..0 }
    }

    pub(crate) fn progress(&self) -> &Progress {
        self.reader.progress()
    }

    /// It may have no rows. `None` at the end.
    pub(crate) fn next_slice(&mut self) -> Result<Option<Slice<'_>>> {
        if self.left.is_empty() {
            self.arrays.clear();
            let Some(batch) = self.reader.step()? else {
                return Ok(None);
            };
            self.arrays.extend(batch.arrays.iter().map(|array| array.to_data()));
            self.left = 0..batch.rows;
        }
        let limit = SLICE_BYTES.max(BYTES_PER_COLUMN * self.arrays.len());
        let mut rows = self.left.len();
        loop {
            let slice = Slice::of(&self.arrays, self.left.start..self.left.start + rows)?;
            if slice.bytes <= limit || rows <= 1 {
                self.left.start += rows;
                return Ok(Some(slice));
            }
            rows /= slice.bytes.div_ceil(limit).min(rows);
        }
    }
}

impl<'a> Slice<'a> {
    fn of(arrays: &'a [ArrayData], rows: Range<usize>) -> Result<Self> {
        let arrays = if rows.is_empty() { &[] } else { arrays };
        let words = 1 + ARRAY_WORDS * arrays.iter().map(count_arrays).sum::<usize>();
        let mut slice =
            Self { words: vec![rows.len() as i64], pieces: Vec::new(), bytes: 8 * words };
        arrays.iter().try_for_each(|array| slice.add(array, rows.clone(), rows.start))?;
        Ok(slice)
    }

    /// What goes before the pieces.
    pub(crate) fn head(&self) -> Vec<u8> {
        self.words.iter().flat_map(|word| word.to_ne_bytes()).collect()
    }

    /// Adds some rows of an array, of which the JVM will know `origin` as row 0. They are described
    /// by their NULL count, then by where that row is or would be: the validity bitmap and the bit
    /// in it, the values and the bit in those if they are booleans, and the start of strings' bytes.
    fn add(&mut self, array: &'a ArrayData, rows: Range<usize>, origin: usize) -> Result<()> {
        let mut words = [0; ARRAY_WORDS];
        if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
            let valid =
                nulls.buffer().count_set_bits_offset(nulls.offset() + rows.start, rows.len());
            words[0] = (rows.len() - valid) as i64;
            [words[1], words[2]] = self.add_bits(nulls.buffer(), nulls.offset(), &rows, origin);
        }
        let values = array.buffers().first().map_or(&[][..], |buffer| buffer.as_slice());
        let mut inner =
            (array.offset() + rows.start..array.offset() + rows.end, array.offset() + origin);
        match array.data_type() {
            DataType::Struct(_) => {}
            DataType::Boolean => {
                [words[3], words[4]] = self.add_bits(values, array.offset(), &rows, origin);
            }
            DataType::Binary | DataType::List(_) | DataType::Map(..) => {
                let with_end = inner.0.start..inner.0.end + 1;
                words[3] = self.add_values(values, 4, with_end, inner.1);
                let offsets = array.buffer::<i32>(0);
                inner = (offsets[rows.start] as usize..offsets[rows.end] as usize, 0);
                if let Some(bytes) = array.buffers().get(1) {
                    words[5] = self.add_values(bytes, 1, inner.0.clone(), 0);
                }
            }
            other => {
                let unknown = || Error::Internal(format!("a scan gave an array of {other}"));
                let width = other.primitive_width().ok_or_else(unknown)?;
                words[3] = self.add_values(values, width, inner.0.clone(), inner.1);
            }
        }
        self.words.extend(words);
        array.child_data().iter().try_for_each(|child| self.add(child, inner.0.clone(), inner.1))
    }

    /// Returns the position that the value `origin` has, or would have.
    fn add_values(
        &mut self,
        all: &'a [u8],
        width: usize,
        wanted: Range<usize>,
        origin: usize,
    ) -> i64 {
        let position = self.bytes;
        self.pieces.push((position, &all[width * wanted.start..width * wanted.end]));
        self.bytes = (position + width * wanted.len()).next_multiple_of(8);
        position as i64 - (width * (wanted.start - origin)) as i64
    }

    /// Returns the position of the bitmap, and the bit in it of the row `origin`.
    fn add_bits(
        &mut self,
        all: &'a [u8],
        offset: usize,
        rows: &Range<usize>,
        origin: usize,
    ) -> [i64; 2] {
        let bytes = (offset + rows.start) / 8..(offset + rows.end).div_ceil(8);
        [self.add_values(all, 1, bytes, 0), (offset + origin) as i64]
    }
}

fn count_arrays(array: &ArrayData) -> usize {
    1 + array.child_data().iter().map(count_arrays).sum::<usize>()
}
