//! The runners around `main`: each adds its co-operations to a table of Rust functions.

mod clock;
mod console;
mod file;
mod polling;
mod process;
pub(crate) mod random;
mod text;

pub use console::Console;
pub use polling::PollingReader;
pub use random::seeded;

use segue_vm::HostTable;

/// The standard effects.
pub fn standard(console: &Console, arguments: Vec<String>) -> HostTable {
    let mut table = HostTable::default();
    console.install(&mut table);
    process::install(&mut table, arguments);
    file::install(&mut table, console);
    clock::install(&mut table, console);
    random::install(&mut table);
    table
}
