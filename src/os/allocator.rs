//! The command's allocator. Rust aborts when memory runs out, and a job should see "could not check".

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{self, Write};

thread_local! {
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
}

/// Makes room, or gives an error for the caller to name the file in.
pub fn reserve(bytes: &mut Vec<u8>, additional: usize) -> io::Result<()> {
    MAY_FAIL.set(true);
    let reserved = bytes.try_reserve_exact(additional);
    MAY_FAIL.set(false);
    let problem = || format!("there is not enough memory for its {} MiB", (bytes.len() + additional) >> 20);
    reserved.map_err(|_| io::Error::new(io::ErrorKind::OutOfMemory, problem()))
}

/// The system's, but a failure ends the process with a message and status 2.
pub struct Allocator;

fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() && !MAY_FAIL.get() {
        // It stays locked, so only one thread says this.
        let mut stderr = io::stderr().lock();
        _ = stderr.write_all(b"spirvet: error: there is not enough memory; give fewer or smaller inputs\n");
        std::process::exit(2);
    }
    block
}

// SAFETY: each call goes to the system's allocator as it came, and nothing here unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
