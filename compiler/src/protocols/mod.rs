//! Checks the order of operations against `follows`, after the type-and-effect system of Dagnino, Giannini and
//! Zucca, whose effects are sets of sequences and whose handlers are filters on them.
//!
//! ```text
//! fn visit(late) follows open pass* close { open(); if late { pass() } else { close() } }
//!                                           step 1            step 2, and then it returns too early
//! ```
//!
//! A protocol becomes an [`automaton`]. The code that a function reaches becomes a [`flow`] graph, specialised on
//! the functions ([`values`]) and the handlers ([`contexts`]) that are known. The [`search`] runs the one over the
//! other. Every approximation adds runs, so a function that is accepted has no run outside its protocol.

mod automaton;
mod bounds;
mod contexts;
mod expressions;
mod flow;
mod frames;
mod interned;
mod operations;
mod report;
mod routes;
mod search;
mod searches;
mod survey;
mod unknown;
mod values;

use crate::diagnostic::Diagnostic;
use crate::names::{EffectId, GlobalId, ModuleId, Names, Namespace, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{NodeId, Protocol};
use crate::table::{Table, ids};
use crate::types::{Typing, prelude_effect};
use automaton::{Automaton, AutomatonState};
use bounds::{Bound, Row};
use contexts::Context;
use flow::{Exit, Node, Procedure};
use hashbrown::{HashMap, HashSet};
use interned::Interned;
use report::Reporter;
use routes::Route;
use search::{Exhausted, Search};
use survey::{Obligation, Subject, Survey};
use values::{Environment, Value};

ids! {
    AutomatonId;
    RowId;
    ValueId;
    EnvironmentId;
    ContextId;
    ProcedureId;
    RouteId;
    /// A node of the flow graph.
    Point;
}

impl AutomatonId {
    /// It watches nothing.
    const ANYTHING: Self = Self(0);
}

/// How many nodes and facts the check of one function may add.
const MAX_WORK: usize = 4_000_000;

/// What earlier checks of a growing program have accepted.
#[derive(Clone, Default)]
pub struct Protocols {
    globals: Vec<GlobalId>,
    declarations: usize,
}

impl Protocols {
    /// Checks new globals, which have no other errors. A new mask, elaboration or `cancel` clause widens what
    /// unknown code may do, so the old ones are checked again with them.
    pub fn check<'a>(&mut self, names: &Names<'a>, typing: &Typing<'a>, new: &[GlobalId]) -> Vec<Diagnostic> {
        let first_declaration = std::mem::replace(&mut self.declarations, names.protocols.len());
        let (accepted, mut diagnostics) =
            (self.globals.len(), automaton::reject_cycles(names, first_declaration));
        self.globals.extend(new);
        if names.has_follows && diagnostics.is_empty() {
            diagnostics = check(names, typing, &self.globals);
        }
        if !diagnostics.is_empty() {
            self.globals.truncate(accepted);
        }
        diagnostics
    }
}

fn check<'a>(names: &Names<'a>, typing: &Typing<'a>, globals: &[GlobalId]) -> Vec<Diagnostic> {
    let (survey, mut diagnostics) = survey::survey(names, typing, globals);
    let mut analysis = Analysis::new(names, typing, &survey);
    let protocols = survey.obligations.iter().map(|obligation| obligation.protocol);
    if let Err(refusal) =
        protocols.chain(survey.promises.iter().copied()).try_for_each(|next| analysis.add_protocol(next))
    {
        diagnostics.push(*refusal);
    }
    if !diagnostics.is_empty() {
        return diagnostics;
    }
    let mut search = Search::default();
    for &obligation in &survey.obligations {
        let (procedure, automaton) = analysis.begin(obligation);
        let outcome = search.violation(&mut analysis, procedure, automaton);
        let reporter = Reporter { analysis: &analysis, search: &search, obligation };
        match outcome {
            Ok(end) => diagnostics.extend(end.map(|end| reporter.violation(end))),
            Err(Exhausted) => {
                let (subject, span) = reporter.subject();
                let diagnostic =
                    Diagnostic::error(format!("{subject} is too complex to check against its protocol"))
                        .label(span, format!("the check takes over {MAX_WORK} steps"));
                diagnostics.push(diagnostic.hint("use a smaller protocol, or put it on smaller functions"));
                break;
            }
        }
    }
    diagnostics
}

/// The declarations that the language's own forms use.
struct Prelude {
    environment: Option<EffectId>,
    logic: Option<EffectId>,
    probability: Option<EffectId>,
    choose: Option<OperationId>,
    fail: Option<OperationId>,
}

