//! Where the variables of a function are bound and read, with edits that wait until all have been chosen.

use crate::core::dominators::{Dominators, Loops};
use crate::core::{Atom, BlockId, Exit, Function, Statement, Variable};
use crate::table::Table;
use hashbrown::HashMap;
use smallvec::SmallVec;

/// How many readers of one variable are looked at.
pub const MAX_READERS: usize = 64;
/// The distance between two positions, which leaves room for what is put between them.
const SPACING: u64 = 1 << 24;

/// A statement as it stood when the index was made: its block, and its place there. The exit comes last.
pub type Slot = (BlockId, usize);

/// Where something is to run.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Position {
    pub block: BlockId,
    order: u64,
}

impl Position {
    fn of((block, index): Slot) -> Self {
        Self { block, order: (index as u64 + 1) * SPACING }
    }

    pub fn end_of(function: &Function, block: BlockId) -> Self {
        Self::of((block, function.blocks[block].statements.len()))
    }

    pub fn just_before(self) -> Self {
        Self { order: self.order.saturating_sub(1), ..self }
    }

    /// The place in its block of the first original statement that is not before this.
    pub fn index(self) -> usize {
        (self.order.div_ceil(SPACING) as usize).saturating_sub(1)
    }
}

#[derive(Clone, Copy)]
enum Binding {
    Statement(Slot),
    Parameter(BlockId, usize),
}

pub struct Index {
    pub dominators: Dominators,
    pub loops: Loops,
    bindings: Table<Variable, Binding>,
    readers: Table<Variable, SmallVec<[Slot; 2]>>,
    /// The new position of each statement that has been moved or added.
    moved: HashMap<Slot, Position>,
    added: Vec<(Position, Statement)>,
}

impl Index {
    /// The blocks have to be sorted.
    pub fn new(function: &Function) -> Self {
        let mut bindings = Table::filled(Binding::Parameter(BlockId::ENTRY, 0), function.variables.len());
        let mut readers: Table<_, SmallVec<_>> = Table::filled(SmallVec::new(), function.variables.len());
        for (id, block) in function.blocks.iter() {
            block
                .parameters
                .iter()
                .enumerate()
                .for_each(|(place, &own)| bindings[own] = Binding::Parameter(id, place));
            let read =
                block.statements.iter().map(|statement| &statement.arguments[..]).chain([block.exit.atoms()]);
            for (index, atoms) in read.enumerate() {
                atoms
                    .iter()
                    .filter_map(|atom| atom.variable())
                    .for_each(|own| readers[own].push((id, index)));
            }
            for (index, statement) in block.statements.iter().enumerate() {
                bindings[statement.result] = Binding::Statement((id, index));
            }
        }
        let dominators = Dominators::new(function);
        Self {
            loops: Loops::new(&dominators),
            dominators,
            bindings,
            readers,
            moved: HashMap::new(),
            added: Vec::new(),
        }
    }

    pub fn position(&self, slot: Slot) -> Position {
        self.moved.get(&slot).copied().unwrap_or_else(|| Position::of(slot))
    }

    /// Whether `first` has always run by the time that `second` does.
    pub fn is_before(&self, first: Position, second: Position) -> bool {
        if first.block == second.block {
            first < second
        } else {
            self.dominators.dominates(first.block, second.block)
        }
    }

    /// Where a variable gets its value.
    pub fn birth(&self, variable: Variable) -> Position {
        match self.bindings[variable] {
            Binding::Statement(slot) => self.position(slot),
            Binding::Parameter(block, _) => Position { block, order: 0 },
        }
    }

    pub fn has_value(&self, atom: Atom, position: Position) -> bool {
        atom.variable().is_none_or(|variable| self.is_before(self.birth(variable), position))
    }

    pub fn readers(&self, variable: Variable) -> &[Slot] {
        &self.readers[variable]
    }

    /// The statement that binds a variable.
    pub fn definition<'f>(&self, function: &'f Function, variable: Variable) -> Option<&'f Statement> {
        let Binding::Statement(slot) = self.bindings[variable] else { return None };
        statement_at(function, slot)
    }

    /// What a parameter of a block gets: the argument of each jump, or the subject that it is a field of.
    pub fn incoming(&self, function: &Function, variable: Variable) -> SmallVec<[Variable; 2]> {
        let Binding::Parameter(block, place) = self.bindings[variable] else { return SmallVec::new() };
        let source = |&from: &BlockId| match &function.blocks[from].exit {
            Exit::Jump(_, arguments) => arguments[place].variable(),
            exit => exit.atoms()[0].variable(),
        };
        self.dominators.predecessors[block].iter().take(MAX_READERS).filter_map(source).collect()
    }

    pub fn move_to(&mut self, slot: Slot, position: Position) {
        self.moved.insert(slot, position);
    }

    /// Adds a statement. Of those at one position, the one that was added first runs first.
    pub fn add(&mut self, position: Position, statement: Statement) {
        let slot = (position.block, usize::MAX - self.added.len());
        statement
            .arguments
            .iter()
            .filter_map(|atom| atom.variable())
            .for_each(|own| self.readers[own].push(slot));
        self.moved.insert(slot, position);
        self.added.push((position, statement));
    }

    /// Makes the edits, and says whether there were any.
    pub fn apply(mut self, function: &mut Function) -> bool {
        if self.moved.is_empty() {
            return false;
        }
        let mut all = std::mem::take(&mut self.added);
        for block in function.blocks.ids() {
            let statements = std::mem::take(&mut function.blocks[block].statements).into_iter().enumerate();
            all.extend(statements.map(|(index, statement)| (self.position((block, index)), statement)));
        }
        all.sort_by_key(|placed| placed.0);
        all.into_iter()
            .for_each(|(position, statement)| function.blocks[position.block].statements.push(statement));
        true
    }
}

pub fn statement_at(function: &Function, (block, index): Slot) -> Option<&Statement> {
    function.blocks[block].statements.get(index)
}

/// The statements that pass a test, in order.
pub fn slots(function: &Function, is_wanted: impl Fn(&Statement) -> bool) -> Vec<Slot> {
    let all = function
        .blocks
        .iter()
        .flat_map(|(id, block)| block.statements.iter().enumerate().map(move |own| (id, own)));
    all.filter(|(_, (_, statement))| is_wanted(statement)).map(|(id, (index, _))| (id, index)).collect()
}
