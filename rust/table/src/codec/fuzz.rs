//! Whatever a chunk holds, it gives an error or a well-formed array.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Decimal128Array, ListArray, StructArray,
};
use arrow_buffer::OffsetBuffer;
use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};

use super::tests::{arrays, field};
use super::{Codec, FieldDecoder, FieldEncoder};
use crate::fuzzer::{Mutator, contained, fuzz};
use crate::schema::{Annotations, Field, InputField, Schema, parquet_schema};

#[derive(Clone)]
struct Column {
    field: Field,
    rows: usize,
    chunks: Vec<(Bytes, Codec)>,
}

impl Column {
    fn of(field: Field, array: ArrayRef) -> Self {
        let (rows, mut encoder) = (array.len(), FieldEncoder::new().unwrap());
        let chunks = encoder.encode(&field, &array.into()).unwrap().chunks.into_iter();
        Self { field, rows, chunks: chunks.map(|(bytes, pages)| (bytes, pages.codec)).collect() }
    }

    fn is_read(&self) -> bool {
        let decoder = FieldDecoder::new(&self.field).unwrap();
        let Ok(decoded) = decoder.decode(self.rows, self.chunks.clone()) else { return false };
        let array = decoded.take(None).unwrap().to_data();
        assert_eq!((array.len(), array.data_type()), (self.rows, &self.field.arrow_type()));
        array.validate_full().unwrap();
        true
    }

    /// `change` gets the pages of one chunk, and they are put under new headers.
    fn edit_pages(&mut self, leaf: usize, change: impl FnOnce(&mut Vec<Page>, Codec)) {
        let (bytes, codec) = self.chunks[leaf].clone();
        let schema = parquet_schema(std::slice::from_ref(&self.field), Annotations::Physical);
        let chunk = ColumnChunkMetaData::builder(schema.unwrap().column(leaf));
        let chunk = chunk.set_total_compressed_size(bytes.len() as i64).build().unwrap();
        let pages = SerializedPageReader::new(Arc::new(bytes), &chunk, self.rows, None).unwrap();
        let mut pages = pages.map(Result::unwrap).collect();
        change(&mut pages, codec);
        let mut sink = TrackedWrite::new(Vec::new());
        for page in pages {
            let plain = zstd::decode_all(&page.buffer()[..]).map(|plain| plain.len());
            let length = plain.unwrap_or(page.buffer().len());
            let page = CompressedPage::new(page, length);
            SerializedPageWriter::new(&mut sink).write_page(page).unwrap();
        }
        self.chunks[leaf].0 = sink.into_inner().unwrap().into();
    }
}

fn flat(seed: u64) -> [Column; 5] {
    arrays(seed).map(|(kind, array)| Column::of(field(kind), array))
}

/// Those that the `parquet` crate decodes.
fn others(seed: u64) -> [Column; 4] {
    let [(_, longs), .., (_, strings)] = arrays(seed);
    let nested = |kind: &str, children: &[&str]| {
        let plain =
            |kind: &str| InputField { name: kind.into(), kind: kind.into(), ..Default::default() };
        let children = children.iter().copied().map(plain).collect();
        Schema::from_input(&[InputField { children, ..plain(kind) }], 0).unwrap().fields.remove(0)
    };
    let (list, pair) = (nested("array", &["long"]), nested("struct", &["long", "string"]));
    let numbers = || longs.as_primitive::<Int64Type>().iter();
    let flags: BooleanArray = numbers().map(|n| Some(n? % 2 == 0)).collect();
    let decimals: Decimal128Array = numbers().map(|n| n.map(i128::from)).collect();
    let lengths = OffsetBuffer::from_lengths([0, longs.len() / 2, 1]);
    let lists = ListArray::new(list.arrow_children()[0].clone(), lengths, longs.clone(), None);
    let pairs = StructArray::new(pair.arrow_children(), vec![longs.clone(), strings], None);
    [
        Column::of(field("boolean"), Arc::new(flags)),
        Column::of(
            field("decimal(38,0)"),
            Arc::new(decimals.with_precision_and_scale(38, 0).unwrap()),
        ),
        Column::of(list, Arc::new(lists)),
        Column::of(pair, Arc::new(pairs)),
    ]
}

