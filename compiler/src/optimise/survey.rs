//! Lists the handlers that a program can reach, and answers from that list what a function's context leaves open.

use super::fold::{self, Constructions};
use super::summary::{self, Operations, Summary};
use super::{Optimiser, tables};
use crate::core::flow::{Item, functions};
use crate::core::{ClauseKind, Computation, Constant, Delimiter, Function, FunctionId, OperationId};
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::{ENVIRONMENT, shape};

/// What is known of the handler that an operation would reach.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Known {
    pub operation: OperationId,
    pub kind: ClauseKind,
    /// Its clause, if that can be inlined.
    pub clause: Option<FunctionId>,
    /// Whether a `cancel` clause may get the runner's state.
    pub is_watched: bool,
    /// Whether it is known from a test at run time, which may be one that the types say is never true.
    pub is_tested: bool,
}

/// A function, and what is known of the handlers around it.
#[derive(Clone, Copy)]
pub struct Setting<'c> {
    pub function: FunctionId,
    pub context: &'c [Known],
}

/// One clause, as a table has it.
pub type Entry = (OperationId, ClauseKind, FunctionId);

#[derive(Default)]
pub struct Survey {
    /// Whether these are all the handlers that the program will ever run under.
    pub is_complete: bool,
    /// Each different table of clauses.
    pub tables: Vec<Vec<Entry>>,
    operations: HashMap<OperationId, Handlers>,
    /// The operations that some clause captures a continuation for.
    pub capturing: Operations,
    /// The clauses of runners, each with whether a `using` with a `cancel` clause installs it.
    cooperations: HashMap<FunctionId, bool>,
    /// Whether a `using` with a `cancel` clause installs a runner that is not in sight.
    watches_any: bool,
    /// Whether any kernel code has a state that a `cancel` clause gets.
    watches_environment: bool,
    /// Whether a resumption can hold a `cancel` clause. The moment at which a value is dropped can then show.
    pub drops_show: bool,
    /// The clauses of the handlers that are installed around code that is all in sight.
    pub enclosed: HashSet<FunctionId>,
    /// The operations that a table which is not in sight is renamed to. Nothing is known of those clauses.
    pub open: HashSet<OperationId>,
    /// For what a clause captures, the first clause of its effect that captures the same, wherever the two are built.
    first_captures: HashMap<(FunctionId, Capture), Capture>,
}

/// One of the values that the clause for an operation has captured.
pub type Capture = (OperationId, u32);

/// The handlers of one operation.
#[derive(Default)]
pub struct Handlers {
    /// Each different clause.
    pub clauses: Vec<(ClauseKind, FunctionId)>,
    /// The tables that have a clause for it.
    pub tables: Vec<usize>,
    /// The operations that one runner handles along with it, and that may therefore share its state.
    companions: Operations,
    /// The operation that stands for its whole effect in the instructions on a state.
    pub first: OperationId,
    /// Whether every clause is abortive.
    pub always_aborts: bool,
    /// Whether a `cancel` clause may get the state of one of its runners.
    is_watched: bool,
}

impl Survey {
    pub fn handlers(&self, operation: OperationId) -> Option<&Handlers> {
        self.operations.get(&operation)
    }

    pub fn first_of(&self, operation: OperationId) -> OperationId {
        self.handlers(operation).map_or(operation, |handlers| handlers.first)
    }

    /// One name for a value that several clauses capture, so that their inlined code is seen to share a `var`.
    pub fn first_capture(&self, clause: FunctionId, own: Capture) -> Capture {
        self.first_captures.get(&(clause, own)).copied().filter(|_| self.is_complete).unwrap_or(own)
    }

    pub fn watches_clause(&self, clause: FunctionId) -> bool {
        self.cooperations.get(&clause).is_some_and(|&is_watched| is_watched || self.watches_any)
    }

