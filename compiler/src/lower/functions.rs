//! Lowers functions. A local `fn` is no closure until it is used as a value: calls pass what it captures.

use super::Lowerer;
use super::builder::Destination;
use crate::core::{Atom, Function};
use crate::graph;
use crate::names::Target;
use crate::syntax::ast::{Binding, Expression, ExpressionKind, Name, NamedFunction, NodeId, Parameter};
use crate::syntax::visit;
use hashbrown::HashMap;
use std::rc::Rc;

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn function_body(&mut self, parameters: &[Parameter<'a>], body: Expression<'a>) {
        self.parameters(parameters, &[]);
        self.send(body, Destination::Return);
    }

    /// Adds the parameters that are written, and after them some locals, and binds them all.
    pub(super) fn parameters(&mut self, parameters: &[Parameter<'a>], locals: &[NodeId]) {
        let values: Vec<_> = parameters
            .iter()
            .map(|parameter| self.parameter(self.representation(parameter.pattern.id)))
            .collect();
        for &local in locals {
            let value = self.parameter(self.representation(local));
            self.code.locals.insert(local, value);
        }
        parameters
            .iter()
            .zip(values)
            .for_each(|(parameter, value)| self.bind_pattern(parameter.pattern, value));
    }

    pub(super) fn local_let(&mut self, binding: &Binding<'a>) {
        match binding.value.bare().kind {
            ExpressionKind::Lambda(function) if binding.is_recursive => {
                let name = Name { span: binding.pattern.span, ..self.names.locals[&binding.pattern.id] };
                self.local_group(&[NamedFunction {
                    id: binding.pattern.id,
                    span: binding.span,
                    name,
                    function: **function,
                }]);
            }
            _ => {
                let value = self.value(binding.value);
                self.bind_pattern(binding.pattern, value);
            }
        }
    }

    pub(super) fn local_group(&mut self, members: &[NamedFunction<'a>]) {
        let indices: HashMap<_, _> =
            members.iter().zip(0_u32..).map(|(member, index)| (member.id, index)).collect();
        let (mut callees, mut captures) = (vec![Vec::new(); members.len()], vec![Vec::new(); members.len()]);
        for (index, member) in members.iter().enumerate() {
            self.each_local(member.function.body, &mut |local| match indices.get(&local) {
                Some(&callee) => callees[index].push(callee),
                None if self.names.locals[&local].span.start >= members[0].span.start => {}
                None => match self.local_functions.get(&local) {
                    Some((_, inherited)) => captures[index].extend(inherited.iter()),
                    None => {
                        captures[index].extend((!self.local_constants.contains_key(&local)).then_some(local))
                    }
                },
            });
        }
        // Each takes what it mentions and what its callees take, and no more: that might keep a resumption alive.
        for component in graph::components(0..members.len() as u32, |index| callees[index as usize].clone()) {
            let reached = component.iter().flat_map(|&index| {
                callees[index as usize].iter().chain([&index]).copied().collect::<Vec<_>>()
            });
            let mut all: Vec<NodeId> = reached.flat_map(|index| &captures[index as usize]).copied().collect();
            all.sort();
            all.dedup();
            let shared: Rc<[NodeId]> = all.as_slice().into();
            for index in component {
                let function = self.program.functions.push(Function::default());
                self.local_functions.insert(members[index as usize].id, (function, shared.clone()));
                captures[index as usize].clone_from(&all);
            }
        }
        for member in members {
            let (function, captures) = self.local_functions[&member.id].clone();
            self.define(function, member.name.text.into(), member.name.span, |lowerer| {
                lowerer.parameters(member.function.parameters, &captures);
                lowerer.send(member.function.body, Destination::Return);
            });
        }
    }

    /// Calls `visit` on the local of each mention in an expression, also those that have no text.
    pub(super) fn each_local(&self, expression: Expression<'a>, visit: &mut impl FnMut(NodeId)) {
        visit::descendants(expression, &mut |inner| {
            for target in self.typing.mentioned(self.names, inner) {
                if let Target::Local(local) = target {
                    visit(local);
                }
            }
        });
    }

    pub(super) fn target_value(&mut self, target: Target, span: crate::source::Span) -> Atom {
        match target {
            Target::Local(local) => self.local(local, span),
            Target::Global(global) => self.global_value(global, span),
            _ => Atom::UNIT,
        }
    }
}
