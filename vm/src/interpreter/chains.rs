//! Building a value from the outside in, which lets recursion under a constructor run as a loop.
//!
//! A *chain* has the outermost cell, and the address of the *hole*: the field of the innermost cell that is still to
//! be filled. For call traces, it also has the number of calls that it stands for, and the instruction that started
//! it. The two addresses are odd, so that they pass for Ints.
//!
//! ```text
//! chain:  | first | hole | calls | start |
//!            |       '-----------------------.
//!            v                               v
//!          | 1 | next | --> | 2 | next | --> | 3 | () |
//! ```
//!
//! Nothing but the chain holds its cells. A copied continuation may share the chain itself, and then the copy
//! that goes on first gets cells of its own. It finds them by following one field, so the compiler uses
//! several fields in one chain only where no continuation can be captured.

use super::{Follow, Run, Step, slow_path};
use crate::bytecode::operand::{In, Number, Out, Small};
use crate::bytecode::shape;
use crate::raw::code::Ip;
use crate::raw::value::{Hole, Object, Value};
use crate::{Machine, Stop};

pub const FIRST: usize = 0;
pub const HOLE: usize = 1;
pub const CALLS: usize = 2;
pub const START: usize = 3;
pub const SIZE: usize = 4;

/// The instruction that started a value, and how many calls it stands for, if it is a chain.
pub(super) fn calls(value: Value) -> Option<(Ip, usize)> {
    let chain = value.object().filter(|object| object.shape() == shape::CHAIN)?;
    Some((Ip::from_field(chain.field(START)), chain.field(CALLS).as_int() as usize))
}

#[inline(always)]
pub(super) fn start(run: Run<impl Follow>, result: &Out, cell: &In, index: &Number) -> Step {
    let Some(chain) = run.machine.heap.pop(shape::layout(shape::CHAIN, SIZE), SIZE) else {
        return run.refill(SIZE);
    };
    let cell = run.get(cell);
    chain.set_field(FIRST, cell);
    chain.set_field(CALLS, Value::int(1));
    chain.set_field(START, run.ip.to_field());
    chain.set_field(HOLE, Hole::new(cell.as_object(), index.0 as usize).0);
    run.finish(result, |_| chain.value())
}

#[inline(always)]
pub(super) fn link(
    run: Run<impl Follow>,
    result: &Out,
    register: &In,
    cell: &In,
    index: &Number,
    calls: &Small,
) -> Step {
    let (chain, cell) = (run.get(register).as_object(), run.get(cell));
    if !chain.is_unique() {
        return unshare(run, register, index);
    }
    Hole(chain.field(HOLE)).fill(cell);
    chain.set_field(CALLS, Value(chain.field(CALLS).0 + 2 * i64::from(calls.0)));
    chain.set_field(HOLE, Hole::new(cell.as_object(), index.0 as usize).0);
    run.finish(result, |_| chain.value())
}

#[inline(always)]
pub(super) fn finish(run: Run<impl Follow>, result: &Out, register: &In, value: &In, index: &Number) -> Step {
    let chain = run.get(register).as_object();
    if !chain.is_unique() {
        return unshare(run, register, index);
    }
    Hole(chain.field(HOLE)).fill(run.get(value));
    let first = chain.field(FIRST);
    run.machine.heap.free_small(chain, SIZE);
    run.finish(result, |_| first)
}

/// Replaces a shared chain by a copy, and runs the instruction again.
#[inline(always)]
fn unshare(run: Run<impl Follow>, register: &In, index: &Number) -> Step {
    run.machine.pending.count = register.0.into();
    run.machine.pending.other = Value::int(index.0.into());
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let (register, index) = (machine.pending.count, machine.pending.other.as_int() as usize);
        let shared = frame.get(register);
        match machine.copy_chain(shared.as_object(), index) {
            Ok(copy) => {
                frame.set(register, copy.value());
                machine.release_value(shared);
                (ip, frame)
            }
            Err(stop) => machine.fail_at(ip, frame, stop),
        }
    })
}

impl Machine {
    /// A copy of a chain whose cells follow one another in the field `index`.
    fn copy_chain(&mut self, chain: Object, index: usize) -> Result<Object, Stop> {
        let held = chain.value().retain();
        let copy = self.resized(chain, SIZE).map_err(|stop| self.abandon(crate::Owned(held), stop))?;
        let (mut parent, mut field) = (copy, FIRST);
        loop {
            // The parent's copy shares this cell with the original, and trades that reference for a new cell.
            let original = parent.field(field).as_object();
            let cell = match self.spend(1).and_then(|()| self.resized(original, original.size())) {
                Ok(cell) => cell,
                Err(stop) => return Err(self.abandon(crate::Owned(copy.value()), stop)),
            };
            parent.set_field(field, cell.value());
            if !original.field(index).is_object() {
                copy.set_field(HOLE, Hole::new(cell, index).0);
                return Ok(copy);
            }
            (parent, field) = (cell, index);
        }
    }
}
