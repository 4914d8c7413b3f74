//! Deciding which new block each row goes to, from the columns that the tree cuts and no others.

use std::collections::BTreeMap;

use amoeba_layout::{Columns, Node, Routing, route};
use arrow_array::UInt32Array;

use super::Job;
use crate::Result;
use crate::arrays::bytes_of;
use crate::codec::FieldDecoder;
use crate::meta::{HashKey, HashPart};
use crate::scan::BlockFile;
use crate::schema::Schema;

/// A scan holds a whole block in memory, so wide rows make for blocks with fewer of them.
const MAX_BLOCK_BYTES: usize = 32 << 20;

/// Where a row may be this many times the average, the rows are weighed one by one.
const UNEVEN: usize = 4;

pub(super) struct Placement {
    /// One for each copy. A leaf is `None` where another task writes the rows, or none does.
    trees: Vec<Node<Option<usize>>>,
    key: Option<HashKey>,
    cut_fields: Schema,
    cut_decoders: Vec<FieldDecoder>,
    /// The sample's error may overfill a leaf, which then takes more than one block.
    most_rows: usize,
    /// The new blocks of each leaf that has rows.
    pub(super) leaves: BTreeMap<usize, Vec<usize>>,
    /// The rows and the bytes of each new block.
    pub(super) blocks: Vec<(usize, usize)>,
}

/// Where the rows of one old block go. A row goes once to each copy.
pub(super) struct Moves {
    /// Each new block in turn, with how many of `order` it takes.
    pub(super) runs: Vec<(usize, usize)>,
    pub(super) order: UInt32Array,
}

impl Placement {
    pub(super) fn new(job: &Job, trees: Vec<Node<Option<usize>>>) -> Result<Self> {
        let cut_fields =
            job.schema.with_hash().select(&trees.iter().flat_map(Node::columns).collect());
        Ok(Self {
            cut_decoders: FieldDecoder::all(&cut_fields)?,
            cut_fields,
            trees,
            key: job.key.clone(),
            most_rows: 2 * job.block_rows as usize,
            leaves: BTreeMap::new(),
            blocks: Vec::new(),
        })
    }

    /// `all` decodes every field. `part` is that of the block's source.
    pub(super) fn place(
        &mut self,
        mut old: BlockFile,
        all: &[FieldDecoder],
        part: Option<HashPart>,
    ) -> Result<Moves> {
        let columns = self.cut_fields.flatten(&old.arrays(&self.cut_decoders)?)?;
        let mut columns = Columns { rows: old.rows(), ..columns };
        self.key.iter().for_each(|key| key.mark_parts(&mut columns, part));
        let routings = self.trees.iter().map(|tree| route(tree, &columns));
        let routings = routings.collect::<Result<Vec<_>, _>>()?;
        let average = old.block.memory_bytes as usize / old.rows().max(1);
        let widest = old.block.widest_row as usize;
        let is_uneven =
            widest / UNEVEN > average && widest.saturating_mul(self.most_rows) > MAX_BLOCK_BYTES;
        let arrays = if is_uneven { old.arrays(all)? } else { Vec::new() };
        let weight = |row: usize| match is_uneven {
            true => arrays.iter().map(|array| bytes_of(array, row..row + 1)).sum(),
            false => average,
        };

        let (mut runs, mut order) = (Vec::new(), Vec::with_capacity(old.rows()));
        for (leaf, mut rest) in routings.iter().flat_map(Routing::groups) {
            let Some(leaf) = leaf else { continue };
            let blocks = self.leaves.entry(*leaf).or_default();
            order.extend_from_slice(rest);
            while !rest.is_empty() {
                let has_room = |(rows, bytes)| rows < self.most_rows && bytes < MAX_BLOCK_BYTES;
                if !blocks.last().is_some_and(|&block| has_room(self.blocks[block])) {
                    blocks.push(self.blocks.len());
                    self.blocks.push((0, 0));
                }
                let (block, mut taken) = (blocks[blocks.len() - 1], 0);
                let mut fill = self.blocks[block];
                while taken < rest.len() && has_room(fill) {
                    fill = (fill.0 + 1, fill.1 + weight(rest[taken] as usize));
                    taken += 1;
                }
                (self.blocks[block], rest) = (fill, &rest[taken..]);
                runs.push((block, taken));
            }
        }
        Ok(Moves { runs, order: order.into() })
    }
}

impl Moves {
    /// As 32-bit words: the number of runs, the runs, and the order.
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let runs = self.runs.iter().flat_map(|&(block, rows)| [block as u32, rows as u32]);
        let mut bytes: Vec<u8> =
            [self.runs.len() as u32].into_iter().chain(runs).flat_map(u32::to_ne_bytes).collect();
        bytes.extend_from_slice(self.order.values().inner());
        bytes
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Self {
        let word = |bytes: &[u8; 4]| u32::from_ne_bytes(*bytes);
        let words = bytes.as_chunks().0;
        let (runs, order) = words[1..].split_at(2 * word(&words[0]) as usize);
        let run = |[block, rows]: &[_; 2]| (word(block) as usize, word(rows) as usize);
        Self {
            runs: runs.as_chunks().0.iter().map(run).collect(),
            order: order.iter().map(word).collect::<Vec<_>>().into(),
        }
    }
}
