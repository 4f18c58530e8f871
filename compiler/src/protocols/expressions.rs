//! The flow of expressions and calls. A graph is built backwards: each function is given the point that comes
//! next, and gives the point to start at.

use super::contexts::{Address, Context};
use super::flow::{Exit, Manner, Node, Procedure, Thrown};
use super::operations::OperationCall;
use super::routes::Route;
use super::values::{Code, Value, Values, operands};
use super::{Analysis, ContextId, EnvironmentId, Point, ValueId};
use crate::names::{DataId, EffectKind, GlobalId, GlobalKind, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{Arm, Call, Expression, ExpressionKind, Link, List, NodeId, Operator, Statement};
use crate::syntax::visit;
use hashbrown::HashSet;
use smallvec::SmallVec;

/// What holds throughout one procedure.
pub struct Scope {
    pub environment: EnvironmentId,
    pub context: ContextId,
    pub resumes: Resumes,
}

/// What becomes of the calls of `resume` that stand in a clause itself, and not in a function or under a frame.
pub enum Resumes {
    None,
    /// They return to the operation. The expressions in `abandons` run once the handled body is unwound.
    Return {
        resume: NodeId,
        address: Address,
        abandons: HashSet<NodeId>,
    },
    /// They are calls like any other, and the points after them are wanted.
    Collect {
        resume: NodeId,
        points: Vec<Point>,
    },
}

impl<'a> Analysis<'_, 'a> {
    pub(super) fn body(&mut self, code: Code<'a>, environment: EnvironmentId, context: ContextId) -> Point {
        self.flow(code.body, &mut Scope { environment, context, resumes: Resumes::None }, Point::RETURN)
    }

    pub(super) fn flow(&mut self, expression: Expression<'a>, scope: &mut Scope, next: Point) -> Point {
        let span = expression.span;
        self.work += 1;
        if let Resumes::Return { address, abandons, .. } = &scope.resumes
            && abandons.contains(&expression.id)
        {
            let rest =
                self.procedures.add(Procedure::Body(expression.into(), scope.environment, scope.context));
            return self.exit(Exit::Abandon(*address, Some(rest)));
        }
        match *expression.kind {
            ExpressionKind::Path(path) => match self.names.target(path.id) {
                Some(target @ Target::Local(local)) if self.typing.by_name.contains(&local) => {
                    let argument = self.named_value(target, span, scope.environment);
                    self.apply_at((path.id, span), argument, Values::new(), scope.context, next)
                }
                _ => next,
            },
            ExpressionKind::Literal(_)
            | ExpressionKind::Lambda(_)
            | ExpressionKind::Handler(_)
            | ExpressionKind::Runner(_)
            | ExpressionKind::Elaboration(_) => next,
            ExpressionKind::Interpolation(_)
            | ExpressionKind::Tuple(_)
            | ExpressionKind::Field(..)
            | ExpressionKind::Negate(_)
            | ExpressionKind::Not(_) => self.parts(expression, scope, next),
            ExpressionKind::List(list) => {
                let built = self.list_cells(list, span, scope, next);
                self.parts(expression, scope, built)
            }
            ExpressionKind::Block(statements) => {
                statements.iter().rfold(next, |next, statement| match *statement {
                    Statement::Let(binding) => self.flow(binding.value, scope, next),
                    Statement::Expression(expression) => self.flow(expression, scope, next),
                    Statement::Functions(_) | Statement::Exists(..) => next,
                })
            }
            ExpressionKind::Call(call) => self.call(expression, call, None, scope, next),
            ExpressionKind::Chain(first, links) => self.chain(first, links, scope, next),
            ExpressionKind::If(branches, otherwise) => {
                let last = otherwise.map_or(next, |block| self.flow(block, scope, next));
                branches.iter().rfold(last, |rest, branch| {
                    let taken = self.flow(branch.body, scope, next);
                    let either = self.fork([taken, rest]);
                    self.flow(branch.condition, scope, either)
                })
            }
            ExpressionKind::Match(subject, arms) => {
                let arms = self.arms(arms.iter(), scope, next);
                self.flow(subject, scope, arms)
            }
            ExpressionKind::Raise(call) | ExpressionKind::Kill(call) => {
                let label = match self.names.named(call.callee) {
                    Some(Target::Effect(label)) => Some(label),
                    _ => None,
                };
                let is_signal = matches!(expression.kind, ExpressionKind::Kill(_));
                let thrown = self.node(Node::Exit(Exit::Throw(Thrown { is_signal, label, skips: 0 }), span));
                self.parts(expression, scope, thrown)
            }
            ExpressionKind::Try(body, arms) => self.try_catch(body, arms, scope, next),
            ExpressionKind::Mask(path, body) => self.mask(path, body, scope, next),
            ExpressionKind::Handle(handler, body) => self.handle(handler, body, scope, next),
            ExpressionKind::Using(using) => self.using(using, span, scope, next),
            ExpressionKind::Elab(elaboration, body) => self.elab(expression, elaboration, body, scope, next),
        }
    }

    /// The expressions directly inside one, from left to right.
    fn parts(&mut self, expression: Expression<'a>, scope: &mut Scope, next: Point) -> Point {
        let mut parts = SmallVec::<[_; 4]>::new();
        visit::children(expression, &mut |part| parts.push(part));
        parts.into_iter().rfold(next, |next, part| self.flow(part, scope, next))
    }

    pub(super) fn arms(
        &mut self,
        arms: impl DoubleEndedIterator<Item = &'a Arm<'a>>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        arms.rfold(Point::NOWHERE, |rest, arm| {
            let mut taken = self.flow(arm.body, scope, next);
            if let Some(guard) = arm.guard {
                let either = self.fork([taken, rest]);
                taken = self.flow(guard, scope, either);
            }
            self.fork([taken, rest])
        })
    }

    /// The `Cons` and the `Nil` in scope may be functions.
    fn list_cells(&mut self, list: &List<'a>, span: Span, scope: &Scope, next: Point) -> Point {
        let cells = std::iter::repeat_n(list.constructors.cons, list.items.len());
        let last_first = cells.chain(list.rest.is_none().then_some(list.constructors.nil));
        last_first.fold(next, |next, node| match self.names.target(node) {
            Some(Target::Constructor(_)) | None => next,
            Some(target) => {
                let function = self.named_value(target, span, scope.environment);
                self.apply(function, &[], scope.context, span, next)
            }
        })
    }

    fn chain(
        &mut self,
        first: Expression<'a>,
        links: &'a [Link<'a>],
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let Some((last, link)) = links.last().zip(links.first()) else {
            return self.flow(first, scope, next);
        };
        match link.operator {
            Operator::Pipe => {
                let mut piped = vec![self.value(first, scope.environment)];
                for (index, link) in links[..links.len() - 1].iter().enumerate() {
                    piped.push(self.call_value(
                        &link.operand.as_stage(),
                        Some(piped[index]),
                        scope.environment,
                    ));
                }
                let stages = links.iter().zip(piped).rfold(next, |next, (link, piped)| {
                    self.call(link.operand, &link.operand.as_stage(), Some(piped), scope, next)
                });
                self.flow(first, scope, stages)
            }
            Operator::And | Operator::Or => {
                let rest = links.iter().rfold(next, |rest, link| {
                    let operand = self.flow(link.operand, scope, rest);
                    self.fork([operand, next])
                });
                self.flow(first, scope, rest)
            }
            Operator::Choice => {
                let (rest, lefts) =
                    (self.flow(last.operand, scope, next), operands(first, links).rev().skip(1));
                lefts.zip(links.iter().rev()).fold(rest, |rest, (operand, link)| {
                    let taken = self.flow(operand, scope, next);
                    let either = self.fork([taken, rest]);
                    self.perform_implied(self.prelude.choose, link.span, scope.context, either)
                })
            }
            operator => {
                let mut done = next;
                if operator == Operator::Unify {
                    let failed =
                        self.perform_implied(self.prelude.fail, link.span, scope.context, Point::NOWHERE);
                    done = self.fork([next, failed]);
                }
                operands(first, links).rfold(done, |next, operand| self.flow(operand, scope, next))
            }
        }
    }

    fn perform_implied(
        &mut self,
        operation: Option<OperationId>,
        span: Span,
        context: ContextId,
        next: Point,
    ) -> Point {
        operation
            .map_or(next, |operation| self.perform(OperationCall::known(operation, &[], span), context, next))
    }

    fn call(
        &mut self,
        expression: Expression<'a>,
        call: &Call<'a>,
        piped: Option<ValueId>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let (named, environment) = (self.names.named(call.callee), scope.environment);
        if let Some(Target::Operation(operation)) = named
            && self.is_higher_order(operation)
        {
            let piped = piped.map(|_| self.values.add(Value::Inert));
            let thunks = call.arguments.iter().map(|argument| self.thunk(argument.value, environment));
            let thunks: Values = piped.into_iter().chain(thunks).collect();
            return self.perform(
                OperationCall::known(operation, &thunks, expression.span),
                scope.context,
                next,
            );
        }
        let called = match &mut scope.resumes {
            _ if matches!(named, Some(Target::Constructor(_))) => next,
            Resumes::Return { resume, .. } if named == Some(Target::Local(*resume)) => Point::RETURN,
            resumes => {
                if let Resumes::Collect { resume, points } = resumes
                    && named == Some(Target::Local(*resume))
                {
                    points.push(next);
                }
                let function = self.typing.types.as_function(self.typing.of(call.callee.id));
                let is_endless = function.is_some_and(|function| self.typing.types.is(function.result, DataId::NEVER))
                    // A logic variable can be a `Never` for as long as it is not taken for another type.
                    && !(self.typing.may_have_never && self.typing.types.is(self.typing.of(expression.id), DataId::NEVER));
                let callee = match named {
                    Some(Target::Operation(operation)) => {
                        self.values.add(Value::Operation(operation, expression.span))
                    }
                    _ => self.value(call.callee, environment),
                };
                let arguments = self.arguments(call, piped, environment);
                self.apply_at(
                    (expression.id, expression.span),
                    callee,
                    arguments,
                    scope.context,
                    if is_endless { Point::NOWHERE } else { next },
                )
            }
        };
        let operands = [call.callee]
            .into_iter()
            .chain(call.base)
            .chain(call.arguments.iter().map(|argument| argument.value));
        operands.rfold(called, |next, operand| self.flow(operand, scope, next))
    }

    pub(super) fn is_higher_order(&self, operation: OperationId) -> bool {
        self.names.effects[self.names.operations[operation].effect].kind == EffectKind::HigherOrder
    }

    pub(super) fn thunk(&mut self, argument: Expression<'a>, environment: EnvironmentId) -> ValueId {
        match self.typing.passed_on(self.names, argument) {
            // Passing on an argument as it is keeps a recursive clause from nesting it.
            Some(local) => self.named_value(Target::Local(local), argument.span, environment),
            None => self.closure(argument.into(), argument.span, environment),
        }
    }

    /// A call that the type checker may have hidden from the kernel code around it.
    fn apply_at(
        &mut self,
        (call, span): (NodeId, Span),
        function: ValueId,
        arguments: Values,
        context: ContextId,
        next: Point,
    ) -> Point {
        let Some(&count) = self.typing.hidden_environments.get(&call) else {
            return self.apply(function, &arguments, context, span, next);
        };
        let route = self.route(Route::MaskSignals(count));
        self.enter(Procedure::Apply(function, arguments, context), route, span, next)
    }

    pub(super) fn apply(
        &mut self,
        function: ValueId,
        arguments: &[ValueId],
        context: ContextId,
        span: Span,
        next: Point,
    ) -> Point {
        match self.values[function].clone() {
            Value::Inert => next,
            Value::OneOf(functions) => {
                let calls: Vec<_> = functions
                    .into_iter()
                    .map(|one| self.apply(one, arguments, context, span, next))
                    .collect();
                self.fork(calls)
            }
            Value::Operation(operation, named) => {
                let evaluated: Values;
                let mut arguments = arguments;
                if self.is_higher_order(operation) {
                    let count = self.names.operations[operation].signature.parameters.len();
                    evaluated = Values::from_elem(self.values.add(Value::Inert), count);
                    arguments = &evaluated;
                }
                self.perform(OperationCall::known(operation, arguments, named), context, next)
            }
            Value::Resume { handler, body, clause } => {
                let procedure = self.procedures.add(Procedure::Handle { handler, body, context });
                self.enter_as(Manner::Resumed(clause), procedure, span, next)
            }
            Value::Global(global) => self.apply_global(global, arguments, context, span, next),
            Value::Closure(code, captured) => {
                let inside = self.bind(code, arguments, captured);
                self.enter(Procedure::Body(code, inside, context), None, span, next)
            }
            Value::Unknown(_) | Value::Promised(..) | Value::Clauses(..) | Value::Paired(_) => {
                self.apply_unknown(function, context, span, next)
            }
        }
    }

    fn apply_global(
        &mut self,
        global: GlobalId,
        arguments: &[ValueId],
        context: ContextId,
        span: Span,
        next: Point,
    ) -> Point {
        let bound = self.global_bound(global);
        let is_pure = bound.is_some_and(|row| self.rows[row].labels.is_empty());
        let GlobalKind::Function(function, _) = self.names.globals[global].kind else {
            // A native function does not send signals, and has effects only through its arguments.
            // Its type does not say whether it returns: a cast gives whatever type the caller likes.
            let next = if self.names.globals[global].name.text == "panic" { Point::NOWHERE } else { next };
            let is_inert =
                |row| self.rows[row].labels.iter().all(|&label| Some(label) == self.prelude.environment);
            if bound.is_some_and(is_inert) {
                return next;
            }
            let unknown = self.values.add(Value::Unknown(bound));
            return self.apply_unknown(unknown, context, span, next);
        };
        if is_pure && !self.cancels_matter(context) {
            let nothing = self.row_of(Vec::new(), false);
            let silence = self.contexts.add(Context::Root { watched: nothing, row: Some(nothing) });
            let procedure =
                self.procedures.add(Procedure::Body(function.into(), EnvironmentId::EMPTY, silence));
            return self.enter_as(Manner::Silent, procedure, span, next);
        }
        if let Some(search) = self.as_search(global) {
            return self.apply_search(&search, arguments, context, span, next);
        }
        let inside = self.bind(function.into(), arguments, EnvironmentId::EMPTY);
        self.enter(Procedure::Body(function.into(), inside, context), None, span, next)
    }

    /// Whether a `cancel` clause may take a step or end the run, which even a pure function can set off.
    fn cancels_matter(&self, context: ContextId) -> bool {
        let watched = self.root(context).0;
        self.survey.cancel_effects.iter().any(|&effect| {
            self.allows(Some(watched), effect)
                || self.names.effects[effect].operations.iter().any(|&operation| !self.can_return(operation))
        })
    }
}
