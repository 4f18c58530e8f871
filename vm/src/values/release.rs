//! Giving up references. Nothing here recurses: what is still to be freed waits in a list.

use crate::bytecode::operand::ReturnPoint;
use crate::bytecode::{Delimiter, shape};
use crate::interpreter::Continuation;
use crate::logic::is_search;
use crate::raw::code::Ip;
use crate::raw::stack::{Frame, Link, Segment};
use crate::raw::value::{Object, Value};
use crate::{Machine, Owned, Stop};

impl Machine {
    /// Gives up a reference. Any `cancel` clause that this makes due runs when the program next does.
    #[inline]
    pub fn release(&mut self, value: Owned) {
        self.release_value(value.0);
    }

    /// Gives up a reference on the way out of a native function, at a time when other values are borrowed.
    pub fn abandon(&self, value: Owned, stop: Stop) -> Stop {
        self.release_later(value);
        stop
    }

    /// Gives up a reference at the next failure, or at [`Machine::release_abandoned`].
    pub fn release_later(&self, value: Owned) {
        self.abandoned.borrow_mut().push(value.0);
    }

    #[inline(always)]
    pub(crate) fn release_value(&mut self, value: Value) {
        if let Some(object) = value.release() {
            self.free(object);
        }
    }

    /// Frees an object whose last reference is gone, unless that takes more than freeing one small cell. The
    /// fields that it has released by then are cleared.
    #[inline(always)]
    pub(crate) fn free_alone(&mut self, object: Object) -> bool {
        if object.is_large() || matches!(object.shape(), shape::CONTINUATION | shape::SCOPE | shape::FOREIGN)
        {
            return false;
        }
        let size = object.small_size();
        if object.holds_values() {
            for index in 0..size {
                if let Some(field) = object.field(index).object() {
                    if field.value().release().is_some() {
                        return false;
                    }
                    object.set_field(index, Value::UNIT);
                }
            }
        }
        self.heap.free_small(object, size);
        true
    }

    /// Frees an object whose last reference is gone, and all that only it held.
    #[inline(never)]
    pub(crate) fn free(&mut self, mut object: Object) {
        loop {
            let mut next = None;
            if object.holds_values() {
                for index in 0..object.size() {
                    if let Some(child) = object.field(index).release()
                        && let Some(sibling) = next.replace(child)
                    {
                        self.dying.push(sibling);
                    }
                }
                self.heap.free(object);
            } else if object.shape() == shape::CONTINUATION {
                self.free_continuation(Continuation(object));
            } else if object.shape() == shape::SCOPE {
                self.end_scope(object).into_iter().for_each(|held| self.defer(held));
            } else if object.shape() == shape::FOREIGN {
                self.end_foreign(object).into_iter().rev().for_each(|held| self.defer(held.0));
            } else {
                self.heap.free(object);
            }
            match next.or_else(|| self.dying.pop()) {
                Some(next) => object = next,
                None => return,
            }
        }
    }

    /// Takes one step in freeing a continuation, which then waits behind what that step let go of. So all
    /// that the frames of a segment hold is cancelled before the segment is.
    #[inline(never)]
    fn free_continuation(&mut self, continuation: Continuation) {
        let Some((top, bottom)) = continuation.segments() else { return self.heap.free(continuation.0) };
        self.dying.push(continuation.0);
        let frame = top.top.replace(Frame::NONE);
        if frame != Frame::NONE {
            return self.defer_frames(frame, top.first_frame());
        }
        continuation.set_top(if top == bottom { Link::NONE } else { top.parent.get() });
        self.defer_segment(top);
    }

    #[inline(always)]
    fn defer(&mut self, value: Value) {
        if let Some(object) = value.release() {
            self.dying.push(object);
        }
    }

    #[inline(always)]
    fn drain(&mut self) {
        if let Some(object) = self.dying.pop() {
            self.free(object);
        }
    }

    /// Releases what the callers of `frame` hold, down to the caller that `last` returns to, which is spared.
    #[inline(always)]
    fn defer_frames(&mut self, mut frame: Frame, last: Frame) {
        while frame != last {
            let address = frame.return_address();
            let ReturnPoint { window, map, .. } = *address.back();
            frame = frame.below(window as usize);
            if map & (ReturnPoint::WIDE | (ReturnPoint::WIDE - 1)) == 0 {
                // Deep stacks are mostly one call over and over, and then no load has to wait for another.
                while frame != last && frame.return_address() == address {
                    frame = frame.below(window as usize);
                }
            } else {
                self.each_owner(address, |machine, register| machine.defer(frame.get(register)));
            }
        }
    }

    /// Calls `visit` on each register that owns a reference during the call that returns to `address`.
    #[inline(always)]
    pub(crate) fn each_owner(&mut self, address: Ip, mut visit: impl FnMut(&mut Self, usize)) {
        let map = address.back().map;
        if map & ReturnPoint::WIDE == 0 {
            let mut bits = map & (ReturnPoint::WIDE - 1);
            while bits != 0 {
                visit(self, bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        } else if let Some((unit, index)) = self.locate(address.offset(-1)) {
            let unit = unit.clone();
            unit.registers(unit.safepoint(index).map_or(0, |safepoint| safepoint.during), &mut |register| {
                visit(self, register)
            });
        }
    }

    /// Ends a segment whose frames are gone, and whose body did not return.
    #[inline(always)]
    fn defer_segment(&mut self, segment: Link<Segment>) {
        let context = segment.context();
        if matches!(context.delimiter.get(), Delimiter::Runner | Delimiter::Kernel) {
            let (cancel, state) = (segment.cancel.get(), self.gather_state(segment));
            if cancel != Value::UNIT && state != Value::TAKEN {
                self.cancels.push_back((cancel, state, self.unwound.versions.len()));
                self.interrupt_check.request();
            } else {
                self.defer(cancel);
                self.defer(state);
            }
        } else if !self.cancels.is_empty() && is_search(context) {
            self.keep_for_cancels(context);
        }
        self.defer(context.table.get());
        self.defer(context.state.get());
        self.pool.give(segment, &self.heap);
    }

    /// Releases the callers of `frame` in the running segment, as far as the one that `last` returns to.
    #[inline(always)]
    pub(crate) fn unwind_frames(&mut self, frame: Frame, last: Frame) {
        self.defer_frames(frame, last);
        self.drain();
    }

    /// Releases the callers of `frame` and ends every segment above `kept`, which becomes the running one.
    /// Gives the frame to go on from.
    #[inline(always)]
    pub(crate) fn unwind_segments(&mut self, mut frame: Frame, kept: Link<Segment>) -> Frame {
        while self.segment != kept {
            let segment = self.segment;
            self.unwind_frames(frame, segment.first_frame());
            self.segment = segment.parent.get();
            self.defer_segment(segment);
            self.drain();
            if self.segment == Link::NONE {
                return Frame::NONE;
            }
            frame = self.segment.top.get();
        }
        self.limit = kept.limit();
        frame
    }

    /// Forgets the `cancel` clauses that are due.
    pub(crate) fn discard_cancels(&mut self) {
        while let Some((cancel, state, _)) = self.cancels.pop_front() {
            self.release_value(cancel);
            self.release_value(state);
        }
        if self.cancel_depth == 0 {
            self.release_unwound(0);
        }
    }

    #[inline(always)]
    pub fn release_abandoned(&mut self) {
        while let Some(value) = self.abandoned.get_mut().pop() {
            self.release_value(value);
        }
    }
}
