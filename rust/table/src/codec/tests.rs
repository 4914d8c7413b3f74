//! Our own chunks read back the same through our reader and through the `parquet` crate's.

use std::sync::Arc;

use amoeba_layout::ColumnStats;
use arrow_array::cast::AsArray;
use arrow_array::{
    ArrayRef, BinaryArray, Float32Array, Float64Array, Int32Array, Int64Array, UInt32Array,
};
use parquet::basic::Encoding;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::{Decoded, FieldDecoder, FieldEncoder, Interner};
use crate::arrays::leaf_bytes;
use crate::schema::{Field, InputField, Schema};

pub(super) fn field(kind: &str) -> Field {
    let input = InputField { name: "x".into(), kind: kind.into(), ..InputField::default() };
    Schema::from_input(&[input], 0).unwrap().fields.remove(0)
}

/// Of any length, share of NULLs, width and number of distinct values, and at times ascending.
fn numbers(random: &mut SmallRng) -> Vec<Option<i64>> {
    let rows = [1, 2, 9, 64, 65, 257, 258, 1500][random.random_range(0..8)];
    let nulls = [0.0, 0.0, 0.1, 0.9, 1.0][random.random_range(0..5)];
    let (shift, distinct) = (random.random_range(0..64), 1 << random.random_range(0..14));
    let pool: Vec<i64> = (0..distinct).map(|_| random.random::<i64>() >> shift).collect();
    let mut values: Vec<_> = (0..rows + 3)
        .map(|_| (!random.random_bool(nulls)).then(|| pool[random.random_range(0..distinct)]))
        .collect();
    if random.random_bool(0.2) {
        values.sort();
    }
    values
}

pub(super) fn arrays(seed: u64) -> [(&'static str, ArrayRef); 5] {
    let numbers = numbers(&mut SmallRng::seed_from_u64(seed));
    let each = || numbers.iter().copied();
    let text = |n: i64| format!("{n}é").repeat(n.rem_euclid(5) as usize);
    let whole: [(_, ArrayRef); 5] = [
        ("long", Arc::new(each().collect::<Int64Array>())),
        ("integer", Arc::new(each().map(|n| Some(n? as i32)).collect::<Int32Array>())),
        (
            "double",
            Arc::new(Float64Array::from_iter(each().map(|n| Some(f64::from_bits(n? as _))))),
        ),
        ("float", Arc::new(Float32Array::from_iter(each().map(|n| Some(f32::from_bits(n? as _)))))),
        ("binary", Arc::new(each().map(|n| n.map(text)).collect::<BinaryArray>())),
    ];
    whole.map(|(kind, array)| (kind, array.slice(3, array.len() - 3)))
}

/// Half the time, strings come as codes into a dictionary that has others too.
fn as_given(array: &ArrayRef, seed: u64) -> Decoded {
    let Some(strings) = array.as_binary_opt().filter(|_| seed.is_multiple_of(2)) else {
        return array.clone().into();
    };
    let mut interner = Interner::new();
    interner.codes(&BinaryArray::from_iter_values(["other", "", "\0"]), 0..3);
    let codes = Some(interner.codes(strings, 0..array.len()).into());
    Decoded { values: Arc::new(interner.finish()), codes }
}

#[test]
fn every_encoding_reads_back_through_both_readers() {
    let mut encoder = FieldEncoder::new().unwrap();
    let mut seen = std::collections::HashSet::new();
    for seed in 0..600 {
        for (kind, array) in arrays(seed) {
            let field = field(kind);
            let encoded = encoder.encode(&field, &as_given(&array, seed)).unwrap();
            assert_eq!(encoded.stats[&field.id], ColumnStats::exact(&array).shortened());
            assert_eq!(encoded.memory_bytes, leaf_bytes(&array));
            let (bytes, pages) = encoded.chunks[0].clone();
            seen.extend(pages.encodings.encodings());

            let rows: UInt32Array = (0..array.len() as u32).step_by(3).collect();
            let some = arrow_select::take::take(&array, &rows, None).unwrap();
            for decoder in [FieldDecoder::new(&field), FieldDecoder::by_library(&field)] {
                let chunks = vec![(bytes.clone(), pages.codec)];
                let decoded = decoder.unwrap().decode(array.len(), chunks).unwrap();
                assert_eq!(&decoded.take(None).unwrap(), &array, "{kind}, seed {seed}");
                assert_eq!(&decoded.take(Some(&rows)).unwrap(), &some, "{kind}, seed {seed}");
            }
        }
    }
    use Encoding::*;
    let all = [PLAIN, RLE, RLE_DICTIONARY, DELTA_BINARY_PACKED, DELTA_LENGTH_BYTE_ARRAY];
    assert_eq!(seen, all.into());
}
