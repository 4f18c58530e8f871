//! Copies functions for the handlers that they are known to run under, and inlines those handlers' clauses.
//!
//! What is known starts at a `handle` or a `using` whose operand is in sight, and follows direct calls. So how fast
//! a loop runs under one handler does not depend on the other handlers of its effect. A resumption can take the
//! code inside a handler away from the handlers around it, so nothing is known of those, unless every clause
//! resumes only where it stands.
//!
//! Where nothing is known, as in a closure, there are three more ways. The program may have only one clause for
//! the operation. A loop or a recursion that nothing can move tests for the clause as it starts, and goes on in a
//! copy. Any other `perform`, or run of them (`runs.rs`), tests for the likeliest clauses each time.

use super::catalogue::Catalogue;
use super::fold::{self, Constructions};
use super::summary::{self, Operations};
use super::survey::Known;
use super::{MAX_INLINING_ROUNDS, Optimiser, inline, splice, tables};
use crate::core::flow::Item;
use crate::core::{
    Atom, BlockId, ClauseKind, Computation, ConstantId, Delimiter, Exit, Function, FunctionId, OperationId,
    Representation, Statement, Test,
};
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::ENVIRONMENT;
use std::collections::VecDeque;

/// How many copies one function may have, and how many operations one copy may know the handlers of.
const MAX_COPIES: usize = 32;
const MAX_KNOWN: usize = 32;
/// How many handlers a loop tests for as it starts, and how many clauses a single `perform` tests for.
const MAX_ENTRY_TESTS: usize = 12;
const MAX_TESTS: usize = 2;

/// What is known of the handlers around some code, in the order of the operations.
type Context = Vec<Known>;

struct Specialiser<'s, 'p> {
    optimiser: &'s mut Optimiser<'p>,
    /// The function that stands for an original in a context. In the empty one, that is the original.
    copies: HashMap<(FunctionId, Context), FunctionId>,
    /// How many copies each original has.
    copy_counts: HashMap<FunctionId, usize>,
    /// The functions to write, each with its original and its context.
    pending: VecDeque<(FunctionId, FunctionId, Context)>,
    /// The constants whose functions have been asked for.
    seen_constants: HashSet<ConstantId>,
    clauses: Catalogue,
}

impl Optimiser<'_> {
    /// Gives the functions that it has changed or made, each with what is known of its handlers.
    pub(super) fn specialise_to_handlers(&mut self) -> HashMap<FunctionId, Context> {
        if self.survey.tables.iter().all(Vec::is_empty) {
            return HashMap::new();
        }
        let mut specialiser = Specialiser {
            clauses: Catalogue::new(self),
            optimiser: self,
            copies: HashMap::new(),
            copy_counts: HashMap::new(),
            pending: VecDeque::new(),
            seen_constants: HashSet::new(),
        };
        specialiser
            .reach(specialiser.optimiser.program.exports.iter().copied().map(Item::Constant).collect());
        // The originals stay as they are until the end, since they are what gets copied and inlined.
        let mut written = Vec::new();
        while let Some((id, original, context)) = specialiser.pending.pop_front() {
            written.extend(
                specialiser.write(original, &context).map(|function| (id, original, function, context)),
            );
        }
        let mut contexts = HashMap::new();
        for (id, original, function, context) in written {
            (self.program.functions[id], self.facts[id]) = (function, self.facts[original]);
            contexts.insert(id, context);
        }
        contexts
    }

    /// The program's only clause for an operation.
    pub(super) fn only_clause(&self, operation: OperationId) -> Option<(ClauseKind, FunctionId)> {
        let [only] = self.survey.handlers(operation)?.clauses[..] else { return None };
        let is_open =
            self.program.operations[operation as usize].is_host || self.survey.open.contains(&operation);
        (self.survey.is_complete && !is_open).then_some(only)
    }

    /// Whether a clause that captures does nothing with its resumption but call it.
    fn resumes_in_place(&self, clause: &tables::Clause) -> bool {
        let function = &self.program.functions[clause.function];
        let resume =
            Atom::Variable(function.parameters()[function.parameters().len() - clause.captures.len() - 1]);
        let calls = function.statements().filter(|statement| {
            matches!(statement.computation, Computation::Apply { .. })
                && statement.arguments.last() == Some(&resume)
        });
        calls.count()
            == function.blocks.values().flat_map(|block| block.atoms()).filter(|&own| own == resume).count()
    }
}

