//! Which function, handler, runner or elaboration an expression is, as far as that can be told.
//!
//! An environment holds only the parameters whose arguments are known. A `let` is looked through when it is
//! mentioned, and a parameter that is missing is what its type and its `follows` allow. So forgetting a binding
//! is always sound, which is how the number of specialisations is kept finite.

use super::bounds::Bound;
use super::survey::Definition;
use super::{Analysis, AutomatonId, EnvironmentId, ValueId};
use crate::names::{GlobalId, GlobalKind, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Call, Clause, Expression, ExpressionKind, Function, Link, NodeId, Operator, Parameter, PatternKind,
};
use crate::syntax::visit;
use crate::types::{Head, TypeId};
use hashbrown::HashSet;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};

/// How deep closures may be nested in what closures capture.
const MAX_NESTING: u32 = 8;
/// How many versions of one function a check may make for nested closures, before it forgets those.
const MAX_VERSIONS: usize = 256;
const MAX_ALTERNATIVES: usize = 16;
/// How deep the search for one value may go, through expressions, `let`s and calls.
const MAX_DEPTH: usize = 200;

pub type Values = SmallVec<[ValueId; 4]>;

/// An expression with the parameters that are bound for it.
#[derive(Clone, Copy)]
pub struct Code<'a> {
    pub parameters: &'a [Parameter<'a>],
    pub body: Expression<'a>,
}

impl PartialEq for Code<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.body.id == other.body.id
    }
}

impl Eq for Code<'_> {}

impl Hash for Code<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.body.id.hash(state);
    }
}

impl<'a> From<Expression<'a>> for Code<'a> {
    fn from(body: Expression<'a>) -> Self {
        Self { parameters: &[], body }
    }
}

impl<'a> From<&Function<'a>> for Code<'a> {
    fn from(function: &Function<'a>) -> Self {
        Self { parameters: function.parameters, body: function.body }
    }
}

