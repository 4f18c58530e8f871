//! The state of a check. Each of the other files adds the methods for one part of the language.

use super::facts::{Agreement, Fact, Imperative};
use super::interface::Scheme;
use super::store::{Arguments, Class, Head, Substitution, Type, TypeId, Types};
use super::typing::{Kind, Typing};
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{EffectId, GlobalId, ModuleId, Names, Target};
use crate::set::Set;
use crate::source::Span;
use crate::syntax::ast::{Expression, NodeId};
use hashbrown::{HashMap, HashSet};

/// What a type variable is when nothing has named it before.
#[derive(Clone, Copy)]
pub enum Unknown {
    /// An error: a type lists all its parameters.
    Rejected,
    /// An error too: an exception has none.
    Forbidden,
    /// Quantified, as in the signature of an operation.
    Generic,
    /// Rigid within the innermost declaration, which has this level.
    Rigid(u32),
}

/// What is done with a value that may hold no function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Compared,
    Unified,
    /// It is a logic variable's, so the fields of its constructors count too.
    Searched,
    /// It is a parameter of an equation. Those fields count here too, and for the next.
    Drawn,
    /// It is what `models` compares.
    Observed,
}

/// Something that has effects.
#[derive(Clone, Copy)]
pub struct EffectUse<'a> {
    pub span: Span,
    /// What messages call it.
    pub callee: &'a str,
    /// The call, if it is one that can be hidden from the kernel code around it.
    pub call: Option<NodeId>,
    /// Whether it is the mention of a by-name parameter.
    pub is_by_name: bool,
    /// The callee's type, for messages, if it is a function.
    pub known: TypeId,
    pub choice: Choice,
}

impl<'a> EffectUse<'a> {
    pub fn new(span: Span, callee: &'a str) -> Self {
        Self { span, callee, call: None, is_by_name: false, known: TypeId::ERROR, choice: Choice::Unify }
    }
}

/// How the variable at the end of a callee's row is solved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    /// It takes all that the ambient row has.
    Unify,
    /// Other calls share it, so it takes only what all of their ambient rows have.
    Callback,
    /// It is that of a function of this type that is being inferred, which need not take on the handlers around a
    /// call of itself.
    Recursive(TypeId),
    /// It is that of the functions that a wrapper is given, and need not take on the labels of this row, which the
    /// wrapper adds.
    Wrapped(TypeId),
}

/// The function whose body is being checked, but for a lambda with no written result.
#[derive(Clone, Copy)]
pub struct Home {
    /// Its type, or that of errors outside any function.
    pub signature: TypeId,
    /// Where its row or its result is written, if its callers will see a change to its signature.
    pub written: Option<Span>,
}

/// What fixes an ambient row, for messages.
#[derive(Clone, Copy)]
pub enum Boundary {
    Annotation(Span),
    /// The type of this handler.
    Handler(Span),
}

/// A row that has to fit an ambient row.
#[derive(Clone, Copy)]
pub struct Fit<'a> {
    pub row: TypeId,
    pub ambient: TypeId,
    pub site: EffectUse<'a>,
    /// What fixes the ambient row, if anything does.
    pub boundary: Option<Boundary>,
    pub home: Home,
}

/// How rows are solved in one attempt at a group of definitions. See `attempts.rs`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Strategy {
    /// A row that several calls share is solved once all of them are known.
    #[default]
    Deferring,
    /// Each call is unified with its ambient row as it is met.
    Eager,
    /// As `Deferring`, and the rows that annotations fix may gain labels where a value is passed on.
    Widening,
}

/// What types decide about how code runs.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Decisions {
    /// The calls that are hidden from kernel code, once for each state.
    pub hidden: Vec<NodeId>,
    /// What each implicit `elab` has chosen.
    pub elaborations: Vec<(NodeId, Vec<Target>)>,
}

/// What one attempt at a group of definitions has done, as far as another attempt has to know.
#[derive(Default)]
pub struct Attempt {
    pub strategy: Strategy,
    /// Whether it has put off something that `Strategy::Eager` would have solved at once.
    pub has_deferred: bool,
    /// Whether that may have changed the `decisions`.
    pub may_act_otherwise: bool,
    /// Whether that has closed the row of a function, which might have stayed open.
    pub may_be_less_general: bool,
    pub decisions: Decisions,
    /// How many arguments have left the choice of their row to the call that takes them.
    pub choices_passed: usize,
    /// Each `mask`, with its module.
    pub masks: Vec<(ModuleId, EffectId, Span)>,
    /// Each target of an elaboration that may not be masked, with its module.
    pub targets: Vec<(ModuleId, EffectId, Span)>,
    /// Each `Home::written` with an effect that the functions among the parameters would have to list too.
    pub wanted_labels: Vec<(Span, EffectId)>,
}

