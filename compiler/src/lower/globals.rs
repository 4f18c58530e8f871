//! Lowers top-level declarations, each when something first refers to it.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{
    Atom, Atoms, Computation, Constant, ConstantId, Exit, Function, FunctionId, Representation,
};
use crate::names::GlobalId;
use crate::source::Span;
use crate::typed::Definition;
use segue_vm::bytecode::shape;

impl Lowerer<'_, '_> {
    /// A closure for the host to call, which gives a value.
    pub(super) fn export(&mut self, value: impl FnOnce(&mut Self) -> Atom) -> ConstantId {
        let function = self.program.functions.push(Function::default());
        self.define(function, "start".into(), Span::default(), |lowerer| {
            let value = value(lowerer);
            lowerer.exit(Exit::Return(value), Span::default());
        });
        self.program.constants.push(Constant::Closure(function, Vec::new()))
    }

    /// Computes and stores those of some top-level `let`s that have been lowered.
    pub(super) fn initialise(&mut self, globals: &[GlobalId]) -> Atom {
        let span = Span::default();
        for &global in globals {
            if let Some(&function) = self.program.initialisers.get(&global) {
                let value =
                    self.emit(Computation::Call(function), [], self.global_representation(global), span);
                self.emit(Computation::StoreGlobal(global), [value], Representation::Immediate, span);
            }
        }
        Atom::UNIT
    }

    /// The function that a global is, or that computes it.
    pub(super) fn global_function(&mut self, global: GlobalId) -> FunctionId {
        if let Some(function) = self.stand_in(global) {
            return function;
        }
        *self.globals.entry(global).or_insert_with(|| {
            let function = self.program.functions.push(Function::default());
            self.queue.push((global, function));
            if self.unset.contains(&global) {
                self.program.initialisers.insert(global, function);
            }
            function
        })
    }

    /// A global as a value.
    pub(super) fn global_value(&mut self, global: GlobalId, span: Span) -> Atom {
        if self.typed.is_value(global) {
            if self.unset.contains(&global) {
                self.global_function(global);
            }
            return self.emit(Computation::LoadGlobal(global), [], self.global_representation(global), span);
        }
        let function = self.global_function(global);
        self.emit(Computation::Close(function), [], Representation::Reference, span)
    }

    fn global_representation(&self, global: GlobalId) -> Representation {
        match self.typed.definition(global) {
            Some(Definition::Parts(_, [])) => Representation::Immediate,
            Some(Definition::Parts(..)) => Representation::Object(shape::TUPLE),
            _ => self.representation(self.typed.global_type(global)),
        }
    }

    pub(super) fn global(&mut self, global: GlobalId, id: FunctionId) {
        let (span, typed) = (self.names.globals[global].name.span, self.typed);
        self.define(id, self.names.qualified_name(global).into(), span, |lowerer| {
            match typed.definition(global) {
                Some(Definition::Function(function)) => lowerer.function_body(function),
                Some(Definition::Native) => {
                    let ty = typed.global_type(global);
                    let (arguments, result) = lowerer.parameters_of_type(ty);
                    let value = lowerer.native_call(global, ty, arguments, result, span);
                    lowerer.deliver(value, Destination::Return, span);
                }
                Some(Definition::Value(body) | Definition::Test(body)) => {
                    lowerer.send(body, Destination::Return)
                }
                Some(Definition::Parts(destructure, parts)) => {
                    lowerer.destructure(destructure);
                    let parts: Atoms = parts.iter().map(|&local| lowerer.local(local, span)).collect();
                    lowerer.deliver_tuple(parts, span);
                }
                Some(&Definition::Part { whole, index }) => {
                    let Some(Definition::Parts(_, parts)) = typed.definition(whole) else { return };
                    let (tuple, field) =
                        (lowerer.global_value(whole, span), lowerer.global_representation(global));
                    let part = lowerer.unpack(tuple, shape::TUPLE, parts.len(), &[(index, field)], span);
                    lowerer.deliver(part[0], Destination::Return, span);
                }
                Some(Definition::Model(function, operations)) => lowerer.model(function, operations),
                Some(Definition::Equation(sides)) => lowerer.equation(sides, span),
                None => {}
            }
        });
    }

    pub(super) fn deliver_tuple(&mut self, parts: Atoms, span: Span) {
        let tuple = self.emit(
            Computation::Construct(shape::TUPLE),
            parts,
            Representation::Object(shape::TUPLE),
            span,
        );
        self.deliver(tuple, Destination::Return, span);
    }
}
