//! Bytecode as text.

use super::operand::{Operand, ReturnPoint};
use super::{FloatFunction, Function, Instruction, Static, Unit, float, shape};
use std::fmt::{self, Display, Formatter};

impl Unit {
    /// A function's instructions, each with its index. They end early at bytes that are no instruction.
    pub fn instructions(&self, function: &Function) -> impl Iterator<Item = (usize, Instruction)> {
        let (mut index, end) = (function.entry as usize, function.end as usize);
        std::iter::from_fn(move || {
            let instruction = Instruction::decode(self.code.get(index..end)?)?;
            index += instruction.opcode().size();
            Some((index - instruction.opcode().size(), instruction))
        })
    }

    /// The function that starts at an index.
    pub(crate) fn function_at(&self, index: i64) -> Option<&Function> {
        let found = self.functions.binary_search_by_key(&index, |function| function.entry.into());
        Some(&self.functions[found.ok()?])
    }

    fn shape_name(&self, shape: u32) -> &str {
        self.shapes.get(shape as usize).map_or("?", |shape| &shape.name)
    }

    fn operand_text(&self, operand: Operand, function: &Function, index: usize) -> String {
        match operand {
            Operand::Register(register) => format!("r{register}"),
            Operand::Small(number) => number.to_string(),
            Operand::Number(number) => number.to_string(),
            Operand::Bits(bits) => format!("{:?}", f64::from_bits(bits)),
            Operand::Function(number) => FloatFunction::ALL
                .get(usize::from(number))
                .map_or("?".to_owned(), |function| format!("{function:?}").to_lowercase()),
            Operand::Word(word) if word & 7 == float::TAG && word != i64::from(word as i32) => {
                format!("{:?}", float::untagged(word))
            }
            Operand::Word(word) if word & 1 == 1 => format!("#{}", word >> 1),
            Operand::Word(word) if word & 0xff != 0b010 || word >> 8 <= shape::TEXT.into() => {
                format!("#{}.5", (word - 1) >> 1)
            }
            Operand::Word(word) => self.shape_name((word >> 8) as u32).to_owned(),
            Operand::Jump(distance) => {
                format!("@{}", index as i64 + i64::from(distance) - i64::from(function.entry))
            }
            Operand::Entry(distance) => self
                .function_at(index as i64 + i64::from(distance))
                .map_or("?", |callee| &callee.name)
                .to_owned(),
            Operand::Slot(slot) => match self.statics.get(slot.wrapping_sub(self.first_static) as usize) {
                Some(Static::Text(text)) => format!("{:?}", &text[..text.floor_char_boundary(40)]),
                Some(Static::Float(number)) => format!("{number:?}"),
                Some(Static::Closure(function, _)) => {
                    format!("<{}>", self.functions[*function as usize].name)
                }
                _ => format!("static{slot}"),
            },
            Operand::Shape(shape) => self.shape_name(shape).to_owned(),
            Operand::Layout(layout) => self.shape_name(shape::of_layout(layout)).to_owned(),
            Operand::Operation(operation) => {
                self.operations.get(operation as usize).map_or("?", |operation| &operation.name).to_owned()
            }
            Operand::Native(native) => {
                self.natives.get(native as usize).map_or("?", |native| native.name).to_owned()
            }
            Operand::ReturnPoint(ReturnPoint { window, result, .. }) => {
                format!("window r{} -> r{}", window / 8, { result.0 })
            }
        }
    }
}

impl Display for Unit {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        for function in &self.functions {
            let Function { name, parameter_count, register_count, .. } = function;
            writeln!(formatter, "{name} (parameters: {parameter_count}, registers: {register_count})")?;
            for (index, instruction) in self.instructions(function) {
                let mut operands = Vec::new();
                instruction.describe(&mut operands);
                if let Instruction::CallNative { function, .. } = instruction {
                    operands
                        .truncate(2 + self.natives.get(function.0 as usize).map_or(0, |native| native.arity));
                }
                match (instruction, &mut operands[..]) {
                    (Instruction::AddSmall { .. }, [.., Operand::Word(twice)]) => *twice += 1,
                    (Instruction::DivideSmall { .. } | Instruction::RemainderSmall { .. }, _) => {
                        operands.truncate(3)
                    }
                    _ => {}
                }
                let operands: Vec<_> =
                    operands.into_iter().map(|operand| self.operand_text(operand, function, index)).collect();
                let (offset, name) =
                    (index - function.entry as usize, instruction.opcode().description().name);
                writeln!(
                    formatter,
                    "{}",
                    format!("{offset:>6}  {name:<16} {}", operands.join(", ")).trim_end()
                )?;
            }
            writeln!(formatter)?;
        }
        Ok(())
    }
}
