//! The contract of locks.

use super::*;

const BRIEF: Duration = Duration::from_millis(20);
const AMPLE: Duration = Duration::from_secs(60);

fn take(
    backend: &impl Backend<dyn Locks>,
    names: &[&str],
    patience: Duration,
) -> Option<Box<dyn Held>> {
    let names = names.iter().map(|name| name.to_string()).collect();
    backend.connect(ODD).acquire(&names, patience).unwrap()
}

pub fn a_name_is_held_until_its_lock_is_dropped(backend: &impl Backend<dyn Locks>) {
    let (client, names) = (backend.connect(ODD), BTreeSet::from(["write/a".to_owned()]));
    let held = client.acquire(&names, AMPLE).unwrap().unwrap();
    assert!(take(backend, &["write/a"], BRIEF).is_none());
    assert!(client.acquire(&names, Duration::ZERO).unwrap().is_none(), "not reentrant");
    drop(held);
    assert!(take(backend, &["write/a"], Duration::ZERO).is_some());
}

pub fn names_are_taken_all_or_none(backend: &impl Backend<dyn Locks>) {
    let _held = take(backend, &["b"], AMPLE).unwrap();
    assert!(take(backend, &["a", "b", "c"], BRIEF).is_none());
    assert!(take(backend, &["a", "c"], Duration::ZERO).is_some());
}

pub fn disjoint_names_are_held_at_once(backend: &impl Backend<dyn Locks>) {
    let _held = take(backend, &["w/a", "w/b"], AMPLE).unwrap();
    let _more = take(backend, &["w/ab", "w/c"], Duration::ZERO).unwrap();
    for name in ["w/a", "w/b", "w/ab", "w/c"] {
        assert!(take(backend, &[name], Duration::ZERO).is_none(), "{name} is free");
    }
}

pub fn tables_do_not_share_locks(backend: &impl Backend<dyn Locks>) {
    let _held = take(backend, &["a"], AMPLE).unwrap();
    let names = BTreeSet::from(["a".to_owned()]);
    assert!(backend.connect("other").acquire(&names, Duration::ZERO).unwrap().is_some());
}

pub fn a_patient_caller_gets_the_names_once_they_are_free(backend: &impl Backend<dyn Locks>) {
    let held = take(backend, &["a"], AMPLE).unwrap();
    thread::scope(|scope| {
        let patient = scope.spawn(|| take(backend, &["a"], AMPLE).is_some());
        assert!(take(backend, &["a"], BRIEF).is_none());
        assert!(!patient.is_finished());
        drop(held);
        assert!(patient.join().unwrap());
    });
}

pub fn racing_callers_never_hold_one_name_together(backend: &impl Backend<dyn Locks>) {
    // Any two of these pairs overlap, and they would deadlock if taken one name at a time.
    let (pairs, holders) = ([["a", "b"], ["b", "c"], ["c", "a"]], AtomicUsize::new(0));
    race(6, |racer| {
        for _ in 0..20 {
            let _held = take(backend, &pairs[racer % 3], AMPLE).unwrap();
            assert_eq!(holders.fetch_add(1, Ordering::SeqCst), 0);
            thread::yield_now();
            holders.fetch_sub(1, Ordering::SeqCst);
        }
    });
}

pub fn thousands_of_names_are_taken_all_or_none(backend: &impl Backend<dyn Locks>) {
    let names: Vec<String> = (0..9000).map(|number| format!("{number:0>47}")).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let last = take(backend, &names[8999..], AMPLE).unwrap();
    assert!(take(backend, &names, Duration::ZERO).is_none());
    drop(last);
    let _all = take(backend, &names, Duration::ZERO).unwrap();
    for one in [0, 4500, 8999] {
        assert!(take(backend, &names[one..=one], Duration::ZERO).is_none(), "{one} is free");
    }
    assert!(take(backend, &names[4500..], Duration::ZERO).is_none());
    let names = BTreeSet::from([names[8999].to_owned()]);
    assert!(backend.connect("other").acquire(&names, Duration::ZERO).unwrap().is_some());
}
