//! Lowers handlers, runners and elaborations to tables of closures, and the forms that install them.
//!
//! An elaboration is a handler whose clauses resume with a function. The caller of the operation calls that
//! function with thunks, so it runs where the operation was called. No row there has the targets, so a resumption
//! could take the clause to an elaboration that lacks one. Where the program has such an elaboration, the clause
//! runs inside a [`Delimiter::Clause`], which the machine checks when it moves.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{self, ArmKey, Atom, Atoms, Computation, Delimiter, FunctionId, Representation};
use crate::names::{EffectId, EffectKind};
use crate::source::Span;
use crate::typed::{CancelClause, Clause, ClauseKind, Clauses, Elaboration, Expression, Function, Using};
use segue_vm::bytecode::shape;

impl<'a> Lowerer<'_, 'a> {
    /// The table of a handler, a runner or an elaboration.
    pub(super) fn table(
        &mut self,
        clauses: &Clauses<'a>,
        elaboration: Option<&Elaboration<'a>>,
        span: Span,
    ) -> Atom {
        let mut fields = vec![match (clauses.on_return, elaboration) {
            (Some(clause), _) => self.closure(clause.span, |lowerer| lowerer.function_body(clause)),
            (None, Some(elaboration)) => Atom::int(elaboration.number as i64),
            (None, None) => Atom::UNIT,
        }];
        for clause in clauses.operations {
            let (operation, declared) = (clause.operation.number(), &self.typed.operations[clause.operation]);
            let kind = match clause.kind {
                ClauseKind::Abortive => core::ClauseKind::Abortive,
                ClauseKind::TailResumptive | ClauseKind::Elaborating => core::ClauseKind::TailResumptive,
                ClauseKind::Capturing(_) => core::ClauseKind::Capturing,
                ClauseKind::Cooperation => core::ClauseKind::Cooperation,
            };
            let name = format!("clause {}", declared.name).into();
            let (function, captures) =
                self.nested_as(name, clause.function.span, |lowerer| lowerer.clause(clause, elaboration));
            self.program.functions[function].is_tail_resumptive =
                matches!(kind, core::ClauseKind::Cooperation | core::ClauseKind::TailResumptive);
            self.program.handled.entry(operation).or_insert((declared.effect, 0)).1 += 1;
            fields.extend([
                Atom::int(kind.key(operation)),
                self.emit(Computation::Close(function), captures, Representation::Reference, span),
            ]);
        }
        self.emit(Computation::Construct(shape::TABLE), fields, Representation::Reference, span)
    }

    fn clause(&mut self, clause: &Clause<'a>, elaboration: Option<&Elaboration<'a>>) {
        let function = &clause.function;
        match (clause.kind, elaboration) {
            (ClauseKind::Capturing(resume), _) => {
                self.parameters(function.parameters, &[resume]);
                self.send(&function.body, Destination::Return);
            }
            (_, Some(elaboration)) => {
                let answer = self.closure(function.span, |lowerer| lowerer.elaborating(clause, elaboration));
                self.deliver(answer, Destination::Return, function.span);
            }
            (_, None) => self.function_body(function),
        }
    }

    /// The function that an elaboration's clause answers with.
    fn elaborating(&mut self, clause: &Clause<'a>, elaboration: &Elaboration<'a>) {
        let Function { span, parameters, ref body, .. } = clause.function;
        let common = if self.is_interactive { &[][..] } else { &self.common_targets[&elaboration.effect] };
        // A target with parameters has to be in the row of the call.
        let is_sure = |target: &EffectId| {
            common.contains(target)
                || self.typed.operations[clause.operation].listed.contains(target)
                || !self.names.effects[*target].parameters.is_empty()
        };
        if elaboration.targets.iter().all(is_sure) {
            return self.function_body(&clause.function);
        }
        self.parameters(parameters, &[]);
        let inside = self.nested(span, |lowerer| lowerer.send(body, Destination::Return));
        let operands = [Atom::int(clause.operation.number().into()), Atom::int(elaboration.number as i64)];
        let value = self.enter(Delimiter::Clause, inside, &operands, self.representation(body.ty), span);
        self.deliver(value, Destination::Return, span);
    }

    pub(super) fn enter(
        &mut self,
        delimiter: Delimiter,
        (function, mut arguments): (FunctionId, Atoms),
        operands: &[Atom],
        result: Representation,
        span: Span,
    ) -> Atom {
        arguments.extend_from_slice(operands);
        self.emit(Computation::Enter(delimiter, function), arguments, result, span)
    }

    pub(super) fn handle(
        &mut self,
        handler: &Expression<'a>,
        body: &Expression<'a>,
        result: Representation,
        span: Span,
    ) -> Atom {
        let handler = self.value(handler);
        let body = self.nested(span, |lowerer| lowerer.send(body, Destination::Return));
        self.enter(Delimiter::Handler, body, &[handler], result, span)
    }

    /// `table as New`
    pub(super) fn rename(
        &mut self,
        table: &Expression<'a>,
        old: EffectId,
        new: EffectId,
        span: Span,
    ) -> Atom {
        let (table, [from, to]) =
            (self.value(table), [old, new].map(|own| &self.names.effects[own].operations));
        for operation in to {
            self.program.handled.entry(operation.number()).or_insert((new, 0)).1 += 1;
        }
        let (Some(first), Some(other)) = (from.first(), to.first()) else { return table };
        let rename =
            Computation::Rename { from: first.number(), count: from.len() as u32, to: other.number() };
        self.emit(rename, [table], Representation::Reference, span)
    }

    pub(super) fn mask(
        &mut self,
        effect: EffectId,
        body: &Expression<'a>,
        result: Representation,
        span: Span,
    ) -> Atom {
        let body = self.nested(span, |lowerer| lowerer.send(body, Destination::Return));
        match self.names.effects[effect].kind {
            EffectKind::Exception(payload) => {
                self.enter(Delimiter::MaskException, body, &[Atom::int(payload.shape().into())], result, span)
            }
            _ => self.enter(Delimiter::Mask, body, &self.mask_operands(effect), result, span),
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
        let runner = using.runner.as_ref().map_or(Atom::UNIT, |runner| self.value(runner));
        let state = self.value(&using.state);
        let cancel = using.on_cancel.as_ref().map_or(Atom::UNIT, |clause| self.cancel(clause));
        let raised = using.on_throw.iter().filter(|clause| !clause.is_signal);
        let raised: Vec<_> = raised.map(|clause| clause.payload.shape()).collect();
        let body = self.nested(span, |lowerer| {
            if raised.is_empty() {
                return lowerer.send(&using.body, Destination::Return);
            }
            let outcome = lowerer.catching(raised, &using.body);
            lowerer.deliver(outcome, Destination::Return, span);
        });
        let delimiter = if using.runner.is_some() { Delimiter::Runner } else { Delimiter::Kernel };
        let (operands, result) = ([runner, state, cancel], Representation::Object(shape::TUPLE));
        let pair = match self.is_left(&using.body) {
            true => self.enter_catching(delimiter, body, &operands, &using.body, span),
            false => self.enter(delimiter, body, &operands, result, span),
        };
        let fields = [(0, Representation::Any), (1, self.representation(using.state.ty))];
        let &[outcome, state] = &self.unpack(pair, shape::TUPLE, 2, &fields, span)[..] else { return };

        for clause in using.on_throw {
            let (function, fields) = (&clause.function, self.typed.constructors[clause.payload].fields);
            let fields: Vec<_> = fields.iter().map(|&field| self.representation(field)).enumerate().collect();
            let arm = self.arm(ArmKey::of(clause.payload.shape(), fields.len()), &fields, function.span);
            self.if_payload(outcome, arm, function.span, |lowerer, target| {
                let values = lowerer.start(target).into_iter().chain([state]);
                lowerer.finaliser(function, values, destination);
            });
        }
        let value = self.emit(Computation::Alias, [outcome], self.representation(using.body.ty), span);
        match &using.on_return {
            Some(clause) => self.finaliser(clause, [value, state].into_iter(), destination),
            None => self.deliver(value, destination, span),
        }
    }

    /// Writes a clause of a `finally` in place.
    pub(super) fn finaliser(
        &mut self,
        clause: &Function<'a>,
        arguments: impl Iterator<Item = Atom>,
        destination: Destination,
    ) {
        clause
            .parameters
            .iter()
            .zip(arguments)
            .for_each(|(parameter, value)| self.bind(parameter.local, value));
        self.send(&clause.body, destination);
    }

    fn cancel(&mut self, CancelClause { effects, function }: &CancelClause<'a>) -> Atom {
        match effects {
            Some(effects) => self.cancel_effects.extend(*effects),
            None => self.has_open_cancel = true,
        }
        let (id, captures) =
            self.nested_as("clause cancel".into(), function.span, |lowerer| lowerer.function_body(function));
        self.emit(Computation::Close(id), captures, Representation::Reference, function.span)
    }
}
