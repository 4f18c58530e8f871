//! Type inference: Hindley-Milner with levels, and effect rows with scoped labels.
//!
//! Every expression is checked against an expected type, which may be a fresh variable, and in an *ambient*
//! row: the effects that are handled where it stands. Each call's row has to fit the ambient one.
//!
//! ```text
//! fn twice(f) { f(); f() }      fn(fn() <|e> a) <|e> a
//! fn ask_twice() { twice(ask) }   fn() <Ask> Int
//! ```

mod annotation;
mod bindings;
mod calls;
mod declarations;
mod display;
mod elaborations;
mod errors;
mod expressions;
mod globals;
mod handlers;
mod patterns;
mod references;
mod rows;
mod runners;
mod store;
mod theories;
mod unify;

pub use display::Printer;
pub use store::{
    Class, FunctionType, Head, Label, MAX_TYPE_DEPTH, MAX_TYPE_SIZE, OriginId, Row, Type, TypeId, Types,
};
pub use theories::Model;

use crate::diagnostic::Diagnostic;
use crate::names::{
    ConstructorId, DataId, EffectId, GlobalId, ModuleId, Names, Namespace, OperationId, Target,
};
use crate::source::Span;
use crate::syntax::ast::{Expression, ExpressionKind, NodeId};
use crate::table::Table;
use hashbrown::{HashMap, HashSet};
use store::{Arguments, Substitution};

/// What the checker has found out. Later stages and the tools read it.
#[derive(Clone, Default)]
pub struct Typing<'a> {
    pub types: Types<'a>,
    /// The type of each expression and pattern, and of each local by the node that binds it.
    pub nodes: Table<NodeId, TypeId>,
    pub globals: Table<GlobalId, Option<TypeId>>,
    pub data: Table<DataId, Parameters>,
    pub effects: Table<EffectId, Parameters>,
    /// Each as a function, over the parameters of its type. An exception's or a signal's gives `Never`.
    pub constructors: Table<ConstructorId, TypeId>,
    /// Each as a function, over the parameters of its effect, whose label is the first in its row.
    pub operations: Table<OperationId, TypeId>,
    /// The calls that must not see the state of the kernel code that they stand in, and how many states. The
    /// mention of a by-name parameter is such a call too, by the node of its path.
    pub hidden_environments: HashMap<NodeId, usize>,
    /// The elaborations that each implicit `elab` uses, the outermost first.
    pub chosen_elaborations: HashMap<NodeId, Vec<Target>>,
    /// The parameters of the clauses of elaborations.
    pub by_name: HashSet<NodeId>,
    /// The effects of each `cancel` clause, by its body. `None` if its callers may add any host effect.
    pub cancel_effects: HashMap<NodeId, Option<Vec<EffectId>>>,
    /// The effects of computing each entry that is a `let`.
    pub entry_rows: HashMap<GlobalId, TypeId>,
    /// The fields whose type was found among the names in scope, each with that type or a constructor of it.
    pub field_owners: Vec<(Span, Target)>,
    /// By the test that says `models`.
    pub models: HashMap<GlobalId, Model>,
    /// Whether a logic variable may have the type `Never`.
    pub may_have_never: bool,
    /// The effects that the host handles.
    pub host_effects: Vec<EffectId>,
    origins: Table<OriginId, Origin<'a>>,
    aliases: HashMap<DataId, Option<TypeId>>,
    /// The types that have a field of each name.
    fields: HashMap<&'a str, Vec<DataId>>,
    /// The top-level `let`s that are elaborations.
    elaborations: Vec<GlobalId>,
    /// The effects that are masked anywhere, and those that elaborations use without their operations saying so.
    masked: Vec<(EffectId, Span)>,
    unmaskable: HashMap<EffectId, Span>,
    /// The effects that are twice in the row of a `cancel` clause.
    twice_in_cancel: HashMap<EffectId, Span>,
    /// The first expression that got the type of errors, which fits any other.
    pub(crate) first_untyped: Option<Span>,
}