    /// Whether a `cancel` clause may get the state that an operation finds.
    pub fn watches(&self, state: OperationId, setting: Setting<'_>) -> bool {
        if state == ENVIRONMENT {
            let is_clause = self.cooperations.contains_key(&setting.function);
            return if is_clause { self.watches_clause(setting.function) } else { self.watches_environment };
        }
        match setting.context.iter().find(|known| self.first_of(known.operation) == state) {
            Some(known) => known.is_watched,
            None => self.handlers(state).is_none_or(|handlers| handlers.is_watched),
        }
    }

    /// The operations whose state may be the one that `state` finds.
    pub fn aliases(&self, state: OperationId) -> Operations {
        match self.handlers(state) {
            _ if state == ENVIRONMENT => Operations::ENVIRONMENT,
            Some(handlers) => handlers.companions,
            None => Operations::ALL,
        }
    }

    /// Whether code may read or replace a state, or leave its caller and so let others do that.
    pub fn may_observe(&self, summary: Summary, state: OperationId) -> bool {
        summary.runs_other_code()
            || summary.raises
            || summary.unwinds
            || summary.accessed.meets(self.aliases(state))
    }
}

impl Optimiser<'_> {
    pub(super) fn take_survey(&self, order: &[Item], is_whole_program: bool) -> Survey {
        let mut survey = Survey { is_complete: is_whole_program, ..Survey::default() };
        let mut seen = HashSet::new();
        let mut add = |survey: &mut Survey, constructions: &Constructions, fields: &[_]| {
            let clauses = tables::clauses_in(self.program, constructions, fields);
            survey.is_complete &= clauses.is_some();
            self.note_captures(survey, clauses.as_deref().unwrap_or_default());
            let table: Vec<_> =
                clauses.iter().flatten().map(|own| (own.operation, own.kind, own.function)).collect();
            survey.tables.extend(seen.insert(table.clone()).then_some(table));
        };
        // The bodies of the handlers that may capture, and the clauses that a `cancel` watches.
        let (mut captured, mut watched) = (Summary::default(), HashSet::new());
        for &item in order {
            let function = match item {
                Item::Function(id) => &self.program.functions[id],
                Item::Constant(id) => {
                    if let Constant::Object(shape::TABLE, fields) = &self.program.constants[id] {
                        add(&mut survey, &Constructions::new(), fields);
                    }
                    continue;
                }
            };
            let mut constructions = None;
            for statement in function.statements() {
                if let Computation::Rename { count, to, .. } = statement.computation {
                    survey.open.extend(to..to + count);
                }
                if !matches!(
                    statement.computation,
                    Computation::Construct(shape::TABLE) | Computation::Enter(..)
                ) {
                    continue;
                }
                let constructions = constructions.get_or_insert_with(|| fold::constructions(function));
                let Computation::Enter(delimiter, body) = statement.computation else {
                    add(&mut survey, constructions, &statement.arguments);
                    continue;
                };
                let (clauses, body) =
                    (tables::installed(self.program, constructions, statement), self.summary(body));
                let functions = || clauses.iter().flatten().map(|clause| clause.function);
                if summary::has_cancel(statement) {
                    watched.extend(functions());
                    survey.watches_any |= delimiter == Delimiter::Runner && clauses.is_none();
                    survey.watches_environment |= clauses.as_ref().is_none_or(|clauses| !clauses.is_empty());
                }
                if !body.is_opaque {
                    survey.enclosed.extend(functions());
                }
                let captures =
                    |all: &Vec<tables::Clause>| all.iter().any(|own| own.kind == ClauseKind::Capturing);
                if delimiter == Delimiter::Handler && clauses.as_ref().is_none_or(captures) {
                    captured |= body;
                }
            }
        }
        self.index_tables(&mut survey, &watched);
        for &operation in &survey.open {
            let new = || Handlers { first: operation, ..Handlers::default() };
            survey.operations.entry(operation).or_insert_with(new).always_aborts = false;
            if survey.capturing != Operations::NONE {
                survey.capturing = survey.capturing | self.bits.of(operation);
            }
        }
        survey.drops_show = !survey.is_complete
            || (survey.capturing != Operations::NONE
                && (captured.installs_cancel || (captured.is_opaque && self.closures_install_cancel(order))));
        survey
    }

    fn note_captures(&self, survey: &mut Survey, clauses: &[tables::Clause]) {
        let mut firsts = HashMap::new();
        for clause in clauses {
            let Some(handled) = self.program.handled.get(&clause.operation) else { continue };
            for (index, atom) in (0..).zip(&clause.captures) {
                let own = (clause.operation, index);
                let first = *firsts.entry((handled.0, *atom)).or_insert(own);
                let known = survey.first_captures.entry((clause.function, own)).or_insert(first);
                if *known != first {
                    *known = own;
                }
            }
        }
    }

    fn index_tables(&self, survey: &mut Survey, watched: &HashSet<FunctionId>) {
        let effect = |operation| self.program.handled.get(&operation).map(|handled| handled.0);
        let mut listed = HashSet::new();
        for (index, table) in survey.tables.iter().enumerate() {
            let (all, mut firsts) = (self.bits.of_all(table.iter().map(|entry| entry.0)), HashMap::new());
            for &(operation, ..) in table {
                let first = firsts.entry(effect(operation)).or_insert(operation);
                *first = operation.min(*first);
            }
            for &(operation, kind, function) in table {
                let first = firsts[&effect(operation)];
                let new = || Handlers { first, always_aborts: true, ..Handlers::default() };
                let handlers = survey.operations.entry(operation).or_insert_with(new);
                handlers.clauses.extend(listed.insert(function).then_some((kind, function)));
                handlers.tables.push(index);
                handlers.always_aborts &= kind == ClauseKind::Abortive;
                if kind == ClauseKind::Cooperation {
                    let is_watched = watched.contains(&function);
                    handlers.companions = handlers.companions | all;
                    handlers.is_watched |= is_watched || survey.watches_any;
                    survey.cooperations.insert(function, is_watched);
                } else if kind == ClauseKind::Capturing {
                    survey.capturing = survey.capturing | self.bits.of(operation);
                }
            }
        }
    }

    /// Whether a closure that the program may call has a `using` with a `cancel` clause. Only the host calls the
    /// closures that the exports give.
    fn closures_install_cancel(&self, order: &[Item]) -> bool {
        let exports =
            self.program.exports.iter().flat_map(|&export| self.program.references(Item::Constant(export)));
        let exports: Vec<_> = exports.collect();
        let exports: HashSet<_> = functions(&exports).collect();
        let installs = |item| match item {
            Item::Constant(id) => {
                matches!(self.program.constants[id], Constant::Closure(own, _) if self.summary(own).installs_cancel)
            }
            Item::Function(_) => false,
        };
        order.iter().any(|&item| match item {
            Item::Function(id) if exports.contains(&id) && self.program.functions[id].statements().next().is_none() => false,
            Item::Function(id)
                if self.program.functions[id].statements().any(
                    |statement| matches!(statement.computation, Computation::Close(own) if self.summary(own).installs_cancel),
                ) =>
            {
                true
            }
            _ => self.program.references(item).into_iter().any(installs),
        })
    }

    /// Whether a function may hold on to its arguments for longer than it needs them, as far as its own operations
    /// and the program's `cancel` clauses could tell.
    pub(super) fn may_borrow(&self, function: &Function, setting: Setting<'_>) -> bool {
        let aborts =
            |operation: OperationId| match setting.context.iter().find(|own| own.operation == operation) {
                Some(known) => known.kind == ClauseKind::Abortive,
                None => {
                    !self.program.operations[operation as usize].is_host
                        && self.survey.handlers(operation).is_none_or(|handlers| handlers.always_aborts)
                }
            };
        !self.survey.drops_show
            && function.statements().all(|statement| match statement.computation {
                Computation::Perform(operation) => aborts(operation),
                _ => true,
            })
    }
}
