//! The optimiser. None of it changes what a program does. It goes over the program three times:
//!
//! 1. Callees first, it simplifies each function, inlines calls, and copies functions for the closures that they
//!    are known to get. `list::each(xs, fn(x) { emit(x) })` becomes a plain loop like this: `each` calls itself
//!    last, so it is a loop and can be inlined; its `f` is then the same on every turn, so it is a known closure;
//!    and a call of that is a direct call, which is inlined in turn.
//! 2. Callers first, it copies functions for the handlers that they are known to run under, and inlines the
//!    clauses of those handlers (`handlers.rs`).
//! 3. Callees first again, it keeps the state of runners in variables, and arranges that updates happen in place.
//!
//! Behind a test that is never true, a clause may land where its effect is performed at another type. Such code
//! never runs, but it is ill typed, and every pass has to leave alone what does not fit.

mod cases;
mod catalogue;
mod catches;
mod chains;
mod clauses;
mod collections;
mod common;
mod dead;
mod fields;
mod fold;
mod fuse;
mod handlers;
mod in_place;
mod inline;
mod joins;
mod promote;
mod renaming;
mod rows;
mod runs;
mod simplify;
mod specialise;
mod splice;
mod states;
mod summary;
mod survey;
mod tables;
mod unbox;

use crate::core::flow::{Item, functions};
use crate::core::{
    Atom, Computation, Function, FunctionId, LocationId, Program, Representation, Variable, promotion,
};
use crate::items;
use crate::table::Table;
use hashbrown::HashSet;
use segue_vm::Native;

/// How often the passes may go round. They nearly always settle sooner.
const MAX_CLEANING_ROUNDS: usize = 8;
const MAX_INLINING_ROUNDS: usize = 8;
/// Copies of functions may add this much to a program, and twice its own size.
const FREE_GROWTH: usize = 4000;

/// How much the optimiser may assume.
#[derive(Clone, Copy)]
pub struct Scope {
    /// Whether no code from elsewhere will install handlers for the program.
    pub is_whole_program: bool,
    /// Whether every operation has to stay a `perform`, so that the profiler can count it.
    pub keeps_operations: bool,
}

pub fn optimise(program: &mut Program, natives: &[Native], scope: Scope) {
    // A chain drops its cells in another order than frames would.
    let drops_show = drops_show(program, natives, scope);
    if !drops_show {
        chains::introduce(program);
    }
    let order = program.reachable(|computation| match computation {
        Computation::LoadGlobal(global) => program.initialisers.get(&global).copied().into_iter().collect(),
        _ => Vec::new(),
    });
    let mut optimiser = Optimiser { drops_show, ..Optimiser::new(program, natives, &order) };
    functions(&order).for_each(|id| optimiser.improve_in_place(id));

    let order = optimiser.program.reachable(|_| Vec::new());
    optimiser.summarise_all(&order);
    optimiser.survey = optimiser.take_survey(&order, scope.is_whole_program);
    optimiser.copies.freeze_closures();
    let mut contexts = hashbrown::HashMap::new();
    if scope.is_whole_program && !scope.keeps_operations {
        contexts = optimiser.specialise_to_handlers();
    }

    optimiser.program.functions.values_mut().for_each(|function| function.plain_version = None);
    let order = optimiser.program.reachable(|_| Vec::new());
    if !contexts.is_empty() {
        optimiser.summarise_all(&order);
    }
    for id in functions(&order) {
        let mut function = std::mem::take(&mut optimiser.program.functions[id]);
        optimiser.finish(id, &mut function, contexts.get(&id).map_or(&[], Vec::as_slice));
        optimiser.program.functions[id] = function;
    }
}

/// [`survey::Survey::drops_show`], for a program that has not been optimised yet.
fn drops_show(program: &mut Program, natives: &[Native], scope: Scope) -> bool {
    if !program.functions.values().flat_map(Function::statements).any(summary::has_cancel) {
        return false;
    }
    let order = program.reachable(|_| Vec::new());
    let mut optimiser = Optimiser::new(program, natives, &order);
    for id in functions(&order) {
        optimiser.facts[id] = Some(optimiser.facts_of(id, &optimiser.program.functions[id]));
    }
    optimiser.summarise_all(&order);
    optimiser.take_survey(&order, scope.is_whole_program).drops_show
}

struct Optimiser<'p> {
    program: &'p mut Program,
    /// What is known of each function even while it is out of the program, being worked on.
    signatures: Table<FunctionId, Signature>,
    /// `None` until the function has been optimised.
    facts: Table<FunctionId, Option<summary::Facts>>,
    /// How many places named each function before anything was inlined.
    uses: Table<FunctionId, u32>,
    /// The statements that belong to a test for a clause: the `perform` that is left when the test fails, and the
    /// aliases that keep the clause's types from the code around it.
    guarded: HashSet<LocationId>,
    /// Which native functions are language items.
    natives: collections::Natives,
    /// The place of each operation in a summary's sets.
    bits: summary::Bits,
    /// The copies of functions for known arguments.
    copies: specialise::Copies,
    /// The program's handlers. It is empty until the first pass is over.
    survey: survey::Survey,
    /// How much more code copies of functions may add.
    growth: usize,
    /// As [`survey::Survey::drops_show`], from before the first pass.
    drops_show: bool,
    /// The copy of each clause for each operation that it has been renamed to.
    renamed: hashbrown::HashMap<(FunctionId, crate::core::OperationId), FunctionId>,
}

