//! Lowers calls of functions and of operations.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{Arithmetic, Atom, Atoms, Computation, Delimiter, Exit, Representation, Test};
use crate::items::Item;
use crate::names::{DataId, GlobalId, OperationId, Target};
use crate::source::Span;
use crate::typed::{ByName, Call, Definition, Expression, ExpressionKind, HiddenStates, LocalId};
use crate::types::TypeId;
use segue_vm::bytecode::ENVIRONMENT;
use segue_vm::bytecode::operand::outcome;

const APPLY: Computation = Computation::Apply { keeps: false };

impl<'a> Lowerer<'_, 'a> {
    /// A closure of the type `ty`, whose body is given its arguments and the representation of its result.
    pub(super) fn as_function(
        &mut self,
        ty: TypeId,
        span: Span,
        body: impl FnOnce(&mut Self, Atoms, Representation) -> Atom,
    ) -> Atom {
        self.closure(span, |lowerer| {
            let (arguments, result) = lowerer.parameters_of_type(ty);
            let value = body(lowerer, arguments, result);
            lowerer.deliver(value, Destination::Return, span);
        })
    }

    /// If it `is_last`, the function's `var`s end once the arguments are computed, so that it can be a tail call.
    pub(super) fn call(
        &mut self,
        call: &Call<'a>,
        result: Representation,
        span: Span,
        is_last: bool,
    ) -> Atom {
        let kept = if is_last { 0 } else { self.code.scopes.len() };
        let (computation, arguments) = match call.callee.kind {
            ExpressionKind::Global(global)
                if let Some(Definition::Native) = self.typed.definition(global) =>
            {
                let arguments = self.values(call.arguments);
                self.close_scopes(kept, span);
                return self.native_call(global, call.callee.ty, arguments, result, span);
            }
            ExpressionKind::Global(global) if self.typed.function(global).is_some() => {
                let computation = Computation::Call(self.global_function(global));
                let arguments = self.values(call.arguments);
                if let Some(Item::Assert | Item::AssertEqual) = self.names.item_of(Target::Global(global)) {
                    // Its result is not used, so it is no tail call, and a fault can show the caller's line.
                    self.emit(computation, arguments, result, span);
                    self.close_scopes(kept, span);
                    return Atom::UNIT;
                }
                (computation, arguments)
            }
            ExpressionKind::Local(local)
                if let Some((function, captures)) = self.local_function(local, span) =>
            {
                (
                    Computation::Call(function),
                    self.values(call.arguments).into_iter().chain(captures).collect(),
                )
            }
            _ => {
                let (callee, mut arguments) = (self.value(&call.callee), self.values(call.arguments));
                arguments.push(callee);
                (APPLY, arguments)
            }
        };
        self.close_scopes(kept, span);
        self.hiding(call.hidden_states, computation, arguments, result, span)
    }

    /// A call that gives `Never`, as a value of the type `ty`. It returns only with a logic variable, so in a program
    /// that has none of that type it is left as it is, and may be a tail call.
    pub(super) fn coerce_never(&mut self, call: &Expression<'a>, ty: TypeId) -> Atom {
        let value = self.value(&Expression { ty, ..*call });
        if self.typed.may_have_never || self.is_interactive {
            self.absurd(value, call.span);
        }
        value
    }

    /// Runs the argument of a by-name parameter.
    pub(super) fn force(
        &mut self,
        local: LocalId,
        hidden: HiddenStates,
        result: Representation,
        span: Span,
    ) -> Atom {
        let thunk = self.local(local, span);
        self.hiding(hidden, APPLY, Atoms::from_slice(&[thunk]), result, span)
    }

    /// Makes a call, with some states masked from it.
    fn hiding(
        &mut self,
        hidden: HiddenStates,
        mut computation: Computation,
        mut arguments: Atoms,
        result: Representation,
        span: Span,
    ) -> Atom {
        for _ in 0..hidden {
            let passed: Vec<_> = arguments.iter().map(|&argument| self.known_of(argument)).collect();
            let (function, _) = self.nested(span, |lowerer| {
                let parameters: Atoms = passed.into_iter().map(|known| lowerer.parameter(known)).collect();
                let value = lowerer.emit(computation, parameters, result, span);
                lowerer.deliver(value, Destination::Return, span);
            });
            arguments.extend([Atom::int(ENVIRONMENT.into()), Atom::int(1)]);
            computation = Computation::Enter(Delimiter::Mask, function);
        }
        self.emit(computation, arguments, result, span)
    }

    /// The representation of a value of the function that is being written.
    pub(super) fn known_of(&self, value: Atom) -> Representation {
        self.program.representation(&self.code.function, value)
    }

    /// Performs an operation. A higher-order one asks its handler for the clause, and calls that with its thunks.
    pub(super) fn perform(
        &mut self,
        operation: OperationId,
        mut arguments: Atoms,
        result: Representation,
        span: Span,
    ) -> Atom {
        let (declared, perform) =
            (&self.typed.operations[operation], Computation::Perform(operation.number()));
        self.performed.insert(declared.effect);
        if !declared.is_higher_order {
            return self.emit(perform, arguments, result, span);
        }
        arguments.push(self.emit(perform, [], Representation::Reference, span));
        self.emit(APPLY, arguments, result, span)
    }

    /// Performs an operation whose arguments have run, even if it is higher-order.
    pub(super) fn perform_with_values(
        &mut self,
        operation: OperationId,
        mut arguments: Atoms,
        result: Representation,
        span: Span,
    ) -> Atom {
        if self.typed.operations[operation].is_higher_order {
            arguments.iter_mut().for_each(|argument| *argument = self.constant_thunk(*argument, span));
        }
        self.perform(operation, arguments, result, span)
    }

    pub(super) fn thunk(&mut self, argument: &ByName<'a>, span: Span) -> Atom {
        match argument {
            ByName::Delayed(body) => {
                self.closure(body.span, |lowerer| lowerer.send(body, Destination::Return))
            }
            ByName::Forwarded(local) => self.local(*local, span),
            ByName::Evaluated(value) => {
                let value = self.value(value);
                self.constant_thunk(value, span)
            }
        }
    }

    /// A closure that gives a value.
    fn constant_thunk(&mut self, value: Atom, span: Span) -> Atom {
        let representation = self.known_of(value);
        let (function, _) = self.nested(span, |lowerer| {
            let captured = lowerer.parameter(representation);
            lowerer.deliver(captured, Destination::Return, span);
        });
        self.emit(Computation::Close(function), [value], Representation::Reference, span)
    }

    /// Calls a `native fn` at the type `ty`.
    pub(super) fn native_call(
        &mut self,
        global: GlobalId,
        ty: TypeId,
        arguments: Atoms,
        result: Representation,
        span: Span,
    ) -> Atom {
        let gives_int =
            || self.types.as_function(ty).is_some_and(|function| self.types.is(function.result, DataId::INT));
        let computation = match self.names.item_of(Target::Global(global)) {
            Some(Item::GetEnv) => Computation::GetState(ENVIRONMENT),
            // It writes no register, so its result must never be released.
            Some(Item::SetEnv) => {
                self.emit(Computation::SetState(ENVIRONMENT), arguments, Representation::Immediate, span);
                return Atom::UNIT;
            }
            Some(Item::TakeState) => Computation::TakeState(ENVIRONMENT),
            Some(Item::Absolute) if gives_int() => Computation::Int(Arithmetic::Absolute),
            Some(Item::BitAnd) => Computation::Int(Arithmetic::And),
            Some(Item::BitOr) => Computation::Int(Arithmetic::Or),
            Some(Item::BitXor) => Computation::Int(Arithmetic::Xor),
            Some(Item::ArrayLength) => Computation::ArrayLength,
            Some(Item::ArrayGet) => Computation::ArrayGet,
            Some(Item::ArraySet) => Computation::ArraySet,
            Some(Item::TryUnify) => Computation::Unify,
            Some(Item::CastRow) => return arguments[0],
            Some(Item::HasVariables) => return Atom::bool(self.names.has_logic_variables),
            Some(Item::IsStateOutside) => {
                Computation::LeavesSearch { is_exception: false, number: ENVIRONMENT }
            }
            Some(Item::OutsideSearch) => return self.outside_search(arguments, result, span),
            Some(Item::Debug) => {
                let front = self.text("");
                return self.runtime(Item::DebugAt, [arguments[0], front], result, span);
            }
            Some(Item::Panic) => {
                self.native(Item::Panic.native_name(), arguments, Representation::Immediate, span);
                self.exit(Exit::Unreachable, span);
                return Atom::UNIT;
            }
            _ => return self.native(&self.names.qualified_name(global), arguments, result, span),
        };
        self.emit(computation, arguments, result, span)
    }

    /// One of the operations on collections and text that a piece of syntax stands for.
    pub(super) fn intrinsic(
        &mut self,
        item: Item,
        arguments: Atoms,
        result: Representation,
        span: Span,
    ) -> Atom {
        match item {
            Item::ArrayLength => self.emit(Computation::ArrayLength, arguments, result, span),
            Item::ArrayGet => self.emit(Computation::ArrayGet, arguments, result, span),
            // The instruction gives the empty String where there is no character.
            Item::MissingCharacter => {
                let (character, empty) =
                    (self.runtime(Item::TextAt, arguments.clone(), result, span), self.text(""));
                let [missing, found] = self.fork(span);
                self.exit(
                    Exit::Branch(Test::Order(outcome::EQUAL), [character, empty], [missing, found]),
                    span,
                );
                self.start(missing);
                self.runtime(item, arguments, Representation::Immediate, span);
                self.exit(Exit::Unreachable, span);
                self.start(found);
                character
            }
            _ => self.runtime(item, arguments, result, span),
        }
    }

    /// Calls a closure of no parameters with `Logic` masked.
    fn outside_search(&mut self, closure: Atoms, result: Representation, span: Span) -> Atom {
        let operands =
            self.names.effect_item(Item::Logic).map_or([Atom::UNIT; 2], |logic| self.mask_operands(logic));
        let (function, _) = self.nested(span, |lowerer| {
            let closure = lowerer.parameter(Representation::Reference);
            let value = lowerer.emit(APPLY, [closure], result, span);
            lowerer.deliver(value, Destination::Return, span);
        });
        self.enter(Delimiter::Mask, (function, closure), &operands, result, span)
    }
}
