//! Changing what is inside a stored file, and making its checksums and offsets right again.

use serde_json::{Value, json};

use super::memory::Files;
use crate::fuzzer::Mutator;

const FRAME_HEADER: usize = 12;

pub fn content(document: &[u8]) -> Value {
    serde_json::from_slice::<Value>(document).unwrap()["content"].take()
}

fn sealed_text(content: &[u8]) -> Vec<u8> {
    let crc32 = crc32fast::hash(content);
    let start = format!(r#"{{"format":1,"features":[],"crc32":{crc32},"content":"#);
    [start.as_bytes(), content, b"}"].concat()
}

pub fn sealed(content: &Value) -> Vec<u8> {
    sealed_text(content.to_string().as_bytes())
}

pub fn mutate_document(mutator: &mut Mutator, document: &[u8]) -> Vec<u8> {
    if mutator.one_in(30) {
        return mutator.json_text(&serde_json::from_slice(document).unwrap());
    }
    sealed_text(&mutator.json_text(&content(document)))
}

/// `change` gets one line: the head for 0, and otherwise a column's.
pub fn edit_section(files: &mut Files, path: &str, line: usize, change: impl FnOnce(&mut Value)) {
    let mut lines: Vec<Value> =
        files[path].split_inclusive(|&byte| byte == b'\n').map(content).collect();
    let (line, mut change) = (line % lines.len(), Some(change));
    let mut head = lines.remove(0);
    let mut places: Vec<_> = head["columns"].as_object_mut().unwrap().values_mut().collect();
    places.sort_by_key(|place| place[0].as_u64());
    let mut rest = Vec::new();
    for ((place, mut column), number) in places.into_iter().zip(lines).zip(1..) {
        change.take_if(|_| number == line).into_iter().for_each(|change| change(&mut column));
        let bytes = sealed(&column);
        *place = json!([rest.len(), rest.len() + bytes.len()]);
        rest.extend(bytes);
    }
    change.into_iter().for_each(|change| change(&mut head));
    let head = sealed(&head);

    for bytes in files.values_mut().filter(|bytes| is_tree_manifest(bytes)) {
        let mut manifest = content(bytes);
        let nodes = manifest["tree"].as_array_mut().unwrap().iter_mut();
        for section in nodes.filter_map(|node| node.get_mut("leaf")) {
            if path.contains(section["id"].as_str().unwrap()) {
                section["head_bytes"] = head.len().into();
            }
        }
        *bytes = sealed(&manifest).into();
    }
    files.insert(path.into(), [head, rest].concat().into());
}

pub fn is_tree_manifest(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok_and(|text| text.contains("head_bytes"))
}

/// Of a sample or a parcel: what is before its last document, and that document's content.
pub fn split_trailer(file: &[u8]) -> (Vec<u8>, Value) {
    let (rest, start) = file.split_last_chunk().unwrap();
    let (body, document) = rest.split_at(u64::from_le_bytes(*start) as usize);
    (body.into(), content(document))
}

pub fn with_trailer(body: &[u8], content: &Value) -> Vec<u8> {
    [body, &sealed(content), &(body.len() as u64).to_le_bytes()].concat()
}

fn any_field<'a>(mutator: &mut Mutator, object: &'a mut Value) -> &'a mut Value {
    let fields = object.as_object_mut().unwrap();
    let at = mutator.below(fields.len());
    fields.values_mut().nth(at).unwrap()
}

fn offset(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

/// A changed copy of one of the manifest's chunks goes at the end of `data`.
pub fn mutate_chunk(mutator: &mut Mutator, manifest: &mut Value, data: &mut Vec<u8>) {
    let block = mutator.below(manifest["blocks"].as_array().unwrap().len());
    let chunk = any_field(mutator, &mut manifest["blocks"][block]["chunks"]);
    let mut bytes = data[offset(&chunk[0])..][..offset(&chunk[1])].to_vec();
    mutator.bytes(&mut bytes);
    *chunk = json!([data.len(), bytes.len(), crc32fast::hash(&bytes), chunk[3]]);
    data.extend(bytes);
}

pub fn mutate_parcel(mutator: &mut Mutator, parcel: &[u8]) -> Vec<u8> {
    let (mut body, mut manifest) = split_trailer(parcel);
    match mutator.one_in(3) {
        true => mutate_chunk(mutator, &mut manifest, &mut body),
        false => mutator.json(&mut manifest),
    }
    with_trailer(&body, &manifest)
}

/// A changed copy of the Arrow stream in the frame at `place` goes at the end of `body`.
pub fn edit_frame(body: &mut Vec<u8>, place: &mut Value, change: impl FnOnce(&mut Vec<u8>)) {
    let frame = &body[offset(&place[0])..offset(&place[1])];
    let length = u32::from_le_bytes(frame[4..8].try_into().unwrap()) as usize;
    let mut plain = lz4_flex::block::decompress(&frame[FRAME_HEADER..], length).unwrap();
    change(&mut plain);
    append_frame(body, place, &lz4_flex::block::compress(&plain), plain.len());
}

fn append_frame(body: &mut Vec<u8>, place: &mut Value, packed: &[u8], plain_length: usize) {
    let plain_length = (plain_length as u32).to_le_bytes();
    let checksum = crc32fast::hash(&[&plain_length, packed].concat()).to_le_bytes();
    *place = json!([body.len(), body.len() + FRAME_HEADER + packed.len()]);
    body.extend([&(packed.len() as u32).to_le_bytes(), &plain_length, &checksum, packed].concat());
}

pub fn mutate_sample(mutator: &mut Mutator, sample: &[u8]) -> Vec<u8> {
    let (mut body, mut index) = split_trailer(sample);
    let place = any_field(mutator, &mut index["columns"]);
    match mutator.below(6) {
        0 => mutator.json(&mut index),
        1 => {
            let mut packed = body[offset(&place[0]) + FRAME_HEADER..offset(&place[1])].to_vec();
            mutator.bytes(&mut packed);
            append_frame(&mut body, place, &packed, *mutator.pick(&[0, 4096, usize::MAX]));
        }
        _ => edit_frame(&mut body, place, |plain| mutator.bytes(plain)),
    }
    with_trailer(&body, &index)
}