/// The flow graph as far as it has been built, and all that it is built from.
struct Analysis<'c, 'a> {
    names: &'c Names<'a>,
    typing: &'c Typing<'a>,
    survey: &'c Survey<'a>,
    prelude: Prelude,
    automata: Interned<AutomatonId, Automaton>,
    /// By the span of each protocol after a `follows`.
    protocol_automata: HashMap<Span, AutomatonId>,
    named_automata: HashMap<Target, AutomatonId>,
    rows: Interned<RowId, Row>,
    global_bounds: HashMap<GlobalId, Bound>,
    values: Interned<ValueId, Value<'a>>,
    environments: Interned<EnvironmentId, Environment>,
    known_values: HashMap<(NodeId, EnvironmentId), ValueId>,
    free_locals: HashMap<NodeId, HashSet<NodeId>>,
    /// The environments with nested closures that the current check has made for each body.
    versions: HashMap<NodeId, HashSet<EnvironmentId>>,
    /// By each clause, whether it does more with `resume` than call it last.
    capturing: HashMap<NodeId, bool>,
    contexts: Interned<ContextId, Context>,
    procedures: Interned<ProcedureId, Procedure<'a>>,
    starts: HashMap<ProcedureId, Point>,
    nodes: Table<Point, Node>,
    routes: Table<RouteId, Route>,
    continuations: HashMap<(Option<RouteId>, Exit), Point>,
    /// How deep the search for a value is.
    depth: usize,
    work: usize,
}

impl<'c, 'a> Analysis<'c, 'a> {
    fn new(names: &'c Names<'a>, typing: &'c Typing<'a>, survey: &'c Survey<'a>) -> Self {
        let operation = |name| match names.declared_in(ModuleId::PRELUDE, Namespace::Value, name)? {
            Target::Operation(operation) => Some(operation),
            _ => None,
        };
        let prelude = Prelude {
            environment: prelude_effect(names, "Env"),
            logic: prelude_effect(names, "Logic"),
            probability: prelude_effect(names, "Prob"),
            choose: operation("choose"),
            fail: operation("fail"),
        };
        let anything = Automaton {
            states: vec![AutomatonState { is_final: true, moves: Vec::new() }],
            watched: Vec::new(),
        };
        let exits = [Exit::Return, Exit::Violation].map(|exit| Node::Exit(exit, Span::default()));
        Self {
            names,
            typing,
            survey,
            prelude,
            automata: Interned::starting_with(anything),
            protocol_automata: HashMap::new(),
            named_automata: HashMap::new(),
            rows: Interned::default(),
            global_bounds: HashMap::new(),
            values: Interned::starting_with(Value::Unknown(None)),
            environments: Interned::starting_with(Environment::default()),
            known_values: HashMap::new(),
            free_locals: HashMap::new(),
            versions: HashMap::new(),
            capturing: HashMap::new(),
            contexts: Interned::default(),
            procedures: Interned::default(),
            starts: HashMap::new(),
            nodes: [Node::Fork(Default::default())].into_iter().chain(exits).collect(),
            routes: Table::default(),
            continuations: HashMap::new(),
            depth: 0,
            work: 0,
        }
    }

    fn add_protocol(&mut self, protocol: &Protocol<'a>) -> Result<(), Box<Diagnostic>> {
        if self.protocol_automata.contains_key(&protocol.span) {
            return Ok(());
        }
        let name = match protocol.kind {
            crate::syntax::ast::ProtocolKind::Name(path) => self.names.target(path.id),
            _ => None,
        };
        let automaton = match name.and_then(|name| self.named_automata.get(&name)) {
            Some(&automaton) => automaton,
            None => self.automata.add(Automaton::new(self.names, protocol)?),
        };
        self.named_automata.extend(name.map(|name| (name, automaton)));
        self.protocol_automata.insert(protocol.span, automaton);
        Ok(())
    }

    /// Starts a check. Gives the procedure to run, and the automaton to run it on.
    fn begin(&mut self, obligation: Obligation<'a>) -> (ProcedureId, AutomatonId) {
        self.work = 0;
        self.versions.clear();
        let (function, row) = match obligation.subject {
            Subject::Named(target) => {
                let row = match target {
                    Target::Global(global) => self.global_bound(global),
                    Target::Local(local) => self.function_bound(self.typing.of(local)),
                    _ => None,
                };
                (self.named_value(target, Span::default(), EnvironmentId::EMPTY), row)
            }
            Subject::Lambda(lambda) => {
                (self.value(lambda, EnvironmentId::EMPTY), self.function_bound(self.typing.of(lambda.id)))
            }
            Subject::Argument(first, stages, parameter) => {
                let row = self.function_bound(self.typing.of(parameter.pattern.id));
                (self.piped_value(first, stages, EnvironmentId::EMPTY), row)
            }
        };
        let automaton = self.protocol_automata[&obligation.protocol.span];
        let watched = self.row_of(self.automata[automaton].watched.clone(), false);
        let context = self.contexts.add(Context::Root { watched, row });
        (self.procedures.add(Procedure::Check(function, context)), automaton)
    }

    fn is_exhausted(&self) -> bool {
        self.work > MAX_WORK
    }
}
