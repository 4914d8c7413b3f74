//! Adaptation from end to end, in each mode. No test depends on how many queries it takes.

use amoeba_layout::Filter;
use amoeba_table::meta::Operation;
use amoeba_table::scan::{Scan, ScanPlan, ScanTask};
use amoeba_table::write::SaveMode::Append;
use amoeba_table::{Options, Result};

use crate::engine::{checked_ids, whole_rows};
use crate::fakes::{DAY, Fault};
use crate::fixture::Fixture;
use crate::rows::{ID, ids, narrow, passing_narrow, within};

const ROWS: i64 = 3000;
const MOST_QUERIES: usize = 900;

/// A table that reads this share of its rows for the narrow filter has been laid out for it.
const ADAPTED: f64 = 0.15;

fn fresh() -> Fixture {
    let fixture = Fixture::with_rows(0..ROWS);
    assert!(fixture.share_read(&narrow()) > 2.0 * ADAPTED);
    fixture
}

fn mode(fixture: &Fixture, adapt: &str) -> Options {
    fixture.options(&[("adapt", adapt)])
}

fn explanation(fixture: &Fixture) -> String {
    fixture.table.explain_adaptation(&mode(fixture, "inline")).unwrap()
}

/// Records the narrow query until the explanation stops being "not yet".
fn earn_a_rewrite(fixture: &Fixture) {
    for _ in 0..MOST_QUERIES / 10 {
        (0..10).for_each(|_| fixture.record(&narrow()));
        if !explanation(fixture).starts_with("not yet") {
            return;
        }
    }
    panic!("{}", explanation(fixture));
}

fn due() -> Fixture {
    let fixture = fresh();
    earn_a_rewrite(&fixture);
    fixture
}

fn plan_narrow(fixture: &Fixture, adapt: &str) -> (Scan, ScanPlan) {
    fixture.plan_scan(&narrow(), whole_rows(None), Some(&mode(fixture, adapt))).unwrap()
}

fn rewriting_task(plan: &ScanPlan) -> Option<&ScanTask> {
    plan.tasks.iter().find(|task| task.rewrite.is_some())
}

fn run_background(fixture: &Fixture, options: &Options) -> Result<()> {
    for rewrite in fixture.table.rewrites_for_background(options)? {
        fixture.run(&fixture.table.claim(rewrite, "background")?.unwrap().job)?;
    }
    Ok(())
}

/// Runs the narrow query until the table has adapted to it. Returns the history's reasons.
fn adapt(adapt: &str, application: fn(&Fixture) -> Fixture) -> Vec<String> {
    let fixture = fresh();
    let (options, expected) = (mode(&fixture, adapt), passing_narrow(0..ROWS));
    let adapted = (0..MOST_QUERIES).any(|_| {
        let application = application(&fixture);
        assert_eq!(application.query(&narrow(), &options), expected);
        run_background(&application, &options).unwrap();
        fixture.share_read(&narrow()) < ADAPTED
    });
    assert!(adapted, "{}", explanation(&fixture));
    assert_eq!(fixture.contents(), ids(0..ROWS));
    let changes = fixture.table.commits().unwrap().into_iter().map(|commit| commit.change);
    changes
        .filter(|change| change.operation == Operation::Adapt)
        .map(|change| change.detail)
        .collect()
}

#[test]
fn inline_scans_return_their_rows_and_rewrite_the_table() {
    let reasons = adapt("inline", Fixture::clone);
    assert!(reasons.iter().all(|reason| reason.starts_with("inline: ")), "{reasons:?}");
}

#[test]
fn a_rewrite_of_buckets_that_are_no_longer_read_holds_up_no_other() {
    let fixture = fresh();
    fixture.append(ROWS..2 * ROWS);
    let [old, new] =
        [0..ROWS, ROWS..2 * ROWS].map(|ids| Filter::And(vec![narrow(), within(ID, ids)]));
    let inline = mode(&fixture, "inline");
    (0..MOST_QUERIES / 3).for_each(|_| fixture.record(&old));
    let (_, plan) = fixture.plan_scan(&old, whole_rows(None), Some(&inline)).unwrap();
    assert!(rewriting_task(&plan).is_some());

    let adapted = (0..MOST_QUERIES).any(|_| {
        fixture.query(&new, &inline);
        fixture.version() > 1
    });
    assert!(adapted, "{}", explanation(&fixture));
}

#[test]
fn background_jobs_rewrite_the_table() {
    let reasons = adapt("background", Fixture::clone);
    assert!(reasons.iter().all(|reason| reason.starts_with("background: ")), "{reasons:?}");
}

