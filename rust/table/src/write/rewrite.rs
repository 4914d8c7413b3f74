//! Planning a rewrite of live buckets, and claiming them for it.

use std::sync::Arc;
use std::time::Duration;

use amoeba_layout::Predicate;
use amoeba_layout::adapt::Window;
use serde::{Deserialize, Serialize};

use super::job::Sampled;
use super::{Blueprint, Job, Purpose, Source, Staged};
use crate::locks::{Held, Locks, ZooKeeper, ZooKeeperLocks};
use crate::meta::{Snapshot, WriteId};
use crate::{Error, Options, Result, Table};

/// How long an adaptation waits for its locks before it leaves the work to their holder.
const ADAPT_PATIENCE: Duration = Duration::from_millis(100);
const OPTIMIZE_PATIENCE: Duration = Duration::from_secs(600);

/// A rewrite that is planned and not begun. It may be attempted any number of times.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rewrite {
    pub(crate) job: Job,
    /// By the cost model.
    pub(crate) seconds: f64,
    pub(crate) zookeeper: Option<ZooKeeper>,
}

/// One attempt at a rewrite, with the locks on its buckets.
pub struct Claim {
    pub job: Job,
    _held: Option<Box<dyn Held>>,
}

impl Table {
    /// Plans a rewrite of the whole table, laid out for `workload`, or else for the window and the
    /// table's own workload. `None` if the table is empty.
    pub fn plan_optimize(
        &self,
        options: &Options,
        workload: Option<&[Predicate]>,
    ) -> Result<Option<Rewrite>> {
        let snapshot = self.snapshot()?;
        let sources = self.sources_of(&snapshot.trees)?;
        self.plan_rebuild(&snapshot, sources, (options, workload), |count| optimizing(None, count))
    }

    /// The same from all the rows of `snapshot`, which `write` has staged with the hash of its key.
    /// It takes no locks, and the commit keeps it safe.
    pub fn plan_split(
        &self,
        (snapshot, write, staged): (&Snapshot, WriteId, &[Staged]),
        options: &Options,
        workload: Option<&[Predicate]>,
    ) -> Result<Option<Job>> {
        let rows: u64 = staged.iter().map(|staged| staged.source.rows).sum();
        if rows != snapshot.rows() {
            return Err(Error::Internal(format!("{rows} of {} rows were staged", snapshot.rows())));
        }
        let old = self.sources_of(&snapshot.trees)?.into_iter().map(|(bucket, _)| bucket).collect();
        let sources = staged.iter().map(Staged::sampled).collect();
        let planned = self.plan_rebuild(snapshot, sources, (options, workload), |count| {
            optimizing(Some(old), count)
        })?;
        Ok(planned.map(|rewrite| Job { write, ..rewrite.job }))
    }

    /// New trees in place of whole ones. `purpose` gets the number of predicates that they are for.
    pub(super) fn plan_rebuild(
        &self,
        snapshot: &Snapshot,
        sources: Vec<(Source, Sampled)>,
        (options, workload): (&Options, Option<&[Predicate]>),
        purpose: impl FnOnce(usize) -> Purpose,
    ) -> Result<Option<Rewrite>> {
        if sources.is_empty() {
            return Ok(None);
        }
        let window = if workload.is_none() { self.window(snapshot)? } else { Window::default() };
        let (sources, samples): (Vec<Source>, Vec<_>) = sources.into_iter().unzip();
        let bytes = sources.iter().filter(|one| one.is_staged).map(|one| one.memory_bytes).sum();
        let mut blueprint = Blueprint::of(snapshot, options, sources);
        blueprint.workload = workload.unwrap_or(blueprint.workload);
        blueprint.key = snapshot.key.as_ref().map(|key| key.sized(bytes));
        let demands = window.demands_with(&self.current_cost_model(snapshot)?, blueprint.workload);
        let layout = blueprint.lay_out(&blueprint.sample(self, &samples, true)?, &demands);
        let job = blueprint.job(self, purpose(demands.len()), layout, options.replicas);
        let job = Job { untaught: demands.is_empty(), ..job };
        Ok(Some(Rewrite { job, seconds: 0.0, zookeeper: options.zookeeper.clone() }))
    }

    /// Locks a rewrite's buckets. `None` if another has them, or has already replaced them.
    /// `how` is for the history.
    pub fn claim(&self, rewrite: Rewrite, how: &str) -> Result<Option<Claim>> {
        // Each attempt is a write of its own, so that giving one up deletes no other's files.
        let mut job = Job { write: WriteId::new(&*self.host), ..rewrite.job };
        let names = job.sources.iter().map(|source| source.id.to_string()).collect();
        let locks = self.locks_in(rewrite.zookeeper);
        let held =
            if let Purpose::Adapt { reason, .. } | Purpose::Compact { reason } = &mut job.purpose {
                *reason = format!("{how}: {reason}");
                let Some(held) = locks.acquire(&names, ADAPT_PATIENCE)? else {
                    return Ok(None);
                };
                Some(held)
            } else {
                // A user asked for this one, and the commit keeps it safe without the locks.
                locks.acquire(&names, OPTIMIZE_PATIENCE).unwrap_or(None)
            };
        let all_live = self.holders(&self.snapshot()?, &job.sources, &job.sections)?.is_some();
        Ok(all_live.then_some(Claim { job, _held: held }))
    }

    fn locks_in(&self, zookeeper: Option<ZooKeeper>) -> Arc<dyn Locks> {
        let Some(zookeeper) = zookeeper else {
            return self.locks.clone();
        };
        // What follows `scheme://authority/`.
        let uri = self.folder.uri("");
        Arc::new(ZooKeeperLocks::new(zookeeper, uri.splitn(4, '/').last().unwrap_or_default()))
    }
}

fn optimizing(restaged: Option<Vec<Source>>, predicates: usize) -> Purpose {
    Purpose::Optimize { restaged, reason: format!("laid out for {predicates} predicates") }
}
