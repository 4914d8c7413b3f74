//! The `amoeba` command.

mod commands;
mod hadoop;
mod place;
mod print;

#[cfg(test)]
#[path = "../../table/tests/fuzzer/mod.rs"]
mod fuzzer;

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: fuzzer::Capped = fuzzer::Capped;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use amoeba_table::Error;
use clap::{Args, Parser, Subcommand};

const DAMAGED: u8 = 3;

/// Look inside an Amoeba table, check it, repair it and clean it up, without Spark.
#[derive(Parser)]
#[command(name = "amoeba", version)]
#[command(after_help = "Exit codes: 0 done, 1 failed, 2 wrong usage, 3 the table is damaged.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print JSON. Times are in milliseconds since 1970
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Args)]
struct Target {
    /// A local folder, or hdfs://namenode/folder. HDFS settings come from $HADOOP_CONF_DIR
    table: String,
}

#[derive(Subcommand)]
enum Command {
    /// Show the table's size, columns and properties, and why it is or is not adapting
    Info(Target),
    /// Show the cuts that divide the rows
    Tree {
        #[command(flatten)]
        target: Target,
        /// Stop after so many levels
        #[arg(long, value_name = "LEVELS")]
        depth: Option<usize>,
    },
    /// List the commits that are still kept, newest first
    History(Target),
    /// Read the whole table, and check that each file is present, intact and inside its bounds
    Verify(Target),
    /// Verify the table, and rebuild each lost or damaged file from another replica
    Repair(Target),
    /// Remove the files that were replaced before the retention period
    Vacuum {
        #[command(flatten)]
        target: Target,
        /// List the files and remove nothing
        #[arg(long)]
        dry_run: bool,
        /// Instead of the table's retentionHours. A query that still reads a removed file fails
        #[arg(long, value_name = "HOURS")]
        retention_hours: Option<f64>,
    },
    /// Write one HTML page with the tree, the columns' use and what the queries read
    Report {
        #[command(flatten)]
        target: Target,
        /// The file to write, or - for standard output
        #[arg(short, long, value_name = "FILE", default_value = "amoeba-report.html")]
        output: PathBuf,
    },
}

fn main() -> ExitCode {
    let Arguments { command, json } = Arguments::parse();
    let printed = commands::run(command).and_then(|answer| {
        let text = if json { format!("{:#}\n", answer.json) } else { answer.text };
        match io::stdout().write_all(text.as_bytes()) {
            Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::Io { file: "standard output".into(), source })
            }
            _ => Ok(answer.found_damage),
        }
    });
    match printed {
        Ok(found_damage) => ExitCode::from(if found_damage { DAMAGED } else { 0 }),
        Err(error) => {
            eprintln!("amoeba: {}", print::plain(&error.as_damage()));
            let is_damage = matches!(error, Error::Unreadable { .. } | Error::Missing(_));
            ExitCode::from(if is_damage { DAMAGED } else { 1 })
        }
    }
}
