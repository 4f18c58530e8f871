//! Calls and returns.

use super::{Follow, Position, Run, Step, slow_path};
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{self, Entry, In, Number, Out, ReturnPoint, Small, Word};
use crate::bytecode::{Opcode, shape};
use crate::raw::code::Ip;
use crate::raw::stack::{Frame, Link, Segment};
use crate::raw::value::{Object, Value};
use crate::{Call, Machine, Native};

/// A waiting segment may be this much larger than four times its frames.
pub(crate) const MAX_IDLE_BYTES: usize = 2048;

#[inline(always)]
pub(super) fn is_oversized(segment: Link<Segment>, top: Frame) -> bool {
    segment.capacity() > MAX_IDLE_BYTES + 4 * segment.depth_of(top)
}

/// Writes the arguments into a frame. They are all read first, since the frame may lie over them.
#[inline(always)]
pub(super) fn pass<const N: usize>(run: &Run<impl Follow>, arguments: &[In; N], frame: Frame) -> Frame {
    for (index, value) in run.get_all(arguments).into_iter().enumerate() {
        frame.set(index, value);
    }
    frame
}

/// Makes the frame of a call that returns to the next instruction.
#[inline(always)]
pub(super) fn push_frame<const N: usize>(
    run: &Run<impl Follow>,
    arguments: &[In; N],
    back: &ReturnPoint,
) -> Frame {
    let frame = pass(run, arguments, run.frame.above(back.window as usize));
    frame.set_return_address(run.next);
    frame
}

/// Where a frame's function returns a value to.
#[inline(always)]
pub(super) fn return_from(frame: Frame, value: Value) -> Position {
    let address = frame.return_address();
    let back = address.back();
    let caller = frame.below(back.window as usize);
    caller.set(back.result.0.into(), value);
    (address, caller)
}

#[inline(always)]
fn start_function(run: Run<impl Follow>, entry: &Entry, frame: Frame) -> Step {
    let entry = run.ip.offset(entry.0 as isize);
    if frame.above(entry.frame_size()) <= run.machine.limit {
        return run.go(entry, frame);
    }
    slow_path!(entry, frame => start)
}

/// Starts a function whose parameters are all in `frame`.
pub(super) fn start(machine: &mut Machine, entry: Ip, frame: Frame) -> Position {
    match machine.make_room(frame, entry.frame_size()) {
        Some(frame) => (entry, frame),
        None => machine.fail_at(entry, frame, machine.out_of_memory()),
    }
}

#[inline(always)]
pub(super) fn call<const N: usize>(
    run: Run<impl Follow>,
    entry: &Entry,
    arguments: &[In; N],
    back: &ReturnPoint,
) -> Step {
    let frame = push_frame(&run, arguments, back);
    start_function(run, entry, frame)
}

#[inline(always)]
pub(super) fn tail_call<const N: usize>(run: Run<impl Follow>, entry: &Entry, arguments: &[In; N]) -> Step {
    let frame = pass(&run, arguments, run.frame);
    start_function(run, entry, frame)
}

/// The start of a closure's code.
#[inline(always)]
pub(super) fn entry_of(closure: Object) -> Ip {
    Ip::from_field(closure.field(0))
}

/// Puts what a closure of `size` fields captured in the registers from `first` on, as new references.
#[inline(always)]
pub(super) fn share_captures(closure: Object, size: usize, frame: Frame, first: usize) {
    for index in 1..size {
        frame.set(first + index - 1, closure.field(index).retain());
    }
}

/// Calls a closure or a resumption whose `count` arguments are in `frame`.
#[inline(always)]
fn start_value(run: Run<impl Follow>, callee: Value, keeps: bool, count: usize, frame: Frame) -> Step {
    let closure = callee.as_object();
    let size = closure.layout().wrapping_sub(shape::layout(shape::CLOSURE, 0)) as usize;
    if size <= shape::MAX_SMALL_FIELDS && frame.above(entry_of(closure).frame_size()) <= run.machine.limit {
        let entry = entry_of(closure);
        if keeps || !closure.is_unique() {
            closure.set_count(closure.count() - u32::from(!keeps));
            share_captures(closure, size, frame, count);
        } else {
            frame.above(count * 8).copy_captures(closure, size);
            run.machine.heap.free_small(closure, size);
        }
        return run.go(entry, frame);
    }
    let pending = &mut run.machine.pending;
    pending.value = callee;
    if count == 1 && closure.shape() == shape::CONTINUATION {
        if !keeps && closure.is_unique() {
            return slow_path!(lean run.ip, frame => |machine, _, frame| {
                machine.resume_last(super::Continuation(machine.pending.value.as_object()), frame)
            });
        }
        pending.keeps = keeps;
        return slow_path!(run.ip, frame => |machine, _, frame| {
            let continuation = super::Continuation(machine.pending.value.as_object());
            machine.resume_shared(continuation, machine.pending.keeps, frame)
        });
    }
    (pending.keeps, pending.count) = (keeps, count);
    slow_path!(run.ip, frame => |machine, _, frame| {
        machine.apply(frame, machine.pending.count, machine.pending.value, machine.pending.keeps)
    })
}

#[inline(always)]
pub(super) fn apply<const N: usize>(
    run: Run<impl Follow>,
    callee: &In,
    keeps: &Small,
    arguments: &[In; N],
    back: &ReturnPoint,
) -> Step {
    let callee = run.get(callee);
    let frame = push_frame(&run, arguments, back);
    start_value(run, callee, keeps.0 != 0, N, frame)
}

