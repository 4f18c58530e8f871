//! Inlines functions, and the clauses of operations.
//!
//! A tail-resumptive clause that does nothing that depends on its context, can run in the frame of
//! its caller. If it is the program's only clause for its operation, it replaces every `perform`. Otherwise a
//! `perform` first tests whose clause it would reach. Either way the handler is still found at run time, so
//! it is the right one wherever the code is called from or resumed.

use super::{Optimiser, fold};
use crate::core::{
    Atom, Atoms, Block, BlockId, ClauseKind, Computation, Exit, Function, FunctionId, Location, LocationId,
    OperationId, Statement, Test, Variable,
};
use crate::table::Table;
use segue_vm::bytecode::ENVIRONMENT;

/// Sizes, in statements and exits, up to which a function is inlined: anywhere; where it gets a known closure
/// or is a clause; and at its only use.
const SMALL: usize = 12;
const MEDIUM: usize = 48;
const LARGE: usize = 160;
/// A function up to this size that calls itself gets one level of that inlined.
const MAX_UNROLLED: usize = 16;
/// How many clauses one `perform` tests for.
const MAX_GUARDS: usize = 2;
/// How many clauses of an operation those are chosen from.
pub const MAX_CANDIDATES: usize = 4 * MAX_GUARDS;

#[derive(Clone, Copy)]
pub struct Facts {
    size: usize,
    is_recursive: bool,
    /// Whether it does the same in every context: it performs, raises and applies nothing.
    ignores_context: bool,
}

fn size(function: &Function) -> usize {
    function.blocks.values().map(|block| 1 + block.statements.len()).sum()
}

/// A call that is being replaced.
struct CallSite {
    /// The block that goes on with the result, or `None` in tail position.
    join: Option<BlockId>,
    location: LocationId,
}

