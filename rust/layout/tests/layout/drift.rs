//! Widening queries by their drift, and the trees built for them. Figures are the PAW paper's.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use amoeba_layout::adapt::Method;
use amoeba_layout::build::{Builder, Fit, widen};
use amoeba_layout::{
    ColumnStats, Columns, Cut, Filter, Node, Predicate, Stats, Value, ValueSet, Verdict,
};
use arrow_array::{ArrayRef, BinaryArray, Float64Array, Int64Array};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::data::{A, B, C, between, census, ints, routed, sizes, table, under, uniform};
use crate::model_table::ModelTable;

const ROWS: i64 = 20_000;
const BLOCK_ROWS: u64 = 200;

fn widened(columns: &Columns, queries: &[Predicate], drift: Option<f64>) -> Vec<Predicate> {
    widen(&census(columns), &Vec::from_iter(queries), drift)
}

fn span(from: impl Into<Value>, to: impl Into<Value>) -> Predicate {
    Predicate::is_in(A, ValueSet::range(Some(from.into()), Some(to.into())))
}

fn built(columns: &Columns, fit: Fit, queries: &[Predicate], drift: f64) -> Node<Vec<u32>> {
    let (sample, weights) = (census(columns), BTreeMap::new());
    let sizes = sizes(BLOCK_ROWS, 4000);
    let demands: Vec<_> = queries.iter().map(|query| (query, 1.0)).collect();
    let builder = Builder { sample: &sample, sizes, weights: &weights, drift: Some(drift) };
    routed(&builder.build_as(fit, sample.all_rows(), &demands), columns)
}

/// By the mean query, as a scan prunes: by the boxes above a block and by its statistics.
fn rows_read(tree: &Node<Vec<u32>>, columns: &Columns, queries: &[Predicate]) -> f64 {
    let stats = tree.map(&mut |rows| {
        let of = |(id, array): (_, &ArrayRef)| {
            let values: &Int64Array = array.as_any().downcast_ref().unwrap();
            (id, ColumnStats::exact(&ints(rows.iter().map(|&row| values.value(row as usize)))))
        };
        let columns = columns.arrays.iter().map(|(id, array)| of((*id, array))).collect();
        Stats { rows: rows.len() as u64, columns }
    });
    let read = |query: &Predicate| {
        let blocks = stats.narrowed(&Rc::new(query.clone())).into_iter();
        let met =
            blocks.filter(|(block, left)| left.verdict(&|id| block.zone(id)) != Verdict::NoRow);
        met.map(|(block, _)| block.rows).sum::<u64>()
    };
    queries.iter().map(read).sum::<u64>() as f64 / queries.len() as f64
}

/// Cubes of 6% a side around centres that depend on `seed`, each edge moved by up to `drift`.
fn cubes(count: usize, seed: u64, (drift, turn): (i64, u64)) -> Vec<Predicate> {
    let (mut centres, mut moves) = (SmallRng::seed_from_u64(seed), SmallRng::seed_from_u64(turn));
    let mut side = |column| {
        let centre = centres.random_range(0..ROWS);
        let [from, to] = [-600, 600].map(|end| centre + end + moves.random_range(-drift..=drift));
        between(column, from, to)
    };
    (0..count).map(|_| Predicate::and([A, B, C].map(&mut side))).collect()
}

fn has_boxes<L>(tree: &Node<L>) -> bool {
    tree.nodes().any(|node| matches!(node.cut(), Some(Cut::Boxes(_))))
}

#[test]
fn each_edge_moves_by_a_share_of_its_columns_range_whatever_the_unit() {
    let columns = table([ints(0..=1000), ints((0..=1000).map(|n| 7_000_000 + n * 1000))]);
    let query = Predicate::and([between(A, 100, 200), between(B, 7_100_000, 7_200_000)]);
    let expected = Predicate::and([between(A, 90, 210), between(B, 7_090_000, 7_210_000)]);
    assert_eq!(widened(&columns, &[query], Some(0.01)), [expected]);
}

#[test]
fn floats_move_by_their_values_and_nan_and_infinity_stretch_no_range() {
    let values = (-500..=500).map(f64::from).chain([f64::NAN, f64::INFINITY]);
    let columns = table([Arc::new(Float64Array::from_iter_values(values)) as _]);
    let range = |from, to| span(Value::from_float(from), Value::from_float(to));
    let queries = [range(-1.0, 2.5), range(100.0, f64::INFINITY)];
    let expected = [range(-11.0, 12.5), range(90.0, f64::INFINITY)];
    assert_eq!(widened(&columns, &queries, Some(0.01)), expected);
}

#[test]
fn one_far_value_does_not_make_a_small_share_large() {
    let columns = table([ints((0..1000).chain([3_000_000]))]);
    let wider = widened(&columns, &[between(A, 500, 510)], Some(0.01));
    assert!(wider[0].is_within(&between(A, 460, 550).boxes()), "{wider:?}");
}

#[test]
fn an_open_end_stays_open_and_null_stays_as_it_was() {
    let null = Filter::IsNull(A).to_predicate();
    let queries = [under(A, 100), under(A, 100).complement(), null.clone()];
    let expected = [under(A, 110), under(A, 90).complement(), null];
    assert_eq!(widened(&table([ints(0..=1000)]), &queries, Some(0.01)), expected);
}

#[test]
fn the_values_of_a_list_move_each_on_its_own_and_merge_where_they_meet() {
    let list = Predicate::or([100, 110, 500].map(|value| between(A, value, value + 1)));
    let expected = Predicate::or([between(A, 90, 121), between(A, 490, 511)]);
    assert_eq!(widened(&table([ints(0..=1000)]), &[list], Some(0.01)), [expected]);
}

