//! Replays a table's logged queries on trees built from a sample of it. Rows read are counted by
//! the statistics of other rows than those that the trees were built from.

use std::collections::BTreeMap;
use std::sync::Arc;

use amoeba_layout::adapt::{
    CostModel, Method, Methods, Query, Step, StoredBucket, Window, promote, search_by,
};
use amoeba_layout::build::{Builder, Shape, Sizes};
use amoeba_layout::{
    ColumnId, ColumnStats, Columns, Node, Predicate, Sample, Stats, Verdict, route,
};
use amoeba_table::Table;
use amoeba_table::scan::{Output, Scan};
use amoeba_table::schema::Schema;
use arrow_array::{ArrayRef, UInt32Array};
use arrow_select::{concat::concat, take::take};

use crate::{Outcome, read};

const BLOCK_ROWS: u64 = 32 << 10;
/// One row in so many is known to the builder, and one in so many is a witness.
const KNOWN_ONE_IN: usize = 256;
const WITNESS_ONE_IN: usize = 32;
const SEARCH_EVERY: usize = 4;

pub(crate) fn measure(table: &Arc<Table>) -> Outcome {
    let snapshot = table.snapshot()?;
    let window = table.window(&snapshot)?;
    let queries = window.queries();
    if queries.is_empty() {
        return Err("the table has no logged query".into());
    }
    let [known, witnesses] = samples(table, &snapshot.schema)?;
    let sample = Sample::new(known, snapshot.rows());
    let sizes = Sizes {
        block_rows: BLOCK_ROWS,
        bucket_rows: (128 << 20) * snapshot.rows() / snapshot.bytes(),
    };
    let builder = Builder { sample: &sample, sizes, weights: &BTreeMap::new(), drift: None };
    let upfront = builder.build(sample.all_rows(), &[]);
    let columns: Vec<ColumnId> = witnesses.arrays.keys().copied().collect();
    let k_d = round_robin(&builder, &columns, sample.all_rows(), 0);

    println!("{} queries. Rows read by all, by the last 50, and rows rewritten:", queries.len());
    for (name, tree) in [("Round-robin k-d tree", &k_d), ("Upfront tree", &upfront)] {
        let blocks = witnessed(tree, &witnesses)?;
        report(
            name,
            &queries.iter().map(|query| share_read(&blocks, query)).collect::<Vec<_>>(),
            0.0,
        );
    }
    let model = table.current_cost_model(&snapshot)?;
    for (name, methods) in
        [("Swap, pushup, rotate", Methods::Swaps), ("With rebuild", Methods::All)]
    {
        let first = store(&sample, &builder.shape(&upfront), sample.all_rows(), None);
        let (shares, rewritten) = replay(first, queries, (methods, &model, &builder), &witnesses)?;
        report(name, &shares, rewritten / sample.all_rows().len() as f64);
    }
    Ok(())
}

fn report(name: &str, shares: &[f64], rewritten: f64) {
    let percent = |shares: &[f64]| 100.0 * shares.iter().sum::<f64>() / shares.len() as f64;
    let last = &shares[shares.len().saturating_sub(50)..];
    println!(
        "{name:>22} {:5.1}% {:5.1}% {:5.0}%",
        percent(shares),
        percent(last),
        100.0 * rewritten
    );
}

/// The share that each query read, and how many sampled rows were rewritten. Rewrites take no time.
fn replay(
    mut tree: Node<StoredBucket>,
    queries: &[Query],
    (methods, model, builder): (Methods, &CostModel, &Builder),
    witnesses: &Columns,
) -> Outcome<(Vec<f64>, f64)> {
    let blocks_of = |tree: &Node<StoredBucket>| tree.graft(&mut |bucket| bucket.blocks.clone());
    let (mut shares, mut rewritten) = (Vec::new(), 0);
    let mut blocks = witnessed(&blocks_of(&tree), witnesses)?;
    for (position, query) in queries.iter().enumerate() {
        shares.push(share_read(&blocks, query));
        if (position + 1) % SEARCH_EVERY != 0 {
            continue;
        }
        let window = Window::new(queries[..=position].to_vec(), query.time);
        let due = search_by(methods, &tree, &window, model, builder).due;
        tree = replaced(&tree, 0, &due, &mut |old, shape| {
            let rows: Vec<u32> = blocks_of(old).leaves().flatten().copied().collect();
            rewritten += rows.len();
            store(builder.sample, shape, rows, Some(query.time))
        });
        for (step, _) in &due {
            if let Method::Swap(cuts) = &step.method {
                tree = cuts.iter().fold(tree, |tree, cut| promote(&tree, cut));
            }
        }
        if !due.is_empty() {
            blocks = witnessed(&blocks_of(&tree), witnesses)?;
        }
    }
    Ok((shares, rewritten as f64))
}

