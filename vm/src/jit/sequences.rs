//! Short runs of operations that both the instructions and the routines use.

use super::batch::{Batch, Routine};
use super::ir::{A, Address, B, C, Condition, Op, Operand, Register, Target};
use super::layout::{self, RETURN_ADDRESS, TAG, field, free_list, header};
use crate::raw::heap::USES_FREE_LISTS;

impl Batch {
    pub fn jump_unless_object(&mut self, value: Register, target: impl Into<Target>) {
        self.push(Op::TestBits(value, TAG));
        self.jump_if(Condition::NotEqual, target);
    }

    pub fn jump_if_object(&mut self, value: Register, target: impl Into<Target>) {
        self.push(Op::TestBits(value, TAG));
        self.jump_if(Condition::Equal, target);
    }

    pub fn jump_if_shared(&mut self, object: Register, target: impl Into<Target>) {
        self.branch_on_part(layout::count(object), Condition::NotEqual, 1, target);
    }

    /// Loads a word that is most often in the register `likely`. The processor predicts that, and does not wait for it.
    pub fn load_likely(&mut self, register: Register, address: Address, likely: Register) {
        let (differs, done) = (self.label(), self.label());
        self.branch(likely, Condition::NotEqual, address, differs);
        self.copy(register, likely);
        self.bind(done);
        let suspended = self.suspend();
        self.bind(differs);
        self.copy(register, address);
        self.jump(done);
        let ops = self.resume(suspended);
        self.add_cold(ops);
    }

    /// Counts one more reference.
    pub fn retain(&mut self, value: Register) {
        let done = self.label();
        self.jump_unless_object(value, done);
        self.push(Op::CountUp(value));
        self.bind(done);
    }

    /// Takes a cell from a free list and gives it a header, or jumps if there is none.
    pub fn allocate(&mut self, cell: Register, layout: u32, scratch: Register, otherwise: impl Into<Target>) {
        let list = free_list(layout as usize & 0xff);
        self.copy(cell, list);
        self.branch(cell, Condition::Equal, 0, otherwise);
        self.copy(scratch, field(cell, 0));
        self.store(list, scratch);
        self.push(Op::Constant(scratch, layout::fresh_header(layout)));
        self.store(header(cell), scratch);
    }

    /// Takes back the cell of a small object whose count is one. It leaves [`A`] and the homes as they are.
    pub fn free_cell(&mut self, cell: Register, size: usize) {
        if !USES_FREE_LISTS {
            self.copy(B, cell);
            let routine = self.routine(Routine::FreeCell);
            return self.push(Op::Call(routine));
        }
        let scratch = if cell == C { B } else { C };
        self.copy(scratch, free_list(size));
        self.store(field(cell, 0), scratch);
        self.store(free_list(size), cell);
    }

    /// Returns the value in [`A`] from the running frame.
    pub fn return_value(&mut self, uses_return_stack: bool) {
        self.copy(B, RETURN_ADDRESS);
        let code = Address(B, self.settings.tables.return_point());
        self.push(if uses_return_stack { Op::ReturnTo(code) } else { Op::JumpTo(code.into()) });
    }

    /// Starts the closure in [`A`], whose arguments are in place.
    pub fn start_closure(&mut self, count: u32, keeps: bool) {
        self.copy(C, field(A, 0));
        self.copy(B, (2 * count + u32::from(keeps)) as i32);
        // The field is the entry plus one, so as to pass for an Int.
        self.push(Op::JumpTo(Operand::Memory(Address(C, self.settings.tables.closure() - 1))));
    }

    /// Calls a Rust function that says where to go on, and goes there.
    pub fn go_on_by(&mut self, function: usize) {
        self.push(Op::CallRust(function));
        self.copy(super::ir::FRAME, C);
        self.push(Op::JumpTo(A.into()));
    }
}
