//! Checking that every live file is present and intact, and its rows where the metadata says.

use std::collections::BTreeSet;

use amoeba_layout::{ColumnStats, Columns, Predicate, Rect, Stats, Value, ValueSet};
use serde::Serialize;

use crate::codec::FieldDecoder;
use crate::meta::paths::Area;
use crate::meta::{Block, Bucket, BucketManifest, FileId, Section, Snapshot, TreeEntry};
use crate::scan::BucketFile;
use crate::schema::Schema;
use crate::write::MAGIC;
use crate::{Error, Result, Table};

#[derive(Debug, Default, Serialize)]
pub struct Verified {
    pub version: u64,
    /// Of the buckets that are sound. The rows are those of first copies.
    pub files: u64,
    pub rows: u64,
    pub bytes: u64,
    /// Each names a file.
    pub problems: Vec<String>,
}

/// What is wrong with one copy of a tree.
#[derive(Default)]
pub(crate) struct Damage {
    /// Whether it is not even known which buckets it has.
    pub(crate) of_manifests: bool,
    pub(crate) buckets: BTreeSet<FileId>,
}

impl Table {
    /// Reads all of a snapshot. `progress` gets the bytes of each bucket when that is done.
    pub fn verify(&self, snapshot: &Snapshot, progress: &mut dyn FnMut(u64)) -> Result<Verified> {
        let mut found = self.verify_versions(snapshot)?;
        for tree in &snapshot.trees {
            self.verify_tree(&snapshot.schema, tree, &mut found, progress)?;
        }
        Ok(found)
    }

    /// Reads the snapshots that are kept, up to this one.
    pub(crate) fn verify_versions(&self, snapshot: &Snapshot) -> Result<Verified> {
        let mut found = Verified { version: snapshot.version, ..Verified::default() };
        let kept = self.ancestry(snapshot.clone(), 0).try_for_each(|kept| kept.map(drop));
        self.sound(kept, false, &mut found)?;
        Ok(found)
    }

    /// Tells of each of its copies.
    pub(crate) fn verify_tree(
        &self,
        schema: &Schema,
        tree: &TreeEntry,
        found: &mut Verified,
        progress: &mut dyn FnMut(u64),
    ) -> Result<Vec<Damage>> {
        let (known, is_replicated) = (|id| schema.has_column(id), tree.replicas().count() > 1);
        let mut verify_copy = |(index, copy): (usize, &TreeEntry)| {
            let mut damage = Damage::default();
            let Some(manifest) = self.sound(self.tree_manifest(copy), is_replicated, found)? else {
                return Ok(Damage { of_manifests: true, ..damage });
            };
            let within = copy.within.as_deref().map_or(Predicate::constant(true), Rect::union);
            for (section, region) in manifest.tree.regions(&within.only_on(known), &known) {
                let Some(buckets) =
                    self.sound(self.whole_section(section), is_replicated, found)?
                else {
                    damage.of_manifests = true;
                    continue;
                };
                for ((bucket, contents), region) in buckets.regions(&region, &known) {
                    let rows =
                        self.verify_rows(schema, bucket, (section, &contents.stats), &region);
                    let rows = self.sound(rows, is_replicated, found)?;
                    if rows.is_some() {
                        found.files += 1;
                        found.rows += if index == 0 { bucket.rows } else { 0 };
                        found.bytes += bucket.bytes;
                    }
                    let sample = self.sample_of(schema, &[bucket], usize::MAX);
                    if self.sound(sample, is_replicated, found)?.and(rows).is_none() {
                        damage.buckets.insert(bucket.id);
                    }
                    progress(bucket.bytes);
                }
            }
            Ok(damage)
        };
        tree.all_copies().enumerate().map(&mut verify_copy).collect()
    }

    /// Goes on past damage. A failure of the storage says nothing of the table, and ends the check.
    /// But a replica may be on a single DataNode, so it is lost if it fails while other files do not.
    fn sound<T>(
        &self,
        result: Result<T>,
        is_replicated: bool,
        found: &mut Verified,
    ) -> Result<Option<T>> {
        let is_lost = |error: &Error| match error {
            Error::Io { .. } => is_replicated && !error.is_refusal() && self.snapshot().is_ok(),
            error => error.is_loss(),
        };
        match result {
            Err(error) if is_lost(&error) => found.problems.push(error.as_damage()),
            result => return result.map(Some),
        }
        Ok(None)
    }

