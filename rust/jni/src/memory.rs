//! The library's allocator, which keeps count of the memory in use.

use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use mimalloc::MiMalloc;

/// Smaller allocations go uncounted: they are so many that threads would fight over the counter.
const COUNTED_BYTES: usize = 1024;

static BYTES: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// The fuzzer has its own.
#[cfg_attr(not(test), global_allocator)]
#[cfg_attr(test, expect(dead_code))]
static ALLOCATOR: Counting = Counting;

/// The bytes in use now, and the most there have been.
pub(crate) fn usage() -> (usize, usize) {
    (BYTES.load(Relaxed), PEAK.load(Relaxed))
}

fn add(size: usize) {
    if size >= COUNTED_BYTES {
        PEAK.fetch_max(BYTES.fetch_add(size, Relaxed) + size, Relaxed);
    }
}

fn remove(size: usize) {
    if size >= COUNTED_BYTES {
        BYTES.fetch_sub(size, Relaxed);
    }
}

// SAFETY: each method passes its arguments, and so its caller's promises, on to mimalloc.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        add(layout.size());
        unsafe { MiMalloc.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        add(layout.size());
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        remove(layout.size());
        unsafe { MiMalloc.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        remove(layout.size());
        add(size);
        unsafe { MiMalloc.realloc(pointer, layout, size) }
    }
}
