//! The interpreter: a function for each instruction, and the way from one to the next.
//!
//! A handler gets the instruction pointer, the frame, the machine and the dispatch table in machine
//! registers, and ends by jumping to the next handler. To stay that lean it calls nothing: whatever is rare or
//! long is in a [`slow_path`], which it reaches by a jump as well.

mod arrays;
mod branches;
mod calls;
mod cells;
pub(crate) mod chains;
mod continuations;
mod data;
mod delimiters;
mod effects;
mod failure;
mod floats;
mod interrupts;
mod lookup;
mod mutables;
mod numbers;
mod profile;
mod results;
mod searches;
pub(crate) mod services;
mod text;
mod unwind;

pub(crate) use calls::MAX_IDLE_BYTES;
pub(crate) use continuations::Continuation;
pub use interrupts::Interrupt;
pub(crate) use interrupts::InterruptCheck;
pub(crate) use lookup::{CACHE_SIZE, Cache};
pub(crate) use mutables::Scopes;
pub(crate) use profile::Profiler;
pub use profile::{OperationCount, Profile, ValueCopies};

use crate::bytecode::instruction::{encoded, for_each_instruction};
use crate::bytecode::operand::{In, Jump, Out};
use crate::bytecode::{Delimiter, Opcode, superinstructions};
use crate::raw::code::Ip;
use crate::raw::dispatch::{Table, align_function};
use crate::raw::stack::{Frame, Link};
use crate::raw::value::Value;
use crate::{Machine, Stop};
use std::marker::PhantomData;

pub(crate) type Handler = fn(Ip, Frame, &mut Machine, &Table) -> Exit;

/// What a handler returns: in a threaded build nothing, once the run is over; otherwise the next step, if any.
#[cfg(threaded)]
type Exit = ();
#[cfg(not(threaded))]
type Exit = Option<Step>;

/// Where to go on. Functions that are too long for a handler return this, in two machine registers.
type Position = (Ip, Frame);
const HALT: Position = (Ip::HALT, Frame::NONE);

pub(crate) struct Step {
    handler: Handler,
    ip: Ip,
    frame: Frame,
}

impl Step {
    #[inline(always)]
    fn at((ip, frame): Position, table: &Table) -> Self {
        Self { handler: if ip == Ip::HALT { pause } else { table.handler(ip) }, ip, frame }
    }

    /// Takes this step, and all that it leads to.
    #[inline(always)]
    fn run(self, machine: &mut Machine, table: &Table) {
        #[cfg(threaded)]
        self.take(machine, table);
        #[cfg(not(threaded))]
        {
            let mut step = self;
            while let Some(next) = (step.handler)(step.ip, step.frame, machine, table) {
                step = next;
            }
        }
    }

    #[cfg(threaded)]
    #[inline(always)]
    fn take(self, machine: &mut Machine, table: &Table) -> Exit {
        (self.handler)(self.ip, self.frame, machine, table)
    }

    #[cfg(not(threaded))]
    #[inline(always)]
    fn take(self, _: &mut Machine, _: &Table) -> Exit {
        Some(self)
    }
}

/// Ends a run of steps, at [`HALT`] or after the one instruction that native code asked for.
fn pause(ip: Ip, frame: Frame, machine: &mut Machine, _: &Table) -> Exit {
    machine.paused = (ip, frame);
    Exit::default()
}

/// What a handler leaves for the slow path.
#[derive(Clone, Copy)]
pub(crate) struct Pending {
    value: Value,
    other: Value,
    count: usize,
    keeps: bool,
}

impl Default for Pending {
    fn default() -> Self {
        Self { value: Value::UNIT, other: Value::UNIT, count: 0, keeps: false }
    }
}

/// What runs when an instruction goes straight on: the next by the table, or the second of a superinstruction.
trait Follow {
    fn follow(ip: Ip, frame: Frame, machine: &mut Machine, table: &Table) -> Step;
}

struct Dispatch;

impl Follow for Dispatch {
    #[inline(always)]
    fn follow(ip: Ip, frame: Frame, _: &mut Machine, table: &Table) -> Step {
        Step { handler: table.handler(ip), ip, frame }
    }
}

