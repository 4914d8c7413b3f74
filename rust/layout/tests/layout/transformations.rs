//! Swap, pushup, rotate and rebuild (section 4.2) keep each row in exactly one leaf.

use std::collections::BTreeMap;

use amoeba_layout::adapt::{promote, swap};
use amoeba_layout::build::Builder;
use amoeba_layout::{Columns, Cut, Filter, Node, Side, route};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::arbitrary::{self, INT, LONG, columns, seeded};
use crate::data::*;
use crate::model_table::ModelTable;

fn contents(tree: &Node<usize>, columns: &Columns) -> BTreeMap<usize, Vec<u32>> {
    let routing = route(tree, columns).unwrap();
    routing.runs.into_iter().map(|(leaf, run)| (*leaf, routing.order[run].to_vec())).collect()
}

#[test]
fn swap_replaces_one_cut_and_keeps_those_around_it() {
    let tree = Node::split(Cut::at(A, 5), twig(B, 1), twig(C, 2));
    assert_eq!(
        swap(&tree, &[], &Cut::at(D, 9)),
        Node::split(Cut::at(D, 9), twig(B, 1), twig(C, 2))
    );
    assert_eq!(
        swap(&tree, &[Side::Right], &Cut::at(D, 9)),
        Node::split(Cut::at(A, 5), twig(B, 1), twig(D, 9))
    );
}

#[test]
fn pushup_lifts_a_cut_that_both_children_have() {
    let tree = Node::split(Cut::at(B, 7), twig(A, 2), twig(A, 2)).numbered();
    let pushed = promote(&tree, &Cut::at(A, 2));
    assert_eq!(pushed.map(&mut |_| ()), Node::split(Cut::at(A, 2), twig(B, 7), twig(B, 7)));
    assert_eq!(pushed.leaves().collect::<Vec<_>>(), [&0, &2, &1, &3]);
}

#[test]
fn rotate_lifts_a_cut_over_another_on_its_column_from_either_side() {
    let low_on_top = Node::split(Cut::at(A, 2), leaf(), twig(A, 5)).numbered();
    let high_on_top = Node::split(Cut::at(A, 5), twig(A, 2), leaf()).numbered();
    assert_eq!(promote(&high_on_top, &Cut::at(A, 2)), low_on_top);
    assert_eq!(promote(&low_on_top, &Cut::at(A, 5)), high_on_top);
}

#[test]
fn a_cut_stays_put_when_lifting_it_would_move_rows() {
    let other_column = Node::split(Cut::at(B, 7), twig(A, 2), twig(A, 3));
    assert_eq!(promote(&other_column, &Cut::at(A, 2)), other_column);

    let nulls_right = Cut::Range { column: A, below: Some(5.into()), nulls: Side::Right };
    let nulls_disagree = Node::split(nulls_right, twig(A, 2), leaf());
    assert_eq!(promote(&nulls_disagree, &Cut::at(A, 2)), nulls_disagree);
}

#[test]
fn figure_9_brings_a_cut_to_the_root_by_rewriting_half_of_the_leaves() {
    let (columns, new) = (grid(4, 8), Cut::at(A, 2));
    let untouched = Node::split(Cut::at(B, 7), twig(C, 4), twig(D, 4));
    let accessed = Node::split(Cut::at(C, 3), twig(D, 4), twig(D, 4));
    let before = Node::split(Cut::at(A, 5), accessed, untouched.clone());

    let swapped = swap(&before, &[Side::Left, Side::Left], &new);
    let swapped = swap(&swapped, &[Side::Left, Side::Right], &new);
    let after = promote(&swapped.numbered(), &new);

    let rest = Node::split(Cut::at(A, 5), twig(C, 3), untouched);
    assert_eq!(after.map(&mut |_| ()), Node::split(new, twig(C, 3), rest));
    let (old_rows, new_rows) = (contents(&before.numbered(), &columns), contents(&after, &columns));
    let rewritten: Vec<usize> = (0..8).filter(|leaf| old_rows[leaf] != new_rows[leaf]).collect();
    assert_eq!(rewritten, [0, 1, 2, 3]);
    assert_eq!(share_read(&routed(&after, &columns), &under(A, 2)), 0.25);
}

