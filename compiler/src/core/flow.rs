//! Facts about the flow of control and data, for the passes over the core language.

use super::{
    ArmKey, Atom, Block, BlockId, Computation, Constant, ConstantId, Exit, Function, FunctionId, Program,
    Test, Variable,
};
use crate::graph;
use crate::set::Set;
use crate::table::{Id, Table};

impl Function {
    /// Drops the blocks that nothing reaches, and numbers the rest in reverse postorder: each comes after
    /// those that dominate it, and a branch's first target comes first.
    pub fn sort_blocks(&mut self) {
        let mut is_seen = Table::filled(false, self.blocks.len());
        let (mut postorder, mut pending) =
            (Vec::with_capacity(self.blocks.len()), vec![(BlockId::ENTRY, false)]);
        while let Some((block, is_done)) = pending.pop() {
            if is_done {
                postorder.push(block);
            } else if !std::mem::replace(&mut is_seen[block], true) {
                pending.push((block, true));
                pending.extend(
                    self.blocks[block]
                        .exit
                        .targets()
                        .filter(|&target| !is_seen[target])
                        .map(|target| (target, false)),
                );
            }
        }
        if postorder.iter().copied().eq(self.blocks.ids().rev()) {
            return;
        }
        let mut numbers = Table::filled(BlockId::ENTRY, self.blocks.len());
        postorder.iter().rev().enumerate().for_each(|(number, &block)| numbers[block] = BlockId::new(number));
        self.blocks = postorder.into_iter().rev().map(|block| self.take_block(block)).collect();
        self.blocks
            .values_mut()
            .flat_map(|block| block.exit.targets_mut())
            .for_each(|target| *target = numbers[*target]);
    }

    /// Gives each way out of a branch or a match a block of its own.
    pub fn split_edges(&mut self) {
        let edges = self.edge_counts();
        for block in self.blocks.ids() {
            if matches!(self.blocks[block].exit, Exit::Jump(..)) {
                continue;
            }
            let (mut exit, location) = (
                std::mem::replace(&mut self.blocks[block].exit, Exit::Unreachable),
                self.blocks[block].location,
            );
            // Taking an object apart tests it for free, so those arms go first, and the last arm needs no test.
            if let Exit::Match(_, arms, _) = &mut exit {
                arms.sort_by_key(|arm| matches!(arm.key, ArmKey::Immediate(_)));
            }
            for target in exit.targets_mut().filter(|target| edges[**target] > 1) {
                let parameters: Vec<_> = self.blocks[*target]
                    .parameters
                    .clone()
                    .into_iter()
                    .map(|own| self.add_like(own))
                    .collect();
                let jump = Exit::Jump(*target, parameters.iter().copied().map(Atom::Variable).collect());
                *target = self.add_block(parameters, jump, location);
            }
            self.blocks[block].exit = exit;
        }
        self.sort_blocks();
    }

    /// Takes a block out, and leaves an empty one.
    pub fn take_block(&mut self, block: BlockId) -> Block {
        let empty = Block {
            parameters: Vec::new(),
            statements: Vec::new(),
            exit: Exit::Unreachable,
            location: self.blocks[block].location,
        };
        std::mem::replace(&mut self.blocks[block], empty)
    }

    /// Replaces the variables that `new` has an atom for, wherever they are read. Says whether there were any.
    pub fn rename(&mut self, new: impl Fn(Variable) -> Option<Atom>) -> bool {
        let mut is_changed = false;
        for atom in self.blocks.values_mut().flat_map(Block::atoms_mut) {
            if let Some(new) = atom.variable().and_then(&new) {
                (*atom, is_changed) = (new, true);
            }
        }
        is_changed
    }

    /// How many edges lead to each block.
    pub fn edge_counts(&self) -> Table<BlockId, u32> {
        let mut counts = Table::filled(0, self.blocks.len());
        self.blocks.values().flat_map(|block| block.exit.targets()).for_each(|target| counts[target] += 1);
        counts
    }

    pub fn predecessors(&self) -> Table<BlockId, smallvec::SmallVec<[BlockId; 2]>> {
        let mut predecessors: Table<_, smallvec::SmallVec<_>> =
            Table::filled(Default::default(), self.blocks.len());
        for (id, block) in self.blocks.iter() {
            block.exit.targets().for_each(|target| predecessors[target].push(id));
        }
        predecessors
    }

    /// Each parameter of a join point, with each value that a jump passes to it.
    pub fn jump_arguments(&self) -> impl Iterator<Item = (Variable, Atom)> {
        let jumps = self.blocks.values().filter_map(|block| match &block.exit {
            Exit::Jump(target, arguments) => Some(self.blocks[*target].parameters.iter().zip(arguments)),
            _ => None,
        });
        jumps.flatten().map(|(&parameter, &argument)| (parameter, argument))
    }

    /// How often each variable is read.
    pub fn use_counts(&self) -> Table<Variable, u32> {
        let mut counts = Table::filled(0, self.variables.len());
        self.blocks
            .values()
            .flat_map(Block::atoms)
            .filter_map(Atom::variable)
            .for_each(|variable| counts[variable] += 1);
        counts
    }