#[test]
fn auto_adapts_the_table_in_one_long_application() {
    assert!(!adapt("auto", Fixture::clone).is_empty());
}

#[test]
fn auto_adapts_the_table_through_applications_of_one_query_each() {
    assert!(!adapt("auto", Fixture::other).is_empty());
}

#[test]
fn a_tree_too_large_for_one_search_adapts_part_by_part() {
    let (fixture, rows) = (Fixture::empty(), 10_000);
    let options = [("blockRows", "8"), ("bucketBytes", "8k"), ("weights", "a:0")];
    fixture.load(Append, 0..rows, &options).unwrap();
    let options = fixture.options(&[("adapt", "background"), ("weights", "a:1")]);
    let adapted = (0..MOST_QUERIES / 10).any(|_| {
        (0..10).for_each(|_| fixture.record(&narrow()));
        run_background(&fixture, &options).unwrap();
        fixture.share_read(&narrow()) < ADAPTED
    });
    assert!(adapted, "{}", explanation(&fixture));
    assert!(fixture.version() > 1);
    assert_eq!(fixture.contents(), ids(0..rows));
}

#[test]
fn off_records_queries_and_rewrites_nothing() {
    let fixture = due();
    let off = mode(&fixture, "off");
    fixture.query(&narrow(), &off);
    run_background(&fixture, &off).unwrap();
    assert_eq!(fixture.version(), 0);
    let explanation = fixture.table.explain_adaptation(&off).unwrap();
    assert!(explanation.starts_with("off") && explanation.contains("due"), "{explanation}");
}

#[test]
fn waiting_is_explained() {
    let fixture = fresh();
    assert!(explanation(&fixture).starts_with("not yet: no filtered query"));
    fixture.record(&narrow());
    let explanation = explanation(&fixture);
    assert!(
        explanation.starts_with("not yet: saved") && explanation.contains("needed"),
        "{explanation}"
    );
}

#[test]
fn planning_and_explaining_log_nothing_and_lock_nothing() {
    let fixture = due();
    let files = fixture.files_in("");
    let (_, plan) = plan_narrow(&fixture, "inline");
    assert!(explanation(&fixture).starts_with("due"));
    assert_eq!(fixture.files_in(""), files);
    let rewrite = rewriting_task(&plan).unwrap().rewrite.clone().unwrap();
    assert!(fixture.other().table.claim(rewrite, "background").unwrap().is_some());
}

#[test]
fn an_inline_scan_that_is_dropped_early_commits_nothing_and_frees_its_buckets() {
    let fixture = due();
    let ((scan, plan), files) = (plan_narrow(&fixture, "inline"), fixture.files_in(""));
    let mut reader = fixture.reader(&scan, rewriting_task(&plan).unwrap()).unwrap();
    assert!(reader.step().unwrap().is_some());
    drop(reader);
    assert_eq!(fixture.files_in(""), files);

    assert_eq!(checked_ids(&fixture.read(&scan, &plan).unwrap()), passing_narrow(0..ROWS));
    assert!(fixture.version() > 0);
}

#[test]
fn a_scan_with_a_limit_is_given_no_rewrite() {
    let fixture = due();
    let inline = mode(&fixture, "inline");
    let (_, plan) = fixture.plan_scan(&narrow(), whole_rows(Some(5)), Some(&inline)).unwrap();
    assert!(rewriting_task(&plan).is_none());
}

#[test]
fn an_inline_scan_that_runs_twice_answers_twice_and_rewrites_once() {
    let fixture = due();
    let (scan, plan) = plan_narrow(&fixture, "inline");
    let versions = [(); 2].map(|()| {
        assert_eq!(checked_ids(&fixture.read(&scan, &plan).unwrap()), passing_narrow(0..ROWS));
        fixture.version()
    });
    assert!(versions[0] > 0 && versions[1] == versions[0]);
    assert_eq!(fixture.contents(), ids(0..ROWS));
}

#[test]
fn buckets_that_another_has_claimed_are_scanned_and_not_rewritten() {
    let (fixture, mut claims) = (due(), Vec::new());
    let (scan, plan) = plan_narrow(&fixture, "inline");
    for rewrite in plan.tasks.iter().filter_map(|task| task.rewrite.clone()) {
        claims.push(fixture.other().table.claim(rewrite, "background").unwrap().unwrap());
    }
    assert!(!claims.is_empty());
    assert_eq!(checked_ids(&fixture.read(&scan, &plan).unwrap()), passing_narrow(0..ROWS));
    assert_eq!(fixture.version(), 0);
}

