//! Lowers functions. A local `fn` is no closure until it is used as a value: calls pass what it captures.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{self, Atoms, Representation};
use crate::graph;
use crate::typed::{Function, LocalId, Parameter, visit};
use crate::types::TypeId;
use hashbrown::HashMap;
use std::rc::Rc;

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn function_body(&mut self, function: &Function<'a>) {
        self.parameters(function.parameters, &[]);
        self.send(&function.body, Destination::Return);
    }

    /// Adds a function's own parameters, and after them some other locals.
    pub(super) fn parameters(&mut self, parameters: &[Parameter<'a>], others: &[LocalId]) {
        for local in parameters.iter().map(|parameter| parameter.local).chain(others.iter().copied()) {
            let value = self.parameter(self.local_representation(local));
            self.bind(local, value);
        }
    }

    /// Adds the parameters that a function's type gives it. Gives them, and the representation of its result.
    pub(super) fn parameters_of_type(&mut self, ty: TypeId) -> (Atoms, Representation) {
        let Some(function) = self.types.as_function(ty) else { return (Atoms::new(), Representation::Any) };
        let parameters =
            function.parameters.iter().map(|&ty| self.parameter(self.representation(ty))).collect();
        (parameters, self.representation(function.result))
    }

    pub(super) fn local_group(&mut self, members: &'a [(LocalId, Function<'a>)]) {
        let indices: HashMap<_, _> = members.iter().map(|member| member.0).zip(0_u32..).collect();
        let (mut callees, mut captures) = (vec![Vec::new(); members.len()], vec![Vec::new(); members.len()]);
        for (index, (_, function)) in members.iter().enumerate() {
            visit::free_locals(function.parameters, &function.body, &mut |local| match (
                indices.get(&local),
                self.local_functions.get(&local),
            ) {
                (Some(&callee), _) => callees[index].push(callee),
                (None, Some((_, inherited))) => captures[index].extend(inherited.iter()),
                (None, None) => captures[index].extend((!self.is_constant(local)).then_some(local)),
            });
        }
        // Each takes what it mentions and what its callees take, and no more: that might keep a resumption alive.
        for component in graph::components(0..members.len() as u32, |index| callees[index as usize].clone()) {
            let reached = component.iter().flat_map(|&index| {
                callees[index as usize].iter().chain([&index]).copied().collect::<Vec<_>>()
            });
            let mut all: Vec<LocalId> =
                reached.flat_map(|index| &captures[index as usize]).copied().collect();
            all.sort();
            all.dedup();
            let shared: Rc<[LocalId]> = all.as_slice().into();
            for index in component {
                let function = self.program.functions.push(core::Function::default());
                self.local_functions.insert(members[index as usize].0, (function, shared.clone()));
                captures[index as usize].clone_from(&all);
            }
        }
        for (local, function) in members {
            let ((id, captures), declared) = (self.local_functions[local].clone(), self.typed.locals[*local]);
            self.define(id, declared.name.into(), declared.span, |lowerer| {
                lowerer.parameters(function.parameters, &captures);
                lowerer.send(&function.body, Destination::Return);
            });
        }
    }
}
