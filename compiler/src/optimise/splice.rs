//! Puts the code of one function in place of a statement of another.

use super::Optimiser;
use crate::core::{
    Atom, Atoms, Block, BlockId, Computation, Exit, Function, Location, LocationId, Representation,
    Statement, Variable,
};

/// How many inlined calls a location remembers.
const MAX_CALLERS: usize = 8;

/// A statement that is being replaced.
pub struct CallSite {
    pub statement: Statement,
    /// The block that has the statements before it, and needs an exit.
    pub block: BlockId,
    /// The block that goes on with the result, or `None` in tail position.
    pub join: Option<BlockId>,
    /// Where a match on the result goes if no arm fits, if that match comes straight after the statement.
    pub default: Option<BlockId>,
}

impl CallSite {
    /// The exit that makes a value the statement's result.
    pub fn deliver(&self, value: Atom) -> Exit {
        self.join.map_or(Exit::Return(value), |join| Exit::Jump(join, vec![value]))
    }
}

/// The default of an exit that matches on a variable.
pub fn default_of(exit: &Exit, subject: Variable) -> Option<BlockId> {
    match *exit {
        Exit::Match(own, _, default) if own == Atom::Variable(subject) => default,
        _ => None,
    }
}

/// A statement with a new variable for its result.
pub fn statement(
    function: &mut Function,
    representation: Representation,
    computation: Computation,
    arguments: &[Atom],
    location: LocationId,
) -> Statement {
    Statement {
        result: function.variables.push(representation),
        computation,
        arguments: Atoms::from(arguments),
        location,
    }
}

/// Adds a statement to the end of a block, and gives its result.
pub fn append(function: &mut Function, block: BlockId, statement: Statement) -> Atom {
    let result = Atom::Variable(statement.result);
    function.blocks[block].statements.push(statement);
    result
}

impl Optimiser<'_> {
    /// Replaces the statements for which `choose` has a plan. What `expand` brings in is not looked at again.
    pub(super) fn replace_statements<Plan>(
        &mut self,
        function: &mut Function,
        mut choose: impl FnMut(&mut Self, BlockId, &Statement) -> Option<Plan>,
        mut expand: impl FnMut(&mut Self, &mut Function, &CallSite, Plan),
    ) -> bool {
        let mut is_changed = false;
        for original in function.blocks.ids() {
            let Block { parameters, statements, exit, location } = function.take_block(original);
            function.blocks[original].parameters = parameters;
            let (count, mut block) = (statements.len(), original);
            for (index, statement) in statements.into_iter().enumerate() {
                let Some(plan) = choose(self, original, &statement) else {
                    function.blocks[block].statements.push(statement);
                    continue;
                };
                let is_last = index + 1 == count
                    && matches!(exit, Exit::Return(value) if value == Atom::Variable(statement.result));
                let join = function.add_block(vec![statement.result], Exit::Unreachable, location);
                let default = default_of(&exit, statement.result).filter(|_| index + 1 == count);
                let site = CallSite { statement, block, join: (!is_last).then_some(join), default };
                expand(self, function, &site, plan);
                (block, is_changed) = (join, true);
            }
            function.blocks[block].exit = exit;
        }
        is_changed
    }

    /// Copies a function's blocks to the end of another, and gives the copy of its entry.
    pub(super) fn copy_into(
        &mut self,
        function: &mut Function,
        mut callee: Function,
        site: &CallSite,
    ) -> BlockId {
        let (first_variable, first_block) = (function.variables.len() as u32, function.blocks.len() as u32);
        for &representation in callee.variables.values() {
            function.variables.push(representation);
        }
        let moved = |variable: Variable| Variable(first_variable + variable.0);
        callee.rename(|variable| Some(Atom::Variable(moved(variable))));
        for id in callee.blocks.ids() {
            let mut block = callee.take_block(id);
            block.parameters.iter_mut().for_each(|parameter| *parameter = moved(*parameter));
            for statement in &mut block.statements {
                (statement.result, statement.location) =
                    (moved(statement.result), self.called_from(statement.location, site.statement.location));
            }
            block.location = self.called_from(block.location, site.statement.location);
            block.exit.targets_mut().for_each(|target| target.0 += first_block);
            if let Exit::Return(value) = block.exit {
                block.exit = site.deliver(value);
            }
            function.blocks.push(block);
        }
        BlockId(first_block)
    }

    /// Puts a function's code in place of a call of it.
    pub(super) fn inline(&mut self, function: &mut Function, site: &CallSite, callee: Function) {
        let entry = self.copy_into(function, callee, site);
        function.blocks[site.block].exit = Exit::Jump(entry, site.statement.arguments.to_vec());
    }

    /// A location with one more call outside it, so that a trace shows inlined calls too.
    pub(super) fn called_from(&mut self, inner: LocationId, call: LocationId) -> LocationId {
        let locations = &mut self.program.locations;
        let chain: smallvec::SmallVec<[_; MAX_CALLERS]> =
            std::iter::successors(Some(inner), |&location| locations[location].caller)
                .take(MAX_CALLERS)
                .collect();
        let location = chain.into_iter().rfold(call, |caller, location| {
            locations.push(Location { caller: Some(caller), ..locations[location].clone() })
        });
        if self.guarded.contains(&inner) {
            self.guarded.insert(location);
        }
        location
    }
}
