//! Holds, which let an application go on reading the rows in one layout while the table adapts.
//!
//! A seeded sample depends on the order of the rows. So an application reads the same version for
//! all such queries until a row changes, and leaves an empty file that asks clean-up to keep it.

use serde::{Deserialize, Serialize};

use super::paths::{self, HOLDS};
use super::{Snapshot, WriteId};
use crate::{Error, Result, Table};

const DAY_MILLIS: i64 = 24 * 3600 * 1000;

/// A hold that is in use gets a new file after the first, and a file counts for the second. So an
/// application that died holds nothing for long.
const RENEWED_AFTER_MILLIS: i64 = DAY_MILLIS;
const LAPSES_AFTER_MILLIS: i64 = 3 * DAY_MILLIS;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    id: WriteId,
    table: Option<WriteId>,
    version: u64,
    commit: Option<WriteId>,
    /// The task slots that the application had at first, since they decide its partitions.
    pub slots: usize,
}

/// What an application reads where the order of the rows matters.
#[derive(Debug, Serialize)]
pub struct Held {
    /// The query's own snapshot, with the trees of the version that is held.
    pub snapshot: Snapshot,
    pub hold: Hold,
    pub continuity: Continuity,
}

/// How a hold follows from the application's last.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Continuity {
    /// There was none, or rows have changed since.
    New,
    Same,
    /// The rows are the same, but the version that was held has been cleaned up.
    Lost,
}

impl Hold {
    fn path(&self) -> String {
        paths::hold(self.version, self.id)
    }
}

impl Table {
    /// The layout in which to read a snapshot's rows, given the application's `last` hold on the
    /// table. Nothing is stored: the query may never run.
    pub fn held(&self, snapshot: &Snapshot, last: Option<Hold>, slots: usize) -> Result<Held> {
        let Snapshot { id: table, version, .. } = *snapshot;
        let (id, commit) = (WriteId::new(&*self.host), snapshot.commit_of(version));
        let afresh = |continuity| Held {
            snapshot: snapshot.clone(),
            hold: Hold { id, table, version, commit, slots },
            continuity,
        };
        let Some(mut hold) = last.filter(|last| last.table == table) else {
            return Ok(afresh(Continuity::New));
        };
        if self.rows_version(snapshot)? > hold.version {
            return Ok(afresh(Continuity::New));
        }
        let Some(held) = self.snapshot_of(&hold)? else {
            return Ok(afresh(Continuity::Lost));
        };
        if id.started - hold.id.started > RENEWED_AFTER_MILLIS {
            hold.id = id;
        }
        // A query that began later may have been the first to get here.
        let is_ahead = held.version > version
            && (self.rows_version(&held)? > version || held.schema != snapshot.schema);
        let trees = if is_ahead { snapshot.trees.clone() } else { held.trees };
        let snapshot = Snapshot { trees, ..snapshot.clone() };
        Ok(Held { snapshot, hold, continuity: Continuity::Same })
    }

    fn snapshot_of(&self, hold: &Hold) -> Result<Option<Snapshot>> {
        match self.read_snapshot(hold.version) {
            Ok(found) => Ok((found.commit_of(hold.version) == hold.commit).then_some(found)),
            Err(Error::Missing(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Asks clean-up to keep the version.
    pub(crate) fn store_hold(&self, hold: &Hold) -> Result<()> {
        // It must not bring back a folder that was deleted meanwhile.
        if self.folder.open(&hold.path()).is_ok() || self.snapshot_of(hold)?.is_none() {
            return Ok(());
        }
        self.folder.create(&hold.path())?.finish(false).map(drop)
    }

    pub fn release_hold(&self, hold: &Hold) -> Result<()> {
        self.folder.delete(&hold.path())
    }

    /// The oldest version that is held and has the newest rows. No hold keeps a deleted row.
    pub(crate) fn oldest_held(&self, removes_others: bool) -> Result<Option<u64>> {
        let names = self.folder.list(HOLDS)?.into_iter().map(|entry| entry.name);
        let holds: Vec<_> = names.filter_map(|name| paths::parse_hold(&name)).collect();
        if holds.is_empty() {
            return Ok(None);
        }
        let (since, now) = (self.rows_version(&self.snapshot()?)?, self.host.now());
        let (live, void): (Vec<_>, Vec<_>) = holds.into_iter().partition(|(version, id)| {
            *version >= since && now.abs_diff(id.started) < LAPSES_AFTER_MILLIS as u64
        });
        for (version, id) in void.into_iter().filter(|_| removes_others) {
            // It does no harm where it is, and may be another user's.
            let _ = self.folder.delete(&paths::hold(version, id));
        }
        Ok(live.into_iter().map(|(version, _)| version).min())
    }

    /// The earliest version that is known to have the rows of this one.
    fn rows_version(&self, snapshot: &Snapshot) -> Result<u64> {
        let mut earliest = snapshot.version;
        for kept in self.ancestry(snapshot.clone(), 0) {
            let kept = kept?;
            earliest = kept.rows_version.unwrap_or(kept.version);
            // The first release's rewrites do not say, so their parents are asked.
            if kept.rows_version.is_some() || !kept.change.operation.keeps_rows() {
                break;
            }
            earliest = earliest.saturating_sub(1);
        }
        Ok(earliest)
    }

    /// The field of that name for `next`, which follows `base`. A write of no rows changes none.
    pub(super) fn next_rows_version(
        &self,
        base: Option<&Snapshot>,
        next: &Snapshot,
    ) -> Option<u64> {
        let manifests =
            |of: &Snapshot| of.trees.iter().map(|tree| tree.manifest).collect::<Vec<_>>();
        let base = base.filter(|base| {
            next.change.operation.keeps_rows() || manifests(base) == manifests(next)
        })?;
        // Damage in an earlier snapshot must not stop a commit.
        Some(self.rows_version(base).unwrap_or(base.version))
    }
}
