//! Raw Floats, and the values that stand for them.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::operand::{FloatIn, FloatOut};
use crate::bytecode::{FloatFunction, float, shape};
use crate::jit::flow::bit;
use crate::jit::ir::Condition::{self, *};
use crate::jit::ir::{
    A, Address, B, C, FloatOperand, FloatOperator, FloatRegister, Op, Operator, Register, Shift, X, Y,
};
use crate::jit::layout::field;

impl Translator<'_> {
    pub(super) fn float(&mut self, instruction: Instruction) -> bool {
        match instruction {
            FloatMove { result, value } => self.move_register(result.0.into(), value.0.into()),
            FloatLoad { result, number } => {
                self.out.push(Op::Constant(A, number.0 as i64));
                self.make_float(result, |this, place| this.out.push(Op::FloatFromBits(place, A)));
            }
            FloatAdd { result, left, right } => {
                self.float_arithmetic(FloatOperator::Add, result, left, right)
            }
            FloatSubtract { result, left, right } => {
                self.float_arithmetic(FloatOperator::Subtract, result, left, right)
            }
            FloatMultiply { result, left, right } => {
                self.float_arithmetic(FloatOperator::Multiply, result, left, right)
            }
            FloatDivide { result, left, right } => {
                self.float_arithmetic(FloatOperator::Divide, result, left, right)
            }
            FloatNegate { result, value } => self.mask_float(FloatOperator::Xor, result, value, i64::MIN),
            FloatAbsolute { result, value } => self.mask_float(FloatOperator::And, result, value, i64::MAX),
            FloatSqrt { result, value } => self.make_float(result, |this, place| {
                this.copy_to_float(place, value.0.into());
                this.out.push(Op::FloatArithmetic(
                    FloatOperator::SquareRoot,
                    place,
                    FloatOperand::Register(place),
                ));
            }),
            FloatCall { result, function, left, right } => {
                self.copy_to_float(X, left.0.into());
                self.copy_to_float(Y, right.0.into());
                let kept = self.state.in_word & self.homes.preserved;
                self.spill(self.live_after() & !kept & !bit(result.0.into()));
                self.out.push(Op::CallFloat(FloatFunction::ALL[usize::from(function.0)].pointer() as usize));
                self.state.forget_places(!kept, u64::MAX);
                self.write_float(result.0.into(), X);
            }
            IntToFloat { result, value } => {
                self.copy_to(A, value.0.into());
                self.out.shift(Shift::RightSigned, A, 1);
                self.make_float(result, |this, place| this.out.push(Op::FloatFromInteger(place, A)));
            }
            FloatToInt { result, value } => {
                let (value, exit) = (self.read_float(value.0.into(), X), self.exit());
                self.out.push(Op::FloatToInteger(A, value));
                self.out.compute(Operator::Add, A, A);
                self.out.jump_if(Overflow, exit);
                self.out.compute(Operator::Or, A, 1);
                self.write_scalar(result.0.into(), A);
            }
            BoxFloat { result, value } => {
                self.copy_to(B, value.0.into());
                self.box_bits();
                self.write(result.0.into(), A);
            }
            UnboxFloat { result, value } | TakeFloat { result, value } => {
                let value = self.read(value.0.into(), A);
                self.make_float(result, |this, place| this.unbox(place, value));
                if let TakeFloat { .. } = instruction {
                    self.release(value, false);
                }
            }
            PeekFloat { result, object, index } => {
                let address = field(self.read(object.0.into(), A), index.0 as usize);
                self.make_float(result, |this, place| {
                    this.out.push(Op::FloatMove(place, FloatOperand::Memory(address)))
                });
            }
            // A NaN counts as below, so each order is tested from its greater side.
            IfFloatLess { left, right, .. } => self.compare_floats(right, Above, left),
            IfFloatNotLess { left, right, .. } => self.compare_floats(right, NotAbove, left),
            IfFloatAtMost { left, right, .. } => self.compare_floats(right, NotBelow, left),
            IfFloatNotAtMost { left, right, .. } => self.compare_floats(right, Below, left),
            IfFloatEqual { left, right, .. } | IfFloatNotEqual { left, right, .. } => {
                let comparison = self.float_comparison(left, right);
                let (taken, next) = (self.taken(), self.out.label());
                let (for_nan, condition) =
                    if let IfFloatEqual { .. } = instruction { (next, Equal) } else { (taken, NotEqual) };
                self.out.push(comparison);
                self.out.jump_if(Unordered, for_nan);
                self.out.jump_if(condition, taken);
                self.out.bind(next);
            }
            _ => return false,
        }
        true
    }

    /// Gives a register the Float that `write` leaves in a place of the processor.
    pub(super) fn make_float(&mut self, result: FloatOut, write: impl FnOnce(&mut Self, FloatRegister)) {
        let place = self.float_place(result.0.into());
        write(self, place);
        self.write_float(result.0.into(), place);
    }

    fn float_arithmetic(&mut self, operator: FloatOperator, result: FloatOut, left: FloatIn, right: FloatIn) {
        let commutes = matches!(operator, FloatOperator::Add | FloatOperator::Multiply);
        let (left, right) =
            if commutes && result.0 == right.0 { (right.0, left.0) } else { (left.0, right.0) };
        let place = if result.0 == right && left != right { X } else { self.float_place(result.0.into()) };
        let right = self.float_operand(right.into(), Y);
        self.copy_to_float(place, left.into());
        self.out.push(Op::FloatArithmetic(operator, place, right));
        self.write_float(result.0.into(), place);
    }

    fn mask_float(&mut self, operator: FloatOperator, result: FloatOut, value: FloatIn, mask: i64) {
        self.out.push(Op::Constant(A, mask));
        self.out.push(Op::FloatFromBits(Y, A));
        self.make_float(result, |this, place| {
            this.copy_to_float(place, value.0.into());
            this.out.push(Op::FloatArithmetic(operator, place, FloatOperand::Register(Y)));
        });
    }

    fn float_comparison(&mut self, left: FloatIn, right: FloatIn) -> Op {
        Op::FloatCompare(self.read_float(left.0.into(), X), self.float_operand(right.0.into(), Y))
    }

    fn compare_floats(&mut self, left: FloatIn, condition: Condition, right: FloatIn) {
        let comparison = self.float_comparison(left, right);
        self.take_if(comparison, condition);
    }

    /// Loads [`A`] with the value for the Float whose bits are in [`B`].
    pub(super) fn box_bits(&mut self) {
        let (exit, done) = (self.exit(), self.out.label());
        let in_box = self.cold(|this| {
            this.out.allocate(A, shape::layout(shape::FLOAT, 1), C, exit);
            this.out.store(field(A, 0), B);
            this.out.jump(done);
        });
        self.out.push(Op::Constant(A, float::OFFSET as i64));
        self.out.compute(Operator::Add, A, B);
        self.out.shift(Shift::RotateLeft, A, float::ROTATION as u8);
        self.out.push(Op::Offset(C, Address(A, -float::TAG as i32)));
        self.out.jump_unless_object(C, in_box);
        self.out.bind(done);
    }

    /// Loads the Float that a value stands for. The value is in neither [`B`] nor [`C`], and stays as it is.
    fn unbox(&mut self, result: FloatRegister, value: Register) {
        let done = self.out.label();
        let in_box = self.cold(|this| {
            this.out.push(Op::FloatMove(result, FloatOperand::Memory(field(value, 0))));
            this.out.jump(done);
        });
        self.out.jump_if_object(value, in_box);
        self.out.copy(B, value);
        self.out.shift(Shift::RotateLeft, B, 64 - float::ROTATION as u8);
        self.out.push(Op::Constant(C, float::OFFSET as i64));
        self.out.compute(Operator::Subtract, B, C);
        self.out.push(Op::FloatFromBits(result, B));
        self.out.bind(done);
    }
}
