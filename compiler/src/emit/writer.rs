//! Writes one function's instructions, with labels for jumps and function numbers for entries.

use super::Numbers;
use crate::core::{Atom, BlockId, Computation, Function, FunctionId, Immediate, LocationId, Program};
use crate::registers::{Allocation, FIRST_SCRATCH, Point};
use hashbrown::HashMap;
use segue_vm::bytecode::operand::{Entry, Far, FloatIn, FloatOut, In, Jump, Long, Out, Word};
use segue_vm::bytecode::{Instruction, StackMapId};

const FIRST_FAR: u32 = 1 << 16;

#[derive(Clone, Copy)]
pub enum Line {
    /// Until the code is assembled, a [`Jump`] holds the number of a label.
    Label(Jump),
    Safepoint {
        before: StackMapId,
        during: StackMapId,
        location: LocationId,
    },
    Instruction(Instruction),
}

pub struct Code {
    pub lines: Vec<Line>,
    pub label_count: usize,
    pub register_count: u32,
}

pub struct Writer<'w> {
    pub program: &'w Program,
    pub function: &'w Function,
    pub allocation: &'w Allocation,
    pub numbers: &'w Numbers<'w>,
    /// The instructions that come first in a block that is an arm of a match: its test, and what takes the
    /// subject apart. They stand here so that the block follows them wherever it lies.
    pub openings: HashMap<BlockId, Vec<Line>>,
    pub code: Code,
    /// The safepoint of the statement or the exit at hand. Each label in a match repeats it, since wherever a jump lands
    /// the machine must be able to stop.
    pub safepoint: Line,
    /// How many scratch registers the next instruction has taken.
    scratch: u32,
    /// The moves out of those that it writes.
    spills: Vec<Instruction>,
}

impl<'w> Writer<'w> {
    pub fn new(
        program: &'w Program,
        function: &'w Function,
        allocation: &'w Allocation,
        numbers: &'w Numbers<'w>,
    ) -> Self {
        let code = Code {
            lines: Vec::new(),
            label_count: function.blocks.len(),
            register_count: function.parameters().len() as u32,
        };
        Self {
            program,
            function,
            allocation,
            numbers,
            openings: HashMap::new(),
            code,
            safepoint: Line::Safepoint { before: 0, during: 0, location: LocationId(0) },
            scratch: 0,
            spills: Vec::new(),
        }
    }

    pub fn write(mut self) -> Code {
        for (id, block) in self.function.blocks.iter() {
            self.code.lines.push(Line::Label(label(id)));
            self.code.lines.extend(self.openings.remove(&id).unwrap_or_default());
            let (points, count) = (&self.allocation.points[id], block.statements.len());
            // Some statements are written together with the exit that follows them.
            let fused = block.statements.last().filter(|last| {
                self.function.ends_in_tail_call(block)
                    || self.function.receiver(block).is_some()
                    || matches!(last.computation, Computation::Bundle(_))
            });
            for (statement, &point) in
                block.statements[..count - usize::from(fused.is_some())].iter().zip(points)
            {
                self.safepoint(point, statement.location);
                self.statement(statement, point);
            }
            if let Some(last) = fused {
                self.safepoint(points[count - 1], last.location);
                self.last_statement(last, points[count - 1], self.function.receiver(block));
            } else {
                self.safepoint(points[count], block.location);
                self.exit(&block.exit, points[count]);
            }
        }
        self.code
    }

    fn safepoint(&mut self, point: Point, location: LocationId) {
        self.safepoint = Line::Safepoint { before: point.before, during: point.during, location };
        self.code.lines.push(self.safepoint);
    }

    pub fn new_label(&mut self) -> Jump {
        self.code.label_count += 1;
        Jump(self.code.label_count as i32 - 1)
    }

    pub fn entry(&self, function: FunctionId) -> Entry {
        Entry(self.numbers.functions[function] as i32)
    }

    /// Writes an instruction, and any that have to follow it before its results are moved to far registers.
    pub fn push_all(&mut self, instructions: impl IntoIterator<Item = Instruction>) {
        self.code.lines.extend(instructions.into_iter().chain(self.spills.drain(..)).map(Line::Instruction));
        self.scratch = 0;
    }

    pub fn push(&mut self, instruction: Instruction) {
        self.push_all([instruction]);
    }

    /// Makes the frame reach just below a register.
    pub fn reach(&mut self, end: u32) {
        self.code.register_count = self.code.register_count.max(end);
    }

    /// The first of `count` registers from `first` on, moved up if they would run into the scratch ones.
    pub fn spare(&mut self, first: u32, count: u32) -> u32 {
        let first = if first + count > FIRST_SCRATCH { first.max(FIRST_FAR) } else { first };
        self.reach(first + count);
        first
    }

