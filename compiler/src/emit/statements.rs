//! Chooses the instructions for statements.

use super::writer::Writer;
use crate::core::{Arithmetic, Atom, Computation, Ownership, Statement};
use crate::registers::{Point, small_operand};
use segue_vm::bytecode::Instruction::{self, *};
use segue_vm::bytecode::operand::{
    Layout, Native, Number, Operation, ReturnPoint, Shape, Slot, Small, Word, inverse,
};
use segue_vm::bytecode::shape;

impl Writer<'_> {
    pub fn statement(&mut self, statement: &Statement, point: Point, is_tail_call: bool) {
        let (arguments, register) = (&statement.arguments[..], self.allocation.registers[statement.result]);
        let is_owned = self.function.ownership(statement.result) == Ownership::Owned;
        let instruction = match statement.computation {
            Computation::Alias | Computation::Share => match arguments[0] {
                Atom::Immediate(immediate) => return self.load(register, immediate),
                Atom::Constant(constant) => {
                    self.load_static(register, self.numbers.constants[constant], is_owned)
                }
                source if statement.computation == Computation::Alias => {
                    return self.copy(register, self.register(source));
                }
                source => Share { source: self.input(source), result: self.output(register) },
            },
            Computation::Release => Release { value: self.input(arguments[0]) },
            Computation::Int(operation) => self.int(operation, arguments, register),
            Computation::Float(operation) => {
                let ([left, right], result, releases) =
                    (self.inputs(arguments), self.output(register), Small(0));
                match operation {
                    Arithmetic::Add => FloatAdd { result, left, right, releases },
                    Arithmetic::Subtract => FloatSubtract { result, left, right, releases },
                    Arithmetic::Multiply => FloatMultiply { result, left, right, releases },
                    _ => FloatDivide { result, left, right, releases },
                }
            }
            Computation::Construct(_) | Computation::Close(_) => {
                return self.construct(statement, register, point);
            }
            Computation::Call(_) | Computation::Apply { .. } | Computation::Enter(..) if is_tail_call => {
                self.tail_call(statement, point)
            }
            Computation::Call(_)
            | Computation::Apply { .. }
            | Computation::Enter(..)
            | Computation::Perform(_) => self.call(statement, point),
            Computation::Force(_) => self.call(statement, point),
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
                let call = self.call(statement, point);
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
            Computation::ArrayGet => ArrayGet {
                array: self.input(arguments[0]),
                index: self.input(arguments[1]),
                result: self.output(register),
            },
            Computation::ArraySet => {
                let [array, index, value] = self.inputs(arguments);
                ArraySet { result: self.output(register), array, index, value }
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
                Arithmetic::Remainder if is_power => AndSmall { result, left, word: Word(2 * constant - 1) },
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

    fn construct(&mut self, statement: &Statement, register: u32, point: Point) {
        let fields = &statement.arguments[..];
        let entry = statement.computation.function().map(|function| self.entry(function));
        let shape =
            if let Computation::Construct(shape) = statement.computation { shape } else { shape::CLOSURE };
        let layout = Layout(shape::layout(shape, fields.len()));
        let instruction = match (entry, fields.len()) {
            (None, 1) => Make1 { fields: self.inputs(fields), layout, result: self.output(register) },
            (None, 2) => Make2 { fields: self.inputs(fields), layout, result: self.output(register) },
            (None, 3) => Make3 { fields: self.inputs(fields), layout, result: self.output(register) },
            (None, 4) => Make4 { fields: self.inputs(fields), layout, result: self.output(register) },
            (None, 5) => Make5 { fields: self.inputs(fields), layout, result: self.output(register) },
            (None, 6) => Make6 { fields: self.inputs(fields), layout, result: self.output(register) },
            (Some(entry), 1) => {
                Close1 { captures: self.inputs(fields), entry, result: self.output(register) }
            }
            (Some(entry), 2) => {
                Close2 { captures: self.inputs(fields), entry, result: self.output(register) }
            }
            (Some(entry), 3) => {
                Close3 { captures: self.inputs(fields), entry, result: self.output(register) }
            }
            (Some(entry), 4) => {
                Close4 { captures: self.inputs(fields), entry, result: self.output(register) }
            }
            _ => {
                // The result's register may be a field's, so the object is built above them all.
                let (spare, first) = (self.spare(point.end_before, 1), u32::from(entry.is_some()));
                let result = self.output(spare);
                self.push(Allocate {
                    result,
                    shape: Shape(shape),
                    count: Number(first + fields.len() as u32),
                });
                if let Some(entry) = entry {
                    let object = self.input_register(spare);
                    self.push(InitialiseEntry { object, entry });
                }
                for (index, &field) in (first..).zip(fields) {
                    let (object, value) = (self.input_register(spare), self.input(field));
                    self.push(Initialise { object, index: Number(index), value });
                }
                return self.copy(register, spare);
            }
        };
        self.push(instruction);
    }

    /// Moves all of a call's operands to the registers from `window` on, and gives the last as a register.
    fn fill_window(&mut self, window: u32, operands: &[Atom], point: Point) -> u32 {
        self.reach(window + operands.len() as u32);
        self.move_all((window..).zip(operands.iter().copied()), point.end_before);
        window + operands.len().saturating_sub(1) as u32
    }

    fn call(&mut self, statement: &Statement, point: Point) -> Instruction {
        let (operands, computation) = (&statement.arguments[..], statement.computation);
        let (flags, below) = match computation {
            Computation::Perform(_) => (ReturnPoint::PERFORMS, 2),
            Computation::Try(..) => (ReturnPoint::CATCHES, 1),
            _ => (0, 1),
        };
        let window = self.spare(point.end_during, below + operands.len() as u32) + below;
        let is_fused = operands.len() <= if let Computation::Perform(_) = computation { 2 } else { 4 }
            && !matches!(computation, Computation::Enter(..));
        let last = if is_fused {
            operands.last().map_or(0, |&atom| self.register(atom))
        } else {
            self.fill_window(window, operands, point)
        };
        let result = self.output(self.allocation.registers[statement.result]);
        let back = ReturnPoint {
            window: window * 8,
            map: flags | point.during_bits.unwrap_or(ReturnPoint::WIDE),
            result,
        };
        match computation {
            Computation::Call(function) | Computation::Try(function, _) => {
                let entry = self.entry(function);
                match operands.len() {
                    1 => Call1 { entry, arguments: self.inputs(operands), back },
                    2 => Call2 { entry, arguments: self.inputs(operands), back },
                    3 => Call3 { entry, arguments: self.inputs(operands), back },
                    4 => Call4 { entry, arguments: self.inputs(operands), back },
                    _ => Call0 { entry, arguments: [], back },
                }
            }
            Computation::Force(narrow) => {
                Force { narrow: self.entry(narrow), value: self.input(operands[0]), back }
            }
            Computation::Perform(operation) => match (Operation(operation), operands.len()) {
                (operation, 0) => Perform0 { arguments: [], operation, back },
                (operation, 1) => Perform1 { arguments: self.inputs(operands), operation, back },
                (operation, 2) => Perform2 { arguments: self.inputs(operands), operation, back },
                (operation, count) => PerformMany { count: Number(count as u32), operation, back },
            },
            Computation::Enter(delimiter, function) => {
                let count = Number((operands.len() - delimiter.operand_count()) as u32);
                Enter { delimiter: Small(delimiter as u16), entry: self.entry(function), count, back }
            }
            _ => {
                let (callee, keeps) = (
                    self.input_register(last),
                    Small(u16::from(computation == Computation::Apply { keeps: true })),
                );
                match operands.len() - 1 {
                    0 => Apply0 { callee, keeps, arguments: [], back },
                    1 => Apply1 { callee, keeps, arguments: self.inputs(operands), back },
                    2 => Apply2 { callee, keeps, arguments: self.inputs(operands), back },
                    3 => Apply3 { callee, keeps, arguments: self.inputs(operands), back },
                    count => ApplyMany { callee, keeps, count: Number(count as u32), back },
                }
            }
        }
    }

    fn tail_call(&mut self, statement: &Statement, point: Point) -> Instruction {
        let operands = &statement.arguments[..];
        self.reach(operands.len() as u32);
        let is_fused = operands.len() <= 4 && !matches!(statement.computation, Computation::Enter(..));
        let last = if is_fused {
            operands.last().map_or(0, |&atom| self.register(atom))
        } else {
            self.fill_window(0, operands, point)
        };
        match statement.computation {
            Computation::Call(function) => {
                let entry = self.entry(function);
                match operands.len() {
                    1 => TailCall1 { entry, arguments: self.inputs(operands) },
                    2 => TailCall2 { entry, arguments: self.inputs(operands) },
                    3 => TailCall3 { entry, arguments: self.inputs(operands) },
                    4 => TailCall4 { entry, arguments: self.inputs(operands) },
                    _ => TailCall0 { entry, arguments: [] },
                }
            }
            Computation::Enter(delimiter, function) => {
                let count = Number((operands.len() - delimiter.operand_count()) as u32);
                TailEnter { delimiter: Small(delimiter as u16), entry: self.entry(function), count }
            }
            _ => match (self.input_register(last), operands.len() - 1) {
                (callee, 0) => TailApply0 { callee, arguments: [] },
                (callee, 1) => TailApply1 { callee, arguments: self.inputs(operands) },
                (callee, 2) => TailApply2 { callee, arguments: self.inputs(operands) },
                (callee, 3) => TailApply3 { callee, arguments: self.inputs(operands) },
                (callee, count) => TailApplyMany { callee, count: Number(count as u32) },
            },
        }
    }
}
