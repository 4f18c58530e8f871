//! The Rust functions that native code calls, and the handover between the two engines.
//!
//! Each function takes the machine, then the registers `A`, `FRAME` and `B` of the native code. No panic may unwind
//! through native code, so one that comes from the host or the library is caught here and goes on from
//! [`Machine::execute`].

use super::calls::{self, return_from};
use super::searches;
use super::{Continuation, HALT, Handler, Position, SINGLES, Step, pause, single_handler};
use crate::bytecode::{Instruction, Opcode, OperationId, superinstructions};
use crate::raw::code::Ip;
use crate::raw::dispatch::Table;
use crate::raw::executable;
use crate::raw::stack::{Found, Frame};
use crate::raw::value::Value;
use crate::{KnownNative, Machine, Native};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Where native code goes on.
#[repr(C)]
pub(crate) struct Onward {
    code: usize,
    frame: Frame,
}

/// The dispatch table with which a handler runs one instruction and no more.
static PAUSING: Table = Table::new(&[pause as Handler; superinstructions::COUNT]);

impl Machine {
    /// Runs from a place until the run is over, in native code if the machine has that.
    pub(super) fn execute(&mut self, place: Position) {
        let Some(trampoline) = self.jit.as_ref().map(|jit| jit.trampoline) else {
            return self.interpret(place);
        };
        let Onward { code, frame } = self.proceed(place);
        executable::enter(self, trampoline, code, frame);
        if let Some(payload) = self.jit.as_mut().and_then(|jit| jit.panic.take()) {
            resume_unwind(payload);
        }
    }

    #[inline(always)]
    fn step(&mut self, handler: Handler, (ip, frame): Position) -> Position {
        Step { handler, ip, frame }.run(self, &PAUSING);
        self.paused
    }

    /// Where native code can take over at a place, if it can and nothing is waiting for an interrupt check.
    #[inline(always)]
    fn landing(&mut self, (ip, frame): Position) -> Option<Onward> {
        let code = self.jit.as_mut()?.landing(ip, &self.statics)?;
        (!self.interrupt_check.is_due()).then_some(Onward { code, frame })
    }

    #[inline(always)]
    fn proceed(&mut self, place: Position) -> Onward {
        self.landing(place).unwrap_or_else(|| self.interpret_to_landing(place))
    }

    /// Interprets at least one instruction, with the checks that the interpreter would make.
    #[inline(never)]
    fn interpret_to_landing(&mut self, mut place: Position) -> Onward {
        while place.0 != Ip::HALT {
            if !self.jit.as_ref().is_some_and(|jit| jit.is_on) {
                self.stop_native_code();
                self.interpret(place);
                break;
            }
            if (self.has_fuel || self.interrupt_check.is_due())
                && self.check_interrupts(place.0, place.1) == HALT
            {
                break;
            }
            place = self.step(single_handler(place.0.opcode()), place);
            if let Some(onward) = self.landing(place) {
                return onward;
            }
        }
        self.halt()
    }

    fn halt(&self) -> Onward {
        Onward { code: self.jit.as_ref().map_or(0, |jit| jit.halt), frame: Frame::NONE }
    }

    /// Does some work for native code. If that panics, the run is over.
    #[inline(always)]
    fn guard<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let outcome = catch_unwind(AssertUnwindSafe(|| work(self)));
        outcome
            .map_err(|payload| {
                self.paused = HALT;
                self.jit.as_mut().map(|jit| jit.panic = Some(payload))
            })
            .ok()
    }

    /// Goes on from the place that some work gives.
    #[inline(always)]
    fn serve(&mut self, work: impl FnOnce(&mut Self) -> Position) -> Onward {
        let onward = self.guard(|machine| {
            let place = work(machine);
            machine.proceed(place)
        });
        onward.unwrap_or_else(|| self.halt())
    }

    /// How many units a handler has gone on from an instruction. It is zero if native code cannot simply follow, and then
    /// that calls [`go_on`].
    #[inline(always)]
    fn distance(&mut self, (ip, frame): Position, reached: Position) -> isize {
        self.paused = reached;
        let is_plain = reached.1 == frame && !self.interrupt_check.is_due();
        if is_plain { reached.0.address().wrapping_sub(ip.address()) as isize / 2 } else { 0 }
    }
}

pub(crate) type NativeEntry = extern "C" fn(&mut Machine, Ip, Frame) -> isize;

/// The function with which native code runs an instruction that it has paid for. It takes the opcode too.
pub(crate) fn handler(instruction: &Instruction, natives: &[Native]) -> usize {
    let function = match instruction.opcode() {
        _ if let Instruction::CallNative { function, .. } = instruction => {
            natives[function.0 as usize].entry.unwrap_or(call_native) as *const ()
        }
        Opcode::NewVariable => new_variable as *const (),
        Opcode::Unify => unify as *const (),
        Opcode::CannotUnify => cannot_unify as *const (),
        _ => step as *const (),
    };
    function as usize
}