    pub fn register(&self, atom: Atom) -> u32 {
        atom.variable().map_or(0, |variable| self.allocation.registers[variable])
    }

    /// A register that an instruction can name, to stand for any register.
    fn near(&mut self, register: u32) -> u32 {
        self.reach(register + 1);
        if register < FIRST_FAR {
            return register;
        }
        self.scratch += 1;
        FIRST_SCRATCH + self.scratch - 1
    }

    pub fn input(&mut self, atom: Atom) -> In {
        self.input_register(self.register(atom))
    }

    pub fn input_register(&mut self, register: u32) -> In {
        let near = self.near(register);
        if near != register {
            self.code
                .lines
                .push(Line::Instruction(Instruction::MoveFar { result: Far(near), source: Far(register) }));
        }
        In(near as u16)
    }

    pub fn inputs<const N: usize>(&mut self, atoms: &[Atom]) -> [In; N] {
        std::array::from_fn(|index| self.input(atoms[index]))
    }

    pub fn output(&mut self, register: u32) -> Out {
        let near = self.near(register);
        if near != register {
            self.spills.push(Instruction::MoveFar { result: Far(register), source: Far(near) });
        }
        Out(near as u16)
    }

    pub fn float_input(&mut self, atom: Atom) -> FloatIn {
        FloatIn(self.input(atom).0)
    }

    pub fn float_output(&mut self, register: u32) -> FloatOut {
        FloatOut(self.output(register).0)
    }

    /// Copies a register, which holds a raw Float or else a value.
    pub fn copy(&mut self, result: u32, source: u32, is_raw: bool) {
        self.reach(result.max(source) + 1);
        match (u16::try_from(result), u16::try_from(source)) {
            _ if result == source => {}
            (Ok(result), Ok(source)) if is_raw => {
                self.push(Instruction::FloatMove { result: FloatOut(result), value: FloatIn(source) })
            }
            (Ok(result), Ok(source)) => {
                self.push(Instruction::Move { result: Out(result), source: In(source) })
            }
            _ => self.push(Instruction::MoveFar { result: Far(result), source: Far(source) }),
        }
    }

    pub fn load(&mut self, register: u32, immediate: Immediate) {
        self.load_word(register, immediate.word());
    }

    pub fn load_word(&mut self, register: u32, word: i64) {
        let result = self.output(register);
        self.push(match i32::try_from(word) {
            Ok(word) => Instruction::Load { result, word: Word(word) },
            Err(_) => Instruction::LoadLong { result, word: Long(word) },
        });
    }

    /// Moves atoms into registers as if all at once. Nothing is live from `end` on.
    pub fn move_all(&mut self, moves: impl Iterator<Item = (u32, Atom)>, end: u32) {
        let (mut sources, mut readers, mut loads, mut order) =
            (HashMap::new(), HashMap::<u32, usize>::new(), Vec::new(), Vec::new());
        let mut end = end;
        for (result, atom) in moves {
            end = end.max(result + 1);
            match atom {
                Atom::Immediate(immediate) => loads.push((result, immediate)),
                _ if self.register(atom) == result => {}
                _ => {
                    sources.insert(result, (self.register(atom), self.function.is_raw(atom)));
                    *readers.entry(self.register(atom)).or_default() += 1;
                    order.push(result);
                }
            }
        }
        // A register is written once nothing is left to read it, which may free the one that it is written from.
        for &first in &order {
            let mut result = first;
            while readers.get(&result).is_none_or(|&count| count == 0)
                && let Some((source, is_raw)) = sources.remove(&result)
            {
                self.copy(result, source, is_raw);
                readers.entry(source).and_modify(|count| *count -= 1);
                result = source;
            }
        }
        // What is left are cycles.
        for first in order {
            let mut cycle = Vec::new();
            while let Some((source, is_raw)) =
                sources.remove(&cycle.last().map_or(first, |last: &(_, _)| last.0))
            {
                cycle.push((source, is_raw));
            }
            let Some(&(_, is_first_raw)) = cycle.last() else { continue };
            let (saved, mut result) = (self.spare(end, 1), first);
            self.copy(saved, first, is_first_raw);
            for (source, is_raw) in cycle {
                self.copy(result, if source == first { saved } else { source }, is_raw);
                result = source;
            }
        }
        loads.into_iter().for_each(|(result, immediate)| self.load(result, immediate));
    }
}

pub fn label(block: BlockId) -> Jump {
    Jump(block.0 as i32)
}
