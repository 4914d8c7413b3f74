//! Adapting to queries: recording them, pacing the search, and choosing who does each rewrite.

mod calibration;
mod decide;
mod scope;
mod words;

use std::sync::atomic::{AtomicI64, Ordering};

use amoeba_layout::adapt::{Query, Window};
use parking_lot::Mutex;

use crate::meta::{FileId, Snapshot, WriteId};
use crate::scan::{Scan, Summary};
use crate::write::Rewrite;
use crate::{AdaptMode, Options, Result, Table};

/// One task does an inline rewrite, so a larger one goes to the background in any mode.
const MAX_INLINE_BYTES: u64 = 2 << 30;

/// Under `auto`, rewrites may add this share of a scan's own cost, and these seconds, to it.
const AUTO_SHARE: f64 = 0.25;
const AUTO_SECONDS: f64 = 0.05;

/// Under `auto`, a table up to this size is searched while its first query is planned, so that
/// applications which run one query each adapt it too.
const QUICK_SEARCH_BYTES: u64 = 4 << 20;

/// After a search that took longer than the first, rest for so many times as long.
const SLOW_SEARCH_MILLIS: i64 = 100;
const REST_FACTOR: i64 = 10;

/// A rewrite that is left for a scan holds up the next search for so many queries, which may never
/// read its buckets.
const PATIENCE_QUERIES: usize = 8;

const BACK_OFF_MILLIS: i64 = 10 * 60 * 1000;
const SWEEP_MILLIS: i64 = 3600 * 1000;

/// What this process remembers between searches. Losing it costs only a search.
#[derive(Default)]
pub(crate) struct Memory {
    search: Mutex<LastSearch>,
    /// After a failure, no rewrite is tried before this time.
    resume_at: AtomicI64,
    swept_at: AtomicI64,
    scan_slowness: Mutex<Option<f64>>,
}

#[derive(Default)]
struct LastSearch {
    /// The commit of the snapshot that was searched, and the queries that had been seen.
    commit: Option<WriteId>,
    newest_query: Option<(i64, String)>,
    due: Vec<Rewrite>,
    /// When those due were left for a scan to do.
    offered_at: Option<i64>,
    wait: f64,
    rest_until: i64,
}

impl Memory {
    /// True once in a while, for finding the files of abandoned writes.
    pub(crate) fn sweep_is_due(&self, now: i64) -> bool {
        let due = |last: i64| (now - last >= SWEEP_MILLIS).then_some(now);
        self.swept_at.fetch_update(Ordering::Relaxed, Ordering::Relaxed, due).is_ok()
    }
}

/// How many more seconds of rewriting a scan of `scan_seconds` may take on.
fn inline_budget(mode: AdaptMode, scan_seconds: f64) -> f64 {
    match mode {
        AdaptMode::Inline => f64::INFINITY,
        AdaptMode::Auto => AUTO_SECONDS + AUTO_SHARE * scan_seconds,
        AdaptMode::Background | AdaptMode::Off => 0.0,
    }
}

/// Takes a rewrite's cost out of the budget, if it fits.
fn fits_inline(rewrite: &Rewrite, budget: &mut f64) -> bool {
    let bytes: u64 = rewrite.job.sources.iter().map(|source| source.bytes).sum();
    let fits = rewrite.seconds < *budget && bytes <= MAX_INLINE_BYTES;
    *budget -= if fits { rewrite.seconds } else { 0.0 };
    fits
}

/// A rewrite that is due is remembered across queries, whose options may name other locks.
fn locked_as(rewrite: Rewrite, options: &Options) -> Rewrite {
    Rewrite { zookeeper: options.zookeeper.clone(), ..rewrite }
}

impl Table {
    /// Logs a scan that ran at `time`, and did a `share` of its plan in `measured` seconds.
    pub fn record(
        &self,
        scan: &Scan,
        plan: &Summary,
        time: i64,
        (share, measured): (f64, f64),
    ) -> Result<()> {
        // No layout could help a scan of everything, and it would crowd others out of the window.
        if scan.predicate.is_always_true() {
            return Ok(());
        }
        self.log_query(Query {
            id: format!("{:016x}", self.host.random()),
            time,
            predicate: scan.predicate.clone(),
            columns: scan.output_leaves(),
            // The search knows nothing of the parts that its key's hash ruled out.
            share: share * plan.share_of_parts,
            rows_read: (plan.rows_read as f64 * share) as u64,
            rows_total: plan.rows_total,
            seconds: plan.seconds * share,
            replica: plan.replica,
            slowness: calibration::scan_slowness(measured, plan.reference_seconds * share),
        })
    }

