//! All the trees of one write: its replicas, and its redundant partitions.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Builder, Demand, Fit, Shape, replicas};
use crate::{ColumnId, Cut, Node, Rect, Side};

/// What is wanted of a layout, beside its sizes.
#[derive(Clone, Copy, Debug)]
pub struct Wishes {
    /// Whether a user has said what the queries will roughly be. Otherwise they are only past ones.
    pub is_stated: bool,
    pub replicas: usize,
    /// Replicas differ only within spans of so many rows, which bounds an edit and a repair.
    pub span_rows: u64,
    /// The rows that redundant partitions may hold, as a share of all.
    pub redundancy: f64,
    /// For a hash split: the sample's column with each row's part or NULL, and how many parts there are.
    pub parts: Option<(ColumnId, u32)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    /// The cuts that all copies have in common. Each leaf is a span, with its part of a hash split.
    pub spans: Node<Option<u32>>,
    /// The replicas, and then the redundant partitions with the most useful first.
    pub copies: Vec<CopyShape>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CopyShape {
    /// The rows of a redundant partition. `None` for a replica, which has all.
    pub within: Option<Vec<Rect>>,
    /// A replica's own columns, if there are several.
    pub columns: BTreeSet<ColumnId>,
    /// For each span.
    pub shapes: Vec<Shape>,
}

impl From<Shape> for Layout {
    fn from(shape: Shape) -> Self {
        Self {
            spans: Node::Leaf(None),
            copies: vec![CopyShape { within: None, columns: BTreeSet::new(), shapes: vec![shape] }],
        }
    }
}

impl Layout {
    /// Whether it starts with a replica, and each copy has a shape for each span.
    pub fn is_well_formed(&self) -> bool {
        let spans = self.spans.leaves().count();
        self.copies.first().is_some_and(|first| first.within.is_none())
            && self.copies.iter().all(|copy| copy.shapes.len() == spans)
    }

    /// Each bucket's own tree. A bucket's position is its place among these.
    pub fn buckets(&self) -> impl Iterator<Item = &Node<()>> {
        self.copies.iter().flat_map(|copy| &copy.shapes).flat_map(Node::leaves)
    }

    /// By copy and span, the tree down to the positions of the buckets.
    pub fn positions(&self) -> Vec<Vec<Node<usize>>> {
        let mut positions = 0..;
        let mut number = |shape: &Shape| shape.map(&mut |_| positions.next().unwrap_or(0));
        self.copies.iter().map(|copy| copy.shapes.iter().map(&mut number).collect()).collect()
    }

    /// For each copy, the tree that takes any row to its bucket's position, if it has one there.
    pub fn routes(&self) -> Vec<Node<Option<usize>>> {
        let route = |(copy, spans): (&CopyShape, Vec<Node<usize>>)| {
            self.spans.numbered().graft(&mut |&span| {
                let Some(buckets) = spans.get(span) else { return Node::Leaf(None) };
                let buckets = buckets.map(&mut |position| Some(*position));
                match copy.within.clone() {
                    Some(boxes) => Node::split(Cut::Boxes(boxes), buckets, Node::Leaf(None)),
                    None => buckets,
                }
            })
        };
        self.copies.iter().zip(self.positions()).map(route).collect()
    }

