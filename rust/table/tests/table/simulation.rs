//! A seeded simulation: the steps of appends, overwrites, edits, rewrites and scans interleave with
//! restores, vacuums and leaps of the clock. At any storage call there may be a failure, a lost
//! reply, a vacuum or another writer's commit. The table must always hold each committed row exactly
//! once, and each scan must return one whole snapshot. Some tables have replicas or redundant
//! partitions, which must always agree with their trees.
//!
//! `AMOEBA_SCHEDULES` sets the number of schedules, and `AMOEBA_FIRST_SEED` repeats one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;

use amoeba_layout::Cut;
use amoeba_table::meta::{AsOf, Operation, WriteId};
use amoeba_table::scan::{Scan, ScanPlan};
use amoeba_table::write::{Job, Purpose, SaveMode, Written};
use amoeba_table::{Error, Result};
use parking_lot::Mutex;
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};

use crate::engine::{checked_ids, whole_rows};
use crate::fakes::{DAY, Fault};
use crate::fixture::{Fixture, Pairs};
use crate::rows::{A, ALL, ID, ids, narrow, passing_narrow, row, within};

const SCHEDULES: u64 = 1000;
const STEPS: usize = 30;
const FIRST_ROWS: i64 = 40;

/// Schedules take these options in turn.
const COPIES: [Pairs; 6] = [
    &[],
    &[],
    &[],
    &[("replicas", "2")],
    &[("redundancy", "4"), ("workload", "[]")],
    &[("hashBy", "a"), ("hashBuckets", "2")],
];

/// How often each kind of thing has happened.
type Seen = BTreeMap<&'static str, u64>;

/// Work that an application has begun.
enum Pending {
    Planned(Job),
    Written(Job, Vec<Written>),
    Scan { scan: Scan, plan: ScanPlan, expected: Vec<i64> },
}

/// A commit to be made from inside another's storage call, and the outcomes of commits.
#[derive(Default)]
struct Commits {
    intruder: Option<(Fixture, Job, Vec<Written>)>,
    outcomes: Vec<(WriteId, Result<()>)>,
}

fn finish(commits: &Mutex<Commits>, application: &Fixture, job: &Job, written: Vec<Written>) {
    let outcome = application.table.finish(job, written).map(drop);
    commits.lock().outcomes.push((job.write, outcome));
}

struct Simulation {
    /// Has no faults.
    observer: Fixture,
    random: SmallRng,
    pending: Vec<(Fixture, Pending)>,
    commits: Arc<Mutex<Commits>>,
    /// What each write would do: its kind, the ids that it takes and those that it brings.
    effects: BTreeMap<WriteId, (&'static str, Vec<i64>, Range<i64>)>,
    /// The table as it should be, after the writes that have landed.
    landed: Vec<WriteId>,
    committed: Vec<i64>,
    /// Earlier versions, with their rows.
    past: Vec<(u64, Vec<i64>)>,
    next_id: i64,
    /// Whether snapshots are created without checking that they are absent.
    careless: bool,
    seen: Seen,
}

impl Simulation {
    fn run(seed: u64, careless: bool) -> Seen {
        let observer = Fixture::empty();
        let copies = COPIES[seed as usize % COPIES.len()];
        let options = [&[("blockRows", "12"), ("bucketBytes", "1k")], copies].concat();
        let mut load = observer.begin(SaveMode::Append, &options).unwrap();
        load.workload = vec![narrow().to_predicate()];
        let first = observer.run(&observer.plan(load, 0..FIRST_ROWS).unwrap()).unwrap();
        let mut simulation = Self {
            observer,
            random: SmallRng::seed_from_u64(seed),
            pending: Vec::new(),
            commits: Arc::default(),
            effects: BTreeMap::new(),
            landed: first.lineage,
            committed: ids(0..FIRST_ROWS),
            past: Vec::new(),
            next_id: FIRST_ROWS,
            careless,
            seen: Seen::new(),
        };
        (0..STEPS).for_each(|_| simulation.step());

        let observer = &simulation.observer;
        observer.host.advance(10 * DAY);
        observer.vacuum_now();
        assert_eq!(observer.contents(), simulation.committed);
        assert_eq!(observer.written_files(), observer.live_files());
        simulation.seen
    }

    fn note(&mut self, event: &'static str) {
        *self.seen.entry(event).or_default() += 1;
    }

