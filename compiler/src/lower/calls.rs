//! Lowers calls, and names as values.

use super::Lowerer;
use super::builder::Destination;
use crate::core::{Arithmetic, Atom, Atoms, Computation, Delimiter, Exit, Representation};
use crate::names::{ConstructorId, DataId, EffectKind, GlobalId, GlobalKind, ModuleId, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{Call, Expression, NodeId};
use segue_vm::bytecode::ENVIRONMENT;

const APPLY: Computation = Computation::Apply { keeps: false };

impl<'a> Lowerer<'_, 'a> {
    /// The value of the name that `path` resolves.
    pub(super) fn name_value(&mut self, path: NodeId, span: Span) -> Atom {
        let arity = match self.names.target(path) {
            Some(Target::Local(local)) if self.typing.by_name.contains(&local) => {
                let (thunk, representation) =
                    (self.local(local, span), self.representation_of(self.typing.of(local)));
                return self.hiding(path, APPLY, [thunk].into_iter().collect(), representation, span);
            }
            Some(Target::Local(local)) => return self.local(local, span),
            Some(Target::Global(global)) => return self.global_value(global, span),
            Some(Target::Constructor(constructor)) => {
                self.names.constructors[constructor].declaration.fields.len()
            }
            Some(Target::Operation(operation)) => self.names.operations[operation].signature.parameters.len(),
            _ => return Atom::UNIT,
        };
        self.closure(span, |lowerer| {
            let arguments = (0..arity).map(|_| lowerer.parameter(Representation::Any)).collect();
            let value = lowerer.call_name(path, arguments, span);
            lowerer.deliver(value, Destination::Return, span);
        })
    }

    /// Calls what a path names, with values.
    pub(super) fn call_name(&mut self, path: NodeId, mut arguments: Atoms, span: Span) -> Atom {
        match self.names.target(path) {
            Some(Target::Constructor(constructor)) => {
                self.emit(Computation::Construct(constructor.shape()), arguments, Representation::Any, span)
            }
            Some(Target::Operation(operation)) => self.perform_with_values(operation, arguments, span),
            _ => {
                arguments.push(self.name_value(path, span));
                self.emit(APPLY, arguments, Representation::Any, span)
            }
        }
    }

    pub(super) fn perform_with_values(
        &mut self,
        operation: OperationId,
        mut arguments: Atoms,
        span: Span,
    ) -> Atom {
        if self.is_higher_order(operation) {
            arguments.iter_mut().for_each(|argument| *argument = self.constant_thunk(*argument, span));
        }
        self.perform(operation, arguments, Representation::Any, span)
    }

    /// A call, or a stage of a pipeline with the value that is piped into it.
    pub(super) fn call(
        &mut self,
        expression: Expression<'a>,
        call: &Call<'a>,
        piped: Option<Atom>,
        representation: Representation,
    ) -> Atom {
        if let crate::syntax::ast::ExpressionKind::Path(path) = call.callee.bare().kind
            && let Some(constructor) = self.names.constructor(path.id)
        {
            return self.construct(constructor, call, piped, expression.span);
        }
        let value = self.call_function(expression, call, piped, representation);
        let function = self.typing.types.as_function(self.typing.of(call.callee.id));
        let is_coerced = function
            .is_some_and(|function| self.typing.types.is(function.result, DataId::NEVER))
            && !self.has_type(expression.id, DataId::NEVER);
        if is_coerced && (self.typing.may_have_never || self.is_interactive) {
            self.absurd(value, expression.span);
        }
        value
    }

    fn call_function(
        &mut self,
        expression: Expression<'a>,
        call: &Call<'a>,
        piped: Option<Atom>,
        representation: Representation,
    ) -> Atom {
        let span = expression.span;
        let values = |lowerer: &mut Self| -> Atoms {
            piped
                .into_iter()
                .chain(call.arguments.iter().map(|argument| lowerer.value(argument.value)))
                .collect()
        };
        let (computation, arguments) = match self.names.named(call.callee) {
            Some(Target::Operation(operation)) if self.is_higher_order(operation) => {
                let piped = piped.map(|value| self.constant_thunk(value, span));
                let thunks = piped
                    .into_iter()
                    .chain(call.arguments.iter().map(|argument| self.thunk(argument.value)))
                    .collect();
                return self.perform(operation, thunks, representation, span);
            }
            Some(Target::Operation(operation)) => {
                let arguments = values(self);
                return self.perform(operation, arguments, representation, span);
            }
            Some(Target::Global(global)) if let GlobalKind::Native(_) = self.names.globals[global].kind => {
                let arguments = values(self);
                return self.native_call(global, arguments, Some((call.callee.id, representation)), span);
            }
            Some(Target::Global(global))
                if let GlobalKind::Function(..) = self.names.globals[global].kind =>
            {
                let (computation, arguments) =
                    (Computation::Call(self.global_function(global)), values(self));
                if self.is_assertion(global) {
                    // Its result is not used, so it is no tail call, and a fault can show the caller's line.
                    self.emit(computation, arguments, representation, span);
                    return Atom::UNIT;
                }
                (computation, arguments)
            }
            Some(Target::Local(local))
                if let Some((function, captures)) = self.local_function(local, span) =>
            {
                (Computation::Call(function), values(self).into_iter().chain(captures).collect())
            }
            _ => {
                let callee = self.value(call.callee);
                (APPLY, values(self).into_iter().chain([callee]).collect())
            }
        };
        self.hiding(expression.id, computation, arguments, representation, span)
    }

    /// Makes a call, with any states that the checker wants hidden from it masked.
    fn hiding(
        &mut self,
        call: NodeId,
        computation: Computation,
        arguments: Atoms,
        representation: Representation,
        span: Span,
    ) -> Atom {
        let count = self.typing.hidden_environments.get(&call).copied().unwrap_or(0);
        let (computation, arguments) =
            (0..count).fold((computation, arguments), |(computation, mut arguments), _| {
                let (function, _) = self.nested(span, |lowerer| {
                    let parameters: Atoms =
                        arguments.iter().map(|_| lowerer.parameter(Representation::Any)).collect();
                    let value = lowerer.emit(computation, parameters, representation, span);
                    lowerer.deliver(value, Destination::Return, span);
                });
                arguments.extend([Atom::int(ENVIRONMENT.into()), Atom::int(1)]);
                (Computation::Enter(Delimiter::Mask, function), arguments)
            });
        self.emit(computation, arguments, representation, span)
    }

    fn is_assertion(&self, global: GlobalId) -> bool {
        let global = &self.names.globals[global];
        global.module == ModuleId::PRELUDE && global.name.text.starts_with("assert")
    }

    fn is_higher_order(&self, operation: OperationId) -> bool {
        self.names.effects[self.names.operations[operation].effect].kind == EffectKind::HigherOrder
    }

    /// Performs an operation. A higher-order one asks its handler for the clause, and calls that with its thunks.
    fn perform(
        &mut self,
        operation: OperationId,
        mut arguments: Atoms,
        representation: Representation,
        span: Span,
    ) -> Atom {
        self.performed.insert(self.names.operations[operation].effect);
        if !self.is_higher_order(operation) {
            return self.emit(Computation::Perform(operation.number()), arguments, representation, span);
        }
        arguments.push(self.emit(Computation::Perform(operation.number()), [], Representation::Any, span));
        self.emit(APPLY, arguments, representation, span)
    }

    fn thunk(&mut self, argument: Expression<'a>) -> Atom {
        match self.typing.passed_on(self.names, argument) {
            // Passing on a thunk as it is keeps a recursive clause from building a chain of them.
            Some(local) => self.local(local, argument.span),
            None => self.closure(argument.span, |lowerer| lowerer.send(argument, Destination::Return)),
        }
    }

    /// A closure that gives a value.
    pub(super) fn constant_thunk(&mut self, value: Atom, span: Span) -> Atom {
        let (function, _) = self.nested(span, |lowerer| {
            let captured = lowerer.parameter(Representation::Any);
            lowerer.deliver(captured, Destination::Return, span);
        });
        self.emit(Computation::Close(function), [value], Representation::Any, span)
    }

    /// Calls a `native fn`. A direct call has its callee's node, and what its result is.
    pub(super) fn native_call(
        &mut self,
        global: GlobalId,
        arguments: Atoms,
        direct: Option<(NodeId, Representation)>,
        span: Span,
    ) -> Atom {
        let name = self.names.qualified_name(global);
        let representation = direct.map_or(Representation::Any, |direct| direct.1);
        let function = direct.and_then(|direct| self.typing.types.as_function(self.typing.of(direct.0)));
        let computation = match name.as_str() {
            "getenv" => Computation::GetState(ENVIRONMENT),
            // It writes no register, so its result must never be released.
            "setenv" => {
                self.emit(Computation::SetState(ENVIRONMENT), arguments, Representation::Immediate, span);
                return Atom::UNIT;
            }
            "_take_state" => Computation::TakeState(ENVIRONMENT),
            "abs" if function.is_some_and(|function| self.typing.types.is(function.result, DataId::INT)) => {
                Computation::Int(Arithmetic::Absolute)
            }
            "int::bit_and" => Computation::Int(Arithmetic::And),
            "int::bit_or" => Computation::Int(Arithmetic::Or),
            "int::bit_xor" => Computation::Int(Arithmetic::Xor),
            "array::length" => Computation::ArrayLength,
            "array::get" => Computation::ArrayGet,
            "array::set" => Computation::ArraySet,
            "narrowing::try_unify" => Computation::Unify,
            "narrowing::has_variables" => return Atom::bool(self.names.has_logic_variables),
            "narrowing::is_state_outside" => {
                Computation::LeavesSearch { is_exception: false, number: ENVIRONMENT }
            }
            "narrowing::outside_search" => {
                let logic = crate::types::prelude_effect(self.names, "Logic");
                return self.apply_inside(
                    Delimiter::Mask,
                    arguments,
                    &logic.map_or([Atom::UNIT; 2], |logic| self.mask_operands(logic)),
                    span,
                );
            }
            "panic" => {
                self.native(&name, arguments, Representation::Immediate, span);
                self.exit(Exit::Unreachable, span);
                return Atom::UNIT;
            }
            _ => return self.native(&name, arguments, representation, span),
        };
        self.emit(computation, arguments, representation, span)
    }

    /// Calls a closure of no parameters inside a delimiter.
    fn apply_inside(&mut self, delimiter: Delimiter, closure: Atoms, operands: &[Atom], span: Span) -> Atom {
        let (function, _) = self.nested(span, |lowerer| {
            let closure = lowerer.parameter(Representation::Any);
            let value = lowerer.emit(APPLY, [closure], Representation::Any, span);
            lowerer.deliver(value, Destination::Return, span);
        });
        self.enter(delimiter, (function, closure), operands, Representation::Any, span)
    }

    fn construct(
        &mut self,
        constructor: ConstructorId,
        call: &Call<'a>,
        piped: Option<Atom>,
        span: Span,
    ) -> Atom {
        let declared = &self.names.constructors[constructor];
        let mut fields = vec![None; declared.declaration.fields.len()];
        let first = usize::from(piped.is_some());
        let position = |(place, argument): (usize, &crate::syntax::ast::Argument<'a>)| {
            argument.name.and_then(|name| declared.position(name.text)).unwrap_or(first + place)
        };
        let positions: Vec<_> = call.arguments.iter().enumerate().map(position).collect();
        fields.iter_mut().take(first).for_each(|field| *field = piped);
        // The old fields are read first, so the old value is gone by the time that the new ones are computed.
        if let Some(base) = call.base {
            let old = self.value(base);
            let carried = (first..fields.len()).filter(|field| !positions.contains(field));
            let carried: Vec<_> =
                carried.map(|field| (field, self.field_representation(constructor, field))).collect();
            let values = match declared.data.filter(|&data| self.names.data[data].constructors.len() == 1) {
                Some(_) => self.unpack(old, constructor.shape(), fields.len(), &carried, span),
                None => {
                    let name =
                        |field: usize| declared.declaration.fields[field].name.map_or("", |name| name.text);
                    carried
                        .iter()
                        .map(|&(field, representation)| {
                            self.field(old, base.id, name(field), representation, span)
                        })
                        .collect()
                }
            };
            carried.iter().zip(values).for_each(|(field, value)| fields[field.0] = Some(value));
        }
        for (argument, position) in call.arguments.iter().zip(positions) {
            fields[position] = Some(self.value(argument.value));
        }
        self.emit(
            Computation::Construct(constructor.shape()),
            fields.into_iter().flatten(),
            Representation::Any,
            span,
        )
    }

    fn field_representation(&self, constructor: ConstructorId, field: usize) -> Representation {
        let types = self.typing.types.applied(self.typing.constructors[constructor]);
        types.map_or(Representation::Any, |types| self.representation_of(types.1[field]))
    }
}