    /// For each block, those of the `wanted` variables that are bound before it and read in it or after it.
    /// The blocks have to be sorted.
    pub fn live_variables(&self, wanted: impl Fn(Variable) -> bool) -> Table<BlockId, Set> {
        let mut homes = Table::filled(BlockId::ENTRY, self.variables.len());
        for (id, block) in self.blocks.iter() {
            block.bound().for_each(|variable| homes[variable] = id);
        }
        let has_loop = self.has_loop();
        let mut live = Table::filled(Set::default(), self.blocks.len());
        loop {
            let mut has_grown = false;
            for (id, block) in self.blocks.iter().rev() {
                let mut set = block.exit.live_after(&live);
                block.bound().for_each(|variable| set.remove(variable.0));
                let read = block.atoms().filter_map(Atom::variable);
                read.filter(|&variable| homes[variable] != id && wanted(variable))
                    .for_each(|variable| set.insert(variable.0));
                has_grown |= set.len() > live[id].len();
                live[id] = set;
            }
            if !(has_grown && has_loop) {
                return live;
            }
        }
    }

    /// The blocks have to be sorted.
    pub fn has_loop(&self) -> bool {
        self.blocks.iter().any(|(id, block)| block.exit.targets().any(|target| target <= id))
    }
}

impl Exit {
    /// What is live in any of the targets, given what is live in each block.
    pub fn live_after(&self, live: &Table<BlockId, Set>) -> Set {
        self.targets().fold(Set::default(), |all, target| all.union(&live[target]))
    }
}

/// A function or a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    Function(FunctionId),
    Constant(ConstantId),
}

impl Item {
    fn number(self) -> u32 {
        match self {
            Self::Function(function) => 2 * function.0,
            Self::Constant(constant) => 2 * constant.0 + 1,
        }
    }

    fn from_number(number: u32) -> Self {
        if number.is_multiple_of(2) {
            Self::Function(FunctionId(number / 2))
        } else {
            Self::Constant(ConstantId(number / 2))
        }
    }
}

impl Program {
    /// The functions and constants that an item names.
    pub fn references(&self, item: Item) -> Vec<Item> {
        let constant =
            |atom| if let Atom::Constant(constant) = atom { Some(Item::Constant(constant)) } else { None };
        match item {
            Item::Constant(id) => match &self.constants[id] {
                Constant::Object(_, fields) => fields.iter().copied().filter_map(constant).collect(),
                Constant::Closure(function, fields) => {
                    fields.iter().copied().filter_map(constant).chain([Item::Function(*function)]).collect()
                }
                Constant::Float(_) | Constant::Text(_) => Vec::new(),
            },
            Item::Function(id) => {
                let mut items: Vec<_> =
                    self.functions[id].plain_version.map(Item::Function).into_iter().collect();
                for block in self.functions[id].blocks.values() {
                    items.extend(
                        block
                            .statements
                            .iter()
                            .filter_map(|statement| statement.computation.function())
                            .map(Item::Function),
                    );
                    items.extend(block.atoms().filter_map(constant));
                    if let Exit::Branch(Test::Clause(_, function), ..) = block.exit {
                        items.push(Item::Function(function));
                    }
                }
                items
            }
        }
    }

    /// Whether `items` use each function in any other way than by calling it directly.
    pub fn escaping(&self, items: &[Item]) -> Table<FunctionId, bool> {
        let mut escapes = Table::filled(false, self.functions.len());
        for &item in items {
            match item {
                Item::Constant(id) if let Constant::Closure(function, _) = self.constants[id] => {
                    escapes[function] = true
                }
                Item::Constant(_) => {}
                Item::Function(id) => {
                    let computations = self.functions[id].statements().map(|statement| statement.computation);
                    let indirect =
                        computations.filter(|computation| !matches!(computation, Computation::Call(_)));
                    indirect.filter_map(Computation::function).for_each(|function| escapes[function] = true);
                }
            }
        }
        escapes
    }

    /// What the exports reach, each item after those that it names, cycles aside. `more` adds functions that
    /// should come before one that has a computation.
    pub fn reachable(&self, more: impl Fn(Computation) -> Vec<FunctionId>) -> Vec<Item> {
        let successors = |number| {
            let mut items = self.references(Item::from_number(number));
            if let Item::Function(function) = Item::from_number(number) {
                let computations =
                    self.functions[function].statements().map(|statement| statement.computation);
                items.extend(computations.flat_map(&more).map(Item::Function));
            }
            items.into_iter().map(Item::number).collect()
        };
        let roots = self.exports.iter().map(|&export| Item::Constant(export).number());
        let components = graph::components(roots, successors).into_iter();
        components.flat_map(|component| component.into_iter().rev()).map(Item::from_number).collect()
    }
}

/// The functions among some items.
pub fn functions(items: &[Item]) -> impl DoubleEndedIterator<Item = FunctionId> {
    items.iter().filter_map(|item| if let Item::Function(function) = item { Some(*function) } else { None })
}