#[test]
fn a_scan_succeeds_on_storage_that_refuses_its_rewrite() {
    let fixture = due();
    fixture.faults.set(|call, _| (!call.is_read()).then_some(Fault::Refuse));
    let (scan, plan) = plan_narrow(&fixture, "inline");
    assert_eq!(checked_ids(&fixture.read(&scan, &plan).unwrap()), passing_narrow(0..ROWS));

    let mut reader = fixture.reader(&scan, rewriting_task(&plan).unwrap()).unwrap();
    while reader.step().unwrap().is_some() {}
    assert!(reader.progress().rewrite_failure.as_ref().unwrap().contains("injected fault"));
    assert_eq!(fixture.version(), 0);
}

#[test]
fn a_scan_succeeds_when_the_samples_and_the_log_cannot_be_read() {
    for folder in ["_amoeba/samples", "_amoeba/queries"] {
        let fixture = due().other();
        fixture.faults.set(move |_, path| path.starts_with(folder).then_some(Fault::Refuse));
        let (scan, plan) = plan_narrow(&fixture, "inline");
        assert_eq!(checked_ids(&fixture.read(&scan, &plan).unwrap()), passing_narrow(0..ROWS));
    }
}

#[test]
fn after_a_failure_adaptation_rests_and_then_resumes() {
    let fixture = due();
    let background = mode(&fixture, "background");
    fixture.table.back_off();
    assert!(explanation(&fixture).starts_with("paused"));
    assert!(rewriting_task(&plan_narrow(&fixture, "inline").1).is_none());
    assert!(fixture.table.rewrites_for_background(&background).unwrap().is_empty());
    fixture.host.advance(DAY);
    assert!(!fixture.table.rewrites_for_background(&background).unwrap().is_empty());
}

#[test]
fn adaptation_pauses_while_replaced_files_outweigh_the_live_ones() {
    let fixture = Fixture::with_rows(0..10 * ROWS);
    fixture.overwrite(0..ROWS);
    earn_a_rewrite(&fixture);
    assert!(
        explanation(&fixture).starts_with("paused: replaced files"),
        "{}",
        explanation(&fixture)
    );
    let background = mode(&fixture, "background");
    assert!(fixture.table.rewrites_for_background(&background).unwrap().is_empty());

    fixture.vacuum_now();
    assert!(explanation(&fixture).starts_with("due"));
    assert!(!fixture.other().table.rewrites_for_background(&background).unwrap().is_empty());
}

#[test]
fn optimize_merges_the_trees_and_lays_them_out_for_the_window() {
    let fixture = fresh();
    fixture.append(ROWS..ROWS + 500);
    fixture.record(&narrow());
    let rewrite = fixture.table.plan_optimize(&fixture.options(&[]), None).unwrap().unwrap();
    let snapshot = fixture.run(&fixture.unlocked(rewrite).unwrap().unwrap()).unwrap();
    assert_eq!((snapshot.trees.len(), snapshot.change.operation), (1, Operation::Optimize));
    assert!(fixture.share_read(&narrow()) < ADAPTED);
    assert_eq!(fixture.contents(), ids(0..ROWS + 500));
}

#[test]
fn recorded_queries_shape_a_later_append() {
    let fixture = Fixture::with_rows(0..10);
    fixture.record(&narrow());
    fixture.other().append(10..ROWS);
    assert!(fixture.share_read(&narrow()) < ADAPTED);
}

#[test]
fn the_stored_workload_shapes_later_appends() {
    let fixture = Fixture::with_rows(0..0);
    let mut load = fixture.begin(Append, &[("workload", r#"["a BETWEEN 100 AND 149"]"#)]).unwrap();
    load.workload = vec![narrow().to_predicate()];
    fixture.run(&fixture.plan(load, 0..10).unwrap()).unwrap();

    fixture.other().append(10..ROWS);
    assert!(fixture.share_read(&narrow()) < ADAPTED);
    assert_eq!(fixture.options(&[]).workload, None, "stored SQL must never reach an engine");
}

#[test]
fn the_explanation_names_a_column_that_is_no_longer_filtered_on() {
    let fixture = Fixture::with_rows(0..2000);
    (0..40).for_each(|_| fixture.record(&narrow()));
    (0..20).for_each(|_| fixture.record(&crate::rows::within(crate::rows::ID, 5000..6000)));
    let explanation = fixture.table.explain_adaptation(&fixture.options(&[])).unwrap();
    assert!(
        explanation.starts_with("not yet") && explanation.contains("Filters on a have stopped"),
        "{explanation}"
    );
}
