//! The optimiser. It works on one function at a time, callees first, and none of it changes what a program does.
//!
//! Few passes are needed, because they feed one another. `list::each(xs, fn(x) { emit(x) })` becomes a plain
//! loop like this: `each` calls itself last, so it is a loop and can be inlined; its `f` is then the same on
//! every turn, so it is a known closure; a call of that is a direct call, which is inlined in turn; and if the
//! program has few clauses for `emit`, so is the operation.
//!
//! A clause may so land where its effect is performed at another type. Such code never runs, but it is ill typed,
//! and every pass has to leave alone what does not fit.

mod dead;
mod fields;
mod fold;
mod inline;
mod joins;
mod promote;
mod simplify;
mod unbox;

use crate::core::flow::{Item, functions};
use crate::core::{Computation, Function, FunctionId, Program};
use crate::table::Table;

/// How often the passes may go round. They nearly always settle sooner.
const MAX_CLEANING_ROUNDS: usize = 8;
const MAX_INLINING_ROUNDS: usize = 5;

/// Optimises a program. `has_every_clause` says that no code from elsewhere will install handlers for it.
pub fn optimise(program: &mut Program, has_every_clause: bool) {
    let order = program.reachable(|computation| match computation {
        Computation::Perform(operation) => {
            let clauses = program.clauses.get(&operation).into_iter().flatten();
            clauses.take(inline::MAX_CANDIDATES).map(|clause| clause.function).collect()
        }
        Computation::LoadGlobal(global) => program.initialisers.get(&global).copied().into_iter().collect(),
        _ => Vec::new(),
    });
    let mut uses = Table::filled(0, program.functions.len());
    for &item in &order {
        functions(&program.references(item)).for_each(|function| uses[function] += 1);
    }
    let facts = Table::filled(None, program.functions.len());
    let arity =
        |function: &Function| function.blocks.values().next().map_or(0, |entry| entry.parameters.len());
    let arities = program.functions.values().map(arity).collect();
    let mut optimiser =
        Optimiser { program, arities, facts, uses, guarded: Default::default(), has_every_clause };
    for item in order {
        if let Item::Function(id) = item {
            let mut function = std::mem::take(&mut optimiser.program.functions[id]);
            optimiser.function(id, &mut function);
            optimiser.facts[id] = Some(optimiser.facts_of(id, &function));
            optimiser.program.functions[id] = function;
        }
    }
}

struct Optimiser<'p> {
    program: &'p mut Program,
    arities: Table<FunctionId, usize>,
    /// `None` until the function has been optimised.
    facts: Table<FunctionId, Option<inline::Facts>>,
    /// How many places named each function before anything was inlined.
    uses: Table<FunctionId, u32>,
    /// The `perform`s that are what is left when the tests for inlined clauses fail.
    guarded: hashbrown::HashSet<crate::core::LocationId>,
    has_every_clause: bool,
}

impl Optimiser<'_> {
    fn function(&mut self, id: FunctionId, function: &mut Function) {
        self.clean(id, function);
        for _ in 0..MAX_INLINING_ROUNDS {
            if !self.inline_calls(function) {
                break;
            }
            self.clean(id, function);
        }
        if self.promote_states(function) {
            self.clean(id, function);
        }
        if self.unroll(id, function) {
            self.clean(id, function);
        }
        compact(function);
    }

    fn clean(&mut self, id: FunctionId, function: &mut Function) {
        for _ in 0..MAX_CLEANING_ROUNDS {
            let mut is_changed = self.simplify(function);
            is_changed |= joins::make_loops(id, function);
            if function.blocks.len() > 1 {
                is_changed |= joins::drop_constant_parameters(function);
                is_changed |= unbox::parameters(self.program, function);
                is_changed |= fields::merge(function);
            }
            is_changed |= dead::remove(function);
            if !is_changed {
                break;
            }
        }
        function.sort_blocks();
    }
}

/// Numbers the variables afresh, so that those that are gone cost nothing when the function is inlined.
fn compact(function: &mut Function) {
    let old = std::mem::take(&mut function.variables);
    let mut numbers = Table::filled(crate::core::Variable(0), old.len());
    for block in function.blocks.values_mut() {
        for variable in block
            .parameters
            .iter_mut()
            .chain(block.statements.iter_mut().map(|statement| &mut statement.result))
        {
            numbers[*variable] = function.variables.push(old[*variable]);
            *variable = numbers[*variable];
        }
    }
    function.rename(|variable| Some(crate::core::Atom::Variable(numbers[variable])));
}
