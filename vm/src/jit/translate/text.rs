//! Instructions that look into Strings. Only ASCII is dealt with here.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::{ShortText, shape};
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, Indexed, Label, Op, Operator, Part, Register, Shift};
use crate::jit::layout::{field, layout};
use crate::raw::text::LongText;

const LONG: i32 = shape::layout(shape::LONG_TEXT, LongText::SIZE) as i32;

impl Translator<'_> {
    pub(super) fn text(&mut self, instruction: Instruction) -> bool {
        match instruction {
            TextLength { result, text } => {
                let (text, done) = (self.read(text.0.into(), A), self.out.label());
                let other = self.slow_path();
                let short = self.cold(|this| {
                    this.doubled_short_length(text, other);
                    this.out.compute(Operator::Or, C, 1);
                    this.out.jump(done);
                });
                let flat = self.cold(|this| {
                    // The number of characters is the high half of the first field.
                    this.out.push(Op::LoadPart(Part::Half, C, Address(text, field(text, 0).1 + 4)));
                    this.out.push(Op::OffsetIndexed(C, Indexed(Address(C, 1), C, 1)));
                    this.out.jump(done);
                });
                self.out.jump_unless_object(text, short);
                self.out.branch_on_part(layout(text), NotEqual, LONG, flat);
                self.out.copy(C, field(text, LongText::CHARACTERS));
                self.out.bind(done);
                self.write_scalar(result.0.into(), C);
            }
            TextAt { result, text, index } => {
                let (text, index, done) =
                    (self.read(text.0.into(), A), self.read(index.0.into(), B), self.out.label());
                let outside = self.cold(|this| {
                    this.out.push(Op::Constant(C, ShortText::EMPTY.word()));
                    this.out.jump(done);
                });
                self.byte_at(text, index, outside);
                self.out.shift(Shift::Left, C, ShortText::FIRST_BYTE_SHIFT as u8);
                self.out.compute(Operator::Or, C, ShortText::ascii(0).word() as i32);
                self.out.bind(done);
                self.write_scalar(result.0.into(), C);
            }
            TextCode { result, text, index } => {
                let (text, index) = (self.read(text.0.into(), A), self.read(index.0.into(), B));
                let (outside, code) = (self.exit(), self.place(result.0.into(), C));
                self.byte_at(text, index, outside);
                self.out.push(Op::OffsetIndexed(code, Indexed(Address(C, 1), C, 1)));
                self.write_scalar(result.0.into(), code);
            }
            _ => return false,
        }
        true
    }

    /// Loads [`C`] with twice the length of a short text, or jumps if that is not ASCII.
    fn doubled_short_length(&mut self, text: Register, other: Label) {
        self.out.push(Op::Constant(C, ShortText::NOT_ASCII));
        self.out.compute(Operator::And, C, text);
        self.out.jump_if(NotEqual, other);
        self.out.copy(C, text);
        self.out.shift(Shift::Right, C, ShortText::LENGTH_SHIFT as u8 - 1);
        self.out.compute(Operator::And, C, 2 * ShortText::MAX_BYTES as i32);
    }

    /// Loads [`C`] with the byte of a text at an index, which is still an Int.
    fn byte_at(&mut self, text: Register, index: Register, outside: Label) {
        let (other, done) = (self.slow_path(), self.out.label());
        let short = self.cold(|this| {
            this.doubled_short_length(text, other);
            this.out.branch(index, NotBelow, C, outside);
            // The byte is 8 times the index and one more places from the top.
            this.out.copy(C, text);
            this.out.copy(B, index);
            this.out.shift(Shift::Left, B, 2);
            this.out.compute(Operator::Subtract, B, 3);
            this.out.push(Op::ShiftBy(Shift::Left, C));
            this.out.shift(Shift::Right, C, 56);
            this.out.jump(done);
        });
        let flat = self.cold(|this| {
            // The halves of the first field are the numbers of bytes and of characters.
            this.out.copy(C, field(text, 0));
            this.out.shift(Shift::RotateLeft, C, 32);
            this.out.branch(C, NotEqual, field(text, 0), other);
            this.out.shift(Shift::Right, C, 31);
            this.out.branch(index, NotBelow, C, outside);
            this.out.copy(C, index);
            this.out.shift(Shift::Right, C, 1);
            this.out.compute(Operator::Add, C, text);
            this.out.push(Op::LoadPart(Part::Byte, C, field(C, 1)));
            this.out.jump(done);
        });
        self.out.jump_unless_object(text, short);
        self.out.branch_on_part(layout(text), NotEqual, LONG, flat);
        self.out.copy(C, field(text, LongText::CHARACTERS));
        self.out.branch(C, NotEqual, field(text, LongText::BYTES), other);
        self.out.branch(index, NotBelow, C, outside);
        // The address is an Int too, so half of the sum is one past the byte.
        self.out.copy(C, field(text, LongText::ADDRESS));
        self.out.compute(Operator::Add, C, index);
        self.out.shift(Shift::Right, C, 1);
        self.out.push(Op::LoadPart(Part::Byte, C, Address(C, -1)));
        self.out.bind(done);
    }
}
