//! Running the search on a snapshot's trees, and putting its outcome into words.

use std::collections::BTreeSet;

use amoeba_layout::adapt::{
    CostModel, MAX_ADVANCE, Method, Price, Step, StoredBucket, Window, search,
};
use amoeba_layout::build::{Fit, Shape, favouring};
use amoeba_layout::{ColumnId, Node, Verdict};

use super::scope::{Approach, SEARCHED_BLOCKS, SEARCHED_ROWS, size_of};
use crate::meta::{Bucket, Section, Snapshot};
use crate::schema::Schema;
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

/// What holds back the rewrite that is nearest to being due.
struct NotYet {
    progress: f64,
    wait: f64,
    explanation: String,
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

        let describe = |step: &Step| {
            let what = describe(step, buckets.len(), &snapshot.schema);
            if replicas > 1 { format!("{what} in replica {}", approach.replica + 1) } else { what }
        };
        if decision.due.is_empty() {
            let longest = RECHECK_SHARE
                * buckets.iter().map(|bucket| rewrite_seconds(bucket, model)).sum::<f64>();
            let mut not_yet = match decision.nearest {
                Some(step) => NotYet {
                    progress: step.saved / step.needed,
                    wait: (step.needed - step.saved).min(longest),
                    explanation: format!(
                        "not yet: saved {} of the {} needed to {}",
                        seconds(step.saved),
                        seconds(step.needed),
                        describe(&step)
                    ),
                },
                None => NotYet {
                    progress: 0.0,
                    wait: longest,
                    explanation:
                        "not yet: no other layout would have served the recent queries better"
                            .into(),
                },
            };
            if !decision.ceased.is_empty() {
                let names = snapshot.schema.names();
                let ceased: Vec<&str> =
                    decision.ceased.iter().filter_map(|id| Some(names.get(id)?.as_str())).collect();
                not_yet.explanation += &format!(
                    ". Filters on {} have stopped: they count for nothing, and if they were brief more saving is needed",
                    ceased.join(", ")
                );
            }
            return Ok(Err(not_yet));
        }
        let rewrite = |(step, shape): (Step, Shape)| {
            let reason = format!(
                "{}, saving {} for a cost of {}",
                describe(&step),
                seconds(step.saved),
                seconds(step.cost)
            );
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

/// How many times over its hottest section may have been read for as long as rewriting it takes.
/// A rewrite cannot save more than was spent, so under 1 there is no need to load the samples.
fn heat(
    (approach, scope): &(Approach, &Node<Section>),
    window: &Window,
    prices: &[Price],
    model: &CostModel,
) -> Result<f64, NotYet> {
    let mut hottest = (0.0, 1.0);
    let mut queries: Vec<_> = window.queries().iter().zip(prices).collect();
    queries.retain(|(query, _)| approach.is_taken_by(query));
    for Section { buckets, blocks, paid_until, contents, .. } in scope.leaves() {
        let rows = contents.stats.rows as f64;
        let unpaid = queries.iter().filter(|(query, _)| query.time > *paid_until);
        let spent = unpaid.fold(0.0, |sum, (query, price)| {
            let work = match query.predicate.verdict(&|column| contents.stats.zone(column)) {
                Verdict::NoRow => return sum,
                Verdict::SomeRows => price.some_rows,
                Verdict::EveryRow => price.every_row,
            };
            sum + query.share * work.seconds(*blocks as f64, rows)
        });
        let needed =
            model.rewrite_seconds(*buckets as usize, *blocks as usize, rows) * (1.0 - MAX_ADVANCE);
        if spent / needed >= hottest.0 / hottest.1 {
            hottest = (spent, needed);
        }
    }
    let (spent, needed) = hottest;
    if spent > needed {
        return Ok(spent / needed);
    }
    let explanation = format!(
        "not yet: saved at most {} of the {} needed to rewrite the buckets read",
        seconds(spent),
        seconds(needed)
    );
    Err(NotYet { progress: 0.0, wait: (needed - spent) / 2.0, explanation })
}

fn describe(step: &Step, buckets: usize, schema: &Schema) -> String {
    let extent = format!("{} of {buckets} buckets", step.buckets.len());
    let cuts = match &step.method {
        Method::Rebuild(Fit::Exact) => return format!("rebuild {extent}"),
        Method::Rebuild(Fit::Drifting) => return format!("rebuild {extent} for drifting queries"),
        Method::Swap(cuts) => cuts,
    };
    let columns = cuts.iter().filter_map(|cut| schema.column(cut.column()?));
    let mut names: Vec<&str> = columns.map(|column| column.name.as_str()).collect();
    names.dedup();
    format!("swap cuts on {} into {extent}", names.join(", "))
}

fn seconds(seconds: f64) -> String {
    if seconds < 1.0 { format!("{seconds:.3} s") } else { format!("{seconds:.1} s") }
}
