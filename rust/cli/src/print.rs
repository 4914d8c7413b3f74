//! Answers as text for a terminal.

use amoeba_table::inspect::{Branch, Commit, HashInfo, Info, Verified, size_text};
use amoeba_table::meta::time_text;
use amoeba_table::write::Repaired;

/// Text from a table must not steer the terminal.
pub(crate) fn plain(text: &str) -> String {
    let shown = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    text.chars().map(shown).collect()
}

/// Each column is as wide as its widest cell.
fn grid<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = rows.into_iter().map(|row| row.map(|cell| plain(&cell))).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0).min(60));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

pub(crate) fn info(info: &Info) -> String {
    let mut facts = vec![
        ("Table", info.path.clone()),
        ("Version", format!("{} of {}", info.version, time_text(info.timestamp))),
        ("Rows", info.rows.to_string()),
        ("Size", size_text(info.bytes)),
        ("Trees", info.trees.to_string()),
        ("Files", info.files.to_string()),
        ("Blocks", info.blocks.to_string()),
        ("Adaptation", info.adaptation.clone()),
    ];
    if info.stored_bytes > info.bytes {
        let Info { replicas, redundant_partitions: partitions, .. } = info;
        let size = size_text(info.stored_bytes);
        facts.push((
            "Copies",
            format!("{replicas} replicas and {partitions} redundant partitions, {size} in all"),
        ));
    }
    facts.extend(info.hash.iter().map(|HashInfo { by, buckets, complete }| {
        let buckets = buckets.map_or(String::new(), |count| format!(", in {count} buckets"));
        let rest = if *complete { "" } else { ". Not all rows are stored so: run optimize" };
        ("Hash key", format!("{by}{buckets}{rest}"))
    }));
    facts.extend(info.partition_by.iter().map(|column| ("Partition hint", column.clone())));
    facts.extend(
        info.properties.iter().map(|(name, value)| ("Property", format!("{name} = {value}"))),
    );
    let columns = (info.columns.iter())
        .map(|column| [column.name.clone(), column.kind.clone(), column.queries.to_string()]);
    let heading = ["Column", "Type", "Recent queries that filter on it"].map(String::from);
    let facts = grid(facts.into_iter().map(|(name, value)| [name.into(), value]));
    format!("{facts}\n{}", grid([heading].into_iter().chain(columns)))
}

pub(crate) fn history(commits: &[Commit]) -> String {
    let row = |Commit { version, timestamp, rows, change }: &Commit| {
        [
            version.to_string(),
            time_text(*timestamp),
            change.operation.to_string(),
            rows.to_string(),
            format!("+{} -{}", change.files_added, change.files_removed),
            change.detail.clone(),
        ]
    };
    let heading = ["Version", "Time", "Operation", "Rows", "Files", "Detail"].map(String::from);
    grid([heading].into_iter().chain(commits.iter().map(row)))
}

pub(crate) fn trees(trees: &[Branch]) -> String {
    let mut text = if trees.is_empty() { "The table is empty\n".into() } else { String::new() };
    for (number, tree) in trees.iter().enumerate() {
        let part = tree.hash_bucket.map_or(String::new(), |part| format!(", hash bucket {part}"));
        branch(tree, &format!("Tree {number}{part}"), "", &mut text);
        for (copy, replica) in tree.copies.iter().zip(2..) {
            let role = match &copy.within {
                Some(rows) => format!("redundant partition of {}", plain(rows)),
                None => format!("replica {replica}"),
            };
            branch(copy, &format!("Tree {number}, {role}"), "", &mut text);
        }
    }
    text
}

fn branch(node: &Branch, label: &str, indent: &str, text: &mut String) {
    let cut = node.division.as_ref().map_or(String::new(), |one| format!(" {}?", plain(&one.cut)));
    let file = node.file.as_ref().map_or(String::new(), |file| format!(", in {file}"));
    *text += &format!("{label}:{cut} ({} rows, {}{file})\n", node.rows, size_text(node.bytes));
    if let Some([left, right]) = node.division.as_ref().map(|division| &*division.children) {
        branch(left, &format!("{indent}├─ yes"), &format!("{indent}│  "), text);
        branch(right, &format!("{indent}└─ no"), &format!("{indent}   "), text);
    }
}

pub(crate) fn verified(Verified { version, files, rows, bytes, problems }: &Verified) -> String {
    let sound = format!("{files} files, {rows} rows, {}", size_text(*bytes));
    let listed: String = problems.iter().map(|problem| plain(problem) + "\n").collect();
    match problems.len() {
        0 => format!("Version {version} is sound: {sound}\n"),
        count => {
            format!("{listed}Version {version} is damaged. Problems: {count}. Sound: {sound}\n")
        }
    }
}

pub(crate) fn repaired(Repaired { found, done, problems }: &Repaired) -> String {
    let lines = found.iter().chain(done).chain(problems);
    let listed: String = lines.map(|line| plain(line) + "\n").collect();
    match (done.len(), problems.len()) {
        (0, 0) => "Nothing needs repair\n".into(),
        (done, 0) => format!("{listed}The table is sound again. Repairs: {done}\n"),
        (done, left) => {
            format!("{listed}The table is still damaged. Repairs: {done}. Left: {left}\n")
        }
    }
}
