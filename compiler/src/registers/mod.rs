//! Gives each variable a register, and records which registers own a reference at each point.
//!
//! Blocks are visited with dominators first, so the registers of all that is live are known, and a variable
//! gets the lowest free one. Low registers keep frames small, since a call's window starts above the highest
//! that is live. A value that is passed to a join point tries for its parameter's register, which saves the move.

mod layout;
mod set;

pub use set::Maps;

use crate::core::{
    Arithmetic, Atom, BlockId, Computation, Exit, Function, Immediate, Ownership, Statement, Test, Variable,
};
use crate::table::Table;
use segue_vm::bytecode::MapId;
use segue_vm::bytecode::operand::Return;
use set::RegisterSet;

/// Instructions name registers in 16 bits. The last 64 that they can are never given to a variable: values
/// from higher registers pass through them.
pub const FIRST_SCRATCH: u32 = (1 << 16) - 64;

pub struct Allocation {
    pub registers: Table<Variable, u32>,
    /// For each block, a point for each statement and then one for its exit.
    pub points: Table<BlockId, Vec<Point>>,
}

#[derive(Clone, Copy, Default)]
pub struct Point {
    /// The registers that own a reference before.
    pub before: MapId,
    /// Those that own one all through, and the same as the bits of a [`Return`] if they fit.
    pub during: MapId,
    pub during_bits: Option<u32>,
    /// The register above all that are live before, and above all that are live all through.
    pub end_before: u32,
    pub end_during: u32,
}

/// The constant of an instruction such as `AddSmall`, if the operation has one for this right operand.
pub fn small_operand(operation: Arithmetic, right: Atom) -> Option<i32> {
    let Atom::Immediate(Immediate::Int(number)) = right else { return None };
    let number = i32::try_from(number).ok().filter(|number| number.unsigned_abs() < 1 << 30)?;
    match operation {
        Arithmetic::Add | Arithmetic::Subtract | Arithmetic::And => Some(number),
        Arithmetic::Multiply | Arithmetic::Divide | Arithmetic::Remainder => {
            Some(number).filter(|&number| number > 0)
        }
        Arithmetic::Absolute | Arithmetic::Or | Arithmetic::Xor => None,
    }
}

/// An immediate's word, if that and the next fit an operand.
pub fn small_word(atom: Atom) -> Option<i32> {
    let Atom::Immediate(immediate) = atom else { return None };
    i32::try_from(immediate.word()).ok().filter(|&word| word < i32::MAX)
}

/// Puts each immediate that its instruction cannot hold in a variable.
fn load_immediates(function: &mut Function) {
    let Function { blocks, variables, is_in_place, .. } = function;
    for block in blocks.values_mut() {
        let mut statements = Vec::with_capacity(block.statements.len());
        let mut load = |atoms: &mut [Atom], statements: &mut Vec<Statement>, location| {
            for atom in atoms.iter_mut().filter(|atom| atom.variable().is_none()) {
                let result = variables.push(Ownership::Scalar);
                let arguments = [std::mem::replace(atom, Atom::Variable(result))].into_iter().collect();
                statements.push(Statement { result, computation: Computation::Share, arguments, location });
            }
        };
        for mut statement in std::mem::take(&mut block.statements) {
            let arguments = &mut statement.arguments;
            let count = match statement.computation {
                Computation::Int(operation @ (Arithmetic::Add | Arithmetic::Multiply | Arithmetic::And))
                    if small_operand(operation, arguments[0]).is_some() =>
                {
                    arguments.swap(0, 1);
                    1
                }
                Computation::Int(operation)
                    if arguments.get(1).is_some_and(|&right| small_operand(operation, right).is_some()) =>
                {
                    1
                }
                Computation::Share | Computation::Alias => 0,
                // The machine reads four registers for a native function, so there has to be one to repeat.
                Computation::Native(_) if arguments.is_empty() => {
                    arguments.push(Atom::UNIT);
                    1
                }
                _ => arguments.len(),
            };
            load(&mut arguments[..count], &mut statements, statement.location);
            statements.push(statement);
        }
        match &mut block.exit {
            Exit::Jump(..) | Exit::Branch(Test::Clause(..), ..) => {}
            Exit::Return(value) if small_word(*value).is_some() && !*is_in_place => {}
            Exit::Branch(Test::Words(_), [other, constant] | [constant, other], _)
                if small_word(*constant).is_some() =>
            {
                load(std::slice::from_mut(other), &mut statements, block.location);
            }
            exit => load(exit.atoms_mut(), &mut statements, block.location),
        }
        block.statements = statements;
    }
}

/// Allocates the registers of a function that has its reference counts, and whose blocks are sorted.
pub fn allocate(function: &mut Function, maps: &mut Maps) -> Allocation {
    layout::arrange(function);
    load_immediates(function);
    let mut allocator = Allocator {
        function,
        live: function.live_variables(),
        registers: Table::filled(None, function.variables.len()),
        wishes: Table::filled(None, function.variables.len()),
        last_uses: Table::filled(None, function.variables.len()),
        taken: RegisterSet::default(),
        owners: RegisterSet::default(),
    };
    for (register, &parameter) in (0..).zip(function.parameters()) {
        allocator.registers[parameter] = Some(register);
    }
    for block in function.blocks.values() {
        if let Exit::Jump(target, arguments) = &block.exit {
            for (&parameter, argument) in function.blocks[*target].parameters.iter().zip(arguments) {
                argument.variable().inspect(|&argument| allocator.wishes[argument] = Some(parameter));
            }
        }
    }
    let points = function.blocks.ids().map(|block| allocator.block(block, maps)).collect();
    Allocation {
        registers: allocator.registers.values().map(|register| register.unwrap_or(0)).collect(),
        points,
    }
}

