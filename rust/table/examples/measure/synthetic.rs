//! A table of any number of buckets, with all its metadata and none of its data.
//!
//! A small table is really written, with as many rows in a block as a sample would have. The large
//! one is copies of its tree under further cuts, and borrows its buckets' manifests and samples.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use amoeba_layout::{ColumnId, Cut, Node};
use amoeba_table::locks::FileLocks;
use amoeba_table::meta::{ColumnBytes, FileId};
use amoeba_table::schema::InputField;
use amoeba_table::storage::{Entry, LocalStorage, NewFile, Storage, StoredFile};
use amoeba_table::write::{BucketWriter, Job, SaveMode, Source, Stager, Written};
use amoeba_table::{Given, SystemHost, Table};
use arrow_array::{ArrayRef, BinaryArray, Int64Array, RecordBatch};
use parking_lot::Mutex;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::Outcome;

/// Columns with odd ids hold numbers under this, and the others strings.
pub(crate) const VALUES: i64 = 1_000_000;

/// The first few columns of numbers are cut at the top of the tree, and nowhere else.
const TOP_COLUMNS: u32 = 12;

/// In the names of the borrowed files.
const COPIES: &str = "0000000000001-0000000000000000";

#[derive(Clone, Copy)]
pub(crate) struct Dimensions {
    pub(crate) columns: u32,
    pub(crate) buckets: usize,
    pub(crate) blocks_per_bucket: usize,
    pub(crate) block_rows: u64,
    pub(crate) sampled_per_block: u64,
}

/// The files that have been opened since it was last cleared.
pub(crate) type Opened = Arc<Mutex<Vec<String>>>;

pub(crate) struct Synthetic {
    disk: LocalStorage,
    locks: PathBuf,
    lenders: Mutex<Vec<FileId>>,
    pub(crate) opened: Opened,
}

impl Synthetic {
    pub(crate) fn create(root: &Path, dimensions: Dimensions) -> Outcome<Arc<Self>> {
        let disk = LocalStorage::new(root);
        let storage = Arc::new(Self {
            disk,
            locks: root.join("locks"),
            lenders: Mutex::default(),
            opened: Opened::default(),
        });
        let table = storage.table();
        let (small, lenders) = write_small(&table, dimensions)?;
        *storage.lenders.lock() = lenders.iter().map(|written| written.bucket.id).collect();

        let mut written = Vec::new();
        let copies = 0..dimensions.buckets.div_ceil(lenders.len());
        let top = top_tree(copies, 0, BTreeMap::new());
        for bounds in top.leaves() {
            for (lender, original) in lenders.iter().enumerate() {
                let id = format!("{COPIES}/{:016x}", written.len() << 16 | lender).try_into()?;
                written.push(enlarged(original, (id, written.len()), bounds, dimensions));
            }
        }
        let rows = written.iter().map(|written| written.bucket.rows).sum();
        let options = [("blockRows", dimensions.block_rows.to_string())];
        let load = table.begin_load(SaveMode::Overwrite, &input(dimensions), &given(options))?;
        let large = table.plan_load(load.ok_or("there is nothing to load")?, &[])?;
        let shape =
            top.graft(&mut |_| small.layout.copies[0].shapes[0].map(&mut |_| Node::Leaf(())));
        let sources = vec![Source { rows, ..small.sources[0].clone() }];
        table.finish(&Job { layout: shape.into(), sources, ..large }, written)?;
        Ok(storage)
    }

    /// As a new application sees it.
    pub(crate) fn table(self: &Arc<Self>) -> Arc<Table> {
        Arc::new(Table::new(
            self.clone(),
            Arc::new(FileLocks::new(self.locks.clone())),
            Arc::new(SystemHost),
        ))
    }
}

pub(crate) fn is_of_a_bucket(path: &str) -> bool {
    path.contains(COPIES)
}

pub(crate) fn input(dimensions: Dimensions) -> Vec<InputField> {
    let field = |id: u32| {
        let kind = if id % 2 == 1 { "long" } else { "string" };
        InputField { name: format!("c{id}"), kind: kind.into(), ..InputField::default() }
    };
    (1..=dimensions.columns).map(field).collect()
}

fn given<const N: usize>(call: [(&str, String); N]) -> Given {
    Given { call: call.map(|(name, value)| (name.into(), value)).into(), ..Given::default() }
}

