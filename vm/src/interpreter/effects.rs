//! Performing operations, and the state of runners.

use super::branches::branch;
use super::calls::{entry_of, push_frame, return_from, share_captures};
use super::{Follow, Pending, Position, Run, Step, slow_path};
use crate::bytecode::operand::{Entry, In, Jump, Number, Operation, Out, ReturnPoint};
use crate::bytecode::{ClauseKind, OperationId};
use crate::raw::stack::{Context, Found, Frame, Link};
use crate::raw::value::{Object, Value};
use crate::{Call, Machine, Stop};

/// Goes on with the operation's handler. If that is not in the cache, finds it and starts the instruction again.
#[inline(always)]
fn with_handler<F: Follow>(
    run: Run<F>,
    operation: &Operation,
    then: impl FnOnce(Run<F>, Found) -> Step,
) -> Step {
    if let Some(&found) = run.machine.cache.get(run.machine.context, operation.0) {
        return then(run, found);
    }
    run.machine.pending.count = operation.0 as usize;
    slow_path!(lean run.ip, run.frame => |machine, ip, frame| {
        machine.search(machine.context, machine.pending.count as OperationId);
        // What a run costs must not depend on what is in the cache, so starting again is free.
        machine.fuel.update(|fuel| fuel.saturating_add(1));
        (ip, frame)
    })
}

/// The context in which a tail-resumptive clause runs.
#[inline(always)]
fn clause_context(found: &Found) -> Link<Context> {
    if found.kind == ClauseKind::Cooperation { found.context } else { found.context.outer.get() }
}

#[inline(always)]
fn start_operation(run: Run<impl Follow>, operation: &Operation, count: usize, frame: Frame) -> Step {
    let machine = &mut *run.machine;
    frame.save_context(machine.context);
    machine.pending.count = count;
    match machine.cache.get(machine.context, operation.0) {
        Some(found) if found.kind == ClauseKind::Capturing => {
            (machine.pending.value, machine.pending.other) = (found.clause, found.context.to_word());
            return slow_path!(lean run.next, frame => |machine, _, frame| {
                let Pending { value: clause, other: handler, count, .. } = machine.pending;
                machine.capture(Link::from_word(handler), clause.as_object(), count, frame)
            });
        }
        Some(found)
            if matches!(found.kind, ClauseKind::Cooperation | ClauseKind::TailResumptive)
                && let clause = found.clause.as_object()
                && !clause.is_large()
                && frame.above(entry_of(clause).frame_size()) <= machine.limit =>
        {
            machine.context = clause_context(found);
            share_captures(clause, clause.small_size(), frame, count);
            return run.go(entry_of(clause), frame);
        }
        _ => {}
    }
    slow_path!(run.next, frame => |machine, next, frame| machine.perform(next.performed(), machine.pending.count, frame))
}

#[inline(always)]
pub(super) fn perform<const N: usize>(
    run: Run<impl Follow>,
    arguments: &[In; N],
    operation: &Operation,
    back: &ReturnPoint,
) -> Step {
    let frame = push_frame(&run, arguments, back);
    start_operation(run, operation, N, frame)
}

#[inline(always)]
pub(super) fn perform_many(
    run: Run<impl Follow>,
    count: &Number,
    operation: &Operation,
    back: &ReturnPoint,
) -> Step {
    let frame = push_frame(&run, &[], back);
    start_operation(run, operation, count.0 as usize, frame)
}

#[inline(always)]
pub(super) fn answer(run: Run<impl Follow>, value: &In) -> Step {
    run.machine.context = run.frame.saved_context();
    let (ip, frame) = return_from(run.frame, run.get(value));
    run.go(ip, frame)
}

#[inline(always)]
pub(super) fn abandon(run: Run<impl Follow>, rest: &In) -> Step {
    run.machine.pending.value = run.get(rest);
    slow_path!(run.ip, run.frame => |machine, _, frame| {
        // The clause runs just outside its handler, and may serve any operation that the handler was renamed for.
        let (rest, mut handler) = (machine.pending.value, frame.saved_context());
        while handler.outer.get() != machine.context {
            handler = handler.outer.get();
        }
        let place = machine.abort(handler, rest.as_object(), 0, frame);
        machine.release_value(rest);
        place
    })
}

