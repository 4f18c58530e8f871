//! Lays functions out in a unit, and turns labels and function numbers into distances.

use super::writer::{Code, Line};
use crate::core::{Function, LocationId, Program};
use hashbrown::HashMap;
use segue_vm::bytecode::operand::{Field, Number, Operand};
use segue_vm::bytecode::{self, Instruction, Safepoint, Unit};

#[derive(Default)]
pub struct Assembler {
    locations: HashMap<LocationId, u32>,
    /// The instructions that name a function, each with its index. They are written again once all are placed.
    unlinked: Vec<(usize, Instruction)>,
}

impl Assembler {
    pub fn add(&mut self, unit: &mut Unit, program: &Program, function: &Function, code: Code) {
        Number(code.register_count * 8).encode(&mut unit.code);
        let (entry, mut end, mut labels) = (unit.code.len(), unit.code.len(), vec![0; code.label_count]);
        for line in &code.lines {
            match line {
                Line::Label(label) => labels[label.0 as usize] = end,
                Line::Instruction(instruction) => end += instruction.opcode().size(),
                Line::Safepoint { .. } => {}
            }
        }
        let (mut safepoint, mut previous) = (None, None);
        for line in code.lines {
            let index = unit.code.len();
            match line {
                // A safepoint describes one way to get somewhere, which need not be the way of a jump to a later label.
                Line::Label(_) => safepoint = None,
                Line::Safepoint { before, during, location } => safepoint = Some((before, during, location)),
                Line::Instruction(mut instruction) => {
                    if let Some((before, during, location)) = safepoint.take() {
                        let location = self.location(unit, program, location);
                        unit.safepoints.push(Safepoint { index: index as u32, before, during, location });
                    }
                    let mut names_function = false;
                    instruction.relocate(&mut |operand| match operand {
                        Operand::Jump(label) => labels[label as usize] as i32 - index as i32,
                        Operand::Entry(function) => {
                            names_function = true;
                            function
                        }
                        _ => 0,
                    });
                    self.unlinked.extend(names_function.then_some((index, instruction)));
                    instruction.encode(&mut unit.code);
                    if let Some((start, first)) = previous.replace((index, instruction.opcode())) {
                        unit.code[start] = bytecode::superinstructions::number(first, instruction.opcode());
                    }
                }
            }
        }
        // The machine wants at least two units after each entry.
        unit.code.resize(end.max(entry + 2), 0);
        unit.functions.push(bytecode::Function {
            name: function.name.clone(),
            entry: entry as u32,
            end: end as u32,
            parameter_count: function.parameters().len() as u32,
            register_count: code.register_count,
        });
    }

    fn location(&mut self, unit: &mut Unit, program: &Program, id: LocationId) -> u32 {
        if let Some(&known) = self.locations.get(&id) {
            return known;
        }
        // The optimiser keeps chains of callers short.
        let location = &program.locations[id];
        let caller = location.caller.map(|caller| self.location(unit, program, caller));
        unit.locations.push(bytecode::Location {
            start: location.span.start,
            end: location.span.end,
            function: location.function.clone(),
            caller,
        });
        self.locations.insert(id, unit.locations.len() as u32 - 1);
        unit.locations.len() as u32 - 1
    }

    pub fn link(self, unit: &mut Unit) {
        let mut encoded = Vec::new();
        for (index, mut instruction) in self.unlinked {
            instruction.relocate(&mut |operand| match operand {
                Operand::Entry(function) => unit.functions[function as usize].entry as i32 - index as i32,
                Operand::Jump(distance) => distance,
                _ => 0,
            });
            encoded.clear();
            instruction.encode(&mut encoded);
            unit.code[index + 1..][..encoded.len() - 1].copy_from_slice(&encoded[1..]);
        }
    }
}
