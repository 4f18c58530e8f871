//! Capturing, resuming and copying continuations.
//!
//! A continuation is a chain of segments cut from the running stack. Capturing it, and resuming it through
//! its last reference, change a few links whatever its size. Resuming it through any other reference copies it.

use super::Position;
use super::calls::{entry_of, is_oversized, return_from, share_captures};
use crate::bytecode::operand::ReturnPoint;
use crate::bytecode::{Delimiter, OperationId, shape};
use crate::raw::code::Ip;
use crate::raw::stack::{Context, Found, Frame, Link, Segment};
use crate::raw::value::{Object, Value};
use crate::{Cause, Machine, Stop};

const STRAY_CLAUSE: &str = "a clause of an elaboration was resumed under an elaboration that lacks one of its targets\n\
    give both the same targets, or name them in the operation's signature";

/// An object with the top segment and the bottom one, which is the handler's. Once the segments are gone,
/// it has no top, and in place of the bottom the return address of the `using` that forbade a copy.
#[derive(Clone, Copy)]
pub(crate) struct Continuation(pub Object);

type Chain = (Link<Segment>, Link<Segment>);

/// Where a segment stands in a chain that is being copied.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// It is the whole chain and has no kernels, so its own context is the only one.
    Alone,
    Bottom,
    Above,
}

impl Continuation {
    #[inline(always)]
    pub fn segments(self) -> Option<Chain> {
        let top = Link::from_word(self.0.field(0));
        (top != Link::NONE).then(|| (top, Link::from_word(self.0.field(1))))
    }

    #[inline(always)]
    pub fn set_top(self, top: Link<Segment>) {
        self.0.set_field(0, top.to_word());
    }
}

/// The segments of a chain, from the top down.
#[inline(always)]
fn each_segment((top, bottom): Chain) -> impl Iterator<Item = Link<Segment>> {
    std::iter::successors(Some(top), move |&segment| (segment != bottom).then(|| segment.parent.get()))
}

/// The copy of a context in a chain that is being copied.
#[inline(always)]
fn copy_of(context: Link<Context>) -> Link<Context> {
    let segment = context.segment.get();
    let copy = segment.copy.get();
    if context == segment.context() {
        return copy.context();
    }
    segment.kernels().zip(copy.kernels()).find(|pair| pair.0 == context).map_or(Link::NONE, |pair| pair.1)
}

impl Machine {
    /// Cuts off the segments up to a handler's, and starts its clause with them as the resumption.
    #[inline(always)]
    pub(super) fn capture(
        &mut self,
        handler: Link<Context>,
        clause: Object,
        count: usize,
        from: Frame,
    ) -> Position {
        let (bottom, entry) = (handler.delimited(), entry_of(clause));
        let frame = bottom.parent.get().top.get();
        if frame.above(entry.frame_size()) <= bottom.parent.get().limit()
            && !clause.is_large()
            && !is_oversized(self.segment, from)
            && let Some(continuation) = self.heap.pop(shape::layout(shape::CONTINUATION, 2), 2)
        {
            self.segment.top.set(from);
            self.cut(bottom, Continuation(continuation));
            frame.copy_registers(from, count);
            frame.set(count, continuation.value());
            share_captures(clause, clause.small_size(), frame, count + 1);
            return (entry, frame);
        }
        self.capture_in_general(handler, clause, count, from)
    }

    #[inline(never)]
    fn capture_in_general(
        &mut self,
        handler: Link<Context>,
        clause: Object,
        count: usize,
        from: Frame,
    ) -> Position {
        let Some(frame) = self.clause_frame(handler, clause, (count, 1), from) else {
            return self.fail_to_start(from, count);
        };
        self.park(self.segment, from);
        let continuation = self.allocate_small(shape::CONTINUATION, 2);
        self.cut(handler.delimited(), Continuation(continuation));
        frame.set(count, continuation.value());
        (entry_of(clause), frame)
    }

    /// Moves the segments from the running one down to `bottom` into a new continuation.
    #[inline(always)]
    fn cut(&mut self, bottom: Link<Segment>, continuation: Continuation) {
        let (parent, outer) = (bottom.parent.get(), bottom.context().outer.get());
        continuation.set_top(self.segment);
        continuation.0.set_field(1, bottom.to_word());
        bottom.outer_stamp.set(outer.stamp.get());
        (self.segment, self.context, self.limit) = (parent, outer, parent.limit());
        self.statistics.continuations_captured += 1;
    }

