//! Builds handlers, runners and elaborations, and the forms that install them or leave them.

use super::Builder;
use super::expressions::Ending;
use crate::names::{EffectId, Target};
use crate::source::Span;
use crate::syntax::ast::{self, FinalKind};
use crate::typed::tree::{
    CancelClause, Clause, ClauseKind, Clauses, Elaboration, Expression, ExpressionKind, Function, Parameter,
    ThrowClause, Using,
};
use crate::types::TypeId;

impl<'a> Builder<'_, 'a> {
    pub(super) fn handler(&mut self, handler: &ast::Handler<'a>) -> ExpressionKind<'a> {
        let on_return = handler.on_return.map(|clause| self.function(&clause.function, clause.span));
        let operations = self.clauses(handler.clauses, |builder, clause| {
            match builder.names.mentions(clause.body, clause.id) {
                0 => ClauseKind::Abortive,
                mentions if mentions == builder.names.tail_resumes(clause.body, clause.id) => {
                    ClauseKind::TailResumptive
                }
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
        let listed = row.into_iter().flat_map(|row| row.effects);
        self.slice(&listed.filter_map(|label| self.names.effect(label.path.id)).collect::<Vec<_>>())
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
            let ending =
                (kind == ClauseKind::TailResumptive).then_some(Ending { resume: clause.id, operation });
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

    pub(super) fn using(&mut self, written: &ast::Using<'a>) -> ExpressionKind<'a> {
        let runner = written.runner.map(|runner| self.expression(runner));
        let (state, body) = (self.expression(written.state), self.expression(written.body));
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