/// A tree that repeats a few cuts, so that pushups and rotations apply, and one of those cuts.
fn tree_with_repeats() -> impl Strategy<Value = (Node<()>, Cut)> {
    (vec(arbitrary::cut_on(INT), 2), arbitrary::cut_on(LONG)).prop_flat_map(|(mut cuts, other)| {
        cuts.push(other);
        (arbitrary::tree_of(select(cuts.clone())), select(cuts))
    })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn swap_keeps_each_row_in_one_leaf_and_moves_none_outside_its_subtree(
        rows in arbitrary::rows(40),
        (top, left, right) in (arbitrary::range_cut(), arbitrary::tree(), arbitrary::tree()),
        path in vec(arbitrary::side(), 0..3),
        cut in arbitrary::range_cut(),
    ) {
        let (columns, outside) = (columns(&rows), left.leaves().count());
        let tree = Node::split(top, left, right);
        let path = [&[Side::Right], &path[..]].concat();
        let (before, after) = (routed(&tree, &columns), routed(&swap(&tree, &path, &cut), &columns));
        prop_assert_eq!(rows_in(&after), census(&columns).all_rows());
        prop_assert!(after.leaves().take(outside).eq(before.leaves().take(outside)));
    }

    #[test]
    fn promote_keeps_each_row_in_the_same_leaf(
        rows in arbitrary::rows(40),
        (tree, cut) in tree_with_repeats(),
    ) {
        let (tree, columns) = (tree.numbered(), columns(&rows));
        let promoted = promote(&tree, &cut);
        let mut leaves: Vec<&usize> = promoted.leaves().collect();
        leaves.sort();
        prop_assert_eq!(leaves, tree.leaves().collect::<Vec<_>>());
        prop_assert_eq!(contents(&promoted, &columns), contents(&tree, &columns));
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn rebuild_puts_each_row_in_the_one_leaf_that_routing_sends_it_to(
        rows in arbitrary::rows(120),
        filters in vec(arbitrary::filter(), 0..5),
        block_rows in 1..20u64,
    ) {
        let (columns, weights) = (columns(&rows), BTreeMap::new());
        let sample = census(&columns);
        let predicates: Vec<_> = filters.iter().map(Filter::to_predicate).collect();
        let demands: Vec<_> = predicates.iter().map(|predicate| (predicate, 1.0)).collect();
        // Buckets are so large that no even cut is needed.
        let builder = Builder { sample: &sample, sizes: sizes(block_rows, 1000), weights: &weights, drift: None };
        let tree = builder.build(sample.all_rows(), &demands);
        prop_assert_eq!(rows_in(&tree), sample.all_rows());
        prop_assert!(tree.leaves().all(|rows| !rows.is_empty()));
        prop_assert_eq!(routed(&tree, &columns), tree);
    }

    #[test]
    fn the_shapes_from_a_search_keep_each_row_in_one_leaf_where_lookups_find_it(
        rows in arbitrary::rows(100),
        filters in vec(arbitrary::filter(), 1..4),
    ) {
        let columns = columns(&rows);
        let mut table = ModelTable::loaded(&columns, sizes(8, 24), &[]);
        table.model.rewrite.per_row = 0.1;
        for predicate in filters.iter().cycle().take(8).map(Filter::to_predicate) {
            let steps = table.run(&predicate);
            prop_assert!(steps.is_sorted_by(|a, b| a.buckets.end <= b.buckets.start));
            prop_assert!(steps.iter().all(|step| step.saved > step.cost));

            let blocks = table.blocks();
            prop_assert_eq!(rows_in(&blocks), census(&columns).all_rows());
            let found = blocks.lookup(&predicate);
            for row in columns.matches(&predicate).unwrap().set_indices() {
                prop_assert!(found.iter().any(|leaf| leaf.contains(&(row as u32))), "row {row}");
            }
        }
    }
}
