//! Awkward columns still give balanced buckets. Trees are built from a sample and judged on all.

use std::collections::BTreeMap;

use amoeba_layout::build::Builder;
use amoeba_layout::{Columns, Node, Predicate, Sample, ValueSet};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::data::*;

const ROWS: usize = 32_000;
const BLOCK_ROWS: usize = 500;
const BUCKET_ROWS: usize = 2000;

/// Draws rows, builds a tree from a quarter of them, and checks the buckets that all of them fill.
/// Returns the blocks.
fn assert_balanced<const N: usize>(draw: fn(&mut SmallRng) -> [Option<i64>; N]) -> Node<Vec<u32>> {
    let mut random = SmallRng::seed_from_u64(3);
    let rows: Vec<_> = (0..ROWS).map(|_| draw(&mut random)).collect();
    let columns = |rows: &[[Option<i64>; N]]| -> Columns {
        table((0..N).map(|column| ints(rows.iter().map(|row| row[column]))))
    };
    let sample = Sample::new(columns(&rows[..ROWS / 4]), ROWS as u64);
    let sizes = sizes(BLOCK_ROWS as u64, BUCKET_ROWS as u64);
    let builder = Builder { sample: &sample, sizes, weights: &BTreeMap::new(), drift: None };
    let tree = builder.build(sample.all_rows(), &[]);

    let buckets: Vec<usize> =
        routed(&builder.shape(&tree), &columns(&rows)).leaves().map(Vec::len).collect();
    let allowed = BLOCK_ROWS / 8..=BUCKET_ROWS * 5 / 4;
    assert!(buckets.iter().all(|rows| allowed.contains(rows)), "{buckets:?}");
    assert!(buckets.len() <= 5 * ROWS / BUCKET_ROWS / 2, "too many buckets: {buckets:?}");
    routed(&tree, &columns(&rows))
}

fn any(random: &mut SmallRng) -> Option<i64> {
    Some(random.random_range(0..1_000_000))
}

#[test]
fn a_constant_column_is_passed_over() {
    let tree = assert_balanced(|random| [Some(7), any(random), None]);
    assert_eq!(allocations(&tree).into_keys().collect::<Vec<_>>(), [B]);
}

#[test]
fn identical_rows_are_divided_without_a_column() {
    assert!(allocations(&assert_balanced(|_| [Some(7), None])).is_empty());
}

#[test]
fn a_mostly_null_column_has_its_values_set_apart() {
    let tree = assert_balanced(|random| [any(random).filter(|_| random.random_bool(0.1))]);
    let not_null = Predicate::is_in(A, ValueSet::range(None, None));
    assert!(share_read(&tree, &not_null) < 0.12);
}

#[test]
fn a_mostly_null_column_does_not_unbalance_the_cuts_of_others() {
    let tree =
        assert_balanced(|random| [any(random).filter(|_| random.random_bool(0.02)), any(random)]);
    assert!(tree.leaves().all(|rows| rows.len() <= 2 * BLOCK_ROWS));
}

#[test]
fn columns_of_few_values_are_cut_as_far_as_they_go() {
    let tree = assert_balanced(|random| [2, 3].map(|values| Some(random.random_range(0..values))));
    let one_pair = Predicate::and([between(A, 1, 2), between(B, 1, 2)]);
    assert!(share_read(&tree, &one_pair) < 0.2);
}

#[test]
fn a_long_tail_is_cut_by_rank_and_not_by_range() {
    let tree = assert_balanced(|random| [Some(random.random_range(10.0..40.0f64).exp() as i64)]);
    assert!(tree.leaves().all(|rows| rows.len() <= 2 * BLOCK_ROWS));
}

#[test]
fn one_very_common_value_does_not_make_one_huge_bucket() {
    let tree = assert_balanced(|random| {
        [if random.random_bool(0.7) { Some(500_000) } else { any(random) }]
    });
    assert!(share_read(&tree, &between(A, 1000, 1001)) < 0.05);
}

#[test]
fn correlated_columns_leave_no_block_empty() {
    let tree = assert_balanced(|random| {
        let zip = random.random_range(0..100_000);
        [zip, zip / 2000, -zip, zip + random.random_range(0..50)].map(Some)
    });
    let allowed = BLOCK_ROWS / 8..=2 * BLOCK_ROWS;
    assert!(tree.leaves().all(|rows| allowed.contains(&rows.len())));
}
