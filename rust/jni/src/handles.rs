//! Objects that outlive a call. The JVM holds numbers rather than pointers, so using or closing one
//! after it is closed cannot corrupt memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use amoeba_table::write::{BucketWriter, Claim, Router, Staged, Stager};
use amoeba_table::{Error, Result};
use parking_lot::Mutex;

use crate::advising::Advising;
use crate::batch::Exporter;
use crate::unsafe_row::RowDecoder;

pub(crate) enum Object {
    Stager(Option<Box<Stager>>, RowDecoder),
    Router(Box<Router>),
    Writer(Box<BucketWriter>),
    Reader(Box<Exporter>),
    Advising(Advising),
    Claim { _locks: Box<Claim> },
}

static OBJECTS: Mutex<BTreeMap<i64, Arc<Mutex<Object>>>> = Mutex::new(BTreeMap::new());

pub(crate) fn open(object: Object) -> i64 {
    static NEXT: AtomicI64 = AtomicI64::new(1);
    let handle = NEXT.fetch_add(1, Ordering::Relaxed);
    OBJECTS.lock().insert(handle, Arc::new(Mutex::new(object)));
    handle
}

pub(crate) fn get(handle: i64) -> Result<Arc<Mutex<Object>>> {
    OBJECTS
        .lock()
        .get(&handle)
        .cloned()
        .ok_or_else(|| Error::Internal(format!("handle {handle} is closed")))
}

pub(crate) fn close(handle: i64) {
    // Dropped once the registry is unlocked, since dropping may do I/O.
    let object = OBJECTS.lock().remove(&handle);
    drop(object);
}

pub(crate) fn count() -> usize {
    OBJECTS.lock().len()
}

fn is_not<T>(wanted: &str) -> Result<T> {
    Err(Error::Internal(format!("the handle is not that of {wanted}")))
}

impl Object {
    pub(crate) fn push_rows(&mut self, rows: &[u8]) -> Result<()> {
        let Self::Stager(Some(stager), decoder) = self else { return is_not("an open stager") };
        stager.push(&decoder.decode(rows)?)
    }

    pub(crate) fn finish_staging(&mut self) -> Result<Option<Staged>> {
        let Self::Stager(stager, _) = self else { return is_not("a stager") };
        stager.take().map_or_else(|| is_not("an open stager"), |stager| stager.finish())
    }

    pub(crate) fn advising(&self) -> Result<&Advising> {
        if let Self::Advising(advising) = self { Ok(advising) } else { is_not("an advisor") }
    }

    pub(crate) fn router(&mut self) -> Result<&mut Router> {
        if let Self::Router(router) = self { Ok(router) } else { is_not("a router") }
    }

    pub(crate) fn writer(&mut self) -> Result<&mut BucketWriter> {
        if let Self::Writer(writer) = self { Ok(writer) } else { is_not("a writer") }
    }

    pub(crate) fn reader(&mut self) -> Result<&mut Exporter> {
        if let Self::Reader(reader) = self { Ok(reader) } else { is_not("a reader") }
    }
}
