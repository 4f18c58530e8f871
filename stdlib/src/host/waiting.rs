//! Waiting where no scheduler does, and waiting for a line of the standard input.

use super::Console;
use super::events::{Direction, LazyEvents, Pending};
use segue_vm::{HostTable, Owned};

pub fn install(table: &mut HostTable, events: &LazyEvents, console: &Console) {
    table.provide(
        "_Waiting._wait_for",
        Box::new(|call| call.argument(0).foreign::<Pending>()?.block(call).map(|()| Owned::bool(false))),
    );
    let (mut signal, events, console) = (None, events.clone(), console.clone());
    table.provide(
        "_System._input_wait",
        Box::new(move |call| {
            if !call.reaches_host("Console.read_line") || console.buffer_line(call)? {
                return Ok(call.maybe(None));
            }
            // If the input cannot be watched, `read_line` blocks.
            signal = signal.take().or_else(|| standard_input::watch(&events));
            Ok(call.maybe(signal.as_ref().map(|signal| {
                signal.lower(Direction::Read);
                call.foreign(signal.pending(Direction::Read))
            })))
        }),
    );
}

/// The standard input is shared with other processes, so it is never made non-blocking.
#[cfg(unix)]
pub(super) mod standard_input {
    use crate::host::events::{LazyEvents, Signal};
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    use std::os::fd::{AsFd, AsRawFd};
    use std::rc::Rc;

    pub fn is_readable() -> bool {
        poll(&mut [PollFd::new(std::io::stdin().as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) != Ok(0)
    }

    pub fn watch(events: &LazyEvents) -> Option<Rc<Signal>> {
        let (signal, input) = (events.signal().ok()?, std::io::stdin().as_raw_fd());
        signal.register(&mut mio::unix::SourceFd(&input), mio::Interest::READABLE).ok().map(|()| signal)
    }
}

#[cfg(not(unix))]
pub(super) mod standard_input {
    use crate::host::events::{LazyEvents, Signal};

    pub fn is_readable() -> bool {
        true
    }

    pub fn watch(_: &LazyEvents) -> Option<std::rc::Rc<Signal>> {
        None
    }
}
