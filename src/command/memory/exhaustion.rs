//! The last resort, for when `ulimit` refuses memory that no limit of ours has counted, such as the compiler's.
//!
//! Rust would abort, and lose the output that is still in a buffer.

use crate::command::FAILED;
use segue_stdlib::host::Console;
use std::cell::RefCell;
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

/// Memory that is given back at the end, so that there is some for writing.
static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());

thread_local! {
    static CONSOLE: RefCell<Option<Console>> = const { RefCell::new(None) };
}

pub(super) fn prepare() {
    if let Ok(mut reserve) = RESERVE.lock() {
        reserve.reserve(1 << 20);
    }
}

/// Names the console of the program that this thread runs.
pub fn watch(console: &Console) {
    if super::is_address_space_tight() {
        CONSOLE.set(Some(console.clone()));
    }
}

/// Writes what the program has printed, and a message, and ends the process. The allocator calls this, so it must not
/// unwind, and any of its own allocations may lead here again.
#[cold]
pub fn give_up() -> ! {
    static HAS_BEGUN: AtomicBool = AtomicBool::new(false);
    if !HAS_BEGUN.swap(true, Ordering::SeqCst) {
        drop(RESERVE.try_lock().map(|mut reserve| std::mem::take(&mut *reserve)));
        let _ =
            CONSOLE.try_with(|console| console.try_borrow().map(|own| own.iter().for_each(Console::salvage)));
    }
    let setting = super::lowest_ulimit().map_or("`ulimit`", |limit| limit.0.name());
    let _ = writeln!(
        io::stderr(),
        "error: out of memory: {setting} allows no more\n  |\n  = hint: raise {setting}"
    );
    std::process::exit(FAILED.into())
}
