//! The table that takes an opcode to its handler.
//!
//! The interpreter never polls. Whoever wants an interrupt check, even another thread, fills the table with one
//! handler that looks at what is wanted, so a run that nobody interrupts pays nothing for the possibility.

use super::code::Ip;
use crate::bytecode::superinstructions;
use crate::interpreter::Handler;
use std::sync::atomic::{AtomicPtr, Ordering};

pub(crate) struct Table([AtomicPtr<()>; superinstructions::COUNT]);

impl Table {
    pub const fn new(handlers: &[Handler; superinstructions::COUNT]) -> Self {
        let (mut entries, mut number) = ([const { AtomicPtr::new(std::ptr::null_mut()) }; _], 0);
        while number < handlers.len() {
            entries[number] = AtomicPtr::new(handlers[number] as *mut ());
            number += 1;
        }
        Self(entries)
    }

    #[inline(always)]
    pub fn handler(&self, ip: Ip) -> Handler {
        // SAFETY: every entry was made from a `Handler`.
        unsafe { std::mem::transmute::<*mut (), Handler>(self.0[ip.opcode()].load(Ordering::Relaxed)) }
    }

    pub fn fill(&self, handlers: impl IntoIterator<Item = Handler>) {
        for (entry, handler) in self.0.iter().zip(handlers) {
            entry.store(handler as *mut (), Ordering::Relaxed);
        }
    }
}

/// Makes the function that this is inlined in start on a cache line, which stable Rust has no attribute for.
/// Handlers that share a line confuse the branch predictor, and a tight loop then takes twice as long.
#[inline(always)]
pub(crate) fn align_function() {
    // SAFETY: the directive raises the alignment of the function's own section, and adds at most one `nop`.
    #[cfg(all(threaded, target_arch = "x86_64", target_os = "linux"))]
    unsafe {
        std::arch::asm!(".p2align 6, , 1", options(nomem, nostack, preserves_flags));
    }
}
