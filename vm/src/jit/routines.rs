//! The code that functions share: the ways into Rust, and capturing and resuming.
//!
//! A quick path here applies only where the interpreter would do exactly the same. Every other case goes to the
//! interpreter's own Rust.

use super::batch::{Batch, Routine};
use super::ir::Condition::*;
use super::ir::{A, Address, B, C, FRAME, HOMES, Op, Operator, Part, Register, Shift, home};
use super::layout::*;
use crate::bytecode::{Delimiter, OperationId};
use crate::interpreter::{MAX_IDLE_BYTES, services};
use crate::raw::stack::{Link, Segment};

/// How many arguments an operation can have for its continuation to be captured without Rust.
pub const MAX_CAPTURE_ARGUMENTS: u32 = 4;
/// How many of the innermost handler's clauses are looked at without Rust.
const SEARCHED_CLAUSES: usize = 3;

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
            Routine::Search(operation) => self.search(operation),
            Routine::Free { keeps_floats } => {
                self.push(Op::CountUp(A));
                self.push(Op::CallRustKeeping(services::free as *const () as usize, keeps_floats));
                self.push(Op::Return);
            }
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

    /// Most lookups that miss the cache are the first from a new context, whose own handler has the operation.
    fn search(&mut self, operation: OperationId) {
        let (found, outside) = (self.label(), self.label());
        let clauses: [_; SEARCHED_CLAUSES] = std::array::from_fn(|index| (1 + 2 * index, self.label()));
        self.branch_on_part((Part::Byte, delimiter(A)), NotEqual, Delimiter::Handler as i32, outside);
        self.copy(B, table(A));
        for (key, label) in clauses {
            self.branch_on_part(small_size(B), NotAbove, key as i32, outside);
            // A key is an Int that has the kind of its clause in the two bits below the operation.
            self.copy(A, field(B, key));
            self.compute(Operator::Subtract, A, (operation << 3) as i32);
            self.branch(A, Below, 8, label);
        }
        self.bind(outside);
        self.copy(A, operation as i32);
        self.push(Op::CallRustKeeping(services::search as *const () as usize, true));
        self.copy(C, A);
        self.push(Op::Return);
        for (key, label) in clauses.into_iter().rev() {
            self.bind(label);
            self.copy(B, field(B, key + 1));
            if key != 1 {
                self.jump(found);
            }
        }
        self.bind(found);
        self.store(found_clause(C), B);
        self.shift(Shift::Right, A, 1);
        self.store(found_kind(C), A);
        self.copy(A, CONTEXT);
        self.store(found_context(C), A);
        self.copy(B, stamp(A));
        self.compute(Operator::Add, B, operation as i32);
        self.store(found_key(C), B);
        self.push(Op::Return);
    }

    fn capture(&mut self, count: u32) {
        let ([bottom, below, frame, running, scratch], continuation) = (SPARE, home(count as usize));
        let (in_rust, roomy, fits) = (self.routine(Routine::Perform(count)), self.label(), self.label());
        self.copy(A, found_clause(C));
        self.copy(bottom, found_context(C));
        self.copy(below, parent(bottom));
        self.copy(frame, top(below));
        // The size of a function's frame stands just before its entry.
        self.copy(B, field(A, 0));
        self.push(Op::LoadPart(Part::Half, B, Address(B, -5)));
        self.compute(Operator::Add, B, frame);
        self.branch(B, Above, limit(below), in_rust);
        self.copy(running, SEGMENT);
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
            self.copy(B, SAVED_CONTEXT);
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