    pub fn replicas(&self) -> usize {
        self.copies.iter().filter(|copy| copy.within.is_none()).count()
    }
}

impl Builder<'_> {
    /// For all the sampled rows.
    pub fn lay_out(&self, demands: &[Demand], wishes: Wishes) -> Layout {
        let split = wishes.parts.map_or(Node::Leaf(None), hash_split);
        let by_part = self.sample.fill(&split, self.sample.all_rows());
        let mut rows = by_part.leaves().map(|rows| self.spans(rows.clone(), demands, wishes));
        let parts = split.graft(&mut |part| {
            rows.next().unwrap_or(Node::Leaf(Vec::new())).map(&mut |rows| (*part, rows.clone()))
        });
        let spans = parts.map(&mut |(_, rows)| rows.clone());
        let hands = replicas::deal_columns(self, wishes.replicas);
        let replica = |(index, own)| {
            let demands = replicas::demands_of(demands, (index, wishes.replicas));
            self.replica(&spans, own, &demands, wishes.is_stated)
        };
        let replicas: Vec<_> = hands.iter().enumerate().map(replica).collect();
        let whole = |trees: &Vec<Node<_>>| spans.numbered().graft(&mut |&span| trees[span].clone());
        let partitions = match wishes.redundancy > 0.0 {
            true => self.partitions(&Vec::from_iter(replicas.iter().map(whole)), demands, wishes),
            false => Vec::new(),
        };

        let shapes = |trees: &[Node<_>]| trees.iter().map(|tree| self.shape(tree)).collect();
        let replicas = (replicas.iter().zip(hands)).map(|(trees, columns)| CopyShape {
            within: None,
            columns,
            shapes: shapes(trees),
        });
        let partitions = partitions.into_iter().map(|(boxes, served)| {
            let build =
                |rows: &Vec<u32>| self.build(self.sample.divide_by_boxes(&boxes, rows).0, &served);
            let trees: Vec<_> = spans.leaves().map(build).collect();
            CopyShape { within: Some(boxes), columns: BTreeSet::new(), shapes: shapes(&trees) }
        });
        Layout {
            spans: parts.map(&mut |(part, _)| *part),
            copies: replicas.chain(partitions).collect(),
        }
    }

    /// For all the sampled rows, as the replica with this place and these columns would have them.
    pub fn shape_of_replica(
        &self,
        demands: &[Demand],
        wishes: Wishes,
        (index, own): (usize, &BTreeSet<ColumnId>),
    ) -> Shape {
        let (all, demands) = (
            Node::Leaf(self.sample.all_rows()),
            replicas::demands_of(demands, (index, wishes.replicas)),
        );
        self.shape(&self.replica(&all, own, &demands, wishes.is_stated)[0])
    }

    /// A tree for each span. Stated queries are rough by nature, and past ones must show that they drift.
    fn replica(
        &self,
        spans: &Node<Vec<u32>>,
        own: &BTreeSet<ColumnId>,
        demands: &[Demand],
        is_stated: bool,
    ) -> Vec<Node<Vec<u32>>> {
        let weights = replicas::favouring(own, self.sample.column_ids(), self.weights);
        let builder = Builder { weights: &weights, ..*self };
        let fit = match is_stated && !demands.is_empty() {
            true => Fit::Drifting,
            false => builder.better_fit(&self.sample.all_rows(), demands),
        };
        spans.leaves().map(|rows| builder.build_as(fit, rows.clone(), demands)).collect()
    }

    /// Each span becomes a tree of its own, so only range cuts, which statistics show, may part them.
    fn spans(&self, rows: Vec<u32>, demands: &[Demand], wishes: Wishes) -> Node<Vec<u32>> {
        if wishes.replicas == 1 {
            return Node::Leaf(rows);
        }
        let most = wishes.span_rows;
        let sizes = super::Sizes { block_rows: most, bucket_rows: most };
        Builder { sizes, ..*self }.build(rows, demands)
    }
}

/// A leaf for the rows that have no part, and one for each part.
fn hash_split((column, count): (ColumnId, u32)) -> Node<Option<u32>> {
    fn halve(column: ColumnId, parts: Range<u32>) -> Node<Option<u32>> {
        let middle = parts.start.midpoint(parts.end);
        if middle == parts.start {
            return Node::Leaf(Some(middle));
        }
        let (low, high) = (halve(column, parts.start..middle), halve(column, middle..parts.end));
        Node::split(Cut::at(column, i64::from(middle)), low, high)
    }
    let has_none = Cut::Range { column, below: None, nulls: Side::Left };
    Node::split(has_none, Node::Leaf(None), halve(column, 0..count))
}
