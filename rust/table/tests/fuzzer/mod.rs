//! A seeded fuzzer: mutators of bytes and JSON, a cap on memory, and the loop around a test's case.
//!
//! It needs only `rand` and `serde_json`. A test of any crate can include it with `#[path]`, and
//! must make [`Capped`] its global allocator.
//!
//! `AMOEBA_FUZZ_ROUNDS` sets the rounds of each test, and `AMOEBA_FUZZ_SEED` the seed of the first.
#![allow(dead_code, reason = "no one test uses every mutator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

/// A round fails if it holds more than the first at once. Past the second it is refused memory,
/// which ends the process.
const MOST_BYTES: isize = 256 << 20;
const FATAL_BYTES: isize = 5 << 30;

/// A round that allocates so many times is taken to be in an endless loop, and is refused too.
const MOST_ALLOCATIONS: u64 = 50_000_000;

const SMALL: [i64; 14] = [-1, 0, 0, 1, 1, 2, 3, 5, 8, 63, 64, 255, 4097, 65_536];
const LARGE: [u64; 8] = [
    1 << 20,
    i32::MAX as u64,
    1 << 31,
    u32::MAX as u64,
    1 << 32,
    1 << 48,
    i64::MAX as u64,
    u64::MAX,
];
const FLOATS: [f64; 7] = [0.5, -0.5, 1.5, 1e-300, 5e-324, 1e300, -f64::MAX];
const TEXTS: [&str; 12] =
    ["", " ", "0", "-1", "1e999", "NaN", "18446744073709551615", "`", "é\0İ", "a.b", ",:", "../"];

/// What a round has used.
#[derive(Clone, Copy, Default)]
struct Usage {
    seed: u64,
    held: isize,
    peak: isize,
    allocations: u64,
}

thread_local! {
    /// `None` outside a round.
    static USAGE: Cell<Option<Usage>> = const { Cell::new(None) };
    /// Where the round last panicked, and why.
    static PANIC: RefCell<Option<(String, String)>> = const { RefCell::new(None) };
}

/// The system's allocator, which counts what a thread takes while it is in a round.
pub struct Capped;

fn may_take(bytes: isize) -> bool {
    let Some(mut usage) = USAGE.get() else { return true };
    usage.held = usage.held.saturating_add(bytes);
    usage.peak = usage.peak.max(usage.held);
    usage.allocations += u64::from(bytes > 0);
    let is_allowed = usage.held <= FATAL_BYTES && usage.allocations <= MOST_ALLOCATIONS;
    USAGE.set(is_allowed.then_some(usage));
    if !is_allowed {
        let Usage { seed, held, allocations, .. } = usage;
        let _ = writeln!(std::io::stderr(), "seed {seed}: {held} bytes, {allocations} allocations");
    }
    is_allowed
}

// SAFETY: each call goes to `System` as it came, or fails with a null pointer.
unsafe impl GlobalAlloc for Capped {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match may_take(layout.size() as isize) {
            true => unsafe { System.alloc(layout) },
            false => std::ptr::null_mut(),
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        match may_take(layout.size() as isize) {
            true => unsafe { System.alloc_zeroed(layout) },
            false => std::ptr::null_mut(),
        }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match may_take(size as isize - layout.size() as isize) {
            true => unsafe { System.realloc(old, layout, size) },
            false => std::ptr::null_mut(),
        }
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        may_take(-(layout.size() as isize));
        unsafe { System.dealloc(old, layout) }
    }
}

/// Runs `work` as a round. The error says where it panicked, or that it took too much memory.
///
/// A panic that the code under test catches counts too, unless it is a library's.
pub fn contained<T>(seed: u64, work: impl FnOnce() -> T) -> Result<T, (String, String)> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| match (USAGE.get(), info.location()) {
            (Some(_), Some(place)) => {
                PANIC.set(Some((place.to_string(), info.payload_as_str().unwrap_or("").into())));
            }
            _ => usual(info),
        }));
    });
    USAGE.set(Some(Usage { seed, ..Usage::default() }));
    drop(std::hint::black_box(Box::new(0)));
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    let Usage { peak, allocations, .. } = USAGE.take().unwrap_or_default();
    assert!(allocations > 0, "`Capped` is not the global allocator, or has refused memory");
    match (outcome, PANIC.take()) {
        (Err(_), panicked) => Err(panicked.unwrap_or_default()),
        // The files of libraries have absolute paths.
        (_, Some(caught)) if !caught.0.starts_with('/') => Err(caught),
        _ if peak > MOST_BYTES => Err(("memory".into(), format!("it held {peak} bytes"))),
        (Ok(result), _) => Ok(result),
    }
}