impl Optimiser<'_> {
    pub(super) fn facts_of(&self, id: FunctionId, function: &Function) -> Facts {
        let is_self_call = |statement: &Statement| statement.computation == Computation::Call(id);
        let stays = function
            .blocks
            .values()
            .all(|block| !matches!(block.exit, Exit::Raise(_)) && stays_in_context(&block.exit));
        let ignores_context = stays
            && function
                .statements()
                .all(|statement| is_self_call(statement) || self.ignores_context(statement));
        Facts { size: size(function), is_recursive: function.statements().any(is_self_call), ignores_context }
    }

    pub(super) fn ignores_context(&self, statement: &Statement) -> bool {
        use Computation::*;
        match statement.computation {
            Call(callee) => self.facts[callee].is_some_and(|facts| facts.ignores_context),
            Alias | Int(_) | Float(_) | Construct(_) | Close(_) | Native(_) | LoadGlobal(_) | ArrayLength
            | ArrayGet | ArraySet => true,
            _ => false,
        }
    }

    fn can_inline_clause(&self, operation: OperationId, kind: ClauseKind, id: FunctionId) -> bool {
        let clause = &self.program.functions[id];
        let (is_kernel, constructions) = (kind == ClauseKind::Cooperation, fold::constructions(clause));
        let uses_own_state = |statement: &Statement| {
            use Computation::*;
            is_kernel
                && matches!(
                    statement.computation,
                    GetState(ENVIRONMENT) | SetState(ENVIRONMENT) | TakeState(ENVIRONMENT)
                )
        };
        // What the operation declares is raised at the call anyway.
        let is_declared = |exception| match fold::construction(self.program, &constructions, exception) {
            Some((Computation::Construct(shape), _)) => {
                is_kernel && self.program.operations[operation as usize].raises.contains(&shape)
            }
            _ => false,
        };
        clause.is_tail_resumptive
            && self.facts[id].is_some_and(|facts| facts.size <= MEDIUM)
            && clause
                .statements()
                .all(|statement| uses_own_state(statement) || self.ignores_context(statement))
            && clause.blocks.values().all(|block| match block.exit {
                Exit::Raise(exception) => is_declared(exception),
                ref exit => stays_in_context(exit),
            })
    }

    /// The clauses to inline for an operation, and whether they are all that it can reach.
    fn clauses_to_inline(&self, operation: OperationId) -> (Vec<FunctionId>, bool) {
        let all = self
            .program
            .clauses
            .get(&operation)
            .filter(|_| self.has_every_clause)
            .map_or(&[][..], Vec::as_slice);
        let fit = all
            .iter()
            .take(MAX_CANDIDATES)
            .filter(|clause| self.can_inline_clause(operation, clause.kind, clause.function));
        let chosen: Vec<_> = fit.map(|clause| clause.function).take(MAX_GUARDS).collect();
        let is_only = all.len() == 1 && !self.program.operations[operation as usize].is_host;
        (chosen, is_only)
    }

    pub(super) fn inline_calls(&mut self, function: &mut Function) -> bool {
        let constructions = fold::constructions(function);
        let mut budget = 1000 + 4 * size(function);
        let mut clauses = hashbrown::HashMap::new();
        replace_calls(function, self, |optimiser, statement| match statement.computation {
            Computation::Call(callee) => {
                let facts = optimiser.facts[callee].filter(|facts| !facts.is_recursive)?;
                let is_closure = |&atom| {
                    matches!(
                        fold::construction(optimiser.program, &constructions, atom),
                        Some((Computation::Close(_), _))
                    )
                };
                let limit = match optimiser.uses[callee] {
                    1 => LARGE,
                    _ if statement.arguments.iter().any(is_closure) => MEDIUM,
                    _ => SMALL,
                };
                budget = budget.checked_sub(facts.size).filter(|_| facts.size <= limit)?;
                // Its one use may be in a function that is inlined in several places, and one copy is enough.
                optimiser.uses[callee] = optimiser.uses[callee].max(2 * u32::from(facts.size > MEDIUM));
                Some(Replacement::Function(optimiser.program.functions[callee].clone()))
            }
            Computation::Perform(operation) if !optimiser.guarded.contains(&statement.location) => {
                let (chosen, is_only) = clauses
                    .entry(operation)
                    .or_insert_with(|| optimiser.clauses_to_inline(operation))
                    .clone();
                let cost = chosen.iter().map(|&clause| size(&optimiser.program.functions[clause])).sum();
                budget = budget.checked_sub(cost).filter(|_| cost > 0)?;
                Some(Replacement::Clauses(operation, chosen, is_only))
            }
            _ => None,
        })
    }

    /// Inlines a small function's calls of itself, once, which halves their number.
    pub(super) fn unroll(&mut self, id: FunctionId, function: &mut Function) -> bool {
        let calls =
            function.statements().filter(|statement| statement.computation == Computation::Call(id)).count();
        if !(1..=2).contains(&calls) || size(function) > MAX_UNROLLED {
            return false;
        }
        let original = function.clone();
        replace_calls(function, self, |_, statement| {
            (statement.computation == Computation::Call(id)).then(|| Replacement::Function(original.clone()))
        })
    }

    /// Copies a function's blocks into another. Gives the copy of its entry, and that block's parameters.
    fn copy_into(
        &mut self,
        function: &mut Function,
        mut callee: Function,
        site: &CallSite,
    ) -> (BlockId, Vec<Variable>) {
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
                let is_guarded = self.guarded.contains(&statement.location);
                (statement.result, statement.location) =
                    (moved(statement.result), self.called_from(statement.location, site.location));
                self.guarded.extend(is_guarded.then_some(statement.location));
            }
            block.location = self.called_from(block.location, site.location);
            block.exit.targets_mut().for_each(|target| target.0 += first_block);
            if let (Exit::Return(value), Some(join)) = (&block.exit, site.join) {
                block.exit = Exit::Jump(join, vec![*value]);
            }
            function.blocks.push(block);
        }
        (BlockId(first_block), function.blocks[BlockId(first_block)].parameters.clone())
    }

    /// A location with one more call outside it, so that a trace shows inlined calls too.
    fn called_from(&mut self, inner: LocationId, call: LocationId) -> LocationId {
        let locations: &mut Table<_, Location> = &mut self.program.locations;
        let chain: Vec<_> =
            std::iter::successors(Some(inner), |&location| locations[location].caller).take(8).collect();
        chain.into_iter().rfold(call, |caller, location| {
            locations.push(Location { caller: Some(caller), ..locations[location].clone() })
        })
    }

    /// Writes, at the end of `block`, the tests and the clauses that stand for a `perform`.
    fn inline_clauses(
        &mut self,
        function: &mut Function,
        mut block: BlockId,
        perform: Statement,
        replacement: (OperationId, &[FunctionId], bool),
        site: &CallSite,
    ) {
        let (operation, clauses, is_only) = replacement;
        let location = site.location;
        let add = |function: &mut Function, block: BlockId, like: Variable, computation, arguments: Atoms| {
            let result = function.add_like(like);
            function.blocks[block].statements.push(Statement { result, computation, arguments, location });
            Atom::Variable(result)
        };
        for &id in clauses {
            let mut clause = self.program.functions[id].clone();
            for statement in clause.blocks.values_mut().flat_map(|block| &mut block.statements) {
                if let Computation::GetState(own) | Computation::SetState(own) | Computation::TakeState(own) =
                    &mut statement.computation
                {
                    *own = operation;
                }
            }
            let (entry, parameters) = self.copy_into(function, clause, site);
            let [taken, next] = [(); 2].map(|()| function.add_block(Vec::new(), Exit::Unreachable, location));
            function.blocks[block].exit = match is_only {
                true => Exit::Jump(taken, Vec::new()),
                false => Exit::Branch(Test::Clause(operation, id), [Atom::UNIT; 2], [taken, next]),
            };
            let argument = |(index, parameter)| match perform.arguments.get(index) {
                Some(&argument) if is_only => argument,
                // Behind a test that is never true here, the clause may be for another type.
                Some(&argument) => {
                    add(function, taken, parameter, Computation::Alias, [argument].into_iter().collect())
                }
                None => add(
                    function,
                    taken,
                    parameter,
                    Computation::GetCaptured(operation, (index - perform.arguments.len()) as u32),
                    Atoms::new(),
                ),
            };
            let arguments = parameters.into_iter().enumerate().map(argument).collect();
            function.blocks[taken].exit = Exit::Jump(entry, arguments);
            block = next;
        }
        self.guarded.insert(location);
        let result = add(function, block, perform.result, perform.computation, perform.arguments);
        function.blocks[block].exit =
            site.join.map_or(Exit::Return(result), |join| Exit::Jump(join, vec![result]));
    }
}