#[inline(always)]
pub(super) fn get_state(run: Run<impl Follow>, result: &Out, operation: &Operation) -> Step {
    with_handler(run, operation, |run, found| run.finish(result, |_| found.context.state.get().retain()))
}

#[inline(always)]
pub(super) fn set_state(run: Run<impl Follow>, operation: &Operation, value: &In) -> Step {
    with_handler(run, operation, |run, found| {
        let old = found.context.state.replace(run.get(value));
        run.release(old)
    })
}

#[inline(always)]
pub(super) fn take_state(run: Run<impl Follow>, result: &Out, operation: &Operation) -> Step {
    with_handler(run, operation, |run, found| {
        run.finish(result, |_| found.context.state.replace(Value::TAKEN))
    })
}

#[inline(always)]
pub(super) fn get_captured(
    run: Run<impl Follow>,
    result: &Out,
    operation: &Operation,
    index: &Number,
) -> Step {
    with_handler(run, operation, |run, found| {
        run.finish(result, |_| found.clause.as_object().field(1 + index.0 as usize).retain())
    })
}

#[inline(always)]
pub(super) fn if_not_clause(
    run: Run<impl Follow>,
    operation: &Operation,
    entry: &Entry,
    target: &Jump,
) -> Step {
    with_handler(run, operation, |run, found| {
        let expected = run.ip.offset(entry.0 as isize);
        branch(run, found.clause.object().is_none_or(|clause| entry_of(clause) != expected), target)
    })
}

impl Machine {
    /// Performs an operation whose `count` arguments are in `frame`, in every case.
    #[inline(always)]
    fn perform(&mut self, operation: OperationId, count: usize, frame: Frame) -> Position {
        let found = self.find(self.context, operation);
        self.perform_found(found, operation, count, frame)
    }

    #[inline(always)]
    pub(super) fn perform_found(
        &mut self,
        found: Found,
        operation: OperationId,
        count: usize,
        frame: Frame,
    ) -> Position {
        let Some(clause) = found.clause.object() else { return self.call_host(operation, count, frame) };
        if found.kind == ClauseKind::Capturing {
            self.capture(found.context, clause, count, frame)
        } else if found.kind == ClauseKind::Abortive {
            self.abort(found.context, clause, count, frame)
        } else {
            self.context = clause_context(&found);
            self.start_closure(frame, count, clause)
        }
    }

    /// Makes the frame of a clause that runs in place of its `handle`, from the operation's frame. It leaves
    /// `gap` registers after the arguments.
    #[inline(always)]
    pub(super) fn clause_frame(
        &self,
        handler: Link<Context>,
        clause: Object,
        (count, gap): (usize, usize),
        from: Frame,
    ) -> Option<Frame> {
        let parent = handler.delimited().parent.get();
        let (mut frame, size) = (parent.top.get(), entry_of(clause).frame_size());
        if frame.above(size) > parent.limit() {
            frame = self.grow(parent, frame, size)?;
            parent.top.set(frame);
        }
        frame.copy_registers(from, count);
        share_captures(clause, clause.size(), frame, count + gap);
        Some(frame)
    }

    /// Unwinds a handler, and starts a closure in place of its `handle`.
    #[inline(always)]
    fn abort(&mut self, handler: Link<Context>, clause: Object, count: usize, from: Frame) -> Position {
        let Some(frame) = self.clause_frame(handler, clause, (count, 0), from) else {
            return self.fail_to_start(from, count);
        };
        let entry = entry_of(clause);
        self.context = handler.outer.get();
        self.unwind_segments(from, handler.delimited().parent.get());
        (entry, frame)
    }

    #[inline(never)]
    fn call_host(&mut self, operation: OperationId, count: usize, frame: Frame) -> Position {
        let outcome = match self.hosts[operation as usize].take() {
            Some(mut function) => {
                let outcome =
                    function(&mut Call { machine: self, arguments: frame.registers(count), owned: u8::MAX });
                self.hosts[operation as usize] = Some(function);
                outcome
            }
            None => Err(Stop::fault(format!(
                "the host does not provide `{}`",
                self.operations()[operation as usize].name
            ))),
        };
        (0..count).for_each(|register| self.release_value(frame.get(register)));
        match outcome {
            Ok(value) => return_from(frame, value.0),
            Err(mut stop) => match stop.0.value.take() {
                Some(exception) => self.raise(exception.0, frame, None),
                None => self.fail_from(frame, stop),
            },
        }
    }
}
