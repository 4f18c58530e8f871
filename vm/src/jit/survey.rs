//! What the translation of one function needs to know about the rest of its unit.

use crate::bytecode::operand::Operand;
use crate::bytecode::{Delimiter, Instruction, StackMap, StackMapId, Static, Unit};

/// How many values the closures of a function capture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Captures {
    /// No closure is made of it.
    #[default]
    None,
    Always(u32),
    Varying,
}

#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub captures: Captures,
    /// Whether it is called and returns in the way that the processor predicts by its stack of return addresses.
    /// Any other function is called, and returns, by plain jumps. The choice affects only speed.
    pub uses_return_stack: bool,
    /// The functions that it names.
    pub named: Vec<usize>,
}

#[derive(Debug)]
pub struct Survey {
    /// By function.
    pub facts: Vec<Facts>,
    /// By stack map: which of the first 64 registers it has.
    maps: Vec<u64>,
}

/// The number of the function that holds an index in the code.
pub fn function_around(unit: &Unit, index: usize) -> usize {
    unit.functions.partition_point(|function| function.end as usize <= index)
}

impl Survey {
    pub fn new(unit: &Unit) -> Self {
        let mut maps = vec![0];
        for map in &unit.stack_maps {
            maps.push(match *map {
                StackMap::Word { first_register, bits } => bits.checked_shl(first_register).unwrap_or(0),
                StackMap::Both([low, high]) => maps[low as usize] | maps[high as usize],
            });
        }
        let mut survey = Self { facts: vec![Facts::default(); unit.functions.len()], maps };
        for value in &unit.statics {
            if let Static::Closure(function, captures) = value {
                survey.close(*function as usize, Captures::Always(captures.len() as u32));
            }
        }
        let cut = survey.read_code(unit);
        for (facts, is_cut) in survey.facts.iter_mut().zip(cut) {
            facts.uses_return_stack &= !is_cut;
        }
        survey
    }

    pub fn owners(&self, map: StackMapId) -> u64 {
        self.maps[map as usize]
    }

    fn close(&mut self, function: usize, captures: Captures) {
        let known = &mut self.facts[function].captures;
        *known = if *known == Captures::None || *known == captures { captures } else { Captures::Varying };
    }

    /// Notes what each function names and closes over, and whether it calls itself and always returns by itself. Only
    /// then are its returns hard to predict by their history, and paired with its calls. Gives whether the frames of
    /// each may be cut from the stack, which would break the pairs.
    fn read_code(&mut self, unit: &Unit) -> Vec<bool> {
        use Instruction::*;
        let (mut performers, mut appliers, mut has_handlers) = (Vec::new(), Vec::new(), false);
        let (mut callers, mut operands) = (vec![Vec::new(); unit.functions.len()], Vec::new());
        for (number, function) in unit.functions.iter().enumerate() {
            let (mut is_recursive, mut passes_on, mut allocated) = (false, false, None);
            for (index, instruction) in unit.instructions(function) {
                operands.clear();
                instruction.describe(&mut operands);
                let returns = matches!(operands.last(), Some(Operand::ReturnPoint(_)));
                let named = operands.iter().find_map(|operand| match *operand {
                    Operand::Entry(distance) => {
                        Some(function_around(unit, index.wrapping_add_signed(distance as isize)))
                    }
                    _ => None,
                });
                self.facts[number].named.extend(named);
                match (instruction, named) {
                    (Allocate { count, .. }, _) => allocated = Some(count.0),
                    (Begin { layout, .. }, _) => allocated = Some(layout.0 & 0xff),
                    (Close1 { .. } | Close2 { .. } | Close3 { .. } | Close4 { .. }, Some(closed)) => {
                        self.close(closed, Captures::Always(operands.len() as u32 - 2))
                    }
                    (InitialiseEntry { .. }, Some(closed)) => self.close(
                        closed,
                        allocated.map_or(Captures::Varying, |size| Captures::Always(size - 1)),
                    ),
                    (Apply0 { .. } | Apply1 { .. } | Apply2 { .. } | Apply3 { .. } | ApplyMany { .. }, _) => {
                        appliers.push(number)
                    }
                    (TailApply0 { .. } | TailApply1 { .. } | TailApply2 { .. } | TailApply3 { .. }, _)
                    | (TailApplyMany { .. } | Answer { .. }, _) => {
                        appliers.push(number);
                        passes_on = true;
                    }
                    (_, Some(callee)) if returns || instruction.opcode().is_final() => {
                        callers[callee].push(number);
                        is_recursive |= returns && callee == number;
                        passes_on |= !returns;
                    }
                    _ => {}
                }
                if let [.., Operand::Operation(operation), Operand::ReturnPoint(_)] = operands[..]
                    && !unit.operations[operation as usize].is_host
                {
                    performers.push(number);
                }
                if let Enter { delimiter, .. } | TailEnter { delimiter, .. } = instruction {
                    has_handlers |= delimiter.0 == Delimiter::Handler as u16;
                }
            }
            self.facts[number].uses_return_stack = is_recursive && !passes_on;
        }
        let mut cut = vec![false; unit.functions.len()];
        let mut pending = if has_handlers { [performers, appliers].concat() } else { Vec::new() };
        while let Some(function) = pending.pop() {
            if !std::mem::replace(&mut cut[function], true) {
                pending.append(&mut callers[function]);
            }
        }
        cut
    }
}