/// The state of one instruction's handler.
struct Run<'m, F> {
    following: PhantomData<F>,
    ip: Ip,
    /// The instruction after this one.
    next: Ip,
    frame: Frame,
    machine: &'m mut Machine,
    table: &'m Table,
}

impl<F: Follow> Run<'_, F> {
    #[inline(always)]
    fn get(&self, register: &In) -> Value {
        self.frame.get(register.0.into())
    }

    #[inline(always)]
    fn get_all<const N: usize>(&self, registers: &[In; N]) -> [Value; N] {
        let mut values = [Value::UNIT; N];
        for index in 0..N {
            values[index] = self.get(&registers[index]);
        }
        values
    }

    #[inline(always)]
    fn set(&self, register: &Out, value: Value) {
        self.frame.set(register.0.into(), value);
    }

    #[inline(always)]
    fn go(&self, ip: Ip, frame: Frame) -> Step {
        Step { handler: self.table.handler(ip), ip, frame }
    }

    #[inline(always)]
    fn proceed(self) -> Step {
        F::follow(self.next, self.frame, self.machine, self.table)
    }

    /// Writes the result and proceeds.
    #[inline(always)]
    fn finish(self, result: &Out, value: impl FnOnce(&Self) -> Value) -> Step {
        self.set(result, value(&self));
        self.proceed()
    }

    #[inline(always)]
    fn jump(&self, target: &Jump) -> Step {
        self.go(self.ip.offset(target.0 as isize), self.frame)
    }

    /// Gives up a reference and proceeds.
    #[inline(always)]
    fn release(self, value: Value) -> Step {
        let Some(object) = value.release() else { return self.proceed() };
        self.machine.pending.value = object.value();
        Step { handler: free_pending, ip: self.next, frame: self.frame }
    }

    /// Fills the free list for objects of a size, and runs this instruction again.
    #[inline(always)]
    fn refill(self, size: usize) -> Step {
        self.machine.pending.count = size;
        slow_path!(self.ip, self.frame => |machine, ip, frame| {
            machine.refill(machine.pending.count);
            (ip, frame)
        })
    }
}

/// A step that calls a `fn(&mut Machine, Ip, Frame) -> Position` with the given place, and goes on from there.
///
/// The function's locals could keep the handler's last call from being a jump, so it stays a function apart. A
/// `lean` one is a part of its handler instead: it must not pass the address of a local to anything.
macro_rules! slow_path {
    (lean $ip:expr, $frame:expr => $function:expr) => {
        slow_path!(always; $ip, $frame => $function)
    };
    ($ip:expr, $frame:expr => $function:expr) => {
        slow_path!(never; $ip, $frame => $function)
    };
    ($inline:ident; $ip:expr, $frame:expr => $function:expr) => {{
        use $crate::interpreter::{Exit, Position, Step};
        use $crate::raw::{code::Ip, dispatch::Table, stack::Frame};
        #[inline($inline)]
        fn apart(machine: &mut $crate::Machine, ip: Ip, frame: Frame) -> Position {
            let function: fn(&mut $crate::Machine, Ip, Frame) -> Position = $function;
            function(machine, ip, frame)
        }
        #[inline(never)]
        fn handler(ip: Ip, frame: Frame, machine: &mut $crate::Machine, table: &Table) -> Exit {
            $crate::raw::dispatch::align_function();
            Step::at(apart(machine, ip, frame), table).take(machine, table)
        }
        Step { handler, ip: $ip, frame: $frame }
    }};
}
use slow_path;

/// Frees the pending object and goes on. Most are small and take nothing else with them, which needs no call.
#[inline(never)]
fn free_pending(ip: Ip, frame: Frame, machine: &mut Machine, table: &Table) -> Exit {
    align_function();
    if machine.free_alone(machine.pending.value.as_object()) {
        Dispatch::follow(ip, frame, machine, table)
    } else {
        slow_path!(ip, frame => |machine, ip, frame| {
            machine.free(machine.pending.value.as_object());
            (ip, frame)
        })
    }
    .take(machine, table)
}

