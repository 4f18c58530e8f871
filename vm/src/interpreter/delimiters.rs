//! Entering and leaving `handle`, `using`, `kernel` and `mask`.

use super::calls::{push_frame, return_from, start};
use super::{Follow, HALT, Position, Run, Step, slow_path};
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{Entry, Number, ReturnPoint, Small};
use crate::bytecode::{Delimiter, shape};
use crate::raw::code::Ip;
use crate::raw::stack::{Frame, Link, Segment};
use crate::raw::value::Value;
use crate::{Machine, Owned};

/// Enough for a few small frames, and little enough for a million idle generators.
const FIRST_SEGMENT_BYTES: usize = 96;

#[inline(always)]
pub(super) fn enter(run: Run<impl Follow>, _: &Small, _: &Entry, _: &Number, back: &ReturnPoint) -> Step {
    slow_path!(run.ip, push_frame(&run, &[], back) => Machine::enter)
}

#[inline(always)]
pub(super) fn tail_enter(run: Run<impl Follow>, _: &Small, _: &Entry, _: &Number) -> Step {
    slow_path!(run.ip, run.frame => Machine::enter)
}

#[inline(always)]
pub(super) fn leave(run: Run<impl Follow>) -> Step {
    slow_path!(run.ip, run.frame => |machine, _, frame| machine.leave(frame.get(0)))
}

impl Machine {
    /// Starts a segment inside the current context, and gives its first frame, with `bytes` of room.
    #[inline(always)]
    pub(super) fn push_segment(&mut self, delimiter: Delimiter, bytes: usize) -> Option<Frame> {
        let least = if self.has_tiny_segments { 0 } else { FIRST_SEGMENT_BYTES };
        let segment = self.pool.take(least.max(8 + bytes), &self.heap)?;
        let context = segment.context();
        context.delimiter.set(delimiter);
        context.outer.set(self.context);
        context.table.set(Value::UNIT);
        context.state.set(Value::UNIT);
        self.restamp(context);
        segment.parent.set(self.segment);
        segment.cancel.set(Value::UNIT);
        (self.segment, self.context, self.limit) = (segment, context, segment.limit());
        segment.first_frame().set_return_address(self.bottom);
        Some(segment.first_frame())
    }

    #[inline(always)]
    pub(super) fn enter(&mut self, ip: Ip, window: Frame) -> Position {
        // `Enter` starts with the same operands.
        let encoded::TailEnter { delimiter, entry, count } = ip.operands();
        let delimiter = Delimiter::ENTERED[usize::from(delimiter.0)];
        let (entry, count) = (ip.offset(entry.0 as isize), count.0 as usize);
        if delimiter == Delimiter::Clause && self.is_tail_of_clause(window, window.get(count + 1)) {
            return start(self, entry, window);
        }
        self.park(self.segment, window);
        let window = self.segment.top.get();
        let Some(frame) = self.push_segment(delimiter, entry.frame_size()) else {
            return self.fail_to_start(window, count + delimiter.operand_count());
        };
        frame.copy_registers(window, count);
        let operand =
            |index| if index < delimiter.operand_count() { window.get(count + index) } else { Value::UNIT };
        self.context.table.set(operand(0));
        self.context.state.set(operand(1));
        self.segment.cancel.set(operand(2));
        if delimiter == Delimiter::Runner {
            self.scatter_state(self.segment);
        }
        self.statistics.handlers_installed += 1;
        (entry, frame)
    }

    /// Whether only tail calls have led to a frame from a clause of an elaboration. The next clause of that one
    /// then needs no segment, so that a loop through higher-order operations runs in constant space.
    #[inline(never)]
    fn is_tail_of_clause(&self, mut frame: Frame, elaboration: Value) -> bool {
        let mut segment = self.segment;
        while frame == segment.first_frame() && segment.context().delimiter.get() == Delimiter::Clause {
            if segment.context().state.get() == elaboration {
                return true;
            }
            segment = segment.parent.get();
            frame = segment.top.get();
        }
        false
    }

