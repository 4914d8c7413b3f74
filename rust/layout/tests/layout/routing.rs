//! Routing sends each row to one leaf: the one that its values lead to.

use amoeba_layout::{Cut, Mismatch, Node, Rect, Side, route};
use proptest::prelude::*;

use crate::arbitrary::{self, columns, seeded};
use crate::data::{A, B, census, ints, leaf, routed, rows_in, table, twig};
use crate::oracle::{Cell, Row};

fn walk(tree: &Node<usize>, row: &Row) -> usize {
    match tree {
        Node::Leaf(leaf) => *leaf,
        Node::Split(Cut::Range { column, below, nulls }, left, right) => {
            let goes_left = match &row[*column as usize] {
                None => *nulls == Side::Left,
                Some(cell) => below.as_ref().is_some_and(|below| cell.value() < *below),
            };
            walk(if goes_left { left } else { right }, row)
        }
        Node::Split(Cut::Boxes(boxes), left, right) => {
            let value = |column: &u32| row[*column as usize].as_ref().map(Cell::value);
            let holds =
                |rect: &Rect| rect.0.iter().all(|(id, set)| set.contains(value(id).as_ref()));
            walk(if boxes.iter().any(holds) { left } else { right }, row)
        }
        Node::Split(Cut::Even, ..) => panic!("no value decides an even cut"),
    }
}

#[test]
fn an_even_cut_sends_half_of_a_batch_each_way() {
    let tree = routed(&Node::split(Cut::Even, leaf(), leaf()), &table([ints([7; 10])]));
    assert_eq!(tree.leaves().map(Vec::len).collect::<Vec<_>>(), [5, 5]);
}

#[test]
fn a_cut_that_does_not_fit_its_column_is_an_error() {
    let columns = table([ints([1, 2])]);
    assert!(matches!(route(&twig(B, 1), &columns), Err(Mismatch(B))));
    let on_text = Node::split(Cut::at(A, "m"), leaf(), leaf());
    assert!(matches!(route(&on_text, &columns), Err(Mismatch(A))));
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn each_row_is_in_exactly_one_run(rows in arbitrary::rows(40), tree in arbitrary::tree()) {
        let (tree, columns) = (tree.numbered(), columns(&rows));
        prop_assert_eq!(rows_in(&routed(&tree, &columns)), census(&columns).all_rows());

        let routing = route(&tree, &columns).unwrap();
        prop_assert!(routing.runs.is_sorted_by(|a, b| a.0 < b.0 && a.1.end == b.1.start));
        for (_, run) in routing.runs {
            prop_assert!(!run.is_empty() && routing.order[run].is_sorted());
        }
    }

    #[test]
    fn a_row_reaches_the_leaf_that_its_values_lead_to(
        rows in arbitrary::rows(40),
        tree in arbitrary::tree_of(arbitrary::decided_cut()),
    ) {
        let numbered = tree.numbered();
        for (leaf, reached) in routed(&tree, &columns(&rows)).leaves().enumerate() {
            for &row in reached {
                prop_assert_eq!(walk(&numbered, &rows[row as usize]), leaf);
            }
        }
    }

    #[test]
    fn sampled_rows_go_where_the_real_ones_do(
        rows in arbitrary::rows(40),
        tree in arbitrary::tree_of(arbitrary::decided_cut()),
    ) {
        let sample = census(&columns(&rows));
        prop_assert_eq!(sample.fill(&tree, sample.all_rows()), routed(&tree, &columns(&rows)));
    }
}
