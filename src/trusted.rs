//! The only `unsafe` of this crate: its calls of the machine's six unsafe functions, and the command's allocator.
//!
//! The machine trusts types, and what makes them true lies in other modules, which each block names. These functions
//! are private to the crate, and a new caller has to keep the contract of the function that it reaches. No value of
//! a machine and no unit leaves the crate or comes into it, so users of the public API cannot break one.
#![warn(clippy::undocumented_unsafe_blocks)]

use crate::command::memory;
use mimalloc::MiMalloc;
use segue_stdlib::host::{self, Console};
use segue_vm::{HostTable, Limits, Machine, Owned, SealedUnit, Stop};
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;

/// A machine with the library's standard effects.
pub fn machine(limits: Limits, console: &Console, arguments: Vec<String>) -> Box<Machine> {
    // SAFETY: an instance, a test and a REPL session each own one machine. They keep its values only in local
    // variables while they borrow it, or in the instance's `Store`, which is emptied before the machine ends, and what they pass on is a copy or a text.
    let mut machine = unsafe { Machine::new(limits) };
    install(&mut machine, host::standard(console, arguments));
    machine
}

/// A machine with no host, for a program that is not to run.
pub fn bare_machine() -> Box<Machine> {
    // SAFETY: as for `machine`.
    unsafe { Machine::new(Limits::default()) }
}

pub fn install(machine: &mut Machine, table: HostTable) {
    // SAFETY: the functions of `segue_stdlib::host` and the observer of `testing::bench` are written for the library's
    // declarations. `embed::runner` checks what a user's closure gives against the type of its operation.
    unsafe { machine.install(table) }
}

pub fn load(machine: &mut Machine, unit: &SealedUnit) -> Result<(), Stop> {
    // SAFETY: the unit is the compiler's output for a program without errors, with the library's native functions.
    // `program` loads it into a new machine. The REPL compiles each unit with the compiler that made the earlier ones.
    unsafe { machine.load(unit) }
}

pub fn unload(machine: &mut Machine, unit: &SealedUnit) -> Result<(), Stop> {
    // SAFETY: the REPL shows and releases each value as soon as it has it.
    unsafe { machine.unload(unit) }
}

pub fn release_let(machine: &mut Machine, slot: u32) -> Result<(), Stop> {
    // SAFETY: the REPL passes the slots that `Scope::keep` gives, in that order. No code that can still run reads one,
    // and the scope refuses any later input that would.
    unsafe { machine.release_let(slot) }
}

pub fn call(machine: &mut Machine, function: Owned, arguments: Vec<Owned>) -> Result<Owned, Stop> {
    // SAFETY: the function is one that the compiler exported, or the result of one whose type says so, and the checker
    // has allowed it only the host's effects. Its arguments were checked by `embed::import`, or built from its type
    // by `testing::bench`. Each owner of a machine runs a unit's `let`s first, and calls nothing once those have failed
    // or the machine has finished.
    unsafe { machine.call(function, arguments) }
}

/// Calls the closure without parameters that the compiler has put in a slot.
pub fn call_slot(machine: &mut Machine, slot: u32) -> Result<Owned, Stop> {
    let closure = machine.slot(slot).share();
    call(machine, closure, Vec::new())
}

/// The command's allocator: mimalloc, or the system's where `ulimit` leaves no room for the gigabyte of address space
/// that mimalloc reserves at a time.
pub struct Allocator;

/// It is decided at the first allocation, before `main`.
static USES_SYSTEM: LazyLock<bool> = LazyLock::new(|| {
    let is_tight = memory::is_address_space_tight();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if is_tight {
        // Each thread would otherwise reserve 64 MiB for an arena of its own.
        // SAFETY: this only sets a parameter of `malloc`, and no other thread has started yet.
        unsafe { nix::libc::mallopt(nix::libc::M_ARENA_MAX, 1) };
    }
    is_tight
});

fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { memory::exhaustion::give_up() } else { block }
}

// SAFETY: every call goes unchanged to one of two allocators, and the choice never changes. `give_up` does not unwind.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe { if *USES_SYSTEM { granted(System.alloc(layout)) } else { MiMalloc.alloc(layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for `alloc`.
        unsafe {
            if *USES_SYSTEM { granted(System.alloc_zeroed(layout)) } else { MiMalloc.alloc_zeroed(layout) }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for `alloc`.
        unsafe {
            if *USES_SYSTEM {
                granted(System.realloc(block, layout, size))
            } else {
                MiMalloc.realloc(block, layout, size)
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as for `alloc`.
        unsafe { if *USES_SYSTEM { System.dealloc(block, layout) } else { MiMalloc.dealloc(block, layout) } }
    }
}
