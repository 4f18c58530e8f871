//! Ctrl-C, and a standard input that does not keep a program from noticing it.

use segue_stdlib::host::PollingReader;
use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// What shells report for a process that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

/// Calls `handle` on another thread at each Ctrl-C.
pub fn on_interrupt(mut handle: impl FnMut() + Send + 'static) {
    // It fails if the parent has said to ignore the signal, as a shell does for a job in the background.
    let _ = ctrlc::try_set_handler(move || {
        // The terminal has written `^C`, and a message would go on from there.
        if io::stderr().is_terminal() {
            super::terminal::tell("");
        }
        handle();
    });
}

/// Lets Ctrl-C stop a program, and gives a way to ask whether it has. A second one ends the process, in case
/// the program is stuck where it cannot look, such as in a write to a full pipe.
pub fn stop_on_interrupt(program: crate::Interrupt) -> impl Fn() -> bool {
    static HAS_COME: AtomicBool = AtomicBool::new(false);
    let mut first = None;
    on_interrupt(move || {
        // A wrapper such as `timeout` sends the signal to its child and then to the whole group.
        if first.get_or_insert_with(Instant::now).elapsed() > Duration::from_millis(100) {
            die();
        }
        HAS_COME.store(true, Ordering::SeqCst);
        program.interrupt();
    });
    || HAS_COME.load(Ordering::SeqCst)
}

/// Ends the process as an unhandled Ctrl-C would, so that a shell script that runs it stops too.
pub fn die() -> ! {
    #[cfg(unix)]
    let _ = signal_hook::low_level::emulate_default_handler(signal_hook::consts::SIGINT);
    std::process::exit(INTERRUPTED)
}

pub type Input = PollingReader<io::Stdin>;

pub fn input() -> Input {
    PollingReader(io::stdin())
}