/// Sixteen buckets or so, which are never committed.
fn write_small(table: &Arc<Table>, dimensions: Dimensions) -> Outcome<(Job, Vec<Written>)> {
    let bucket_rows = dimensions.blocks_per_bucket as u64 * dimensions.sampled_per_block;
    let uncut: Vec<String> = (0..TOP_COLUMNS).map(|top| format!("c{}:0", 2 * top + 1)).collect();
    let block_rows = dimensions.sampled_per_block * 5 / 4;
    let options = [("blockRows", block_rows.to_string()), ("weights", uncut.join(","))];
    let load = table.begin_load(SaveMode::Append, &input(dimensions), &given(options))?;
    let mut load = load.ok_or("there is nothing to load")?;

    let mut random = SmallRng::seed_from_u64(0);
    let column = |id: u32| -> ArrayRef {
        let numbers = (0..16 * bucket_rows).map(|_| random.random_range(0..VALUES));
        match id % 2 {
            1 => Arc::new(Int64Array::from_iter_values(numbers)),
            _ => {
                Arc::new(BinaryArray::from_iter_values(numbers.map(|n| format!("{n:06} of {id}"))))
            }
        }
    };
    let arrays = (1..=dimensions.columns).map(column).collect();
    let mut stager = Stager::new(table, &load, 0, 1)?;
    stager.push(&RecordBatch::try_new(load.schema.arrow(), arrays)?)?;
    let staged = stager.finish()?.ok_or("no row was staged")?;
    load.options.bucket_bytes = staged.source.bytes / 11;
    let job = table.plan_load(load, &[staged])?;
    let mut writer = BucketWriter::new(table.clone(), job.clone(), std::env::temp_dir());
    writer.take_share(0, 1);
    while writer.step()? {}
    Ok((job, writer.take_written()))
}

/// Each leaf has the values left to it of the columns cut above.
type Bounds = BTreeMap<ColumnId, Range<i64>>;

fn top_tree(copies: Range<usize>, level: u32, bounds: Bounds) -> Node<Bounds> {
    if copies.len() == 1 {
        return Node::Leaf(bounds);
    }
    let column = 2 * (level % TOP_COLUMNS) + 1;
    let values = bounds.get(&column).cloned().unwrap_or(0..VALUES);
    let (middle, half) = (values.start.midpoint(values.end), copies.start + copies.len() / 2);
    let side = |copies, values| {
        let mut bounds = bounds.clone();
        bounds.insert(column, values);
        top_tree(copies, level + 1, bounds)
    };
    let left = side(copies.start..half, values.start..middle);
    Node::split(Cut::at(column, middle), left, side(half..copies.end, middle..values.end))
}

fn enlarged(
    original: &Written,
    (id, position): (FileId, usize),
    bounds: &Bounds,
    dimensions: Dimensions,
) -> Written {
    let times = dimensions.block_rows / dimensions.sampled_per_block * 3 / 4;
    let Written { mut bucket, mut contents, .. } = original.clone();
    (bucket.id, bucket.seconds, bucket.paid_until) = (id, 0.0, 0);
    bucket.sample_rate /= times as f64;
    for count in
        [&mut bucket.rows, &mut bucket.bytes, &mut bucket.memory_bytes, &mut contents.stats.rows]
    {
        *count *= times;
    }
    for bytes in contents.column_bytes.values_mut() {
        *bytes = ColumnBytes(bytes.0 * times, bytes.1 * times);
    }
    for (column, values) in bounds {
        let stats = contents.stats.columns.entry(*column).or_default();
        (stats.min, stats.max) = (Some(values.start.into()), Some((values.end - 1).into()));
    }
    Written { position, bucket, contents }
}

impl Storage for Synthetic {
    fn open(&self, path: &str) -> io::Result<Box<dyn StoredFile>> {
        self.opened.lock().push(path.into());
        let Some((area, name)) = path.split_once(COPIES) else {
            return self.disk.open(path);
        };
        let lender = usize::from_str_radix(&name[13..17], 16).map_err(io::Error::other)?;
        self.disk.open(&format!("{area}{}{}", self.lenders.lock()[lender], &name[17..]))
    }

    fn uri(&self, path: &str) -> String {
        self.disk.uri(path)
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn NewFile>> {
        self.disk.create(path)
    }

    fn put_if_absent(&self, path: &str, bytes: &[u8]) -> io::Result<()> {
        self.disk.put_if_absent(path, bytes)
    }

    fn list(&self, folder: &str) -> io::Result<Vec<Entry>> {
        self.disk.list(folder)
    }

    fn delete(&self, path: &str) -> io::Result<()> {
        self.disk.delete(path)
    }

    fn delete_if_empty(&self, folder: &str) -> io::Result<()> {
        self.disk.delete_if_empty(folder)
    }
}
