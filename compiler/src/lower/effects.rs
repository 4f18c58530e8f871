//! Lowers handlers, runners and elaborations to tables of closures, and the forms that install them.
//!
//! A handler's clause is sorted by where it mentions `resume`. This is not an optimisation that `-O0` turns
//! off: it decides when a `cancel` runs and what gets copied.
//!
//! An elaboration is a handler whose clauses resume with a function. The caller of the operation calls that
//! function with thunks, so it runs where the operation was called. No row there has the targets, so a resumption
//! could take the clause to an elaboration that lacks one. Where the program has such an elaboration, the clause
//! runs inside a [`Delimiter::Clause`], which the machine checks when it moves.

use super::Lowerer;
use super::builder::Destination;
use crate::core::{
    ArmKey, Atom, ClauseKind, Computation, Delimiter, Exit, FunctionId, OperationId, Representation,
};
use crate::names::{EffectId, EffectKind, Names, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Clause, Elaboration, Expression, FinalClause, FinalKind, Handler, NodeId, Path, Using,
};
use hashbrown::HashMap;
use segue_vm::bytecode::shape;

pub fn common_targets(names: &Names<'_>) -> HashMap<EffectId, Vec<EffectId>> {
    let mut common = HashMap::<_, Vec<_>>::new();
    for head in &names.elaborations {
        let targets = common.entry(head.effect).or_insert_with(|| head.targets.clone());
        targets.retain(|target| head.targets.contains(target));
    }
    common
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn handler(&mut self, handler: &Handler<'a>, span: Span) -> Atom {
        let on_return = handler.on_return.map_or(Atom::UNIT, |clause| {
            self.closure(clause.span, |lowerer| {
                lowerer.function_body(clause.function.parameters, clause.function.body)
            })
        });
        self.table(on_return, handler.clauses, span, |lowerer, clause, operation| {
            let kind = match lowerer.names.mentions(clause.body, clause.id) {
                0 => ClauseKind::Abortive,
                mentions if mentions == lowerer.names.tail_resumes(clause.body, clause.id) => {
                    ClauseKind::TailResumptive
                }
                _ => ClauseKind::Capturing,
            };
            lowerer.parameters(
                clause.parameters,
                if kind == ClauseKind::Capturing { std::slice::from_ref(&clause.id) } else { &[] },
            );
            lowerer.send(
                clause.body,
                if kind == ClauseKind::TailResumptive {
                    Destination::Resume(clause.id, operation)
                } else {
                    Destination::Return
                },
            );
            kind
        })
    }

    pub(super) fn runner(&mut self, clauses: &[Clause<'a>], span: Span) -> Atom {
        self.table(Atom::UNIT, clauses, span, |lowerer, clause, _| {
            lowerer.function_body(clause.parameters, clause.body);
            ClauseKind::Cooperation
        })
    }

    pub(super) fn elaboration(&mut self, node: NodeId, elaboration: &Elaboration<'a>, span: Span) -> Atom {
        let names = self.names;
        let Some(number) = self.elaboration_numbers.get(&node).copied() else { return Atom::UNIT };
        let head = &names.elaborations[number];
        let common = if self.is_interactive { &[][..] } else { &self.common_targets[&head.effect] };
        let own: Vec<_> = head.targets.iter().copied().filter(|target| !common.contains(target)).collect();
        let number = Atom::int(number as i64);
        self.table(number, elaboration.clauses, span, |lowerer, clause, operation| {
            let signature =
                names.operation(clause.operation.id).map(|declared| &names.operations[declared].signature);
            let listed =
                signature.and_then(|signature| signature.result.row).map_or(&[][..], |row| row.effects);
            let is_listed =
                |&target: &EffectId| listed.iter().any(|label| names.effect(label.path.id) == Some(target));
            let function = lowerer.closure(clause.span, |lowerer| {
                if own.iter().all(is_listed) {
                    return lowerer.function_body(clause.parameters, clause.body);
                }
                lowerer.parameters(clause.parameters, &[]);
                let body =
                    lowerer.nested(clause.span, |lowerer| lowerer.send(clause.body, Destination::Return));
                let operands = [Atom::int(operation.into()), number];
                let value =
                    lowerer.enter(Delimiter::Clause, body, &operands, Representation::Any, clause.span);
                lowerer.deliver(value, Destination::Return, clause.span);
            });
            lowerer.deliver(function, Destination::Return, clause.span);
            ClauseKind::TailResumptive
        })
    }

    fn table(
        &mut self,
        on_return: Atom,
        clauses: &[Clause<'a>],
        span: Span,
        write: impl Fn(&mut Self, &Clause<'a>, OperationId) -> ClauseKind,
    ) -> Atom {
        let mut fields = vec![on_return];
        for clause in clauses {
            let Some(declared) = self.names.operation(clause.operation.id) else { continue };
            let (operation, effect) = (declared.number(), self.names.operations[declared].effect);
            let (name, mut kind) = (format!("clause {}", clause.operation.name.text), ClauseKind::Capturing);
            let (function, captures) =
                self.nested_as(name.into(), clause.span, |lowerer| kind = write(lowerer, clause, operation));
            self.program.functions[function].is_tail_resumptive =
                matches!(kind, ClauseKind::Cooperation | ClauseKind::TailResumptive);
            self.program.clauses.entry(operation).or_default().push(crate::core::Clause {
                kind,
                function,
                effect,
                table: span,
            });
            fields.extend([
                Atom::int(kind.key(operation)),
                self.emit(Computation::Close(function), captures, Representation::Any, span),
            ]);
        }
        self.emit(Computation::Construct(shape::TABLE), fields, Representation::Any, span)
    }

    /// Ends a tail-resumptive clause, if this tail of it resumes at once or never. Says whether it did.
    pub(super) fn end_clause(
        &mut self,
        expression: Expression<'a>,
        resume: NodeId,
        operation: OperationId,
    ) -> bool {
        if let Some((first, stages)) = self.names.resumed_with(expression, resume) {
            let start = self.value(first);
            let stage = |value, link: &crate::syntax::ast::Link<'a>| {
                self.call(link.operand, &link.operand.as_stage(), Some(value), Representation::Any)
            };
            let value = stages.iter().fold(start, stage);
            self.deliver(value, Destination::Return, expression.span);
        } else if self.names.tail_resumes(expression, resume) == 0 {
            self.abandon(operation, expression.span, |lowerer| lowerer.send(expression, Destination::Return));
        } else {
            return false;
        }
        true
    }

    pub(super) fn abandon(&mut self, operation: OperationId, span: Span, rest: impl FnOnce(&mut Self)) {
        let rest = self.closure(span, rest);
        self.exit(Exit::Abandon(operation, rest), span);
    }

    pub(super) fn enter(
        &mut self,
        delimiter: Delimiter,
        body: (FunctionId, crate::core::Atoms),
        operands: &[Atom],
        representation: Representation,
        span: Span,
    ) -> Atom {
        self.emit(
            Computation::Enter(delimiter, body.0),
            body.1.into_iter().chain(operands.iter().copied()),
            representation,
            span,
        )
    }

    pub(super) fn handle(
        &mut self,
        handler: Atom,
        representation: Representation,
        span: Span,
        body: impl FnOnce(&mut Self),
    ) -> Atom {
        let body = self.nested(span, body);
        self.enter(Delimiter::Handler, body, &[handler], representation, span)
    }

    pub(super) fn implicit_elab(
        &mut self,
        elaborations: &[Target],
        body: Expression<'a>,
        span: Span,
    ) -> Atom {
        let Some((&outermost, inner)) = elaborations.split_first() else { return self.value(body) };
        let elaboration = self.target_value(outermost, span);
        self.handle(elaboration, self.representation(body.id), span, |lowerer| {
            if inner.is_empty() {
                return lowerer.send(body, Destination::Return);
            }
            let value = lowerer.implicit_elab(inner, body, span);
            lowerer.deliver(value, Destination::Return, span);
        })
    }

    pub(super) fn mask(&mut self, path: &Path<'a>, body: Expression<'a>, span: Span) -> Atom {
        let Some(effect) = self.names.effect(path.id) else { return Atom::UNIT };
        let (representation, body) = (
            self.representation(body.id),
            self.nested(span, |lowerer| lowerer.send(body, Destination::Return)),
        );
        match self.names.effects[effect].kind {
            EffectKind::Exception(payload) => self.enter(
                Delimiter::MaskException,
                body,
                &[Atom::int(payload.shape().into())],
                representation,
                span,
            ),
            _ => self.enter(Delimiter::Mask, body, &self.mask_operands(effect), representation, span),
        }
    }

    pub(super) fn mask_operands(&self, effect: EffectId) -> [Atom; 2] {
        let operations = &self.names.effects[effect].operations;
        [
            Atom::int(operations.first().map_or(0, |first| first.number()).into()),
            Atom::int(operations.len() as i64),
        ]
    }

    pub(super) fn using(&mut self, using: &Using<'a>, destination: Destination, span: Span) {
        let runner = using.runner.map_or(Atom::UNIT, |runner| self.value(runner));
        let state = self.value(using.state);
        let cancel = using.finally.iter().find(|clause| matches!(clause.kind, FinalKind::Cancel));
        let cancel = cancel.map_or(Atom::UNIT, |clause| self.cancel(clause));
        let raised = using.finally.iter().filter_map(|clause| match clause.kind {
            FinalKind::Raise(path) => self.names.constructor(path.id).map(|payload| payload.shape()),
            _ => None,
        });
        let raised: Vec<_> = raised.collect();
        let body = self.nested(span, |lowerer| {
            if raised.is_empty() {
                return lowerer.send(using.body, Destination::Return);
            }
            let outcome = lowerer.catching(raised, using.body);
            lowerer.deliver(outcome, Destination::Return, span);
        });
        let delimiter = if using.runner.is_some() { Delimiter::Runner } else { Delimiter::Kernel };
        let pair = self.enter(delimiter, body, &[runner, state, cancel], Representation::Any, span);
        let pair = self.unpack(
            pair,
            shape::TUPLE,
            2,
            &[(0, Representation::Any), (1, self.representation(using.state.id))],
            span,
        );

        for clause in using.finally {
            let (FinalKind::Raise(path) | FinalKind::Kill(path)) = clause.kind else { continue };
            let Some(payload) = self.names.constructor(path.id) else { continue };
            let fields: Vec<_> = clause
                .parameters
                .iter()
                .map(|parameter| self.representation(parameter.pattern.id))
                .enumerate()
                .collect();
            let arm = self.arm(ArmKey::of(payload.shape(), fields.len()), &fields, clause.span);
            self.if_payload(pair[0], arm, clause.span, |lowerer, target| {
                let values = lowerer.start(target);
                lowerer.final_clause(clause, &values, pair[1], destination);
            });
        }
        let value = self.emit(Computation::Alias, [pair[0]], self.representation(using.body.id), span);
        match using.finally.iter().find(|clause| matches!(clause.kind, FinalKind::Return)) {
            Some(clause) => self.final_clause(clause, &[value], pair[1], destination),
            None => self.deliver(value, destination, span),
        }
    }

    fn final_clause(
        &mut self,
        clause: &FinalClause<'a>,
        values: &[Atom],
        state: Atom,
        destination: Destination,
    ) {
        clause
            .parameters
            .iter()
            .zip(values)
            .for_each(|(parameter, &value)| self.bind_pattern(parameter.pattern, value));
        clause.state.inspect(|&pattern| self.bind_pattern(pattern, state));
        self.send(clause.body, destination);
    }

    fn cancel(&mut self, clause: &FinalClause<'a>) -> Atom {
        self.program.has_cancel = true;
        match &self.typing.cancel_effects[&clause.body.id] {
            Some(effects) => self.cancel_effects.extend(effects),
            None => self.has_open_cancel = true,
        }
        let (function, captures) = self.nested_as("clause cancel".into(), clause.span, |lowerer| {
            let state = lowerer.parameter(Representation::Any);
            lowerer.final_clause(clause, &[], state, Destination::Return);
        });
        self.emit(Computation::Close(function), captures, Representation::Any, clause.span)
    }
}