fn replaced(
    node: &Node<StoredBucket>,
    first: usize,
    due: &[(Step, Shape)],
    rewrite: &mut impl FnMut(&Node<StoredBucket>, &Shape) -> Node<StoredBucket>,
) -> Node<StoredBucket> {
    let span = first..first + node.leaves().count();
    match (due.iter().find(|(step, _)| step.buckets == span), node) {
        (Some((_, shape)), _) => rewrite(node, shape),
        (None, Node::Leaf(_)) => node.clone(),
        (None, Node::Split(cut, left, right)) => Node::split(
            cut.clone(),
            replaced(left, first, due, rewrite),
            replaced(right, first + left.leaves().count(), due, rewrite),
        ),
    }
}

fn store(sample: &Sample, shape: &Shape, rows: Vec<u32>, time: Option<i64>) -> Node<StoredBucket> {
    let mut inner = shape.leaves();
    sample.fill(shape, rows).map(&mut |rows| StoredBucket {
        blocks: sample.fill(inner.next().unwrap_or(&Node::Leaf(())), rows.clone()),
        paid_until: time.unwrap_or(0),
        untaught: time.is_none(),
    })
}

/// Each level cuts the next column at its median, passing over those that cannot be cut.
fn round_robin(
    builder: &Builder,
    columns: &[ColumnId],
    rows: Vec<u32>,
    turn: usize,
) -> Node<Vec<u32>> {
    let (sample, size) = (builder.sample, builder.sample.scaled(rows.len()));
    for turn in (turn..turn + columns.len()).filter(|_| size > builder.sizes.block_rows as f64) {
        let chosen = columns[turn % columns.len()];
        let weights = &columns.iter().map(|&id| (id, f64::from(id == chosen))).collect();
        let sizes = Sizes { block_rows: (0.9 * size) as u64, bucket_rows: u64::MAX };
        if let Node::Split(cut, left, right) =
            (Builder { sample, sizes, weights, drift: None }).build(rows.clone(), &[])
        {
            let [left, right] = [left, right].map(|side| {
                round_robin(builder, columns, side.leaves().flatten().copied().collect(), turn + 1)
            });
            return Node::split(cut, left, right);
        }
    }
    Node::Leaf(rows)
}

fn witnessed<L>(tree: &Node<L>, witnesses: &Columns) -> Outcome<Vec<Stats>> {
    let routing = route(tree, witnesses)?;
    let of_block = |(_, span): &(_, std::ops::Range<usize>)| {
        let rows = UInt32Array::from(routing.order[span.clone()].to_vec());
        let mut stats = Stats { rows: rows.len() as u64, ..Stats::default() };
        for (column, array) in &witnesses.arrays {
            stats.columns.insert(*column, ColumnStats::exact(&take(array, &rows, None)?));
        }
        Ok(stats)
    };
    routing.runs.iter().map(of_block).collect()
}

fn share_read(blocks: &[Stats], query: &Query) -> f64 {
    let is_read = |block: &&Stats| query.predicate.verdict(&|id| block.zone(id)) != Verdict::NoRow;
    let read: u64 = blocks.iter().filter(is_read).map(|block| block.rows).sum();
    read as f64 / blocks.iter().map(|block| block.rows).sum::<u64>() as f64
}

/// Two with no row in common.
fn samples(table: &Arc<Table>, schema: &Schema) -> Outcome<[Columns; 2]> {
    let ordered = schema.columns().filter(|field| field.kind.is_ordered());
    let fields = ordered.map(|field| field.id).collect();
    let (selected, output) =
        (schema.select(&fields), Output::Rows { fields: fields.clone(), limit: None });
    let scan = Scan { schema: schema.clone(), predicate: Predicate::constant(true), output };
    let mut parts: [BTreeMap<ColumnId, Vec<ArrayRef>>; 2] = Default::default();
    read(table, &scan, |batch| {
        let columns = selected.flatten(&batch.arrays)?;
        for (first, one_in) in [KNOWN_ONE_IN, WITNESS_ONE_IN].into_iter().enumerate() {
            let rows: UInt32Array =
                (first as u32 + 16..batch.rows as u32).step_by(one_in).collect();
            for (column, array) in columns.arrays.iter().filter(|(id, _)| fields.contains(id)) {
                parts[first].entry(*column).or_default().push(take(array, &rows, None)?);
            }
        }
        Ok(())
    })?;
    let mut samples: [Columns; 2] = Default::default();
    for (sample, parts) in samples.iter_mut().zip(parts) {
        for (column, parts) in parts {
            let array = concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
            sample.rows = array.len();
            sample.arrays.insert(column, array);
        }
    }
    Ok(samples)
}
