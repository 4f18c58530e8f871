//! The tables of one check. The other files of this stage add the methods that fill them.

use super::automaton::{Automaton, AutomatonState};
use super::domain::{
    AutomatonId, Bound, Context, ContextId, Environment, EnvironmentId, Row, RowId, Value, ValueId,
};
use super::graph::{Exit, Node, Point, Procedure, ProcedureId, Route, RouteId};
use super::interned::Interned;
use super::survey::Survey;
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{EffectId, GlobalId, Names, OperationId, ProtocolId};
use crate::source::Span;
use crate::table::Table;
use crate::typed::{Checked, ExpressionId, LocalId, Program, Protocol, ProtocolKind};
use crate::types::Types;
use hashbrown::{HashMap, HashSet};

/// How many nodes and facts the check of one function may add.
pub const MAX_WORK: usize = 4_000_000;

/// The declarations that the language's own forms use.
pub struct Prelude {
    pub environment: Option<EffectId>,
    pub logic: Option<EffectId>,
    pub probability: Option<EffectId>,
    pub choose: Option<OperationId>,
    pub fail: Option<OperationId>,
    pub panic: Option<GlobalId>,
}

/// The flow graph as far as it has been built, and all that it is built from.
pub struct Analysis<'c, 'a> {
    pub program: &'c Program<'a>,
    pub types: &'c Types<'a>,
    pub names: &'c Names<'a>,
    pub survey: &'c Survey<'a>,
    pub prelude: Prelude,
    pub automata: Interned<AutomatonId, Automaton>,
    /// By the span of each protocol after a `follows`.
    pub protocol_automata: HashMap<Span, AutomatonId>,
    /// For each `follows` that just names a protocol, so that its automaton is made once.
    named_automata: HashMap<ProtocolId, AutomatonId>,
    pub rows: Interned<RowId, Row>,
    /// The row of each top-level function that has been called.
    pub global_bounds: HashMap<GlobalId, Bound>,
    pub values: Interned<ValueId, Value<'a>>,
    pub environments: Interned<EnvironmentId, Environment>,
    /// The value of each compound expression, in each environment that it has been found in.
    pub known_values: HashMap<(ExpressionId, EnvironmentId), ValueId>,
    /// The locals that each closure's body can get at, and that may be code.
    pub free_locals: HashMap<ExpressionId, HashSet<LocalId>>,
    /// The environments with nested closures that the current check has made for each body.
    pub versions: HashMap<ExpressionId, HashSet<EnvironmentId>>,
    /// The row that each call is held to, by its callee.
    pub limits: HashMap<ExpressionId, Bound>,
    pub contexts: Interned<ContextId, Context>,
    pub procedures: Interned<ProcedureId, Procedure<'a>>,
    /// The first point of each procedure whose nodes have been added.
    pub starts: HashMap<ProcedureId, Point>,
    pub nodes: Table<Point, Node>,
    pub routes: Table<RouteId, Route>,
    /// Where a caller goes on when an exit comes out of a call with a route.
    pub continuations: HashMap<(Option<RouteId>, Exit), Point>,
    /// How deep the search for a value is.
    pub depth: usize,
    /// How much of [`MAX_WORK`] the current check has used.
    pub work: usize,
}

impl<'c, 'a> Analysis<'c, 'a> {
    pub fn new(Checked { program, types, names }: Checked<'c, 'a>, survey: &'c Survey<'a>) -> Self {
        let prelude = Prelude {
            environment: names.effect_item(Item::Env),
            logic: names.effect_item(Item::Logic),
            probability: names.effect_item(Item::Prob),
            choose: names.operation_item(Item::Choose),
            fail: names.operation_item(Item::Fail),
            panic: names.global_item(Item::Panic),
        };
        let anything = Automaton {
            states: vec![AutomatonState { is_final: true, moves: Vec::new() }],
            watched: Vec::new(),
        };
        let exits = [Exit::Return, Exit::Violation].map(|exit| Node::Exit(exit, Span::default()));
        Self {
            program,
            types,
            names,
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
            limits: HashMap::new(),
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

    pub fn add_protocol(&mut self, protocol: &Protocol<'a>) -> Result<(), Box<Diagnostic>> {
        if self.protocol_automata.contains_key(&protocol.span) {
            return Ok(());
        }
        let name = if let ProtocolKind::Named(name) = protocol.kind { Some(name) } else { None };
        let automaton = match name.and_then(|name| self.named_automata.get(&name)) {
            Some(&automaton) => automaton,
            None => self.automata.add(Automaton::new(self.program, protocol)?),
        };
        self.named_automata.extend(name.map(|name| (name, automaton)));
        self.protocol_automata.insert(protocol.span, automaton);
        Ok(())
    }

    pub fn is_exhausted(&self) -> bool {
        self.work > MAX_WORK
    }
}