/// A type that a use of a value has made imperative.
#[derive(Clone, Copy)]
pub struct Sink {
    pub known: TypeId,
    pub grade: Imperative,
    /// The function, if this is only assumed because its check has not finished.
    pub unfinished: Option<Target>,
}

/// How long the checker's lists were when the check of a binding began. What has come since is the binding's own.
#[derive(Clone, Copy)]
pub struct Start {
    pub deferred: usize,
    pub reached: usize,
    pub sinks: usize,
    pub agreements: usize,
}

/// The locals that an implicit `elab` saw, and those of them that bore on its choice. The next one mostly sees the
/// same, and so looks only at the difference.
#[derive(Default)]
pub struct Sighted {
    pub all: Set,
    pub relevant: Set,
}

pub struct Checker<'c, 'a> {
    pub names: &'c Names<'a>,
    pub typing: &'c mut Typing<'a>,
    pub diagnostics: Vec<Diagnostic>,
    /// How many bindings and clauses are around the code that is being checked.
    pub level: u32,
    /// The effects that are handled where that code stands.
    pub ambient: TypeId,
    /// What fixes the ambient row, if anything does.
    pub boundary: Option<Boundary>,
    pub home: Home,
    /// The `mask`s around that code, the innermost last.
    pub enclosing_masks: Vec<(EffectId, Span)>,
    /// The `var`s and exits around that code that have labels.
    pub scopes: super::scopes::Scopes<'a>,
    /// The module and the global that it is in.
    pub module: ModuleId,
    pub global: Option<GlobalId>,
    /// That global, and those that it names and that name it in turn.
    pub component: Vec<GlobalId>,
    /// The type variables that annotations have named, the innermost last.
    pub variables: Vec<(&'a str, TypeId, Kind)>,
    pub unknown_variables: Unknown,
    /// The strategy of the first attempt at each group.
    pub first_strategy: Strategy,
    pub attempt: Attempt,
    /// The `Attempt::wanted_labels` of earlier attempts, which this one grants.
    pub granted_labels: HashMap<Span, Vec<EffectId>>,
    /// The functions whose types are being inferred, with those types.
    pub inferring: HashMap<Target, TypeId>,
    /// Calls whose rows have yet to be fitted.
    pub deferred: Vec<Fit<'a>>,
    /// The agreements that are not decided yet, each with the use that asks for it.
    pub agreements: Vec<(Agreement, EffectUse<'a>)>,
    /// The facts about the code so far of the globals that are being checked.
    pub reached: Vec<(Fact, Span)>,
    /// The imperative types in that code.
    pub sinks: Vec<Sink>,
    /// What is assumed of the functions in that code until their check has finished, once that is needed.
    pub assumed: Option<Vec<Fact>>,
    /// The locals that have facts. The types of all locals are in `Typing::nodes`.
    pub locals: HashMap<NodeId, Scheme>,
    /// What each polymorphic local is bound to.
    pub definitions: HashMap<NodeId, Expression<'a>>,
    /// The globals that have an `exists` of a type with a variable in it.
    pub generic_searchers: HashSet<GlobalId>,
    /// Variables that become Int or String unless something says otherwise.
    pub defaults: Vec<TypeId>,
    /// Types that must turn out to hold no function, each with the place and what is done with it there.
    pub first_order: Vec<(TypeId, Span, Use)>,
    /// The elaborations of all interfaces.
    pub elaborations: Vec<GlobalId>,
    /// Which globals use which top-level elaborations without naming them.
    pub elaboration_uses: Vec<(GlobalId, GlobalId, Span)>,
    pub last_elab: Sighted,
    /// The row of the clause of each by-name parameter.
    pub clause_rows: HashMap<NodeId, TypeId>,
    /// The prelude's `Env`, which every call asks about.
    environment: Option<EffectId>,
    /// How many aliases are being read, one for the sake of another.
    pub alias_depth: usize,
    /// Whether a type that is too large has had its message.
    pub has_reported_size: bool,
    /// When one file is checked on its own: where it starts, and the files that it leads to.
    pub reach: Option<HashSet<u32>>,
    /// Whether other files than those could have changed a choice or a message.
    pub looks_further: bool,
}

impl<'c, 'a> Checker<'c, 'a> {
    pub fn new(names: &'c Names<'a>, typing: &'c mut Typing<'a>, first_strategy: Strategy) -> Self {
        let elaborations = typing.interfaces.values().flat_map(|own| &own.elaborations).copied().collect();
        Self {
            names,
            typing,
            diagnostics: Vec::new(),
            level: 0,
            ambient: TypeId::EMPTY,
            boundary: None,
            home: Home { signature: TypeId::ERROR, written: None },
            enclosing_masks: Vec::new(),
            scopes: Default::default(),
            module: ModuleId::PRELUDE,
            global: None,
            component: Vec::new(),
            variables: Vec::new(),
            unknown_variables: Unknown::Rejected,
            first_strategy,
            attempt: Attempt::default(),
            granted_labels: HashMap::new(),
            inferring: HashMap::new(),
            deferred: Vec::new(),
            agreements: Vec::new(),
            reached: Vec::new(),
            sinks: Vec::new(),
            assumed: None,
            locals: HashMap::new(),
            definitions: HashMap::new(),
            generic_searchers: names.generic_searchers.iter().copied().collect(),
            defaults: Vec::new(),
            first_order: Vec::new(),
            elaborations,
            elaboration_uses: Vec::new(),
            last_elab: Sighted::default(),
            clause_rows: HashMap::new(),
            environment: names.effect_item(Item::Env),
            alias_depth: 0,
            has_reported_size: false,
            reach: None,
            looks_further: false,
        }
    }

    pub fn types(&mut self) -> &mut Types<'a> {
        &mut self.typing.types
    }

    pub fn fresh(&mut self) -> TypeId {
        self.fresh_of(Class::Any)
    }

    pub fn fresh_of(&mut self, class: Class) -> TypeId {
        let variable = self.typing.types.add(Type::Variable { level: self.level, class });
        if class != Class::Any {
            self.defaults.push(variable);
        }
        variable
    }

    pub fn instantiate(&mut self, scheme: TypeId) -> TypeId {
        self.instantiate_with(scheme, &mut Substitution::new())
    }

    pub fn instantiate_with(&mut self, scheme: TypeId, known: &mut Substitution) -> TypeId {
        let (level, defaults) = (self.level, &mut self.defaults);
        self.typing.types.substitute(scheme, known, &mut |types, _, class| {
            let variable = types.add(Type::Variable { level, class });
            defaults.extend((class != Class::Any).then_some(variable));
            variable
        })
    }

    pub fn start(&self) -> Start {
        Start {
            deferred: self.deferred.len(),
            reached: self.reached.len(),
            sinks: self.sinks.len(),
            agreements: self.agreements.len(),
        }
    }

    /// Checks something with another ambient row.
    pub fn under<T>(&mut self, row: TypeId, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.ambient, row);
        let result = check(self);
        self.ambient = outer;
        result
    }