macro_rules! handler {
    ($name:ident, $step:ty) => {
        pub fn $name(ip: Ip, frame: Frame, machine: &mut Machine, table: &Table) -> Exit {
            align_function();
            <$step>::follow(ip, frame, machine, table).take(machine, table)
        }
    };
}

macro_rules! handlers {
    ($(#[doc = $meaning:literal] $name:ident { $($field:ident: $kind:ty),* } => $handler:path;)*) => {
        /// Each instruction as a type, with what follows it.
        mod steps {
            use super::*;
            $(
                pub struct $name<F>(PhantomData<F>);

                impl<F: Follow> Follow for $name<F> {
                    #[inline(always)]
                    fn follow(ip: Ip, frame: Frame, machine: &mut Machine, table: &Table) -> Step {
                        let encoded::$name { $($field),* } = ip.operands();
                        let next = ip.offset(Opcode::$name.size() as isize);
                        $handler(Run { following: PhantomData::<F>, ip, next, frame, machine, table } $(, $field)*)
                    }
                }
            )*
        }

        /// The handlers proper, under the names of their instructions so that profiles read well.
        #[allow(non_snake_case)]
        mod single {
            use super::*;
            $(handler!($name, steps::$name<Dispatch>);)*
        }
        const SINGLES: [Handler; Opcode::ALL.len()] = [$(single::$name),*];
    };
}
for_each_instruction!(handlers);

#[cfg(threaded)]
#[allow(non_snake_case)]
mod fused {
    use super::*;

    macro_rules! superinstructions {
        ([$($first:ident)*] $seconds:tt) => {
            $(superinstructions!($first $seconds);)*
            pub const HANDLERS: &[Handler] = [$($first::HANDLERS),*].as_flattened();
        };
        ($first:ident [$($second:ident)*]) => {
            mod $first {
                use super::super::*;
                $(handler!($second, steps::$first<steps::$second<Dispatch>>);)*
                pub const HANDLERS: [Handler; [$(Opcode::$second),*].len()] = [$($second),*];
            }
        };
    }
    crate::bytecode::superinstructions::for_each_superinstruction!(superinstructions);
}

/// The handler of just the first instruction that a number stands for.
const fn single_handler(number: usize) -> Handler {
    match superinstructions::opcodes(number) {
        Some((opcode, _)) => SINGLES[opcode as usize],
        None => pause,
    }
}

static HANDLERS: [Handler; superinstructions::COUNT] = {
    let (mut handlers, mut number) = ([pause as Handler; superinstructions::COUNT], 0);
    while number < superinstructions::COUNT {
        // A loop gains little from superinstructions, and they would double the time of a debug build.
        handlers[number] = match number.checked_sub(SINGLES.len()) {
            #[cfg(threaded)]
            Some(index) => fused::HANDLERS[index],
            _ => single_handler(number),
        };
        number += 1;
    }
    handlers
};

impl Machine {
    /// Calls a function on a stack of its own, whose operations go straight to the host.
    pub(crate) fn run(
        &mut self,
        function: Value,
        arguments: impl ExactSizeIterator<Item = Value>,
    ) -> Result<Value, Stop> {
        let interrupted = (self.segment, self.context, self.limit);
        (self.segment, self.context) = (Link::NONE, Link::NONE);
        let count = arguments.len();
        if let Some(frame) = self.push_segment(Delimiter::Root, count.max(1) * 8) {
            arguments.enumerate().for_each(|(index, argument)| frame.set(index, argument));
            let place = self.apply(frame, count, function, false);
            self.execute(place);
        } else {
            arguments.chain([function]).for_each(|value| self.release_value(value));
        }
        (self.segment, self.context, self.limit) = interrupted;
        self.outcome.take().unwrap_or_else(|| Err(self.out_of_memory()))
    }

    fn interpret(&mut self, place: Position) {
        let interrupt_check = self.interrupt_check.clone();
        let table = interrupt_check.table();
        Step::at(place, table).run(self, table);
    }
}
