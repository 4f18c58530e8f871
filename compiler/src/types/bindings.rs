//! `let`s and functions, and what gets generalised.

use super::checker::{Boundary, Checker, EffectUse, Home, Start, Strategy, Unknown};
use super::facts::{Fact, Facts};
use super::interface::Scheme;
use super::schemes::unfinished;
use super::store::{Arguments, Row, Type, TypeId};
use crate::diagnostic::Diagnostic;
use crate::graph;
use crate::names::{EffectId, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Annotation, Binding, ExpressionKind, Function, NamedFunction, Parameter, ResultType,
};
use crate::syntax::visit;
use hashbrown::HashMap;

/// A function among some that call one another.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub name: Target,
    pub function: &'a Function<'a>,
    pub annotation: Option<&'a Annotation<'a>>,
}

/// The part of a result type that says which effects there are.
fn written_span(result: ResultType<'_>) -> Option<Span> {
    result.row.map(|row| row.span).or(result.value.map(|value| value.span))
}

impl<'a> Checker<'_, 'a> {
    /// A function's type as far as its annotations give it.
    pub(super) fn signature(
        &mut self,
        parameters: &[Parameter<'a>],
        result: Option<ResultType<'a>>,
    ) -> TypeId {
        let mut parameters: Arguments =
            parameters.iter().map(|parameter| self.parameter_type(parameter)).collect();
        let row = match result {
            Some(result) => self.optional_row(result.row),
            None => self.fresh(),
        };
        let written = result.and_then(written_span);
        let result = match result.and_then(|result| result.value) {
            Some(written) => self.written_type(written),
            None => self.fresh(),
        };
        let signature = self.types().function(&parameters, row, result);
        let Some(granted) = written.and_then(|written| self.granted_labels.get(&written)).cloned() else {
            return signature;
        };
        // In `fn traced(f: fn() <|e> a) <Log[Int]|e> a { f() }`, the row of `f` becomes `<Log[Int]|e>`.
        for effect in granted {
            let Some(row) = self.row_with(signature, effect) else { continue };
            let Some(&label) = row.labels.iter().find(|label| label.effect == effect) else { continue };
            for parameter in &mut parameters {
                self.typing.types.begin();
                *parameter = self.typing.types.with_label(*parameter, (label, row.tail), 0);
            }
        }
        self.types().function(&parameters, row, result)
    }

    /// The first row that has an effect, of a function and of those that it returns.
    pub(super) fn row_with(&self, signature: TypeId, effect: EffectId) -> Option<Row> {
        let types = &self.typing.types;
        let functions =
            std::iter::successors(types.as_function(signature), |own| types.as_function(own.result));
        functions.map(|function| types.row(function.row)).find(|row| row.count(effect) > 0)
    }

    pub(super) fn parameter_type(&mut self, parameter: &Parameter<'a>) -> TypeId {
        match parameter.annotation {
            Some(annotation) => self.value_annotation(annotation),
            None => self.fresh(),
        }
    }

    /// The type of a fully annotated function, with its own variables quantified.
    pub(super) fn annotated_type(
        &mut self,
        parameters: &[Parameter<'a>],
        result: Option<ResultType<'a>>,
    ) -> TypeId {
        self.naming(Unknown::Generic, |checker| checker.signature(parameters, result))
    }

    /// Checks the body of a function that is the home of the calls in it. If it `is_fixed`, other globals may have
    /// been checked against its annotations already.
    pub(super) fn home_body(&mut self, function: &Function<'a>, signature: TypeId, is_fixed: bool) {
        let written = function.result.and_then(written_span).filter(|_| !is_fixed);
        let outer = std::mem::replace(&mut self.home, Home { signature, written });
        self.function_body(function, signature);
        self.home = outer;
    }

    pub(super) fn function_body(&mut self, function: &Function<'a>, signature: TypeId) {
        let Some(signature) = self.typing.types.as_function(signature) else { return };
        for (parameter, &known) in function.parameters.iter().zip(&signature.parameters) {
            self.pattern(parameter.pattern, known);
        }
        let written = function.result.and_then(written_span);
        let outer = std::mem::replace(&mut self.boundary, written.map(Boundary::Annotation));
        let declared = function.result.and_then(|result| result.value);
        self.under(signature.row, |checker| {
            checker.check_because(function.body, signature.result, |_, diagnostic| match declared {
                Some(declared) => diagnostic.label(declared.span, "the declared result"),
                None => diagnostic,
            })
        });
        self.boundary = outer;
    }

    fn enter_member(&mut self, member: &Member<'a>) {
        if let Target::Global(global) = member.name {
            (self.global, self.module) = (Some(global), self.names.globals[global].module);
        }
    }

    /// Checks functions that call one another, and generalises them together. If the group `has_more`, other
    /// functions that it names may name it before its facts are complete.
    pub(super) fn recursive_group(&mut self, members: &[Member<'a>], has_more: bool) {
        let start = self.start();
        self.level += 1;
        let unknown = Unknown::Rigid(self.level);
        let mut signatures = Vec::with_capacity(members.len());
        for member in members {
            self.enter_member(member);
            let outer = self.variables.len();
            signatures.push(self.naming(unknown, |checker| {
                let signature = checker.function_signature(member.function);
                let mut declared = signature;
                if let Some(annotation) = member.annotation {
                    declared = checker.written_type(&annotation.value);
                    let opened = checker.open(signature);
                    checker.expect(opened, declared, checker.names.name_of(member.name).span);
                }
                (signature, declared, checker.variables[outer..].to_vec())
            }));
            if let (false, Some(&(_, declared, _))) =
                (member.function.is_fully_annotated(), signatures.last())
            {
                self.set_scheme(member.name, Scheme { known: declared, facts: None });
                self.inferring.insert(member.name, declared);
            }
        }
        for (member, (signature, _, variables)) in members.iter().zip(&signatures) {
            self.enter_member(member);
            self.naming(unknown, |checker| {
                checker.variables.extend(variables);
                checker.home_body(
                    member.function,
                    *signature,
                    has_more && matches!(member.name, Target::Global(_)),
                );
            });
        }
        self.level -= 1;
        self.close_declaration(start.deferred);
        let types: Arguments = signatures.iter().map(|signature| signature.1).collect();
        let alone = Some(members[0].name).filter(|_| members.len() == 1 && !has_more);
        let facts = self.generalise(&types, start, alone);
        for ((member, known), facts) in members.iter().zip(types).zip(facts) {
            if let (Target::Local(local), Some(_)) = (member.name, &facts) {
                self.definitions.insert(local, member.function.body);
            }
            let mut facts = facts.unwrap_or_default();
            facts.reached.extend(has_more.then_some((Fact::Unfinished(self.level), Span::default())));
            self.set_scheme(member.name, Scheme::new(known, facts));
            self.inferring.remove(&member.name);
            self.check_size(self.names.name_of(member.name).span);
        }
    }

    /// Settles what has to be settled before the declaration that has just been checked is generalised.
    pub(super) fn close_declaration(&mut self, first_deferred: usize) {
        self.settle(first_deferred);
        if self.level == 0 {
            self.apply_defaults();
        }
    }

    pub(super) fn local_functions(&mut self, functions: &'a [NamedFunction<'a>]) {
        let member = |named: &'a NamedFunction<'a>| Member {
            name: Target::Local(named.id),
            function: &named.function,
            annotation: None,
        };
        self.local_group(&functions.iter().map(member).collect::<Vec<_>>());
    }

    fn local_group(&mut self, members: &[Member<'a>]) {
        let mut indices = HashMap::new();
        members.iter().for_each(|member| self.note_local_function(member.name, member.function));
        for (index, member) in members.iter().enumerate() {
            indices.insert(member.name, index as u32);
            if member.function.is_fully_annotated() {
                let known =
                    self.naming(Unknown::Generic, |checker| checker.function_signature(member.function));
                self.set_scheme(member.name, unfinished(known, self.level));
            }
        }
        let mut callees = vec![Vec::new(); members.len()];
        for (member, callees) in members.iter().zip(&mut callees).filter(|_| members.len() > 1) {
            visit::descendants(member.function.body, &mut |expression| {
                callees.extend(
                    self.names.mentioned(expression).filter_map(|target| indices.get(&target).copied()),
                );
            });
        }
        // A function's facts are complete once all that it names is checked. But an earlier function may also show
        // the type of a variable that a later one reads a field of, so the eager attempt keeps to the written order.
        let all = 0..members.len() as u32;
        let components = match self.attempt.strategy == Strategy::Eager || members.len() == 1 {
            true => vec![all.collect()],
            false => graph::components(all, |index| callees[index as usize].clone()),
        };
        for mut component in components {
            component.sort();
            let first = self.reached.len();
            // A call to a fully annotated function does not tie the two together.
            let is_tied = |callee: &u32| {
                component.binary_search(callee).is_ok()
                    && !members[*callee as usize].function.is_fully_annotated()
            };
            let ties = |index: u32| callees[index as usize].iter().copied().filter(is_tied).collect();
            for group in graph::components(component.iter().copied(), ties) {
                let group: Vec<_> = group.iter().map(|&index| members[index as usize]).collect();
                self.recursive_group(&group, group.len() < component.len());
            }
            self.publish(component.iter().map(|&index| members[index as usize].name), first);
        }
    }

    pub(super) fn local_let(&mut self, binding: &'a Binding<'a>) {
        if let (ExpressionKind::Lambda(function), true) = (binding.value.bare().kind, binding.is_recursive) {
            let name = Target::Local(binding.pattern.id);
            return self.local_group(&[Member { name, function, annotation: binding.annotation }]);
        }
        let start = self.start();
        let (known, row) = self.bound_value(binding);
        self.settle_if_self_contained(start.deferred);
        if self.is_pure(row, start.deferred) {
            self.close_declaration(start.deferred);
        }
        if !self.is_pure(row, start.deferred) {
            self.absorb(row, EffectUse::new(binding.value.span, "let"));
            let why = "only a `let` whose expression has no effects is generalised";
            self.keep_monomorphic(known, binding.pattern.span, why);
            self.settle(start.deferred);
        } else if let Some(facts) = self.generalise_let(binding, known, start) {
            let (facts, mut locals) = (Scheme::new(known, facts).facts, Vec::new());
            visit::bindings(binding.pattern, &mut |_, pattern| locals.push(pattern.id));
            for &local in &locals {
                self.definitions.insert(local, binding.value);
                self.set_scheme(
                    Target::Local(local),
                    Scheme { known: self.typing.of(local), facts: facts.clone() },
                );
            }
            self.publish(locals.into_iter().map(Target::Local), start.reached);
        }
        self.check_size(binding.pattern.span);
    }

    /// Whether a row that was fresh at the next level is still no effect at all, with the deferred calls
    /// from `first` on.
    fn is_pure(&self, row: TypeId, first: usize) -> bool {
        let (types, tail) = (&self.typing.types, self.typing.types.resolve(row));
        let is_free = matches!(types.get(tail), Type::Variable { level, .. } if level > self.level);
        (is_free || tail == TypeId::EMPTY)
            && self.deferred[first..].iter().all(|fit| types.tail(fit.ambient) != tail)
    }

    /// Generalises the type of a pure `let` as far as that is sound. Gives `None` if it stays monomorphic.
    pub(super) fn generalise_let(
        &mut self,
        binding: &Binding<'a>,
        known: TypeId,
        start: Start,
    ) -> Option<Facts> {
        self.restrict_imperative(binding, known, start);
        self.generalise(&[known], start, None).pop().flatten()
    }

    /// Checks a `let` one level up, in a row of its own that shows whether it is pure. Gives its type and that row.
    pub(super) fn bound_value(&mut self, binding: &Binding<'a>) -> (TypeId, TypeId) {
        self.level += 1;
        let result = self.naming(Unknown::Rigid(self.level), |checker| {
            let known = match binding.annotation {
                Some(annotation) => checker.written_type(&annotation.value),
                None => checker.fresh(),
            };
            let written = binding.annotation.and_then(|annotation| annotation.row);
            let row = match written.filter(|row| !row.effects.is_empty() || row.tail.is_some()) {
                Some(row) => checker.written_row(row),
                None => checker.fresh(),
            };
            checker.under(row, |checker| checker.check(binding.value, known));
            checker.pattern(binding.pattern, known);
            (known, row)
        });
        self.level -= 1;
        result
    }

    /// Brings the variables of a type down to the current level, where no later `let` generalises them.
    pub(super) fn keep_monomorphic(&mut self, known: TypeId, span: Span, why: &str) {
        if let Some(name) = self.typing.types.lower(known, self.level) {
            let diagnostic =
                Diagnostic::error(format!("this cannot work for every type `{name}`")).label(span, "");
            self.error(diagnostic.hint(why));
        }
    }
}
