//! Sends the terminal's signals to the thread that has the editor.
//!
//! The system prefers the main thread, which only waits. On Ctrl-Z the editor stops the process, and then takes the
//! terminal back. If another thread gets that signal, the editor runs on for a moment, and does so too early. It also
//! learns of a new window size only by a signal that breaks its own read.

#[cfg(unix)]
use nix::sys::signal::{SigSet, SigmaskHow, Signal};

/// While this exists, the thread that made it and all that it starts leave those signals to another.
pub struct Diverted {
    #[cfg(unix)]
    earlier_mask: Option<SigSet>,
}

impl Diverted {
    pub fn new() -> Self {
        Self {
            #[cfg(unix)]
            earlier_mask: SigSet::from_iter([Signal::SIGTSTP, Signal::SIGWINCH, Signal::SIGINT])
                .thread_swap_mask(SigmaskHow::SIG_BLOCK)
                .ok(),
        }
    }

    /// Lets the calling thread receive them.
    pub fn receive_here(&self) {
        #[cfg(unix)]
        let _ = self.earlier_mask.map(|mask| mask.thread_set_mask());
    }
}

impl Drop for Diverted {
    fn drop(&mut self) {
        self.receive_here();
    }
}