/// The parameters of a type or an effect.
#[derive(Clone, Default)]
pub struct Parameters {
    pub variables: Arguments,
    pub kinds: Vec<Kind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Type,
    Row,
}

/// A call that put a label in a row. A chain of these leads to the operation.
#[derive(Clone, Copy)]
struct Origin<'a> {
    span: Span,
    callee: &'a str,
    /// Why the callee's row had the label.
    cause: Option<OriginId>,
}

impl<'a> Typing<'a> {
    pub fn of(&self, node: NodeId) -> TypeId {
        self.nodes.get(node).copied().unwrap_or(TypeId::ERROR)
    }

    pub fn show(&self, names: &Names<'a>, id: TypeId) -> String {
        Printer::new(names, &self.types, &[id]).show(id)
    }

    /// As [`Names::mentioned`], with the elaborations that an implicit `elab` has chosen.
    pub fn mentioned(&self, names: &Names<'a>, expression: Expression<'a>) -> impl Iterator<Item = Target> {
        let is_elab = matches!(expression.kind, ExpressionKind::Elab(None, _));
        let chosen = is_elab.then(|| self.chosen_elaborations.get(&expression.id)).flatten();
        names.mentioned(expression).chain(chosen.into_iter().flatten().copied())
    }

    /// The by-name parameter that the argument of a higher-order operation is, if it can be passed on as it is.
    pub fn passed_on(&self, names: &Names<'a>, argument: Expression<'a>) -> Option<NodeId> {
        let ExpressionKind::Path(path) = argument.bare().kind else { return None };
        let Target::Local(local) = names.target(path.id)? else { return None };
        (self.by_name.contains(&local) && !self.hidden_environments.contains_key(&path.id)).then_some(local)
    }

    /// Whether a row needs more handlers of a label's effect than one. A label can be there twice just because a
    /// function and its argument both use it; only a `mask` ever reaches the second.
    pub fn needs_second_handler(&self, labels: &[Label], index: usize) -> bool {
        let effect = labels[index].effect;
        labels[..index].iter().any(|earlier| earlier.effect == effect)
            && self.masked.iter().any(|mask| mask.0 == effect)
    }

    /// Checks the globals that [`crate::names::Resolver::finish`] gave, and the declarations that came with them.
    /// Those in `entries` are run by the host, and so may use its effects.
    pub fn check(
        &mut self,
        names: &Names<'a>,
        globals: &[GlobalId],
        entries: &[GlobalId],
    ) -> Vec<Diagnostic> {
        self.nodes.grow(names.targets.len(), || TypeId::ERROR);
        self.globals.grow(names.globals.len(), || None);
        self.types.renew_budget(names.targets.len());
        let mut checker = Checker {
            names,
            typing: self,
            diagnostics: Vec::new(),
            level: 0,
            ambient: TypeId::EMPTY,
            boundary: None,
            module: ModuleId::PRELUDE,
            global: None,
            variables: Vec::new(),
            unknown_variables: annotation::Unknown::Rejected,
            deferred: Vec::new(),
            defaults: Vec::new(),
            first_order: Vec::new(),
            elaboration_uses: Vec::new(),
            last_elab: elaborations::Sighted::default(),
            signature_labels: HashMap::new(),
            makers: references::Makers::find(names),
            alias_depth: 0,
            has_reported_size: false,
        };
        checker.declarations();
        checker.globals(globals, entries);
        checker.check_masks_in_cancels();
        checker.check_masks();
        // Past that limit no other error is recorded, so this one must not be missed.
        checker.check_size(Span::default());
        checker.diagnostics
    }
}

/// Finds a declaration of the prelude that the language itself relies on.
pub fn prelude_effect(names: &Names<'_>, name: &str) -> Option<EffectId> {
    match names.visible(ModuleId::PRELUDE, u32::MAX, Namespace::Effect, name)? {
        Target::Effect(effect) => Some(effect),
        _ => None,
    }
}

