//! Gives each variable a register, and records which registers own a reference at each point.
//!
//! Blocks are visited with dominators first, so the registers of all that is live are known, and a variable
//! gets the lowest free one. Low registers keep frames small, since a call's window starts above the highest
//! that is live. A value that is passed to a join point tries for its parameter's register, which saves the move.
//!
//! Within a function, each low register holds either raw Floats or values, so native code can keep it in one kind of
//! machine register.

mod counters;
mod layout;
mod stack_maps;

pub use stack_maps::StackMaps;

use crate::core::{
    Arithmetic, Atom, BlockId, Computation, Exit, Function, Immediate, Ownership, Representation, Statement,
    Test, Variable,
};
use crate::set::Set;
use crate::table::Table;
use segue_vm::bytecode::StackMapId;
use segue_vm::bytecode::operand::ReturnPoint;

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
    pub before: StackMapId,
    /// Those that own one all through, and the same as the bits of a [`Return`] if they fit.
    pub during: StackMapId,
    pub during_bits: Option<u32>,
    /// The register above all that are live before, and above all that are live all through.
    pub end_before: u32,
    pub end_during: u32,
}

/// The constant of an instruction such as `AddSmall`, if the operation has one for this right operand.
pub fn small_operand(operation: Arithmetic, right: Atom) -> Option<i32> {
    let Atom::Immediate(Immediate::Int(number)) = right else { return None };
    let number = i32::try_from(number).ok()?;
    match operation {
        Arithmetic::Add | Arithmetic::Subtract | Arithmetic::And => {
            Some(number).filter(|number| number.unsigned_abs() < 1 << 30)
        }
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
    let Function { blocks, variables, is_tail_resumptive, .. } = function;
    for block in blocks.values_mut() {
        let mut statements = Vec::with_capacity(block.statements.len());
        let mut load = |atoms: &mut [Atom], statements: &mut Vec<Statement>, location| {
            for atom in atoms.iter_mut().filter(|atom| atom.variable().is_none()) {
                let result = variables.push(Representation::Immediate);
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
            Exit::Return(value) if small_word(*value).is_some() && !*is_tail_resumptive => {}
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
pub fn allocate(function: &mut Function, stack_maps: &mut StackMaps) -> Allocation {
    counters::step_last(function);
    layout::arrange(function);
    load_immediates(function);
    let mut allocator = Allocator {
        function,
        live: function.live_variables(|_| true),
        registers: Table::filled(None, function.variables.len()),
        wishes: Table::filled(None, function.variables.len()),
        last_uses: Table::filled(None, function.variables.len()),
        entries: Table::filled(None, function.blocks.len()),
        now: Occupied::default(),
        kinds: [0; 2],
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
    let points = function.blocks.ids().map(|block| allocator.block(block, stack_maps)).collect();
    Allocation {
        registers: allocator.registers.values().map(|register| register.unwrap_or(0)).collect(),
        points,
    }
}

/// The registers of the variables that are live at some point.
#[derive(Clone, Default)]
struct Occupied {
    taken: Set,
    owners: Set,
}

struct Allocator<'f> {
    function: &'f Function,
    live: Table<BlockId, Set>,
    registers: Table<Variable, Option<u32>>,
    /// The parameter that each variable is passed to.
    wishes: Table<Variable, Option<Variable>>,
    /// Where each variable is last read in the block at hand: that block, and the index of the statement.
    last_uses: Table<Variable, Option<(BlockId, usize)>>,
    /// What each block starts with, its parameters aside, once a block that leads to it has been visited.
    entries: Table<BlockId, Option<Occupied>>,
    now: Occupied,
    /// The low registers that have held values, and those that have held raw Floats.
    kinds: [u64; 2],
}

impl Allocator<'_> {
    /// The register of the join point that a variable goes on to, if one on its way has one yet.
    fn wish(&self, variable: Variable) -> Option<u32> {
        std::iter::successors(self.wishes[variable], |&next| self.wishes[next])
            .take(4)
            .find_map(|parameter| self.registers[parameter])
    }

    fn is_raw(&self, variable: Variable) -> bool {
        self.function.is_raw(Atom::Variable(variable))
    }

    /// Whether a register has held only variables of the same kind as this one.
    fn suits(&self, variable: Variable, register: u32) -> bool {
        self.kinds[usize::from(!self.is_raw(variable))]
            .checked_shr(register)
            .is_none_or(|others| others & 1 == 0)
    }

    fn first_free(&self, variable: Variable) -> u32 {
        let mut register = self.now.taken.first_absent(0);
        while !self.suits(variable, register) {
            register = self.now.taken.first_absent(register + 1);
        }
        if register == FIRST_SCRATCH { self.now.taken.first_absent(1 << 16) } else { register }
    }

    /// Puts a variable in its register, choosing one if it has none.
    fn occupy(&mut self, variable: Variable, second_wish: Option<u32>) {
        let register = self.registers[variable].unwrap_or_else(|| {
            let wished = [self.wish(variable), second_wish]
                .into_iter()
                .flatten()
                .find(|&register| !self.now.taken.contains(register) && self.suits(variable, register));
            wished.unwrap_or_else(|| self.first_free(variable))
        });
        self.registers[variable] = Some(register);
        self.kinds[usize::from(self.is_raw(variable))] |= 1_u64.checked_shl(register).unwrap_or(0);
        self.now.taken.insert(register);
        if self.function.ownership(variable) == Ownership::Owned {
            self.now.owners.insert(register);
        }
    }

    fn vacate(&mut self, variable: Variable) {
        if let Some(register) = self.registers[variable] {
            self.now.taken.remove(register);
            self.now.owners.remove(register);
        }
    }

    fn point(&self, stack_maps: &mut StackMaps) -> Point {
        Point {
            before: stack_maps.add(&self.now.owners),
            end_before: self.now.taken.end(),
            ..Point::default()
        }
    }

    fn block(&mut self, id: BlockId, stack_maps: &mut StackMaps) -> Vec<Point> {
        let block = &self.function.blocks[id];
        for (index, statement) in block.statements.iter().enumerate() {
            statement
                .arguments
                .iter()
                .filter_map(|atom| atom.variable())
                .for_each(|variable| self.last_uses[variable] = Some((id, index)));
        }
        let mut live_at_exit = block.exit.live_after(&self.live);
        let in_exit = block.exit.atoms().iter().filter_map(|atom| atom.variable());
        in_exit.for_each(|variable| live_at_exit.insert(variable.0));
        let is_unused = |allocator: &Self, variable: Variable| {
            allocator.last_uses[variable].is_none_or(|last| last.0 != id)
                && !live_at_exit.contains(variable.0)
        };

        self.now = self.entries[id].clone().unwrap_or_default();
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
            let mut point = self.point(stack_maps);
            for variable in statement.arguments.iter().filter_map(|atom| atom.variable()) {
                if self.last_uses[variable] == Some((id, index)) && !live_at_exit.contains(variable.0) {
                    self.vacate(variable);
                }
            }
            point.end_during = self.now.taken.end();
            let is_native = matches!(statement.computation, Computation::Native(_));
            match self.now.owners {
                Set::Word { bits, .. }
                    if self.now.owners.end() <= ReturnPoint::MAPPED_REGISTERS && !is_native =>
                {
                    point.during_bits = Some(bits as u32)
                }
                ref owners => point.during = stack_maps.add(owners),
            }
            points.push(point);
            let retained = match statement.computation {
                Computation::Retain => &statement.arguments[..],
                Computation::Dispose { .. } => &statement.arguments[1..],
                _ => &[],
            };
            for register in retained.iter().filter_map(|atom| self.registers[atom.variable()?]) {
                self.now.owners.insert(register);
            }
            if !statement.computation.has_result() {
                continue;
            }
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
        points.push(self.point(stack_maps));
        self.leave(&block.exit, &live_at_exit);
        points
    }

    /// Works out what each target starts with, unless another way into it has.
    fn leave(&mut self, exit: &Exit, live_at_exit: &Set) {
        let at_exit = self.now.clone();
        for target in exit.targets() {
            if self.entries[target].is_some() {
                continue;
            }
            let live = self.live[target].clone();
            let dead = live_at_exit.without(&live);
            // An early way out drops nearly everything, and the way on nearly nothing.
            if live.len() < dead.len() {
                self.now = Occupied::default();
                live.each(&mut |number| {
                    let Some(register) = self.registers[Variable(number)] else { return };
                    self.now.taken.insert(register);
                    if at_exit.owners.contains(register) {
                        self.now.owners.insert(register);
                    }
                });
            } else {
                self.now = at_exit.clone();
                dead.each(&mut |number| self.vacate(Variable(number)));
            }
            self.entries[target] = Some(self.now.clone());
            // The first jump to a join point chooses the registers of its parameters, to suit its own arguments.
            if let Exit::Jump(_, arguments) = exit {
                let mut passed: Vec<_> =
                    self.function.blocks[target].parameters.iter().zip(arguments).collect();
                passed.sort_by_key(|(_, argument)| argument.variable().is_none());
                for (&parameter, argument) in passed {
                    self.occupy(parameter, argument.variable().and_then(|argument| self.registers[argument]));
                }
            }
        }
    }
}
