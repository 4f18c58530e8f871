//! What happens between instructions, when something asks for it: limits, interrupts and `cancel` clauses.

use super::profile::WATCHING;
use super::{Exit, HALT, HANDLERS, Handler, Position, Step};
use crate::raw::code::Ip;
use crate::raw::dispatch::Table;
use crate::raw::stack::Frame;
use crate::{Cause, Machine, Stop};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// `cancel` clauses run inside one another on the native stack. Beyond this depth they wait their turn.
const MAX_CANCEL_DEPTH: usize = 32;

/// The part of the machine that other threads may touch.
pub(crate) struct InterruptCheck {
    table: Table,
    /// Whether the interpreter is what runs the machine. Native code has no use for the table.
    is_interpreted: AtomicBool,
    /// Whether every step is watched: every entry of the table is `check_interrupts`, and [`Machine::spend`] counts.
    is_requested: AtomicBool,
    /// Not zero if there is more to check for than fuel. Native code polls this.
    is_due: AtomicU32,
    is_interrupted: AtomicBool,
    /// What ends the wait that the machine's thread is in, or was last in.
    waker: Mutex<Option<Waker>>,
}

pub type Waker = Arc<dyn Fn() + Send + Sync>;

impl InterruptCheck {
    pub fn new() -> Self {
        Self {
            table: Table::new(&HANDLERS),
            is_interpreted: true.into(),
            is_requested: false.into(),
            is_due: 0.into(),
            is_interrupted: false.into(),
            waker: Mutex::default(),
        }
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    pub fn set_interpreted(&self, is_interpreted: bool) {
        self.is_interpreted.store(is_interpreted, Ordering::SeqCst);
    }

    #[inline(always)]
    pub fn is_due(&self) -> bool {
        self.is_due.load(Ordering::Relaxed) != 0
    }

    pub fn flag_address(&self) -> usize {
        self.is_due.as_ptr().expose_provenance()
    }

    /// Makes the machine look around before its next instruction.
    #[cold]
    pub fn request(&self) {
        self.is_due.store(1, Ordering::SeqCst);
        self.watch();
    }

    fn watch(&self) {
        if !self.is_requested.swap(true, Ordering::SeqCst) && self.is_interpreted.load(Ordering::SeqCst) {
            self.table.fill(std::iter::repeat(check_interrupts as Handler));
        }
    }
}

/// Stops a machine from any thread. If it is not running, its next run stops at once.
#[derive(Clone)]
pub struct Interrupt(Arc<InterruptCheck>);

impl Interrupt {
    pub(crate) fn new(interrupt_check: Arc<InterruptCheck>) -> Self {
        Self(interrupt_check)
    }

    pub fn interrupt(&self) {
        self.0.is_interrupted.store(true, Ordering::SeqCst);
        self.0.request();
        self.0.waker.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(|wake| wake());
    }

    /// Whether the machine has yet to notice an interrupt.
    pub fn is_pending(&self) -> bool {
        self.0.is_interrupted.load(Ordering::SeqCst)
    }

    /// Takes back an interrupt that the machine has not noticed.
    pub fn clear(&self) {
        self.0.is_interrupted.store(false, Ordering::SeqCst);
    }
}

/// Stands in for every handler while an interrupt check is requested.
fn check_interrupts(ip: Ip, frame: Frame, machine: &mut Machine, table: &Table) -> Exit {
    match machine.check_interrupts(ip, frame) {
        HALT => Step::at(HALT, table),
        _ => {
            if machine.profiler.is_some() {
                machine.profile_at_interrupt(ip, frame);
            }
            Step { handler: super::single_handler(ip.opcode()), ip, frame }
        }
    }
    .take(machine, table)
}

impl Machine {
    #[inline(never)]
    pub(super) fn check_interrupts(&mut self, ip: Ip, frame: Frame) -> Position {
        if self.spend(1).is_err() || self.has_due_cancels() {
            // Between safepoints the registers are in an unknown state, so the request stands until the next.
            let Some((unit, index)) = self.locate(ip) else { return (ip, frame) };
            if unit.safepoint(index).is_none_or(|safepoint| safepoint.index as usize != index) {
                return (ip, frame);
            }
            if let Err(stop) = self.spend(1).and_then(|()| self.run_cancels()) {
                return self.fail_at(ip, frame, stop);
            }
        }
        if !self.has_fuel || self.interrupt_check.is_due() {
            self.refresh_interrupt_check();
        }
        (ip, frame)
    }

