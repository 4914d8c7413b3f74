//! What crosses the boundary is changed, and then decoded. The crates behind it fuzz what they do with it.

#[path = "../../table/tests/fuzzer/mod.rs"]
mod fuzzer;

use serde_json::{Value, json};

use crate::request::Request;
use crate::unsafe_row::RowDecoder;

#[global_allocator]
static ALLOCATOR: fuzzer::Capped = fuzzer::Capped;

fn field(id: u32, kind: &str, children: &[Value]) -> Value {
    json!({"id": id, "name": format!("f{id}"), "type": kind, "children": children})
}

/// In the place of a value that is so many words into its row, and so many bytes long.
fn at(words: u64, bytes: u64) -> u64 {
    (8 * words) << 32 | bytes
}

/// Spark makes the rows, so the decoder may panic on others, which the JVM gets as an exception.
#[test]
fn fuzz_rows() {
    let (long, text) = (|id| field(id, "long", &[]), |id| field(id, "string", &[]));
    let fields = json!([
        long(1),
        text(2),
        field(3, "array", &[text(4)]),
        field(5, "map", &[long(6), long(7)]),
        field(8, "struct", &[field(9, "decimal(38,2)", &[])]),
    ]);
    let row: [&[u64]; 5] = [
        &[0, 7, at(6, 1), at(7, 32), at(11, 56), at(18, 24)],
        &[b'a'.into()],
        &[1, 0, at(3, 1), b'b'.into()],
        &[24, 1, 0, 5, 1, 0, 6],
        &[0, at(2, 1), 9],
    ];
    let words = [&[8 * row.concat().len() as u64][..], &row.concat()].concat().repeat(2);
    let sound: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
    let decoder = RowDecoder::new(
        serde_json::from_value(fields.clone()).unwrap(),
        serde_json::from_value(fields).unwrap(),
    );
    assert_eq!(decoder.decode(&sound).unwrap().num_rows(), 2);
    fuzzer::fuzz(5000, |mutator| {
        let mut bytes = sound.clone();
        mutator.bytes(&mut bytes);
        fuzzer::allowing_panics(|| decoder.decode(&bytes)).is_some_and(|batch| batch.is_ok())
    });
}

/// They are only parsed, since a changed one could name any folder.
#[test]
fn fuzz_requests() {
    let location = amoeba_table::Location::resolve("file", "/table", None).unwrap();
    let filter = json!({"and": [{"not": {"is_null": 1}}, {"compare": [2, "<", {"value": 5}]}]});
    let requests = [
        json!({"table": {"location": location, "request": {"affected": {"filter": filter}}}}),
        json!({"table": {"location": location, "request": {"restore": {"as_of": {"time": 9}}}}}),
        json!({"choose_key": {"history": location, "signature": "s", "time": 1, "refused": ["a"]}}),
        json!({"advising": {"handle": 1, "seconds": 0.5}}),
    ];
    assert!(requests.iter().all(|one| serde_json::from_value::<Request>(one.clone()).is_ok()));
    fuzzer::fuzz(2000, |mutator| {
        let request = mutator.pick(&requests);
        serde_json::from_slice::<Request>(&mutator.json_text(request)).is_ok()
    });
}
