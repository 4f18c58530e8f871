//! Builds top-level declarations, functions and protocols.

use super::Builder;
use crate::names::{EffectKind, GlobalId, GlobalKind, Target};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::program::{Constructor, Data, Definition, Global, Operation};
use crate::typed::tree::{Destructure, Function, Parameter, Protocol, ProtocolKind, Statement};
use crate::typed::visit;
use crate::types::{Fact, TypeId};

impl<'a> Builder<'_, 'a> {
    pub(super) fn declarations(&mut self, globals: &[GlobalId]) {
        self.signatures();
        let (names, typing) = (self.names, self.typing);
        self.program.globals.grow(names.globals.len(), || None);
        // A part refers to a local of the `let` that it comes from, so it is built after that.
        let (parts, others): (Vec<GlobalId>, Vec<_>) =
            globals.iter().partition(|&&global| matches!(names.globals[global].kind, GlobalKind::Part(..)));
        for global in others.into_iter().chain(parts) {
            let ty = typing.globals[global].unwrap_or(TypeId::ERROR);
            let definition = self.definition(global).map(|definition| self.store(definition));
            self.program.globals[global] = definition.map(|definition| Global { ty, definition });
        }
        self.program.host_effects.clone_from(&typing.host_effects);
        self.program.field_owners.clone_from(&typing.field_owners);
        self.program.may_have_never |=
            globals.iter().any(|&global| typing.facts(names, global).has(Fact::MakesNever));
    }

    /// Adds the types, constructors, operations and protocols that are new.
    fn signatures(&mut self) {
        let (names, typing) = (self.names, self.typing);
        for (id, data) in names.data.iter().skip(self.program.data.len()) {
            let has_constructors = matches!(data.declaration.body, ast::TypeBody::Constructors(_));
            self.program.data.push(Data {
                name: data.declaration.name.text,
                parameters: self.slice(&typing.data[id].variables),
                kinds: self.slice(&typing.data[id].kinds),
                is_transparent: has_constructors && !data.declaration.is_opaque,
            });
        }
        for (id, constructor) in names.constructors.iter().skip(self.program.constructors.len()) {
            let ast::Constructor { name, fields, .. } = constructor.declaration;
            let field_names: Vec<_> = fields.iter().filter_map(|field| Some(field.name?.text)).collect();
            let types = self.parameter_types(typing.constructors[id]);
            let fields =
                self.each(0..fields.len(), |_, field| types.get(field).copied().unwrap_or(TypeId::ERROR));
            let field_names = self.slice(&field_names);
            self.program.constructors.push(Constructor { name: name.text, fields, field_names, label: None });
        }
        for (label, effect) in names.effects.iter() {
            if let EffectKind::Exception(payload) | EffectKind::Signal(payload) = effect.kind {
                self.program.constructors[payload].label = Some(label);
            }
        }
        for (id, operation) in names.operations.iter().skip(self.program.operations.len()) {
            let listed = self.row_effects(operation.signature.result.row);
            self.program.operations.push(Operation {
                name: operation.signature.name.text,
                effect: operation.effect,
                is_higher_order: names.effects[operation.effect].kind == EffectKind::HigherOrder,
                ty: typing.operations[id],
                listed,
            });
        }
        for protocol in names.protocols.values().skip(self.program.protocols.len()) {
            let body = self.protocol(protocol.body);
            self.program.protocols.push(self.store(body));
        }
    }

    fn definition(&mut self, global: GlobalId) -> Option<Definition<'a>> {
        let declared = &self.names.globals[global];
        Some(match declared.kind {
            GlobalKind::Unparsed(..) => return None,
            GlobalKind::Function(function, _) => {
                Definition::Function(self.function(function, declared.name.span))
            }
            GlobalKind::Native(_) => Definition::Native,
            GlobalKind::Value(binding) if matches!(binding.pattern.kind, ast::PatternKind::Name(_)) => {
                Definition::Value(self.expression(binding.value))
            }
            GlobalKind::Value(binding) => {
                let (value, pattern) = (self.expression(binding.value), self.pattern(binding.pattern));
                let mut parts = Vec::new();
                visit::pattern_locals(&pattern, &mut |local| parts.push(local));
                parts.iter().for_each(|&local| self.program.locals[local].is_used = true);
                self.part_indices.extend(parts.iter().copied().zip(0..));
                Definition::Parts(
                    Destructure { id: self.new_match(), pattern, value, otherwise: None },
                    self.slice(&parts),
                )
            }
            GlobalKind::Part(whole, node) => {
                Definition::Part { whole, index: *self.part_indices.get(&self.locals[node]?)? }
            }
            GlobalKind::Test(test) => {
                let body = self.expression(test.body);
                match self.typing.models.get(&global) {
                    Some(model) => Definition::Model(body, self.each(&model.operations, |_, own| own.0)),
                    None => Definition::Test(body),
                }
            }
            GlobalKind::Equation(equation) => {
                let (parameters, unpacking) = self.parameters(equation.parameters);
                let sides: Vec<_> =
                    [equation.left, equation.right].into_iter().chain(equation.condition).collect();
                Definition::Equation(self.each(sides, |builder, side| {
                    let body = builder.expression(side);
                    let body = builder.after(&unpacking, body, side.span);
                    Function { span: side.span, parameters, follows: None, body }
                }))
            }
        })
    }

    pub(super) fn function(&mut self, function: &ast::Function<'a>, span: Span) -> Function<'a> {
        let (parameters, unpacking) = self.parameters(function.parameters);
        let body = self.expression(function.body);
        let body = self.after(&unpacking, body, body.span);
        Function { span, parameters, follows: self.follows(function.follows), body }
    }

    /// Some parameters, and the statements that take apart those that are written as patterns.
    pub(super) fn parameters(
        &mut self,
        written: &[ast::Parameter<'a>],
    ) -> (&'a [Parameter<'a>], Vec<Statement<'a>>) {
        let mut unpacking = Vec::new();
        let parameters = self.each(written, |builder, parameter| Parameter {
            local: builder.parameter(parameter.pattern, &mut unpacking),
            follows: builder.follows(parameter.follows),
        });
        (parameters, unpacking)
    }

    fn follows(&mut self, written: Option<&ast::Protocol<'a>>) -> Option<&'a Protocol<'a>> {
        let protocol = self.protocol(written?);
        Some(self.store(protocol))
    }

    fn protocol(&mut self, written: &ast::Protocol<'a>) -> Protocol<'a> {
        let kind = match written.kind {
            ast::ProtocolKind::Name(path) => match self.names.target(path.id) {
                Some(Target::Protocol(named)) => ProtocolKind::Named(named),
                Some(Target::Operation(operation)) => ProtocolKind::Operation(operation),
                Some(Target::Effect(exception)) => ProtocolKind::Exception(exception),
                _ => ProtocolKind::Sequence(&[]),
            },
            ast::ProtocolKind::Sequence(parts) => ProtocolKind::Sequence(self.each(parts, Self::protocol)),
            ast::ProtocolKind::Choice(parts) => ProtocolKind::Choice(self.each(parts, Self::protocol)),
            ast::ProtocolKind::Repeat(inner, repetition) => {
                let inner = self.protocol(inner);
                ProtocolKind::Repeat(self.store(inner), repetition)
            }
            ast::ProtocolKind::Parenthesised(inner) => self.protocol(inner).kind,
        };
        Protocol { span: written.span, kind }
    }
}
