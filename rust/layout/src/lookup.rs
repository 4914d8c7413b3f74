//! From predicates to a tree's leaves, and from leaves to predicates.

use std::rc::Rc;

use crate::{ColumnId, Cut, Node, Predicate, Side, Verdict, Zone};

impl<L> Node<L> {
    /// The leaves that the cuts above them do not rule out, from left to right.
    pub fn lookup(&self, predicate: &Predicate) -> Vec<&L> {
        let mut found = Vec::new();
        self.descend(predicate, &mut Vec::new(), &mut found);
        found
    }

    fn descend<'a>(
        &'a self,
        predicate: &Predicate,
        path: &mut Vec<(&'a Cut, Side)>,
        found: &mut Vec<&'a L>,
    ) {
        let verdict = predicate.verdict(&|column| {
            let mut zone = Zone::anything();
            path.iter().for_each(|(cut, side)| cut.narrow(*side, column, &mut zone));
            zone
        });
        match (verdict, self) {
            (Verdict::NoRow, _) => {}
            (Verdict::SomeRows, Self::Split(cut, left, right)) => {
                for (side, child) in [(Side::Left, left), (Side::Right, right)] {
                    if cut.admits(side, predicate) {
                        path.push((cut, side));
                        child.descend(predicate, path, found);
                        path.pop();
                    }
                }
            }
            _ => found.extend(self.leaves()),
        }
    }

    /// Each leaf from left to right, with what the boxes above it leave of a predicate. That holds
    /// for every matching row of the leaf, so its statistics need only rule that much out.
    pub fn narrowed(&self, predicate: &Rc<Predicate>) -> Vec<(&L, Rc<Predicate>)> {
        let (mut leaves, mut pending) = (Vec::new(), vec![(self, predicate.clone())]);
        while let Some((node, predicate)) = pending.pop() {
            match node {
                Self::Leaf(leaf) => leaves.push((leaf, predicate)),
                Self::Split(Cut::Boxes(boxes), left, right) => pending.extend([
                    (&**right, Rc::new(predicate.outside(boxes))),
                    (&**left, Rc::new(predicate.inside(boxes))),
                ]),
                Self::Split(_, left, right) => {
                    pending.extend([(&**right, predicate.clone()), (&**left, predicate)]);
                }
            }
        }
        leaves
    }

    /// Each leaf from left to right, with the rows of `region` that the cuts allow it. Cuts on
    /// columns that are not `known` allow any.
    pub fn regions(
        &self,
        region: &Predicate,
        known: &impl Fn(ColumnId) -> bool,
    ) -> Vec<(&L, Predicate)> {
        let (cut, left, right) = match self {
            Self::Leaf(leaf) => return vec![(leaf, region.clone())],
            Self::Split(cut, left, right) => (cut, left, right),
        };
        let goes_left = cut.goes_left().filter(|_| cut.is_decided_by(known));
        let goes_right = goes_left.as_ref().map(Predicate::complement);
        let narrowed =
            |side: Option<Predicate>| Predicate::and(side.into_iter().chain([region.clone()]));
        let mut regions = left.regions(&narrowed(goes_left), known);
        regions.extend(right.regions(&narrowed(goes_right), known));
        regions
    }

    /// The cells, from left to right: the smallest subtrees whose rows can be told from all others
    /// by their values in the `known` columns. Most are single leaves.
    pub fn cells(&self, known: &impl Fn(ColumnId) -> bool) -> Vec<&Self> {
        match self {
            Self::Split(cut, left, right) if cut.is_decided_by(known) => {
                [left.cells(known), right.cells(known)].concat()
            }
            _ => vec![self],
        }
    }

    /// Of the tree's rows, those that match what `of_cell` gives for their cell, which it gets from
    /// left to right.
    pub fn select<'a>(
        &'a self,
        known: &impl Fn(ColumnId) -> bool,
        of_cell: &mut impl FnMut(&'a Self) -> Predicate,
    ) -> Predicate {
        let Self::Split(cut, left, right) = self else {
            return of_cell(self);
        };
        let Some(goes_left) = cut.goes_left().filter(|_| cut.is_decided_by(known)) else {
            return of_cell(self);
        };
        let (left, right) = (left.select(known, of_cell), right.select(known, of_cell));
        if left == right {
            return left;
        }
        let right = Predicate::and([goes_left.complement(), right]);
        Predicate::or([Predicate::and([goes_left, left]), right])
    }
}
