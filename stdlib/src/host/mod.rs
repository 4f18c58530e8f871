//! The runners around `main`: each fills the machine's table of co-operations with Rust functions.

mod console;
mod process;

pub use console::Console;

use segue_vm::Machine;

/// Gives a machine the standard effects.
pub fn install(machine: &mut Machine, console: &Console, arguments: Vec<String>) {
    console.install(machine);
    process::install(machine, arguments);
}
