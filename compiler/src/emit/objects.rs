//! Chooses the instructions that make objects and take them apart.

use super::writer::Writer;
use crate::core::{Arm, Atom, Computation, Ownership, ShapeId, Statement};
use crate::registers::Point;
use segue_vm::bytecode::Instruction::*;
use segue_vm::bytecode::operand::{In, Jump, Layout, Number, Out, Shape, Small};
use segue_vm::bytecode::shape::{self, MAX_SMALL_FIELDS};

impl Writer<'_> {
    /// Writes a `Construct`, a `Remake` or a `Close`.
    pub fn construct(&mut self, statement: &Statement, register: u32, point: Point) {
        let (shape, cell, fields) = match (statement.computation, &statement.arguments[..]) {
            (Computation::Remake(shape), [cell, fields @ ..]) => (shape, Some(*cell), fields),
            (Computation::Construct(shape) | Computation::Cell(shape), fields) => (shape, None, fields),
            (_, captures) => (shape::CLOSURE, None, captures),
        };
        let entry = statement.computation.function().map(|function| self.entry(function));
        let layout = Layout(self.program.layout(shape, fields.len()));
        macro_rules! choose {
            ($($count:literal: $make:ident $remake:ident $($close:ident)?),*) => {
                match (entry, cell, fields.len()) {
                    $(
                        (None, None, $count) => {
                            $make { fields: self.inputs(fields), layout, result: self.output(register) }
                        }
                        (None, Some(cell), $count) => $remake {
                            cell: self.input(cell),
                            fields: self.inputs(fields),
                            layout,
                            result: self.output(register),
                        },
                        $((Some(entry), _, $count) => {
                            $close { captures: self.inputs(fields), entry, result: self.output(register) }
                        })?
                    )*
                    _ => return self.construct_in_steps(statement, shape, register, point),
                }
            };
        }
        let instruction = choose!(
            1: Make1 Remake1 Close1, 2: Make2 Remake2 Close2, 3: Make3 Remake3 Close3, 4: Make4 Remake4 Close4,
            5: Make5 Remake5, 6: Make6 Remake6, 7: Make7 Remake7, 8: Make8 Remake8
        );
        self.push(instruction);
    }

    fn construct_in_steps(&mut self, statement: &Statement, shape: ShapeId, register: u32, point: Point) {
        let entry = statement.computation.function().map(|function| self.entry(function));
        let (fields, mut index) = (&statement.arguments[..], u32::from(entry.is_some()));
        let size = index as usize + fields.len();
        // The result's register may be a field's, and then the object is built above them all.
        let is_free = fields.iter().all(|&field| self.register(field) != register);
        let spare = if is_free { register } else { self.spare(point.end_before, 1) };
        let result = self.output(spare);
        self.push(match size {
            ..=MAX_SMALL_FIELDS => Begin { result, layout: Layout(self.program.layout(shape, size)) },
            _ => Allocate { result, shape: Shape(shape), count: Number(size as u32) },
        });
        if let Some(entry) = entry {
            let object = self.input_register(spare);
            self.push(InitialiseEntry { object, entry });
        }
        let (fours, rest) = fields.as_chunks::<4>();
        for four in fours {
            let (object, values) = (self.input_register(spare), self.inputs(four));
            self.push(Initialise4 { object, index: Number(index), values });
            index += 4;
        }
        for (index, &field) in (index..).zip(rest) {
            let (object, value) = (self.input_register(spare), self.input(field));
            self.push(Initialise { object, index: Number(index), value });
        }
        self.copy(register, spare, false);
    }

    /// Writes the instruction that gives an arm's target its parameters.
    pub fn open(&mut self, subject: Atom, arm: &Arm, layout: Layout, otherwise: Jump, point: Point) {
        let parameters = &self.function.blocks[arm.target].parameters;
        // The fields that are not wanted go to a register that nothing uses.
        let end = parameters
            .iter()
            .map(|&parameter| self.allocation.registers[parameter] + 1)
            .fold(point.end_before, u32::max);
        let mut registers = vec![None; layout.0 as usize & 0xff];
        let (mut kept, mut owns_any) = (self.immediate_fields(layout), false);
        for (&field, &parameter) in arm.fields.iter().zip(parameters) {
            registers[field as usize] = Some(self.allocation.registers[parameter]);
            kept |= u32::from(self.function.ownership(parameter) != Ownership::Borrowed) << field;
            owns_any |= self.function.ownership(parameter) == Ownership::Owned;
        }
        let (object, kept): (In, _) = (self.input(subject), Small(kept as u16));
        let cell = parameters
            .last()
            .filter(|_| arm.recycles)
            .map(|&cell| self.output(self.allocation.registers[cell]));
        let mut output = |register: Option<u32>| {
            let register = register.unwrap_or_else(|| self.spare(end, 1));
            self.output(register)
        };
        let outputs: Vec<Out> = registers.into_iter().map(&mut output).collect();
        macro_rules! choose {
            ($($count:literal: $peek:ident $open:ident $take:ident $recycle:ident),*) => {
                match outputs.len() {
                    $($count => match std::array::from_fn(|index| outputs[index]) {
                        fields if let Some(cell) = cell => $recycle { object, layout, otherwise, kept, cell, fields },
                        fields if arm.takes => $take { object, layout, otherwise, kept, fields },
                        fields if owns_any => $open { object, layout, otherwise, kept, fields },
                        fields => $peek { object, layout, otherwise, fields },
                    },)*
                    _ => Unreachable {},
                }
            };
        }
        self.push(choose!(
            1: Peek1 Open1 Take1 Recycle1, 2: Peek2 Open2 Take2 Recycle2, 3: Peek3 Open3 Take3 Recycle3,
            4: Peek4 Open4 Take4 Recycle4, 5: Peek5 Open5 Take5 Recycle5, 6: Peek6 Open6 Take6 Recycle6,
            7: Peek7 Open7 Take7 Recycle7, 8: Peek8 Open8 Take8 Recycle8
        ));
    }

    /// The set of an object's fields that are never objects. Keeping those saves looking whether to release them.
    pub fn immediate_fields(&self, layout: Layout) -> u32 {
        self.numbers.shapes[shape::of_layout(layout.0) as usize].immediate_fields
    }
}