#[test]
fn a_range_of_strings_moves_by_rank_and_a_single_string_does_not_move() {
    let names = BinaryArray::from_iter_values((0..1000).map(|n| format!("n{n:03}")));
    let label = span("n500", Value::from("n500").successor());
    let wider =
        widened(&table([Arc::new(names) as _]), &[span("n100", "n200"), label.clone()], Some(0.01));
    assert_eq!(wider, [span("n090", "n210"), label]);
}

#[test]
fn drift_is_estimated_for_each_column_from_queries_that_recur() {
    let columns = table([ints(0..=1000), ints(0..=1000)]);
    let query =
        |at, moved| Predicate::and([between(A, at + moved, at + 50), between(B, at, at + 50)]);
    let history = [
        query(100, 0),
        query(400, 0),
        query(700, 0),
        query(100, 30),
        query(400, -20),
        query(700, 5),
    ];
    let expected = Predicate::and([between(A, 70, 180), between(B, 100, 150)]);
    assert_eq!(widened(&columns, &history, None)[0], expected);
}

#[test]
fn queries_that_are_far_apart_are_not_taken_for_drift() {
    let history = [100, 300, 500, 700].map(|at| between(A, at, at + 50));
    assert_eq!(widened(&table([ints(0..=1000)]), &history, None)[0], between(A, 90, 160));
}

/// Figures 6 to 8.
#[test]
fn each_small_query_gets_one_block_of_the_least_size_that_holds_it_after_drifting() {
    let (columns, history) = (uniform(3, ROWS), cubes(20, 1, (0, 0)));
    let tree = built(&columns, Fit::Drifting, &history, 0.01);
    assert!(has_boxes(&tree));
    for rows in tree.leaves() {
        assert!((BLOCK_ROWS / 2..=BLOCK_ROWS).contains(&(rows.len() as u64)), "{}", rows.len());
    }
    let future = cubes(20, 1, (200, 7));
    let drifting = rows_read(&tree, &columns, &future);
    assert!(drifting <= 1.1 * (BLOCK_ROWS / 2) as f64, "{drifting}");
    let exact = rows_read(&built(&columns, Fit::Exact, &history, 0.01), &columns, &future);
    assert!(exact > 1.3 * drifting, "{exact} and {drifting}");
}

#[test]
fn the_branches_of_an_or_and_the_values_of_a_list_each_get_a_box() {
    let columns = uniform(2, ROWS);
    let list = Predicate::or([1000, 9000, 17_000].map(|at| between(A, at, at + 1)));
    let corner = |at| Predicate::and([between(A, at, at + 500), between(B, at, at + 500)]);
    let queries =
        [Predicate::and([list, under(B, 900)]), Predicate::or([corner(4000), corner(13_000)])];
    let tree = built(&columns, Fit::Drifting, &queries, 0.002);
    assert!(matches!(tree.cut(), Some(Cut::Boxes(boxes)) if boxes.len() == 5), "{:?}", tree.cut());
    assert!(rows_read(&tree, &columns, &queries) <= 2.5 * 1.1 * (BLOCK_ROWS / 2) as f64);
}

/// Figure 9: the box around two crossing queries is the whole table.
#[test]
fn queries_that_cross_are_parted_by_range_cuts() {
    let (columns, queries) =
        (uniform(2, ROWS), [between(A, 9000, 11_000), between(B, 9000, 11_000)]);
    let tree = built(&columns, Fit::Drifting, &queries, 0.0);
    assert!(matches!(tree.cut(), Some(Cut::Range { .. })));
    assert!(rows_read(&tree, &columns, &queries) <= 2000.0 * 1.05);
}

/// Figure 22b.
#[test]
fn what_no_query_touches_is_cut_as_a_k_d_tree_would() {
    let (columns, unrelated) = (uniform(3, ROWS), cubes(200, 2, (0, 0)));
    let tree = built(&columns, Fit::Drifting, &cubes(20, 1, (0, 0)), 0.01);
    let k_d = rows_read(&built(&columns, Fit::Exact, &[], 0.0), &columns, &unrelated);
    assert!(rows_read(&tree, &columns, &unrelated) < 1.2 * k_d);
}

#[test]
fn adaptation_rebuilds_with_boxes_for_drifting_queries_and_goes_on_adapting_such_a_tree() {
    let columns = uniform(3, ROWS);
    let mut table = ModelTable::loaded(&columns, sizes(BLOCK_ROWS, ROWS as u64 / 8), &[]);
    let round = |table: &mut ModelTable, seed, turn| {
        cubes(12, seed, (150, turn)).iter().for_each(|query| table.record(query));
    };
    (0..60).for_each(|turn| round(&mut table, 1, turn));
    let steps = table.adapt();
    assert!(steps.iter().any(|step| step.method == Method::Rebuild(Fit::Drifting)), "{steps:?}");
    assert!(has_boxes(&table.blocks()));

    // The statistics of the remainder take in these queries, which read none of it.
    (60..130).for_each(|turn| round(&mut table, 1, turn));
    assert!(table.adapt().is_empty());

    let slab = [under(C, 300)];
    let before = rows_read(&table.blocks(), &columns, &slab);
    (0..200).for_each(|_| table.record(&slab[0]));
    assert!(!table.adapt().is_empty());
    assert!(rows_read(&table.blocks(), &columns, &slab) < before / 3.0);
}
