//! A table's trees in words and sizes.

use amoeba_layout::{Node, Rect};
use serde::Serialize;

use super::text::Speller;
use crate::meta::paths::Area;
use crate::meta::{Block, Bucket, Snapshot, TreeEntry};
use crate::{Result, Table};

/// A larger table is outlined down to its buckets, since its blocks would take a read for each.
const MAX_OPENED_BUCKETS: u64 = 1024;
const MAX_OPENED_BLOCKS: u64 = 20_000;

pub struct Outline {
    pub trees: Vec<Branch>,
    /// Whether it goes on inside the buckets.
    pub has_blocks: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Branch {
    pub rows: u64,
    pub bytes: u64,
    /// Its path in the table's folder, if this is a bucket.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(flatten)]
    pub division: Option<Division>,
    /// At the root of a tree: its part of the table's hash split.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hash_bucket: Option<u32>,
    /// At the root of a tree: its further replicas, and then its redundant partitions.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub copies: Vec<Branch>,
    /// At the root of a redundant partition: which rows it has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Division {
    /// `None` unless it is a range cut, on a column that has not been dropped.
    pub column: Option<String>,
    /// Which rows are in the first child.
    pub cut: String,
    pub children: Box<[Branch; 2]>,
}

impl Table {
    /// Down to so many `levels` of cuts.
    pub fn outline(&self, snapshot: &Snapshot, levels: usize) -> Result<Outline> {
        let speller = Speller::new(&snapshot.schema);
        let forest = self.forest_of(&Vec::from_iter(snapshot.all_copies().cloned()))?;
        let has_blocks = forest.sections().map(|one| one.buckets).sum::<u64>()
            <= MAX_OPENED_BUCKETS
            && forest.sections().map(|one| one.blocks).sum::<u64>() <= MAX_OPENED_BLOCKS;
        let mut of_bucket = |bucket: &Bucket, levels| {
            let inside = match has_blocks && levels > 0 {
                true => self.outline_bucket(bucket, levels, &speller)?,
                false => Branch::default(),
            };
            let file = Some(Area::Data.path(bucket.id));
            Ok(Branch { rows: bucket.rows, bytes: bucket.bytes, file, ..inside })
        };
        let mut of_copy = |copy: &TreeEntry| {
            let within = copy.within.as_ref().map(|boxes| speller.predicate(&Rect::union(boxes)));
            let buckets = self.buckets_of_tree(copy.manifest)?;
            Ok(Branch { within, ..branch(&buckets, levels, &speller, &mut of_bucket)? })
        };
        let mut trees = Vec::new();
        for tree in &snapshot.trees {
            let copies = tree.copies.iter().map(&mut of_copy).collect::<Result<_>>()?;
            trees.push(Branch { copies, hash_bucket: snapshot.part_of(tree), ..of_copy(tree)? });
        }
        Ok(Outline { trees, has_blocks })
    }

    fn outline_bucket(&self, bucket: &Bucket, levels: usize, speller: &Speller) -> Result<Branch> {
        let manifest = self.bucket_manifest(bucket.id)?;
        let mut blocks = manifest.blocks.iter();
        branch(&manifest.tree, levels, speller, &mut |&count, _| {
            let add = |sum: Branch, block: &Block| Branch {
                rows: sum.rows + block.stats.rows,
                bytes: sum.bytes + block.bytes_of(block.chunks.keys().copied()),
                ..sum
            };
            Ok(blocks.by_ref().take(count as usize).fold(Branch::default(), add))
        })
    }
}

fn branch<L>(
    node: &Node<L>,
    levels: usize,
    speller: &Speller,
    of_leaf: &mut impl FnMut(&L, usize) -> Result<Branch>,
) -> Result<Branch> {
    let (cut, left, right) = match node {
        Node::Leaf(leaf) => return of_leaf(leaf, levels),
        Node::Split(cut, left, right) => (cut, left, right),
    };
    let mut child = |node| branch(node, levels.saturating_sub(1), speller, of_leaf);
    let children = [child(left)?, child(right)?];
    let column = cut.column().and_then(|column| speller.name(column)).map(String::from);
    Ok(Branch {
        rows: children.iter().map(|child| child.rows).sum(),
        bytes: children.iter().map(|child| child.bytes).sum(),
        division: (levels > 0).then(|| Division {
            column,
            cut: speller.cut(cut),
            children: children.into(),
        }),
        ..Branch::default()
    })
}
