//! Gives several operations of one effect a single test for their handler, where nothing between them could change
//! the answer. `put(push(get(), x))` then finds one state, which it can update in place.

use super::Optimiser;
use super::summary::Operations;
use super::survey::Known;
use crate::core::{
    Atom, Block, BlockId, Computation, Exit, Function, FunctionId, OperationId, Statement, Test, Variable,
};
use hashbrown::HashMap;

/// The most statements in a run.
const MAX_LENGTH: usize = 32;

impl Optimiser<'_> {
    /// Copies each run for each of the handlers that `likely` gives for its first operation and all its operations.
    /// Gives the clause that each `perform` in a copy is sure to reach, by the result of that `perform`.
    pub(super) fn copy_runs(
        &mut self,
        function: &mut Function,
        likely: impl Fn(&Self, OperationId, Operations) -> Vec<Vec<Known>>,
    ) -> HashMap<Variable, FunctionId> {
        let (mut sure, mut pending): (_, Vec<_>) = (HashMap::new(), function.blocks.ids().collect());
        while let Some(block) = pending.pop() {
            // From the back, so that no statement moves twice.
            let statements = &function.blocks[block].statements;
            let found = (0..statements.len()).rev().find_map(|last| {
                let (first, operation, all) = self.run_up_to(&statements[..=last])?;
                Some((first..last + 1, operation, likely(self, operation, all)))
                    .filter(|found| !found.2.is_empty())
            });
            let Some((range, operation, handlers)) = found else { continue };
            let code = &mut function.blocks[block];
            let (statements, run) =
                (code.statements.split_off(range.end), code.statements.split_off(range.start));
            let (exit, location) = (std::mem::replace(&mut code.exit, Exit::Unreachable), code.location);
            let parameters = run.iter().map(|statement| statement.result).collect();
            let (join, mut next) =
                (function.blocks.push(Block { parameters, statements, exit, location }), block);
            for handler in handlers {
                let clause = |operation| handler.iter().find(|known| known.operation == operation)?.clause;
                let Some(tested) = clause(operation) else { continue };
                let targets = [(); 2].map(|()| function.add_block(Vec::new(), Exit::Unreachable, location));
                function.blocks[next].exit =
                    Exit::Branch(Test::Clause(operation, tested), [Atom::UNIT; 2], targets);
                copy_run(function, &run, targets[0], join);
                let copies = function.blocks[targets[0]].statements.iter();
                sure.extend(copies.filter_map(|own| Some((own.result, clause(self.open_operation(own)?)?))));
                next = targets[1];
            }
            copy_run(function, &run, next, join);
            for statement in &mut function.blocks[next].statements {
                if self.open_operation(statement).is_some() {
                    statement.location = self.guard(statement.location);
                }
            }
            pending.push(block);
        }
        sure
    }

    /// The operation of a `perform` that no test has been made for yet.
    fn open_operation(&self, statement: &Statement) -> Option<OperationId> {
        let Computation::Perform(operation) = statement.computation else { return None };
        (!self.guarded.contains(&statement.location) && self.bits.of(operation) != Operations::HOST)
            .then_some(operation)
    }

    /// The run that ends with the last of some statements: where it starts, its first operation, and all of them.
    fn run_up_to(&self, statements: &[Statement]) -> Option<(usize, OperationId, Operations)> {
        let (last, earlier) = statements.split_last()?;
        let last = self.open_operation(last)?;
        let (mut first, mut all) = (None, self.bits.of(last));
        for (index, statement) in earlier.iter().enumerate().rev().take(MAX_LENGTH) {
            match self.open_operation(statement) {
                Some(own) if self.survey.first_of(own) == self.survey.first_of(last) => {
                    (first, all) = (Some((index, own)), all | self.bits.of(own))
                }
                // A closure that went through a join point would no longer be in sight.
                _ if matches!(statement.computation, Computation::Close(_)) => break,
                _ if self.summary_of(statement).runs_other_code() => break,
                _ => {}
            }
        }
        first.map(|(index, operation)| (index, operation, all))
    }
}

/// Ends a block with a copy of some statements, and a jump that hands on all their results.
fn copy_run(function: &mut Function, run: &[Statement], block: BlockId, join: BlockId) {
    let mut results: Vec<Atom> = Vec::new();
    for statement in run {
        let renamed = |&atom: &Atom| {
            run.iter().position(|own| Atom::Variable(own.result) == atom).map_or(atom, |place| results[place])
        };
        let (result, arguments) =
            (function.add_like(statement.result), statement.arguments.iter().map(renamed).collect());
        function.blocks[block].statements.push(Statement { result, arguments, ..*statement });
        results.push(Atom::Variable(result));
    }
    function.blocks[block].exit = Exit::Jump(join, results);
}
