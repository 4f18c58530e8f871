//! Exceptions and signals.
//!
//! A `try` costs nothing until something is raised: its call is marked, and raising looks for the mark.

use super::calls::return_from;
use super::{Follow, Position, Run, Step, slow_path};
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{In, ReturnPoint, Shape};
use crate::bytecode::{ClauseKind, Delimiter, ENVIRONMENT, Opcode, ShapeId, shape};
use crate::raw::code::Ip;
use crate::raw::stack::{Context, Frame, Link, Segment};
use crate::raw::value::Value;
use crate::{Borrowed, Cause, Machine, Owned, Stop, Style};

#[inline(always)]
pub(super) fn raise(run: Run<impl Follow>, exception: &In) -> Step {
    run.machine.pending.value = run.get(exception);
    slow_path!(run.ip, run.frame => |machine, ip, frame| machine.raise(machine.pending.value, frame, Some(ip)))
}

#[inline(always)]
pub(super) fn catch(run: Run<impl Follow>, _: &Shape) -> Step {
    run.proceed()
}

#[inline(always)]
pub(super) fn kill(run: Run<impl Follow>, signal: &In) -> Step {
    run.machine.pending.value = run.get(signal);
    slow_path!(run.ip, run.frame => |machine, _, frame| {
        let signal = Owned(machine.pending.value);
        let killed = machine.find(machine.context, ENVIRONMENT).context.segment.get();
        let frame = machine.unwind_segments(frame, killed);
        machine.unwind_frames(frame, killed.first_frame());
        machine.context = killed.context().outer.get();
        // Its own clause is `kill`, unless the `cancel` of a runner inside it faults: then it is cancelled too.
        if let Err(stop) = machine.run_cancels() {
            machine.release_value(signal.0);
            return machine.fail_from(killed.first_frame(), stop);
        }
        let cancel = killed.cancel.replace(Value::UNIT);
        let frame = machine.unwind_segments(killed.first_frame(), killed.parent.get());
        machine.release_value(cancel);
        return_from(frame, machine.data(shape::TUPLE, [signal, Owned::UNIT]).0)
    })
}

#[inline(always)]
pub(super) fn unreachable(run: Run<impl Follow>) -> Step {
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        machine.fail_at(ip, frame, Stop::fault("internal error: unreachable code was reached"))
    })
}

/// Whether the `Catch` instructions at a return address list an exception.
fn catches(mut address: Ip, exception: ShapeId) -> bool {
    while address.opcode() == Opcode::Catch as usize {
        if { address.operands::<encoded::Catch>().exception.0 } == exception {
            return true;
        }
        address = address.offset(Opcode::Catch.size() as isize);
    }
    false
}

/// The call that catches an exception: the frame that returns to it, and what was current when it was made.
pub(super) struct Catcher {
    pub segment: Link<Segment>,
    pub frame: Frame,
    pub context: Link<Context>,
}

impl Machine {
    /// Raises an exception from a frame that holds nothing else, at the instruction `at` if it is in code.
    pub(super) fn raise(&mut self, exception: Value, frame: Frame, at: Option<Ip>) -> Position {
        let Some(catcher) = self.find_catcher(exception.shape(), frame) else {
            let name = self.shape(exception.shape()).name.clone();
            let shown = self.show(Borrowed::new(exception), Style::Segue);
            if self.cancel_depth == 0 && shown.is_ok() {
                (self.escape)(self, Borrowed::new(exception));
            }
            let mut stop =
                shown.map_or_else(|stop| stop, |shown| Stop::new(Cause::Exception { name, shown }));
            stop.0.trace.extend(at.into_iter().flat_map(|ip| self.trace_entries(ip.offset(1))));
            self.release_value(exception);
            return self.fail_from(frame, stop);
        };
        let frame = self.unwind_segments(frame, catcher.segment);
        self.unwind_frames(frame, catcher.frame);
        self.context = catcher.context;
        return_from(catcher.frame, exception)
    }

    pub(super) fn find_catcher(&mut self, exception: ShapeId, mut frame: Frame) -> Option<Catcher> {
        let (mut segment, mut context, mut masked) = (self.segment, self.context, 0_usize);
        loop {
            // The segment whose `handle` or `using` the exception comes out of next.
            let mut left = segment;
            while frame != segment.first_frame() {
                let address = frame.return_address();
                let ReturnPoint { window, map, .. } = *address.back();
                if map & ReturnPoint::CATCHES != 0 && catches(address, exception) {
                    match masked.checked_sub(1) {
                        Some(fewer) => masked = fewer,
                        None => return Some(Catcher { segment, frame, context }),
                    }
                } else if map & ReturnPoint::PERFORMS != 0 {
                    // A clause runs outside its handler, though its frames are on top. Only what its
                    // operation declares appears at the call, and only from a runner.
                    context = frame.saved_context();
                    let found = self.find(context, address.performed());
                    let is_declared = found.kind != ClauseKind::TailResumptive
                        && self.operations()[address.performed() as usize].raises.contains(&exception);
                    if !is_declared || masked > 0 {
                        masked -= usize::from(is_declared);
                        left = found.context.segment.get();
                        break;
                    }
                }
                frame = frame.below(window as usize);
            }
            let delimiter = left.context();
            match delimiter.delimiter.get() {
                Delimiter::Root => return None,
                Delimiter::MaskException if delimiter.table.get() == Value::int(exception.into()) => {
                    masked += 1
                }
                _ => {}
            }
            (segment, context) = (left.parent.get(), delimiter.outer.get());
            frame = segment.top.get();
        }
    }
}
