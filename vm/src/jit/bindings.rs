//! Reading the binding of a logic variable, as `Machine::glance` does.

use super::batch::Batch;
use super::ir::Condition::*;
use super::ir::{A, Address, B, C, Indexed, Op, Operator, Part, Shift};
use super::layout::{CONTEXT, delimiter, field, state};
use crate::bytecode::Delimiter;
use crate::logic::store::{FIRST_SLOT, INDEX_BITS, KIND, LENGTH, ROOT, TABLE, UNBOUND};

impl Batch {
    /// Returns with a new reference in [`C`] to what the variable in [`A`] is bound to, if the running context is its
    /// search's and one look at the table tells. Otherwise [`C`] is [`UNBOUND`].
    pub(super) fn glance(&mut self) {
        let unknown = self.label();
        self.copy(C, CONTEXT);
        self.branch_on_part((Part::Byte, delimiter(C)), NotEqual, Delimiter::Handler as i32, unknown);
        self.copy(C, state(C));
        self.jump_unless_object(C, unknown);
        self.branch(field(C, KIND), NotEqual, ROOT.0 as i32, unknown);
        // The top bit of the variable's tag makes its index an Int.
        self.copy(B, A);
        self.shift(Shift::Right, B, 2);
        self.compute(Operator::And, B, (2 << INDEX_BITS) - 1);
        self.branch(B, NotBelow, field(C, LENGTH), unknown);
        self.copy(C, field(C, TABLE));
        self.push(Op::OffsetIndexed(C, Indexed(field(C, FIRST_SLOT - 1), B, 8)));
        // The slot's tag has the variable's serial number above its own low bits.
        self.compute(Operator::Xor, A, Address(C, 0));
        self.branch(A, NotBelow, 8 << INDEX_BITS, unknown);
        self.copy(C, Address(C, 8));
        self.push(Op::Offset(B, Address(C, 2)));
        self.jump_if_object(B, unknown);
        self.retain(C);
        self.push(Op::Return);
        self.bind(unknown);
        self.push(Op::Constant(C, UNBOUND.0));
        self.push(Op::Return);
    }
}