struct Checker<'c, 'a> {
    names: &'c Names<'a>,
    typing: &'c mut Typing<'a>,
    diagnostics: Vec<Diagnostic>,
    level: u32,
    ambient: TypeId,
    /// The annotation that fixes the ambient row, if one does.
    boundary: Option<Span>,
    module: ModuleId,
    global: Option<GlobalId>,
    /// The type variables that annotations have named, the innermost last.
    variables: Vec<(&'a str, TypeId, Kind)>,
    unknown_variables: annotation::Unknown,
    /// Calls whose rows have yet to be fitted.
    deferred: Vec<rows::Fit<'a>>,
    /// Variables that become Int or String unless something says otherwise.
    defaults: Vec<TypeId>,
    /// Types that must turn out to hold no function, each with the place and what is done with it there.
    first_order: Vec<(TypeId, Span, expressions::Use)>,
    /// Which globals use which top-level elaborations without naming them.
    elaboration_uses: Vec<(GlobalId, GlobalId, Span)>,
    last_elab: elaborations::Sighted,
    /// For each by-name parameter: its clause's row, and the labels that its operation's signature names.
    signature_labels: HashMap<NodeId, (TypeId, Arguments)>,
    makers: references::Makers,
    alias_depth: usize,
    has_reported_size: bool,
}

impl<'a> Checker<'_, 'a> {
    fn types(&mut self) -> &mut Types<'a> {
        &mut self.typing.types
    }

    fn fresh(&mut self) -> TypeId {
        self.fresh_of(Class::Any)
    }

    fn fresh_of(&mut self, class: Class) -> TypeId {
        let variable = self.typing.types.add(Type::Variable { level: self.level, class });
        if class != Class::Any {
            self.defaults.push(variable);
        }
        variable
    }

    fn instantiate(&mut self, scheme: TypeId) -> TypeId {
        self.instantiate_with(scheme, &mut Substitution::new())
    }

    fn instantiate_with(&mut self, scheme: TypeId, known: &mut Substitution) -> TypeId {
        let (level, defaults) = (self.level, &mut self.defaults);
        self.typing.types.substitute(scheme, known, &mut |types, _, class| {
            let variable = types.add(Type::Variable { level, class });
            defaults.extend((class != Class::Any).then_some(variable));
            variable
        })
    }

    /// Checks something with another ambient row.
    fn under<T>(&mut self, row: TypeId, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.ambient, row);
        let result = check(self);
        self.ambient = outer;
        result
    }

    /// The label of an effect, at fresh types.
    fn fresh_label(&mut self, effect: EffectId) -> TypeId {
        let arguments: Arguments =
            (0..self.typing.effects[effect].kinds.len()).map(|_| self.fresh()).collect();
        self.types().apply(Head::Effect(effect), &arguments)
    }

    /// The label of one of the prelude's effects.
    fn prelude_label(&mut self, name: &str, arguments: &[TypeId]) -> TypeId {
        let effect = prelude_effect(self.names, name);
        effect.map_or(TypeId::ERROR, |effect| self.types().apply(Head::Effect(effect), arguments))
    }

    fn with_labels(&mut self, labels: &[TypeId], tail: TypeId) -> TypeId {
        self.types().extend(labels.iter().map(|&label| (label, None)), tail)
    }

    fn is_environment(&self, effect: EffectId) -> bool {
        let effect = &self.names.effects[effect];
        effect.module == ModuleId::PRELUDE && effect.name.text == "Env"
    }

    fn error(&mut self, diagnostic: Diagnostic) {
        // An annotation may be read twice, and a type that is too large leaves nonsense behind.
        let recent = &self.diagnostics[self.diagnostics.len().saturating_sub(20)..];
        if !recent.contains(&diagnostic) && !self.typing.types.is_too_large {
            self.diagnostics.push(diagnostic);
        }
    }
}
