//! One function's control flow, and which of its registers are live where.
//!
//! A set of registers is one word. Those from the 64th on are in no set: they always stay in the frame.

use super::survey::Survey;
use crate::bytecode::instruction::for_each_instruction;
use crate::bytecode::operand::{Field, Operand, ReturnPoint};
use crate::bytecode::{Delimiter, Function, Instruction, Unit, shape};
use std::ops::Range;

pub type Set = u64;

pub fn bit(register: u32) -> Set {
    1_u64.checked_shl(register).unwrap_or(0)
}

/// The registers below one.
pub fn below(register: u32) -> Set {
    bit(register).wrapping_sub(1)
}

pub fn members(mut set: Set) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros());
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// After this many passes over a tangled function, every register counts as live.
const MAX_PASSES: usize = 24;
/// How far into a loop its head looks, to choose what to keep in the processor's registers.
const MAX_LOOP_SCAN: usize = 600;

/// An instruction, with what is known about it.
#[derive(Clone, Copy)]
pub struct Node {
    /// Its index in the unit's code.
    pub index: usize,
    pub instruction: Instruction,
    pub reads: Set,
    /// What it writes if it goes straight on.
    pub writes: Set,
    /// Those of its operands that it reads as raw Floats, and those that it writes so.
    pub float_reads: Set,
    pub float_writes: Set,
    /// The registers that a fault here releases.
    pub owners: Set,
    /// The registers that own a reference all through its call.
    pub kept: Set,
    /// The position of the node that it may jump to.
    pub target: Option<usize>,
    pub back: Option<ReturnPoint>,
    /// The layout of the object that it makes or opens.
    pub layout: Option<u32>,
    /// The registers whose values may be wanted, before it runs.
    pub live: Set,
    /// Those of them that may be wanted as raw Floats.
    pub floats: Set,
    /// If jumps come back to it: the position of the last.
    pub loop_end: Option<usize>,
}

/// What happens between the head of a loop and its end.
pub struct Loop {
    pub reads: Set,
    pub writes: Set,
    pub has_calls: bool,
}

/// Which list of [`split_operands`] an operand goes in, by the name of its type.
const fn list_for(kind: &str) -> usize {
    match kind.as_bytes() {
        b"Out" | [b'[', b'O', b'u', b't', ..] => 1,
        b"FloatIn" => 2,
        b"FloatOut" => 3,
        _ => 0,
    }
}

