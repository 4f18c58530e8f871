//! Chooses the instructions for calls, and for returns of several values.

use super::writer::{Writer, label};
use crate::core::{Atom, BlockId, Computation, Statement};
use crate::registers::Point;
use segue_vm::bytecode::Instruction::{self, *};
use segue_vm::bytecode::operand::{Number, Operation, ReturnPoint, Small};

impl Writer<'_> {
    /// Writes a statement together with its block's exit: a tail call, the return of a bundle, or a call whose
    /// results go to a `receiver`.
    pub fn last_statement(&mut self, statement: &Statement, point: Point, receiver: Option<BlockId>) {
        let instruction = match (statement.computation, receiver) {
            (Computation::Bundle(_), _) => {
                let (value, others) = (self.input(statement.arguments[0]), &statement.arguments[1..]);
                self.reach(others.len() as u32);
                match others.len() {
                    1 => Return2 { value, others: self.inputs(others) },
                    2 => Return3 { value, others: self.inputs(others) },
                    _ => Return4 { value, others: self.inputs(others) },
                }
            }
            (_, Some(receiver)) => {
                self.receive(statement, point, receiver);
                Goto { target: label(receiver) }
            }
            (_, None) => self.tail_call(statement, point),
        };
        self.push(instruction);
    }

    fn receive(&mut self, statement: &Statement, point: Point, receiver: BlockId) {
        let parameters = self.function.blocks[receiver].parameters.iter();
        let registers: Vec<_> = parameters.map(|&parameter| self.allocation.registers[parameter]).collect();
        // The first result arrives while the others are still in the window, so the window lies above it.
        let end_during = point.end_during.max(registers[0] + 1);
        let count = statement.arguments.len().max(registers.len()) as u32;
        let end_during = self.spare(end_during, 1 + count);
        let call = self.call(statement, Point { end_during, ..point }, registers[0]);
        let window = Number(end_during + 1);
        let results = match registers[1..] {
            [second] => Results2 { window, others: [self.output(second)] },
            [second, third] => Results3 { window, others: [second, third].map(|own| self.output(own)) },
            _ => Results4 { window, others: std::array::from_fn(|index| self.output(registers[1 + index])) },
        };
        self.push_all([call, results]);
    }

    /// Moves all of a call's operands to the registers from `window` on, and gives the last as a register.
    fn fill_window(&mut self, window: u32, operands: &[Atom], point: Point) -> u32 {
        self.reach(window + operands.len() as u32);
        self.move_all((window..).zip(operands.iter().copied()), point.end_before);
        window + operands.len().saturating_sub(1) as u32
    }

    pub fn call(&mut self, statement: &Statement, point: Point, result: u32) -> Instruction {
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
        let result = self.output(result);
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