    /// Calls a resumption whose argument is in `frame`.
    #[inline(always)]
    pub(super) fn resume(&mut self, continuation: Continuation, keeps: bool, frame: Frame) -> Position {
        if !keeps && continuation.0.is_unique() {
            self.resume_last(continuation, frame)
        } else {
            self.resume_shared_chain(continuation, keeps, frame)
        }
    }

    /// Calls a resumption through its last reference.
    #[inline(always)]
    pub(super) fn resume_last(&mut self, continuation: Continuation, frame: Frame) -> Position {
        let Some(chain) = continuation.segments() else { return self.resume_spent(continuation, frame) };
        self.heap.free_small(continuation.0, 2);
        let bottom = chain.1;
        if bottom.context().is_crossed.get() && bottom.outer_stamp.get() != self.context.stamp.get() {
            return self.attach_elsewhere(chain.0, bottom, frame);
        }
        self.attach(chain, frame)
    }

    #[cold]
    fn resume_spent(&mut self, continuation: Continuation, frame: Frame) -> Position {
        self.resume_shared_chain(continuation, false, frame)
    }

    /// Puts a chain on top of the running segment, and returns to it the value in `frame`.
    #[inline(always)]
    fn attach(&mut self, (top, bottom): Chain, frame: Frame) -> Position {
        let (resumed, value) = (top.top.get(), frame.get(0));
        self.segment.top.set(frame);
        bottom.parent.set(self.segment);
        bottom.context().outer.set(self.context);
        (self.segment, self.limit, self.context) = (top, top.limit(), resumed.saved_context());
        return_from(resumed, value)
    }

    /// Attaches a chain whose cached lookups may be wrong here.
    #[inline(never)]
    fn attach_elsewhere(&mut self, top: Link<Segment>, bottom: Link<Segment>, frame: Frame) -> Position {
        for segment in each_segment((top, bottom)) {
            self.restamp(segment.context());
            segment.kernels().for_each(|kernel| self.restamp(kernel));
        }
        self.attach_checked((top, bottom), frame)
    }

    /// Attaches a chain with fresh stamps, and faults if a clause in it has lost the handlers of its targets.
    #[inline(always)]
    fn attach_checked(&mut self, chain: Chain, frame: Frame) -> Position {
        let (resumed, value) = (chain.0.top.get(), frame.get(0));
        let place = self.attach(chain, frame);
        for context in each_segment(chain).map(Link::context) {
            if context.delimiter.get() == Delimiter::Clause && !self.has_targets(context) {
                self.release_value(value);
                return self.fail_from(resumed, Stop::fault(STRAY_CLAUSE));
            }
        }
        place
    }

    /// The lookup marks the contexts that it crosses, so the next move is checked too.
    #[cold]
    fn has_targets(&mut self, clause: Link<Context>) -> bool {
        let found = self.find(clause, clause.table.get().as_int() as OperationId);
        let (Some(table), Some(unit)) = (found.context.table.get().object(), self.units.last()) else {
            return false;
        };
        let [needed, given] =
            [clause.state.get(), table.field(0)].map(|number| &unit.targets[number.as_int() as usize]);
        needed.iter().all(|target| given.contains(target))
    }

    /// Calls a resumption that is still wanted.
    #[inline(always)]
    pub(super) fn resume_shared(
        &mut self,
        continuation: Continuation,
        keeps: bool,
        frame: Frame,
    ) -> Position {
        // Most continuations that are copied are the handler's own segment and no more.
        if let Some((top, bottom)) = continuation.segments()
            && top == bottom
            && top.kernels().len() == 0
            && let Some(copy) = self.pool.take(self.bytes_for_copy(top), &self.heap)
        {
            top.copy.set(copy);
            self.fill_copy(top, Role::Alone);
            self.statistics.continuations_copied += 1;
            if !keeps {
                self.release_value(continuation.0.value());
            }
            return self.attach((copy, copy), frame);
        }
        self.resume_shared_chain(continuation, keeps, frame)
    }

    /// Each frame had the room that it needs when it was called, and none needs more than the largest.
    #[inline(always)]
    fn bytes_for_copy(&self, segment: Link<Segment>) -> usize {
        segment.capacity().min(segment.depth_of(segment.top.get()) + self.largest_frame)
    }

