//! Putting a job's buckets in their places: a tree for each span, with its copies.

use std::collections::BTreeMap;

use amoeba_layout::Node;
use amoeba_layout::build::CopyShape;

use super::finish::WriteTree;
use super::{Job, Written};
use crate::meta::{Bucket, Contents, HashPart, Member, TreeEntry};
use crate::{Error, Result};

type Buckets = Node<(Bucket, Contents)>;

pub(super) struct NewTree<'a> {
    part: Option<HashPart>,
    /// In the order of [`TreeEntry::all_copies`].
    copies: Vec<(&'a CopyShape, Buckets)>,
}

impl NewTree<'_> {
    pub(super) fn buckets(&self) -> impl Iterator<Item = &Bucket> {
        self.copies.iter().flat_map(|(_, buckets)| buckets.leaves()).map(|(bucket, _)| bucket)
    }

    pub(super) fn first_copy(&self) -> Node<Member<'_>> {
        self.copies[0].1.map(&mut Member::Bucket)
    }

    pub(super) fn write(&self, write_tree: WriteTree) -> Result<TreeEntry> {
        let write = |(copy, buckets): &(&CopyShape, Buckets)| {
            let entry = write_tree(&buckets.map(&mut Member::Bucket))?;
            Ok(TreeEntry { within: copy.within.clone(), columns: copy.columns.clone(), ..entry })
        };
        let copies = self.copies[1..].iter().map(write).collect::<Result<_>>()?;
        Ok(TreeEntry { part: self.part, copies, ..write(&self.copies[0])? })
    }
}

/// Leaves out the parts that got no rows, and the redundant partitions that turn out not to fit.
pub(super) fn assemble(job: &Job, written: Vec<Written>) -> Result<Vec<NewTree<'_>>> {
    let mut buckets: BTreeMap<usize, _> =
        written.into_iter().map(|one| (one.position, (one.bucket, one.contents))).collect();
    let empty = |number: &Option<u32>| NewTree {
        part: job.key.as_ref().zip(*number).and_then(|(key, number)| key.part(number)),
        copies: Vec::new(),
    };
    let mut trees: Vec<NewTree> = job.layout.spans.leaves().map(empty).collect();
    let (mut first_rows, mut room) = (None, 0.0);
    for (copy, positions) in job.layout.copies.iter().zip(job.layout.positions()) {
        let fill = |span: &Node<usize>| span.filter_map(&mut |position| buckets.remove(position));
        let spans: Vec<Option<Buckets>> = positions.iter().map(fill).collect();
        let sums = |of: fn(&Bucket) -> u64| -> Vec<u64> {
            let sum = |span: &Buckets| span.leaves().map(|(bucket, _)| of(bucket)).sum();
            spans.iter().map(|span| span.as_ref().map_or(0, sum)).collect()
        };
        let (rows, bytes) =
            (sums(|one| one.rows), sums(|one| one.bytes).iter().sum::<u64>() as f64);
        if first_rows.is_none() {
            room = job.redundancy * bytes;
        }
        let first_rows = first_rows.get_or_insert_with(|| rows.clone());
        let (read, total) = (job.rows(), rows.iter().sum::<u64>());
        match copy.within {
            None if total != read || rows != *first_rows => {
                return Err(Error::Internal(format!(
                    "{read} rows were read but {total} were written"
                )));
            }
            None => {}
            Some(_) if bytes > room => continue,
            Some(_) => room -= bytes,
        }
        for (tree, span) in trees.iter_mut().zip(spans) {
            tree.copies.extend(span.map(|buckets| (copy, buckets)));
        }
    }
    trees.retain(|tree| !tree.copies.is_empty());
    Ok(trees)
}