struct Allocator<'f> {
    function: &'f Function,
    live: Table<BlockId, Vec<Variable>>,
    registers: Table<Variable, Option<u32>>,
    /// The parameter that each variable is passed to.
    wishes: Table<Variable, Option<Variable>>,
    /// Where each variable is last read in the block at hand: that block, and the index of the statement.
    last_uses: Table<Variable, Option<(BlockId, usize)>>,
    taken: RegisterSet,
    owners: RegisterSet,
}

impl Allocator<'_> {
    /// The register of the join point that a variable goes on to, if one on its way has one yet.
    fn wish(&self, variable: Variable) -> Option<u32> {
        std::iter::successors(self.wishes[variable], |&next| self.wishes[next])
            .take(4)
            .find_map(|parameter| self.registers[parameter])
    }

    /// Puts a variable in its register, choosing one if it has none.
    fn occupy(&mut self, variable: Variable, second_wish: Option<u32>) {
        let register = self.registers[variable].unwrap_or_else(|| {
            let wished = [self.wish(variable), second_wish]
                .into_iter()
                .flatten()
                .find(|&register| !self.taken.contains(register));
            wished.unwrap_or_else(|| self.taken.first_free(FIRST_SCRATCH))
        });
        self.registers[variable] = Some(register);
        self.taken.insert(register);
        if self.function.variables[variable] == Ownership::Owned {
            self.owners.insert(register);
        }
    }

    fn vacate(&mut self, variable: Variable) {
        if let Some(register) = self.registers[variable] {
            self.taken.remove(register);
            self.owners.remove(register);
        }
    }

    fn start(&mut self, block: BlockId) {
        self.taken.clear();
        self.owners.clear();
        (0..self.live[block].len()).for_each(|index| self.occupy(self.live[block][index], None));
    }

    fn block(&mut self, id: BlockId, maps: &mut Maps) -> Vec<Point> {
        let block = &self.function.blocks[id];
        for (index, statement) in block.statements.iter().enumerate() {
            statement
                .arguments
                .iter()
                .filter_map(|atom| atom.variable())
                .for_each(|variable| self.last_uses[variable] = Some((id, index)));
        }
        let in_exit = block.exit.atoms().iter().filter_map(|atom| atom.variable());
        for variable in
            in_exit.chain(block.exit.targets().flat_map(|target| self.live[target].iter().copied()))
        {
            self.last_uses[variable] = Some((id, usize::MAX));
        }
        let is_unused = |allocator: &Self, variable| {
            allocator.last_uses[variable].is_none_or(|last: (BlockId, usize)| last.0 != id)
        };

        self.start(id);
        let (wishful, others): (Vec<_>, Vec<_>) = block
            .parameters
            .iter()
            .partition(|&&parameter| self.registers[parameter].or(self.wish(parameter)).is_some());
        wishful.into_iter().chain(others).for_each(|parameter| self.occupy(parameter, None));
        block.parameters.iter().for_each(|&parameter| {
            if is_unused(self, parameter) {
                self.vacate(parameter)
            }
        });
        let mut points = Vec::with_capacity(block.statements.len() + 1);
        for (index, statement) in block.statements.iter().enumerate() {
            let mut point =
                Point { before: self.owners.map(maps), end_before: self.taken.end(), ..Point::default() };
            for variable in statement.arguments.iter().filter_map(|atom| atom.variable()) {
                if self.last_uses[variable] == Some((id, index)) {
                    self.vacate(variable);
                }
            }
            (point.end_during, point.during_bits) =
                (self.taken.end(), self.owners.bits(Return::MAPPED_REGISTERS));
            point.during = if point.during_bits.is_some() { 0 } else { self.owners.map(maps) };
            points.push(point);
            let source = statement
                .arguments
                .first()
                .filter(|_| statement.computation == Computation::Alias)
                .and_then(|atom| atom.variable());
            self.occupy(statement.result, source.and_then(|source| self.registers[source]));
            if is_unused(self, statement.result) {
                self.vacate(statement.result);
            }
        }
        points.push(Point {
            before: self.owners.map(maps),
            end_before: self.taken.end(),
            ..Point::default()
        });

        // The first jump to a join point chooses the registers of its parameters, to suit its own arguments.
        if let Exit::Jump(target, arguments) = &block.exit {
            self.start(*target);
            let mut passed: Vec<_> = self.function.blocks[*target].parameters.iter().zip(arguments).collect();
            passed.sort_by_key(|(_, argument)| argument.variable().is_none());
            for (&parameter, argument) in passed {
                self.occupy(parameter, argument.variable().and_then(|argument| self.registers[argument]));
            }
        }
        points
    }
}
