//! Sections: the subtrees of some dozens of buckets in which a tree's metadata is kept.
//!
//! A commit writes only the sections that it changes. A query reads only those that it cannot skip,
//! and of each only the statistics of the columns that it filters on.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use amoeba_layout::{ColumnId, ColumnStats, Node};
use serde::{Deserialize, Serialize};

use super::paths::Area;
use super::{Bucket, CACHE_BYTES, Cache, ColumnBytes, Contents, FileId, WriteId, document};
use crate::{Result, Table, bounds};

pub(crate) const SECTION_BUCKETS: usize = 64;

static HEADS: LazyLock<Cache<(u64, FileId), SectionHead>> =
    LazyLock::new(|| Cache::new(CACHE_BYTES));
static COLUMNS: LazyLock<Cache<(u64, FileId, ColumnId), SectionColumn>> =
    LazyLock::new(|| Cache::new(CACHE_BYTES));

/// A section as its tree lists it: the sums over its buckets.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    pub id: FileId,
    /// The length of its file's first line.
    pub head_bytes: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub buckets: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub blocks: u64,
    #[serde(deserialize_with = "bounds::count")]
    pub bytes: u64,
    pub seconds: f64,
    /// The earliest of any bucket.
    pub paid_until: i64,
    pub contents: Contents,
}

/// The first line of a section's file.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SectionHead {
    pub(crate) tree: Node<Bucket>,
    /// Where each column's line is, counted from the end of this one.
    columns: BTreeMap<ColumnId, (u64, u64)>,
}

/// Each further line: one column, for each bucket from left to right.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct SectionColumn {
    pub(crate) stats: Vec<Option<ColumnStats>>,
    bytes: Vec<Option<ColumnBytes>>,
}

impl Table {
    pub(crate) fn section_head(&self, section: &Section) -> Result<Arc<SectionHead>> {
        HEADS.get_or_load((self.instance, section.id), || {
            let input = self.folder.open(&Area::Manifests.path(section.id))?;
            let head: SectionHead = document::read_part(&input, 0..section.head_bytes)?;
            let end = head.columns.values().map(|(_, end)| *end).max().unwrap_or(0);
            if section.head_bytes.saturating_add(end) != input.size() {
                return Err(input.unreadable("it is damaged (its length is wrong)"));
            }
            Ok((head, section.head_bytes))
        })
    }

    pub(crate) fn section_column(
        &self,
        section: &Section,
        column: ColumnId,
    ) -> Result<Arc<SectionColumn>> {
        COLUMNS.get_or_load((self.instance, section.id, column), || {
            let Some(&line) = self.section_head(section)?.columns.get(&column) else {
                return Ok((SectionColumn::default(), 64));
            };
            let input = self.folder.open(&Area::Manifests.path(section.id))?;
            Ok((
                document::read_part(&input, section.place_of(line))?,
                line.1.saturating_sub(line.0),
            ))
        })
    }

    /// Its buckets with all that is known of them, to be written into other sections.
    pub(crate) fn whole_section(&self, section: &Section) -> Result<Node<(Bucket, Contents)>> {
        let head = self.section_head(section)?;
        let input = self.folder.open(&Area::Manifests.path(section.id))?.in_memory()?;
        let mut columns: Vec<(ColumnId, SectionColumn)> = Vec::new();
        for (&column, &line) in &head.columns {
            columns.push((column, document::read_part(&input, section.place_of(line))?));
        }
        let mut positions = 0..;
        Ok(head.tree.map(&mut |bucket| {
            let (position, mut contents) = (positions.next().unwrap_or(0), Contents::default());
            contents.stats.rows = bucket.rows;
            for (id, column) in &columns {
                let stats = column.stats.get(position).cloned().flatten();
                contents.stats.columns.extend(stats.map(|stats| (*id, stats)));
                let bytes = column.bytes.get(position).copied().flatten();
                contents.column_bytes.extend(bytes.map(|bytes| (*id, bytes)));
            }
            (bucket.clone(), contents)
        }))
    }

    pub(crate) fn write_section(
        &self,
        write: WriteId,
        tree: &Node<&(Bucket, Contents)>,
    ) -> Result<Section> {
        let each = || tree.leaves().map(|(_, contents)| contents);
        let mut contents = Contents::default();
        each().for_each(|one| contents.add(one));
        let ids: BTreeSet<ColumnId> =
            contents.stats.columns.keys().chain(contents.column_bytes.keys()).copied().collect();

        let (mut lines, mut columns) = (Vec::new(), BTreeMap::new());
        for id in ids {
            let column = SectionColumn {
                stats: each().map(|one| one.stats.columns.get(&id).cloned()).collect(),
                bytes: each().map(|one| one.column_bytes.get(&id).copied()).collect(),
            };
            let start = lines.len() as u64;
            lines.extend(line(&column)?);
            columns.insert(id, (start, lines.len() as u64));
        }
        let head = SectionHead { tree: tree.map(&mut |(bucket, _)| bucket.clone()), columns };
        let (first, id) = (line(&head)?, write.new_file(&*self.host));
        self.folder.write(&Area::Manifests.path(id), &[&first[..], &lines].concat())?;

        let buckets = || head.tree.leaves();
        Ok(Section {
            id,
            head_bytes: first.len() as u64,
            buckets: buckets().count() as u64,
            blocks: buckets().map(|bucket| bucket.blocks).sum(),
            bytes: buckets().map(|bucket| bucket.bytes).sum(),
            seconds: buckets().map(|bucket| bucket.seconds).sum(),
            paid_until: buckets().map(|bucket| bucket.paid_until).min().unwrap_or(0),
            contents,
        })
    }
}

impl Section {
    fn place_of(&self, (start, end): (u64, u64)) -> Range<u64> {
        self.head_bytes.saturating_add(start)..self.head_bytes.saturating_add(end)
    }
}

fn line(content: &impl Serialize) -> Result<Vec<u8>> {
    let mut line = document::encode(content)?;
    line.push(b'\n');
    Ok(line)
}
