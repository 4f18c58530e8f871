//! The flow of the forms that put something around a body: `handle`, `using`, `elab`, `try` and `mask`.
//!
//! A handler filters the sequence of its body. Each clause stands in for its operation as far as its first
//! `resume`, which is exact for one that resumes last or never. What a clause does after that is put at the end
//! of the `handle`, any number of times. Any other use of `resume` runs the body on from some call of the
//! clause's operation.

use super::bounds::Row;
use super::contexts::{Address, Frame};
use super::expressions::{Resumes, Scope};
use super::flow::{Exit, Procedure};
use super::routes::{Arms, Route};
use super::values::Value;
use super::{Analysis, ContextId, EnvironmentId, Point, ValueId};
use crate::names::{EffectId, Target};
use crate::source::Span;
use crate::syntax::ast::{Arm, Expression, ExpressionKind, FinalKind, NodeId, Path, PatternKind, Using};
use crate::syntax::visit;
use crate::types::{Head, TypeId};
use hashbrown::HashSet;

impl<'a> Analysis<'_, 'a> {
    pub(super) fn try_catch(
        &mut self,
        body: Expression<'a>,
        arms: &'a [Arm<'a>],
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let names = self.names;
        let caught = |arm: &Arm<'a>| match arm.pattern.kind {
            PatternKind::Constructor(pattern) => names.effect(pattern.path.id),
            _ => None,
        };
        let mut catchers = Arms::new();
        for exception in arms.iter().filter_map(caught) {
            if catchers.iter().all(|catcher| catcher.0 != exception) {
                let own = arms.iter().filter(|arm| caught(arm) == Some(exception));
                catchers.push((exception, self.arms(own, scope, next)));
            }
        }
        let route = self.route(Route::Try(catchers));
        self.enter(
            Procedure::Body(body.into(), scope.environment, scope.context),
            route,
            Span::default(),
            next,
        )
    }

    pub(super) fn mask(
        &mut self,
        path: &Path<'a>,
        body: Expression<'a>,
        scope: &Scope,
        next: Point,
    ) -> Point {
        let (mut context, mut route) = (scope.context, None);
        match self.names.effect(path.id) {
            Some(exception) if self.is_exception(exception) => {
                route = self.route(Route::MaskException(exception))
            }
            // With no frame to pass, an operation leaves the function either way.
            Some(effect)
                if self.frames(context).into_iter().any(|frame| self.effects_of(frame).contains(&effect)) =>
            {
                context = self.push(Frame::Mask(effect), context).0;
            }
            _ => {}
        }
        self.enter(Procedure::Body(body.into(), scope.environment, context), route, Span::default(), next)
    }

    pub(super) fn handle(
        &mut self,
        expression: Expression<'a>,
        body: Expression<'a>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let handlers = self.value(expression, scope.environment);
        let (body, context) = (self.closure(body.into(), body.span, scope.environment), scope.context);
        let mut starts = Vec::new();
        for handler in self.alternatives(handlers) {
            starts.push(if let Value::Clauses(..) = self.values[handler] {
                self.enter(Procedure::Handle { handler, body, context }, None, Span::default(), next)
            } else {
                let outer = self.typing.types.arguments(self.typing.of(expression.id)).get(1).copied();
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
        for (_, clause, captured) in self.clauses(handler) {
            if !self.captures(clause.body, clause.id) {
                continue;
            }
            is_captured = true;
            let resume = self.values.add(Value::Resume { handler, body, clause: clause.id });
            let environment = self.bind(clause.into(), &[], captured);
            let environment = self.with_binding(environment, clause.id, resume);
            let mut scope = Scope {
                environment,
                context,
                resumes: Resumes::Collect { resume: clause.id, points: Vec::new() },
            };
            self.flow(clause.body, &mut scope, done);
            if let Resumes::Collect { points, .. } = scope.resumes {
                after_resumes.extend(points);
            }
        }
        self.fill(done, after_resumes);
        let returned = match self.values[handler] {
            Value::Clauses(code, captured)
                if let ExpressionKind::Handler(written) = code.body.kind
                    && let Some(clause) = &written.on_return =>
            {
                self.enter(
                    Procedure::Body((&clause.function).into(), captured, context),
                    None,
                    Span::default(),
                    done,
                )
            }
            _ => done,
        };
        let (inside, address) = self.push(Frame::Handler(handler, is_captured.then_some(body)), context);
        let route = self.route(Route::Handle { address, done });
        self.enter(Procedure::Apply(body, Default::default(), inside), route, Span::default(), returned)
    }

    /// Whether a clause does more with `resume` than call it last.
    pub(super) fn captures(&mut self, body: Expression<'a>, resume: NodeId) -> bool {
        *self.capturing.entry(resume).or_insert_with(|| self.names.captures(body, resume))
    }

    pub(super) fn clause_start(
        &mut self,
        body: Expression<'a>,
        resume: NodeId,
        address: Address,
        environment: EnvironmentId,
        context: ContextId,
    ) -> Point {
        let mut abandons = HashSet::new();
        let mut tails = Vec::from_iter((!self.captures(body, resume)).then_some(body));
        while let Some(tail) = tails.pop() {
            if self.names.tail_resumes(tail, resume) == 0 {
                abandons.insert(tail.id);
            } else {
                tails.extend(visit::tails(tail));
            }
        }
        let unresumed = self.exit(Exit::Abandon(address, None));
        let resumes = Resumes::Return { resume, address, abandons };
        self.flow(body, &mut Scope { environment, context, resumes }, unresumed)
    }

    pub(super) fn using(&mut self, using: &Using<'a>, span: Span, scope: &mut Scope, next: Point) -> Point {
        let (environment, context) = (scope.environment, scope.context);
        let (mut returned, mut raised, mut killed, mut cancel) = (next, Arms::new(), Arms::new(), None);
        for clause in using.finally {
            let (path, arms) = match clause.kind {
                FinalKind::Raise(path) => (path, &mut raised),
                FinalKind::Kill(path) => (path, &mut killed),
                FinalKind::Return => {
                    returned = self.flow(clause.body, scope, next);
                    continue;
                }
                FinalKind::Cancel => {
                    let host = self.host_context(context);
                    cancel =
                        Some(self.procedures.add(Procedure::Body(clause.body.into(), environment, host)));
                    continue;
                }
            };
            let start = self.flow(clause.body, scope, next);
            arms.extend(self.names.effect(path.id).map(|label| (label, start)));
        }
        let body = |context| Procedure::Body(using.body.into(), environment, context);
        let mut bodies = Vec::from_iter(using.runner.is_none().then(|| (body(context), None)));
        if let Some(expression) = using.runner {
            let runners = self.value(expression, environment);
            for runner in self.alternatives(runners) {
                let frame = match self.values[runner] {
                    Value::Clauses(..) | Value::Paired(_) => Some(Frame::Runner(runner)),
                    _ => self.unknown_runner(self.typing.of(expression.id)),
                };
                bodies.push(match frame.map(|frame| self.push(frame, context)) {
                    Some((inside, address)) => (body(inside), Some(address)),
                    None => (Procedure::Unknown(ValueId::UNKNOWN, context), None),
                });
            }
        }
        let mut starts = Vec::new();
        for (body, address) in bodies {
            let route =
                self.route(Route::Using { address, raised: raised.clone(), killed: killed.clone(), cancel });
            starts.push(self.enter(body, route, span, returned));
        }
        let start = self.fork(starts);
        using
            .runner
            .into_iter()
            .chain([using.state])
            .rfold(start, |next, operand| self.flow(operand, scope, next))
    }

    /// The frame of a runner of some type, if that shows which effects it implements.
    fn unknown_runner(&mut self, known: TypeId) -> Option<Frame> {
        let types = &self.typing.types;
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
        whole: Expression<'a>,
        explicit: Option<Expression<'a>>,
        body: Expression<'a>,
        scope: &mut Scope,
        next: Point,
    ) -> Point {
        let (typing, environment) = (self.typing, scope.environment);
        let mut elaborations =
            Vec::from_iter(explicit.map(|given| (self.value(given, environment), typing.of(given.id))));
        for &target in typing.chosen_elaborations.get(&whole.id).into_iter().flatten() {
            let known = match target {
                Target::Local(local) => Some(typing.of(local)),
                Target::Global(global) => typing.globals[global],
                _ => None,
            };
            elaborations
                .extend(known.map(|known| (self.named_value(target, whole.span, environment), known)));
        }
        let mut context = scope.context;
        for (elaboration, known) in elaborations {
            if let Some(effect) = self.elaborated_effect(known) {
                context = self.push(Frame::Elaboration(effect, elaboration), context).0;
            }
        }
        let start =
            self.enter(Procedure::Body(body.into(), environment, context), None, Span::default(), next);
        explicit.map_or(start, |given| self.flow(given, scope, start))
    }

    fn elaborated_effect(&self, known: TypeId) -> Option<EffectId> {
        let label = *self.typing.types.arguments(known).first()?;
        if let Head::Effect(effect) = self.typing.types.head(label)? { Some(effect) } else { None }
    }
}