    #[inline(never)]
    fn resume_shared_chain(&mut self, continuation: Continuation, keeps: bool, frame: Frame) -> Position {
        let copied = self.copy_or_move(continuation);
        let is_moved = continuation.segments().is_none();
        if !keeps {
            self.release_value(continuation.0.value());
        }
        match copied {
            Ok((top, bottom)) if is_moved => self.attach_elsewhere(top, bottom, frame),
            Ok(chain) => self.attach_checked(chain, frame),
            Err(stop) => {
                self.release_value(frame.get(0));
                self.fail_from(frame, stop)
            }
        }
    }

    #[inline(always)]
    fn copy_or_move(&mut self, continuation: Continuation) -> Result<Chain, Stop> {
        let Some(chain) = continuation.segments() else {
            let mut stop = Stop::new(Cause::ResumedTwice);
            stop.0.related = self.trace_entries(Ip::from_word(continuation.0.field(1))).into_iter().next();
            return Err(stop);
        };
        if chain.0 != chain.1
            && let Some(resource) = each_segment(chain).find(|segment| segment.cancel.get() != Value::UNIT)
        {
            // The bottom is a handler's segment, so the `using` is in the chain as well.
            continuation.0.set_field(1, resource.parent.get().top.get().return_address().to_word());
            continuation.set_top(Link::NONE);
            return Ok(chain);
        }
        // Frames and contexts refer to segments further down, so every copy is made before any is filled.
        for (made, segment) in each_segment(chain).enumerate() {
            let Some(copy) = self.pool.take(self.bytes_for_copy(segment), &self.heap) else {
                each_segment(chain)
                    .take(made)
                    .for_each(|segment| self.pool.give(segment.copy.get(), &self.heap));
                return Err(self.out_of_memory());
            };
            if segment.kernels().len() != 0 {
                copy.set_kernel_count(segment.kernels().len(), &self.heap);
            }
            segment.copy.set(copy);
        }
        for segment in each_segment(chain) {
            self.fill_copy(segment, if segment == chain.1 { Role::Bottom } else { Role::Above });
        }
        self.statistics.continuations_copied += 1;
        if self.foreign_count.get() != 0 {
            self.fork_foreign_states(each_segment(chain).map(|segment| segment.copy.get()));
        }
        Ok((chain.0.copy.get(), chain.1.copy.get()))
    }

    #[inline(always)]
    fn fill_copy(&mut self, segment: Link<Segment>, role: Role) {
        let copy = segment.copy.get();
        let (context, copied) = (segment.context(), copy.context());
        copied.delimiter.set(context.delimiter.get());
        copied.table.set(context.table.get().retain());
        copied.state.set(context.state.get().retain());
        self.restamp(copied);
        // A handler's own clauses are the same in the copy, wherever that is resumed.
        if context.first_found.get().context == context && context.delimiter.get() == Delimiter::Handler {
            copied.first_found.set(Found { context: copied, ..context.first_found.get() });
        }
        copy.cancel.set(Value::UNIT);
        if role == Role::Above {
            copy.parent.set(segment.parent.get().copy.get());
            copied.outer.set(copy_of(context.outer.get()));
        }
        if role != Role::Alone {
            for (kernel, kernel_copy) in segment.kernels().zip(copy.kernels()) {
                kernel_copy.table.set(kernel.table.get());
                kernel_copy.state.set(kernel.state.get().retain());
                kernel_copy.outer.set(copied.outer.get());
                self.restamp(kernel_copy);
            }
        }

        // A copy is never left half made. If this is the last of the fuel, the next instruction finds that out.
        let _ = self.spend_with(|| 1 + segment.depth_of(segment.top.get()) as u64 / 64);
        copy.copy_frames_from(segment);
        // This reads the original, so that no load has to wait for the copying.
        let (mut frame, first) = (segment.top.get(), segment.first_frame());
        while frame != first {
            let address = frame.return_address();
            if address.back().map & ReturnPoint::PERFORMS != 0 {
                let saved = if role == Role::Alone { copied } else { copy_of(frame.saved_context()) };
                copy.frame_at(segment.depth_of(frame)).save_context(saved);
            }
            frame = frame.below(address.back().window as usize);
            self.each_owner(address, |_, register| {
                frame.get(register).retain();
            });
        }
        if !self.scopes.is_empty() {
            self.fork_scopes(segment);
        }
    }
}