    /// The label of an effect, at fresh types.
    pub fn fresh_label(&mut self, effect: EffectId) -> TypeId {
        let arguments: Arguments =
            (0..self.typing.effects[effect].kinds.len()).map(|_| self.fresh()).collect();
        self.types().apply(Head::Effect(effect), &arguments)
    }

    /// The label of an effect that the language itself relies on.
    pub fn item_label(&mut self, item: Item, arguments: &[TypeId]) -> TypeId {
        let effect = self.names.effect_item(item);
        effect.map_or(TypeId::ERROR, |effect| self.types().apply(Head::Effect(effect), arguments))
    }

    pub fn with_labels(&mut self, labels: &[TypeId], tail: TypeId) -> TypeId {
        self.types().extend(labels.iter().map(|&label| (label, None)), tail)
    }

    pub fn is_environment(&self, effect: EffectId) -> bool {
        self.environment == Some(effect)
    }

    pub fn has_parameters(&self, effect: EffectId) -> bool {
        !self.typing.effects[effect].kinds.is_empty()
    }

    pub fn error(&mut self, diagnostic: Diagnostic) {
        // An annotation may be read twice, and a type that is too large leaves nonsense behind.
        let recent = &self.diagnostics[self.diagnostics.len().saturating_sub(20)..];
        if !recent.contains(&diagnostic) && !self.typing.types.is_too_large {
            self.diagnostics.push(diagnostic);
        }
    }
}
