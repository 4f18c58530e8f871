//! Operations, the state of runners, and logic variables.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::operand::In;
use crate::bytecode::{ClauseKind, OperationId};
use crate::interpreter::{CACHE_SIZE, Found};
use crate::jit::batch::Routine;
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, MACHINE, Op, Operator, Part, Shift};
use crate::jit::layout::*;
use crate::jit::routines::MAX_CAPTURE_ARGUMENTS;
use crate::raw::value::Value;

impl Translator<'_> {
    pub(super) fn effect(&mut self, instruction: Instruction) -> bool {
        match instruction {
            Perform0 { operation, .. } | PerformMany { operation, .. } => self.perform(operation.0, &[]),
            Perform1 { arguments, operation, .. } => self.perform(operation.0, &arguments),
            Perform2 { arguments, operation, .. } => self.perform(operation.0, &arguments),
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
                self.out.copy(A, state(C));
                self.store_to(state(C), value.0.into(), B);
                self.release(A, false);
            }
            TakeState { result, operation } => {
                self.find_context(operation.0);
                self.load(result.0.into(), state(C), A);
                self.out.push(Op::StoreConstant(state(C), Value::TAKEN.0 as i32));
            }
            GetCaptured { result, operation, index } => {
                self.find_or_exit(operation.0);
                self.out.copy(C, found_clause(C));
                self.load_shared(result.0.into(), field(C, 1 + index.0 as usize));
            }
            IfNotClause { operation, entry, .. } => {
                self.find_or_exit(operation.0);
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

    /// Points [`C`] at the entry of the cache for an operation, and compares its key. [`A`] is the context.
    fn probe(&mut self, operation: OperationId) {
        const { assert!(CACHE_SIZE.is_power_of_two() && size_of::<Found>().is_power_of_two()) };
        self.out.copy(A, CONTEXT);
        self.out.copy(B, stamp(A));
        self.out.compute(Operator::Add, B, operation as i32);
        self.out.copy(C, B);
        self.out.compute(Operator::And, C, CACHE_SIZE as i32 - 1);
        self.out.shift(Shift::Left, C, size_of::<Found>().ilog2() as u8);
        self.out.compute(Operator::Add, C, MACHINE);
        self.out.push(Op::Compare(B.into(), found_key(C).into()));
    }

    /// Points [`C`] at an operation's handler in the cache.
    fn find(&mut self, operation: OperationId) {
        let found = self.out.label();
        let missed = self.cold(|this| {
            let search = this.out.routine(Routine::Search(operation));
            this.out.push(Op::Call(search));
            this.out.jump(found);
        });
        self.probe(operation);
        self.out.jump_if(NotEqual, missed);
        self.out.bind(found);
    }

    /// As [`Self::find`], for an instruction that the interpreter starts again after a search, which costs it fuel.
    fn find_or_exit(&mut self, operation: OperationId) {
        if !self.out.settings.is_metered {
            return self.find(operation);
        }
        let exit = self.exit();
        self.probe(operation);
        self.out.jump_if(NotEqual, exit);
    }

    /// Loads [`C`] with the context of an operation's handler.
    fn find_context(&mut self, operation: OperationId) {
        self.find_or_exit(operation);
        self.out.copy(C, found_context(C));
    }

    fn perform(&mut self, operation: OperationId, arguments: &[In]) {
        let count = self.push_frame(arguments);
        self.find(operation);
        self.out.copy(A, CONTEXT);
        self.out.store(SAVED_CONTEXT, A);
        self.out.push(Op::LoadPart(Part::Byte, B, found_kind(C)));
        if count <= MAX_CAPTURE_ARGUMENTS && !self.around.unit.operations[operation as usize].is_host {
            let capture = self.out.routine(Routine::Capture(count));
            self.out.branch(B, Equal, ClauseKind::Capturing as i32, capture);
        }
        const { assert!(ClauseKind::Cooperation as u8 == 0 && ClauseKind::TailResumptive as u8 == 1) };
        let in_rust = self.out.routine(Routine::Perform(count));
        self.out.branch(B, Above, ClauseKind::TailResumptive as i32, in_rust);
        // A co-operation runs in its kernel's context, and any other clause outside its handler.
        self.out.copy(A, found_clause(C));
        self.out.copy(C, found_context(C));
        self.out.copy(B, outer(C));
        self.out.push(Op::MoveIf(Equal, C, B));
        self.out.store(CONTEXT, C);
        self.out.start_closure(count, true);
        self.return_point();
    }

    fn force(&mut self, source: u32, result: u32) {
        let (value, returned, done) = (self.read(source, A), self.out.label(), self.out.label());
        let variable = self.slow_path();
        self.out.push(Op::Offset(B, Address(value, 2)));
        self.out.jump_if_object(B, variable);
        self.write(result, value);
        self.out.bind(done);
        let after = self.state;
        self.cold_at(returned, |this| {
            this.return_point();
            this.conform_live(after, this.live_after());
            this.out.jump(done);
        });
    }
}
