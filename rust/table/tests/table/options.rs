//! Options: their precedence, their spelling, and what a table keeps of them.

use amoeba_layout::Cut;
use amoeba_table::write::SaveMode::{Append, Overwrite};
use amoeba_table::{AdaptMode, Given, Options, Result};

use crate::fixture::{Fixture, Pairs, TINY, assert_says, given};
use crate::rows::{A, ID, field, input};

fn resolve(call: Pairs, session: Pairs, table: Pairs) -> Result<Options> {
    Options::resolve(&Given { session: given(session).call, ..given(call) }, &given(table).call)
}

#[test]
fn the_call_wins_over_the_session_and_that_over_the_table() {
    let rows = |rows| [("blockRows", rows)];
    let block_rows = |call, session, table| resolve(call, session, table).unwrap().block_rows;
    let (call, session, table) = (rows("1"), rows("2"), rows("3"));
    assert_eq!(block_rows(&call, &session, &table), Some(1));
    assert_eq!(block_rows(&[], &session, &table), Some(2));
    assert_eq!(block_rows(&[], &[], &table), Some(3));
    assert_eq!(block_rows(&[], &[], &[]), None);
}

#[test]
fn names_and_values_ignore_case() {
    let options = resolve(&[("ADAPT", " Inline "), ("bucketbytes", "4K")], &[], &[]).unwrap();
    assert_eq!((options.adapt, options.bucket_bytes), (AdaptMode::Inline, 4096));
}

#[test]
fn sizes_are_spelled_as_in_spark() {
    for (text, bytes) in [("2048", 2048), ("4k", 4 << 10), ("128mb", 128 << 20), ("1g", 1 << 30)] {
        assert_eq!(resolve(&[("bucketBytes", text)], &[], &[]).unwrap().bucket_bytes, bytes);
    }
}

#[test]
fn a_near_miss_is_refused_with_the_name_that_was_meant() {
    for (typed, meant) in
        [("blockRow", "blockRows"), ("adpat", "adapt"), ("bucket_bytes", "bucketBytes")]
    {
        let hint = format!("did you mean {meant}");
        assert_says(resolve(&[(typed, "1")], &[], &[]), &[typed, &hint]);
        assert_says(resolve(&[], &[(typed, "1")], &[]), &[typed, &hint]);
    }
}

#[test]
fn the_engines_own_options_and_later_versions_properties_are_passed_over() {
    let spark = [("path", "/t"), ("paths", "[]"), ("mergeSchema", "true"), ("header", "true")];
    let options = resolve(&spark, &[], &[("blockRowz", "many")]).unwrap();
    assert_eq!(options.block_rows, None);
}

#[test]
fn a_bad_value_is_shown_with_what_is_accepted() {
    for (name, value, accepted) in [
        ("adapt", "always", "auto, inline, background or off"),
        ("blockRows", "0", "whole number"),
        ("bucketBytes", "12 parsecs", "128m"),
        ("bucketBytes", "99999999999999g", "128m"),
        ("taskMemory", "1k", "256m"),
        ("retentionHours", "-1", "0 or more"),
        ("retentionHours", "NaN", "0 or more"),
        ("weights", "a=1", "a:12,b:4"),
        ("drift", "1.5", "from 0 to 1"),
        ("hdfsReplication", "0", "from 1 to 512"),
        ("redundancy", "20%", "such as 0.2"),
        ("replicas", "9", "from 1 to 8"),
    ] {
        assert_says(resolve(&[(name, value)], &[], &[]), &[name, value, accepted]);
    }
}

#[test]
fn a_table_keeps_the_options_of_the_call_and_not_those_of_the_session() {
    let fixture = Fixture::with_rows(0..10);
    let typed = Given {
        session: given(&[("adapt", "off")]).call,
        ..given(&[("BLOCKROWS", "16"), ("path", "/t")])
    };
    let load = fixture.table.begin_load(Append, &input(), &typed).unwrap().unwrap();
    assert_eq!(load.options.adapt, AdaptMode::Off);
    fixture.run(&fixture.plan(load, 10..20).unwrap()).unwrap();
    let kept = fixture.overwrite(20..30).properties;
    assert_eq!(kept, given(&[("blockRows", "16"), ("bucketBytes", "2k")]).call);
}

#[test]
fn weights_steer_the_cuts() {
    let fixture = Fixture::empty();
    let weights = [("weights", "ID:1, `a`:3, b:0, x:0, text:0, point.u:0, point.v:0")];
    let job = fixture.load_job(Append, 0..1000, &[TINY, &weights].concat()).unwrap();
    let tree = job.layout.copies[0].shapes[0].graft(&mut Clone::clone);
    let cuts_on = |id| {
        let on = |cut: &&Cut| matches!(cut, Cut::Range { column, .. } if *column == id);
        tree.nodes().filter_map(|node| node.cut()).filter(on).count()
    };
    assert!(cuts_on(A) > 0 && cuts_on(ID) > 0);
    assert_eq!(cuts_on(A) + cuts_on(ID), tree.leaves().count() - 1);
}

#[test]
fn weights_must_name_columns_that_can_be_cut() {
    let fixture = Fixture::empty();
    assert_says(fixture.begin(Append, &[("weights", "ghost:1")]), &["ghost", "does not have"]);
    assert_says(fixture.begin(Append, &[("weights", "tags:1")]), &["tags", "cannot be cut"]);
}

#[test]
fn options_that_name_columns_do_not_outlive_the_schema() {
    let fixture = Fixture::empty();
    fixture.load(Append, 0..10, &[("weights", "a:2"), ("blockRows", "16")]).unwrap();
    let input = [field("name", "string", vec![])];
    let load = fixture.table.begin_load(Overwrite, &input, &Given::default()).unwrap().unwrap();
    let snapshot = fixture.run(&fixture.table.plan_load(load, &[]).unwrap()).unwrap();
    assert_eq!(snapshot.properties, given(&[("blockRows", "16")]).call);
}

const LOGIN: [(&str, &str); 3] = [
    ("zookeeper", "127.0.0.1:1/chroot"),
    ("zookeeperUser", "etl"),
    ("ZOOKEEPERPASSWORD", "hunter2"),
];

#[test]
fn a_login_is_neither_stored_nor_printed() {
    let fixture = Fixture::empty();
    let snapshot = fixture.load(Append, 0..10, &LOGIN).unwrap();
    assert_eq!(snapshot.properties.keys().collect::<Vec<_>>(), ["zookeeper"]);
    for file in fixture.files_in("") {
        let bytes = std::fs::read(fixture.root.join(&file)).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains("hunter2"), "{file}");
    }
    let options = fixture.options(&LOGIN);
    assert!(!format!("{options:?}").contains("hunter2"));
    assert_eq!(options.zookeeper.unwrap().login.unwrap().password, "hunter2");

    let mistaken =
        Options::resolve(&given(&[("zookeeper", "etl:hunter2@host:2181")]), &snapshot.properties);
    let message = mistaken.unwrap_err().to_string();
    assert!(message.contains("zookeeperPassword") && !message.contains("hunter2"), "{message}");
}

#[test]
fn a_login_is_not_sent_to_a_server_that_only_the_table_names() {
    let snapshot = Fixture::empty().load(Append, 0..10, &LOGIN[..1]).unwrap();
    assert_says(
        Options::resolve(&given(&LOGIN[1..]), &snapshot.properties),
        &["only the table names"],
    );
    assert_says(Options::resolve(&given(&LOGIN[..2]), &snapshot.properties), &["go together"]);
}
