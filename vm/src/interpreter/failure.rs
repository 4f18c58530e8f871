//! Ending a run without a value: the call trace, and letting go of the stack.

use super::{HALT, Position};
use crate::bytecode::{Safepoint, StackMapId, Unit};
use crate::raw::code::Ip;
use crate::raw::stack::{Frame, Link};
use crate::raw::value::Value;
use crate::{Cause, Machine, Stop, TraceEntry};

/// A long trace keeps this many entries at each end.
const KEPT_ENTRIES: usize = 20;

impl Machine {
    /// Stops the run at an instruction that has done nothing yet.
    #[cold]
    pub(super) fn fail_at(&mut self, ip: Ip, frame: Frame, stop: Stop) -> Position {
        self.fail_with(ip, frame, stop, |safepoint| safepoint.before)
    }

    /// Stops the run at an instruction, where one of its safepoint's maps has the `owners`.
    #[cold]
    pub(super) fn fail_with(
        &mut self,
        ip: Ip,
        frame: Frame,
        mut stop: Stop,
        owners: fn(&Safepoint) -> StackMapId,
    ) -> Position {
        if let Some((unit, index)) = self.locate(ip) {
            let unit = unit.clone();
            add_entries(&mut stop.0.trace, &unit, index, 1);
            let owners = unit.safepoint(index).map_or(0, owners);
            unit.registers(owners, &mut |register| self.trace_chain(&mut stop.0.trace, frame.get(register)));
            unit.registers(owners, &mut |register| self.release_value(frame.get(register)));
        }
        self.fail_from(frame, stop)
    }

    /// Stops the run at a call that there is no room for, whose `count` arguments are in `frame`.
    #[cold]
    pub(super) fn fail_to_start(&mut self, frame: Frame, count: usize) -> Position {
        (0..count).for_each(|register| self.release_value(frame.get(register)));
        self.fail_from(frame, self.out_of_memory())
    }

    /// Stops the run in a frame that holds nothing.
    #[cold]
    pub(super) fn fail_from(&mut self, frame: Frame, mut stop: Stop) -> Position {
        let mut calls = Vec::new();
        self.each_call(frame, |address, caller, repeats| calls.push((address, caller, repeats)));
        for (address, caller, repeats) in calls {
            if let Some((unit, index)) = self.locate(address.offset(-1)) {
                add_entries(&mut stop.0.trace, unit, index, repeats);
                self.each_owner(address, |machine, register| {
                    machine.trace_chain(&mut stop.0.trace, caller.get(register))
                });
            }
        }
        self.release_abandoned();
        self.unwind_segments(frame, Link::NONE);
        if stop.cause().is_limit() {
            self.discard_cancels();
        }
        if *stop.cause() == Cause::Interrupted {
            self.acknowledge_interrupt();
        }
        self.outcome = Some(Err(stop));
        HALT
    }

    /// Calls `visit` on each return address from `frame` down, with the frame that it returns to, and how many
    /// times in a row it occurs.
    pub(super) fn each_call(&self, mut frame: Frame, mut visit: impl FnMut(Ip, Frame, usize)) {
        let mut segment = self.segment;
        loop {
            while frame != segment.first_frame() {
                let (address, mut repeats) = (frame.return_address(), 0);
                let caller = frame.below(address.back().window as usize);
                while frame.return_address() == address {
                    frame = frame.below(address.back().window as usize);
                    repeats += 1;
                }
                visit(address, caller, repeats);
            }
            segment = segment.parent.get();
            if segment == Link::NONE {
                return;
            }
            frame = segment.top.get();
        }
    }

    /// Adds the recursive calls that a value of the last frame stands for, if it is a chain.
    fn trace_chain(&self, trace: &mut Vec<TraceEntry>, value: Value) {
        let Some((start, calls)) = super::chains::calls(value) else { return };
        let Some(call) = self.trace_entries(start.offset(1)).into_iter().next() else { return };
        // Where the loop was inlined, the first of these calls is in the trace already.
        match trace.iter_mut().rev().take(8).find(|entry| (entry.start, entry.end) == (call.start, call.end))
        {
            Some(entry) => entry.repeats += calls - 1,
            None => trace.push(TraceEntry { repeats: calls, ..call }),
        }
    }

    /// The call that returns to an address, and those that it was inlined for.
    pub(super) fn trace_entries(&self, address: Ip) -> Vec<TraceEntry> {
        let mut entries = Vec::new();
        if let Some((unit, index)) = self.locate(address.offset(-1)) {
            add_entries(&mut entries, unit, index, 1);
        }
        entries
    }
}

/// Adds the call that the code at an index is making, and those that it was inlined for.
fn add_entries(trace: &mut Vec<TraceEntry>, unit: &Unit, index: usize, repeats: usize) {
    let mut next = unit.safepoint(index).map(|safepoint| safepoint.location);
    while let Some(location) = next.map(|location| &unit.locations[location as usize]) {
        next = location.caller;
        // A recursive function may have been inlined in itself, so the same call may be a few entries back.
        let recent = trace.len().saturating_sub(4);
        let is_same = |entry: &&mut TraceEntry| (entry.start, entry.end) == (location.start, location.end);
        if let Some(entry) = trace[recent..].iter_mut().find(is_same) {
            entry.repeats += repeats;
            continue;
        }
        let function = location.function.clone();
        trace.push(TraceEntry { function, start: location.start, end: location.end, repeats, omitted: 0 });
        if trace.len() > 2 * KEPT_ENTRIES {
            let dropped = trace.remove(KEPT_ENTRIES);
            trace[KEPT_ENTRIES].omitted += dropped.omitted + dropped.repeats;
        }
    }
}