/// For code that may panic on bad input, since its caller makes an error of that. `None` if it did.
pub fn allowing_panics<T>(work: impl FnOnce() -> T) -> Option<T> {
    let outcome = panic::catch_unwind(AssertUnwindSafe(work)).ok();
    PANIC.take();
    outcome
}

/// Runs `case` for `rounds` seeds, and fails with the first seed of each kind of failure.
///
/// The case says whether its input was accepted. Some must be and some must not, or the mutations
/// do not reach the code behind the parser, or do not matter to it.
pub fn fuzz(rounds: u64, mut case: impl FnMut(&mut Mutator) -> bool) {
    let setting = |name| std::env::var(name).ok().and_then(|text| text.parse().ok());
    let (first, all) = (setting("AMOEBA_FUZZ_SEED"), setting("AMOEBA_FUZZ_ROUNDS"));
    let (first, all) = (first.unwrap_or(0), all.unwrap_or(rounds));
    let (mut failures, mut accepted) = (BTreeMap::new(), 0);
    for seed in first..first + all {
        let mut mutator = Mutator { random: SmallRng::seed_from_u64(seed), notes: Vec::new() };
        match contained(seed, || case(&mut mutator)) {
            Ok(is_accepted) => accepted += u64::from(is_accepted),
            Err((place, why)) => {
                let notes = mutator.notes.join("; ");
                let failure = format!("seed {seed}, {place}: {why:.300}, after {notes:.600}");
                failures.entry(place).or_insert(failure);
            }
        }
    }
    println!("{accepted} of {all} inputs were accepted");
    assert!(failures.is_empty(), "\n{}", Vec::from_iter(failures.into_values()).join("\n"));
    assert!(all < rounds || (all / 50..all).contains(&accepted), "{accepted} of {all} passed");
}

/// The choices of one round.
pub struct Mutator {
    random: SmallRng,
    notes: Vec<String>,
}