macro_rules! operands_by_use {
    ($(#[doc = $meaning:literal] $name:ident { $($field:ident: $kind:ty),* } => $handler:path;)*) => {
        /// Appends an instruction's operands to four lists: what it reads, what it writes, and the same for raw Floats.
        fn split_operands(instruction: Instruction, lists: &mut [Vec<Operand>; 4]) {
            match instruction {
                $(Instruction::$name { $($field),* } => {
                    $($field.describe(&mut lists[const { list_for(stringify!($kind)) }]);)*
                })*
            }
        }
    };
}
for_each_instruction!(operands_by_use);

/// The registers that an instruction passes on without naming them.
pub fn window(unit: &Unit, index: usize, instruction: Instruction) -> Range<u32> {
    use Instruction::*;
    let parameters = |distance: i32| {
        unit.function_at(index as i64 + i64::from(distance)).map_or(0, |callee| callee.parameter_count)
    };
    let operands = |delimiter: u16| Delimiter::ENTERED[usize::from(delimiter)].operand_count() as u32;
    let (bytes, count) = match instruction {
        Call0 { entry, back, .. } => (back.window, parameters(entry.0)),
        TailCall0 { entry, .. } => (0, parameters(entry.0)),
        ApplyMany { count, back, .. } | PerformMany { count, back, .. } => (back.window, count.0),
        TailApplyMany { count, .. } => (0, count.0),
        Enter { delimiter, count, back, .. } => (back.window, count.0 + operands(delimiter.0)),
        TailEnter { delimiter, count, .. } => (0, count.0 + operands(delimiter.0)),
        _ => (0, 0),
    };
    bytes / 8..bytes / 8 + count
}

impl Node {
    /// How many of the `Goto`s after it are the rows of its table.
    pub fn rows(&self) -> usize {
        match self.instruction {
            Instruction::SwitchShape { count, .. } | Instruction::SwitchInt { count, .. } => {
                count.0 as usize + 1
            }
            _ => 0,
        }
    }

    pub fn is_final(&self) -> bool {
        self.instruction.opcode().is_final()
    }

    /// Whether it usually calls something that does not keep the processor's registers.
    fn calls(&self) -> bool {
        match self.instruction {
            Instruction::Force { .. } => false,
            Instruction::CallNative { .. } | Instruction::FloatCall { .. } => true,
            _ => self.back.is_some(),
        }
    }
}

pub struct Flow {
    pub nodes: Vec<Node>,
}

impl Flow {
    pub fn new(unit: &Unit, survey: &Survey, function: &Function) -> Self {
        let first = unit.safepoints.partition_point(|safepoint| safepoint.index < function.entry);
        let (mut safepoints, mut lists) = (&unit.safepoints[first..], [const { Vec::new() }; 4]);
        let mut nodes = Vec::new();
        for (index, instruction) in unit.instructions(function) {
            while safepoints.get(1).is_some_and(|next| next.index as usize <= index) {
                safepoints = &safepoints[1..];
            }
            let mut node = Node {
                index,
                instruction,
                reads: 0,
                writes: 0,
                float_reads: 0,
                float_writes: 0,
                owners: 0,
                kept: 0,
                target: None,
                back: None,
                layout: None,
                live: 0,
                floats: 0,
                loop_end: None,
            };
            lists.iter_mut().for_each(Vec::clear);
            split_operands(instruction, &mut lists);
            let mut sets = [0; 4];
            for (operands, set) in lists.iter().zip(&mut sets) {
                for &operand in operands {
                    match operand {
                        Operand::Register(register) => *set |= bit(register),
                        Operand::Layout(layout) => node.layout = Some(layout),
                        Operand::Jump(distance) => {
                            node.target = Some(index.wrapping_add_signed(distance as isize))
                        }
                        Operand::ReturnPoint(back) => node.back = Some(back),
                        _ => {}
                    }
                }
            }
            let is_flat = node.layout.is_some_and(|layout| layout & shape::FLAT != 0);
            (node.reads, node.writes) = (sets[0] | sets[2], sets[1] | sets[3]);
            (node.float_reads, node.float_writes) = match lists[0].first() {
                // The fields of a flat object are raw Floats. An object or a cell that is read comes before the layout.
                _ if is_flat && node.target.is_some() => (0, node.writes),
                Some(&Operand::Register(cell)) if is_flat => (node.reads & !bit(cell), 0),
                _ if is_flat => (node.reads, 0),
                _ => (sets[2], sets[3]),
            };
            if let Instruction::MoveFar { result, source } = instruction {
                (node.reads, node.writes) = (bit(source.0), bit(result.0));
            }
            if let Some(ReturnPoint { map, result, .. }) = node.back {
                node.writes |= bit(result.0.into());
                node.kept = match map & ReturnPoint::WIDE {
                    0 => Set::from(map) & below(ReturnPoint::MAPPED_REGISTERS),
                    _ => survey.owners(safepoints[0].during),
                };
            }
            let passed = window(unit, index, instruction);
            node.reads |= below(passed.end) & !below(passed.start);
            if safepoints[0].index as usize == index || !cannot_fault(instruction) {
                node.owners = survey.owners(safepoints[0].before);
            }
            nodes.push(node);
        }
        let mut flow = Self { nodes };
        flow.link();
        flow.find_live_registers(below(function.register_count));
        flow
    }

    /// Turns the targets from indices into positions, and marks the heads of loops.
    fn link(&mut self) {
        for position in 0..self.nodes.len() {
            let Some(index) = self.nodes[position].target else { continue };
            let target = self.nodes.partition_point(|node| node.index < index);
            // An instruction that opens an object names itself as the other way when there is none.
            let operands = self.nodes[position].instruction.opcode().description().operands;
            let is_certain = target == position && operands.iter().any(|operand| operand.0 == "otherwise");
            self.nodes[position].target = Some(target).filter(|_| !is_certain);
            if target <= position && !is_certain {
                self.nodes[target].loop_end = Some(position);
            }
        }
    }

    fn find_live_registers(&mut self, all: Set) {
        let has_loops = self.nodes.iter().any(|node| node.loop_end.is_some());
        for _ in 0..MAX_PASSES {
            let mut has_changed = false;
            for position in (0..self.nodes.len()).rev() {
                let node = &self.nodes[position];
                let (mut live, mut floats) = (node.reads | node.owners | node.kept, node.float_reads);
                let count = if node.is_final() { 0 } else { node.rows().max(1) };
                for next in &self.nodes[position + 1..][..count] {
                    live |= next.live & !node.writes;
                    floats |= next.floats & !node.writes;
                }
                if let Some(target) = node.target {
                    live |= self.nodes[target].live;
                    floats |= self.nodes[target].floats;
                }
                let node = &mut self.nodes[position];
                has_changed |= node.loop_end.is_some() && (live, floats) != (node.live, node.floats);
                (node.live, node.floats) = (live, floats);
            }
            if !has_changed || !has_loops {
                return;
            }
        }
        self.nodes.iter_mut().for_each(|node| node.live = all);
    }

    /// What the loop with its head at a position does, or may do if it is very long.
    pub fn loop_at(&self, head: usize, end: usize) -> Loop {
        if end - head > MAX_LOOP_SCAN {
            return Loop { reads: Set::MAX, writes: Set::MAX, has_calls: true };
        }
        self.nodes[head..=end].iter().fold(Loop { reads: 0, writes: 0, has_calls: false }, |all, node| Loop {
            reads: all.reads | node.reads,
            writes: all.writes | node.writes,
            has_calls: all.has_calls || node.calls(),
        })
    }

    /// How much each register is used as a word, and as a raw Float. A use inside a loop counts for more.
    pub fn weights(&self) -> [[u64; 64]; 2] {
        let (mut weights, mut ends) = ([[0; 64]; 2], vec![0_u32; self.nodes.len()]);
        let ever_floats = self.nodes.iter().fold(0, |all, node| all | node.float_reads | node.float_writes);
        let mut depth = 0;
        for (position, node) in self.nodes.iter().enumerate() {
            if let Some(end) = node.loop_end {
                ends[end] += 1;
                depth += 1;
            }
            // A call or a return takes a Float from wherever it is.
            let is_neutral = node.back.is_some() || node.is_final();
            let floats = if is_neutral { ever_floats } else { node.float_reads | node.float_writes };
            for register in members(node.reads | node.writes) {
                weights[usize::from(floats & bit(register) != 0)][register as usize] +=
                    1 << (3 * depth.min(12));
            }
            depth -= ends[position];
        }
        weights
    }
}

/// Whether an instruction is among those that the compiler puts between safepoints, since they cannot fault.
fn cannot_fault(instruction: Instruction) -> bool {
    use Instruction::*;
    matches!(
        instruction,
        Move { .. } | Move2 { .. } | FloatMove { .. } | Load { .. } | Goto { .. } | Catch { .. }
    )
}
