//! Planning a rewrite of live buckets, and claiming them for it.

use std::sync::Arc;
use std::time::Duration;

use amoeba_layout::adapt::Window;
use amoeba_layout::{Node, Predicate, Sample};
use serde::{Deserialize, Serialize};

use super::{Blueprint, Job, Purpose, Source};
use crate::locks::{Held, Locks, ZooKeeper, ZooKeeperLocks};
use crate::meta::paths::Area;
use crate::meta::{Bucket, Snapshot, TreeEntry, WriteId};
use crate::sampler::Sampler;
use crate::schema::Schema;
use crate::{Options, Result, Table};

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
    /// Plans one tree for the whole table, laid out for `workload`, or else for the window and
    /// the table's own workload. `None` if the table is empty.
    pub fn plan_optimize(
        &self,
        options: &Options,
        workload: Option<&[Predicate]>,
    ) -> Result<Option<Rewrite>> {
        let snapshot = self.snapshot()?;
        let purpose =
            |count| Purpose::Optimize { reason: format!("laid out for {count} predicates") };
        self.plan_rebuild(&snapshot, &snapshot.trees, options, workload, purpose)
    }

    /// The same for some of the trees. `purpose` gets the number of predicates that it is for.
    pub(super) fn plan_rebuild(
        &self,
        snapshot: &Snapshot,
        trees: &[TreeEntry],
        options: &Options,
        workload: Option<&[Predicate]>,
        purpose: impl FnOnce(usize) -> Purpose,
    ) -> Result<Option<Rewrite>> {
        let forest = self.forest_of(trees)?;
        let trees = forest.0.iter().map(|manifest| self.buckets_under(&manifest.tree));
        let trees = trees.collect::<Result<Vec<_>>>()?;
        let buckets: Vec<&Bucket> = trees.iter().flat_map(Node::leaves).collect();
        if buckets.is_empty() {
            return Ok(None);
        }
        let window = if workload.is_none() { self.window(snapshot)? } else { Window::default() };
        let sources = buckets.iter().copied().map(Source::from).collect();
        let mut blueprint = Blueprint::of(snapshot, options, sources);
        blueprint.workload = workload.unwrap_or(blueprint.workload);
        let demands = window.demands_with(&self.cost_model(&forest), blueprint.workload);
        let (sample, _) = self.sample_of(&snapshot.schema, &buckets, usize::MAX)?;
        let layout = blueprint.lay_out(&sample, &demands);
        let job = Job {
            sections: forest.sections().map(|section| section.id).collect(),
            untaught: demands.is_empty(),
            ..blueprint.job(self, purpose(demands.len()), layout, options.replicas)
        };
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

    /// The buckets' samples as one, and how many of its rows come from each, in order.
    pub(crate) fn sample_of(
        &self,
        schema: &Schema,
        buckets: &[&Bucket],
        most_rows: usize,
    ) -> Result<(Sample, Vec<usize>)> {
        let mut sampler = Sampler::new(
            schema,
            buckets.iter().map(|bucket| bucket.sample_rate).fold(1.0, f64::min),
            u64::MAX,
        );
        sampler.capacity = sampler.capacity.min(most_rows);
        for bucket in buckets {
            sampler.merge(&self.folder, &Area::Samples.path(bucket.id), bucket.sample_rate)?;
        }
        let sizes = sampler.part_sizes();
        Ok((sampler.into_sample(buckets.iter().map(|bucket| bucket.rows).sum())?, sizes))
    }
}
