//! The allocator, and the message that a lack of memory ends in.

use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use mimalloc::MiMalloc;

use crate::output::unfinished;

/// A large model is mostly fresh memory, which mimalloc gets from the system in far fewer pieces.
pub struct Allocator;

// SAFETY: every call goes to mimalloc as it came, and so does what that returns.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

/// A stack that cannot grow is a lack of memory too, which `stacker` tells by a panic.
pub fn watch_stacks() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match panic.payload_as_str() {
        Some(message) if message.contains("allocate stack") || message.contains("mprotect") => run_out(),
        _ => usual(panic),
    }));
}

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { run_out() } else { block }
}

/// Nothing here may allocate.
#[cold]
fn run_out() -> ! {
    const MESSAGE: &str =
        "error: there is not enough memory; make the model smaller, run fewer `--jobs`, or raise the limit\n";
    static HAS_RUN_OUT: AtomicBool = AtomicBool::new(false);
    if !HAS_RUN_OUT.swap(true, Ordering::SeqCst) {
        _ = std::io::stderr().write_all(MESSAGE.as_bytes());
    }
    unfinished::remove_all();
    // The usual way out would flush buffers, which this very thread may hold.
    #[cfg(unix)]
    signal_hook::low_level::exit(1);
    #[cfg(not(unix))]
    std::process::exit(1)
}
