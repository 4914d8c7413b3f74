//! Boxes, cells and descriptors lose no row, whatever the values.

use std::collections::BTreeMap;
use std::rc::Rc;

use amoeba_layout::build::{Builder, Wishes, widen};
use amoeba_layout::{ColumnId, Columns, Predicate, Rect, clusters, route};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::arbitrary::{self, STRING, columns, seeded};
use crate::data::{census, ints, routed, rows_in, sizes, table, uniform};
use crate::oracle::passes;

fn matching(columns: &Columns, predicate: &Predicate) -> Vec<u32> {
    columns.matches(predicate).unwrap().set_indices_u32().collect()
}

#[test]
fn rows_that_fill_their_box_get_no_descriptor_and_clusters_get_a_box_each() {
    assert!(clusters(&uniform(4, 5000)).is_none());
    let corners = |place: i64| ints((0..3000).map(move |row| row % 3 * 1000 * place + row % 97));
    let columns = table([corners(1), corners(-1)]);
    for cluster in routed(&clusters(&columns).unwrap(), &columns).leaves() {
        assert!(cluster.iter().all(|row| row % 3 == cluster[0] % 3));
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_predicates_boxes_hold_its_rows(rows in arbitrary::rows(32), filter in arbitrary::filter()) {
        let inside = columns(&rows).matches(&Rect::union(&filter.to_predicate().boxes())).unwrap();
        prop_assert_eq!(inside.iter().collect::<Vec<_>>(), passes(&filter, &rows));
    }

    #[test]
    fn a_predicate_within_boxes_matches_no_row_outside_them(
        rows in arbitrary::rows(32),
        [filter, other] in [arbitrary::filter(), arbitrary::filter()],
    ) {
        let (predicate, boxes) = (filter.to_predicate(), other.to_predicate().boxes());
        let both = Predicate::and([predicate.clone(), other.to_predicate()]);
        for predicate in [predicate, both].into_iter().filter(|one| one.is_within(&boxes)) {
            let outside = Predicate::and([predicate, Rect::union(&boxes).complement()]);
            prop_assert_eq!(matching(&columns(&rows), &outside), [0u32; 0]);
        }
    }

    #[test]
    fn what_boxes_leave_of_a_predicate_matches_the_same_rows_of_each_leaf_on_no_other_column(
        rows in arbitrary::rows(32),
        tree in arbitrary::tree(),
        filter in arbitrary::filter(),
    ) {
        let (columns, predicate) = (columns(&rows), Rc::new(filter.to_predicate()));
        let expected = passes(&filter, &rows);
        for (leaf, left) in routed(&tree, &columns).narrowed(&predicate) {
            let matches = columns.matches(&left).unwrap();
            prop_assert!(leaf.iter().all(|&row| matches.value(row as usize) == expected[row as usize]));
            prop_assert!(left.columns().is_subset(&predicate.columns()));
        }
    }

    #[test]
    fn the_predicate_of_some_cells_matches_exactly_their_rows(
        rows in arbitrary::rows(32),
        tree in arbitrary::tree(),
        chosen: u64,
    ) {
        let (columns, known) = (columns(&rows), |column: ColumnId| column != STRING);
        let (tree, mut expected, mut turn) = (routed(&tree, &columns), Vec::new(), 0);
        let predicate = tree.select(&known, &mut |cell| {
            turn += 1;
            let is_chosen = chosen.rotate_left(turn) % 2 == 1;
            expected.extend(rows_in(cell).into_iter().filter(|_| is_chosen));
            Predicate::constant(is_chosen)
        });
        expected.sort_unstable();
        prop_assert_eq!(matching(&columns, &predicate), expected);
        prop_assert_eq!(tree.cells(&known).len(), turn as usize);
        prop_assert!(!predicate.columns().contains(&STRING));
    }

    #[test]
    fn a_widened_query_keeps_its_rows(
        rows in arbitrary::rows(32),
        filter in arbitrary::filter(),
        drift in proptest::option::of(0.0..1.0),
    ) {
        let (columns, predicate) = (columns(&rows), filter.to_predicate());
        let wider = widen(&census(&columns), &[&predicate], drift).remove(0);
        prop_assert_eq!(matching(&columns, &Predicate::and([predicate, wider.complement()])), [0u32; 0]);
    }

    #[test]
    fn every_copy_of_a_layout_takes_just_its_rows(
        rows in arbitrary::rows(64),
        filters in vec(arbitrary::filter(), 1..5),
        replicas in 1..4usize,
    ) {
        let (columns, weights) = (columns(&rows), BTreeMap::new());
        let (sample, predicates) = (census(&columns), Vec::from_iter(filters.iter().map(|f| f.to_predicate())));
        let demands: Vec<_> = predicates.iter().map(|predicate| (predicate, 1.0)).collect();
        let builder = Builder { sample: &sample, sizes: sizes(4, 16), weights: &weights, drift: None };
        let layout = builder.lay_out(&demands, Wishes { is_stated: true, replicas, span_rows: 32, redundancy: 1.0, parts: None });
        prop_assert_eq!(layout.replicas(), replicas);
        for (copy, tree) in layout.copies.iter().zip(layout.routes()) {
            let routing = route(&tree, &columns).unwrap();
            let placed = routing.groups().filter(|(bucket, _)| bucket.is_some());
            let mut taken: Vec<u32> = placed.flat_map(|(_, rows)| rows).copied().collect();
            taken.sort_unstable();
            let within = copy.within.as_deref().map_or(Predicate::constant(true), Rect::union);
            prop_assert_eq!(taken, matching(&columns, &within));
        }
    }
}
