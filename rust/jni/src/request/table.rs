//! What the JVM can ask of one table.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use amoeba_layout::{ColumnId, Filter, Predicate};
use amoeba_table::meta::{AsOf, Hold, KeyChange, Snapshot, WriteId};
use amoeba_table::scan::{Extent, Output, Scan, ScanReader, ScanTask, Summary};
use amoeba_table::schema::{HASH_NAME, InputField};
use amoeba_table::write::{
    Affected, BucketWriter, Edit, Job, Load, Rewrite, Router, SaveMode, Staged, Stager, Written,
};
use amoeba_table::{Alteration, Error, Given, Options, Result, Table, Transaction};
use serde::Deserialize;
use serde_json::json;

use super::{open, reply};
use crate::batch::Exporter;
use crate::handles::{self, Object};
use crate::unsafe_row::RowDecoder;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TableRequest {
    Exists {},
    Snapshot {
        as_of: Option<AsOf>,
    },
    Options {
        snapshot: Snapshot,
        given: Given,
    },
    History {},
    Files {},
    Queries {},
    Report {
        options: Options,
    },
    Alter {
        alterations: Vec<Alteration>,
        workload: Option<Vec<Filter>>,
    },
    Restore {
        as_of: AsOf,
    },
    Vacuum {
        options: Options,
        dry_run: bool,
    },
    Tidy {
        options: Options,
    },

    PlanScan {
        snapshot: Snapshot,
        filter: Filter,
        output: Output,
        #[serde(default)]
        extent: Extent,
        slots: usize,
        adapt: Option<Options>,
    },
    Held {
        snapshot: Snapshot,
        last: Option<Hold>,
        slots: usize,
    },
    ReleaseHold {
        hold: Hold,
    },
    ColumnStats {
        snapshot: Snapshot,
        columns: BTreeSet<ColumnId>,
    },
    QuickSample {
        snapshot: Snapshot,
        predicate: Predicate,
        columns: BTreeSet<ColumnId>,
    },
    OpenReader {
        scan: Scan,
        task: ScanTask,
        scratch: PathBuf,
    },
    Record {
        scan: Scan,
        summary: Summary,
        time: i64,
        share: f64,
        seconds: f64,
    },

    BeginLoad {
        mode: SaveMode,
        input: Vec<InputField>,
        given: Given,
    },
    OpenStager {
        load: Load,
        input: Vec<InputField>,
        within: Option<Predicate>,
        task: usize,
        tasks: usize,
    },
    PlanLoad {
        load: Load,
        staged: Vec<Staged>,
        workload: Option<Vec<Filter>>,
        key_change: KeyChange,
        key_note: Option<String>,
        edit: Option<Edit>,
        transaction: Option<Transaction>,
    },
    Affected {
        /// `None` for a table that is about to be created.
        snapshot: Option<Snapshot>,
        filter: Filter,
    },
    StageSurvivors {
        load: Load,
        predicate: Predicate,
        bucket: Affected,
        share: (usize, usize),
    },

    RewritesForBackground {
        options: Options,
    },
    ExplainAdaptation {
        options: Options,
    },
    BackOff {},
    Compact {
        options: Options,
        scratch: PathBuf,
    },
    PlanOptimize {
        options: Options,
        workload: Option<Vec<Filter>>,
    },
    IsSplit {
        snapshot: Snapshot,
    },
    PlanSplit {
        snapshot: Snapshot,
        write: WriteId,
        staged: Vec<Staged>,
        options: Options,
        workload: Option<Vec<Filter>>,
    },
    Claim {
        rewrite: Rewrite,
    },

    ShareJob {
        job: Job,
        slots: usize,
        waves: usize,
    },
    OpenRouter {
        job: Job,
        task: usize,
        tasks: usize,
    },
    OpenWriter {
        job: Job,
        scratch: PathBuf,
        /// The task's number and how many there are, unless its rows come through a shuffle.
        share: Option<(usize, usize)>,
    },
    Finish {
        job: Job,
        written: Vec<Written>,
    },
    Abandon {
        write: WriteId,
    },
}