    /// Some applications have unreliable storage. Any may be overtaken, or die as it commits.
    fn application(&mut self) -> Fixture {
        let (application, rival) = (self.observer.other(), self.observer.other());
        let mut random = SmallRng::seed_from_u64(self.random.random());
        let (chance, mut dead) = (if random.random_bool(0.3) { 0.03 } else { 0.0 }, false);
        let (commits, careless) = (Arc::downgrade(&self.commits), self.careless);
        application.faults.set(move |call, path| {
            if dead {
                return Some(Fault::Refuse);
            }
            let commits = commits.upgrade().unwrap();
            let intrudes = random.random_bool(if call.is_commit(path) { 0.7 } else { 0.05 });
            let intruder = commits.lock().intruder.take_if(|_| intrudes);
            if let Some((other, job, written)) = &intruder {
                finish(&commits, other, job, written.clone());
            }
            if random.random_bool(if intruder.is_some() { 0.3 } else { 0.005 }) {
                // With one more version, the vacuum frees the number that the intruder took.
                if intruder.is_some() {
                    rival.append(0..0);
                }
                rival.vacuum_now();
            }
            if careless && call.is_commit(path) {
                let _ = std::fs::remove_file(rival.root.join(path));
            }
            dead = call.is_commit(path) && random.random_bool(0.1);
            let fault = if random.random() { Fault::Refuse } else { Fault::LoseReply };
            (dead || random.random_bool(chance)).then_some(fault)
        });
        application
    }

    fn step(&mut self) {
        self.observer.host.advance(1000);
        if self.random.random_range(0..6) < self.pending.len() {
            let chosen = self.random.random_range(0..self.pending.len());
            let (application, pending) = self.pending.swap_remove(chosen);
            return self.resume(application, pending);
        }
        let application = self.application();
        match self.begin(&application) {
            Ok(pending) => self.pending.extend(pending.map(|pending| (application, pending))),
            Err(error) => self.excuse(error),
        }
    }

    fn begin(&mut self, application: &Fixture) -> Result<Option<Pending>> {
        let (mut taken, mut ids, from) = (Vec::new(), 0..0, self.random.random_range(0..900));
        let filter = within(A, from..from + 300);
        let passes = |id: &i64| (from..from + 300).contains(&row(*id).a.into());
        let passing: Vec<i64> = self.committed.iter().copied().filter(passes).collect();
        let kinds = if self.committed.is_empty() { 7 } else { 25 };
        let job = match self.random.random_range(0..kinds) {
            kind @ 0..7 => {
                let mode = if kind == 0 { SaveMode::Overwrite } else { SaveMode::Append };
                ids = self.next_id..self.next_id + self.random.random_range(1..30);
                self.next_id = ids.end;
                // Writes that are under way may then be for a split that is no more.
                let resplits = kind < 2 && self.observer.table.snapshot()?.key.is_some();
                let parts = [("hashBuckets", if from % 2 == 0 { "2" } else { "3" })];
                application.load_job(mode, ids.clone(), if resplits { &parts } else { &[] })?
            }
            7..9 => application.optimize_job()?,
            9..14 => {
                let trees = self.observer.table.snapshot()?.trees;
                let tree =
                    self.observer.buckets_of(trees[0].replicas().choose(&mut self.random).unwrap());
                let subtree = tree.nodes().choose(&mut self.random).unwrap();
                application.swap_job(subtree, Cut::at(A, 250 * self.random.random_range(1..4)))
            }
            14..17 => {
                let (scan, plan) = application.plan_scan(&filter, whole_rows(None), None)?;
                return Ok(Some(Pending::Scan { scan, plan, expected: passing }));
            }
            20..24 => {
                // One row, so that its bucket's neighbours are left alone; or else many.
                let one = passing.first().filter(|_| self.random.random());
                let filter = one.map_or(filter, |&id| within(ID, id..id + 1));
                taken = one.map_or(passing.clone(), |&id| vec![id]);
                ids = self.next_id..self.next_id + self.random.random_range(0..3);
                self.next_id = ids.end;
                application.edit_job(Operation::Update, &filter, ids.clone())?
            }
            24 => {
                self.restore(application);
                return Ok(None);
            }
            kind => {
                self.observer.host.advance(if kind == 17 { 4 * DAY } else { 0 });
                application
                    .table
                    .vacuum(&application.options(&[("retentionHours", "0")]), false)?;
                self.note("vacuum");
                self.check();
                return Ok(None);
            }
        };
        let kind = match &job.purpose {
            Purpose::Load(load) if load.mode == SaveMode::Overwrite => "overwrite",
            Purpose::Load(load) if load.edit.is_some() => "edit",
            Purpose::Load(_) => "append",
            _ => "rewrite",
        };
        self.effects.insert(job.write, (kind, taken, ids));
        Ok(Some(Pending::Planned(job)))
    }

    fn restore(&mut self, application: &Fixture) {
        let Some((version, rows)) = self.past.iter().choose(&mut self.random).cloned() else {
            return;
        };
        match application.table.restore(AsOf::Version(version)) {
            Ok(_) => {
                self.committed = rows;
                self.note("restore");
            }
            Err(Error::UnknownOutcome { .. }) if self.observer.contents() == rows => {
                self.committed = rows;
            }
            Err(Error::Invalid(why)) if why.contains("vacuumed") => self.note("overtaken"),
            Err(error) => self.excuse(error),
        }
        self.check();
    }