impl Specialiser<'_, '_> {
    /// Makes sure that some functions, and those in some constants, are written for the empty context.
    fn reach(&mut self, mut items: Vec<Item>) {
        while let Some(item) = items.pop() {
            match item {
                Item::Function(id) => _ = self.copy_for(id, &[]),
                Item::Constant(id) if self.seen_constants.insert(id) => {
                    items.extend(self.optimiser.program.references(item))
                }
                Item::Constant(_) => {}
            }
        }
    }

    /// The function to call in place of an original, in a context.
    fn copy_for(&mut self, original: FunctionId, context: &[Known]) -> FunctionId {
        let key = (original, self.relevant(original, context));
        if let Some(&copy) = self.copies.get(&key) {
            return copy;
        }
        let mut id = original;
        if !key.1.is_empty() {
            let size = summary::size(&self.optimiser.program.functions[original]);
            let count = self.copy_counts.entry(original).or_default();
            if *count == MAX_COPIES || size > self.optimiser.growth {
                return self.copy_for(original, &[]);
            }
            (*count, self.optimiser.growth) = (*count + 1, self.optimiser.growth - size);
            id = self.optimiser.reserve(original, self.optimiser.signatures[original].arity);
        }
        self.pending.push_back((id, original, key.1.clone()));
        self.copies.insert(key, id);
        id
    }

    /// The part of a context that a function has a use for.
    fn relevant(&self, function: FunctionId, context: &[Known]) -> Context {
        if context.is_empty() || self.optimiser.program.functions[function].has_logic_variables {
            return Vec::new();
        }
        let mut wanted = self.optimiser.summary(function).performed;
        loop {
            let kept = context.iter().filter(|known| wanted.meets(self.optimiser.bits.of(known.operation)));
            let more = kept.clone().filter_map(|known| self.clauses.get(known.clause)).fold(
                wanted,
                |all, clause| {
                    // Inlining the closure that a clause gives brings more calls into sight.
                    all | if clause.gives_code { Operations::ALL } else { clause.needs }
                },
            );
            if more == wanted {
                return kept.copied().collect();
            }
            wanted = more;
        }
    }

    /// What is known inside an `Enter`.
    fn inside(&self, statement: &Statement, constructions: &Constructions, context: &[Known]) -> Context {
        let (optimiser, mut clauses) = (&*self.optimiser, Vec::new());
        let hidden = match (statement.computation, &statement.arguments[..]) {
            (Computation::Enter(Delimiter::Handler | Delimiter::Runner, _), _) => {
                let Some(installed) = tables::installed(optimiser.program, constructions, statement) else {
                    return Vec::new();
                };
                clauses = installed;
                optimiser.bits.of_all(clauses.iter().map(|clause| clause.operation))
            }
            (Computation::Enter(Delimiter::Mask, _), &[.., first, count]) => optimiser.masked(first, count),
            (Computation::Enter(Delimiter::Kernel, _), _) => optimiser.bits.of(ENVIRONMENT),
            _ => Operations::NONE,
        };
        let stays = |clause: &tables::Clause| {
            clause.kind != ClauseKind::Capturing || optimiser.resumes_in_place(clause)
        };
        let mut inner: Context = Vec::new();
        if !context.is_empty() && clauses.iter().all(stays) {
            inner.extend(context.iter().filter(|known| !hidden.meets(optimiser.bits.of(known.operation))));
        }
        inner.extend(clauses.iter().map(|clause| Known {
            operation: clause.operation,
            kind: clause.kind,
            clause: self.clauses.get(Some(clause.function)).map(|_| clause.function),
            is_watched: summary::has_cancel(statement),
            is_tested: false,
        }));
        for known in &mut inner {
            known.clause = known.clause.filter(|_| !self.clauses.needs(known).meets(hidden));
        }
        inner.retain(|known| self.is_news(known));
        inner.sort_by_key(|known| known.operation);
        if inner.len() > MAX_KNOWN { Vec::new() } else { inner }
    }

    /// Whether code can make use of something that it would not know anyway.
    fn is_news(&self, known: &Known) -> bool {
        let (survey, operation) = (&self.optimiser.survey, known.operation);
        match known.clause {
            Some(clause) => {
                self.optimiser.only_clause(operation).is_none()
                    || self.clauses.needs(known) != Operations::NONE
                    || self.clauses.get(known.clause).is_some_and(|clause| clause.gives_code)
                    || survey.watches_clause(clause) != known.is_watched
            }
            None if known.kind == ClauseKind::Abortive => {
                survey.handlers(operation).is_some_and(|all| !all.always_aborts)
            }
            // It saves the tests for other clauses.
            None => self.clauses.candidates.contains_key(&operation),
        }
    }