pub(super) fn answer(table: Arc<Table>, request: TableRequest) -> Result<Vec<u8>> {
    use TableRequest as Ask;
    match request {
        Ask::Exists {} => reply(table.exists()?),
        Ask::Snapshot { as_of: None } => reply(table.snapshot()?),
        Ask::Snapshot { as_of: Some(point) } => reply(table.snapshot_at(point)?),
        Ask::Options { snapshot, given } => reply(Options::resolve(&given, &snapshot.properties)?),
        Ask::History {} => reply(table.commits()?),
        Ask::Files {} => reply(table.files()?),
        Ask::Queries {} => reply(table.queries(&table.snapshot()?)?),
        Ask::Report { options } => reply(amoeba_report::page(&table, &options)?),
        Ask::Alter { alterations, workload } => {
            reply(table.alter(&alterations, &predicates(workload).unwrap_or_default())?.version)
        }
        Ask::Restore { as_of } => reply(table.restore(as_of)?.version),
        Ask::Vacuum { options, dry_run } => reply(table.vacuum(&options, dry_run)?),
        Ask::Tidy { options } => reply(table.tidy(&options)?),

        Ask::PlanScan { snapshot, filter, output, extent, slots, adapt } => {
            let scan =
                Scan { schema: snapshot.schema.clone(), predicate: filter.to_predicate(), output };
            let plan = table.plan_scan_among(&snapshot, (&scan, &extent), slots, adapt.as_ref())?;
            reply(json!({
                "fields": scan.output_fields(),
                "files": plan.tasks.iter().map(ScanTask::files).collect::<Vec<_>>(),
                "scan": scan,
                "tasks": plan.tasks,
                "summary": plan.summary,
            }))
        }
        Ask::Held { snapshot, last, slots } => reply(table.held(&snapshot, last, slots)?),
        Ask::ReleaseHold { hold } => reply(table.release_hold(&hold)?),
        Ask::ColumnStats { snapshot, columns } => reply(table.column_stats(&snapshot, &columns)?),
        Ask::QuickSample { snapshot, predicate, columns } => {
            reply(table.quick_sample(&snapshot, &predicate, &columns)?)
        }
        Ask::OpenReader { scan, task, scratch } => open(Object::Reader(Box::new(Exporter::new(
            ScanReader::new(table, scan, task, scratch)?,
        )))),
        Ask::Record { scan, summary, time, share, seconds } => {
            reply(table.record(&scan, &summary, time, (share, seconds))?)
        }

        Ask::BeginLoad { mode, input, given } => reply(table.begin_load(mode, &input, &given)?),
        Ask::OpenStager { load, input, within, task, tasks } => {
            let (stager, schema) = match input.iter().any(|field| field.name == HASH_NAME) {
                true => (Stager::with_hash(&table, &load, task, tasks)?, load.schema.with_hash()),
                false => (Stager::new(&table, &load, task, tasks)?, load.schema),
            };
            let mut stager = Box::new(stager);
            stager.within = within;
            open(Object::Stager(Some(stager), RowDecoder::new(schema, input)))
        }
        Ask::PlanLoad { mut load, staged, workload, key_change, key_note, edit, transaction } => {
            load.workload = predicates(workload).unwrap_or(load.workload);
            load.options.transaction = transaction.or(load.options.transaction);
            reply(table.plan_load(Load { key_change, key_note, edit, ..load }, &staged)?)
        }
        Ask::Affected { snapshot, filter } => {
            let predicate = filter.to_predicate();
            reply(
                json!({"buckets": table.affected(&snapshot.unwrap_or_default(), &predicate)?, "predicate": predicate}),
            )
        }
        Ask::StageSurvivors { load, predicate, bucket, share } => {
            reply(table.stage_survivors(&load, &predicate, &bucket, share)?)
        }

        Ask::RewritesForBackground { options } => reply(table.rewrites_for_background(&options)?),
        Ask::ExplainAdaptation { options } => reply(table.explain_adaptation(&options)?),
        Ask::BackOff {} => {
            table.back_off();
            reply(())
        }
        Ask::Compact { options, scratch } => reply(table.compact(&options, scratch)?),
        Ask::PlanOptimize { options, workload } => {
            reply(table.plan_optimize(&options, predicates(workload).as_deref())?)
        }
        Ask::IsSplit { snapshot } => reply(snapshot.is_split()),
        Ask::PlanSplit { snapshot, write, staged, options, workload } => reply(table.plan_split(
            (&snapshot, write, &staged),
            &options,
            predicates(workload).as_deref(),
        )?),
        Ask::Claim { rewrite } => reply(table.claim(rewrite, "background")?.map(|claim| {
            let job = claim.job.clone();
            json!({"job": job, "handle": handles::open(Object::Claim { _locks: Box::new(claim) })})
        })),

        Ask::ShareJob { job, slots, waves } => reply(job.sharing(slots, waves)),
        Ask::OpenRouter { job, task, tasks } => {
            open(Object::Router(Box::new(Router::new(table, job, task, tasks)?)))
        }
        Ask::OpenWriter { job, scratch, share } => {
            let mut writer = BucketWriter::new(table, job, scratch);
            if let Some((task, tasks)) = share {
                writer.take_share(task, tasks);
            }
            open(Object::Writer(Box::new(writer)))
        }
        Ask::Finish { job, written } => match table.finish(&job, written) {
            Err(Error::Repeated) => reply(()),
            finished => reply(finished.map(drop)?),
        },
        Ask::Abandon { write } => {
            table.abandon(write);
            reply(())
        }
    }
}

fn predicates(workload: Option<Vec<Filter>>) -> Option<Vec<Predicate>> {
    workload.map(|filters| filters.iter().map(Filter::to_predicate).collect())
}
