//! The flow of expressions and calls. A graph is built backwards: each function is given the point that comes
//! next, and gives the point to start at.

use super::analysis::Analysis;
use super::domain::{Address, Code, Context, ContextId, EnvironmentId, Root, Value, ValueId, Values};
use super::graph::{Exit, Manner, Node, Point, Procedure, Route, Thrown};
use super::operations::OperationCall;
use crate::names::{DataId, GlobalId, OperationId};
use crate::source::Span;
use crate::typed::{
    Arm, ByName, Call, Expression, ExpressionKind, HiddenStates, LocalId, Primitive, Statement, visit,
};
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
    /// They return to the operation, from the clause of the handler at `address`. A capturing clause has a `resume`.
    Return {
        resume: Option<LocalId>,
        address: Address,
    },
    /// They are calls like any other, and the points after them are wanted.
    Collect {
        resume: LocalId,
        points: Vec<Point>,
    },
}

impl<'a> Analysis<'_, 'a> {
    pub(super) fn body(&mut self, code: Code<'a>, environment: EnvironmentId, context: ContextId) -> Point {
        self.flow(code.body, &mut Scope { environment, context, resumes: Resumes::None }, Point::RETURN)
    }

    pub(super) fn flow(&mut self, expression: &'a Expression<'a>, scope: &mut Scope, next: Point) -> Point {
        use ExpressionKind::*;
        let span = expression.span;
        self.work += 1;
        match expression.kind {
            Literal(_) | Local(_) | Global(_) | Constructor(_) | Operation(_) | LogicVariable | Lambda(_) => {
                next
            }
            Handler(_) | Runner(_) | Elaboration(_) => next,
            Repeat(body) => {
                let head = self.junction();
                let turn = self.flow(body, scope, head);
                self.fill(head, vec![turn]);
                head
            }
            Labelled(labelled) => self.labelled(labelled, scope, next),
            Leave(label, value) => {
                let left = self.exit_to(label, span);
                self.flow(value, scope, left)
            }
            Assign(_) | LastRead(_) | Intrinsic(..) | Rename(..) => self.parts(expression, scope, next),
            Tuple(_) | List(..) | Construct(..) | Field(..) | Compare(_) | Not(_) => {
                self.parts(expression, scope, next)
            }
            Fold(fold) => {
                let mut done = next;
                if let Some(step) = fold.steps.first().filter(|step| step.primitive == Primitive::Unify) {
                    let failed =
                        self.perform_implied(self.prelude.fail, step.span, scope.context, Point::NOWHERE);
                    done = self.fork([next, failed]);
                }
                self.parts(expression, scope, done)
            }
            And(operands) | Or(operands) => operands.iter().rfold(next, |rest, operand| {
                let either = self.fork([rest, next]);
                self.flow(operand, scope, either)
            }),
            Block(statements, result) => {
                self.find_in_order(statements, scope.environment);
                let last = self.flow(result, scope, next);
                statements.iter().rfold(last, |next, statement| match statement {
                    Statement::Let(_, value)
                    | Statement::Variable(_, value)
                    | Statement::Expression(value) => self.flow(value, scope, next),
                    Statement::Destructure(destructure) => {
                        let failed =
                            destructure.otherwise.as_ref().map(|own| self.flow(own, scope, Point::NOWHERE));
                        let either = self.fork(failed.into_iter().chain([next]));
                        self.flow(&destructure.value, scope, either)
                    }
                    Statement::Functions(_) => next,
                })
            }
            If(branches, otherwise) => {
                let last = self.flow(otherwise, scope, next);
                branches.iter().rfold(last, |rest, branch| {
                    let taken = self.flow(&branch.body, scope, next);
                    let either = self.fork([taken, rest]);
                    self.flow(&branch.condition, scope, either)
                })
            }
            Match(matching) => {
                let arms = self.arms(matching.arms.iter(), scope, next);
                self.flow(&matching.subject, scope, arms)
            }
            Call(call) => {
                let called = self.call(expression, call, scope, next);
                self.parts(expression, scope, called)
            }
            Force(local, hidden) => {
                let argument = self.local_value(local, scope.environment);
                self.apply_hidden(hidden, argument, Values::new(), scope.context, span, next)
            }
            Absurd(call) => self.flow(call, scope, Point::NOWHERE),
            Perform(call) => {
                let (arguments, next) =
                    (self.arguments(call.arguments, scope.environment), self.return_point(expression, next));
                let performed =
                    self.perform(OperationCall::known(call.operation, &arguments, span), scope.context, next);
                self.parts(expression, scope, performed)
            }
            PerformHigherOrder(call) => {
                self.perform_by_name(call.operation, call.arguments, span, scope, next)
            }
            Choose(_) => self.perform_implied(self.prelude.choose, span, scope.context, next),
            Raise(label, payload) | Kill(label, payload) => {
                let thrown =
                    Thrown { is_signal: matches!(expression.kind, Kill(..)), label: Some(label), skips: 0 };
                let thrown = self.node(Node::Exit(Exit::Throw(thrown), span));
                self.flow(payload, scope, thrown)
            }
            Resume(value) => self.flow(value, scope, Point::RETURN),
            Abandon(_, rest) => match scope.resumes {
                Resumes::Return { address, .. } => {
                    self.abandon(rest, address, scope.environment, scope.context)
                }
                _ => self.flow(rest, scope, next),
            },
            Try(catch, on_value) => {
                let returned = on_value.map_or(next, |clause| self.flow(&clause.body, scope, next));
                self.try_catch(catch, scope, [returned, next])
            }
            Mask(effect, body) => self.mask(effect, body, scope, next),
            Handle(handler, body) => self.handle(handler, body, scope, next),
            Using(using) => self.using(using, span, scope, next),
            Elab(elaboration, body) => self.elab(elaboration, body, scope, next),
            Invalid => Point::NOWHERE,
        }
    }

    /// The expressions directly inside one, from left to right.
    fn parts(&mut self, expression: &'a Expression<'a>, scope: &mut Scope, next: Point) -> Point {
        let mut parts = SmallVec::<[_; 4]>::new();
        visit::children(expression, &mut |part| parts.push(part));
        self.in_order(parts.into_iter(), scope, next)
    }

    pub(super) fn in_order(
        &mut self,
        expressions: impl DoubleEndedIterator<Item = &'a Expression<'a>>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        expressions.rfold(next, |next, expression| self.flow(expression, scope, next))
    }

    pub(super) fn arms(
        &mut self,
        arms: impl DoubleEndedIterator<Item = &'a Arm<'a>>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        arms.rfold(Point::NOWHERE, |rest, arm| {
            let mut taken = self.flow(&arm.body, scope, next);
            if let Some(guard) = &arm.guard {
                let either = self.fork([taken, rest]);
                taken = self.flow(guard, scope, either);
            }
            self.fork([taken, rest])
        })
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

    fn perform_by_name(
        &mut self,
        operation: OperationId,
        arguments: &'a [ByName<'a>],
        span: Span,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let (mut thunks, mut evaluated) = (Values::new(), Vec::new());
        for argument in arguments {
            thunks.push(match argument {
                ByName::Delayed(body) => self.closure(body.into(), scope.environment),
                ByName::Forwarded(local) => self.local_value(*local, scope.environment),
                ByName::Evaluated(value) => {
                    evaluated.push(value);
                    self.values.add(Value::Inert)
                }
            });
        }
        let performed = self.perform(OperationCall::known(operation, &thunks, span), scope.context, next);
        self.in_order(evaluated.into_iter(), scope, performed)
    }

    /// Where a call goes on: nowhere if it gives `Never`, unless a logic variable can be such a value.
    fn return_point(&self, call: &Expression<'a>, next: Point) -> Point {
        if self.types.is(call.ty, DataId::NEVER) && !self.program.may_have_never {
            Point::NOWHERE
        } else {
            next
        }
    }

    /// A call, once its callee and its arguments have run.
    fn call(
        &mut self,
        expression: &Expression<'a>,
        call: &'a Call<'a>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let (span, environment) = (expression.span, scope.environment);
        if let ExpressionKind::Local(called) = call.callee.kind {
            match &mut scope.resumes {
                Resumes::Return { resume, .. } if *resume == Some(called) => return Point::RETURN,
                Resumes::Collect { resume, points } if *resume == called => points.push(next),
                _ => {}
            }
        }
        let (callee, arguments) =
            (self.value(&call.callee, environment), self.arguments(call.arguments, environment));
        let next = self.return_point(expression, next);
        let Some((row, inside)) = self.limit(call, scope.context).filter(|_| call.hidden_states == 0) else {
            return self.apply_hidden(call.hidden_states, callee, arguments, scope.context, span, next);
        };
        let route = self.route(Route::Limit(row));
        self.enter(Procedure::Apply(callee, arguments, inside), route, span, next)
    }

    /// A call that the type checker may have hidden from the kernel code around it.
    fn apply_hidden(
        &mut self,
        hidden: HiddenStates,
        function: ValueId,
        arguments: Values,
        context: ContextId,
        span: Span,
        next: Point,
    ) -> Point {
        if hidden == 0 {
            return self.apply(function, &arguments, context, span, next);
        }
        let route = self.route(Route::MaskSignals(hidden));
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
                let declared = self.program.operations[operation];
                if declared.is_higher_order {
                    let count =
                        self.types.as_function(declared.ty).map_or(0, |function| function.parameters.len());
                    evaluated = Values::from_elem(self.values.add(Value::Inert), count);
                    arguments = &evaluated;
                }
                self.perform(OperationCall::known(operation, arguments, named), context, next)
            }
            Value::Resume { handler, body, resume } => {
                let procedure = self.procedures.add(Procedure::Handle { handler, body, context });
                self.enter_as(Manner::Resumed(resume), procedure, span, next)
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
        let Some(function) = self.program.function(global) else {
            // A native function does not send signals, and has effects only through its arguments.
            // Its type does not say whether it returns: a cast gives whatever type the caller likes.
            let next = if Some(global) == self.prelude.panic { Point::NOWHERE } else { next };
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
            let silence = self.contexts.add(Context::Root(Root {
                watched: nothing,
                row: Some(nothing),
                has_limits: false,
                own_cancels: nothing,
                hidden_cancels: nothing,
                dropped_cancels: nothing,
            }));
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
        let watched = self.root(context).watched;
        self.survey.cancel_effects.iter().any(|&effect| {
            self.allows(Some(watched), effect)
                || self.names.effects[effect].operations.iter().any(|&operation| !self.can_return(operation))
        })
    }
}