    /// Lets instructions run unwatched again, unless there is still something to watch for.
    pub(crate) fn refresh_interrupt_check(&self) {
        let interrupt_check = &self.interrupt_check;
        if interrupt_check.is_interpreted.load(Ordering::SeqCst) {
            interrupt_check
                .table
                .fill(if self.profiler.is_some() { &WATCHING } else { &HANDLERS }.iter().copied());
        }
        interrupt_check.is_due.store(0, Ordering::SeqCst);
        interrupt_check.is_requested.store(false, Ordering::SeqCst);
        if self.has_due_cancels() || self.spend(0).is_err() {
            interrupt_check.request();
        } else if self.has_fuel {
            interrupt_check.watch();
        }
    }

    /// Counts steps against the fuel, and fails once any limit is reached. A native function whose work is
    /// not bounded by the size of its arguments calls this as it goes.
    #[inline]
    pub fn spend(&self, steps: u64) -> Result<(), Stop> {
        if self.interrupt_check.is_requested.load(Ordering::Relaxed) || steps == 0 {
            self.check_limits(steps)
        } else {
            Ok(())
        }
    }

    /// As [`Self::spend`], where the steps take time to count.
    #[inline]
    pub fn spend_with(&self, steps: impl FnOnce() -> u64) -> Result<(), Stop> {
        if self.interrupt_check.is_requested.load(Ordering::Relaxed) {
            self.check_limits(steps())
        } else {
            Ok(())
        }
    }

    /// For a function that is about to wait: an interrupt calls `waker` from now on. Fails if one has come already.
    pub fn wake_on_interrupt(&self, waker: Waker) -> Result<(), Stop> {
        *self.interrupt_check.waker.lock().unwrap_or_else(PoisonError::into_inner) = Some(waker);
        self.spend(0)
    }

    fn check_limits(&self, steps: u64) -> Result<(), Stop> {
        if self.has_fuel && self.fuel.replace(self.fuel.get().saturating_sub(steps)) < steps {
            return Err(Stop::new(Cause::OutOfFuel));
        }
        if self.interrupt_check.is_interrupted.load(Ordering::SeqCst) {
            return Err(Stop::new(Cause::Interrupted));
        }
        if self.is_out_of_memory.get() { Err(self.out_of_memory()) } else { Ok(()) }
    }

    fn has_due_cancels(&self) -> bool {
        !self.cancels.is_empty() && self.cancel_depth < MAX_CANCEL_DEPTH
    }

    /// Runs the `cancel` clauses that are due. After a fault in one the others still run; after a limit none do.
    pub fn run_cancels(&mut self) -> Result<(), Stop> {
        let mut outcome = Ok(());
        while self.has_due_cancels() {
            let mut due = std::mem::take(&mut self.cancels);
            let kept_versions = due.front().map_or(0, |first| first.2);
            self.cancel_depth += 1;
            while let Some((cancel, state, earlier_versions)) = due.pop_front() {
                self.unwound.running.push((self.segment, earlier_versions));
                let ended = self.run(cancel, [state].into_iter());
                self.unwound.running.pop();
                match ended {
                    Ok(value) => self.release_value(value),
                    Err(stop) if stop.cause().is_limit() => {
                        self.cancels.append(&mut due);
                        self.discard_cancels();
                        outcome = Err(stop);
                    }
                    Err(stop) => match stop.cause() {
                        Cause::Exception { shown, .. } => {
                            (self.report)(&format!("error in a `cancel` clause: {shown}"))
                        }
                        _ => outcome = outcome.and(Err(stop)),
                    },
                }
                // What this clause made due lies inside those that are waiting.
                let inner = self.cancels.drain(..).rev();
                inner.for_each(|(cancel, state, _)| due.push_front((cancel, state, earlier_versions)));
            }
            self.release_unwound(kept_versions);
            self.cancel_depth -= 1;
        }
        outcome
    }

    pub(super) fn acknowledge_interrupt(&self) {
        self.interrupt_check.is_interrupted.store(false, Ordering::SeqCst);
    }
}
