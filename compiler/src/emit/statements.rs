//! Chooses the instructions for statements.

use super::writer::Writer;
use crate::core::{Arithmetic, Atom, Computation, Ownership, Statement};
use crate::registers::{Point, small_operand};
use segue_vm::bytecode::Instruction::{self, *};
use segue_vm::bytecode::float;
use segue_vm::bytecode::operand::{
    Bits, Layout, Native, Number, Operation, Shape, Slot, Small, Word, inverse,
};

impl Writer<'_> {
    pub fn statement(&mut self, statement: &Statement, point: Point) {
        let (arguments, register) = (&statement.arguments[..], self.allocation.registers[statement.result]);
        let is_owned = self.function.ownership(statement.result) == Ownership::Owned;
        let instruction = match statement.computation {
            Computation::Alias | Computation::Share => match arguments[0] {
                Atom::Immediate(immediate) => return self.load(register, immediate),
                constant if let Some(word) = self.program.float(constant).and_then(float::tagged) => {
                    return self.load_word(register, word);
                }
                Atom::Constant(constant) => {
                    self.load_static(register, self.numbers.constants[constant], is_owned)
                }
                source if statement.computation == Computation::Alias => {
                    return self.copy(register, self.register(source), self.function.is_raw(source));
                }
                source => Share { source: self.input(source), result: self.output(register) },
            },
            Computation::Release => Release { value: self.input(arguments[0]) },
            Computation::Int(operation) => self.int(operation, arguments, register),
            Computation::StartChain(index) => StartChain {
                cell: self.input(arguments[0]),
                result: self.output(register),
                index: Number(index),
            },
            Computation::Link { field, is_call } => {
                let [chain, cell] = self.inputs(arguments);
                Link {
                    result: self.output(register),
                    chain,
                    cell,
                    index: Number(field),
                    calls: Small(is_call.into()),
                }
            }
            Computation::FinishChain(index) => {
                let [chain, value] = self.inputs(arguments);
                FinishChain { result: self.output(register), chain, value, index: Number(index) }
            }
            Computation::SetField(index) => {
                let [object, value] = self.inputs(arguments);
                SetField { result: self.output(register), object, index: Number(index), value }
            }
            // `scopes` and `unboxing` have replaced these.
            Computation::Mutable(..) | Computation::Rename { .. } => Unreachable {},
            Computation::Retain => Retain { value: self.input(arguments[0]) },
            Computation::Dispose { shape, size, kept, recycles } => {
                let (object, layout) =
                    (self.input(arguments[0]), Layout(self.program.layout(shape, size as usize)));
                let kept = Number(kept | self.immediate_fields(layout));
                if recycles {
                    Salvage { cell: self.output(register), object, layout, kept }
                } else {
                    Dispose { object, layout, kept }
                }
            }
            Computation::Float(operation) => self.float(operation, arguments, register),
            Computation::Primitive(primitive) => self.primitive(primitive, arguments, register),
            Computation::LoadFloat(bits) => {
                FloatLoad { result: self.float_output(register), number: Bits(bits) }
            }
            Computation::Box => {
                BoxFloat { value: self.float_input(arguments[0]), result: self.output(register) }
            }
            Computation::Unbox => {
                UnboxFloat { value: self.input(arguments[0]), result: self.float_output(register) }
            }
            Computation::Bundle(_) => return self.last_statement(statement, point, None),
            Computation::Construct(_)
            | Computation::Cell(_)
            | Computation::Remake(_)
            | Computation::Close(_) => {
                return self.construct(statement, register, point);
            }
            Computation::Call(_)
            | Computation::Apply { .. }
            | Computation::Enter(..)
            | Computation::Perform(_)
            | Computation::Force(_) => self.call(statement, point, register),
            Computation::NewVariable(domain) => {
                NewVariable { result: self.output(register), domain: Number(domain) }
            }
            Computation::Unify => Unify { sides: self.inputs(arguments), result: self.output(register) },
            Computation::CannotUnify => {
                CannotUnify { sides: self.inputs(arguments), result: self.output(register) }
            }
            Computation::LeavesSearch { is_exception, number } => LeavesSearch {
                result: self.output(register),
                is_exception: Small(is_exception.into()),
                number: Number(number),
            },
            Computation::Try(_, catches) => {
                let call = self.call(statement, point, register);
                let catches = self.program.catches[catches]
                    .iter()
                    .map(|&exception| Catch { exception: Shape(exception) });
                return self.push_all([call].into_iter().chain(catches));
            }
            Computation::Native(native) => {
                let first = self.input(arguments[0]);
                let arguments = std::array::from_fn(|index| {
                    arguments.get(index).filter(|_| index > 0).map_or(first, |&atom| self.input(atom))
                });
                CallNative { result: self.output(register), function: Native(native), arguments }
            }
            Computation::GetState(operation) => {
                GetState { result: self.output(register), operation: Operation(operation) }
            }
            Computation::SetState(operation) => {
                SetState { operation: Operation(operation), value: self.input(arguments[0]) }
            }
            Computation::TakeState(operation) => {
                TakeState { result: self.output(register), operation: Operation(operation) }
            }
            Computation::GetCaptured(operation, index) => GetCaptured {
                result: self.output(register),
                operation: Operation(operation),
                index: Number(index),
            },
            Computation::LoadGlobal(global) => {
                self.load_static(register, self.numbers.globals[&global], is_owned)
            }
            Computation::StoreGlobal(global) => {
                StoreStatic { slot: Slot(self.numbers.globals[&global]), value: self.input(arguments[0]) }
            }
            Computation::ArrayLength => {
                ArrayLength { array: self.input(arguments[0]), result: self.output(register) }
            }
            Computation::ArrayGet => self.array_get(statement, register),
            Computation::ArraySet => self.array_set(arguments, register),
            Computation::Field(index) if self.function.is_raw(Atom::Variable(statement.result)) => {
                PeekFloat {
                    object: self.input(arguments[0]),
                    result: self.float_output(register),
                    index: Number(index),
                }
            }
            Computation::Field(index) => {
                let (object, result, index) =
                    (self.input(arguments[0]), self.output(register), Number(index));
                if is_owned {
                    LoadField { result, object, index }
                } else {
                    PeekField { result, object, index }
                }
            }
        };
        self.push(instruction);
    }

    fn load_static(&mut self, register: u32, slot: u32, is_owned: bool) -> Instruction {
        let (result, slot) = (self.output(register), Slot(slot));
        if is_owned { LoadStatic { result, slot } } else { PeekStatic { result, slot } }
    }

    fn int(&mut self, operation: Arithmetic, arguments: &[Atom], register: u32) -> Instruction {
        let (left, result) = (self.input(arguments[0]), self.output(register));
        let Some(&right) = arguments.get(1) else { return Absolute { result, value: left } };
        if let Some(constant) = small_operand(operation, right) {
            let (number, is_power) = (Number(constant as u32), (constant as u32).is_power_of_two());
            return match operation {
                Arithmetic::Add => AddSmall { result, left, twice: Word(2 * constant) },
                Arithmetic::Subtract => AddSmall { result, left, twice: Word(-2 * constant) },
                Arithmetic::Multiply => MultiplySmall { result, left, factor: number },
                Arithmetic::Divide if is_power => {
                    ShiftRightSmall { result, left, places: Small(constant.trailing_zeros() as u16) }
                }
                Arithmetic::Divide => {
                    DivideSmall { result, left, divisor: number, inverse: inverse(number.0) }
                }
                Arithmetic::Remainder if is_power => {
                    AndSmall { result, left, word: Word((constant - 1) * 2 + 1) }
                }
                Arithmetic::Remainder => {
                    RemainderSmall { result, left, divisor: number, inverse: inverse(number.0) }
                }
                _ => AndSmall { result, left, word: Word(2 * constant + 1) },
            };
        }
        let right = self.input(right);
        match operation {
            Arithmetic::Add => Add { result, left, right },
            Arithmetic::Subtract => Subtract { result, left, right },
            Arithmetic::Multiply => Multiply { result, left, right },
            Arithmetic::Divide => Divide { result, left, right },
            Arithmetic::Remainder => Remainder { result, left, right },
            Arithmetic::And => And { result, left, right },
            Arithmetic::Or => Or { result, left, right },
            Arithmetic::Xor | Arithmetic::Absolute => Xor { result, left, right },
        }
    }
}
