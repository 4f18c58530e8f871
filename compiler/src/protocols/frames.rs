//! The flow of the forms that put something around a body: `handle`, `using`, `elab`, `try` and `mask`.
//!
//! A handler filters the sequence of its body. Each clause stands in for its operation as far as its first
//! `resume`, which is exact for one that resumes last or never. What a clause does after that is put at the end
//! of the `handle`, any number of times. Any other use of `resume` runs the body on from some call of the
//! clause's operation.

use super::analysis::Analysis;
use super::domain::{Address, ContextId, EnvironmentId, Frame, Row, Value, ValueId};
use super::expressions::{Resumes, Scope};
use super::graph::{Arms, Exit, Node, Point, Procedure, Route, Thrown};
use crate::names::EffectId;
use crate::source::Span;
use crate::typed::{
    Arm, ClauseKind, Expression, ExpressionKind, LabelId, Labelled, LocalId, Match, PatternKind, Using, visit,
};
use crate::types::{Head, TypeId};

impl<'a> Analysis<'_, 'a> {
    /// An exit that a resumption may hold counts as an exception of its label, which is in the rows of unknown code.
    pub(super) fn labelled(&mut self, labelled: &'a Labelled<'a>, scope: &Scope, next: Point) -> Point {
        let route = self.route(match labelled.token {
            Some((_, label)) => Route::Try([(label, next)].into()),
            None => Route::Labelled(labelled.id, next),
        });
        self.enter(
            Procedure::Body((&labelled.body).into(), scope.environment, scope.context),
            route,
            Span::default(),
            next,
        )
    }

    pub(super) fn exit_to(&mut self, label: LabelId, span: Span) -> Point {
        let thrown = self.survey.exit_labels.get(&label).map(|&own| Exit::Throw(Thrown::exception(own)));
        self.node(Node::Exit(thrown.unwrap_or(Exit::Leave(label)), span))
    }

    /// The body goes on at `returned`, and the arms at `next`.
    pub(super) fn try_catch(
        &mut self,
        catch: &'a Match<'a>,
        scope: &mut Scope,
        [returned, next]: [Point; 2],
    ) -> Point {
        let constructors = &self.program.constructors;
        let caught = |arm: &Arm<'a>| {
            let mut labels = Vec::new();
            visit::patterns(&arm.pattern, &mut |pattern| {
                if let PatternKind::Constructor(payload, _) = pattern.kind {
                    labels.extend(constructors[payload].label);
                }
            });
            labels
        };
        let mut catchers = Arms::new();
        for exception in catch.arms.iter().flat_map(caught) {
            if catchers.iter().all(|catcher| catcher.0 != exception) {
                let own = catch.arms.iter().filter(|arm| caught(arm).contains(&exception));
                catchers.push((exception, self.arms(own, scope, next)));
            }
        }
        let (route, body) = (self.route(Route::Try(catchers)), (&catch.subject).into());
        self.enter(Procedure::Body(body, scope.environment, scope.context), route, Span::default(), returned)
    }

    pub(super) fn mask(
        &mut self,
        effect: EffectId,
        body: &'a Expression<'a>,
        scope: &Scope,
        next: Point,
    ) -> Point {
        let (mut context, mut route) = (scope.context, None);
        if self.is_exception(effect) {
            route = self.route(Route::MaskException(effect));
        } else if self.frames(context).into_iter().any(|frame| self.effects_of(frame).contains(&effect)) {
            // With no frame to pass, an operation would leave the function either way.
            context = self.push(Frame::Mask(effect), context).0;
        }
        self.enter(Procedure::Body(body.into(), scope.environment, context), route, Span::default(), next)
    }

    pub(super) fn handle(
        &mut self,
        expression: &'a Expression<'a>,
        body: &'a Expression<'a>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let handlers = self.value(expression, scope.environment);
        let (body, context) = (self.closure(body.into(), scope.environment), scope.context);
        let mut starts = Vec::new();
        for handler in self.alternatives(handlers) {
            starts.push(if let Value::Clauses(..) = self.values[handler] {
                self.enter(Procedure::Handle { handler, body, context }, None, Span::default(), next)
            } else {
                let outer = self.types.arguments(expression.ty).get(1).copied();
                // It may drop the body, whose `cancel` clauses are in no row.
                let bound = outer.and_then(|outer| self.row_bound(outer)).map(|row| {
                    let Row { labels, has_signals } = self.rows[row].clone();
                    self.row_of([&labels[..], &self.survey.cancel_effects].concat(), has_signals)
                });
                let unknown = self.values.add(Value::Unknown(bound));
                self.apply_unknown(unknown, context, expression.span, next)
            });
        }
        let start = self.fork(starts);
        self.flow(expression, scope, start)
    }

    pub(super) fn handled(&mut self, handler: ValueId, body: ValueId, context: ContextId) -> Point {
        let (done, mut after_resumes, mut is_captured) = (self.junction(), vec![Point::RETURN], false);
        for (clause, captured) in self.clauses(handler) {
            let ClauseKind::Capturing(resume) = clause.kind else { continue };
            is_captured = true;
            let resumption = self.values.add(Value::Resume { handler, body, resume });
            let environment = self.bind((&clause.function).into(), &[], captured);
            let environment = self.with_binding(environment, resume, resumption);
            let mut scope =
                Scope { environment, context, resumes: Resumes::Collect { resume, points: Vec::new() } };
            self.flow(&clause.function.body, &mut scope, done);
            if let Resumes::Collect { points, .. } = scope.resumes {
                after_resumes.extend(points);
            }
        }
        self.fill(done, after_resumes);
        let returned = match self.values[handler] {
            Value::Clauses(code, captured)
                if let Some(clause) = code.body.clauses().and_then(|all| all.on_return) =>
            {
                self.enter(Procedure::Body(clause.into(), captured, context), None, Span::default(), done)
            }
            _ => done,
        };
        let (inside, address) = self.push(Frame::Handler(handler, is_captured.then_some(body)), context);
        let route = self.route(Route::Handle { address, done });
        self.enter(Procedure::Apply(body, Default::default(), inside), route, Span::default(), returned)
    }

    pub(super) fn clause_start(
        &mut self,
        body: &'a Expression<'a>,
        resume: Option<LocalId>,
        address: Address,
        environment: EnvironmentId,
        context: ContextId,
    ) -> Point {
        let unresumed = self.exit(Exit::Abandon(address, None));
        self.flow(
            body,
            &mut Scope { environment, context, resumes: Resumes::Return { resume, address } },
            unresumed,
        )
    }

    /// Unwinds to a handler's frame, and then runs the rest of its clause.
    pub(super) fn abandon(
        &mut self,
        rest: &'a Expression<'a>,
        address: Address,
        environment: EnvironmentId,
        context: ContextId,
    ) -> Point {
        let rest = self.procedures.add(Procedure::Body(rest.into(), environment, context));
        self.exit(Exit::Abandon(address, Some(rest)))
    }

    pub(super) fn using(
        &mut self,
        using: &'a Using<'a>,
        span: Span,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let (environment, context) = (scope.environment, scope.context);
        let returned = using.on_return.as_ref().map_or(next, |clause| self.flow(&clause.body, scope, next));
        let (mut raised, mut killed) = (Arms::new(), Arms::new());
        for clause in using.on_throw {
            let arms = if clause.is_signal { &mut killed } else { &mut raised };
            arms.push((clause.label, self.flow(&clause.function.body, scope, next)));
        }
        let cancel = using.on_cancel.as_ref().map(|clause| {
            let host = self.host_context(context);
            self.procedures.add(Procedure::Body((&clause.function).into(), environment, host))
        });
        let body = |context| Procedure::Body((&using.body).into(), environment, context);
        let mut bodies = Vec::from_iter(using.runner.is_none().then(|| (body(context), None)));
        if let Some(expression) = &using.runner {
            let runners = self.value(expression, environment);
            for runner in self.alternatives(runners) {
                let frame = match self.values[runner] {
                    Value::Clauses(..) | Value::Paired(_) => Some(Frame::Runner(runner)),
                    _ => self.unknown_runner(expression.ty),
                };
                bodies.push(match frame.map(|frame| self.push(frame, context)) {
                    Some((inside, address)) => (body(inside), Some(address)),
                    None => (Procedure::Unknown(ValueId::UNKNOWN, context), None),
                });
            }
        }
        let mut starts = Vec::new();
        for (body, address) in bodies {
            // Where nothing is known of the body, it may still take any of its exits.
            if let Procedure::Unknown(..) = body {
                let mut exits = Vec::new();
                visit::descendants(&using.body, &mut |inner| {
                    exits.extend(if let ExpressionKind::Leave(label, _) = inner.kind {
                        Some(label)
                    } else {
                        None
                    })
                });
                let exits: Vec<_> = exits.into_iter().map(|label| self.exit_to(label, span)).collect();
                let left = self.fork(exits);
                starts.push(self.enter(body.clone(), None, span, left));
            }
            let route =
                self.route(Route::Using { address, raised: raised.clone(), killed: killed.clone(), cancel });
            starts.push(self.enter(body, route, span, returned));
        }
        let start = self.fork(starts);
        self.in_order(using.runner.iter().chain([&using.state]), scope, start)
    }

    /// The frame of a runner of some type, if that shows which effects it implements.
    fn unknown_runner(&mut self, known: TypeId) -> Option<Frame> {
        let types = self.types;
        let (Head::Runner, &[inner, outer, _, signals]) = types.applied(known)? else { return None };
        let (mut inside, outside) = (types.row(inner), types.row(outer));
        for label in &outside.labels {
            inside.labels.remove(inside.labels.iter().rposition(|own| own.effect == label.effect)?);
        }
        let effects = self.row_of(inside.labels.iter().map(|label| label.effect).collect(), false);
        let has_signals = types.resolve(signals) != TypeId::EMPTY;
        (inside.tail == outside.tail).then(|| Frame::UnknownRunner {
            effects,
            outer: self.row_bound(outer),
            has_signals,
        })
    }

    pub(super) fn elab(
        &mut self,
        elaboration: &'a Expression<'a>,
        body: &'a Expression<'a>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let (mut context, value) = (scope.context, self.value(elaboration, scope.environment));
        let label = self.types.arguments(elaboration.ty).first().and_then(|&label| self.types.head(label));
        if let Some(Head::Effect(effect)) = label {
            context = self.push(Frame::Elaboration(effect, value), context).0;
        }
        let start =
            self.enter(Procedure::Body(body.into(), scope.environment, context), None, Span::default(), next);
        self.flow(elaboration, scope, start)
    }
}
