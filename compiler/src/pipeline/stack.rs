//! The stack that the stages run on.

use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The stages recurse as deep as the source nests. This is room for the limit many times over; only what is used is
/// ever given memory.
const MOST_BYTES: usize = if cfg!(feature = "small-stack") { 16 << 20 } else { 512 << 20 };
/// The deepest programs take 10 MiB in an optimised build, and 33 MiB in one that is not optimised at all.
const LEAST_BYTES: usize = if cfg!(debug_assertions) { 64 << 20 } else { 40 << 20 };

static STACK_BYTES: AtomicUsize = AtomicUsize::new(MOST_BYTES);

/// For a process that is short of address space: makes each later stack this large, or as small as is safe.
pub fn limit_stack(bytes: usize) {
    STACK_BYTES.fetch_min(bytes.max(LEAST_BYTES), Ordering::Relaxed);
}

/// Runs something that parses, checks or compiles, on a stack that is large enough for any input.
pub fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<T> {
    // A thread that cannot start drops its closure, and the second attempt needs the work again.
    let work = Mutex::new(Some(work));
    let run = || work.lock().ok().and_then(|mut work| work.take()).map(|work| work());
    std::thread::scope(|scope| {
        let spawn = |bytes| std::thread::Builder::new().stack_size(bytes).spawn_scoped(scope, run);
        let thread =
            spawn(STACK_BYTES.load(Ordering::Relaxed)).or_else(|_| spawn(LEAST_BYTES)).map_err(|error| {
                let why = format!(
                    "there is no room for a thread with a stack of {} MiB: {error}",
                    LEAST_BYTES >> 20
                );
                io::Error::new(error.kind(), why)
            })?;
        let result = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        result.ok_or_else(|| io::Error::other("the thread had nothing to run"))
    })
}
