//! The table that takes an opcode to its handler.
//!
//! The interpreter never polls. Whoever wants its attention, even another thread, fills the table with one
//! handler that looks at what is wanted, so a run that nobody interrupts pays nothing for the possibility.

use super::code::Ip;
use crate::bytecode::Opcode;
use crate::interpreter::Handler;
use std::sync::atomic::{AtomicPtr, Ordering};

pub(crate) struct Table([AtomicPtr<()>; Opcode::ALL.len()]);

impl Table {
    pub fn new(handlers: &[Handler; Opcode::ALL.len()]) -> Self {
        Self(handlers.map(|handler| AtomicPtr::new(handler as *mut ())))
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
