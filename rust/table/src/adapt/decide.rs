//! Running the search on a snapshot's trees, and turning its outcome into rewrites.

use std::collections::BTreeSet;

use amoeba_layout::adapt::{CostModel, Method, Price, Step, StoredBucket, Window, search};
use amoeba_layout::build::{Shape, favouring};
use amoeba_layout::{ColumnId, Node};

use super::scope::{Approach, NotYet, SEARCHED_BLOCKS, SEARCHED_ROWS, heat, size_of};
use super::words::Teller;
use crate::meta::{Bucket, Section, Snapshot};
use crate::write::{Blueprint, Job, Purpose, Rewrite, Source};
use crate::{Options, Result, Table};

/// Adaptation pauses while replaced files take more than this many times the live ones.
const MAX_RETAINED: u64 = 4;

/// However far off a rewrite looks, look again once scans have cost this share of one.
const RECHECK_SHARE: f64 = 0.2;

pub(super) struct Decided {
    pub(super) due: Vec<Rewrite>,
    /// The seconds of scanning before which no new search could find a rewrite due.
    pub(super) wait: f64,
    pub(super) explanation: String,
}

impl Table {
    pub(super) fn decide(
        &self,
        snapshot: &Snapshot,
        window: &Window,
        options: &Options,
    ) -> Result<Decided> {
        let nothing = |explanation: &str| Decided {
            due: Vec::new(),
            wait: 0.0,
            explanation: explanation.into(),
        };
        let forest = self.any_forest(snapshot)?;
        if window.queries().is_empty() {
            return Ok(nothing("not yet: no filtered query has been recorded"));
        }
        let model = self.cost_model(&forest);
        let (mut due, mut waiting, mut worth_a_look) = (Vec::new(), Vec::new(), Vec::new());
        let prices: Vec<Price> = (window.queries().iter())
            .map(|query| model.price(&query.predicate, &query.columns))
            .collect();
        let mut replicas = Vec::new();
        for tree in &snapshot.trees {
            for (index, replica) in tree.replicas().enumerate() {
                replicas.push((Approach::to(tree, index), self.tree_manifest(replica)?));
            }
        }
        for (approach, manifest) in &replicas {
            for scope in approach.clone().scopes(&manifest.tree) {
                match heat(&scope, window, &prices, &model) {
                    Ok(heat) => worth_a_look.push((heat, scope)),
                    Err(not_yet) => waiting.push(not_yet),
                }
            }
        }
        let mut searched = 0;
        // Not simply the hottest first, which could keep the others waiting.
        'search: for (approach, sections) in self.drawn(worth_a_look) {
            let buckets = self.buckets_under(sections)?;
            for (approach, scope) in self.scopes_within((approach, &buckets), window) {
                if searched > 0 && searched + size_of(scope) > SEARCHED_BLOCKS {
                    // What is left over may be due already.
                    waiting.iter_mut().for_each(|not_yet| not_yet.wait = 0.0);
                    break 'search;
                }
                searched += size_of(scope);
                let window = &window.seen_by(|query| approach.is_taken_by(query));
                let place = (&approach, sections, scope);
                match self.search_tree(snapshot, place, window, &model, options)? {
                    Ok(rewrites) => due.extend(rewrites),
                    Err(not_yet) => waiting.push(not_yet),
                }
            }
        }
        if due.is_empty() {
            let wait = waiting.iter().map(|not_yet| not_yet.wait).reduce(f64::min).unwrap_or(0.0);
            let nearest = waiting.iter().max_by(|a, b| a.progress.total_cmp(&b.progress));
            return Ok(Decided {
                wait,
                ..nothing(nearest.map_or("the table is empty", |nearest| &nearest.explanation))
            });
        }
        let (retained, live) = (self.retained_bytes(snapshot)?, snapshot.stored_bytes());
        if retained > MAX_RETAINED * live {
            let wait = RECHECK_SHARE * due.iter().map(|rewrite| rewrite.seconds).sum::<f64>();
            let why = format!(
                "paused: replaced files take {retained} bytes, over {MAX_RETAINED} times the {live} live ones, \
                 until the retention period passes or the table is vacuumed"
            );
            return Ok(Decided { wait, ..nothing(&why) });
        }
        let reasons = due.iter().filter_map(|rewrite| match &rewrite.job.purpose {
            Purpose::Adapt { reason, .. } => Some(reason.as_str()),
            _ => None,
        });
        Ok(Decided {
            explanation: format!("due: {}", reasons.collect::<Vec<_>>().join("; ")),
            due,
            wait: 0.0,
        })
    }

    fn search_tree(
        &self,
        snapshot: &Snapshot,
        (approach, sections, tree): (&Approach, &Node<Section>, &Node<Bucket>),
        window: &Window,
        model: &CostModel,
        options: &Options,
    ) -> Result<Result<Vec<Rewrite>, NotYet>> {
        let buckets: Vec<&Bucket> = tree.leaves().collect();
        let sources: Vec<Source> = buckets.iter().copied().map(Source::from).collect();
        let whole = Blueprint::of(snapshot, options, sources);
        let replicas = approach.tree.replicas().count();
        let own = &approach.tree.replicas().nth(approach.replica).unwrap_or(approach.tree).columns;
        let columns: BTreeSet<ColumnId> = snapshot.schema.columns().map(|one| one.id).collect();
        let weights = &favouring(own, columns.iter().copied(), &whole.weights());
        let searched = self.searched_columns(&snapshot.schema, window, weights);
        let (sample, sampled) =
            self.sample_of(&snapshot.schema.select(&searched), &buckets, SEARCHED_ROWS)?;
        // A new tree must not keep a cut on a dropped column.
        let exists = |column| columns.contains(&column);
        let (mut stored, mut first) = (Vec::new(), 0);
        for (bucket, rows) in buckets.iter().zip(sampled) {
            let blocks = sample.fill(
                &self.bucket_manifest(bucket.id)?.tree,
                (first..first + rows as u32).collect(),
            );
            stored.push(StoredBucket {
                blocks: blocks.cutting_only(&exists),
                paid_until: bucket.paid_until,
                untaught: bucket.untaught,
            });
            first += rows as u32;
        }
        let builder = whole.builder(&sample, weights);
        let decision = search(
            &tree.numbered().cutting_only(&exists).map(&mut |&bucket| stored[bucket].clone()),
            window,
            model,
            &builder,
        );

        let teller = Teller {
            schema: &snapshot.schema,
            buckets: buckets.len(),
            replica: (replicas > 1).then_some(approach.replica),
        };
        if decision.due.is_empty() {
            let longest = RECHECK_SHARE
                * buckets.iter().map(|bucket| rewrite_seconds(bucket, model)).sum::<f64>();
            let nearest = decision.nearest.as_ref();
            return Ok(Err(NotYet {
                progress: nearest.map_or(0.0, |step| step.saved / step.needed),
                wait: nearest.map_or(longest, |step| (step.needed - step.saved).min(longest)),
                explanation: teller.not_yet(&decision),
            }));
        }
        let rewrite = |(step, shape): (Step, Shape)| {
            let reason = teller.reason(&step);
            let promote = if let Method::Swap(cuts) = step.method { cuts } else { Vec::new() };
            let blueprint = Blueprint::of(snapshot, options, whole.sources[step.buckets].to_vec());
            let job = Job {
                sections: sections.leaves().map(|section| section.id).collect(),
                block_rows: builder.sizes.block_rows,
                ..blueprint.job(self, Purpose::Adapt { promote, reason }, shape.into(), replicas)
            };
            Rewrite { job, seconds: step.cost, zookeeper: None }
        };
        Ok(Ok(decision.due.into_iter().map(rewrite).collect()))
    }
}

fn rewrite_seconds(bucket: &Bucket, model: &CostModel) -> f64 {
    model.rewrite_seconds(1, bucket.blocks as usize, bucket.rows as f64)
}