    fn resume(&mut self, application: Fixture, pending: Pending) {
        match pending {
            Pending::Planned(job) => match application.write(&job) {
                Ok(written) => self.pending.push((application, Pending::Written(job, written))),
                Err(error) => self.excuse(error),
            },
            Pending::Written(job, written) => self.commit(&application, &job, written),
            Pending::Scan { scan, plan, expected } => match application.read(&scan, &plan) {
                Ok(batches) => {
                    assert_eq!(checked_ids(&batches), expected);
                    self.note("scan");
                }
                Err(error) => self.excuse(error),
            },
        }
    }

    /// Another writer that is ready may commit in the middle of this one.
    fn commit(&mut self, application: &Fixture, job: &Job, written: Vec<Written>) {
        let ready =
            self.pending.iter().position(|(_, pending)| matches!(pending, Pending::Written(..)));
        if let Some((other, Pending::Written(job, written))) =
            ready.map(|ready| self.pending.swap_remove(ready))
        {
            self.commits.lock().intruder = Some((other, job, written));
        }
        finish(&self.commits, application, job, written);
        let Commits { intruder, outcomes } = std::mem::take(&mut *self.commits.lock());
        match intruder {
            Some((other, job, written)) => {
                self.pending.push((other, Pending::Written(job, written)))
            }
            None if ready.is_some() => self.note("race"),
            None => {}
        }

        let lineage = self.observer.table.snapshot().unwrap().lineage;
        assert!(lineage.ends_with(&self.landed), "a commit was undone");
        for write in lineage[..lineage.len() - self.landed.len()].iter().rev() {
            // Any other commit changes no row.
            if let Some((kind, taken, ids)) = self.effects.remove(write) {
                // Otherwise two edits of one row have both landed.
                assert!(taken.iter().all(|id| self.committed.contains(id)), "an update was lost");
                self.committed.retain(|id| kind != "overwrite" && !taken.contains(id));
                self.committed.extend(ids);
                self.note(kind);
            }
        }
        self.committed.sort_unstable();
        for (write, outcome) in outcomes {
            if !matches!(outcome, Err(Error::UnknownOutcome { .. })) {
                assert_eq!(lineage.contains(&write), outcome.is_ok(), "{outcome:?}");
            }
            outcome.unwrap_or_else(|error| self.excuse(error));
        }
        self.past.push((lineage.len() as u64 - 1, self.committed.clone()));
        self.landed = lineage;
        self.check();
    }

    fn excuse(&mut self, error: Error) {
        self.note(match error {
            Error::Io { .. } => "fault",
            Error::Conflict(_) => "conflict",
            Error::Missing(_) => "overtaken",
            Error::UnknownOutcome { .. } => "unknown outcome",
            error => panic!("{error}"),
        });
    }

    fn check(&mut self) {
        assert_eq!(self.observer.select(&ALL).unwrap(), self.committed);
        let snapshot = self.observer.table.snapshot().unwrap();
        for copy in snapshot.trees.iter().flat_map(|tree| tree.copies.last()) {
            self.note(if copy.within.is_some() { "redundant partition" } else { "replica" });
        }
        if let Some(parts) =
            snapshot.key.as_ref().and_then(|key| key.parts).filter(|_| snapshot.is_split())
        {
            assert_eq!(self.observer.by_parts(parts, &[]).concat().len(), self.committed.len());
            self.note("hash split");
        }
        if snapshot.all_copies().count() > snapshot.trees.len() {
            self.observer.assert_copies_agree();
            let passing = self.committed.iter().flat_map(|&id| passing_narrow(id..id + 1));
            assert_eq!(self.observer.select(&narrow()).unwrap(), Vec::from_iter(passing));
        }
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect(name))
}

#[test]
fn every_committed_row_is_there_exactly_once_whatever_happens() {
    let (first, schedules) =
        (setting("AMOEBA_FIRST_SEED", 0), setting("AMOEBA_SCHEDULES", SCHEDULES));
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let total = Mutex::new(Seen::new());
    thread::scope(|scope| {
        for thread in 0..threads {
            let total = &total;
            scope.spawn(move || {
                for seed in (first..first + schedules).skip(thread).step_by(threads) {
                    let seen = catch_unwind(|| Simulation::run(seed, false));
                    for (event, count) in
                        seen.unwrap_or_else(|_| panic!("the schedule of seed {seed} failed"))
                    {
                        *total.lock().entry(event).or_default() += count;
                    }
                }
            });
        }
    });
    let total = total.into_inner();
    println!("{schedules} schedules: {total:?}");
    let is_lively = total.len() == 15 && total.values().all(|&count| count >= schedules / 20);
    assert!(is_lively || schedules < SCHEDULES, "too tame: {total:?}");
}

/// `python -m integration.mutants` does the same for the checks in the commit's own code.
#[test]
fn the_simulation_catches_a_commit_that_does_not_check_for_its_snapshot() {
    let fails = |seed, careless| {
        catch_unwind(AssertUnwindSafe(|| Simulation::run(seed, careless))).is_err()
    };
    let caught = (0..100).find(|&seed| fails(seed, true)).expect("no schedule caught it");
    assert!(!fails(caught, false), "seed {caught} fails with the check in place too");
}