/// Whether an exit does not look for a handler. `Raise` is left to the caller.
fn stays_in_context(exit: &Exit) -> bool {
    !matches!(exit, Exit::Kill(_) | Exit::Abandon(..) | Exit::Branch(Test::Clause(..), ..))
}

enum Replacement {
    Function(Function),
    /// With whether the clause is the only one.
    Clauses(OperationId, Vec<FunctionId>, bool),
}

/// Replaces the statements for which `choose` has something. What it brings in is not looked at again.
fn replace_calls(
    function: &mut Function,
    optimiser: &mut Optimiser<'_>,
    mut choose: impl FnMut(&mut Optimiser<'_>, &Statement) -> Option<Replacement>,
) -> bool {
    let mut is_changed = false;
    for mut current in function.blocks.ids() {
        let Block { parameters, statements, exit, location } = function.take_block(current);
        function.blocks[current].parameters = parameters;
        let count = statements.len();
        for (index, statement) in statements.into_iter().enumerate() {
            let Some(replacement) = choose(optimiser, &statement) else {
                function.blocks[current].statements.push(statement);
                continue;
            };
            let is_last = index + 1 == count
                && matches!(exit, Exit::Return(value) if value == Atom::Variable(statement.result));
            let join = function.add_block(vec![statement.result], Exit::Unreachable, location);
            let site = CallSite { join: (!is_last).then_some(join), location: statement.location };
            match replacement {
                Replacement::Function(callee) => {
                    let (entry, _) = optimiser.copy_into(function, callee, &site);
                    function.blocks[current].exit = Exit::Jump(entry, statement.arguments.into_vec());
                }
                Replacement::Clauses(operation, clauses, is_only) => {
                    optimiser.inline_clauses(
                        function,
                        current,
                        statement,
                        (operation, &clauses, is_only),
                        &site,
                    );
                }
            }
            (current, is_changed) = (join, true);
        }
        function.blocks[current].exit = exit;
    }
    is_changed
}
