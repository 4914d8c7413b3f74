//! One HTML page about a table. It has no script and fetches nothing, and `maud` escapes all text.

mod columns;
mod reading;
mod tree;

use amoeba_table::inspect::{Commit, Info, Outline, size_text};
use amoeba_table::meta::{Snapshot, time_text};
use amoeba_table::{Options, Result, Table};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use columns::Allocation;

/// Of the pictures, in their own units.
const WIDTH: f64 = 1200.0;

const COMMITS_SHOWN: usize = 20;

/// Of the newest snapshot.
pub fn page(table: &Table, options: &Options) -> Result<String> {
    page_of(table, table.snapshot()?, options)
}

pub fn page_of(table: &Table, snapshot: Snapshot, options: &Options) -> Result<String> {
    let info = table.info(&snapshot, options)?;
    let Outline { trees, has_blocks } = table.outline(&snapshot, usize::MAX)?;
    let (queries, commits) = (&info.queries, table.commits_up_to(snapshot)?);
    let allocation = Allocation::of(&trees);
    let left_out = html! {
        @if !has_blocks { p.note { "The table is large, so the cuts inside its files are left out." } }
    };
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width";
                meta http-equiv="Content-Security-Policy"
                    content="default-src 'none'; style-src 'unsafe-inline'";
                title { "Amoeba: " (info.path) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                (heading(&info))
                section #adaptation { h2 { "Adaptation" } p { (info.adaptation) } }
                section #tree { h2 { "Tree" } (left_out) (tree::picture(&trees, &allocation)) }
                section #reading { h2 { "Share of rows read" } (reading::chart(queries, &commits)) }
                section #columns {
                    h2 { "Columns" } (left_out) (allocation.beside(&info.columns, queries.len()))
                }
                section #history { h2 { "History" } (history(&commits)) }
            }
        }
    };
    Ok(page.into_string())
}

fn heading(info: &Info) -> Markup {
    let figures = [
        ("Rows", count_text(info.rows)),
        ("Size", size_text(info.bytes)),
        ("Trees", info.trees.to_string()),
        ("Files", count_text(info.files)),
        ("Blocks", count_text(info.blocks)),
        ("Version", info.version.to_string()),
    ];
    let copies = [
        ("Replicas", info.replicas.to_string()),
        ("Redundant partitions", info.redundant_partitions.to_string()),
        ("Size of all copies", size_text(info.stored_bytes)),
    ];
    let figures =
        figures.into_iter().chain(copies.into_iter().filter(|_| info.stored_bytes > info.bytes));
    html! {
        h1 { (info.path) }
        dl { @for (name, figure) in figures { div { dt { (name) } dd { (figure) } } } }
    }
}

fn history(commits: &[Commit]) -> Markup {
    html! {
        table {
            tr { th.number { "Version" } th { "Time" } th { "Operation" } th.number { "Written" } th { "Detail" } }
            @for Commit { version, timestamp, change, .. } in commits.iter().take(COMMITS_SHOWN) {
                tr {
                    td.number { (version) }
                    td { (time_text(*timestamp)) }
                    td { (change.operation) }
                    td.number { (size_text(change.bytes_added)) }
                    td { (change.detail) }
                }
            }
        }
        @if commits.len() > COMMITS_SHOWN {
            p.note { (commits.len() - COMMITS_SHOWN) " earlier commits are kept too." }
        }
    }
}

fn count_text(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", count_text(count / 1000), count % 1000),
    }
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A coordinate, to a tenth.
fn at(position: f64) -> f64 {
    (position * 10.0).round() / 10.0
}
