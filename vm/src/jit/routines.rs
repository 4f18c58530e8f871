//! The code that functions share: the ways into Rust, and capturing and resuming.
//!
//! A quick path here applies only where the interpreter would do exactly the same. Every other case goes to the
//! interpreter's own Rust.

use super::batch::{Batch, Routine};
use super::ir::Condition::*;
use super::ir::{A, Address, B, C, FRAME, HOMES, Indexed, Op, Operator, Part, Register, Shift, home};
use super::layout::*;
use crate::bytecode::shape;
use crate::interpreter::{MAX_IDLE_BYTES, services};
use crate::raw::heap::USES_FREE_LISTS;
use crate::raw::stack::{Link, Segment};
use crate::raw::value::Value;

/// How many arguments an operation can have for its continuation to be captured without Rust.
pub const MAX_CAPTURE_ARGUMENTS: u32 = 4;

/// How many fields an object can have to be freed without Rust.
const FREED_FIELDS: usize = 6;

/// The homes that are free while a continuation is captured or resumed.
const SPARE: [Register; 5] = [home(5), home(6), home(7), home(8), home(9)];

impl Batch {
    pub fn write_routine(&mut self, routine: Routine) {
        match routine {
            Routine::Enter => self.push(Op::EnterFromRust),
            Routine::Halt => self.push(Op::ReturnToRust),
            Routine::Exit => self.go_on_by(services::exit as *const () as usize),
            Routine::Continue => self.go_on_by(services::go_on as *const () as usize),
            Routine::Bottom => self.go_on_by(services::leave as *const () as usize),
            Routine::Start => self.go_on_by(services::start as *const () as usize),
            Routine::Untranslated { is_called } => {
                self.copy(C, B);
                if is_called {
                    self.push(Op::ForgetCaller);
                }
                self.store_counted_arguments();
                self.jump_to(Routine::Start);
            }
            Routine::Apply => {
                self.copy(C, B);
                self.shift(Shift::Right, C, 1);
                self.store_counted_arguments();
                self.go_on_by(services::apply as *const () as usize);
            }
            Routine::Resume { keeps } => self.resume_continuation(keeps),
            Routine::Perform(count) => {
                (0..count.min(HOMES as u32)).for_each(|index| self.store(slot(index), home(index as usize)));
                self.copy(A, count as i32);
                self.go_on_by(services::perform as *const () as usize);
            }
            Routine::Capture(count) => self.capture(count),
            Routine::Unshare { keeps_floats } => {
                self.push(Op::CallRustKeeping(services::unshare as *const () as usize, keeps_floats));
                self.push(Op::Return);
            }
            Routine::Search { keeps_floats } => {
                self.push(Op::CallRustKeeping(services::search as *const () as usize, keeps_floats));
                self.copy(C, A);
                self.push(Op::Return);
            }
            Routine::Free { keeps_floats } => self.free(keeps_floats),
            Routine::Glance => self.glance(),
            Routine::FreeCell => {
                self.push(Op::CallRustKeeping(services::free_cell as *const () as usize, true));
                self.push(Op::Return);
            }
        }
    }

    /// Moves as many arguments as [`C`] says from the homes to the frame.
    fn store_counted_arguments(&mut self) {
        let done = self.label();
        for index in 0..HOMES {
            self.branch(C, NotAbove, index as i32, done);
            self.store(slot(index as u32), home(index));
        }
        self.bind(done);
    }

    /// Most objects that are freed are small, and take nothing with them. Of any other, the fields that have been released
    /// here are cleared before Rust sees it.
    fn free(&mut self, keeps_floats: bool) {
        let (in_rust, has_values, is_empty) = (self.label(), self.label(), self.label());
        if USES_FREE_LISTS {
            self.push(Op::LoadPart(Part::Byte, C, small_size(A)));
            self.branch_on_part(layout(A), NotLess, shape::layout(shape::CLOSURE, 0) as i32, has_values);
            self.branch(C, Above, shape::MAX_SMALL_FIELDS as i32, in_rust);
            // From this shape on, an object with no values still holds something.
            self.branch_on_part(layout(A), NotLess, shape::layout(shape::CONTINUATION, 0) as i32, in_rust);
            self.bind(is_empty);
            self.push(Op::LoadIndexed(B, Indexed(free_list(0), C, 8)));
            self.store(field(A, 0), B);
            self.push(Op::StoreIndexed(Indexed(free_list(0), C, 8), A));
            self.push(Op::Return);

            self.bind(has_values);
            self.branch(C, Above, FREED_FIELDS as i32, in_rust);
            for index in 0..FREED_FIELDS {
                let next = self.label();
                self.copy(B, field(A, index));
                self.jump_unless_object(B, next);
                self.branch_on_part(count(B), Equal, 1, in_rust);
                self.push(Op::CountDown(B));
                self.push(Op::StoreConstant(field(A, index), Value::UNIT.0 as i32));
                self.bind(next);
                self.branch(C, Equal, index as i32 + 1, is_empty);
            }
        }
        self.bind(in_rust);
        self.push(Op::CountUp(A));
        self.push(Op::CallRustKeeping(services::free as *const () as usize, keeps_floats));
        self.push(Op::Return);
    }

