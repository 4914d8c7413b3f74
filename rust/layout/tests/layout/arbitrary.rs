//! Random rows, filters and trees over one column of each physical type.
//!
//! Values come from small pools of awkward ones, so that rows, literals and cuts often coincide.

use std::sync::Arc;

use amoeba_layout::{
    ColumnId, Columns, Comparison, Cut, Filter, Literal, Node, STATS_PREFIX_BYTES, Side,
};
use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Decimal128Array, Float32Array, Float64Array, Int32Array,
    Int64Array,
};
use proptest::collection::vec;
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::data::table;
use crate::oracle::{Cell, Row};

pub const BOOLEAN: ColumnId = 0;
pub const INT: ColumnId = 1;
pub const LONG: ColumnId = 2;
pub const FLOAT: ColumnId = 3;
pub const DOUBLE: ColumnId = 4;
pub const DECIMAL: ColumnId = 5;
pub const STRING: ColumnId = 6;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2017),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn integers(min: i128, max: i128) -> Vec<Cell> {
    [min, min + 1, -1, 0, 1, 2, 3, max - 1, max].map(Cell::Int).to_vec()
}

fn floats(tiny: f64, max: f64) -> Vec<Cell> {
    let sizes = [0.0, tiny, 1.5, max, f64::INFINITY, f64::NAN];
    sizes.into_iter().flat_map(|size| [size, -size]).map(Cell::Float).collect()
}

fn strings() -> Vec<Cell> {
    let short: [&[u8]; 9] = [b"", b"\0", b"a", b"a\0", b"ab", b"a\xff", b"b", b"\xc1", b"\xff\xff"];
    let mut strings: Vec<Vec<u8>> = short.map(<[u8]>::to_vec).to_vec();
    // Around the length at which statistics shorten a string, also where no bound lies above it.
    for (byte, length) in
        [(b'a', STATS_PREFIX_BYTES - 1), (b'a', STATS_PREFIX_BYTES), (0xff, STATS_PREFIX_BYTES)]
    {
        strings.extend(["", "z", "😀"].map(|end| [&vec![byte; length], end.as_bytes()].concat()));
    }
    strings.into_iter().map(Cell::Bytes).collect()
}

pub fn cell(column: ColumnId) -> impl Strategy<Value = Cell> {
    select(match column {
        BOOLEAN => vec![Cell::Int(0), Cell::Int(1)],
        INT => integers(i32::MIN.into(), i32::MAX.into()),
        LONG => integers(i64::MIN.into(), i64::MAX.into()),
        FLOAT => floats(f32::from_bits(1).into(), f32::MAX.into()),
        DOUBLE => floats(f64::from_bits(1), f64::MAX),
        DECIMAL => integers(1 - 10i128.pow(38), 10i128.pow(38) - 1),
        _ => strings(),
    })
}

pub fn column() -> impl Strategy<Value = ColumnId> {
    BOOLEAN..=STRING
}

pub fn rows(most: usize) -> impl Strategy<Value = Vec<Row>> {
    let row: Vec<_> = (BOOLEAN..=STRING).map(|column| weighted(0.8, cell(column))).collect();
    vec(row, 1..=most)
}

pub fn columns(rows: &[Row]) -> Columns {
    let cells = |column: ColumnId| rows.iter().map(move |row| row[column as usize].as_ref());
    let int = |column| cells(column).map(|cell| cell?.value().as_int());
    let float = |column| {
        cells(column).map(|cell| if let Cell::Float(float) = cell? { Some(*float) } else { None })
    };
    let bytes =
        cells(STRING).map(|cell| if let Cell::Bytes(bytes) = cell? { Some(bytes) } else { None });
    let arrays: [ArrayRef; 7] = [
        Arc::new(int(BOOLEAN).map(|int| Some(int? == 1)).collect::<BooleanArray>()),
        Arc::new(int(INT).map(|int| Some(int? as i32)).collect::<Int32Array>()),
        Arc::new(int(LONG).map(|int| Some(int? as i64)).collect::<Int64Array>()),
        Arc::new(float(FLOAT).map(|float| Some(float? as f32)).collect::<Float32Array>()),
        Arc::new(float(DOUBLE).collect::<Float64Array>()),
        Arc::new(int(DECIMAL).collect::<Decimal128Array>()),
        Arc::new(bytes.collect::<BinaryArray>()),
    ];
    table(arrays)
}

/// An `INT` is compared with longs too, which lie beyond all that it can hold.
fn literal(column: ColumnId) -> impl Strategy<Value = Option<Literal>> {
    let wider = if column == INT { LONG } else { column };
    weighted(0.9, prop_oneof![cell(column), cell(wider)].prop_map(|cell| cell.literal()))
}

fn test_of(column: ColumnId) -> impl Strategy<Value = Filter> {
    use Comparison::*;
    let comparison = select(vec![Less, AtMost, Equal, AtLeast, Greater]);
    prop_oneof![
        5 => (comparison, literal(column))
            .prop_map(move |(comparison, literal)| Filter::Compare(column, comparison, literal)),
        2 => vec(literal(column), 1..5).prop_map(move |list| Filter::In(column, list)),
        1 => literal(column).prop_map(move |literal| Filter::NullSafeEqual(column, literal)),
        1 => Just(Filter::IsNull(column)),
    ]
}

/// Filters with `extra` among their simplest terms.
pub fn filter_with(extra: Filter) -> impl Strategy<Value = Filter> {
    let simple = prop_oneof![
        12 => column().prop_flat_map(test_of),
        2 => cell(STRING).prop_map(|prefix| Filter::StartsWith(STRING, prefix.value())),
        1 => Just(extra),
    ];
    simple.prop_recursive(3, 8, 3, |inner| {
        prop_oneof![
            vec(inner.clone(), 1..4).prop_map(Filter::And),
            vec(inner.clone(), 1..4).prop_map(Filter::Or),
            inner.prop_map(|inner| Filter::Not(Box::new(inner))),
        ]
    })
}

pub fn filter() -> impl Strategy<Value = Filter> {
    any::<bool>().prop_flat_map(|constant| filter_with(Filter::Constant(constant)))
}

pub fn side() -> impl Strategy<Value = Side> {
    select(vec![Side::Left, Side::Right])
}

/// A cut at a value, or just above one as `<=` makes it.
pub fn cut_on(column: ColumnId) -> impl Strategy<Value = Cut> {
    let edge = (cell(column), any::<bool>())
        .prop_map(|(cell, above)| if above { cell.value().successor() } else { cell.value() });
    (weighted(0.9, edge), side()).prop_map(move |(below, nulls)| Cut::Range {
        column,
        below,
        nulls,
    })
}

pub fn range_cut() -> impl Strategy<Value = Cut> {
    column().prop_flat_map(cut_on)
}

pub fn decided_cut() -> impl Strategy<Value = Cut> {
    let boxes = filter().prop_map(|filter| Cut::Boxes(filter.to_predicate().boxes()));
    prop_oneof![2 => range_cut(), 1 => boxes]
}

pub fn tree_of(cut: impl Strategy<Value = Cut> + 'static) -> impl Strategy<Value = Node<()>> {
    let cut = cut.boxed();
    Just(Node::Leaf(())).prop_recursive(5, 48, 2, move |child| {
        (cut.clone(), child.clone(), child)
            .prop_map(|(cut, left, right)| Node::split(cut, left, right))
    })
}

pub fn tree() -> impl Strategy<Value = Node<()>> {
    tree_of(prop_oneof![9 => decided_cut(), 1 => Just(Cut::Even)])
}