#[derive(Clone, Copy)]
struct Signature {
    /// The number of parameters, those for captured values included.
    arity: usize,
    /// As [`Function::plain_version`].
    plain_version: Option<FunctionId>,
    /// The function as it was written, of which this may be a copy.
    origin: FunctionId,
}

impl<'p> Optimiser<'p> {
    fn new(program: &'p mut Program, natives: &[Native], order: &[Item]) -> Self {
        let mut uses = Table::filled(0, program.functions.len());
        for &item in order {
            functions(&program.references(item)).for_each(|function| uses[function] += 1);
        }
        let signature = |(origin, function): (FunctionId, &Function)| Signature {
            arity: function.blocks.values().next().map_or(0, |entry| entry.parameters.len()),
            plain_version: function.plain_version,
            origin,
        };
        let size: usize = functions(order).map(|id| summary::size(&program.functions[id])).sum();
        Self {
            signatures: program.functions.iter().map(signature).collect(),
            facts: Table::filled(None, program.functions.len()),
            uses,
            guarded: HashSet::new(),
            natives: collections::Natives::new(natives),
            bits: summary::Bits::new(program),
            copies: specialise::Copies::default(),
            survey: survey::Survey::default(),
            growth: FREE_GROWTH + 2 * size,
            drops_show: true,
            renamed: hashbrown::HashMap::new(),
            program,
        }
    }

    /// Adds an empty function, which is to be a copy of `original` with so many parameters.
    fn reserve(&mut self, original: FunctionId, arity: usize) -> FunctionId {
        self.signatures.push(Signature { arity, plain_version: None, ..self.signatures[original] });
        self.facts.push(None);
        self.uses.push(1);
        self.program.functions.push(Function::default())
    }

    fn improve_in_place(&mut self, id: FunctionId) {
        let mut function = std::mem::take(&mut self.program.functions[id]);
        self.improve(id, &mut function);
        compact(&mut function);
        self.facts[id] = Some(self.facts_of(id, &function));
        self.program.functions[id] = function;
    }

    /// Does all that is right for a function under any handlers.
    fn improve(&mut self, id: FunctionId, function: &mut Function) {
        // Most functions have a call to inline, and are better cleaned only after that.
        self.simplify(function);
        joins::make_loops(id, function);
        self.inline_calls(function);
        self.clean(id, function);
        for _ in 0..MAX_INLINING_ROUNDS {
            // Each step is tried only once the steps before it have nothing left to do.
            let is_changed = self.inline_calls(function)
                || self.specialise_calls(function)
                || self.fuse_handlers(id, function)
                || self.specialise_closures(function);
            if !is_changed {
                break;
            }
            self.clean(id, function);
        }
    }

    /// The last pass. `context` is what is known of the function's handlers.
    fn finish(&mut self, id: FunctionId, function: &mut Function, context: &[survey::Known]) {
        if self.inline_catches(function) {
            self.clean(id, function);
        }
        if !function.has_logic_variables {
            let setting = survey::Setting { function: id, context };
            // The first round may be what shows that a clause has the same box on every turn.
            for kind in [promote::Kind::States, promote::Kind::Mutables] {
                if self.keep_in_variables(function, setting, kind) {
                    self.clean(id, function);
                }
            }
            self.update_in_place(id, function, setting);
            function.may_borrow = self.may_borrow(function, setting);
        }
        if self.unroll(id, function) {
            self.clean(id, function);
        }
        if !(function.has_logic_variables || self.survey.drops_show) {
            rows::hoist(function);
        }
        // Only now, since until here no pass may connect the types on the two sides of a cast.
        for statement in function.blocks.values_mut().flat_map(|block| &mut block.statements) {
            if self.natives.item(statement.computation) == Some(items::Item::Cast) {
                statement.computation = Computation::Alias;
            }
        }
        compact(function);
    }

    /// Makes plain variables of the `var`s whose closures have all been inlined.
    fn promote_mutables(&self, function: &mut Function) -> bool {
        use Representation::{Float, Immediate, Text};
        // A box lets go of its value at the end of the scope, and a plain variable after its last use.
        let may_drop_sooner =
            |held: &Representation| !self.drops_show || matches!(held, Immediate | Float | Text);
        !self.program.mutables.is_empty()
            && promotion::promote(function, |mutable| {
                Some(self.program.mutables[mutable]).filter(may_drop_sooner)
            })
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
            is_changed |= self.promote_mutables(function);
            if !(is_changed || cases::thread(self.program, function)) {
                return;
            }
        }
        function.sort_blocks();
    }
}

/// Numbers the variables afresh, so that those that are gone cost nothing when the function is inlined.
fn compact(function: &mut Function) {
    let old = std::mem::take(&mut function.variables);
    let mut numbers = Table::filled(Variable(0), old.len());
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
    function.rename(|variable| Some(Atom::Variable(numbers[variable])));
}
