//! The sound tables that rounds start from. Between them they have every kind of metadata.

use std::fs;
use std::sync::LazyLock;

use amoeba_layout::Filter;
use amoeba_table::schema::ColumnChange;
use amoeba_table::write::Load;
use amoeba_table::write::SaveMode::Append;
use serde_json::json;

use super::memory::Files;
use super::seal::{content, sealed};
use crate::fixture::{Fixture, Pairs};
use crate::rows::{A, B, ID, TEXT, field, narrow, within};

pub static PLAIN: LazyLock<Files> = LazyLock::new(|| {
    let fixture = loaded(&[("weights", "a:0.01,id:2"), ("retentionHours", "1")]);
    fixture.append(200..220);
    fixture.alter(&["late"], ColumnChange::Add(field("", "decimal(20,2)", vec![]))).unwrap();
    files_of(&fixture)
});

pub static REPLICATED: LazyLock<Files> = LazyLock::new(|| files_of(&loaded(&[("replicas", "2")])));

pub static KEYED: LazyLock<Files> =
    LazyLock::new(|| files_of(&loaded(&[("hashBy", "a"), ("hashBuckets", "2")])));

/// With boxes, descriptors and a redundant partition.
pub static BOXED: LazyLock<Files> = LazyLock::new(|| {
    let fixture = Fixture::empty();
    let call =
        [("blockRows", "80"), ("bucketBytes", "4k"), ("redundancy", "1"), ("workload", "[]")];
    let (load, workload) = (fixture.begin(Append, &call).unwrap(), [spot(100), spot(700)]);
    let workload = workload.iter().map(Filter::to_predicate).collect();
    fixture.run(&fixture.plan(Load { workload, ..load }, 0..300).unwrap()).unwrap();
    let files = files_of(&fixture);
    for part in [r#"{"boxes":"#, r#""boxes":[{"columns""#, r#""within""#] {
        let has = |bytes: &[u8]| str::from_utf8(bytes).is_ok_and(|text| text.contains(part));
        let documents = files.iter().filter(|(path, _)| path.ends_with(".json"));
        let mut lines = documents.flat_map(|(_, bytes)| bytes.split_inclusive(|&one| one == b'\n'));
        assert!(lines.any(|line| has(&sealed(&content(line)))), "{part}");
    }
    files
});

pub fn all() -> [&'static Files; 4] {
    [&PLAIN, &REPLICATED, &KEYED, &BOXED].map(|files| &**files)
}

pub fn spot(at: i64) -> Filter {
    Filter::And(vec![within(A, at..at + 150), within(ID, at / 4..at / 4 + 60)])
}

pub fn mixed() -> Filter {
    let null_or_text = vec![Filter::IsNull(B), Filter::StartsWith(TEXT, "k1".into())];
    Filter::And(vec![Filter::Or(null_or_text), within(ID, 20..170)])
}

fn loaded(more: Pairs) -> Fixture {
    let (fixture, sizes) = (Fixture::empty(), [("blockRows", "40"), ("bucketBytes", "3k")]);
    fixture.load(Append, 0..200, &[&sizes, more].concat()).unwrap();
    fixture
}

/// With a pin, and a query log for which a rewrite is due.
fn files_of(fixture: &Fixture) -> Files {
    [mixed(), Filter::IsNull(TEXT), spot(120), narrow()].iter().for_each(|one| fixture.record(one));
    let read = |path: String| (path.clone(), fs::read(fixture.root.join(path)).unwrap().into());
    let mut files: Files = fixture.files_in("").into_iter().map(read).collect();
    // Each counts for many runs, which keeps the log short.
    for (_, bytes) in files.iter_mut().filter(|(path, _)| path.contains("queries")) {
        let query = content(bytes)[0].take();
        let again = |run| {
            let mut query = query.clone();
            query["id"] = format!("{}{run}", query["id"].as_str().unwrap()).into();
            query["share"] = 1000.0.into();
            query
        };
        *bytes = sealed(&json!([again(0), again(1)])).into();
    }
    let snapshot = fixture.table.snapshot().unwrap();
    let pin = format!("_amoeba/pins/{}.json", snapshot.trees[0].manifest);
    files.insert(pin, sealed(&json!(snapshot.trees)).into());
    files
}