    /// `region` is what the cuts above the bucket allow, and `stats` what its section says of it.
    fn verify_rows(
        &self,
        schema: &Schema,
        bucket: &Bucket,
        (section, stats): (&Section, &Stats),
        region: &Predicate,
    ) -> Result<()> {
        let mut file = BucketFile::open(self, bucket.id)?;
        let manifest = file.manifest.clone();
        self.verify_frame(bucket, &manifest)?;
        let wrong = |cause: &str| {
            let file = self.folder.uri(&Area::Data.path(bucket.id));
            Err(Error::Unreadable { file, cause: cause.into() })
        };
        let (decoders, mut rows, mut blocks) = (FieldDecoder::all(schema)?, 0, 0..);
        for (&count, region) in manifest.tree.regions(region, &|id| schema.has_column(id)) {
            for index in blocks.by_ref().take(count as usize) {
                let mut block = file.block(index)?;
                // Those of dropped columns too.
                block.fetch(block.block.chunks.keys().copied())?;
                let columns = schema.flatten(&block.arrays(&decoders)?)?;
                if columns.matches(&region)?.count_set_bits() != columns.rows {
                    return wrong("it has rows on the wrong side of a cut");
                }
                let claims = [&block.block.stats, stats, &section.contents.stats];
                if !is_within(schema, &columns, claims) || !is_described(block.block, &columns)? {
                    return wrong("it has values outside its statistics");
                }
                rows += columns.rows as u64;
            }
        }
        if rows == bucket.rows { Ok(()) } else { wrong("it has the wrong number of rows") }
    }

    /// What is around the chunks. Scans skip it, and other readers need it.
    fn verify_frame(&self, bucket: &Bucket, manifest: &BucketManifest) -> Result<()> {
        let input = self.folder.open(&Area::Data.path(bucket.id))?;
        if input.size() != bucket.bytes {
            let (found, written) = (input.size(), bucket.bytes);
            return Err(input.unreadable(format!("it has {found} bytes instead of {written}")));
        }
        let chunks = manifest.blocks.iter().flat_map(|block| block.chunks.values());
        let footer = chunks.map(|chunk| chunk.range().end).max().unwrap_or(0)..input.size();
        if input.read(0..MAGIC.len() as u64)? != MAGIC
            || crc32fast::hash(&input.read(footer)?) != manifest.footer_crc32
        {
            return Err(input.unreadable("it is damaged (its header or footer has changed)"));
        }
        Ok(())
    }
}

/// The first claim is the block's own, whose counts are exact.
fn is_within(schema: &Schema, columns: &Columns, claims: [&Stats; 3]) -> bool {
    let rows = columns.rows as u64;
    schema.columns().all(|field| {
        let actual = field.exact_stats(&columns.arrays[&field.id]);
        let own = claims[0].columns.get(&field.id).map_or((rows, 0), |own| (own.nulls, own.nans));
        own == (actual.nulls, actual.nans)
            && claims.iter().all(|claim| claim.zone(field.id).covers(&actual.zone(rows)))
    })
}

/// Whether each row is in one of the boxes of the block's descriptor, if it has one.
fn is_described(block: &Block, columns: &Columns) -> Result<bool> {
    let side = |ColumnStats { nulls, nans, min, max, .. }: &ColumnStats| {
        let numbers = min.clone().zip(max.clone());
        let nan = (*nans > 0).then(|| (Value::from_float(f64::NAN), Value::from_float(f64::NAN)));
        let ranges = numbers.into_iter().chain(nan).map(|(min, max)| (min, max.successor()));
        ValueSet::ranges(ranges.collect()).with_null(*nulls > 0)
    };
    let rect = |cluster: &Stats| {
        let live = cluster.columns.iter().filter(|(id, _)| columns.arrays.contains_key(id));
        Rect(live.map(|(id, stats)| (*id, side(stats))).collect())
    };
    let boxes: Vec<Rect> = block.boxes.iter().map(rect).collect();
    Ok(boxes.is_empty() || columns.matches(&Rect::union(&boxes))?.count_set_bits() == columns.rows)
}
