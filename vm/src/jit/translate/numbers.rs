//! Arithmetic on Ints. An Int `n` is the word `2n + 1`. On overflow the interpreter runs the instruction and faults.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::operand::inverse;
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, Indexed, Op, Operand, Operator, Register, Shift};

/// Which result of a division is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Quotient,
    Remainder,
}

impl Translator<'_> {
    pub(super) fn number(&mut self, instruction: Instruction) -> bool {
        match instruction {
            Add { result, left, right } if result.0 == right.0 => {
                self.add(Operator::Add, result.0.into(), right.0.into(), left.0.into())
            }
            Add { result, left, right } => {
                self.add(Operator::Add, result.0.into(), left.0.into(), right.0.into())
            }
            Subtract { result, left, right } => {
                self.add(Operator::Subtract, result.0.into(), left.0.into(), right.0.into())
            }
            AddSmall { result, left, twice } => {
                self.add_doubled(Operator::Add, result.0.into(), left.0.into(), twice.0.into())
            }
            Multiply { result, left, right } => {
                let left = self.read(left.0.into(), A);
                self.copy_to(B, right.0.into());
                self.out.shift(Shift::RightSigned, B, 1);
                self.multiply(result.0.into(), left, B.into());
            }
            MultiplySmall { result, left, factor } => {
                let Ok(factor) = i32::try_from(factor.0) else { return false };
                let left = self.read(left.0.into(), A);
                self.multiply(result.0.into(), left, factor.into());
            }
            Divide { result, left, right } => {
                self.divide(Part::Quotient, result.0.into(), left.0.into(), right.0.into())
            }
            Remainder { result, left, right } => {
                self.divide(Part::Remainder, result.0.into(), left.0.into(), right.0.into())
            }
            DivideSmall { result, left, divisor, .. } => {
                self.divide_by(Part::Quotient, result.0.into(), left.0.into(), divisor.0)
            }
            RemainderSmall { result, left, divisor, .. } => {
                self.divide_by(Part::Remainder, result.0.into(), left.0.into(), divisor.0)
            }
            ShiftRightSmall { result, left, places } => {
                self.update(result.0.into(), left.0.into(), |this, value| {
                    this.out.shift(Shift::RightSigned, value, (places.0 % 64) as u8);
                    this.out.compute(Operator::Or, value, 1);
                })
            }
            AndSmall { result, left, word } => self.update(result.0.into(), left.0.into(), |this, value| {
                this.out.compute(Operator::And, value, word.0);
            }),
            And { result, left, right } => {
                self.bitwise(Operator::And, result.0.into(), left.0.into(), right.0.into())
            }
            Or { result, left, right } => {
                self.bitwise(Operator::Or, result.0.into(), left.0.into(), right.0.into())
            }
            Xor { result, left, right } => {
                self.bitwise(Operator::Xor, result.0.into(), left.0.into(), right.0.into())
            }
            WrappingAdd { result, left, right } | WrappingSubtract { result, left, right } => {
                let right = self.read(right.0.into(), B);
                self.out.push(Op::Offset(B, Address(right, -1)));
                let operator =
                    if let WrappingAdd { .. } = instruction { Operator::Add } else { Operator::Subtract };
                self.update(result.0.into(), left.0.into(), |this, value| {
                    this.out.compute(operator, value, B)
                });
            }
            WrappingMultiply { result, left, right } => {
                self.copy_to(B, right.0.into());
                self.out.shift(Shift::RightSigned, B, 1);
                self.update(result.0.into(), left.0.into(), |this, value| {
                    this.out.compute(Operator::Subtract, value, 1);
                    this.out.compute(Operator::Multiply, value, B);
                    this.out.compute(Operator::Or, value, 1);
                });
            }
            ShiftLeft { result, left, right } => {
                let (places, exit) = (self.places(right.0.into()), self.exit());
                self.copy_to(A, left.0.into());
                self.out.compute(Operator::Subtract, A, 1);
                self.shift_by(Shift::Left, A, places);
                // Nothing was lost if shifting back gives the same.
                self.out.copy(C, A);
                self.shift_by(Shift::RightSigned, C, places);
                self.out.compute(Operator::Or, C, 1);
                self.copy_to(B, left.0.into());
                self.out.branch(C, NotEqual, B, exit);
                self.out.compute(Operator::Or, A, 1);
                self.write_scalar(result.0.into(), A);
            }
            ShiftRight { result, left, right } => {
                let places = self.places(right.0.into());
                self.update(result.0.into(), left.0.into(), |this, value| {
                    this.shift_by(Shift::RightSigned, value, places);
                    this.out.compute(Operator::Or, value, 1);
                });
            }
            Absolute { result, value } => {
                let (value, exit) = (self.read(value.0.into(), B), self.exit());
                self.out.copy(A, 2);
                self.out.compute(Operator::Subtract, A, value);
                self.out.jump_if(Overflow, exit);
                self.out.push(Op::MoveIf(Negative, A, value));
                self.write_scalar(result.0.into(), A);
            }
            _ => return false,
        }
        true
    }

    /// Copies a register to where a result belongs, and changes it there in a way that cannot fail.
    fn update(&mut self, result: u32, source: u32, change: impl FnOnce(&mut Self, Register)) {
        let value = self.place(result, A);
        self.copy_to(value, source);
        change(self, value);
        self.write_scalar(result, value);
    }

    /// The number of places to shift by, if it is known, and otherwise loads [`B`] with it. It is from 0 to 63.
    fn places(&mut self, register: u32) -> Option<u8> {
        let known = self
            .state
            .constant_in(register)
            .and_then(|word| u8::try_from(word >> 1).ok())
            .filter(|&places| places < 64);
        if known.is_none() {
            let other = self.slow_path();
            self.copy_to(B, register);
            self.out.shift(Shift::RightSigned, B, 1);
            self.out.branch(B, Above, 63, other);
        }
        known
    }

    fn shift_by(&mut self, shift: Shift, value: Register, places: Option<u8>) {
        self.out.push(places.map_or(Op::ShiftBy(shift, value), |places| Op::Shift(shift, value, places)));
    }

    fn bitwise(&mut self, operator: Operator, result: u32, left: u32, right: u32) {
        let (left, right) = if result == right { (right, left) } else { (left, right) };
        let right = self.operand(right);
        self.update(result, left, |this, value| {
            this.out.compute(operator, value, right);
            if operator == Operator::Xor {
                this.out.compute(Operator::Or, value, 1);
            }
        });
    }

    fn add(&mut self, operator: Operator, result: u32, left: u32, right: u32) {
        let doubled = self.read(right, B);
        self.out.push(Op::Offset(B, Address(doubled, -1)));
        if result == right && result != left {
            let exit = self.exit();
            self.copy_to(A, left);
            self.out.compute(operator, A, B);
            self.out.jump_if(Overflow, exit);
            return self.write_scalar(result, A);
        }
        self.add_doubled(operator, result, left, B.into());
    }

    /// Adds or subtracts an Int that has no tag. The result's home holds no other operand than `left`.
    fn add_doubled(&mut self, operator: Operator, result: u32, left: u32, doubled: Operand) {
        let (source, sum) = (self.read(left, A), self.place(result, A));
        let exit = self.cold(|this| {
            if sum == source {
                let opposite = if operator == Operator::Add { Operator::Subtract } else { Operator::Add };
                this.out.compute(opposite, sum, doubled);
            }
            this.leave_here();
        });
        self.out.copy(sum, source);
        self.out.compute(operator, sum, doubled);
        self.out.jump_if(Overflow, exit);
        self.write_scalar(result, sum);
    }

    fn multiply(&mut self, result: u32, left: Register, factor: Operand) {
        let (exit, product) = (self.exit(), self.place(result, A));
        self.out.push(Op::Offset(A, Address(left, -1)));
        self.out.compute(Operator::Multiply, A, factor);
        self.out.jump_if(Overflow, exit);
        self.out.push(Op::Offset(product, Address(A, 1)));
        self.write_scalar(result, product);
    }

    /// Both sides are divided as they are, doubled, which gives the quotient and twice the remainder.
    fn divide(&mut self, part: Part, result: u32, left: u32, right: u32) {
        let known = self.state.constant_in(right).and_then(|word| u32::try_from(word >> 1).ok());
        if let Some(divisor) = known.filter(|&divisor| divisor > 2 && !divisor.is_power_of_two()) {
            return self.divide_by(part, result, left, divisor);
        }
        let (exit, rounded, value) = (self.exit(), self.out.label(), self.place(result, A));
        self.copy_to(A, left);
        self.copy_to(B, right);
        self.out.compute(Operator::Subtract, A, 1);
        self.out.compute(Operator::Subtract, B, 1);
        self.out.jump_if(Equal, exit);
        self.out.push(Op::Divide);
        // The processor rounds to zero, which is down unless there is a remainder whose sign is not the divisor's.
        let round_down = self.cold(|this| {
            this.out.branch(C, Equal, 0, rounded);
            match part {
                Part::Quotient => this.out.compute(Operator::Subtract, A, 1),
                Part::Remainder => {
                    this.out.compute(Operator::Xor, B, C);
                    this.out.compute(Operator::Add, C, B);
                }
            }
            this.out.jump(rounded);
        });
        self.out.compute(Operator::Xor, B, C);
        self.out.jump_if(Negative, round_down);
        self.out.bind(rounded);
        if part == Part::Quotient {
            self.out.compute(Operator::Add, A, A);
            self.out.jump_if(Overflow, exit);
        }
        self.out.push(Op::Offset(value, Address(if part == Part::Quotient { A } else { C }, 1)));
        self.write_scalar(result, value);
    }

    /// Multiplies by the divisor's inverse. The quotient of a negative number is the complement of its complement's.
    fn divide_by(&mut self, part: Part, result: u32, left: u32, divisor: u32) {
        let (source, value, done) = (self.read(left, B), self.place(result, A), self.out.label());
        let quotient = |this: &mut Self, is_negative: bool| {
            this.out.push(Op::Constant(C, inverse(divisor).0));
            if is_negative {
                this.out.compute(Operator::Xor, A, -1);
            }
            this.out.push(Op::MultiplyHigh);
            this.out.shift(Shift::Right, C, divisor.ilog2() as u8);
            if is_negative {
                this.out.compute(Operator::Xor, C, -1);
                this.out.jump(done);
            }
        };
        self.out.copy(A, source);
        self.out.shift(Shift::RightSigned, A, 1);
        let negative = self.cold(|this| quotient(this, true));
        self.out.jump_if(Negative, negative);
        quotient(self, false);
        self.out.bind(done);
        if part == Part::Quotient {
            self.out.push(Op::OffsetIndexed(value, Indexed(Address(C, 1), C, 1)));
        } else {
            match i32::try_from(2 * i64::from(divisor)) {
                Ok(doubled) => self.out.compute(Operator::Multiply, C, doubled),
                Err(_) => {
                    self.out.push(Op::Constant(A, 2 * i64::from(divisor)));
                    self.out.compute(Operator::Multiply, C, A);
                }
            }
            self.out.copy(value, source);
            self.out.compute(Operator::Subtract, value, C);
        }
        self.write_scalar(result, value);
    }
}
