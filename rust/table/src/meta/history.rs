//! Earlier snapshots, reached from a later one.
//!
//! A stalled writer may put a snapshot under a number that clean-up has freed. So one is believed
//! only if the lineage of a later one names its commit.

use chrono::{DateTime, SecondsFormat};
use serde::{Deserialize, Serialize};

use super::Snapshot;
use crate::{Error, Result, Table};

/// A point in a table's history.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AsOf {
    Version(u64),
    /// The last snapshot committed by then, in milliseconds since the epoch.
    Time(i64),
}

impl AsOf {
    fn precedes(self, snapshot: &Snapshot) -> bool {
        match self {
            Self::Version(version) => version < snapshot.version,
            Self::Time(time) => time < snapshot.timestamp,
        }
    }
}

/// Milliseconds since the epoch, in UTC.
pub fn time_text(millis: i64) -> String {
    DateTime::from_timestamp_millis(millis)
        .map_or(millis.to_string(), |time| time.to_rfc3339_opts(SecondsFormat::Millis, true))
}

impl Table {
    /// From `newest` down to the version `oldest`, or as far as snapshots are kept. A stream leaves
    /// more of them than should be held at once.
    pub(crate) fn ancestry(
        &self,
        newest: Snapshot,
        oldest: u64,
    ) -> impl Iterator<Item = Result<Snapshot>> {
        std::iter::successors(Some(Ok(newest)), move |child| {
            let child = child.as_ref().ok().filter(|child| child.version > oldest)?;
            self.ancestor(child, 1).transpose()
        })
    }

    pub fn snapshot_at(&self, point: AsOf) -> Result<Snapshot> {
        self.snapshot_back_from(self.snapshot()?, point)
    }

    /// `found` is the newest snapshot.
    pub(crate) fn snapshot_back_from(&self, mut found: Snapshot, point: AsOf) -> Result<Snapshot> {
        let (newest, table) = (found.version, self.folder.uri(""));
        if let AsOf::Version(version) = point
            && version > newest
        {
            return Err(Error::Invalid(format!(
                "{table} has no version {version}: its newest is {newest}"
            )));
        }
        // Long strides while they fall short, then shorter ones.
        let mut stride = found.lineage.len() as u64 - 1;
        while point.precedes(&found) {
            match self.ancestor(&found, stride.max(1))? {
                Some(older) if stride <= 1 || point.precedes(&older) => found = older,
                None if stride <= 1 => return Err(too_early(&table, point, &found)),
                _ => stride /= 2,
            }
        }
        Ok(found)
    }

    fn ancestor(&self, of: &Snapshot, steps: u64) -> Result<Option<Snapshot>> {
        let Some(version) = of.version.checked_sub(steps) else {
            return Ok(None);
        };
        match self.read_snapshot(version) {
            Ok(found) => Ok((found.commit_of(version) == of.commit_of(version)).then_some(found)),
            Err(Error::Missing(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

fn too_early(table: &str, point: AsOf, oldest: &Snapshot) -> Error {
    let wanted = match point {
        AsOf::Version(version) => format!("version {version} of {table}"),
        AsOf::Time(time) => format!("{table} as of {}", time_text(time)),
    };
    let (version, time) = (oldest.version, time_text(oldest.timestamp));
    Error::Invalid(match version {
        0 => format!("{wanted} does not exist: the table was created at {time}"),
        _ => format!(
            "{wanted} is no longer kept: it was vacuumed. The oldest version is {version}, of \
             {time}. The option retentionHours says how long versions stay"
        ),
    })
}
