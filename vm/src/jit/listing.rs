//! Native code as text, for `segue dump native`, and the names of its parts, for Linux's `perf`.

use super::ir::{Address, FloatOperand, Indexed, Op, Operand, Target};
use super::x64::{Encoder, name};
use crate::bytecode::Unit;
use std::fmt::Write as _;
use std::io::Write as _;
use std::sync::Arc;

#[derive(Default)]
pub struct Listing {
    /// The name of each function and routine, and its address.
    parts: Vec<(Arc<str>, usize)>,
    /// If they are wanted: each operation, its address, and the number of its part.
    operations: Option<Vec<(Op, usize, usize)>>,
}

impl Listing {
    pub fn with_operations() -> Self {
        Self { parts: Vec::new(), operations: Some(Vec::new()) }
    }

    pub fn has_operations(&self) -> bool {
        self.operations.is_some()
    }

    pub fn begin(&mut self, name: Arc<str>, address: usize) {
        self.parts.push((name, address));
    }

    #[inline]
    pub fn add(&mut self, op: &Op, address: usize) {
        if let Some(operations) = &mut self.operations {
            operations.push((op.clone(), address, self.parts.len() - 1));
        }
    }

    /// Adds the parts, of which the last ends at `end`, to the file where `perf` looks for this process's names.
    pub fn tell_perf(&self, end: usize) {
        let ends = self.parts.iter().skip(1).map(|part| part.1).chain([end]);
        let lines: String = self
            .parts
            .iter()
            .zip(ends)
            .map(|((name, start), end)| format!("{start:x} {:x} {name}\n", end - start))
            .collect();
        let mut options = std::fs::File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NOFOLLOW);
        // The program runs as well without the names.
        let _ = options
            .create(true)
            .append(true)
            .open(format!("/tmp/perf-{}.map", std::process::id()))
            .and_then(|mut file| file.write_all(lines.as_bytes()));
    }

    /// Each operation with its offset and its machine code, under the instruction of a unit that it is for. The unit's
    /// code is at `start`.
    pub fn text(&self, unit: &Unit, start: usize, encoder: &mut Encoder) -> String {
        let (operations, origin) =
            (self.operations.as_deref().unwrap_or_default(), self.parts.first().map_or(0, |part| part.1));
        let (code, bytecode) = (encoder.finish().to_vec(), unit.to_string());
        // The bytecode's own listing has a line for each instruction, among the names of the functions.
        let indices =
            unit.functions.iter().flat_map(|function| unit.instructions(function)).map(|found| found.0);
        let lines: hashbrown::HashMap<_, _> = indices
            .zip(
                bytecode
                    .lines()
                    .filter(|line| line.trim_start().starts_with(|first: char| first.is_ascii_digit())),
            )
            .collect();
        let target = |target| {
            let address = match target {
                Target::Label(label) => encoder.address(label),
                Target::Code(address) => address,
            };
            match self.parts.get(self.parts.partition_point(|part| part.1 <= address).wrapping_sub(1)) {
                Some((name, _)) if name.starts_with("routine ") => format!("{:x} <{name}>", address - origin),
                Some(_) => format!("{:x}", address - origin),
                None => format!("bytecode {}", address.wrapping_sub(start) / 2),
            }
        };
        let (mut text, mut last_part) = (String::new(), None);
        let ends = operations.iter().skip(1).map(|operation| operation.1).chain([origin + code.len()]);
        for (&(ref op, address, part), end) in operations.iter().zip(ends) {
            if last_part.replace(part) != Some(part) {
                let _ = writeln!(text, "{}{}", if part == 0 { "" } else { "\n" }, self.parts[part].0);
            }
            let bytes: String =
                code[address - origin..end - origin].iter().map(|byte| format!("{byte:02x}")).collect();
            let _ = match op {
                Op::Note(index) => writeln!(text, "{}", lines.get(&(*index as usize)).unwrap_or(&"")),
                Op::Label(_) | Op::Align => Ok(()),
                _ => writeln!(text, "{:>14x}  {:<48} {bytes}", address - origin, describe(op, &target)),
            };
        }
        text
    }
}

fn memory(Address(base, offset): Address) -> String {
    format!("[{}{offset:+}]", name(base))
}

fn indexed(Indexed(Address(base, offset), index, scale): Indexed) -> String {
    format!("[{}+{}*{scale}{offset:+}]", name(base), name(index))
}

