//! What a function, with all that it calls, may do besides giving a value.

use super::Optimiser;
use crate::core::flow::{Item, functions};
use crate::core::{
    Atom, Block, Computation, Delimiter, Exit, Function, FunctionId, OperationId, Program, Statement, Test,
};
use crate::graph;
use segue_vm::bytecode::{ENVIRONMENT, shape};
use std::ops::{BitOr, BitOrAssign};

/// A set of operations, of a fixed size. Operations that share a bit come and go together, so a set may have
/// more than was put in.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Operations(u128);

impl Operations {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u128::MAX);
    /// The state of kernel code.
    pub const ENVIRONMENT: Self = Self(1);
    /// Every operation that the program has no clause for, and that therefore goes to the host.
    pub const HOST: Self = Self(2);
    /// Every operation that came too late for a bit of its own.
    const REST: Self = Self(4);
    /// The boxes of `var`s. Once a continuation is copied they are found from the context, as handlers are.
    pub const MUTABLES: Self = Self(8);

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// What is left without `other`. The bit that the latecomers share always stays.
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !(other.0 & !Self::REST.0))
    }
}

impl BitOr for Operations {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

pub struct Bits {
    /// The set of each single operation.
    singles: Vec<Operations>,
    /// The operations that have more than one clause.
    pub contested: Operations,
}

impl Bits {
    pub fn new(program: &Program) -> Self {
        let mut free = (4..u128::BITS).map(|place| Operations(1 << place));
        let bit = |operation| match operation {
            ENVIRONMENT => Operations::ENVIRONMENT,
            _ if program.handled.contains_key(&operation) => free.next().unwrap_or(Operations::REST),
            _ => Operations::HOST,
        };
        let singles = (0..program.operations.len() as OperationId).map(bit).collect();
        let bits = Self { singles, contested: Operations::NONE };
        let contested = program.handled.iter().filter(|(_, (_, clauses))| *clauses > 1);
        Self { contested: bits.of_all(contested.map(|(&operation, _)| operation)), ..bits }
    }

    pub fn of(&self, operation: OperationId) -> Operations {
        self.singles.get(operation as usize).copied().unwrap_or(Operations::ALL)
    }

