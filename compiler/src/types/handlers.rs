//! The types of handlers, `mask` and exceptions.

use super::checker::{Boundary, Checker, EffectUse};
use super::facts::Fact;
use super::store::{Arguments, FunctionType, Head, Substitution, Type, TypeId};
use crate::diagnostic::{Diagnostic, count, enumerate};
use crate::items::Item;
use crate::names::{EffectId, EffectKind, OperationId};
use crate::source::Span;
use crate::syntax::ast::{
    Arm, Call, Clause, Expression, ExpressionKind, Handler, Parameter, Path, PatternKind,
};
use hashbrown::HashMap;

impl<'a> Checker<'_, 'a> {
    /// The effects that some clauses are for, each with a fresh label, once it is checked that each of their
    /// operations has exactly one clause. `what` is what the clauses are in.
    pub(super) fn covered(
        &mut self,
        clauses: &[Clause<'a>],
        what: &str,
        span: Span,
    ) -> Vec<(EffectId, TypeId)> {
        let names = self.names;
        let (mut effects, mut seen) = (Vec::new(), HashMap::new());
        for clause in clauses {
            let Some(operation) = names.operation(clause.operation.id) else { continue };
            let (name, effect) = (clause.operation.name, names.operations[operation].effect);
            if let Some(first) = seen.insert(operation, name.span) {
                let diagnostic =
                    Diagnostic::error(format!("`{}` has two clauses", name.text)).label(name.span, "");
                self.error(
                    diagnostic
                        .label(first, "the first")
                        .hint("merge them, and tell the cases apart with `match`"),
                );
            }
            if name.is_higher_order() && what != "elaboration" {
                let diagnostic = Diagnostic::error(format!(
                    "a {what} cannot take the higher-order operation `{}`",
                    name.text
                ));
                self.error(diagnostic.label(name.span, "").hint("write an `elaboration` for it"));
            }
            if effects.iter().all(|&(other, _)| other != effect) {
                effects.push((effect, self.fresh_label(effect)));
            }
        }
        // A misspelt clause is the likely reason for a missing one, and has been reported.
        if seen.len() == clauses.len() {
            effects.iter().for_each(|&(effect, _)| {
                self.require_all(effect, |operation| seen.contains_key(operation), what, span)
            });
        }
        effects
    }

    pub(super) fn require_all(
        &mut self,
        effect: EffectId,
        has_clause: impl Fn(&OperationId) -> bool,
        what: &str,
        span: Span,
    ) {
        let effect = &self.names.effects[effect];
        let missing = effect.operations.iter().filter(|operation| !has_clause(operation));
        let missing: Vec<_> = missing
            .map(|&operation| format!("`{}`", self.names.operations[operation].signature.name.text))
            .collect();
        if !missing.is_empty() {
            let diagnostic =
                Diagnostic::error(format!("this {what} has no clause for {}", enumerate(&missing, "or")))
                    .label(span, "");
            let hint = format!("it has to cover every operation of `{}`", effect.name.text);
            self.error(self.with_declaration(diagnostic, effect.name.span).hint(hint));
        }
    }

    /// Checks a clause one level up, where the operation's own variables are rigid. `body` gets the operation's
    /// type at the label that `effects` has for it, once the parameters are bound.
    pub(super) fn clause(
        &mut self,
        clause: &Clause<'a>,
        effects: &[(EffectId, TypeId)],
        body: impl FnOnce(&mut Self, FunctionType),
    ) {
        let start = self.start();
        self.level += 1;
        let operation = self.names.operation(clause.operation.id);
        let signature = operation.and_then(|operation| self.operation_at(operation, effects));
        let mut signature = signature.unwrap_or_else(|| FunctionType {
            parameters: clause.parameters.iter().map(|_| TypeId::ERROR).collect(),
            row: TypeId::ERROR,
            result: TypeId::ERROR,
        });
        self.bind_parameters(clause.parameters, &mut signature.parameters, clause.operation);
        body(self, signature);
        self.level -= 1;
        self.settle(start.deferred);
        self.note_stores_in_clause(start.sinks, clause.span);
    }

    fn operation_at(
        &mut self,
        operation: OperationId,
        effects: &[(EffectId, TypeId)],
    ) -> Option<FunctionType> {
        let effect = self.names.operations[operation].effect;
        let arguments = self.typing.types.arguments(effects.iter().find(|found| found.0 == effect)?.1);
        let mut known: Substitution =
            self.typing.effects[effect].variables.iter().copied().zip(arguments).collect();
        let (scheme, level) = (self.typing.operations[operation], self.level);
        let rigid = self
            .types()
            .substitute(scheme, &mut known, &mut |types, name, _| types.add(Type::Rigid { name, level }));
        self.typing.types.as_function(rigid)
    }

    /// Binds the parameters of a clause for `path`, whose declaration gives their types.
    pub(super) fn bind_parameters(
        &mut self,
        parameters: &[Parameter<'a>],
        types: &mut Arguments,
        path: Path<'a>,
    ) {
        if parameters.len() != types.len() {
            let title = format!(
                "`{}` has {}, not {}",
                path.name.text,
                count(types.len(), "parameter"),
                parameters.len()
            );
            let declared = self
                .names
                .target(path.id)
                .map_or_else(Span::default, |target| self.names.name_of(target).span);
            let diagnostic = self.with_declaration(Diagnostic::error(title).label(path.span(), ""), declared);
            self.error(
                diagnostic.hint("name each of them, or write `_`; a handler's `resume` is not among them"),
            );
            *types = parameters.iter().map(|_| TypeId::ERROR).collect();
        }
        parameters
            .iter()
            .zip(types.iter())
            .for_each(|(parameter, &known)| self.bind_parameter(parameter, known));
    }

    pub(super) fn bind_parameter(&mut self, parameter: &Parameter<'a>, known: TypeId) {
        if let Some(annotation) = parameter.annotation {
            let written = self.value_annotation(annotation);
            self.expect(written, known, annotation.value.span);
        }
        self.pattern(parameter.pattern, known);
    }

    pub(super) fn handler(&mut self, handler: &Handler<'a>, span: Span) -> TypeId {
        let effects = self.covered(handler.clauses, "handler", span);
        if let Some(named) = handler.effect.and_then(|path| self.names.effect(path.id))
            && effects.iter().all(|own| own.0 != named)
        {
            self.require_all(named, |_| false, "handler", span);
        }
        let (outer, from) = (self.fresh(), self.fresh());
        let to = match handler.on_return.map(|clause| clause.function) {
            Some(function) => {
                function.parameters.iter().for_each(|parameter| self.bind_parameter(parameter, from));
                let to = match function.result.and_then(|result| result.value) {
                    Some(written) => self.written_type(written),
                    None => self.fresh(),
                };
                self.under(outer, |checker| checker.check(function.body, to));
                to
            }
            None => from,
        };
        for clause in handler.clauses {
            self.clause(clause, &effects, |checker, signature| {
                checker.typing.nodes[clause.id] = checker.types().function(&[signature.result], outer, to);
                checker.under(outer, |checker| checker.check(clause.body, to));
            });
        }
        let inner = self.row_inside(&effects, handler.clauses, outer);
        self.types().apply(Head::Handler, &[inner, outer, from, to])
    }

    /// The row inside a handler or a runner. With a clause for something unknown, it allows anything.
    pub(super) fn row_inside(
        &mut self,
        effects: &[(EffectId, TypeId)],
        clauses: &[Clause<'a>],
        outer: TypeId,
    ) -> TypeId {
        let is_known = clauses.iter().all(|clause| self.names.operation(clause.operation.id).is_some());
        let labels: Arguments = effects.iter().map(|effect| effect.1).collect();
        self.with_labels(&labels, if is_known { outer } else { TypeId::ERROR })
    }

    /// Checks that an expression is a handler or a runner, and gives the arguments of its type.
    pub(super) fn check_as(&mut self, expression: Expression<'a>, head: Head) -> [TypeId; 4] {
        let (found, arguments) = (self.infer(expression), [(); 4].map(|()| self.fresh()));
        let (is_other, expected) = (self.typing.types.head(found), self.types().apply(head, &arguments));
        if self.types().unify(found, expected).is_ok() && self.typing.types.get(found) != Type::Error {
            return arguments;
        }
        self.expect_or(found, expected, expression.span, |diagnostic| match is_other {
            Some(Head::Handler) => diagnostic.hint("a handler goes in `handle[...]`"),
            Some(Head::Runner) => diagnostic.hint("a runner goes in `using runner @ state run { ... }`"),
            Some(Head::Elaboration) => diagnostic.hint("an elaboration goes in `elab[...]`"),
            _ => diagnostic,
        });
        [TypeId::ERROR; 4]
    }

    pub(super) fn handle(&mut self, handler: Expression<'a>, body: Expression<'a>) -> TypeId {
        let [inner, outer, from, to] = self.check_as(handler, Head::Handler);
        self.perform(outer, EffectUse::new(handler.span, "this handler"));
        // The handler's own type may close the row inside, and then the function's annotation is not to blame.
        let (own, ambient) = (self.typing.types.row(outer), self.typing.types.row(self.ambient));
        let is_closed = own.tail != ambient.tail || own.labels.len() != ambient.labels.len();
        let boundary = self.boundary;
        self.boundary = if is_closed { Some(Boundary::Handler(handler.span)) } else { boundary };
        self.under(inner, |checker| {
            checker.check_because(body, from, |checker, diagnostic| {
                let diagnostic = diagnostic.label(handler.span, "this handler takes the body's value");
                match checker.typing.types.resolve(from) == checker.typing.types.resolve(to) {
                    true => diagnostic
                        .hint("each clause gives the value of the whole `handle`; does one lack a `resume`?"),
                    false => diagnostic,
                }
            })
        });
        self.boundary = boundary;
        to
    }

    pub(super) fn mask(&mut self, path: &Path<'a>, body: Expression<'a>, expected: TypeId) {
        let Some(effect) = self.names.effect(path.id) else { return self.check(body, expected) };
        let objection = match self.names.effects[effect].kind {
            EffectKind::HigherOrder => Some("a higher-order effect always goes to the innermost `elab`"),
            EffectKind::Signal(_) => Some("a signal always goes to the runner that sends it"),
            _ if Some(effect) == self.names.effect_item(Item::Logic) => {
                Some("a logic variable belongs to the search that made it")
            }
            _ if self.has_parameters(effect) => Some("only an effect with no type parameters can be masked"),
            _ => None,
        };
        if let Some(hint) = objection {
            self.error(
                Diagnostic::error(format!("`{}` cannot be masked", path.name.text))
                    .label(path.span(), "")
                    .hint(hint),
            );
            return self.under(TypeId::ERROR, |checker| checker.check(body, expected));
        }
        self.attempt.masks.push((self.module, effect, path.span()));
        self.reached.push((Fact::Masks(effect), path.span()));
        let (label, rest) = (self.fresh_label(effect), self.fresh());
        self.perform_labels(&[label], EffectUse::new(path.span(), "mask"));
        let whole = self.with_labels(&[label], rest);
        let rest = if self.typing.types.unify(whole, self.ambient).is_ok() { rest } else { TypeId::ERROR };
        self.enclosing_masks.push((effect, path.span()));
        self.under(rest, |checker| checker.check(body, expected));
        self.enclosing_masks.pop();
    }

    /// The label of the exception or the signal in a `raise` or a `kill`, once its fields are checked.
    pub(super) fn payload(&mut self, call: &Call<'a>, span: Span) -> Option<TypeId> {
        let ExpressionKind::Path(path) = call.callee.kind else { return None };
        let Some(constructor) = self.names.constructor(path.id) else {
            self.abandon_call(call);
            return None;
        };
        self.typing.nodes[call.callee.id] = self.typing.constructors[constructor];
        self.construct(constructor, self.typing.constructors[constructor], call, None, span);
        Some(self.fresh_label(self.names.effect(path.id)?))
    }

    pub(super) fn raise(&mut self, call: &Call<'a>, span: Span) {
        if let Some(label) = self.payload(call, span) {
            self.perform_labels(&[label], EffectUse::new(span, "raise"));
        }
    }

    pub(super) fn try_catch(&mut self, body: Expression<'a>, arms: &[Arm<'a>], expected: TypeId) {
        let (mut caught, mut tail) = (Vec::new(), self.ambient);
        let is_for_value = |arm: &Arm<'a>| matches!(arm.pattern.kind, PatternKind::Returned(_));
        for pattern in arms.iter().filter(|arm| !is_for_value(arm)).flat_map(|arm| arm.pattern.alternatives())
        {
            match pattern.kind {
                PatternKind::Constructor(pattern)
                    if let Some(effect) = self.names.effect(pattern.path.id) =>
                {
                    caught.extend((!caught.contains(&effect)).then_some(effect));
                }
                _ => tail = TypeId::ERROR,
            }
        }
        let labels: Arguments = caught.into_iter().map(|effect| self.fresh_label(effect)).collect();
        let (row, value) = (
            self.with_labels(&labels, tail),
            if arms.iter().any(is_for_value) { self.fresh() } else { expected },
        );
        self.under(row, |checker| checker.check(body, value));
        self.arms(arms, |arm| if is_for_value(arm) { value } else { TypeId::NEVER }, expected);
    }
}