    /// The code of a function for a context, unless that is the original's.
    fn write(&mut self, original: FunctionId, context: &[Known]) -> Option<Function> {
        let code = &self.optimiser.program.functions[original];
        let meets_handlers = self.optimiser.summary(original).runs_other_code();
        let is_affected = |statement: &Statement| match statement.computation {
            Computation::Perform(operation) => self.clauses.candidates.contains_key(&operation),
            Computation::Call(_) => false,
            computation => computation.callee().is_some(),
        };
        let may_test = meets_handlers && self.test_at_entry(original, code, context).is_some();
        if code.has_logic_variables
            || (context.is_empty() && !may_test && !code.statements().any(is_affected))
        {
            self.reach(self.optimiser.program.references(Item::Function(original)));
            return None;
        }
        let mut function = code.clone();
        let mut is_changed = false;
        for _ in 0..MAX_INLINING_ROUNDS {
            let (has_inlined, gives_code) = self.inline_known(&mut function, context);
            is_changed |= has_inlined;
            if gives_code {
                self.optimiser.improve(original, &mut function);
            } else if !has_inlined || context.is_empty() {
                break;
            }
        }
        let tested = self.test_at_entry(original, &function, context);
        if tested.is_none() {
            is_changed |= self.inline_likely(original, &mut function, context);
        }
        if is_changed {
            self.optimiser.clean(original, &mut function);
        }
        self.redirect_calls(&mut function, context);
        if let Some(operation) = tested {
            self.add_entry_tests(original, &mut function, context, operation);
        }
        Some(function)
    }

