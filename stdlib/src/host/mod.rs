//! The runners around `main`: each adds its co-operations to a table of Rust functions.

mod clock;
#[cfg(unix)]
mod command;
mod console;
mod events;
mod file;
mod handles;
mod inbox;
mod net;
mod polling;
mod process;
pub(crate) mod random;
mod temporary;
mod text;
mod waiting;

pub use console::Console;
pub(crate) use events::{Events, Pending, Wake};
pub use file::copy_permissions;
pub use polling::PollingReader;
pub use random::seeded;

use segue_vm::bytecode::shape;
use segue_vm::{Call, HostTable, Machine, NativeResult, Stop};
use std::cell::RefCell;
use std::rc::Rc;

/// The standard effects.
pub fn standard(console: &Console, arguments: Vec<String>) -> HostTable {
    let (mut table, events) = (HostTable::default(), events::LazyEvents::new(console));
    console.install(&mut table);
    process::install(&mut table, arguments);
    file::install(&mut table, console);
    temporary::install(&mut table);
    clock::install(&mut table, console);
    random::install(&mut table);
    #[cfg(unix)]
    command::install(&mut table, &events, console);
    net::install(&mut table, &events);
    waiting::install(&mut table, &events, console);
    table
}

/// The name of an operation, and what it does to the state that it shares with others.
type Operation<State> = (&'static str, fn(&mut State, &Call) -> NativeResult);

fn provide_all<State: 'static>(
    table: &mut HostTable,
    state: &Rc<RefCell<State>>,
    operations: &[Operation<State>],
) {
    for &(name, operation) in operations {
        let state = state.clone();
        table.provide(name, Box::new(move |call| operation(&mut state.borrow_mut(), call)));
    }
}

/// An `IoError`.
fn raise(machine: &Machine, message: &str) -> Stop {
    machine.text(message).map_or_else(|stop| stop, |text| Stop::raise(machine.data(shape::IO_ERROR, [text])))
}
