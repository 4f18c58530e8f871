//! Builds calls and pipelines, and tells functions, operations and constructors apart.

use super::Builder;
use crate::items::Item;
use crate::names::{ConstructorId, DataId, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{self, Link, NodeId};
use crate::typed::tree::{
    ByName, Call, Expression, ExpressionKind, HiddenStates, Literal, OperationCall, Pattern, PatternKind,
    Statement,
};
use crate::types::{Head, TypeId};

impl<'b, 'a> Builder<'b, 'a> {
    /// A value that is piped through some stages. `ty` is the type that the checker gave the whole, if it did.
    pub(super) fn pipeline(
        &mut self,
        first: ast::Expression<'a>,
        stages: &[Link<'a>],
        ty: Option<TypeId>,
    ) -> Expression<'a> {
        let (mut value, mut span, mut statements) = (self.expression(first), first.span, Vec::new());
        for (index, stage) in stages.iter().enumerate() {
            let local = self.temporary(span, value.ty);
            statements.push(Statement::Let(local, value));
            // A stage that is just a name has the type of its function, so its result is what the next stage takes.
            let taken = match stages.get(index + 1) {
                Some(next) => {
                    self.parameter_types(self.typing.of(next.operand.as_stage().callee.id)).first().copied()
                }
                None => ty,
            };
            let call = stage.operand.as_stage();
            let ty = taken.unwrap_or_else(|| self.result_type(self.typing.of(call.callee.id)));
            let piped = self.read(local);
            value = self.call(stage.operand, &call, Some(piped), ty);
            span = span.to(stage.operand.span);
        }
        self.after(&statements, value, span)
    }

    pub(super) fn parameter_types(&self, function: TypeId) -> &'b [TypeId] {
        match self.typing.types.applied(function) {
            Some((Head::Function, [parameters @ .., _, _])) => parameters,
            _ => &[],
        }
    }

    pub(super) fn result_type(&self, function: TypeId) -> TypeId {
        match self.typing.types.applied(function) {
            Some((Head::Function, &[.., result])) => result,
            _ => TypeId::ERROR,
        }
    }

    pub(super) fn hidden_states(&self, call: NodeId) -> HiddenStates {
        self.typing.hidden_environments.get(&call).copied().unwrap_or(0)
    }

    /// A call, with any value that is piped into it, whose result has the type `ty`.
    pub(super) fn call(
        &mut self,
        written: ast::Expression<'a>,
        call: &ast::Call<'a>,
        piped: Option<Expression<'a>>,
        ty: TypeId,
    ) -> Expression<'a> {
        let (span, function) = (written.span, self.typing.of(call.callee.id));
        if let ast::ExpressionKind::Path(path) = call.callee.bare().kind
            && let Some(constructor) = self.names.constructor(path.id)
        {
            return self.construct(constructor, call, piped, span, ty);
        }
        let kind = match self.names.named(call.callee) {
            Some(Target::Operation(operation)) if self.program.operations[operation].is_higher_order => {
                let arguments = self.arguments(piped.map(ByName::Evaluated), call, Self::by_name);
                ExpressionKind::PerformHigherOrder(OperationCall {
                    operation,
                    signature: function,
                    arguments,
                })
            }
            Some(Target::Operation(operation)) => {
                let arguments = self.arguments(piped, call, Self::expression);
                ExpressionKind::Perform(OperationCall { operation, signature: function, arguments })
            }
            Some(target) if self.names.item(Item::Debug) == Some(target) => {
                let Some(&value) = self.arguments(piped, call, Self::expression).first() else {
                    return self.node(span, ty, ExpressionKind::Invalid);
                };
                let front = self.debug_text(span, value.span);
                return self.intrinsic(Item::DebugAt, &[value, front], ty, span);
            }
            _ => {
                let (callee, hidden_states) = (self.expression(call.callee), self.hidden_states(written.id));
                let arguments = self.arguments(piped, call, Self::expression);
                ExpressionKind::Call(self.store(Call { callee, arguments, hidden_states }))
            }
        };
        let types = &self.typing.types;
        if types.is(self.result_type(function), DataId::NEVER) && !types.is(ty, DataId::NEVER) {
            let call = self.node(span, TypeId::NEVER, kind);
            return self.node(span, ty, ExpressionKind::Absurd(self.store(call)));
        }
        self.node(span, ty, kind)
    }

    /// What `debug` writes in front of a value: the place of the call, and the argument's source if that is short.
    fn debug_text(&mut self, call: Span, argument: Span) -> Expression<'a> {
        const LONGEST_SOURCE: usize = 60;
        let source = Some(self.names.sources.text(argument))
            .filter(|own| own.len() <= LONGEST_SOURCE && !own.contains('\n'));
        let text = format!(
            "[{}] {}",
            self.names.sources.describe(call),
            source.map_or_else(String::new, |own| format!("{own} = "))
        );
        self.node(call, TypeId::STRING, ExpressionKind::Literal(Literal::String(self.arena.alloc_str(&text))))
    }

    fn arguments<T: Copy>(
        &mut self,
        piped: Option<T>,
        call: &ast::Call<'a>,
        build: fn(&mut Self, ast::Expression<'a>) -> T,
    ) -> &'a [T] {
        let first_written = usize::from(piped.is_some());
        self.each(0..first_written + call.arguments.len(), |builder, index| match piped {
            Some(piped) if index == 0 => piped,
            _ => build(builder, call.arguments[index - first_written].value),
        })
    }

    fn by_name(&mut self, written: ast::Expression<'a>) -> ByName<'a> {
        let argument = self.expression(written);
        match argument.kind {
            ExpressionKind::Force(local, 0) => ByName::Forwarded(local),
            _ => ByName::Delayed(argument),
        }
    }

    /// A call of the `Cons` or the `Nil` that a list of the type `list` stands for.
    pub(super) fn unwritten_call(
        &mut self,
        path: NodeId,
        arguments: &[Expression<'a>],
        span: Span,
        list: TypeId,
    ) -> Expression<'a> {
        let (types, function) = (&self.typing.types, self.declared_type(self.names.target(path)));
        // A `Cons` of the program's own need not give the type that it takes.
        let result = self.result_type(function);
        let ty = if types.head(result).is_some() && types.head(result) == types.head(list) {
            list
        } else {
            result
        };
        let kind = match self.reference(path) {
            ExpressionKind::Constructor(constructor) => {
                ExpressionKind::Construct(constructor, self.slice(arguments))
            }
            ExpressionKind::Operation(operation) => self.perform_with_values(operation, arguments),
            kind => {
                let callee = self.node(span, function, kind);
                ExpressionKind::Call(self.store(Call {
                    callee,
                    arguments: self.slice(arguments),
                    hidden_states: 0,
                }))
            }
        };
        self.node(span, ty, kind)
    }

    fn perform_with_values(
        &mut self,
        operation: OperationId,
        values: &[Expression<'a>],
    ) -> ExpressionKind<'a> {
        let signature = self.program.operations[operation].ty;
        if self.program.operations[operation].is_higher_order {
            let arguments = self.each(values, |_, &value| ByName::Evaluated(value));
            return ExpressionKind::PerformHigherOrder(OperationCall { operation, signature, arguments });
        }
        ExpressionKind::Perform(OperationCall { operation, signature, arguments: self.slice(values) })
    }

    /// A constructor with its fields in their declared order. They still run in the order that they are written.
    fn construct(
        &mut self,
        constructor: ConstructorId,
        call: &ast::Call<'a>,
        piped: Option<Expression<'a>>,
        span: Span,
        ty: TypeId,
    ) -> Expression<'a> {
        if call.base.is_none() && call.arguments.iter().all(|argument| argument.name.is_none()) {
            let fields = self.arguments(piped, call, Self::expression);
            return self.node(span, ty, ExpressionKind::Construct(constructor, fields));
        }
        let (declared, first_written) = (&self.names.constructors[constructor], usize::from(piped.is_some()));
        let position = |(place, argument): (usize, &ast::Argument<'a>)| {
            argument.name.and_then(|name| declared.position(name.text)).unwrap_or(first_written + place)
        };
        let positions: Vec<_> = call.arguments.iter().enumerate().map(position).collect();
        let count = declared.declaration.fields.len();
        if first_written > count || positions.iter().any(|&position| position >= count) {
            return self.node(span, ty, ExpressionKind::Invalid);
        }
        let (mut fields, mut statements) = (vec![None; count], Vec::new());
        fields[..first_written].fill(piped);
        // The old fields are read first, so the old value is gone by the time that the new ones are computed.
        if let Some(base) = call.base {
            let mut is_carried = vec![true; count];
            positions.iter().for_each(|&position| is_carried[position] = false);
            let types = self.parameter_types(self.typing.of(call.callee.id)).iter().copied().enumerate();
            let carried: Vec<_> = types.skip(first_written).filter(|field| is_carried[field.0]).collect();
            let values = self.carry(constructor, base, &carried, span, &mut statements);
            carried.iter().zip(values).for_each(|(field, value)| fields[field.0] = Some(value));
        }
        let is_in_order = positions.is_sorted();
        for (argument, position) in call.arguments.iter().zip(positions) {
            let value = self.expression(argument.value);
            fields[position] = Some(if is_in_order { value } else { self.hold(value, &mut statements) });
        }
        let fields: Vec<_> = fields.into_iter().flatten().collect();
        let made = self.node(span, ty, ExpressionKind::Construct(constructor, self.slice(&fields)));
        self.after(&statements, made, span)
    }

    /// Adds the statements that read some fields, each a position and a type, from the value after a `..`.
    fn carry(
        &mut self,
        constructor: ConstructorId,
        base: ast::Expression<'a>,
        carried: &[(usize, TypeId)],
        span: Span,
        statements: &mut Vec<Statement<'a>>,
    ) -> Vec<Expression<'a>> {
        let (old, declared) = (self.expression(base), &self.names.constructors[constructor]);
        let mut values = Vec::with_capacity(carried.len());
        if declared.data.is_some_and(|data| self.names.data[data].constructors.len() == 1) {
            let fields = self.each(carried, |builder, &(position, ty)| {
                let local = builder.temporary(span, ty);
                values.push(builder.read(local));
                (position, Pattern { span, ty, kind: PatternKind::Bind(local) })
            });
            let pattern = Pattern { span, ty: old.ty, kind: PatternKind::Constructor(constructor, fields) };
            statements.push(self.bind(pattern, old));
            return values;
        }
        // The old value may be of another constructor, which has these fields in other places.
        let whole = self.temporary(span, old.ty);
        statements.push(Statement::Let(whole, old));
        for &(position, ty) in carried {
            let (record, name) = (self.read(whole), declared.declaration.fields[position].name);
            let field = self.field(record, name.map_or("", |name| name.text));
            let field = self.node(span, ty, field);
            values.push(self.hold(field, statements));
        }
        values
    }
}