    /// The rewrites to run in the background now. Those that the next scan could do are left for
    /// it, in the belief that it will cost about what the last one did.
    pub fn rewrites_for_background(&self, options: &Options) -> Result<Vec<Rewrite>> {
        if options.adapt == AdaptMode::Off || self.is_backing_off() {
            return Ok(Vec::new());
        }
        let mut last = self.adaptation.search.lock();
        let newest = self.refresh(&mut last, &self.snapshot()?, options)?;
        let passed_over = last
            .offered_at
            .zip(newest.as_ref())
            .is_some_and(|(offered, query)| query.time > offered);
        let mut budget = match options.adapt {
            AdaptMode::Auto if passed_over => 0.0,
            mode => inline_budget(mode, newest.map_or(0.0, |query| query.seconds)),
        };
        // Under `auto` it is all or none, since a background job is starting anyway.
        let (mut inline, mut background): (Vec<_>, Vec<_>) =
            last.due.drain(..).partition(|rewrite| fits_inline(rewrite, &mut budget));
        if options.adapt == AdaptMode::Auto && !background.is_empty() {
            background.append(&mut inline);
        }
        last.offered_at = (!inline.is_empty()).then(|| last.offered_at.unwrap_or(self.host.now()));
        last.due = inline;
        Ok(background.into_iter().map(|rewrite| locked_as(rewrite, options)).collect())
    }

    /// The rewrites that a scan should do as it goes.
    pub(crate) fn rewrites_for_scan(
        &self,
        snapshot: &Snapshot,
        options: &Options,
        reads: &dyn Fn(FileId) -> bool,
        scan_seconds: f64,
    ) -> Vec<Rewrite> {
        let search = &self.adaptation.search;
        let last = match options.adapt {
            _ if self.is_backing_off() => None,
            AdaptMode::Inline => Some(search.lock()),
            AdaptMode::Auto => search.try_lock(),
            AdaptMode::Background | AdaptMode::Off => None,
        };
        let Some(mut last) = last else {
            return Vec::new();
        };
        let quick = last.commit.is_none() && snapshot.bytes() <= QUICK_SEARCH_BYTES;
        // A failure here recurs after the query, where it is reported.
        if (options.adapt == AdaptMode::Inline || quick)
            && self.refresh(&mut last, snapshot, options).is_err()
        {
            return Vec::new();
        }
        // A task reads its rewrite's buckets for the scan too, so they must be this snapshot's.
        if last.commit != snapshot.commit_of(snapshot.version) {
            return Vec::new();
        }
        let mut budget = inline_budget(options.adapt, scan_seconds);
        let is_read =
            |rewrite: &&Rewrite| rewrite.job.sources.iter().any(|source| reads(source.id));
        last.due
            .iter()
            .filter(is_read)
            .filter(|rewrite| fits_inline(rewrite, &mut budget))
            .map(|rewrite| locked_as(rewrite.clone(), options))
            .collect()
    }

    /// Says what adaptation would do now and why, and changes nothing.
    pub fn explain_adaptation(&self, options: &Options) -> Result<String> {
        let snapshot = self.snapshot()?;
        self.explain_adaptation_of(&snapshot, &self.window(&snapshot)?, options)
    }

    pub(crate) fn explain_adaptation_of(
        &self,
        snapshot: &Snapshot,
        window: &Window,
        options: &Options,
    ) -> Result<String> {
        let explanation = self.decide(snapshot, window, options)?.explanation;
        Ok(match options.adapt {
            AdaptMode::Off => {
                format!("off: queries are recorded and nothing is rewritten ({explanation})")
            }
            _ if self.is_backing_off() => {
                format!("paused: a rewrite failed lately ({explanation})")
            }
            _ => explanation,
        })
    }

    /// Pauses adaptation after a failure, which would most likely repeat.
    pub fn back_off(&self) {
        self.adaptation.resume_at.store(self.host.now() + BACK_OFF_MILLIS, Ordering::Relaxed);
    }

    pub(crate) fn is_backing_off(&self) -> bool {
        self.host.now() < self.adaptation.resume_at.load(Ordering::Relaxed)
    }

    /// Searches again, unless too little has happened since the last time for the outcome to
    /// differ. Returns the newest query.
    fn refresh(
        &self,
        last: &mut LastSearch,
        snapshot: &Snapshot,
        options: &Options,
    ) -> Result<Option<Query>> {
        let window = self.window(snapshot)?;
        let newest = window.queries().last().cloned();
        let position = |query: &Query| Some((query.time, query.id.clone()));
        let unseen =
            window.queries().iter().rev().take_while(|query| position(query) > last.newest_query);
        let scanned: f64 = unseen.clone().map(|query| query.seconds).sum();
        let (commit, started) = (snapshot.commit_of(snapshot.version), self.host.now());
        let is_early = match last.due.is_empty() {
            true => scanned <= last.wait,
            false => unseen.count() < PATIENCE_QUERIES,
        };
        let settled = last.commit == commit && is_early;
        if settled || started < last.rest_until {
            if last.commit != commit {
                last.due.clear();
            }
            return Ok(newest);
        }
        let decided = self.decide(snapshot, &window, options)?;
        let took = self.host.now() - started;
        *last = LastSearch {
            commit,
            newest_query: newest.as_ref().and_then(position),
            due: decided.due,
            offered_at: None,
            wait: decided.wait,
            rest_until: if took > SLOW_SEARCH_MILLIS { started + took * REST_FACTOR } else { 0 },
        };
        Ok(newest)
    }
}
