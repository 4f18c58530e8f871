//! Writing one function, a block at a time.

use super::lowerer::{Builder, Lowerer};
use crate::core::{
    Arm, ArmKey, Atom, Atoms, BlockId, Computation, Constant, Exit, Function, FunctionId, Location,
    LocationId, Representation, ShapeId, Statement, Variable, promotion,
};
use crate::items::Item;
use crate::source::Span;
use crate::typed::LocalId;
use std::sync::Arc;

/// What becomes of an expression's value.
#[derive(Clone, Copy)]
pub enum Destination {
    Return,
    /// It is the argument of a join point, where this many of the function's `var`s are in scope.
    Jump(BlockId, usize),
}

impl<'a> Lowerer<'_, 'a> {
    /// Writes a function, and gives the locals that it captures.
    pub(super) fn define(
        &mut self,
        id: FunctionId,
        name: Arc<str>,
        span: Span,
        body: impl FnOnce(&mut Self),
    ) -> Vec<LocalId> {
        let outer = std::mem::replace(
            &mut self.code,
            Builder {
                id: Some(id),
                function: Function { name, ..Function::default() },
                ..Builder::default()
            },
        );
        let entry = self.block(Vec::new(), span);
        self.start(entry);
        body(self);
        let Builder { mut function, captures, shadowed, .. } = std::mem::replace(&mut self.code, outer);
        shadowed.into_iter().for_each(|(local, binding)| self.locals[local] = Some(binding));
        function.blocks[entry].parameters.extend(captures.iter().map(|capture| capture.1));
        function.sort_blocks();
        promotion::promote(&mut function, |mutable| Some(self.program.mutables[mutable]));
        self.program.functions[id] = function;
        captures.into_iter().map(|capture| capture.0).collect()
    }

    /// Writes a function inside the current one, and gives it with the values that it captures.
    pub(super) fn nested(&mut self, span: Span, body: impl FnOnce(&mut Self)) -> (FunctionId, Atoms) {
        self.nested_as(self.code.function.name.clone(), span, body)
    }

    pub(super) fn nested_as(
        &mut self,
        name: Arc<str>,
        span: Span,
        body: impl FnOnce(&mut Self),
    ) -> (FunctionId, Atoms) {
        let id = self.program.functions.push(Function::default());
        let captures = self.define(id, name, span, body);
        (id, captures.into_iter().map(|local| self.local(local, span)).collect())
    }

    pub(super) fn closure(&mut self, span: Span, body: impl FnOnce(&mut Self)) -> Atom {
        let (function, captures) = self.nested(span, body);
        self.emit(Computation::Close(function), captures, Representation::Reference, span)
    }

    fn location(&mut self, span: Span) -> LocationId {
        self.program.locations.push(Location {
            span,
            function: self.code.function.name.clone(),
            caller: None,
        })
    }

    pub(super) fn variable(&mut self, representation: Representation) -> Variable {
        self.code.function.variables.push(representation)
    }

    pub(super) fn parameter(&mut self, representation: Representation) -> Atom {
        let variable = self.variable(representation);
        self.code.function.blocks[BlockId::ENTRY].parameters.push(variable);
        Atom::Variable(variable)
    }

    pub(super) fn block(&mut self, parameters: Vec<Variable>, span: Span) -> BlockId {
        let location = self.location(span);
        self.code.function.add_block(parameters, Exit::Unreachable, location)
    }

    /// Goes on writing in a block, and gives its parameters.
    pub(super) fn start(&mut self, block: BlockId) -> Atoms {
        self.code.block = Some(block);
        self.code.function.blocks[block].parameters.iter().copied().map(Atom::Variable).collect()
    }

    pub(super) fn emit(
        &mut self,
        computation: Computation,
        arguments: impl IntoIterator<Item = Atom>,
        representation: Representation,
        span: Span,
    ) -> Atom {
        let arguments: Atoms = arguments.into_iter().collect();
        if let Some(constant) = self.program.fold_construction(computation, &arguments) {
            return constant;
        }
        let (result, location) = (self.variable(representation), self.location(span));
        if let Some(block) = self.code.block {
            self.code.function.blocks[block].statements.push(Statement {
                result,
                computation,
                arguments,
                location,
            });
        }
        Atom::Variable(result)
    }

    pub(super) fn exit(&mut self, exit: Exit, span: Span) {
        if let Some(block) = self.code.block.take() {
            let location = self.code.function.blocks[block].location;
            self.program.locations[location].span = span;
            self.code.function.blocks[block].exit = exit;
        }
    }

    pub(super) fn deliver(&mut self, value: Atom, destination: Destination, span: Span) {
        match destination {
            Destination::Jump(block, kept) => {
                self.close_scopes(kept, span);
                self.exit(Exit::Jump(block, vec![value]), span);
            }
            Destination::Return => {
                self.close_scopes(0, span);
                self.exit(Exit::Return(value), span);
            }
        }
    }

    /// Some fields of a value that is known to have a shape.
    pub(super) fn unpack(
        &mut self,
        value: Atom,
        shape: ShapeId,
        field_count: usize,
        fields: &[(usize, Representation)],
        span: Span,
    ) -> Atoms {
        let arm = self.arm(ArmKey::of(shape, field_count), fields, span);
        let target = arm.target;
        self.exit(Exit::Match(value, vec![arm], None), span);
        self.start(target)
    }

    /// An arm that leads to a new block, whose parameters are some fields.
    pub(super) fn arm(&mut self, key: ArmKey, fields: &[(usize, Representation)], span: Span) -> Arm {
        let parameters = fields.iter().map(|field| self.variable(field.1)).collect();
        Arm::new(key, fields.iter().map(|field| field.0 as u32).collect(), self.block(parameters, span))
    }

    pub(super) fn bind(&mut self, local: LocalId, value: Atom) {
        let before = self.locals[local].replace((self.code.id, value));
        self.code
            .shadowed
            .extend(before.filter(|before| before.0 != self.code.id).map(|before| (local, before)));
    }

    pub(super) fn is_constant(&self, local: LocalId) -> bool {
        self.locals[local].is_some_and(|(_, value)| value.variable().is_none())
    }

    /// A local as a value. One of an outer function is captured.
    pub(super) fn local(&mut self, local: LocalId, span: Span) -> Atom {
        if let Some((owner, value)) = self.locals[local]
            && (owner == self.code.id || value.variable().is_none())
        {
            return value;
        }
        if let Some((function, captures)) = self.local_function(local, span) {
            return self.emit(Computation::Close(function), captures, Representation::Reference, span);
        }
        let variable = self.variable(self.local_representation(local));
        self.code.captures.push((local, variable));
        self.bind(local, Atom::Variable(variable));
        Atom::Variable(variable)
    }

    /// A local `fn`, with the values that it captures.
    pub(super) fn local_function(&mut self, local: LocalId, span: Span) -> Option<(FunctionId, Atoms)> {
        let (function, captures) = self.local_functions.get(&local)?.clone();
        Some((function, captures.iter().map(|&capture| self.local(capture, span)).collect()))
    }

    pub(super) fn text(&mut self, text: &'a str) -> Atom {
        *self
            .texts
            .entry(text)
            .or_insert_with(|| Atom::Constant(self.program.constants.push(Constant::Text(text.into()))))
    }

    pub(super) fn float(&mut self, number: f64) -> Atom {
        Atom::Constant(self.program.constants.push(Constant::Float(number)))
    }

    /// Calls one of the native functions that only compiled code uses.
    pub(super) fn runtime(
        &mut self,
        item: Item,
        operands: impl IntoIterator<Item = Atom>,
        representation: Representation,
        span: Span,
    ) -> Atom {
        self.native(item.native_name(), operands, representation, span)
    }

    /// Calls a native function by its name.
    pub(super) fn native(
        &mut self,
        name: &str,
        arguments: impl IntoIterator<Item = Atom>,
        representation: Representation,
        span: Span,
    ) -> Atom {
        match self.natives.get(name) {
            Some(&index) => self.emit(Computation::Native(index), arguments, representation, span),
            // The library's own tests see to it that every name has a function.
            None => {
                self.exit(Exit::Unreachable, span);
                Atom::UNIT
            }
        }
    }
}