    fn capture(&mut self, count: u32) {
        let ([bottom, below, frame, running, scratch], continuation) = (SPARE, home(count as usize));
        let (in_rust, roomy, fits) = (self.routine(Routine::Perform(count)), self.label(), self.label());
        self.copy(A, found_clause(C));
        // A handler is most often the innermost, and then its context has the `Found` at its start.
        self.load_likely(bottom, found_context(C), C);
        self.copy(below, parent(bottom));
        self.copy(frame, top(below));
        // The size of a function's frame stands just before its entry.
        self.copy(B, field(A, 0));
        self.push(Op::LoadPart(Part::Half, B, Address(B, -5)));
        self.compute(Operator::Add, B, frame);
        self.branch(B, Above, limit(below), in_rust);
        self.load_likely(running, SEGMENT, bottom);
        self.push(Op::Offset(B, Address(FRAME, MAX_IDLE_BYTES as i32)));
        self.branch(B, Below, LIMIT, roomy);
        self.bind(fits);
        self.allocate(continuation, CONTINUATION, scratch, in_rust);
        self.store(top(running), FRAME);
        self.store(field(continuation, 0), running);
        self.store(field(continuation, 1), bottom);
        self.copy(B, outer(bottom));
        self.store(CONTEXT, B);
        self.copy(B, stamp(B));
        self.store(outer_stamp(bottom), B);
        self.store(SEGMENT, below);
        self.copy(B, limit(below));
        self.store(LIMIT, B);
        self.push(Op::Increase(CAPTURED, 1));
        self.copy(FRAME, frame);
        self.start_closure(count + 1, true);

        // Rust shrinks a segment with more room left than `MAX_IDLE_BYTES` and three times its depth.
        self.bind(roomy);
        self.copy(scratch, FRAME);
        self.compute(Operator::Subtract, scratch, base(running));
        self.compute(Operator::Multiply, scratch, 3);
        self.compute(Operator::Add, B, scratch);
        self.branch(B, NotBelow, LIMIT, fits);
        self.jump(in_rust);
    }

    fn resume_continuation(&mut self, keeps: bool) {
        let ([resumed, bottom, context, running, _], value) = (SPARE, home(0));
        let (in_rust, crossed, is_valid) = (self.label(), self.label(), self.label());
        if !keeps {
            self.jump_if_shared(A, in_rust);
            self.copy(resumed, field(A, 0));
            self.branch(resumed, Equal, Link::<Segment>::NONE.to_word().0 as i32, in_rust);
            self.copy(bottom, field(A, 1));
            self.copy(context, CONTEXT);
            self.branch_on_part((Part::Byte, is_crossed(bottom)), NotEqual, 0, crossed);
            self.bind(is_valid);
            self.free_cell(A, 2);
            self.copy(running, SEGMENT);
            self.store(top(running), FRAME);
            self.store(parent(bottom), running);
            self.store(outer(bottom), context);
            self.store(SEGMENT, resumed);
            self.copy(FRAME, top(resumed));
            self.copy(B, limit(resumed));
            self.store(LIMIT, B);
            self.load_likely(B, SAVED_CONTEXT, resumed);
            self.store(CONTEXT, B);
            self.copy(A, value);
            self.return_value(false);

            self.bind(crossed);
            self.copy(B, stamp(context));
            self.branch(B, Equal, outer_stamp(bottom), is_valid);
        }
        self.bind(in_rust);
        self.store(slot(0), value);
        self.copy(B, i32::from(keeps));
        self.go_on_by(services::resume as *const () as usize);
    }
}