    /// Inlines the clauses that are sure to be reached. Says whether there were any, and whether any gives code.
    fn inline_known(&mut self, function: &mut Function, context: &[Known]) -> (bool, bool) {
        let (mut allowance, mut gives_code) = (inline::allowance(function), false);
        let choose = |optimiser: &mut Optimiser<'_>, _, statement: &Statement| {
            let Computation::Perform(operation) = statement.computation else { return None };
            let known = context.iter().find(|known| known.operation == operation);
            let id = known.map_or_else(|| Some(optimiser.only_clause(operation)?.1), |known| known.clause)?;
            let clause = self.clauses.get(Some(id))?;
            if optimiser.guarded.contains(&statement.location)
                || (known.is_none() && clause.needs != Operations::NONE)
            {
                return None;
            }
            allowance = allowance.checked_sub(clause.size)?;
            gives_code |= clause.gives_code;
            Some((clause, known.is_some_and(|known| known.is_tested)))
        };
        let is_changed =
            self.optimiser.replace_statements(function, choose, |optimiser, function, site, plan| {
                optimiser.inline_clause(function, (site, site.block), plan.0, plan.1)
            });
        (is_changed, gives_code)
    }

    /// Inlines the likeliest clauses, behind tests, where the handler is not known.
    fn inline_likely(&mut self, id: FunctionId, function: &mut Function, context: &[Known]) -> bool {
        // A clause that passes its operation on is most likely one of a chain of its kind.
        let own = self.clauses.operations.get(&id).copied();
        let is_open =
            |operation| own != Some(operation) && context.iter().all(|known| known.operation != operation);
        let sure = self.optimiser.copy_runs(function, |optimiser, operation, all| {
            let likeliest = self
                .clauses
                .candidates
                .get(&operation)
                .filter(|_| is_open(operation))
                .into_iter()
                .flatten()
                .take(MAX_TESTS);
            likeliest
                .filter_map(|&(table, clause)| {
                    self.clauses.implied(optimiser, (table, operation, clause), all)
                })
                .collect()
        });
        let is_changed = !sure.is_empty()
            && self.optimiser.replace_statements(
                function,
                |_, _, statement| self.clauses.get(sure.get(&statement.result).copied()),
                |optimiser, function, site, clause| {
                    optimiser.inline_clause(function, (site, site.block), clause, true)
                },
            );
        let mut allowance = inline::allowance(function);
        let choose = |optimiser: &mut Optimiser<'_>, _, statement: &Statement| {
            let Computation::Perform(operation) = statement.computation else { return None };
            if optimiser.guarded.contains(&statement.location) || !is_open(operation) {
                return None;
            }
            let likeliest = self.clauses.candidates.get(&operation)?.iter().take(MAX_TESTS);
            let mut clauses: Vec<_> =
                likeliest.filter_map(|&(_, id)| Some((id, self.clauses.get(Some(id))?))).collect();
            clauses.dedup_by_key(|clause| clause.0);
            allowance = allowance.checked_sub(clauses.iter().map(|clause| clause.1.size).sum())?;
            Some(clauses)
        };
        self.optimiser.replace_statements(function, choose, |optimiser, function, site, clauses| {
            optimiser.inline_behind_tests(function, site, &clauses)
        }) || is_changed
    }

    /// Points each call at the copy for its context.
    fn redirect_calls(&mut self, function: &mut Function, context: &[Known]) {
        let constructions = fold::constructions(function);
        for block in function.blocks.values_mut() {
            for statement in &mut block.statements {
                let Some(callee) = statement.computation.function() else { continue };
                let copy = match statement.computation {
                    Computation::Call(_) | Computation::Try(..) => self.copy_for(callee, context),
                    Computation::Enter(..) => {
                        self.copy_for(callee, &self.inside(statement, &constructions, context))
                    }
                    _ => self.copy_for(callee, &[]),
                };
                statement.computation = statement.computation.with_function(copy);
            }
            let constant = |atom| if let Atom::Constant(id) = atom { Some(Item::Constant(id)) } else { None };
            self.reach(block.atoms().filter_map(constant).collect());
        }
    }

    /// The operation whose handler a function should test for as it starts. The answer holds until the function
    /// returns, if no other operation of it can capture its frame and resume it elsewhere.
    fn test_at_entry(
        &self,
        original: FunctionId,
        function: &Function,
        context: &[Known],
    ) -> Option<OperationId> {
        let (optimiser, facts) = (&*self.optimiser, self.optimiser.facts[original]?);
        // An update of a state is in place only if one test covers reading and replacing it.
        if !(facts.has_loop || facts.is_recursive || facts.summary.writes)
            || facts.summary.is_opaque
            || function.is_tail_resumptive
        {
            return None;
        }
        let is_open = |&operation: &OperationId| {
            facts.summary.performed.meets(optimiser.bits.of(operation))
                && context.iter().all(|known| known.operation != operation)
        };
        let operation =
            self.clauses.testable.iter().copied().find(is_open).filter(|_| optimiser.survey.is_complete)?;
        let settled = context
            .iter()
            .filter(|known| known.clause.is_some() && self.clauses.needs(known) == Operations::NONE);
        let table = &optimiser.survey.tables[self.clauses.candidates[&operation][0].0];
        let tested = table
            .iter()
            .map(|entry| entry.0)
            .filter(|&own| optimiser.survey.first_of(own) == optimiser.survey.first_of(operation));
        let harmless = optimiser.bits.of_all(settled.map(|known| known.operation).chain(tested));
        (!facts.summary.performed.without(harmless).meets(self.clauses.moving)).then_some(operation)
    }

    /// Starts a function with a test for each likely handler of an operation, which leads to the copy for it.
    fn add_entry_tests(
        &mut self,
        original: FunctionId,
        function: &mut Function,
        context: &[Known],
        operation: OperationId,
    ) {
        let body = function.take_block(BlockId::ENTRY);
        let parameters: Vec<_> = body.parameters.iter().map(|&own| function.add_like(own)).collect();
        let arguments: Vec<_> = parameters.iter().copied().map(Atom::Variable).collect();
        let (location, body, mut block) = (body.location, function.blocks.push(body), BlockId::ENTRY);
        function.blocks[block].parameters = parameters;
        let candidates: Vec<_> =
            self.clauses.candidates[&operation].iter().copied().take(MAX_ENTRY_TESTS).collect();
        let performed = self.optimiser.summary(original).performed;
        for (table, clause) in candidates {
            let Some(mut inner) = self.clauses.implied(self.optimiser, (table, operation, clause), performed)
            else {
                continue;
            };
            let outer: Vec<_> = context
                .iter()
                .filter(|known| inner.iter().all(|own| own.operation != known.operation))
                .copied()
                .collect();
            inner.extend(outer);
            inner.sort_by_key(|known| known.operation);
            let copy = self.copy_for(original, &inner);
            if copy == original {
                break;
            }
            let targets = [(); 2].map(|()| function.add_block(Vec::new(), Exit::Unreachable, location));
            function.blocks[block].exit =
                Exit::Branch(Test::Clause(operation, clause), [Atom::UNIT; 2], targets);
            let call = splice::statement(
                function,
                Representation::Any,
                Computation::Call(copy),
                &arguments,
                location,
            );
            function.blocks[targets[0]].exit = Exit::Return(splice::append(function, targets[0], call));
            block = targets[1];
        }
        function.blocks[block].exit = Exit::Jump(body, arguments);
        function.sort_blocks();
    }
}