impl<'a> From<&Clause<'a>> for Code<'a> {
    fn from(clause: &Clause<'a>) -> Self {
        Self { parameters: clause.parameters, body: clause.body }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Value<'a> {
    Unknown(Bound),
    /// A parameter with `follows`.
    Promised(AutomatonId, Bound),
    /// A constructor.
    Inert,
    Global(GlobalId),
    /// With the place that names it.
    Operation(OperationId, Span),
    /// A function, or the argument of a higher-order operation.
    Closure(Code<'a>, EnvironmentId),
    /// A `handler`, a `runner` or an `elaboration`.
    Clauses(Code<'a>, EnvironmentId),
    /// Runners joined by `><`.
    Paired(Values),
    OneOf(Values),
    /// What a clause's `resume` is when the closure `body` runs under `handler`.
    Resume {
        handler: ValueId,
        body: ValueId,
        clause: NodeId,
    },
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Environment {
    /// Sorted.
    bindings: SmallVec<[(NodeId, ValueId); 2]>,
    nesting: u32,
}

impl ValueId {
    pub const UNKNOWN: Self = Self(0);
}

impl EnvironmentId {
    pub const EMPTY: Self = Self(0);
}

impl<'a> Analysis<'_, 'a> {
    pub(super) fn value(&mut self, expression: Expression<'a>, environment: EnvironmentId) -> ValueId {
        let known = self.typing.of(expression.id);
        if !self.may_be_code(known) {
            return ValueId::UNKNOWN;
        }
        let value = match *expression.kind {
            ExpressionKind::Path(path) => match self.names.target(path.id) {
                Some(Target::Local(local)) if self.typing.by_name.contains(&local) => ValueId::UNKNOWN,
                Some(target) => self.named_value(target, expression.span, environment),
                None => ValueId::UNKNOWN,
            },
            _ if self.depth > MAX_DEPTH => ValueId::UNKNOWN,
            _ => self.remembered_value(expression, environment),
        };
        self.narrowed(value, known)
    }

    fn remembered_value(&mut self, expression: Expression<'a>, environment: EnvironmentId) -> ValueId {
        let key = (expression.id, environment);
        // A recursive function meets this entry while its result is being found.
        if let Err(found) = self.known_values.try_insert(key, ValueId::UNKNOWN) {
            return *found.entry.get();
        }
        self.work += 1;
        let value = self.deeper(|analysis| analysis.compound_value(expression, environment));
        self.known_values.insert(key, value);
        value
    }

    fn deeper(&mut self, find: impl FnOnce(&mut Self) -> ValueId) -> ValueId {
        if self.depth > MAX_DEPTH || self.is_exhausted() {
            return ValueId::UNKNOWN;
        }
        self.depth += 1;
        let value = find(self);
        self.depth -= 1;
        value
    }

    fn compound_value(&mut self, expression: Expression<'a>, environment: EnvironmentId) -> ValueId {
        match *expression.kind {
            ExpressionKind::Lambda(function) => self.closure(function.into(), expression.span, environment),
            ExpressionKind::Handler(_) | ExpressionKind::Runner(_) | ExpressionKind::Elaboration(_) => {
                let captured = self.captured(expression, expression.span, environment);
                self.values.add(Value::Clauses(expression.into(), captured))
            }
            ExpressionKind::Tuple(_)
            | ExpressionKind::Block(_)
            | ExpressionKind::If(..)
            | ExpressionKind::Match(..) => self.any_of(visit::tails(expression).into_iter(), environment),
            ExpressionKind::Call(call) => self.call_value(call, None, environment),
            ExpressionKind::Field(record, field) => self.field_value(record, field.text),
            ExpressionKind::Chain(first, links @ [Link { operator: Operator::Pipe, .. }, ..]) => {
                self.piped_value(first, links, environment)
            }
            ExpressionKind::Chain(first, links @ [Link { operator: Operator::Choice, .. }, ..]) => {
                self.any_of(operands(first, links), environment)
            }
            ExpressionKind::Chain(first, links @ [Link { operator: Operator::Pair, .. }, ..]) => {
                let mut runners = Values::new();
                for operand in operands(first, links) {
                    let runner = self.value(operand, environment);
                    match &self.values[runner] {
                        Value::Clauses(..) => runners.push(runner),
                        Value::Paired(inner) => runners.extend_from_slice(inner),
                        _ => return ValueId::UNKNOWN,
                    }
                }
                self.values.add(Value::Paired(runners))
            }
            _ => ValueId::UNKNOWN,
        }
    }

    pub(super) fn named_value(&mut self, target: Target, span: Span, environment: EnvironmentId) -> ValueId {
        match target {
            Target::Local(local) => {
                let value = self.local_value(local, environment);
                if self.typing.by_name.contains(&local) {
                    value
                } else {
                    self.narrowed(value, self.typing.of(local))
                }
            }
            Target::Global(global) => match self.names.globals[global].kind {
                GlobalKind::Function(..) | GlobalKind::Native(_) => self.values.add(Value::Global(global)),
                GlobalKind::Value(binding) if matches!(binding.pattern.kind, PatternKind::Name(_)) => {
                    self.deeper(|analysis| analysis.value(binding.value, EnvironmentId::EMPTY))
                }
                _ => self.narrowed(ValueId::UNKNOWN, self.typing.globals[global].unwrap_or(TypeId::ERROR)),
            },
            Target::Operation(operation) => self.values.add(Value::Operation(operation, span)),
            Target::Constructor(_) => self.values.add(Value::Inert),
            _ => ValueId::UNKNOWN,
        }
    }

    fn local_value(&mut self, local: NodeId, environment: EnvironmentId) -> ValueId {
        let bound = self.environments[environment].bindings.iter().find(|binding| binding.0 == local);
        let argument = bound.map_or(ValueId::UNKNOWN, |binding| binding.1);
        match self.survey.definitions.get(&local) {
            Some(&Definition::Let(value)) => self.deeper(|analysis| analysis.value(value, environment)),
            Some(&Definition::Function(function, span)) => self.closure(function.into(), span, environment),
            Some(&Definition::Promised(protocol)) if let Value::Unknown(bound) = self.values[argument] => {
                self.values.add(Value::Promised(self.protocol_automata[&protocol.span], bound))
            }
            _ => argument,
        }
    }

    /// A value with what a type of it adds.
    fn narrowed(&mut self, value: ValueId, known: TypeId) -> ValueId {
        let narrowed = match self.values[value] {
            Value::Unknown(None) => Value::Unknown(self.function_bound(known)),
            Value::Promised(automaton, None) => Value::Promised(automaton, self.function_bound(known)),
            _ => return value,
        };
        self.values.add(narrowed)
    }

    /// The row of a function in a field is opened where it is read, so its declaration says more.
    fn field_value(&mut self, record: Expression<'a>, field: &str) -> ValueId {
        let (names, typing) = (self.names, self.typing);
        let Some(Head::Data(data)) = typing.types.head(typing.of(record.id)) else { return ValueId::UNKNOWN };
        let declared = names.data[data].constructors.iter().filter_map(|&constructor| {
            let position = names.constructors[constructor].position(field)?;
            typing.types.as_function(typing.constructors[constructor])?.parameters.get(position).copied()
        });
        let values = declared.map(|known| self.narrowed(ValueId::UNKNOWN, known)).collect();
        self.one_of(values)
    }

    pub(super) fn piped_value(
        &mut self,
        first: Expression<'a>,
        stages: &[Link<'a>],
        environment: EnvironmentId,
    ) -> ValueId {
        let start = self.value(first, environment);
        stages
            .iter()
            .fold(start, |piped, link| self.call_value(&link.operand.as_stage(), Some(piped), environment))
    }

    pub(super) fn call_value(
        &mut self,
        call: &Call<'a>,
        piped: Option<ValueId>,
        environment: EnvironmentId,
    ) -> ValueId {
        let function = self.typing.types.as_function(self.typing.of(call.callee.id));
        let Some(result) =
            function.map(|function| function.result).filter(|&result| self.may_be_code(result))
        else {
            return ValueId::UNKNOWN;
        };
        let (callee, arguments) =
            (self.value(call.callee, environment), self.arguments(call, piped, environment));
        let mut results = Values::new();
        for callee in self.alternatives(callee) {
            results.push(self.code_of(callee).map_or(ValueId::UNKNOWN, |(code, captured)| {
                let inside = self.bind(code, &arguments, captured);
                self.deeper(|analysis| analysis.value(code.body, inside))
            }));
        }
        let value = self.one_of(results);
        self.narrowed(value, result)
    }

    pub(super) fn arguments(
        &mut self,
        call: &Call<'a>,
        piped: Option<ValueId>,
        environment: EnvironmentId,
    ) -> Values {
        piped
            .into_iter()
            .chain(call.arguments.iter().map(|argument| self.value(argument.value, environment)))
            .collect()
    }

    pub(super) fn code_of(&self, function: ValueId) -> Option<(Code<'a>, EnvironmentId)> {
        match self.values[function] {
            Value::Closure(code, captured) => Some((code, captured)),
            Value::Global(global)
                if let GlobalKind::Function(function, _) = self.names.globals[global].kind =>
            {
                Some((function.into(), EnvironmentId::EMPTY))
            }
            _ => None,
        }
    }

    pub(super) fn alternatives(&self, value: ValueId) -> Values {
        if let Value::OneOf(values) = &self.values[value] {
            values.clone()
        } else {
            Values::from_slice(&[value])
        }
    }

    fn any_of(
        &mut self,
        expressions: impl Iterator<Item = Expression<'a>>,
        environment: EnvironmentId,
    ) -> ValueId {
        let values = expressions.map(|expression| self.value(expression, environment)).collect();
        self.one_of(values)
    }

    fn one_of(&mut self, values: Values) -> ValueId {
        let mut all: Values = values.into_iter().flat_map(|value| self.alternatives(value)).collect();
        all.sort();
        all.dedup();
        match all[..] {
            [only] => only,
            [] | [ValueId::UNKNOWN, ..] => ValueId::UNKNOWN,
            _ if all.len() > MAX_ALTERNATIVES => ValueId::UNKNOWN,
            _ => self.values.add(Value::OneOf(all)),
        }
    }

    /// `extent` is the source that has the code's own locals.
    pub(super) fn closure(&mut self, code: Code<'a>, extent: Span, environment: EnvironmentId) -> ValueId {
        let captured = self.captured(code.body, extent, environment);
        self.values.add(Value::Closure(code, captured))
    }

    /// The part of an environment that an expression can get at.
    fn captured(
        &mut self,
        expression: Expression<'a>,
        extent: Span,
        environment: EnvironmentId,
    ) -> EnvironmentId {
        if environment == EnvironmentId::EMPTY {
            return environment;
        }
        if !self.free_locals.contains_key(&expression.id) {
            let free = self.find_free_locals(expression, extent);
            self.free_locals.insert(expression.id, free);
        }
        let (free, mut bindings) =
            (&self.free_locals[&expression.id], self.environments[environment].bindings.clone());
        bindings.retain(|binding| free.contains(&binding.0));
        self.environment(bindings)
    }

    /// The locals from outside that an expression mentions, and those that their definitions do.
    fn find_free_locals(&self, expression: Expression<'a>, extent: Span) -> HashSet<NodeId> {
        let (mut free, mut pending) = (HashSet::new(), vec![(expression, extent)]);
        while let Some((expression, extent)) = pending.pop() {
            visit::descendants(expression, &mut |inner| {
                for target in self.typing.mentioned(self.names, inner) {
                    let Target::Local(local) = target else { continue };
                    let is_own = (extent.start..extent.end).contains(&self.names.locals[&local].span.start);
                    let is_code =
                        self.may_be_code(self.typing.of(local)) || self.typing.by_name.contains(&local);
                    if !is_own && is_code && free.insert(local) {
                        match self.survey.definitions.get(&local) {
                            Some(&Definition::Let(value)) => pending.push((value, value.span)),
                            Some(&Definition::Function(function, span)) => {
                                pending.push((function.body, span))
                            }
                            _ => {}
                        }
                    }
                }
            });
        }
        free
    }

    /// The environment inside some code that is given arguments. Any that are missing are unknown.
    pub(super) fn bind(
        &mut self,
        code: Code<'a>,
        arguments: &[ValueId],
        captured: EnvironmentId,
    ) -> EnvironmentId {
        let mut inside = captured;
        for (index, parameter) in code.parameters.iter().enumerate() {
            let argument = arguments.get(index).copied().unwrap_or(ValueId::UNKNOWN);
            inside = self.with_binding(inside, parameter.pattern.id, argument);
        }
        if self.environments[inside].nesting > 1 {
            let versions = self.versions.entry(code.body.id).or_default();
            if versions.len() < MAX_VERSIONS {
                versions.insert(inside);
            } else if !versions.contains(&inside) {
                let mut bindings = self.environments[inside].bindings.clone();
                bindings.retain(|binding| self.nesting(binding.1) == 0);
                return self.environment(bindings);
            }
        }
        inside
    }

    pub(super) fn with_binding(
        &mut self,
        environment: EnvironmentId,
        local: NodeId,
        value: ValueId,
    ) -> EnvironmentId {
        if environment == EnvironmentId::EMPTY && value == ValueId::UNKNOWN {
            return environment;
        }
        let mut bindings = self.environments[environment].bindings.clone();
        bindings.retain(|binding| binding.0 != local);
        if value != ValueId::UNKNOWN && self.nesting(value) < MAX_NESTING {
            bindings.push((local, value));
            bindings.sort();
        }
        self.environment(bindings)
    }

    fn environment(&mut self, bindings: SmallVec<[(NodeId, ValueId); 2]>) -> EnvironmentId {
        let nesting = bindings.iter().map(|binding| self.nesting(binding.1) + 1).max().unwrap_or(0);
        self.environments.add(Environment { bindings, nesting })
    }

    fn nesting(&self, value: ValueId) -> u32 {
        match &self.values[value] {
            Value::Closure(_, captured) | Value::Clauses(_, captured) => self.environments[*captured].nesting,
            Value::Paired(parts) | Value::OneOf(parts) => {
                parts.iter().map(|&part| self.nesting(part)).max().unwrap_or(0)
            }
            Value::Resume { handler, body, .. } => self.nesting(*handler).max(self.nesting(*body)),
            _ => 0,
        }
    }
}

pub fn operands<'a>(
    first: Expression<'a>,
    links: &[Link<'a>],
) -> impl DoubleEndedIterator<Item = Expression<'a>> {
    [first].into_iter().chain(links.iter().map(|link| link.operand))
}
