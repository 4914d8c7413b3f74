//! Precise descriptors: dividing a block's rows into a few clusters, whose boxes leave out the
//! empty space that the block's own statistics take in.

use crate::columns::{Key, Keys, with_keys};
use crate::ruler::Metric;
use crate::{ColumnId, Columns, Cut, Node, Side, Value};

const MAX_BOXES: usize = 8;

/// The clusters are found among so many of the rows.
const STUDIED_ROWS: usize = 1024;
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// A box is as likely to be met as its volume with this share of the block added to each side, for
/// the width of a query.
const MARGIN: f64 = 0.1;

/// One more box must spare this share of the queries that meet the block.
const MIN_GAIN: f64 = 0.015;

/// One column of the studied rows. Places run from 0 to 1, and are NaN where there is no number.
struct Axis {
    column: ColumnId,
    metric: Metric,
    values: Vec<Value>,
    places: Vec<f64>,
}

#[derive(Clone)]
struct Cluster {
    number: usize,
    best: Option<Split>,
}

#[derive(Clone)]
struct Split {
    gain: f64,
    cut: Cut,
    sides: [Vec<usize>; 2],
}

/// A tree with a leaf for each cluster of the rows, by their columns of numbers. `None` if they fill
/// their box too well.
pub fn clusters(columns: &Columns) -> Option<Node<()>> {
    // One from each run of rows, at a place that no period in the data follows.
    let step = columns.rows / STUDIED_ROWS + 1;
    let place =
        |run: usize| run * step + ((run as f64 * GOLDEN_RATIO).fract() * step as f64) as usize;
    let rows: Vec<usize> = (0..columns.rows / step).map(place).collect();
    let study = Study {
        axes: columns.arrays.keys().filter_map(|&id| Axis::new(columns, id, &rows)).collect(),
        is_whole: rows.len() == columns.rows,
    };
    let least = MIN_GAIN * (1.0 + MARGIN).powi(study.axes.len() as i32);
    let best = |rows| study.best_split(rows).filter(|split| split.gain > least);
    let mut tree = Node::Leaf(Cluster { number: 0, best: best((0..rows.len()).collect()) });
    for next in 1..MAX_BOXES {
        let splits = tree.leaves().filter_map(|one| Some((one.number, one.best.clone()?)));
        let Some((number, Split { cut, sides: [left, right], .. })) =
            splits.max_by(|a, b| a.1.gain.total_cmp(&b.1.gain))
        else {
            break;
        };
        let left = Node::Leaf(Cluster { number, best: best(left) });
        let split = Node::split(cut, left, Node::Leaf(Cluster { number: next, best: best(right) }));
        tree = tree.graft(&mut |cluster| match cluster.number == number {
            true => split.clone(),
            false => Node::Leaf(cluster.clone()),
        });
    }
    tree.cut().is_some().then(|| tree.map(&mut |_| ()))
}

impl Axis {
    fn new(columns: &Columns, column: ColumnId, rows: &[usize]) -> Option<Self> {
        let array = &columns.arrays[&column];
        let metric = Some(Metric::of(array)).filter(|metric| *metric != Metric::Order)?;
        let values: Vec<Value> = with_keys!(&Keys::of(array)?, |key| {
            rows.iter().map(|&row| key(row).to_value()).collect()
        });
        let number = |(value, &row)| metric.number(value).filter(|_| array.is_valid(row));
        let numbers = || values.iter().zip(rows).map(number);
        let least = numbers().flatten().reduce(f64::min)?;
        let range = numbers().flatten().reduce(f64::max)? - least;
        let places = numbers().map(|x| x.map_or(f64::NAN, |x| (x - least) / range)).collect();
        (range > 0.0 && range.is_finite()).then_some(Self { column, metric, values, places })
    }

    /// In the middle, since the clusters of both rows reach further than their studied rows do.
    fn cut_between(&self, low: usize, high: usize) -> Cut {
        let (a, b) = (&self.values[low], &self.values[high]);
        let middle = match self.metric {
            _ if self.places[low].is_nan() => None,
            Metric::Float => {
                a.as_float().zip(b.as_float()).map(|(a, b)| Value::from_float(a.midpoint(b)))
            }
            _ => a.as_int().zip(b.as_int()).map(|(a, b)| Value::Int(a.midpoint(b))),
        };
        let below = middle.map(|middle| middle.max(a.successor()));
        Cut::Range { column: self.column, below, nulls: Side::Left }
    }
}

struct Study {
    axes: Vec<Axis>,
    is_whole: bool,
}

impl Study {
    fn best_split(&self, mut rows: Vec<usize>) -> Option<Split> {
        let mut best: Option<Split> = None;
        for axis in &self.axes {
            // Rows with no number come first, as NULLs go left.
            let place = |row: usize| axis.places[row].max(-1.0);
            rows.sort_by(|&a, &b| place(a).total_cmp(&place(b)));
            let (first, last) = (self.volumes(rows.iter()), self.volumes(rows.iter().rev()));
            let gain =
                |at: usize| first[rows.len() - 1] - first[at - 1] - last[rows.len() - at - 1];
            let gaps = (1..rows.len()).filter(|&at| place(rows[at - 1]) < place(rows[at]));
            if let Some(at) = gaps.max_by(|&a, &b| gain(a).total_cmp(&gain(b)))
                && best.as_ref().is_none_or(|best| gain(at) > best.gain)
            {
                let cut = axis.cut_between(rows[at - 1], rows[at]);
                let sides = [rows[..at].to_vec(), rows[at..].to_vec()];
                best = Some(Split { gain: gain(at), cut, sides });
            }
        }
        best
    }

    /// Of the box around the first row, the first two, and so on.
    fn volumes<'a>(&self, rows: impl Iterator<Item = &'a usize>) -> Vec<f64> {
        let mut ends = vec![(f64::INFINITY, f64::NEG_INFINITY); self.axes.len()];
        let volume = |(before, &row): (usize, &usize)| {
            // The rows that are not studied reach a little further than those that are.
            let unseen = if self.is_whole { 0.0 } else { 2.0 / (before + 2) as f64 };
            let side = |((low, high), axis): (&mut (f64, f64), &Axis)| {
                (*low, *high) = (low.min(axis.places[row]), high.max(axis.places[row]));
                ((*high - *low).max(0.0) + unseen).min(1.0) + MARGIN
            };
            ends.iter_mut().zip(&self.axes).map(side).product()
        };
        rows.enumerate().map(volume).collect()
    }
}