impl Mutator {
    pub fn below(&mut self, bound: usize) -> usize {
        self.random.random_range(0..bound.max(1))
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len())]
    }

    /// For the report of a failure.
    pub fn note(&mut self, note: impl ToString) {
        self.notes.push(note.to_string());
    }

    /// Mostly one, since each further change makes it likelier that nothing is parsed.
    fn changes(&mut self) -> usize {
        *self.pick(&[1, 1, 1, 2, 2, 4])
    }

    /// Favours the start, where headers are.
    pub fn bytes(&mut self, bytes: &mut Vec<u8>) {
        for _ in 0..self.changes() {
            let reach = *self.pick(&[24, 400, usize::MAX]);
            let at = self.below(bytes.len().min(reach));
            let end = |length: usize| (at + length).min(bytes.len());
            let (length, large) = (1 + self.below(8), *self.pick(&LARGE));
            let (old, new) = match self.below(10) {
                0 | 1 => {
                    let bit = 1 << self.below(8);
                    (at..end(1), bytes[at..end(1)].iter().map(|byte| byte ^ bit).collect())
                }
                2 => (at..end(1), vec![self.random.random()]),
                3 => (at..end(1), vec![*self.pick(&SMALL) as u8]),
                4 => (at..end(length), large.to_le_bytes()[..length].to_vec()),
                5 => (at..end(*self.pick(&[1, 2])), varint(large - self.below(2) as u64)),
                6 => (at..end(length), Vec::new()),
                7 => (at..bytes.len(), Vec::new()),
                8 => (at..at, bytes[at..end(length)].repeat(*self.pick(&[1, 2, 200, 20_000]))),
                _ => {
                    let from = bytes.iter().skip(self.below(bytes.len()));
                    (at..end(length), from.take(length).copied().collect())
                }
            };
            self.note(format!("bytes {old:?} = {:?}", &new[..new.len().min(10)]));
            bytes.splice(old, new);
        }
    }

    pub fn text(&mut self, text: &mut String) {
        let (odd, at) = (*self.pick(&TEXTS), text.floor_char_boundary(self.below(text.len() + 1)));
        match self.below(4) {
            0 => *text = odd.into(),
            1 => *text = self.number(&json!(1)).to_string(),
            2 => text.insert_str(at, odd),
            _ => {
                let mut bytes = std::mem::take(text).into_bytes();
                self.bytes(&mut bytes);
                *text = String::from_utf8_lossy(&bytes).into_owned();
            }
        }
    }

    /// The text of a document, changed by its structure or at times as bytes.
    pub fn json_text(&mut self, document: &Value) -> Vec<u8> {
        let mut document = document.clone();
        if self.one_in(10) {
            let mut bytes = document.to_string().into_bytes();
            self.bytes(&mut bytes);
            return bytes;
        }
        self.json(&mut document);
        document.to_string().into_bytes()
    }

    /// Each kind of place is as likely to change, however many the document has of it.
    pub fn json(&mut self, document: &mut Value) {
        for _ in 0..self.changes() {
            let mut places = BTreeMap::new();
            find_places(document, (String::new(), ""), &mut places);
            let kinds = Vec::from_iter(places.into_values());
            let alike = self.pick(&kinds);
            let place = self.pick(alike);
            let donors = if self.one_in(4) { self.pick(&kinds) } else { alike };
            let donor = document.pointer(self.pick(donors).as_str()).cloned().unwrap_or_default();
            if let Some(value) = document.pointer_mut(place) {
                self.change(value, donor);
                self.note(format!("{place} = {:.120}", value.to_string()));
            }
        }
    }

    /// `donor` is from elsewhere in the document.
    fn change(&mut self, value: &mut Value, donor: Value) {
        match (self.below(12), &mut *value) {
            (0, _) => *value = self.pick(&[json!(null), json!([]), json!({}), json!("a")]).clone(),
            (1..=3, old) if *old != donor => *value = donor,
            (_, Value::Null | Value::Number(_)) => *value = self.number(value),
            (_, Value::Bool(flag)) => *flag = !*flag,
            (_, Value::String(text)) => self.text(text),
            (4, _) => self.nest(value),
            (_, Value::Array(items)) if items.is_empty() => items.push(self.number(&donor)),
            (choice, Value::Array(items)) => {
                let (at, other) = (self.below(items.len()), self.below(items.len()));
                match choice {
                    5 => items.clear(),
                    6 => items.reverse(),
                    7 | 8 => drop(items.remove(at)),
                    9 => items.swap(at, other),
                    10 => items.extend(vec![items[at].clone(); 20]),
                    _ => items.insert(other, items[at].clone()),
                }
            }
            (choice, Value::Object(fields)) => {
                let name = fields.keys().nth(self.below(fields.len())).cloned();
                let moved = name.and_then(|name| fields.remove(&name));
                match (choice, donor) {
                    (5 | 6, _) => fields.extend(moved.map(|one| (self.below(12).to_string(), one))),
                    (7 | 8, Value::Object(more)) => fields.extend(more),
                    _ => {}
                }
            }
        }
    }

    fn number(&mut self, old: &Value) -> Value {
        let near = old.as_i64().unwrap_or(0);
        match self.below(8) {
            0 | 1 => json!(self.pick(&SMALL)),
            2 | 3 => json!(self.pick(&LARGE)),
            4 => json!(near.wrapping_add(*self.pick(&[-2, -1, 1, 2]))),
            5 => json!(self.pick(&[near / 2, near.wrapping_mul(2), i64::MIN, i32::MIN.into()])),
            _ if old.is_f64() => json!(self.pick(&FLOATS)),
            _ => json!(self.below(12)),
        }
    }

    /// Puts the value in the place of one of its own parts, again and again.
    fn nest(&mut self, value: &mut Value) {
        let mut places = BTreeMap::new();
        find_places(value, (String::new(), ""), &mut places);
        let places = Vec::from_iter(places.into_values().flatten());
        let (outer, place) = (value.clone(), self.pick(&places));
        let levels = place.matches('/').count().max(1);
        for _ in 0..self.pick(&[2, 40, 140]) / levels {
            let inner = std::mem::replace(value, outer.clone());
            value.pointer_mut(place).into_iter().for_each(|part| *part = inner.clone());
        }
    }
}

/// Pointers to all the parts of a value, by the name of their field and their depth under it.
fn find_places(
    value: &Value,
    (pointer, kind): (String, &str),
    places: &mut BTreeMap<String, Vec<String>>,
) {
    let mut enter = |name: &str, part| {
        let is_index = name.parse::<u64>().is_ok();
        let kind = if is_index { format!("{kind}/") } else { name.into() };
        find_places(part, (format!("{pointer}/{name}"), &kind), places);
    };
    match value {
        Value::Array(items) => (0..).zip(items).for_each(|(at, one)| enter(&at.to_string(), one)),
        Value::Object(fields) => fields.iter().for_each(|(name, one)| enter(name, one)),
        _ => {}
    }
    places.entry(kind.into()).or_default().push(pointer);
}

fn varint(value: u64) -> Vec<u8> {
    let groups = value.max(1).ilog2() / 7 + 1;
    let byte = |group| (value >> (7 * group)) as u8 & 0x7f | u8::from(group + 1 < groups) << 7;
    (0..groups).map(byte).collect()
}
