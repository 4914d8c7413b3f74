//! What each command does.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use amoeba_table::inspect::size_text;
use amoeba_table::meta::Snapshot;
use amoeba_table::{Error, Given, Options, Result, Table};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use serde_json::{Value, json};

use crate::{Command, Target, place, print};

const BYTES_READ: &str = "{bar:40} {bytes} of {total_bytes}, {eta} left";

pub(crate) struct Answer {
    pub(crate) text: String,
    pub(crate) json: Value,
    pub(crate) found_damage: bool,
}

fn answer(text: String, json: impl Serialize) -> Result<Answer> {
    Ok(Answer { text, json: serde_json::to_value(json)?, found_damage: false })
}

pub(crate) fn run(command: Command) -> Result<Answer> {
    // It shows only on a terminal, and goes when it is dropped.
    let progress = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
    progress.enable_steady_tick(Duration::from_millis(200));
    match command {
        Command::Info(target) => {
            let (table, snapshot, options) = open(&target, None)?;
            let info = table.info(&snapshot, &options)?;
            answer(print::info(&info), info)
        }
        Command::Tree { target, depth } => {
            let (table, snapshot, _) = open(&target, None)?;
            let trees = table.outline(&snapshot, depth.unwrap_or(usize::MAX))?.trees;
            answer(print::trees(&trees), trees)
        }
        Command::History(target) => {
            let (table, snapshot, _) = open(&target, None)?;
            let commits = table.commits_up_to(snapshot)?;
            answer(print::history(&commits), commits)
        }
        Command::Verify(target) => {
            let (table, snapshot, _) = open(&target, None)?;
            measure(&progress, BYTES_READ, snapshot.stored_bytes());
            let verified = table.verify(&snapshot, &mut |bytes| progress.inc(bytes))?;
            let found_damage = !verified.problems.is_empty();
            Ok(Answer { found_damage, ..answer(print::verified(&verified), verified)? })
        }
        Command::Repair(target) => {
            let (table, snapshot, options) = open(&target, None)?;
            measure(&progress, BYTES_READ, snapshot.stored_bytes());
            let means = (&options, &*std::env::temp_dir());
            let repaired =
                Arc::new(table).repair(&snapshot, means, &mut |bytes| progress.inc(bytes))?;
            let found_damage = !repaired.problems.is_empty();
            Ok(Answer { found_damage, ..answer(print::repaired(&repaired), repaired)? })
        }
        Command::Vacuum { target, dry_run, retention_hours } => {
            let (table, _, options) = open(&target, retention_hours)?;
            let removed = table.vacuum_showing(&options, dry_run, &mut |done, all| {
                if done == 1 {
                    measure(&progress, "{bar:40} {pos} of {len} files, {eta} left", all as u64);
                }
                progress.inc(1);
            })?;
            let mut text: String = removed.iter().map(|file| format!("{}\n", file.path)).collect();
            let size = size_text(removed.iter().map(|file| file.bytes).sum());
            let verb = if dry_run { "Would remove" } else { "Removed" };
            text += &format!("{verb} {} files, {size}\n", removed.len());
            answer(text, removed)
        }
        Command::Report { target, output } => {
            let (table, snapshot, options) = open(&target, None)?;
            let page = amoeba_report::page_of(&table, snapshot, &options)?;
            if output == Path::new("-") {
                return answer(page.clone(), json!({"html": page}));
            }
            let file = output.display().to_string();
            std::fs::write(&output, page)
                .map_err(|source| Error::Io { file: file.clone(), source })?;
            answer(format!("Wrote {}\n", print::plain(&file)), json!({"path": file}))
        }
    }
}

fn open(target: &Target, retention_hours: Option<f64>) -> Result<(Table, Snapshot, Options)> {
    let table = Table::at(&place::locate(&target.table)?);
    let snapshot = table.snapshot()?;
    let call = retention_hours.map(|hours| ("retentionHours".into(), hours.to_string()));
    let given = Given { call: call.into_iter().collect(), ..Given::default() };
    let options = Options::resolve(&given, &snapshot.properties)?;
    Ok((table, snapshot, options))
}

fn measure(progress: &ProgressBar, template: &str, length: u64) {
    progress
        .set_style(ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()));
    progress.set_length(length);
}
