//! The flow of performing an operation: into the clause that takes it, or out of the function as a step.

use super::analysis::Analysis;
use super::contexts::Receiver;
use super::domain::{Context, ContextId, EnvironmentId, Frame, Root, Value, ValueId};
use super::graph::{Exit, Node, Point, Procedure, Route, Thrown};
use crate::names::OperationId;
use crate::source::Span;
use crate::typed::ClauseKind;

#[derive(Clone, Copy)]
pub struct OperationCall<'p> {
    pub operation: OperationId,
    pub arguments: &'p [ValueId],
    pub span: Span,
    /// How many handlers it is masked from.
    pub skips: u8,
    /// Unknown code may catch what the operation raises, and has the effects of elaborations in its row.
    pub is_by_unknown_code: bool,
}

impl<'p> OperationCall<'p> {
    pub fn known(operation: OperationId, arguments: &'p [ValueId], span: Span) -> Self {
        Self { operation, arguments, span, skips: 0, is_by_unknown_code: false }
    }
}

impl Analysis<'_, '_> {
    pub(super) fn perform(&mut self, call: OperationCall<'_>, context: ContextId, next: Point) -> Point {
        if let Context::Root(_) = self.contexts[context] {
            return self.leave(call, context, next);
        }
        let effect = self.program.operations[call.operation].effect;
        let mut starts = Vec::new();
        for receiver in self.receivers(effect, call.skips, context) {
            starts.push(match receiver {
                Some(receiver) => self.receive(call, receiver, context, next),
                None => self.leave(call, context, next),
            });
        }
        let mut answers = self.answers(call, next);
        if self.program.operations[call.operation].is_higher_order {
            answers = self.elaborate_unknown(call, context, answers, next);
        }
        starts.push(self.node(Node::Bypass(answers)));
        self.fork(starts)
    }

    /// How an operation may come back from a handler or a runner that is not known.
    fn answers(&mut self, call: OperationCall<'_>, next: Point) -> Point {
        let mut answers = Vec::from_iter(self.can_return(call.operation).then_some(next));
        for exception in self.declared_exceptions(call.operation) {
            let raised = Node::Exit(Exit::Throw(Thrown::exception(exception)), call.span);
            answers.push(if call.is_by_unknown_code { next } else { self.node(raised) });
        }
        self.fork(answers)
    }

    fn leave(&mut self, call: OperationCall<'_>, context: ContextId, next: Point) -> Point {
        let OperationCall { operation, span, .. } = call;
        let (effect, Root { watched, row, .. }) =
            (self.program.operations[operation].effect, self.root(context));
        if !self.allows(row, effect) {
            return Point::NOWHERE;
        }
        let mut outcomes = vec![self.answers(call, next)];
        if !self.can_return(operation) {
            outcomes.push(self.node(Node::Exit(Exit::Halt, span)));
        }
        let mut start = self.fork(outcomes);
        if self.program.operations[operation].is_higher_order {
            start = self.elaborate_unknown(call, context, start, next);
        }
        if self.allows(Some(watched), effect) { self.node(Node::Step(operation, span, start)) } else { start }
    }

    fn receive(
        &mut self,
        call: OperationCall<'_>,
        receiver: Receiver,
        context: ContextId,
        next: Point,
    ) -> Point {
        let OperationCall { operation, arguments, span, .. } = call;
        let Receiver { frame, address, outer } = receiver;
        let (caught, mut starts) = (call.is_by_unknown_code.then_some(next), Vec::new());
        let (procedure, cooperation) = match frame {
            Frame::Handler(handler, body)
                if let Some((clause, captured)) = self.clause_for(handler, operation) =>
            {
                let code = (&clause.function).into();
                let mut environment = self.bind(code, arguments, captured);
                let resume =
                    if let ClauseKind::Capturing(resume) = clause.kind { Some(resume) } else { None };
                if let Some((body, resume)) = body.zip(resume) {
                    let resumption = self.values.add(Value::Resume { handler, body, resume });
                    environment = self.with_binding(environment, resume, resumption);
                    starts.extend([self.node(Node::Wake(resume, next)), self.exit(Exit::Capture(address))]);
                }
                if clause.kind == ClauseKind::Abortive {
                    (Procedure::Abortive { code, address, environment, context: outer }, None)
                } else {
                    (Procedure::Clause { code, resume, address, environment, context: outer }, None)
                }
            }
            Frame::Runner(runner) if let Some((clause, captured)) = self.clause_for(runner, operation) => {
                let environment = self.bind((&clause.function).into(), arguments, captured);
                (Procedure::Body((&clause.function).into(), environment, outer), Some(operation))
            }
            Frame::UnknownRunner { outer: bound, has_signals, .. } => {
                let code = self.values.add(Value::Unknown(bound));
                (
                    Procedure::UnknownCooperation { operation, code, has_signals, context: outer },
                    Some(operation),
                )
            }
            Frame::Search(_) => {
                let ends = [Exit::Capture(address), Exit::Abandon(address, None)].map(|exit| self.exit(exit));
                let answers = self.answers(call, next);
                return self.fork(ends.into_iter().chain([answers]));
            }
            Frame::Elaboration(..) if call.is_by_unknown_code => return next,
            Frame::Elaboration(_, elaborations) => {
                for elaboration in self.alternatives(elaborations) {
                    let known = self.elaborate(elaboration, call, context, next);
                    starts.push(known.unwrap_or_else(|| {
                        let answers = self.answers(call, next);
                        self.elaborate_unknown(call, context, answers, next)
                    }));
                }
                return self.fork(starts);
            }
            Frame::Handler(..) | Frame::Runner(_) | Frame::Mask(_) | Frame::Limit(_) => {
                return Point::NOWHERE;
            }
        };
        let route = self.route(Route::Clause { address, cooperation, caught });
        let next = if self.can_return(operation) { next } else { Point::NOWHERE };
        starts.push(self.enter(procedure, route, span, next));
        self.fork(starts)
    }

    fn elaborate(
        &mut self,
        elaboration: ValueId,
        call: OperationCall<'_>,
        context: ContextId,
        next: Point,
    ) -> Option<Point> {
        let (clause, captured) = self.clause_for(elaboration, call.operation)?;
        let environment = self.bind((&clause.function).into(), call.arguments, captured);
        Some(self.enter(
            Procedure::Body((&clause.function).into(), environment, context),
            None,
            call.span,
            next,
        ))
    }

    /// An elaboration that is not known may be any in the program, or may run the arguments in any order and
    /// then go to `answers`.
    fn elaborate_unknown(
        &mut self,
        call: OperationCall<'_>,
        context: ContextId,
        answers: Point,
        next: Point,
    ) -> Point {
        if call.is_by_unknown_code {
            return self.fork([answers, next]);
        }
        let (again, mut choices) = (self.junction(), vec![answers]);
        for &argument in call.arguments {
            choices.push(self.apply(argument, &[], context, call.span, again));
        }
        self.fill(again, choices);
        let (effect, mut starts) = (self.program.operations[call.operation].effect, vec![again]);
        for (expression, _) in self.program.elaborations_of(effect) {
            let elaboration = self.value(expression, EnvironmentId::EMPTY);
            starts.extend(self.elaborate(elaboration, call, context, next));
        }
        self.fork(starts)
    }
}