fn operand(operand: Operand) -> String {
    match operand {
        Operand::Register(register) => name(register).to_owned(),
        Operand::Constant(constant) => constant.to_string(),
        Operand::Memory(address) => memory(address),
    }
}

fn float(operand: FloatOperand) -> String {
    match operand {
        FloatOperand::Register(register) => format!("xmm{}", register.0),
        FloatOperand::Memory(address) => memory(address),
    }
}

fn describe(op: &Op, target: &impl Fn(Target) -> String) -> String {
    match *op {
        Op::Move(result, source) => format!("{} = {}", name(result), operand(source)),
        Op::Store(address, source) => format!("{} = {}", memory(address), name(source)),
        Op::StoreConstant(address, value) => format!("{} = {value}", memory(address)),
        Op::StoreHalf(address, value) => format!("Half {} = {value:#x}", memory(address)),
        Op::Constant(result, value) => format!("{} = {value:#x}", name(result)),
        Op::LoadPart(part, result, source) => format!("{} = {part:?} {}", name(result), memory(source)),
        Op::LoadIndexed(result, source) => format!("{} = {}", name(result), indexed(source)),
        Op::StoreIndexed(address, source) => format!("{} = {}", indexed(address), name(source)),
        Op::Offset(result, address) => format!("{} = &{}", name(result), memory(address)),
        Op::OffsetIndexed(result, address) => format!("{} = &{}", name(result), indexed(address)),
        Op::Near(result, address) => format!("{} = {}", name(result), target(Target::Code(address))),
        Op::MoveIf(condition, result, source) => {
            format!("if {condition:?}: {} = {}", name(result), name(source))
        }
        Op::Arithmetic(operator, left, right) => format!("{operator:?} {}, {}", name(left), operand(right)),
        Op::Increase(address, amount) => format!("Add {}, {amount}", memory(address)),
        Op::CountUp(object) => format!("Count up {}", name(object)),
        Op::CountDown(object) => format!("Count down {}", name(object)),
        Op::Shift(shift, register, places) => format!("Shift {shift:?} {}, {places}", name(register)),
        Op::ShiftBy(shift, register) => format!("Shift {shift:?} {}, rcx", name(register)),
        Op::Compare(left, right) => format!("Compare {}, {}", operand(left), operand(right)),
        Op::ComparePart(part, left, right) => format!("Compare {part:?} {}, {right:#x}", memory(left)),
        Op::TestBits(register, bits) => format!("Test {}, {bits}", name(register)),
        Op::FloatMove(result, source) => format!("xmm{} = {}", result.0, float(source)),
        Op::FloatStore(address, source) => format!("{} = xmm{}", memory(address), source.0),
        Op::FloatLoadIndexed(result, source) => format!("xmm{} = {}", result.0, indexed(source)),
        Op::FloatStoreIndexed(address, source) => format!("{} = xmm{}", indexed(address), source.0),
        Op::FloatFromBits(result, source) => format!("xmm{} = {}", result.0, name(source)),
        Op::FloatToBits(result, source) => format!("{} = xmm{}", name(result), source.0),
        Op::FloatFromInteger(result, source) => format!("Convert xmm{}, {}", result.0, name(source)),
        Op::FloatToInteger(result, source) => format!("Convert {}, xmm{}", name(result), source.0),
        Op::FloatArithmetic(operator, left, right) => format!("{operator:?} xmm{}, {}", left.0, float(right)),
        Op::FloatCompare(left, right) => format!("Compare xmm{}, {}", left.0, float(right)),
        Op::Jump(to) => format!("Jump {}", target(to)),
        Op::JumpIf(condition, to) => format!("if {condition:?}: Jump {}", target(to)),
        Op::JumpTo(to) => format!("Jump {}", operand(to)),
        Op::Switch(ref labels) => {
            format!(
                "Switch {}",
                labels.iter().map(|&label| target(label.into())).collect::<Vec<_>>().join(", ")
            )
        }
        Op::Poll(_) => "Poll".to_owned(),
        Op::Call(to) => format!("Call {}", target(to)),
        Op::CallTo(to) => format!("Call {}", memory(to)),
        Op::ReturnTo(to) => format!("Return to {}", memory(to)),
        Op::CallRust(_) | Op::CallFloat(_) | Op::CallRustKeeping(..) => "Call Rust".to_owned(),
        _ => format!("{op:?}"),
    }
}
