//! Reading the chunks that [`super::flat_writer`] writes.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray, PrimitiveArray, UInt32Array, types};
use arrow_buffer::{
    ArrowNativeType, BooleanBuffer, Buffer, MutableBuffer, NullBuffer, OffsetBuffer, ScalarBuffer,
};
use arrow_schema::DataType;
use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};

use super::bits::{GROUP, padded, read_bytes, read_varint, unpack};
use super::delta::{self, Word};
use super::pages::{MAX_PAGE_BYTES, PlainPages};
use super::{Damage, Decoded};
use crate::arrays::{SHORT, copy_short};

pub(super) fn read(
    mut pages: PlainPages,
    data_type: &DataType,
    rows: usize,
) -> Result<Decoded, Damage> {
    let mut dictionary = None;
    let (page, encoding) = loop {
        match pages.get_next_page()? {
            Some(Page::DictionaryPage { buf, num_values, .. }) => {
                dictionary = Some((buf, num_values as usize));
            }
            Some(Page::DataPage { buf, num_values, encoding, .. })
                if num_values as usize == rows =>
            {
                break (buf, encoding);
            }
            _ => return Err("a column does not have one page with all its rows".into()),
        }
    };
    let mut rest = &page[..];
    let nulls = read_levels(&mut rest, rows)?;
    let count = rows - nulls.as_ref().map_or(0, NullBuffer::null_count);
    let Some((entries, length)) = dictionary else {
        let values = values(page.slice_ref(rest), (data_type, encoding), count, nulls)?;
        return Ok(values.into());
    };

    let codes = read_codes(rest, count, length)?;
    // NULL becomes one more entry.
    let with_null = BooleanBuffer::collect_bool(length + 1, |code| code < length);
    let with_null = nulls.as_ref().map(|_| NullBuffer::new(with_null));
    Ok(Decoded {
        values: values(entries, (data_type, Encoding::PLAIN), length, with_null)?,
        codes: Some(UInt32Array::new(spread(codes.into(), nulls.as_ref(), length as u32), None)),
    })
}

fn read_levels(page: &mut &[u8], rows: usize) -> Result<Option<NullBuffer>, Damage> {
    let length = u32::from_le_bytes(padded(read_bytes(page, 4)?));
    let mut run = read_bytes(page, length as usize)?;
    match read_varint(&mut run)? {
        header if header == (rows as u64) << 1 && run == [1] => Ok(None),
        header if header & 1 == 1 && run.len() == rows.div_ceil(GROUP) => {
            Ok(Some(NullBuffer::new(BooleanBuffer::new(Buffer::from(run), 0, rows))))
        }
        _ => Err("a column's NULLs are not one run".into()),
    }
}

fn read_codes(mut page: &[u8], count: usize, entries: usize) -> Result<Vec<u32>, Damage> {
    let width = read_bytes(&mut page, 1)?[0];
    let mut codes = vec![0; count.next_multiple_of(GROUP)];
    match read_varint(&mut page)? {
        header if header == (count as u64) << 1 && page == [0] => {}
        header if header == ((codes.len() / GROUP) as u64) << 1 | 1 => {
            unpack(page, width.into(), &mut codes)?;
        }
        _ => return Err("a column's codes are not one run".into()),
    }
    codes.truncate(count);
    if codes.iter().fold(false, |stray, &code| stray | (code >= entries as u32)) {
        return Err("a code is not in its dictionary".into());
    }
    Ok(codes)
}

/// `count` values, as an array that also has the `nulls`.
fn values(
    page: Bytes,
    (data_type, encoding): (&DataType, Encoding),
    count: usize,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef, Damage> {
    macro_rules! array {
        ($type:ident, $word:ty) => {{
            let words = spread(numbers::<$word>(&page, encoding, count)?, nulls.as_ref(), 0);
            Arc::new(PrimitiveArray::<types::$type>::try_new(words.into_inner().into(), nulls)?)
        }};
    }
    Ok(match data_type {
        DataType::Int32 => array!(Int32Type, i32),
        DataType::Int64 => array!(Int64Type, i64),
        DataType::Float32 => array!(Float32Type, i32),
        DataType::Float64 => array!(Float64Type, i64),
        _ => {
            let (lengths, bytes) = strings(&page, encoding, count)?;
            let lengths = spread(lengths.into(), nulls.as_ref(), 0);
            let (mut end, mut offsets) = (0u64, vec![0; lengths.len() + 1]);
            for (offset, &length) in offsets[1..].iter_mut().zip(&lengths[..]) {
                end += u64::from(length as u32);
                *offset = end as i32;
            }
            if end > MAX_PAGE_BYTES {
                return Err("a string's length is wrong".into());
            }
            Arc::new(BinaryArray::try_new(OffsetBuffer::new(offsets.into()), bytes, nulls)?)
        }
    })
}

fn numbers<T: Word>(
    mut page: &[u8],
    encoding: Encoding,
    count: usize,
) -> Result<ScalarBuffer<T>, Damage> {
    match encoding {
        Encoding::DELTA_BINARY_PACKED => Ok(delta::decode(&mut page, count)?.into()),
        Encoding::PLAIN => {
            let bytes = read_bytes(&mut page, count * size_of::<T>())?;
            let mut aligned = MutableBuffer::new(bytes.len());
            aligned.extend_from_slice(bytes);
            Ok(aligned.into())
        }
        other => Err(format!("numbers are not written as {other}").into()),
    }
}

/// Their lengths, and their bytes end to end.
fn strings(page: &Bytes, encoding: Encoding, count: usize) -> Result<(Vec<i32>, Buffer), Damage> {
    let mut rest = &page[..];
    match encoding {
        Encoding::DELTA_LENGTH_BYTE_ARRAY => {
            Ok((delta::decode(&mut rest, count)?, page.slice_ref(rest).into()))
        }
        Encoding::PLAIN => {
            let (mut lengths, mut bytes, mut at) = (vec![0; count], vec![0; page.len() + SHORT], 0);
            for length in &mut lengths {
                let (word, from) = rest.split_first_chunk().ok_or("a page is cut short")?;
                let size = u32::from_le_bytes(*word) as usize;
                rest = from.get(size..).ok_or("a page is cut short")?;
                copy_short(&mut bytes[at..], from, size);
                (*length, at) = (size as i32, at + size);
            }
            Ok((lengths, Buffer::from_vec(bytes)))
        }
        other => Err(format!("strings are not written as {other}").into()),
    }
}

/// Puts `filler` among the values, wherever a row is NULL.
fn spread<T: ArrowNativeType>(
    values: ScalarBuffer<T>,
    nulls: Option<&NullBuffer>,
    filler: T,
) -> ScalarBuffer<T> {
    let Some(nulls) = nulls else {
        return values;
    };
    let mut all = vec![filler; nulls.len()];
    nulls.valid_indices().zip(&values).for_each(|(row, value)| all[row] = *value);
    all.into()
}
