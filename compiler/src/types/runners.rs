//! The types of runners, `using`, `kernel` and `kill`.

use super::checker::{Checker, EffectUse};
use super::facts::Fact;
use super::store::{Arguments, Head, Label, Type, TypeId};
use super::typing::{Origin, Reason};
use super::unify::Labels;
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{EffectKind, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Call, Clause, Expression, ExpressionKind, FinalClause, FinalKind, Link, Operator, Using,
};
use crate::syntax::visit;

/// A runner's type, taken apart.
struct Runner {
    /// `None` if the type does not show which effects it implements.
    effects: Option<Labels>,
    inner: TypeId,
    outer: TypeId,
    state: TypeId,
    signals: TypeId,
}

impl<'a> Checker<'_, 'a> {
    pub(super) fn runner(&mut self, clauses: &[Clause<'a>], span: Span) -> TypeId {
        let effects = self.covered(clauses, "runner", span);
        let [outer, state, signals] = [(); 3].map(|()| self.fresh());
        let environment = self.item_label(Item::Env, &[state, signals]);
        for clause in clauses {
            self.clause(clause, &effects, |checker, signature| {
                let declared = checker
                    .typing
                    .types
                    .row(signature.row)
                    .labels
                    .into_iter()
                    .skip(1)
                    .map(|label| label.applied);
                let labels: Arguments = [environment].into_iter().chain(declared).collect();
                let row = checker.with_labels(&labels, outer);
                checker.under(row, |checker| checker.check(clause.body, signature.result));
            });
        }
        for label in self.typing.types.row(outer).labels {
            if let EffectKind::Exception(_) = self.names.effects[label.effect].kind {
                let name = self.names.effects[label.effect].name.text;
                let mut diagnostic = self.unhandled(&label, span);
                diagnostic.title =
                    format!("a co-operation raises `{name}`, which its operation does not declare");
                self.error(diagnostic.hint(format!(
                    "catch it in the clause, or list it in the signature: `operation(...) <{name}> ()`"
                )));
            }
        }
        let inner = self.row_inside(&effects, clauses, outer);
        self.types().apply(Head::Runner, &[inner, outer, state, signals])
    }

    fn check_runner(&mut self, expression: Expression<'a>) -> Runner {
        let [inner, outer, state, signals] = self.check_as(expression, Head::Runner);
        let (inside, outside) = (self.typing.types.row(inner), self.typing.types.row(outer));
        let (mut effects, mut pairs) =
            (Some(inside.labels).filter(|_| inside.tail == outside.tail), Vec::new());
        // What the runner implements is in front, so each label outside is the last of its effect inside.
        for label in outside.labels.iter().rev() {
            effects = effects.and_then(|mut effects| {
                pairs.push((
                    effects.remove(effects.iter().rposition(|own| own.effect == label.effect)?),
                    *label,
                ));
                Some(effects)
            });
        }
        self.types().begin();
        let effects = effects.filter(|_| self.types().unify_pairs(&pairs, 0).is_ok());
        Runner { effects, inner, outer, state, signals }
    }

    /// `a >< b >< ...`
    pub(super) fn pair(&mut self, first: Expression<'a>, links: &[Link<'a>]) -> TypeId {
        if let Some(link) = links.iter().find(|link| link.operator != Operator::Pair) {
            let diagnostic = Diagnostic::error("`++` and `><` cannot be mixed").label(link.span, "");
            self.error(diagnostic.hint("`><` pairs runners, and `++` joins Strings or Lists"));
        }
        let (mut outer, signals) = (self.fresh(), self.fresh());
        let (mut all, mut state) = (Labels::new(), None);
        for operand in [first].into_iter().chain(links.iter().map(|link| link.operand)) {
            let runner = self.check_runner(operand);
            state = Some(
                state.map_or(runner.state, |left| self.types().apply(Head::Tuple, &[left, runner.state])),
            );
            for (own, shared) in [(runner.outer, outer), (runner.signals, signals)] {
                let own = self.open_row(own);
                self.expect(own, shared, operand.span);
            }
            let Some(effects) = runner.effects else {
                let diagnostic = Diagnostic::error("the effects of this runner are not known here")
                    .label(operand.span, "");
                self.error(diagnostic.hint("annotate it: `runner[<Log|e>, <|e>, State]`"));
                outer = TypeId::ERROR;
                continue;
            };
            if let Some(twice) =
                effects.iter().find(|label| all.iter().any(|other| other.effect == label.effect))
            {
                let title =
                    format!("both runners implement `{}`", self.names.effects[twice.effect].name.text);
                self.error(
                    Diagnostic::error(title)
                        .label(operand.span, "")
                        .hint("to put one in front of the other, nest two `using`s"),
                );
            }
            all.extend(effects);
        }
        let inner = self.types().extend(all.iter().map(|label| (label.applied, None)), outer);
        self.types().apply(Head::Runner, &[inner, outer, state.unwrap_or(TypeId::ERROR), signals])
    }

    pub(super) fn kill(&mut self, call: &Call<'a>, span: Span) {
        let Some(signal) = self.payload(call, span) else { return };
        let origin =
            self.typing.origins.push(Origin { span, callee: "kill", cause: None, reason: Reason::Performed });
        let (state, signals) =
            (self.fresh(), self.types().extend([(signal, Some(origin))].into_iter(), TypeId::EMPTY));
        let environment = self.item_label(Item::Env, &[state, signals]);
        self.perform_labels(&[environment], EffectUse::new(span, "kill"));
    }

    pub(super) fn using(&mut self, using: &Using<'a>, expected: TypeId, span: Span) {
        self.reject_repeated_clauses(using.finally);
        let (row, state, signals) = match using.runner {
            Some(expression) => {
                let runner = self.check_runner(expression);
                self.perform(runner.outer, EffectUse::new(expression.span, "this runner"));
                // A runner captures nothing, so whatever it does not implement can pass through it.
                let row = runner.effects.map_or(runner.inner, |effects| {
                    let tail = if self.typing.types.row(runner.inner).tail == TypeId::ERROR {
                        TypeId::ERROR
                    } else {
                        self.ambient
                    };
                    self.types().extend(effects.iter().map(|label| (label.applied, None)), tail)
                });
                (row, runner.state, runner.signals)
            }
            None => {
                let (state, signals) = (self.fresh(), self.fresh());
                let environment = self.item_label(Item::Env, &[state, signals]);
                (self.with_labels(&[environment], self.ambient), state, signals)
            }
        };
        self.check(using.state, state);
        // A function whose type is still open gets a closed row from `cancel`, which then fits its other calls. The
        // other way round, it would share the row of the code around it, and `cancel` would close that.
        let is_open =
            matches!(self.typing.types.get(self.typing.types.row(self.ambient).tail), Type::Variable { .. });
        let (early, late): (Vec<&FinalClause<'a>>, Vec<_>) = using.finally.iter().partition(|clause| {
            is_open && matches!(clause.kind, FinalKind::Cancel) && self.calls_unknown_local(clause.body)
        });
        for clause in early {
            clause.state.inspect(|&pattern| self.pattern(pattern, state));
            self.cancel(clause);
        }
        let (raised, killed) =
            (self.clause_labels(using.finally, false), self.clause_labels(using.finally, true));
        let row = self.with_labels(&raised, row);
        let has_return = using.finally.iter().any(|clause| matches!(clause.kind, FinalKind::Return));
        let value = if has_return { self.fresh() } else { expected };
        self.under(row, |checker| checker.check(using.body, value));
        self.require_kill_clauses(signals, &killed, span);

        for clause in late {
            match clause.kind {
                FinalKind::Return => {
                    clause.parameters.iter().for_each(|parameter| self.bind_parameter(parameter, value))
                }
                FinalKind::Raise(path) | FinalKind::Kill(path) => {
                    let declared = self
                        .names
                        .constructor(path.id)
                        .and_then(|payload| self.typing.types.as_function(self.typing.constructors[payload]));
                    let mut types = declared.map_or_else(
                        || clause.parameters.iter().map(|_| TypeId::ERROR).collect(),
                        |function| function.parameters,
                    );
                    self.bind_parameters(clause.parameters, &mut types, path);
                }
                FinalKind::Cancel => {}
            }
            clause.state.inspect(|&pattern| self.pattern(pattern, state));
            if let FinalKind::Cancel = clause.kind {
                self.cancel(clause)
            } else {
                self.check(clause.body, expected)
            }
        }
    }

    /// Whether an expression calls a local of whose type nothing is known yet, and reads no field, which may need
    /// what other code shows of a type.
    fn calls_unknown_local(&self, expression: Expression<'a>) -> bool {
        let (mut has_call, mut has_field) = (false, false);
        visit::descendants(expression, &mut |inner| match inner.kind {
            ExpressionKind::Call(call) if let Some(Target::Local(local)) = self.names.named(call.callee) => {
                has_call |= matches!(self.typing.types.get(self.typing.of(local)), Type::Variable { .. })
            }
            ExpressionKind::Field(..) => has_field = true,
            _ => {}
        });
        has_call && !has_field
    }

    /// The labels of the `raise` clauses, or of the `kill` clauses.
    fn clause_labels(&mut self, clauses: &[FinalClause<'a>], of_signals: bool) -> Arguments {
        let paths = clauses.iter().filter_map(|clause| match (clause.kind, of_signals) {
            (FinalKind::Raise(path), false) | (FinalKind::Kill(path), true) => self.names.effect(path.id),
            _ => None,
        });
        paths.collect::<Vec<_>>().into_iter().map(|effect| self.fresh_label(effect)).collect()
    }

    fn reject_repeated_clauses(&mut self, clauses: &[FinalClause<'a>]) {
        let mut seen = hashbrown::HashMap::new();
        for clause in clauses {
            let key = match clause.kind {
                FinalKind::Raise(path) | FinalKind::Kill(path) => {
                    (self.names.effect(path.id), path.name.text)
                }
                FinalKind::Return => (None, "return"),
                FinalKind::Cancel => (None, "cancel"),
            };
            if let Some(first) = seen.insert(key, clause.span) {
                let diagnostic =
                    Diagnostic::error(format!("`{}` has two clauses", key.1)).label(clause.span, "");
                self.error(
                    diagnostic.label(first, "the first").hint("at most one clause runs, so merge them"),
                );
            }
        }
    }

    fn require_kill_clauses(&mut self, signals: TypeId, clauses: &[TypeId], span: Span) {
        let row = self.typing.types.row(signals);
        let has_clause = |label: &&Label| {
            clauses.iter().any(|&clause| self.typing.types.head(clause) == Some(Head::Effect(label.effect)))
        };
        let missing: Labels = row.labels.iter().filter(|label| !has_clause(label)).copied().collect();
        for label in &missing {
            let name = self.names.effects[label.effect].name.text;
            let mut diagnostic = Diagnostic::error(format!("the signal `{name}` has no `kill` clause"))
                .label(span, "this needs one");
            if let Some(origin) = self.calls_behind(label).first() {
                diagnostic = diagnostic.label(origin.span, "it is sent here");
            }
            self.error(diagnostic.hint(format!("add `finally {{ kill {name}(...) {{ ... }} }}`")));
        }
        match self.typing.types.get(row.tail) {
            Type::Variable { .. } if missing.is_empty() => {
                let is_sent = |clause: &TypeId| {
                    row.labels
                        .iter()
                        .any(|label| self.typing.types.head(*clause) == Some(Head::Effect(label.effect)))
                };
                let unsent: Arguments = clauses.iter().copied().filter(|clause| !is_sent(clause)).collect();
                let rest = self.with_labels(&unsent, TypeId::EMPTY);
                self.expect(row.tail, rest, span);
            }
            Type::Rigid { name, .. } => {
                let diagnostic =
                    Diagnostic::error(format!("the signals `{name}` have no `kill` clauses")).label(span, "");
                self.error(diagnostic.hint("list the signals in the runner's type, with no tail"));
            }
            _ => {}
        }
    }

    /// A `cancel` clause runs wherever its runner happens to be dropped, where only the host is sure to be.
    fn cancel(&mut self, clause: &FinalClause<'a>) {
        let first_deferred = self.deferred.len();
        self.level += 1;
        let (row, boundary) = (self.fresh(), self.boundary.take());
        self.under(row, |checker| checker.check(clause.body, TypeId::UNIT));
        self.level -= 1;
        self.boundary = boundary;
        self.settle_calls(first_deferred, true);

        let mut unused = self.typing.host_effects.clone();
        unused.extend(self.names.effect_item(Item::IoError));
        let used = self.typing.types.row(row);
        for (index, label) in used.labels.iter().enumerate() {
            // The `mask` that would reach a second handler may be in a caller, which will then have both facts.
            if used.labels[..index].iter().any(|earlier| earlier.effect == label.effect) {
                self.reached.push((Fact::TwiceInCancel(label.effect), clause.span));
            } else if !unused.contains(&label.effect) {
                let diagnostic = self
                    .unhandled(label, clause.span)
                    .note("a `cancel` clause may use only the host's effects");
                self.error(diagnostic.hint("handle it inside the clause: the handlers around a `using` may be gone when it is cancelled"));
            }
        }
        unused.retain(|&effect| used.labels.iter().all(|label| label.effect != effect));
        let mut effects = Some(used.labels.iter().map(|label| label.effect).collect());
        match self.typing.types.get(used.tail) {
            // The clause calls a function that comes from outside, which may now have any of the host's effects.
            Type::Variable { level, .. } if level <= self.level => {
                let labels: Arguments = unused.into_iter().map(|effect| self.fresh_label(effect)).collect();
                let rest = self.with_labels(&labels, TypeId::EMPTY);
                self.expect(used.tail, rest, clause.span);
                effects = None;
            }
            Type::Rigid { name, .. } => {
                let diagnostic =
                    Diagnostic::error(format!("a `cancel` clause cannot have the effects `<|{name}>`"))
                        .label(clause.span, "");
                self.error(diagnostic.hint("it may use only the host's effects; give what it calls a closed row, such as `<Console>`"));
            }
            _ => {}
        }
        self.typing.cancel_effects.insert(clause.body.id, effects);
    }
}
