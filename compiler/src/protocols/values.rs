//! Which function, handler, runner or elaboration an expression is, as far as that can be told.
//!
//! An environment holds only the parameters whose arguments are known. A `let` is looked through when it is
//! mentioned, and a parameter that is missing is what its type and its `follows` allow. So forgetting a binding
//! is always sound, which is how the number of specialisations is kept finite.

use super::analysis::Analysis;
use super::domain::{Code, Environment, EnvironmentId, Value, ValueId, Values};
use super::survey::Binding;
use crate::names::{ConstructorId, GlobalId};
use crate::typed::{
    Call, Definition, Expression, ExpressionKind, Fold, LocalId, OperationCall, Primitive, Statement, Step,
    visit,
};
use crate::types::TypeId;
use hashbrown::HashSet;
use smallvec::SmallVec;

/// How deep closures may be nested in what closures capture.
const MAX_NESTING: u32 = 8;
/// How many versions of one function a check may make for nested closures, before it forgets those.
const MAX_VERSIONS: usize = 256;
const MAX_ALTERNATIVES: usize = 16;
/// How deep the search for one value may go, through expressions, `let`s and calls.
const MAX_DEPTH: usize = 200;

impl<'a> Analysis<'_, 'a> {
    pub(super) fn value(&mut self, expression: &'a Expression<'a>, environment: EnvironmentId) -> ValueId {
        if !self.may_be_code(expression.ty) {
            return ValueId::UNKNOWN;
        }
        let value = match expression.kind {
            ExpressionKind::Local(local) => self.local_value(local, environment),
            ExpressionKind::Global(global) => self.global_value(global),
            ExpressionKind::Operation(operation) => {
                self.values.add(Value::Operation(operation, expression.span))
            }
            ExpressionKind::Constructor(_) => self.values.add(Value::Inert),
            _ if self.depth > MAX_DEPTH => ValueId::UNKNOWN,
            _ => self.remembered_value(expression, environment),
        };
        self.narrowed(value, expression.ty)
    }

    fn remembered_value(&mut self, expression: &'a Expression<'a>, environment: EnvironmentId) -> ValueId {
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

    fn compound_value(&mut self, expression: &'a Expression<'a>, environment: EnvironmentId) -> ValueId {
        match expression.kind {
            ExpressionKind::Lambda(function) => self.closure(function.into(), environment),
            ExpressionKind::Handler(_) | ExpressionKind::Runner(_) | ExpressionKind::Elaboration(_) => {
                let captured = self.captured(expression.into(), environment);
                self.values.add(Value::Clauses(expression.into(), captured))
            }
            ExpressionKind::Block(statements, result) => {
                self.find_in_order(statements, environment);
                self.value(result, environment)
            }
            ExpressionKind::If(branches, otherwise) => {
                self.any_of(branches.iter().map(|branch| &branch.body).chain([otherwise]), environment)
            }
            ExpressionKind::Match(matching) => {
                self.any_of(matching.arms.iter().map(|arm| &arm.body), environment)
            }
            ExpressionKind::Call(call) => self.call_value(call, environment),
            ExpressionKind::Perform(OperationCall { signature, .. })
            | ExpressionKind::PerformHigherOrder(OperationCall { signature, .. }) => {
                let result =
                    self.types.as_function(signature).map_or(TypeId::ERROR, |function| function.result);
                self.narrowed(ValueId::UNKNOWN, result)
            }
            ExpressionKind::Field(_, positions) => self.field_value(positions),
            ExpressionKind::Fold(Fold {
                first,
                steps: steps @ [Step { primitive: Primitive::PairRunners, .. }, ..],
            }) => {
                let mut runners = Values::new();
                for operand in [first].into_iter().chain(steps.iter().map(|step| &step.operand)) {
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

    /// Finds the values that a pipeline passes on from its start, so that a long one is no deep search.
    pub(super) fn find_in_order(&mut self, statements: &'a [Statement<'a>], environment: EnvironmentId) {
        for statement in statements {
            if let Statement::Let(local, value) = statement
                && self.program.locals[*local].name == "_"
            {
                self.value(value, environment);
            }
        }
    }

    pub(super) fn global_value(&mut self, global: GlobalId) -> ValueId {
        match self.program.definition(global) {
            Some(Definition::Function(_) | Definition::Native) => self.values.add(Value::Global(global)),
            Some(Definition::Value(value)) => {
                self.deeper(|analysis| analysis.value(value, EnvironmentId::EMPTY))
            }
            _ => self.narrowed(ValueId::UNKNOWN, self.program.global_type(global)),
        }
    }

    /// What a local is. For a by-name parameter, that is the argument itself and not what it gives.
    pub(super) fn local_value(&mut self, local: LocalId, environment: EnvironmentId) -> ValueId {
        let bound = self.environments[environment].bindings.iter().find(|binding| binding.0 == local);
        let argument = bound.map_or(ValueId::UNKNOWN, |binding| binding.1);
        let value = match self.survey.bindings.get(&local) {
            Some(&Binding::Let(value)) => self.deeper(|analysis| analysis.value(value, environment)),
            Some(&Binding::Function(function)) => self.closure(function.into(), environment),
            Some(&Binding::Promised(protocol)) if let Value::Unknown(bound) = self.values[argument] => {
                self.values.add(Value::Promised(self.protocol_automata[&protocol.span], bound))
            }
            _ => argument,
        };
        let declared = self.program.locals[local];
        if declared.is_by_name { value } else { self.narrowed(value, declared.ty) }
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
    fn field_value(&mut self, positions: &[(ConstructorId, usize)]) -> ValueId {
        let constructors = &self.program.constructors;
        let declared =
            positions.iter().map(|&(constructor, position)| constructors[constructor].fields[position]);
        let values = declared.map(|known| self.narrowed(ValueId::UNKNOWN, known)).collect();
        self.one_of(values)
    }

    fn call_value(&mut self, call: &'a Call<'a>, environment: EnvironmentId) -> ValueId {
        let function = self.types.as_function(call.callee.ty);
        let Some(result) =
            function.map(|function| function.result).filter(|&result| self.may_be_code(result))
        else {
            return ValueId::UNKNOWN;
        };
        let (callee, arguments) =
            (self.value(&call.callee, environment), self.arguments(call.arguments, environment));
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
        arguments: &'a [Expression<'a>],
        environment: EnvironmentId,
    ) -> Values {
        arguments.iter().map(|argument| self.value(argument, environment)).collect()
    }

    fn code_of(&self, function: ValueId) -> Option<(Code<'a>, EnvironmentId)> {
        match self.values[function] {
            Value::Closure(code, captured) => Some((code, captured)),
            Value::Global(global) => Some((self.program.function(global)?.into(), EnvironmentId::EMPTY)),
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
        expressions: impl Iterator<Item = &'a Expression<'a>>,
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

    pub(super) fn closure(&mut self, code: Code<'a>, environment: EnvironmentId) -> ValueId {
        let captured = self.captured(code, environment);
        self.values.add(Value::Closure(code, captured))
    }

    /// The part of an environment that some code can get at.
    fn captured(&mut self, code: Code<'a>, environment: EnvironmentId) -> EnvironmentId {
        if environment == EnvironmentId::EMPTY {
            return environment;
        }
        if !self.free_locals.contains_key(&code.body.id) {
            let free = self.find_free_locals(code);
            self.free_locals.insert(code.body.id, free);
        }
        let (free, mut bindings) =
            (&self.free_locals[&code.body.id], self.environments[environment].bindings.clone());
        bindings.retain(|binding| free.contains(&binding.0));
        self.environment(bindings)
    }

    /// The locals from outside that some code mentions, and those that their definitions do.
    fn find_free_locals(&self, code: Code<'a>) -> HashSet<LocalId> {
        let (mut free, mut pending) = (HashSet::new(), vec![code]);
        while let Some(code) = pending.pop() {
            visit::free_locals(code.parameters, code.body, &mut |local| {
                let declared = &self.program.locals[local];
                if (declared.is_by_name || self.may_be_code(declared.ty)) && free.insert(local) {
                    match self.survey.bindings.get(&local) {
                        Some(&Binding::Let(value)) => pending.push(value.into()),
                        Some(&Binding::Function(function)) => pending.push(function.into()),
                        _ => {}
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
            inside = self.with_binding(inside, parameter.local, argument);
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
        local: LocalId,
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

    fn environment(&mut self, bindings: SmallVec<[(LocalId, ValueId); 2]>) -> EnvironmentId {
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
