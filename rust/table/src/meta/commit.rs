//! The commit: creating the next snapshot if it is absent.

use std::io::ErrorKind;
use std::time::Duration;

use super::{Snapshot, WriteId, document, paths, retry_if_missing};
use crate::storage::is_not_put;
use crate::{Error, Result, Table};

/// How many commit ids a snapshot remembers.
const LINEAGE: usize = 64;
/// A race is lost only when another writer has won, so this many losses take a stampede.
const RACES: u64 = 1000;
/// Tries at learning what became of one snapshot.
const CHECKS: u64 = 4;

enum Outcome {
    Landed,
    Lost,
}

impl Table {
    /// Applies `change` to the newest snapshot (`None` for a new table), again after each lost
    /// race. Any error but [`Error::UnknownOutcome`] means that the commit did not land.
    pub(crate) fn commit(
        &self,
        write: WriteId,
        change: impl Fn(Option<&Snapshot>) -> Result<Snapshot>,
    ) -> Result<Snapshot> {
        for race in 0..RACES {
            let next = retry_if_missing(|| self.draft(write, &change))?;
            match self.publish(write, &next)? {
                Outcome::Landed => return Ok(next),
                Outcome::Lost => {
                    self.host.sleep(Duration::from_millis(self.host.random() % (2 + race.min(50))))
                }
            }
        }
        Err(Error::Conflict(format!("gave up after losing {RACES} races to commit")))
    }

    fn draft(
        &self,
        write: WriteId,
        change: impl Fn(Option<&Snapshot>) -> Result<Snapshot>,
    ) -> Result<Snapshot> {
        let base = self.latest()?;
        if base.as_ref().is_some_and(|base| write.started < base.fence) {
            return Err(Error::Conflict(
                "this write took so long that clean-up gave it up for dead".into(),
            ));
        }
        if base.as_ref().is_some_and(|base| base.lineage.contains(&write)) {
            return Err(Error::Conflict("this write is committed already".into()));
        }
        let mut next = change(base.as_ref())?;
        next.version = base.as_ref().map_or(0, |base| base.version + 1);
        next.rows_version = self.next_rows_version(base.as_ref(), &next);
        let base = base.unwrap_or_default();
        next.id = base.id.or(Some(write));
        next.lineage = [write].into_iter().chain(base.lineage).take(LINEAGE).collect();
        next.timestamp = self.host.now().max(base.timestamp);
        next.replaced_bytes = base.replaced_bytes.saturating_add(next.change.bytes_removed);
        next.fence = next.fence.max(base.fence);
        Ok(next)
    }

    /// The storage's reply seldom settles anything. An error may follow a write that landed, and a write
    /// may succeed because clean-up freed the number of a version long since taken. Only the
    /// newest snapshot's lineage tells, as the newest is never cleaned up.
    fn publish(&self, write: WriteId, next: &Snapshot) -> Result<Outcome> {
        let (path, bytes) = (paths::snapshot(next.version), document::encode(next)?);
        let mut put = self.folder.put_if_absent(&path, &bytes);
        // A folder that is not found was empty and has just been cleaned up. The next try makes it.
        if matches!(&put, Err(Error::Io { source, .. })
            if is_not_put(source) && source.kind() != ErrorKind::NotFound)
        {
            return put.map(|()| Outcome::Lost);
        }
        let mut cause = String::new();
        for check in 0..CHECKS {
            self.host.sleep(Duration::from_millis(50 * check));
            match self.latest() {
                Ok(Some(latest)) if latest.version >= next.version => match latest
                    .commit_of(next.version)
                {
                    Some(commit) if commit == write => return Ok(Outcome::Landed),
                    Some(_) => return Ok(Outcome::Lost),
                    None => {
                        cause =
                            format!("the table has since moved on to version {}", latest.version);
                        break;
                    }
                },
                // Unlike a write that timed out, one that was refused cannot land later.
                Ok(_) if check == 0 && put.as_ref().is_err_and(Error::is_refusal) => {
                    return put.map(|()| Outcome::Lost);
                }
                Ok(_) => {
                    cause = put.err().map_or("it is not listed".into(), |error| error.to_string());
                    put = self.folder.put_if_absent(&path, &bytes);
                }
                Err(error) => cause = error.to_string(),
            }
        }
        Err(Error::UnknownOutcome { commit: write.to_string(), version: next.version, cause })
    }
}
