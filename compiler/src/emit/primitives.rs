//! Chooses the instructions for Floats, for arrays, and for the library functions that are instructions.

use super::writer::Writer;
use crate::core::{Arithmetic, Atom, Ownership, Primitive, Statement};
use segue_vm::bytecode::Instruction::{self, *};
use segue_vm::bytecode::operand::{Function, Jump, outcome};

impl Writer<'_> {
    pub fn float(&mut self, operation: Arithmetic, arguments: &[Atom], register: u32) -> Instruction {
        let (left, right) = (self.float_input(arguments[0]), self.float_input(arguments[1]));
        let result = self.float_output(register);
        match operation {
            Arithmetic::Add => FloatAdd { result, left, right },
            Arithmetic::Subtract => FloatSubtract { result, left, right },
            Arithmetic::Multiply => FloatMultiply { result, left, right },
            _ => FloatDivide { result, left, right },
        }
    }

    /// The jump for a set of outcomes: those of `==`, `<`, `<=`, `>` or `>=`, or all the others.
    pub fn compare_floats(&mut self, outcomes: u16, operands: [Atom; 2], target: Jump) -> Instruction {
        let is_negated = outcomes & outcome::UNORDERED != 0;
        let ordered = if is_negated { outcome::ALL - outcomes } else { outcomes };
        let [first, second] = operands.map(|operand| self.float_input(operand));
        let (left, right) = if ordered & outcome::GREATER == 0 { (first, second) } else { (second, first) };
        match (ordered, is_negated) {
            (outcome::EQUAL, false) => IfFloatEqual { left, right, target },
            (outcome::EQUAL, true) => IfFloatNotEqual { left, right, target },
            (outcome::LESS | outcome::GREATER, false) => IfFloatLess { left, right, target },
            (outcome::LESS | outcome::GREATER, true) => IfFloatNotLess { left, right, target },
            (_, false) => IfFloatAtMost { left, right, target },
            (_, true) => IfFloatNotAtMost { left, right, target },
        }
    }

    pub fn array_get(&mut self, statement: &Statement, register: u32) -> Instruction {
        let [array, index] = self.inputs(&statement.arguments);
        if self.function.is_raw(Atom::Variable(statement.result)) {
            ArrayGetFloat { result: self.float_output(register), array, index }
        } else if self.function.ownership(statement.result) == Ownership::Owned {
            ArrayGet { result: self.output(register), array, index }
        } else {
            ArrayPeek { result: self.output(register), array, index }
        }
    }

    pub fn array_set(&mut self, arguments: &[Atom], register: u32) -> Instruction {
        let ([array, index], result) = (self.inputs(arguments), self.output(register));
        match arguments[2] {
            item if self.function.is_raw(item) => {
                ArraySetFloat { result, array, index, value: self.float_input(item) }
            }
            item => ArraySet { result, array, index, value: self.input(item) },
        }
    }

    pub fn primitive(&mut self, primitive: Primitive, arguments: &[Atom], register: u32) -> Instruction {
        macro_rules! float {
            ($name:ident) => {
                $name { value: self.float_input(arguments[0]), result: self.float_output(register) }
            };
        }
        macro_rules! int {
            ($name:ident) => {
                $name {
                    left: self.input(arguments[0]),
                    right: self.input(arguments[1]),
                    result: self.output(register),
                }
            };
        }
        match primitive {
            Primitive::CellGet => {
                let [cells, key] = self.inputs(arguments);
                CellGet { result: self.output(register), cells, key }
            }
            Primitive::CellSet => {
                let [cells, key, value] = self.inputs(arguments);
                CellSet { result: self.output(register), cells, key, value }
            }
            Primitive::MutableGet => {
                MutableGet { mutable: self.input(arguments[0]), result: self.output(register) }
            }
            Primitive::MutableTake => {
                MutableTake { mutable: self.input(arguments[0]), result: self.output(register) }
            }
            Primitive::MutableSet => {
                let [mutable, value] = self.inputs(arguments);
                MutableSet { mutable, value }
            }
            Primitive::FloatNegate => float!(FloatNegate),
            Primitive::FloatAbsolute => float!(FloatAbsolute),
            Primitive::FloatSqrt => float!(FloatSqrt),
            Primitive::FloatCall(function) => FloatCall {
                function: Function(function as u16),
                left: self.float_input(arguments[0]),
                right: self.float_input(arguments[arguments.len() - 1]),
                result: self.float_output(register),
            },
            Primitive::IntToFloat => {
                IntToFloat { value: self.input(arguments[0]), result: self.float_output(register) }
            }
            Primitive::FloatToInt => {
                FloatToInt { value: self.float_input(arguments[0]), result: self.output(register) }
            }
            Primitive::ShiftLeft => int!(ShiftLeft),
            Primitive::ShiftRight => int!(ShiftRight),
            Primitive::WrappingAdd => int!(WrappingAdd),
            Primitive::WrappingSubtract => int!(WrappingSubtract),
            Primitive::WrappingMultiply => int!(WrappingMultiply),
            Primitive::ArrayVacate => self.array_set(arguments, register),
            Primitive::TextLength => {
                TextLength { text: self.input(arguments[0]), result: self.output(register) }
            }
            Primitive::TextAt => {
                let [text, index] = self.inputs(arguments);
                TextAt { result: self.output(register), text, index }
            }
            Primitive::TextCode => {
                let [text, index] = self.inputs(arguments);
                TextCode { result: self.output(register), text, index }
            }
            Primitive::ArraySetWord => {
                let [array, index, value] = self.inputs(arguments);
                ArraySetWord { result: self.output(register), array, index, value }
            }
            Primitive::ArraySwap => {
                let [array, first, second] = self.inputs(arguments);
                ArraySwap { result: self.output(register), array, indices: [first, second] }
            }
            Primitive::ArrayPush => match (self.input(arguments[0]), self.output(register), arguments[1]) {
                (array, result, item) if self.function.is_raw(item) => {
                    ArrayPushFloat { result, array, value: self.float_input(item) }
                }
                (array, result, item) => ArrayPush { result, array, value: self.input(item) },
            },
        }
    }
}
