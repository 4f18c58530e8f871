//! The only `unsafe` of this crate: its calls of the machine's five unsafe functions.
//!
//! The machine trusts types, and what makes them true lies in other modules, which each block names. These functions
//! are private to the crate, and a new caller has to keep the contract of the function that it reaches. No value of
//! a machine and no unit leaves the crate or comes into it, so users of the public API cannot break one.
#![warn(clippy::undocumented_unsafe_blocks)]

use segue_stdlib::host::{self, Console};
use segue_vm::{HostTable, Limits, Machine, Owned, SealedUnit, Stop};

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