extern "C" fn step(machine: &mut Machine, ip: Ip, frame: Frame, opcode: usize) -> isize {
    let distance = machine.guard(|machine| {
        loop {
            let reached = machine.step(SINGLES[opcode], (ip, frame));
            // A handler that has put something right starts its instruction again.
            if reached != (ip, frame) || machine.has_fuel || machine.interrupt_check.is_due() {
                return machine.distance((ip, frame), reached);
            }
        }
    });
    distance.unwrap_or(0)
}

/// Declares the functions for instructions that are all Rust, and too frequent for the way through [`step`].
macro_rules! direct {
    ($($name:ident => $run:path;)*) => {$(
        extern "C" fn $name(machine: &mut Machine, ip: Ip, frame: Frame) -> isize {
            let distance = machine.guard(|machine| {
                let reached = $run(machine, ip, frame);
                machine.distance((ip, frame), reached)
            });
            distance.unwrap_or(0)
        }
    )*};
}

pub(crate) extern "C" fn call_known<Known: KnownNative + ?Sized>(
    machine: &mut Machine,
    ip: Ip,
    frame: Frame,
) -> isize {
    let distance = machine.guard(|machine| {
        let reached = calls::run_this_native(machine, Known::NATIVE, ip, frame);
        machine.distance((ip, frame), reached)
    });
    distance.unwrap_or(0)
}

direct! {
    call_native => calls::run_native;
    new_variable => searches::run_new_variable;
    unify => searches::run_unify;
    cannot_unify => searches::run_cannot_unify;
}

pub(crate) extern "C" fn go_on(machine: &mut Machine) -> Onward {
    machine.serve(|machine| machine.paused)
}

pub(crate) extern "C" fn exit(machine: &mut Machine, ip: Ip, frame: Frame) -> Onward {
    machine.guard(|machine| machine.interpret_to_landing((ip, frame))).unwrap_or_else(|| machine.halt())
}

/// The first frame of a segment returns a value.
pub(crate) extern "C" fn leave(machine: &mut Machine, value: Value, frame: Frame) -> Onward {
    machine.serve(|machine| {
        if machine.has_fuel || machine.interrupt_check.is_due() {
            return_from(frame, value)
        } else {
            machine.leave(value)
        }
    })
}

pub(crate) extern "C" fn start(machine: &mut Machine, entry: Ip, frame: Frame) -> Onward {
    machine.serve(|machine| calls::start(machine, entry, frame))
}

/// `manner` is twice the number of arguments, plus one if the caller keeps the closure.
pub(crate) extern "C" fn apply(machine: &mut Machine, closure: Value, frame: Frame, manner: usize) -> Onward {
    machine.serve(|machine| machine.apply(frame, manner / 2, closure, manner % 2 == 1))
}

pub(crate) extern "C" fn resume(
    machine: &mut Machine,
    continuation: Value,
    frame: Frame,
    keeps: usize,
) -> Onward {
    let continuation = Continuation(continuation.as_object());
    machine.serve(|machine| match keeps == 0 && continuation.0.is_unique() {
        true => machine.resume_last(continuation, frame),
        false => machine.resume_shared(continuation, keeps != 0, frame),
    })
}

pub(crate) extern "C" fn perform(machine: &mut Machine, count: usize, frame: Frame) -> Onward {
    let operation = frame.return_address().performed();
    machine.serve(|machine| {
        let found = machine.find_and_keep(operation);
        machine.perform_found(found, operation, count, frame)
    })
}

/// Finds an operation's handler, and gives its entry in the cache.
pub(crate) extern "C" fn search(machine: &mut Machine, operation: usize) -> &Found {
    machine.find_and_keep(operation as OperationId);
    machine.cache.entry(machine.context, operation as OperationId).1
}

/// Runs an `Enter` or a `TailEnter` whose window is at `frame`.
pub(crate) extern "C" fn enter(machine: &mut Machine, ip: Ip, frame: Frame) -> Onward {
    machine.serve(|machine| machine.enter(ip, frame))
}

/// Trades a reference to a shared object for a copy. If that fails it changes nothing, and gives zero.
pub(crate) extern "C" fn unshare(machine: &mut Machine, object: Value) -> Value {
    let shared = object.as_object();
    machine.resized(shared, shared.size()).map_or(Value(0), |copy| copy.value())
}

pub(crate) extern "C" fn free(machine: &mut Machine, object: Value) {
    machine.free(object.as_object());
}

/// Gives back `kept`, so that native code still has it.
pub(crate) extern "C" fn free_cell(machine: &mut Machine, kept: Value, _: Frame, cell: Value) -> Value {
    machine.heap.free(cell.as_object());
    kept
}
