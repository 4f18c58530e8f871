//! Operations, the state of runners, and logic variables.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::operand::In;
use crate::bytecode::{ClauseKind, OperationId};
use crate::interpreter::{CACHE_SIZE, services};
use crate::jit::batch::Routine;
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, Label, Op, Operator, Part, Shift};
use crate::jit::layout::*;
use crate::jit::routines::MAX_CAPTURE_ARGUMENTS;
use crate::logic::store::UNBOUND;
use crate::raw::stack::Found;
use crate::raw::value::Value;

impl Translator<'_> {
    pub(super) fn effect(&mut self, instruction: Instruction) -> bool {
        match instruction {
            Perform0 { operation, .. } | PerformMany { operation, .. } => self.perform(operation.0, &[]),
            Perform1 { arguments, operation, .. } => self.perform(operation.0, &arguments),
            Perform2 { arguments, operation, .. } => self.perform(operation.0, &arguments),
            Enter { .. } | TailEnter { .. } => {
                self.spill(self.node().live);
                self.out.push(Op::Near(A, self.address(self.node().index)));
                self.move_to_window();
                self.out.go_on_by(services::enter as *const () as usize);
                self.return_point();
            }
            Answer { value } => {
                self.copy_to(A, value.0.into());
                self.out.copy(B, SAVED_CONTEXT);
                self.out.store(CONTEXT, B);
                self.out.return_value(false);
            }
            GetState { result, operation } => {
                self.find_context(operation.0);
                self.load_shared(result.0.into(), state(C));
            }
            SetState { operation, value } => {
                self.find_context(operation.0);
                self.out.copy(A, C);
                self.out.copy(C, state(A));
                self.store_to(state(A), value.0.into(), B);
                self.release_replaced(value.0.into());
            }
            TakeState { result, operation } => {
                self.find_context(operation.0);
                self.load(result.0.into(), state(C), A);
                self.out.push(Op::StoreConstant(state(C), Value::TAKEN.0 as i32));
            }
            MutableGet { result, mutable } => {
                self.unforked(mutable);
                self.load_shared(result.0.into(), field(C, 0));
            }
            MutableTake { result, mutable } => {
                self.unforked(mutable);
                self.load(result.0.into(), field(C, 0), A);
                self.out.push(Op::StoreConstant(field(C, 0), Value::UNIT.0 as i32));
            }
            MutableSet { mutable, value } => {
                self.unforked(mutable);
                self.out.copy(A, C);
                self.out.copy(C, field(A, 0));
                self.store_to(field(A, 0), value.0.into(), B);
                self.release_replaced(value.0.into());
            }
            GetCaptured { result, operation, index } => {
                self.find(operation.0);
                self.out.copy(C, found_clause(C));
                self.load_shared(result.0.into(), field(C, 1 + index.0 as usize));
            }
            IfNotClause { operation, entry, .. } => {
                self.find(operation.0);
                let taken = self.taken();
                self.out.copy(A, found_clause(C));
                self.out.jump_unless_object(A, taken);
                self.out.push(Op::Near(B, self.entry_address(entry) + 1));
                self.out.branch(B, NotEqual, field(A, 0), taken);
            }
            Force { value, back, .. } => self.force(value.0.into(), { back.result }.0.into()),
            _ => return false,
        }
        true
    }

    /// Points [`C`] at the box of a `var`, and leaves the instruction to Rust if the value is not there.
    fn unforked(&mut self, mutable: In) {
        let (mutable, elsewhere) = (self.read(mutable.0.into(), C), self.slow_path());
        self.out.copy(C, mutable);
        self.out.branch(field(C, 0), Equal, Value::TAKEN.0 as i32, elsewhere);
    }

    /// Points [`C`] at an operation's handler: the first that was found from the context, or one in the cache.
    fn find(&mut self, operation: OperationId) {
        self.out.copy(C, CONTEXT);
        self.find_or(operation, |this, found| {
            let search = this.out.routine(Routine::Search { keeps_floats: this.state.in_float != 0 });
            this.out.copy(A, operation as i32);
            this.out.push(Op::Call(search));
            this.out.jump(found);
        });
    }

    /// As [`Self::find`], from the context in [`C`]. `miss` writes what happens if Rust has to look, and is given the label to go on from.
    fn find_or(&mut self, operation: OperationId, miss: impl FnOnce(&mut Self, Label)) {
        const { assert!(CACHE_SIZE.is_power_of_two() && size_of::<Found>().is_power_of_two()) };
        const { assert!(first_found(C).1 == 0) };
        let found = self.out.label();
        let in_cache = self.cold(|this| {
            let missed = this.out.label();
            this.out.branch(found_key(C), Equal, Found::NONE.key as i32, missed);
            this.out.copy(B, stamp(C));
            this.out.compute(Operator::Add, B, operation as i32);
            this.out.copy(A, B);
            this.out.compute(Operator::And, A, CACHE_SIZE as i32 - 1);
            this.out.shift(Shift::Left, A, size_of::<Found>().ilog2() as u8);
            this.out.push(Op::Offset(C, CACHE));
            this.out.compute(Operator::Add, C, A);
            this.out.branch(B, Equal, found_key(C), found);
            this.out.bind(missed);
            miss(this, found);
        });
        self.out.branch(found_key(C), NotEqual, operation as i32, in_cache);
        self.out.bind(found);
    }

    /// Loads [`C`] with the context of an operation's handler.
    fn find_context(&mut self, operation: OperationId) {
        self.find(operation);
        self.out.copy(C, found_context(C));
    }

    fn perform(&mut self, operation: OperationId, arguments: &[In]) {
        let count = self.push_frame(arguments);
        self.out.copy(C, CONTEXT);
        self.out.store(SAVED_CONTEXT, C);
        self.find_or(operation, |this, _| this.out.jump_to(Routine::Perform(count)));
        let (kind, in_place) = ((Part::Byte, found_kind(C)), self.out.label());
        if count <= MAX_CAPTURE_ARGUMENTS && !self.around.unit.operations[operation as usize].is_host {
            let capture = self.out.routine(Routine::Capture(count));
            self.out.branch_on_part(kind, Equal, ClauseKind::Capturing as i32, capture);
        }
        // A co-operation runs in its kernel's context, and a tail-resumptive clause outside its handler.
        let other = self.cold(|this| {
            let in_rust = this.out.routine(Routine::Perform(count));
            this.out.branch_on_part(kind, NotEqual, ClauseKind::Cooperation as i32, in_rust);
            this.out.copy(C, found_context(C));
            this.out.jump(in_place);
        });
        self.out.copy(A, found_clause(C));
        self.out.branch_on_part(kind, NotEqual, ClauseKind::TailResumptive as i32, other);
        self.out.load_likely(C, found_context(C), C);
        self.out.copy(C, outer(C));
        self.out.bind(in_place);
        self.out.store(CONTEXT, C);
        self.out.start_closure(count, true);
        self.return_point();
    }

    fn force(&mut self, source: u32, result: u32) {
        let (value, returned, done) = (self.read(source, A), self.out.label(), self.out.label());
        let (unknown, known) = (self.slow_path(), self.out.label());
        let variable = self.cold(|this| {
            let glance = this.out.routine(Routine::Glance);
            this.out.copy(A, value);
            this.out.push(Op::Call(glance));
            this.out.branch(C, NotEqual, UNBOUND.0 as i32, known);
            this.out.jump(unknown);
        });
        self.out.push(Op::Offset(B, Address(value, 2)));
        self.out.jump_if_object(B, variable);
        self.out.copy(C, value);
        self.out.bind(known);
        self.write(result, C);
        self.out.bind(done);
        let after = self.state;
        self.cold_at(returned, |this| {
            this.return_point();
            this.conform_live(after, this.live_after());
            this.out.jump(done);
        });
    }
}
