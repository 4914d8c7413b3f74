//! The upfront partitioner on the examples of section 3.

use std::collections::BTreeMap;

use amoeba_layout::build::{Builder, Wishes};
use amoeba_layout::{Cut, Node};

use crate::data::*;

const D1: [i64; 12] = [1, 1, 1, 2, 2, 2, 3, 4, 5, 6, 7, 8];

fn parts_of_d1(tree: &Node<Vec<u32>>) -> Vec<Vec<i64>> {
    tree.leaves().map(|rows| rows.iter().map(|&row| D1[row as usize]).collect()).collect()
}

#[test]
fn medians_divide_skewed_values_evenly() {
    let tree = upfront(&table([ints(D1)]), sizes(3, 3), &[]);
    assert_eq!(parts_of_d1(&tree), [[1, 1, 1], [2, 2, 2], [3, 4, 5], [6, 7, 8]]);
}

#[test]
fn cuts_at_equal_steps_of_the_domain_divide_the_same_values_unevenly() {
    let tree = routed(&Node::split(Cut::at(A, 5), twig(A, 3), twig(A, 7)), &table([ints(D1)]));
    assert_eq!(parts_of_d1(&tree), [&[1, 1, 1, 2, 2, 2][..], &[3, 4], &[5, 6], &[7, 8]]);
}

#[test]
fn the_tree_of_figure_3_has_the_allocations_that_the_paper_gives() {
    let left = Node::split(Cut::at(B, 2), twig(D, 2), twig(D, 2));
    let right = Node::split(Cut::at(C, 2), twig(B, 2), twig(D, 2));
    let sample = census(&grid(4, 4));
    let tree = sample.fill(&Node::split(Cut::at(A, 2), left, right), sample.all_rows());
    assert_eq!(allocations(&tree), BTreeMap::from([(A, 2.0), (B, 1.5), (C, 1.0), (D, 1.5)]));
}

#[test]
fn eight_buckets_give_each_of_three_columns_an_allocation_of_two() {
    let tree = upfront(&grid(3, 8), sizes(64, 64), &[]);
    assert_eq!(tree.leaves().map(Vec::len).collect::<Vec<_>>(), [64; 8]);
    assert_eq!(allocations(&tree), BTreeMap::from([(A, 2.0), (B, 2.0), (C, 2.0)]));
}

#[test]
fn heterogeneous_branching_cuts_more_columns_than_the_tree_has_levels() {
    let tree = upfront(&uniform(12, 4096), sizes(64, 64), &[]);
    assert_eq!(tree.depth(), 6);
    for column in 0..12 {
        let read = share_read(&tree, &between(column, 100, 101));
        assert!(read <= 0.85, "a lookup on column {column} reads {read} of the rows");
    }
}

#[test]
fn allocation_follows_the_weights() {
    let got = allocations(&upfront(&uniform(2, 4096), sizes(16, 16), &[(A, 12.0), (B, 4.0)]));
    assert!((got[&A] - 12.0).abs() <= 0.5 && (got[&B] - 4.0).abs() <= 0.5, "{got:?}");
}

#[test]
fn a_column_of_weight_zero_is_not_cut_even_for_a_workload() {
    let (sample, weights) = (census(&uniform(3, 1024)), BTreeMap::from([(B, 0.0)]));
    let builder = Builder { sample: &sample, sizes: sizes(16, 16), weights: &weights, drift: None };
    let tree = builder.build(sample.all_rows(), &[(&under(B, 100), 1.0)]);
    assert_eq!(allocations(&tree).into_keys().collect::<Vec<_>>(), [A, C]);
}

#[test]
fn a_known_workload_is_fenced_off_and_blocks_still_get_their_size() {
    let (sample, wanted) = (census(&uniform(4, 4096)), between(C, 1000, 1200));
    let builder =
        Builder { sample: &sample, sizes: sizes(32, 32), weights: &BTreeMap::new(), drift: None };
    let tree = builder.build(sample.all_rows(), &[(&wanted, 1.0), (&under(D, 2000), 1.0)]);
    assert!(share_read(&tree, &wanted) <= 0.07, "{}", share_read(&tree, &wanted));
    assert!(tree.leaves().all(|rows| rows.len() <= 32));
}

#[test]
fn a_bucket_is_the_largest_subtree_that_fits() {
    let sample = census(&uniform(3, 1024));
    let builder =
        Builder { sample: &sample, sizes: sizes(16, 200), weights: &BTreeMap::new(), drift: None };
    let tree = builder.build(sample.all_rows(), &[]);
    let shape = builder.shape(&tree);
    assert_eq!(shape.leaves().map(|bucket| bucket.leaves().count()).collect::<Vec<_>>(), [8; 8]);
    assert_eq!(shape.graft(&mut Node::clone), tree.map(&mut |_| ()));
}

#[test]
fn no_rows_make_one_empty_leaf() {
    assert_eq!(upfront(&uniform(2, 0), sizes(16, 16), &[]), Node::Leaf(Vec::new()));
}

/// Section 3.6.
#[test]
fn replicas_are_cut_on_different_columns_and_correlated_ones_stay_together() {
    let mut columns = uniform(5, 4096);
    columns.arrays.insert(5, columns.arrays[&B].clone());
    let (sample, weights) = (census(&columns), BTreeMap::new());
    let builder =
        Builder { sample: &sample, sizes: sizes(64, 4096), weights: &weights, drift: None };
    let wishes =
        Wishes { is_stated: false, replicas: 3, span_rows: 4096, redundancy: 0.0, parts: None };
    let layout = builder.lay_out(&[], wishes);
    let cut: Vec<Vec<_>> = layout.buckets().map(|tree| Vec::from_iter(tree.columns())).collect();
    assert_eq!(cut, [[B, 5], [A, D], [C, 4]]);
}