#[inline(always)]
pub(super) fn apply_many(
    run: Run<impl Follow>,
    callee: &In,
    keeps: &Small,
    count: &Number,
    back: &ReturnPoint,
) -> Step {
    let callee = run.get(callee);
    let frame = push_frame(&run, &[], back);
    start_value(run, callee, keeps.0 != 0, count.0 as usize, frame)
}

#[inline(always)]
pub(super) fn tail_apply<const N: usize>(run: Run<impl Follow>, callee: &In, arguments: &[In; N]) -> Step {
    let callee = run.get(callee);
    let frame = pass(&run, arguments, run.frame);
    start_value(run, callee, false, N, frame)
}

#[inline(always)]
pub(super) fn tail_apply_many(run: Run<impl Follow>, callee: &In, count: &Number) -> Step {
    let (callee, frame) = (run.get(callee), run.frame);
    start_value(run, callee, false, count.0 as usize, frame)
}

#[inline(always)]
pub(super) fn return_value(run: Run<impl Follow>, value: &In) -> Step {
    let (ip, frame) = return_from(run.frame, run.get(value));
    run.go(ip, frame)
}

#[inline(always)]
pub(super) fn return_small(run: Run<impl Follow>, word: &Word) -> Step {
    let (ip, frame) = return_from(run.frame, Value(word.0.into()));
    run.go(ip, frame)
}

#[inline(always)]
pub(super) fn call_native(run: Run<impl Follow>, _: &Out, _: &operand::Native, _: &[In; 4]) -> Step {
    slow_path!(run.ip, run.frame => run_native)
}

/// Runs the `CallNative` at a place.
#[inline(always)]
pub(super) fn run_native(machine: &mut Machine, ip: Ip, frame: Frame) -> Position {
    let native = machine.natives[ip.operands::<encoded::CallNative>().function.0 as usize];
    run_this_native(machine, native, ip, frame)
}

#[inline(always)]
pub(super) fn run_this_native(machine: &mut Machine, native: Native, ip: Ip, frame: Frame) -> Position {
    let encoded::CallNative { result, arguments: registers, .. } = ip.operands();
    let Native { arity, takes, function, .. } = native;
    // The registers beyond the arity repeat one that has been written, so all four can be read.
    let mut arguments = registers.map(|register| frame.get(register.0.into()));
    let outcome = function(&mut Call { machine, arguments: &mut arguments[..arity], owned: takes });
    let mut taken = takes;
    while taken != 0 {
        machine.release_value(arguments[taken.trailing_zeros() as usize % Native::MAX_ARITY]);
        taken &= taken - 1;
    }
    match outcome {
        Ok(value) => {
            frame.set(result.0.into(), value.0);
            (ip.offset(Opcode::CallNative.size() as isize), frame)
        }
        Err(stop) => machine.fail_with(ip, frame, stop, |safepoint| safepoint.during),
    }
}

impl Machine {
    /// Calls a closure or a resumption whose `count` arguments are in `frame`, in every case.
    #[inline(always)]
    pub(super) fn apply(&mut self, frame: Frame, count: usize, callee: Value, keeps: bool) -> Position {
        let callee = callee.as_object();
        if callee.shape() == shape::CONTINUATION {
            return self.resume(super::Continuation(callee), keeps, frame);
        }
        let place = self.start_closure(frame, count, callee);
        if !keeps {
            self.release_value(callee.value());
        }
        place
    }

    /// Starts a closure that someone else holds.
    #[inline(always)]
    pub(super) fn start_closure(&mut self, frame: Frame, count: usize, closure: Object) -> Position {
        let entry = entry_of(closure);
        let Some(frame) = self.make_room(frame, entry.frame_size()) else {
            return self.fail_to_start(frame, count);
        };
        share_captures(closure, closure.size(), frame, count);
        (entry, frame)
    }

    /// Makes sure of `bytes` above a frame of the running segment, which may move. `None` at the limit.
    #[inline(always)]
    pub(super) fn make_room(&mut self, frame: Frame, bytes: usize) -> Option<Frame> {
        if frame.above(bytes) <= self.limit {
            return Some(frame);
        }
        let frame = self.grow(self.segment, frame, bytes)?;
        self.limit = self.segment.limit();
        Some(frame)
    }

    /// Gives back most of a segment that is about to wait at `top`, if it was once much deeper. Growing again
    /// costs no more than the calls that make it grow.
    #[inline(always)]
    pub(super) fn park(&self, segment: Link<Segment>, top: Frame) {
        segment.top.set(top);
        if is_oversized(segment, top) {
            self.shrink(segment);
        }
    }

    #[cold]
    fn shrink(&self, segment: Link<Segment>) {
        let depth = segment.depth_of(segment.top.get());
        // Each frame had the room that it needs when it was called, and none needs more than the largest.
        let needed = depth + self.largest_frame;
        if 2 * needed < segment.capacity() && segment.resize(needed, &self.heap).is_some() {
            segment.top.set(segment.frame_at(depth));
        }
    }

    /// Moves a segment to a block with room for `bytes` above a frame, and gives the frame's new place.
    #[cold]
    pub(super) fn grow(&self, segment: Link<Segment>, frame: Frame, bytes: usize) -> Option<Frame> {
        let (depth, capacity) = (segment.depth_of(frame), segment.capacity());
        // Small segments grow gently, since there may be millions of them.
        let step = match capacity {
            _ if self.has_tiny_segments => capacity / 8,
            ..1024 => capacity / 2,
            _ => capacity,
        };
        let wanted = (depth + bytes).max(capacity + step.min(self.heap.available() / 2));
        segment.resize(wanted.next_multiple_of(8), &self.heap)?;
        Some(segment.frame_at(depth))
    }
}