    pub fn of_all(&self, operations: impl IntoIterator<Item = OperationId>) -> Operations {
        operations.into_iter().fold(Operations::NONE, |all, operation| all | self.of(operation))
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Summary {
    /// The operations that it performs, as far as direct calls show.
    pub performed: Operations,
    /// The operations whose handlers it finds in order to read or write what they hold.
    pub accessed: Operations,
    /// Whether it calls a closure or installs a handler, and so may do anything else as well.
    pub is_opaque: bool,
    /// Whether an exception may come out of it.
    pub raises: bool,
    /// Whether it may send a signal, or abandon a clause.
    pub unwinds: bool,
    /// Whether it updates an array, a map, a set or a text.
    pub writes: bool,
    /// Whether it has a `using` with a `cancel` clause, as far as direct calls show.
    pub installs_cancel: bool,
}

impl Summary {
    const UNKNOWN: Self = Self {
        performed: Operations::ALL,
        accessed: Operations::ALL,
        is_opaque: true,
        raises: true,
        unwinds: true,
        writes: true,
        installs_cancel: true,
    };

    pub fn operations(self) -> Operations {
        self.performed | self.accessed
    }

    /// Whether the code does the same under any handlers.
    pub fn ignores_context(self) -> bool {
        Self { writes: false, ..self } == Self::default()
    }

    /// Whether it may run the code of some closure or clause.
    pub fn runs_other_code(self) -> bool {
        self.is_opaque || self.performed.without(Operations::HOST) != Operations::NONE
    }
}

impl BitOrAssign for Summary {
    fn bitor_assign(&mut self, other: Self) {
        self.performed = self.performed | other.performed;
        self.accessed = self.accessed | other.accessed;
        self.is_opaque |= other.is_opaque;
        self.raises |= other.raises;
        self.unwinds |= other.unwinds;
        self.writes |= other.writes;
        self.installs_cancel |= other.installs_cancel;
    }
}

#[derive(Clone, Copy)]
pub struct Facts {
    /// In statements and exits.
    pub size: usize,
    /// Whether it calls itself other than as a loop.
    pub is_recursive: bool,
    pub has_loop: bool,
    /// Whether it may return a value that it has just built, which a caller that takes it apart can do without.
    pub builds_result: bool,
    pub summary: Summary,
    /// The positions of the parameters that it calls or installs, or hands to a function that does.
    pub called: u64,
}

pub fn size(function: &Function) -> usize {
    function.blocks.values().map(|block| 1 + block.statements.len()).sum()
}

fn builds_result(block: &Block) -> bool {
    let built = block.statements.last().filter(|last| matches!(last.computation, Computation::Construct(_)));
    matches!(block.exit, Exit::Return(value) if built.is_some_and(|last| value == Atom::Variable(last.result)))
}

/// Whether an `Enter` has a `cancel` clause.
pub fn has_cancel(statement: &Statement) -> bool {
    matches!(statement.computation, Computation::Enter(Delimiter::Runner | Delimiter::Kernel, _))
        && statement.arguments.last() != Some(&Atom::UNIT)
}

impl Optimiser<'_> {
    pub(super) fn summary(&self, function: FunctionId) -> Summary {
        self.facts[function].map_or(Summary::UNKNOWN, |facts| facts.summary)
    }

    pub(super) fn summary_of(&self, statement: &Statement) -> Summary {
        use Computation::*;
        let mut summary = statement.computation.callee().map_or(Summary::default(), |id| self.summary(id));
        match statement.computation {
            Perform(operation) => {
                summary.performed = self.bits.of(operation);
                summary.raises = !self.program.operations[operation as usize].raises.is_empty();
            }
            GetState(operation) | SetState(operation) | TakeState(operation) | GetCaptured(operation, _) => {
                summary.accessed = self.bits.of(operation)
            }
            Mutable(..) => summary.accessed = Operations::MUTABLES,
            Apply { .. }
            | Enter(..)
            | StoreGlobal(_)
            | NewVariable(_)
            | Unify
            | CannotUnify
            | Force(_)
            | LeavesSearch { .. } => {
                (summary.is_opaque, summary.raises, summary.writes) = (true, true, true);
                summary.installs_cancel |= has_cancel(statement);
            }
            other => summary.writes |= self.natives.is_write(other),
        }
        summary
    }

    fn summarise(&self, id: FunctionId, function: &Function) -> Summary {
        let mut summary = Summary { is_opaque: function.has_logic_variables, ..Summary::default() };
        for block in function.blocks.values() {
            let others = block.statements.iter().filter(|other| other.computation != Computation::Call(id));
            others.for_each(|statement| summary |= self.summary_of(statement));
            match block.exit {
                Exit::Raise(_) => summary.raises = true,
                Exit::Abandon(..) => summary.unwinds = true,
                Exit::Kill(_) => {
                    (summary.unwinds, summary.accessed) = (true, summary.accessed | Operations::ENVIRONMENT)
                }
                Exit::Branch(Test::Clause(operation, _), ..) => {
                    summary.accessed = summary.accessed | self.bits.of(operation)
                }
                _ => {}
            }
        }
        summary
    }

    pub(super) fn facts_of(&self, id: FunctionId, function: &Function) -> Facts {
        Facts {
            size: size(function),
            is_recursive: function
                .statements()
                .any(|statement| statement.computation == Computation::Call(id)),
            has_loop: function.has_loop(),
            builds_result: function.blocks.values().any(builds_result),
            summary: self.summarise(id, function),
            called: self.called_parameters(function),
        }
    }

    /// Whether it pays to know which closure or handler a function gets at a position.
    pub(super) fn is_called(&self, function: FunctionId, position: usize) -> bool {
        position < u64::BITS as usize
            && self.facts[function].is_none_or(|facts| facts.called >> position & 1 == 1)
    }

    fn called_parameters(&self, function: &Function) -> u64 {
        let parameters = &function.parameters()[..function.parameters().len().min(u64::BITS as usize)];
        let mut called = 0;
        for statement in function.statements() {
            let count = statement.arguments.len();
            let is_called = |position: usize| match statement.computation {
                Computation::Apply { .. } => position + 1 == count,
                Computation::Rename { .. } => true,
                Computation::Construct(shape) => shape == shape::PAIRED,
                Computation::Close(callee) => {
                    self.is_called(callee, self.signatures[callee].arity - count + position)
                }
                Computation::Call(callee) | Computation::Try(callee, _) | Computation::Enter(_, callee) => {
                    match position.checked_sub(self.signatures[callee].arity) {
                        Some(operand) => operand == 0,
                        None => self.is_called(callee, position),
                    }
                }
                _ => false,
            };
            for (_, argument) in statement.arguments.iter().enumerate().filter(|(at, _)| is_called(*at)) {
                let place = parameters.iter().position(|&own| Some(own) == argument.variable());
                called |= place.map_or(0, |place| 1 << place);
            }
        }
        called
    }

    /// Works out the summaries afresh. Functions that call one another had to assume the worst until now.
    pub(super) fn summarise_all(&mut self, order: &[Item]) {
        let callees = |id| {
            let statements = self.program.functions[FunctionId(id)].statements();
            statements.filter_map(|statement| Some(statement.computation.callee()?.0)).collect()
        };
        for cycle in graph::components(functions(order).map(|id| id.0), callees) {
            let cycle: Vec<_> = cycle.into_iter().map(FunctionId).collect();
            let set = |optimiser: &mut Self, summary| {
                for &id in &cycle {
                    optimiser.facts[id] = optimiser.facts[id].map(|facts| Facts { summary, ..facts });
                }
            };
            let mut summary = Summary::default();
            set(self, summary);
            cycle.iter().for_each(|&id| summary |= self.summarise(id, &self.program.functions[id]));
            set(self, summary);
        }
    }
}