    /// Ends the running segment, whose body has returned a value.
    #[inline(always)]
    pub(super) fn leave(&mut self, mut value: Value) -> Position {
        let (segment, context) = (self.segment, self.segment.context());
        let (delimiter, table) = (context.delimiter.get(), context.table.get());
        if matches!(delimiter, Delimiter::Runner | Delimiter::Kernel) {
            let state = self.gather_state(segment);
            value = self.data(shape::TUPLE, [Owned(value), Owned(state)]).0;
            self.release_value(segment.cancel.get());
        }
        self.release_value(context.state.get());
        (self.segment, self.context) = (segment.parent.get(), context.outer.get());
        self.pool.give(segment, &self.heap);
        if delimiter == Delimiter::Root {
            self.outcome = Some(Ok(value));
            return HALT;
        }
        self.limit = self.segment.limit();
        let frame = self.segment.top.get();
        let on_return =
            if delimiter == Delimiter::Handler { table.as_object().field(0).object() } else { None };
        let place = match on_return {
            Some(clause) => {
                frame.set(0, value);
                self.start_closure(frame, 1, clause)
            }
            None => return_from(frame, value),
        };
        self.release_value(table);
        place
    }

    /// Gives each runner that was paired into a new segment's a kernel, with its part of the state.
    #[inline(never)]
    fn scatter_state(&mut self, segment: Link<Segment>) {
        let context = segment.context();
        let whole = (context.table.get(), context.state.replace(Value::UNIT));
        let is_paired = whole.0.shape() == shape::PAIRED;
        let mut parts = Vec::new();
        let mut pending = if is_paired { vec![whole] } else { Vec::new() };
        while let Some((runner, state)) = pending.pop() {
            if runner.shape() == shape::PAIRED {
                pending.extend(
                    [1, 0].map(|side| (runner.as_object().field(side), state.as_object().field(side))),
                );
            } else {
                parts.push((runner, state.retain()));
            }
        }
        let parts = if is_paired { &parts[..] } else { &[whole] };
        segment.set_kernel_count(parts.len(), &self.heap);
        for (kernel, &(table, state)) in segment.kernels().zip(parts) {
            kernel.table.set(table);
            kernel.state.set(state);
            kernel.outer.set(context.outer.get());
            self.restamp(kernel);
        }
        if is_paired {
            self.release_value(whole.1);
        }
    }

    /// Moves the state out of a `using` or a `kernel`. It is [`Value::TAKEN`] if any part of it is.
    #[inline(never)]
    pub(crate) fn gather_state(&mut self, segment: Link<Segment>) -> Value {
        let context = segment.context();
        let mut states = segment.kernels().map(|kernel| kernel.state.replace(Value::UNIT));
        if context.table.get().shape() != shape::PAIRED {
            return states.next().unwrap_or_else(|| context.state.replace(Value::UNIT));
        }
        // `None` stands for "pair the last two".
        let (mut pending, mut built, mut is_taken) = (vec![Some(context.table.get())], Vec::new(), false);
        while let Some(task) = pending.pop() {
            match task {
                Some(runner) if runner.shape() == shape::PAIRED => {
                    pending.extend([
                        None,
                        Some(runner.as_object().field(1)),
                        Some(runner.as_object().field(0)),
                    ]);
                }
                Some(_) => {
                    built.extend(states.next());
                    is_taken |= built.last() == Some(&Value::TAKEN);
                }
                None => {
                    let [right, left] =
                        [built.pop(), built.pop()].map(|part| Owned(part.unwrap_or(Value::UNIT)));
                    built.push(self.data(shape::TUPLE, [left, right]).0);
                }
            }
        }
        let state = built.pop().unwrap_or(Value::UNIT);
        if is_taken {
            self.dying.push(state.as_object());
            return Value::TAKEN;
        }
        state
    }
}
