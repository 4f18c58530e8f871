//! Builds handlers, runners and elaborations, and the forms that install them or leave them.

use super::Builder;
use super::expressions::Ending;
use super::loops::Exits;
use crate::names::{EffectId, Target};
use crate::source::Span;
use crate::syntax::ast::{self, FinalKind};
use crate::typed::tree::{
    CancelClause, Clause, ClauseKind, Clauses, Elaboration, Expression, ExpressionKind, Function, Parameter,
    Statement, ThrowClause, Using,
};
use crate::types::TypeId;

impl<'a> Builder<'_, 'a> {
    pub(super) fn handler(&mut self, handler: &ast::Handler<'a>) -> ExpressionKind<'a> {
        let on_return = handler.on_return.map(|clause| self.function(&clause.function, clause.span));
        let operations = self.clauses(handler.clauses, |builder, clause| {
            match builder.names.mentions(clause.body, clause.id) {
                0 => ClauseKind::Abortive,
                _ if !builder.names.captures(clause.body, clause.id) => ClauseKind::TailResumptive,
                _ => ClauseKind::Capturing(builder.declare(clause.id, "resume", clause.operation.span())),
            }
        });
        let on_return = on_return.map(|function| self.store(function));
        ExpressionKind::Handler(self.store(Clauses { on_return, operations }))
    }

    pub(super) fn runner(&mut self, clauses: &[ast::Clause<'a>]) -> ExpressionKind<'a> {
        let operations = self.clauses(clauses, |_, _| ClauseKind::Cooperation);
        ExpressionKind::Runner(self.store(Clauses { on_return: None, operations }))
    }

    pub(super) fn elaboration(
        &mut self,
        written: &ast::Elaboration<'a>,
        span: Span,
        ty: TypeId,
    ) -> Expression<'a> {
        let Some(effect) = self.names.effect(written.effect.path.id) else {
            return self.node(span, ty, ExpressionKind::Invalid);
        };
        let operations = self.clauses(written.clauses, |_, _| ClauseKind::Elaborating);
        let elaboration = self.store(Elaboration {
            number: self.program.elaborations.len(),
            effect,
            targets: self.row_effects(Some(&written.targets)),
            clauses: Clauses { on_return: None, operations },
        });
        let expression = self.node(span, ty, ExpressionKind::Elaboration(elaboration));
        self.program.elaborations.push(self.store(expression));
        expression
    }

    /// The effects and exceptions that a written row lists.
    pub(super) fn row_effects(&self, row: Option<&ast::Row<'a>>) -> &'a [EffectId] {
        let listed = row.into_iter().flat_map(|row| self.names.listed_effects(row));
        self.slice(&listed.map(|listed| listed.0).collect::<Vec<_>>())
    }

    fn clauses(
        &mut self,
        written: &[ast::Clause<'a>],
        kind_of: fn(&mut Self, &ast::Clause<'a>) -> ClauseKind,
    ) -> &'a [Clause<'a>] {
        let mut clauses = Vec::with_capacity(written.len());
        for clause in written {
            let Some(operation) = self.names.operation(clause.operation.id) else { continue };
            let kind = kind_of(self, clause);
            let (parameters, unpacking) = self.parameters(clause.parameters);
            let ending = (kind == ClauseKind::TailResumptive).then_some(Ending {
                resume: clause.id,
                operation,
                body: clause.body.id,
            });
            self.exits.extend(ending.map(|ending| (ending.body, Exits::Ending(ending))));
            let body = self.expression_ending(clause.body, ending);
            let body = self.after(&unpacking, body, body.span);
            let function = Function { span: clause.span, parameters, follows: None, body };
            clauses.push(Clause { operation, kind, function });
        }
        self.slice(&clauses)
    }

    /// One `elab` for each elaboration that the checker chose.
    pub(super) fn implicit_elab(
        &mut self,
        whole: ast::Expression<'a>,
        body: ast::Expression<'a>,
    ) -> Expression<'a> {
        let chosen = self.slice(self.typing.chosen_elaborations.get(&whole.id).map_or(&[], Vec::as_slice));
        let keyword = self.names.implicit_elabs.get(&whole.id).map_or(whole.span, |elab| elab.keyword);
        self.program.implicit_elabs.push((keyword, chosen));
        let body = self.expression(body);
        chosen.iter().rfold(body, |body, &target| {
            let kind = self.target(target);
            let elaboration = self.node(whole.span, self.declared_type(Some(target)), kind);
            self.node(whole.span, body.ty, ExpressionKind::Elab(self.store(elaboration), self.store(body)))
        })
    }

    /// A `raise` or a `kill`, as `form` makes it.
    pub(super) fn throw(
        &mut self,
        whole: ast::Expression<'a>,
        call: &ast::Call<'a>,
        form: fn(EffectId, &'a Expression<'a>) -> ExpressionKind<'a>,
    ) -> ExpressionKind<'a> {
        let Some(Target::Effect(label)) = self.names.named(call.callee) else {
            return ExpressionKind::Invalid;
        };
        let payload = self.call(whole, call, None, TypeId::NEVER);
        form(label, self.store(payload))
    }

    /// A body whose exceptions may be caught.
    fn caught(&mut self, body: ast::Expression<'a>) -> Expression<'a> {
        self.catch_depth += 1;
        let body = self.expression(body);
        self.catch_depth -= 1;
        body
    }

    pub(super) fn try_catch(
        &mut self,
        written: ast::Expression<'a>,
        arms: &[ast::Arm<'a>],
        ty: TypeId,
    ) -> ExpressionKind<'a> {
        let (for_value, for_exceptions): (Vec<ast::Arm<'a>>, Vec<_>) =
            arms.iter().partition(|arm| matches!(arm.pattern.kind, ast::PatternKind::Returned(_)));
        let body = self.caught(written);
        let on_value = for_value.first().map(|first| {
            let (span, local) = (first.pattern.span, self.temporary(written.span, body.ty));
            let subject = self.read(local);
            let matching = ExpressionKind::Match(self.matching(subject, &for_value, span, None));
            let parameters = self.slice(&[Parameter { local, follows: None }]);
            Function { span, parameters, follows: None, body: self.node(span, ty, matching) }
        });
        match (for_exceptions.first(), on_value) {
            (Some(first), _) => {
                let catch = self.matching(body, &for_exceptions, first.pattern.span, None);
                ExpressionKind::Try(catch, on_value.map(|function| self.store(function)))
            }
            (None, Some(function)) => ExpressionKind::Block(
                self.slice(&[Statement::Let(function.parameters[0].local, body)]),
                self.store(function.body),
            ),
            (None, None) => body.kind,
        }
    }

    pub(super) fn using(&mut self, written: &ast::Using<'a>) -> ExpressionKind<'a> {
        let runner = written.runner.map(|runner| self.expression(runner));
        let (state, body) = (self.expression(written.state), self.caught(written.body));
        let (mut on_return, mut on_throw, mut on_cancel) = (None, Vec::new(), None);
        for clause in written.finally {
            let function = self.finaliser(clause, state.ty);
            match clause.kind {
                FinalKind::Return => on_return = Some(function),
                FinalKind::Raise(path) | FinalKind::Kill(path) => {
                    let is_signal = matches!(clause.kind, FinalKind::Kill(_));
                    let thrown = self.names.effect(path.id).zip(self.names.constructor(path.id));
                    on_throw.extend(thrown.map(|(label, payload)| ThrowClause {
                        label,
                        is_signal,
                        payload,
                        function,
                    }));
                }
                FinalKind::Cancel => {
                    let effects = self.typing.cancel_effects.get(&clause.body.id).and_then(Option::as_deref);
                    on_cancel =
                        Some(CancelClause { effects: effects.map(|effects| self.slice(effects)), function });
                }
            }
        }
        let on_throw = self.slice(&on_throw);
        ExpressionKind::Using(self.store(Using { runner, state, body, on_return, on_throw, on_cancel }))
    }

    /// A clause of a `finally`, as a function of its parameters and then of a state of the type `state`.
    fn finaliser(&mut self, clause: &ast::FinalClause<'a>, state: TypeId) -> Function<'a> {
        let (written, mut unpacking) = self.parameters(clause.parameters);
        let local = match clause.state {
            Some(pattern) => self.parameter(pattern, &mut unpacking),
            None => self.temporary(clause.span, state),
        };
        let parameters = self.slice(&[written, &[Parameter { local, follows: None }]].concat());
        let body = self.expression(clause.body);
        Function {
            span: clause.span,
            parameters,
            follows: None,
            body: self.after(&unpacking, body, body.span),
        }
    }
}