fn mutate_page(mutator: &mut Mutator, pages: &mut Vec<Page>, codec: Codec) {
    use Encoding::*;
    let at = mutator.below(pages.len());
    let (Page::DataPage { buf, num_values, encoding, .. }
    | Page::DataPageV2 { buf, num_values, encoding, .. }
    | Page::DictionaryPage { buf, num_values, encoding, .. }) = &mut pages[at];
    let mut bytes = buf.to_vec();
    match mutator.below(10) {
        0 => *num_values = *mutator.pick(&[0, 1, *num_values + 1, 1 << 20, i32::MAX as u32]),
        1 => {
            let deltas = [DELTA_BINARY_PACKED, DELTA_LENGTH_BYTE_ARRAY, DELTA_BYTE_ARRAY];
            *encoding = *mutator.pick(&[&[PLAIN, RLE, RLE_DICTIONARY], &deltas[..]].concat());
        }
        2 if mutator.one_in(2) => drop(pages.remove(at)),
        2 => pages.insert(0, pages[at].clone()),
        4.. if codec == Codec::Zstd => {
            let mut plain = zstd::decode_all(&bytes[..]).unwrap();
            mutator.bytes(&mut plain);
            *buf = zstd::bulk::compress(&plain, 1).unwrap().into();
        }
        _ => {
            mutator.bytes(&mut bytes);
            *buf = bytes.into();
        }
    }
}

fn fuzz_columns(rounds: u64, columns: &[Column]) {
    assert!(columns.iter().all(Column::is_read));
    fuzz(rounds, |mutator| {
        let mut column = mutator.pick(columns).clone();
        let leaf = mutator.below(column.chunks.len());
        mutator.note(&column.field.kind);
        match mutator.below(10) {
            0 => column.rows = *mutator.pick(&[1, column.rows + 1, 1 << 20]),
            1 => column.chunks[leaf] = mutator.pick(columns).chunks[0].clone(),
            2 | 3 => {
                let mut bytes = column.chunks[leaf].0.to_vec();
                mutator.bytes(&mut bytes);
                column.chunks[leaf].0 = bytes.into();
            }
            _ => column.edit_pages(leaf, |pages, codec| mutate_page(mutator, pages, codec)),
        }
        column.is_read()
    });
}

#[test]
fn fuzz_our_own_decoders() {
    fuzz_columns(10_000, &Vec::from_iter((0..60).flat_map(flat)));
}

#[test]
fn fuzz_what_the_library_decodes() {
    fuzz_columns(3000, &Vec::from_iter((0..30).flat_map(others)));
}

fn assert_refused(column: &Column) {
    assert_eq!(contained(0, || column.is_read()), Ok(false));
}

fn pairs() -> Column {
    others(1)[3].clone()
}

#[test]
fn a_dictionary_cannot_claim_more_entries_than_it_has_bytes() {
    let mut column = pairs();
    column.edit_pages(0, |pages, _| {
        let Page::DictionaryPage { num_values, .. } = &mut pages[0] else { panic!() };
        *num_values = i32::MAX as u32;
    });
    assert_refused(&column);
}

#[test]
fn codes_without_their_dictionary_are_an_error() {
    let mut column = pairs();
    column.edit_pages(0, |pages, _| assert!(pages.remove(0).is_dictionary_page()));
    assert_refused(&column);
}

#[test]
fn a_page_gets_no_more_memory_than_it_fills() {
    // A zstd frame of 2 GB by its header, which ends after one empty block.
    let frame = [&b"\x28\xb5\x2f\xfd\x80\x00"[..], &2_000_000_000u32.to_le_bytes(), b"\x01\0\0"];
    let mut column = pairs();
    column.edit_pages(0, |pages, _| {
        let Page::DictionaryPage { buf, .. } = &mut pages[0] else { panic!() };
        *buf = frame.concat().into();
    });
    assert_refused(&column);
}

#[test]
fn a_page_too_large_to_take_on_trust_is_read_all_the_same() {
    let value = vec![7; 65 << 20];
    let column = Column::of(field("binary"), Arc::new(BinaryArray::from_iter_values([&value])));
    let decoded = FieldDecoder::new(&column.field).unwrap().decode(1, column.chunks).unwrap();
    assert!(decoded.take(None).unwrap().as_binary::<i32>().value(0) == value);
}
