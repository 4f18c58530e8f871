//! The runners around `main`: each fills the machine's table of co-operations with Rust functions.

mod clock;
mod console;
mod file;
mod polling;
mod process;
pub(crate) mod random;
mod text;

pub use console::Console;
pub use polling::PollingReader;
pub use random::seed;

use segue_vm::Machine;

/// Gives a machine the standard effects.
pub fn install(machine: &mut Machine, console: &Console, arguments: Vec<String>) {
    console.install(machine);
    process::install(machine, arguments);
    file::install(machine, console);
    clock::install(machine, console);
    random::install(machine);
}
