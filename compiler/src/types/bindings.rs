//! `let`s and functions, and what gets generalised.

use super::Checker;
use super::annotation::Unknown;
use super::rows::EffectUse;
use super::store::{Arguments, Type, TypeId};
use crate::diagnostic::Diagnostic;
use crate::graph;
use crate::names::{GlobalId, GlobalKind, Target};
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

impl<'a> Checker<'_, 'a> {
    /// A function's type as far as its annotations give it.
    pub(super) fn signature(
        &mut self,
        parameters: &[Parameter<'a>],
        result: Option<ResultType<'a>>,
    ) -> TypeId {
        let parameters: Arguments =
            parameters.iter().map(|parameter| self.parameter_type(parameter)).collect();
        let row = match result {
            Some(result) => self.optional_row(result.row),
            None => self.fresh(),
        };
        let result = match result.and_then(|result| result.value) {
            Some(written) => self.written_type(written),
            None => self.fresh(),
        };
        self.types().function(&parameters, row, result)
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

    pub(super) fn function_body(&mut self, function: &Function<'a>, signature: TypeId) {
        let Some(signature) = self.typing.types.as_function(signature) else { return };
        for (parameter, &known) in function.parameters.iter().zip(&signature.parameters) {
            self.pattern(parameter.pattern, known);
        }
        let written = function
            .result
            .and_then(|result| result.row.map(|row| row.span).or(result.value.map(|value| value.span)));
        let outer = std::mem::replace(&mut self.boundary, written);
        let declared = function.result.and_then(|result| result.value);
        self.under(signature.row, |checker| {
            checker.check_because(function.body, signature.result, |_, diagnostic| match declared {
                Some(declared) => diagnostic.label(declared.span, "the declared result"),
                None => diagnostic,
            })
        });
        self.boundary = outer;
    }

    fn set_type(&mut self, name: Target, known: TypeId) {
        match name {
            Target::Local(node) => self.typing.nodes[node] = known,
            Target::Global(global) => self.typing.globals[global] = Some(known),
            _ => {}
        }
    }

    fn enter_member(&mut self, member: &Member<'a>) {
        if let Target::Global(global) = member.name {
            (self.global, self.module) = (Some(global), self.names.globals[global].module);
        }
    }

    /// Checks functions that call one another, and generalises them together.
    pub(super) fn recursive_group(&mut self, members: &[Member<'a>]) {
        let first_deferred = self.deferred.len();
        self.level += 1;
        let unknown = Unknown::Rigid(self.level);
        let mut signatures = Vec::with_capacity(members.len());
        for member in members {
            self.enter_member(member);
            let outer = self.variables.len();
            signatures.push(self.naming(unknown, |checker| {
                let signature = checker.signature(member.function.parameters, member.function.result);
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
                self.set_type(member.name, declared);
            }
        }
        for (member, (signature, _, variables)) in members.iter().zip(&signatures) {
            self.enter_member(member);
            self.naming(unknown, |checker| {
                checker.variables.extend(variables);
                checker.function_body(member.function, *signature);
            });
        }
        self.level -= 1;
        self.close_declaration(first_deferred);
        for (member, &(_, declared, _)) in members.iter().zip(&signatures) {
            self.typing.types.generalise(declared, self.level);
            self.set_type(member.name, declared);
            self.check_size(self.names.name_of(member.name).span);
        }
    }

    /// Settles what has to be settled before the declaration that has just been checked is generalised.
    pub(super) fn close_declaration(&mut self, first_deferred: usize) {
        self.settle(first_deferred, self.level);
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
        let mut inferred = HashMap::new();
        for (index, member) in members.iter().enumerate() {
            if member.function.is_fully_annotated() {
                let known = self.annotated_type(member.function.parameters, member.function.result);
                self.set_type(member.name, known);
            } else {
                inferred.insert(member.name, index as u32);
            }
        }
        let callees = |index: u32| {
            let mut callees = Vec::new();
            if members.len() > 1 {
                visit::descendants(members[index as usize].function.body, &mut |expression| {
                    callees
                        .extend(self.names.mentioned(expression).filter_map(|target| inferred.get(&target)));
                });
            }
            callees
        };
        for component in graph::components(0..members.len() as u32, callees) {
            self.recursive_group(&component.iter().map(|&index| members[index as usize]).collect::<Vec<_>>());
        }
    }

    pub(super) fn local_let(&mut self, binding: &'a Binding<'a>) {
        if let (ExpressionKind::Lambda(function), true) = (binding.value.bare().kind, binding.is_recursive) {
            let name = Target::Local(binding.pattern.id);
            return self.local_group(&[Member { name, function, annotation: binding.annotation }]);
        }
        let first_deferred = self.deferred.len();
        let (known, row) = self.bound_value(binding);
        if self.is_pure(row, first_deferred) {
            self.close_declaration(first_deferred);
        }
        if self.is_pure(row, first_deferred) {
            self.generalise_let(binding, known);
        } else {
            self.absorb(row, EffectUse::new(binding.value.span, "let"));
            let why = "only a `let` whose expression has no effects is generalised";
            self.keep_monomorphic(known, binding.pattern.span, why);
            self.settle(first_deferred, self.level);
        }
        self.check_size(binding.pattern.span);
    }

    /// Generalises the type of a pure `let`, if that is sound.
    pub(super) fn generalise_let(&mut self, binding: &Binding<'a>, known: TypeId) {
        if self.may_keep_heap(binding.value, known) {
            let why = "a `let` that may run a heap, tasks or a generic `exists`, and may give a function, is not generalised";
            self.keep_monomorphic(known, binding.pattern.span, why);
        } else {
            self.typing.types.generalise(known, self.level);
        }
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
        let (level, mut rigid) = (self.level, None);
        self.types().all(known, &mut |_, node| {
            match node {
                Type::Variable { level: own, .. } => *own = level.min(*own),
                Type::Rigid { name, level: own } if *own > level => rigid = Some(*name),
                _ => {}
            }
            true
        });
        if let Some(name) = rigid {
            let diagnostic =
                Diagnostic::error(format!("this cannot work for every type `{name}`")).label(span, "");
            self.error(diagnostic.hint(why));
        }
    }

    /// The type of a global, which is known, or fully annotated.
    pub(super) fn global_type(&mut self, global: GlobalId) -> TypeId {
        if let Some(known) = self.typing.globals[global] {
            return known;
        }
        let (parameters, result) = match self.names.globals[global].kind {
            GlobalKind::Function(function, _) if function.is_fully_annotated() => {
                (function.parameters, function.result)
            }
            GlobalKind::Native(native) => (native.parameters, Some(native.result)),
            _ => return TypeId::ERROR,
        };
        let outer = (
            std::mem::take(&mut self.variables),
            std::mem::replace(&mut self.module, self.names.globals[global].module),
        );
        let known = self.annotated_type(parameters, result);
        (self.variables, self.module) = outer;
        self.typing.globals[global] = Some(known);
        known
    }
}
