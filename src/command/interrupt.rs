//! Ctrl-C, and a standard input that does not keep a program from noticing it.

use std::io::{self, IsTerminal, Read};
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

/// Standard input, unbuffered. On Unix a read that has waited for a moment fails with `WouldBlock`.
pub struct Input;

impl Read for Input {
    #[cfg(unix)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
        let input = rustix::stdio::stdin();
        match poll(&mut [PollFd::new(&input, PollFlags::IN)], Some(&PATIENCE))? {
            0 => Err(io::ErrorKind::WouldBlock.into()),
            _ => Ok(rustix::io::read(input, buffer)?),
        }
    }

    #[cfg(not(unix))]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(buffer)
    }
}
