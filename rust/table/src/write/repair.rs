//! Rebuilding lost and damaged files from the other copies of their trees, in this process.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use amoeba_layout::Predicate;
use amoeba_layout::build::Wishes;
use serde::Serialize;

use super::{Blueprint, Job, Lost, Purpose, Source, Staged, Stager};
use crate::inspect::Damage;
use crate::meta::paths::Area;
use crate::meta::{Change, FileId, Operation, Snapshot, TreeEntry, WriteId};
use crate::scan::{Part, Scan, ScanReader, ScanTask};
use crate::{Error, Options, Result, Table};

#[derive(Debug, Default, Serialize)]
pub struct Repaired {
    /// What was wrong. Each names a file.
    pub found: Vec<String>,
    /// What was done, a commit for each.
    pub done: Vec<String>,
    /// What could not be done, and why.
    pub problems: Vec<String>,
}

struct Repair<'a> {
    table: &'a Arc<Table>,
    snapshot: &'a Snapshot,
    options: &'a Options,
    scratch: &'a Path,
    /// All the rows, with all their columns.
    scan: Scan,
}

impl Table {
    /// Reads all of a snapshot, as [`Table::verify`] does, and mends what it can in the newest one.
    /// `scratch` is a local folder to spill to.
    pub fn repair(
        self: &Arc<Self>,
        snapshot: &Snapshot,
        (options, scratch): (&Options, &Path),
        progress: &mut dyn FnMut(u64),
    ) -> Result<Repaired> {
        let scan = Scan::of_whole_rows(&snapshot.schema, Predicate::constant(true));
        let repair = Repair { table: self, snapshot, options, scratch, scan };
        let (mut verified, mut damaged) = (self.verify_versions(snapshot)?, Vec::new());
        let problems = verified.problems.clone();
        for tree in &snapshot.trees {
            let copies = self.verify_tree(&snapshot.schema, tree, &mut verified, progress)?;
            damaged.extend(copies.into_iter().enumerate().map(|(copy, how)| (tree, copy, how)));
        }
        // A commit looks through the manifests of all replicas, so those are mended first.
        damaged.sort_by_key(|(.., damage)| !damage.of_manifests);

        let mut repaired = Repaired { found: verified.problems, problems, done: Vec::new() };
        for (tree, copy, damage) in damaged {
            for outcome in repair.mend(tree, copy, &damage)? {
                match outcome {
                    Ok(done) => repaired.done.push(done),
                    Err(error) if error.is_loss() && !error.is_refusal() => {
                        repaired
                            .problems
                            .push(format!("no sound copy is left: {}", error.as_damage()));
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(repaired)
    }
}

impl Repair<'_> {
    fn mend(&self, tree: &TreeEntry, copy: usize, damage: &Damage) -> Result<Vec<Result<String>>> {
        let is_sound = !damage.of_manifests && damage.buckets.is_empty();
        let Some(entry) = tree.all_copies().nth(copy).filter(|_| !is_sound) else {
            return Ok(Vec::new());
        };
        if entry.within.is_some() {
            return Ok(vec![self.drop_partition(entry.manifest)]);
        }
        let others = tree.replicas_but(entry.manifest);
        if damage.of_manifests {
            let parts =
                self.table.parts_of_any(&self.scan, &[&others[..], &[entry.manifest]].concat());
            let reason =
                format!("rebuilt replica {} of a tree, whose manifests were damaged", copy + 1);
            let rebuild =
                |parts| self.rebuild((tree, copy), parts, Lost::Replica(entry.manifest), reason);
            return Ok(vec![parts.and_then(rebuild)]);
        }

        let buckets = self.table.buckets_of_tree(entry.manifest)?;
        let parts =
            self.table.parts_of_any(&self.scan, &[&[entry.manifest], &others[..]].concat())?;
        let mut outcomes = Vec::new();
        for cell in buckets.cells(&|column| self.snapshot.schema.has_column(column)) {
            let ids: BTreeSet<FileId> = cell.leaves().map(|bucket| bucket.id).collect();
            if let Some(&first) = ids.intersection(&damage.buckets).next() {
                let parts =
                    parts.iter().filter(|part| ids.contains(&part.bucket)).cloned().collect();
                let lost = Lost::Buckets(cell.leaves().map(Source::from).collect());
                let reason = format!("rebuilt {}", Area::Data.path(first));
                outcomes.push(self.rebuild((tree, copy), parts, lost, reason));
            }
        }
        Ok(outcomes)
    }

    /// It only ever made queries faster, and `optimize` makes it again.
    fn drop_partition(&self, manifest: FileId) -> Result<String> {
        let detail = "dropped a damaged redundant partition".to_owned();
        let change =
            Change { operation: Operation::Repair, detail: detail.clone(), ..Change::default() };
        self.table.commit(WriteId::new(&*self.table.host), |base| {
            let base = self.table.same_table(base, self.snapshot.id)?;
            let mut next = Snapshot { change: change.clone(), ..base.clone() };
            for tree in &mut next.trees {
                let dropped = tree.copies.extract_if(.., |copy| copy.manifest == manifest);
                dropped.for_each(|copy| next.change.remove(&copy));
            }
            Ok(next)
        })?;
        Ok(detail)
    }

    /// The `parts` give exactly the rows that are lost.
    fn rebuild(
        &self,
        (tree, copy): (&TreeEntry, usize),
        parts: Vec<Part>,
        lost: Lost,
        reason: String,
    ) -> Result<String> {
        let (table, write) = (self.table, WriteId::new(&*self.table.host));
        let rows = match &lost {
            Lost::Buckets(buckets) => buckets.iter().map(|bucket| bucket.rows).sum(),
            Lost::Replica(_) => tree.rows,
        };
        let plan = |staged: Staged| {
            let blueprint = Blueprint::of(self.snapshot, self.options, vec![staged.source.clone()]);
            let sample = blueprint.sample(table, &[staged.sampled().1], true)?;
            let ((window, model), replicas) =
                (table.learned(Some(self.snapshot)), tree.replicas().count());
            let demands = window.demands_with(&model, blueprint.workload);
            let (weights, wishes) =
                (blueprint.weights(), Wishes { replicas, ..blueprint.wishes() });
            let own = &tree.all_copies().nth(copy).unwrap_or(tree).columns;
            let shape = blueprint.builder(&sample, &weights).shape_of_replica(
                &demands,
                wishes,
                (copy, own),
            );
            let purpose = Purpose::Repair { lost, reason: reason.clone() };
            let job = blueprint.job(table, purpose, shape.into(), replicas);
            Ok(Job { write, untaught: demands.is_empty(), ..job })
        };
        let job =
            self.stage(write, parts, rows).and_then(plan).inspect_err(|_| table.abandon(write))?;
        table.run_here(&job, self.scratch).map(|_| reason)
    }

    fn stage(&self, write: WriteId, parts: Vec<Part>, rows: u64) -> Result<Staged> {
        let task = ScanTask { parts, ..ScanTask::default() };
        let mut reader =
            ScanReader::new(self.table.clone(), self.scan.clone(), task, self.scratch.into())?;
        let stager = Stager::of(self.table, (write, &self.scan.schema), self.options, (0, 1))?;
        match stager.drain(&mut reader)? {
            Some(staged) if staged.source.rows == rows => Ok(staged),
            staged => Err(Error::Internal(format!(
                "{rows} rows were lost, and another copy gave {}",
                staged.map_or(0, |staged| staged.source.rows)
            ))),
        }
    }
}
