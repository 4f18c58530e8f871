//! What to say when types or rows disagree.

use super::rows::EffectUse;
use super::store::{Class, Label, MAX_TYPE_DEPTH, MAX_TYPE_SIZE, Type, TypeId};
use super::unify::Mismatch;
use super::{Checker, Origin, Printer};
use crate::diagnostic::{Diagnostic, enumerate};
use crate::names::{DataId, EffectKind, ModuleId, Namespace, Target};
use crate::source::Span;
use crate::syntax::ast::{Expression, ExpressionKind, Statement};

const MISMATCH: &str = "mismatched types";
const VAGUE_ADVICE: &str = "change this, or the annotation or earlier use that fixes what is expected";

/// A chain of calls is shown by this many at each end.
const SHOWN_CALLS: usize = 4;

impl<'a> Checker<'_, 'a> {
    /// Requires that what stands at `span`, of the type `found`, has the expected type.
    pub(super) fn expect(&mut self, found: TypeId, expected: TypeId, span: Span) {
        self.expect_or(found, expected, span, |diagnostic| diagnostic);
    }

    /// As [`Self::expect`], with more to say if it fails.
    pub(super) fn expect_or(
        &mut self,
        found: TypeId,
        expected: TypeId,
        span: Span,
        more: impl FnOnce(Diagnostic) -> Diagnostic,
    ) {
        if let Err(mismatch) = self.types().unify(found, expected) {
            let diagnostic = self.describe(*mismatch, found, expected, span);
            self.error(more(diagnostic));
        }
    }

    /// Checks an expression. If its own value has the wrong type, `why` says where the expected one comes from.
    pub(super) fn check_because(
        &mut self,
        expression: Expression<'a>,
        expected: TypeId,
        why: impl FnOnce(&Self, Diagnostic) -> Diagnostic,
    ) {
        let first_new = self.diagnostics.len();
        self.check(expression, expected);
        let is_about_it =
            |last: &mut Diagnostic| last.title == MISMATCH && last.span() == Some(result_span(expression));
        if self.diagnostics.len() > first_new
            && let Some(mut diagnostic) = self.diagnostics.pop_if(is_about_it)
        {
            // Advice that goes by the two types is better than advice that goes by the place.
            let specific = diagnostic.hint.clone().filter(|hint| hint != VAGUE_ADVICE);
            diagnostic = why(self, diagnostic);
            self.diagnostics.push(Diagnostic { hint: specific.or(diagnostic.hint), ..diagnostic });
        }
    }

    /// Checks one of several expressions that must have the type of the `first`. `what` is what they are.
    pub(super) fn check_like(
        &mut self,
        first: Expression<'a>,
        expression: Expression<'a>,
        expected: TypeId,
        what: &str,
    ) {
        self.check_because(expression, expected, |_, diagnostic| match first.id == expression.id {
            true => diagnostic,
            false => diagnostic
                .label(result_span(first), "the first is here")
                .hint(format!("all {what} must have one type")),
        });
    }

    /// Reports, once, a type that has passed the limits.
    pub(super) fn check_size(&mut self, span: Span) {
        if self.typing.types.is_too_large && !std::mem::replace(&mut self.has_reported_size, true) {
            let note = if self.typing.types.is_over_budget() {
                "large types, or long rows, have been used so often that checking has reached its limit"
                    .to_owned()
            } else {
                format!("a type may have {MAX_TYPE_SIZE} parts, nested {MAX_TYPE_DEPTH} deep")
            };
            let diagnostic = Diagnostic::error("a type here is too large").label(span, "").note(note);
            self.diagnostics
                .push(diagnostic.hint("declare a type for it; pairing a value with itself doubles its type"));
        }
    }

    fn describe(&self, mismatch: Mismatch<'a>, found: TypeId, expected: TypeId, span: Span) -> Diagnostic {
        let types = &self.typing.types;
        let mut printer = Printer::new(self.names, types, &[expected, found]);
        let (expected_text, found_text) = (printer.show(expected), printer.show(found));
        let both = format!("expected `{expected_text}`, found `{found_text}`");
        let mut list = |labels: &[Label]| {
            enumerate(
                &labels.iter().map(|label| format!("`{}`", printer.show(label.applied))).collect::<Vec<_>>(),
                "and",
            )
        };
        match mismatch {
            Mismatch::Different => Diagnostic::error(MISMATCH).label(span, both).hint(self.advice(found, expected)),
            Mismatch::Infinite => Diagnostic::error("this type would have to contain itself")
                .label(span, both)
                .hint("check for a missing or a swapped argument; a recursive type must be declared with `type`"),
            Mismatch::Escapes(name) => escape(name, span),
            Mismatch::Class(class) => {
                let wanted = if class == Class::Number { "an Int or a Float" } else { "a String or a List" };
                let label = match types.get(expected) {
                    Type::Variable { .. } => format!("expected {wanted}, found `{found_text}`"),
                    _ if matches!(types.get(found), Type::Variable { .. }) => format!("expected `{expected_text}`, found {wanted}"),
                    _ => format!("{both}; one part has to be {wanted}"),
                };
                let advice = self.advice_on_either(found, expected);
                let general = "arithmetic is on Int or Float, and `++` joins Strings or Lists";
                Diagnostic::error(MISMATCH).label(span, label).hint(advice.unwrap_or_else(|| general.to_owned()))
            }
            Mismatch::Labels { extra, missing } => {
                let has = (!extra.is_empty()).then(|| format!("has {}, which is not allowed here", list(&extra)));
                let lacks = (!missing.is_empty()).then(|| format!("lacks {}", list(&missing)));
                let label = format!("this {}", has.into_iter().chain(lacks).collect::<Vec<_>>().join(", and "));
                let mut diagnostic = Diagnostic::error("mismatched effects").label(span, label);
                if let Some(origin) = extra.first().and_then(|label| self.calls_behind(label).first().copied()) {
                    diagnostic = diagnostic.label(origin.span, format!("`{}` needs it", origin.callee));
                }
                diagnostic.hint("handle the effect, or make the rows in the annotations agree")
            }
            Mismatch::Tails(found, expected) => {
                let label = format!("its row ends in `{}`, not in `{}`", printer.show_row(found), printer.show_row(expected));
                Diagnostic::error("mismatched effects").label(span, label).hint("use the same row variable in both annotations")
            }
            Mismatch::Arguments(found, expected) => Diagnostic::error("mismatched effects")
                .label(span, format!("this has {}, where {} is expected", list(&[found]), list(&[expected])))
                .hint("operations go to the innermost handler of their effect, so they must be at its type"),
        }
    }

    /// Advice that holds whatever the other type is.
    fn advice_on_either(&self, found: TypeId, expected: TypeId) -> Option<String> {
        let types = &self.typing.types;
        let rigid = [expected, found].into_iter().find_map(|id| match types.get(id) {
            Type::Rigid { name, .. } => Some(name),
            _ => None,
        });
        let maybe = self.names.declared_in(ModuleId::PRELUDE, Namespace::Type, "Maybe");
        let is_maybe = |id| matches!(maybe, Some(Target::Type(data)) if types.is(id, data));
        Some(match rigid {
            Some(name @ ("int" | "float" | "bool" | "string")) => {
                format!(
                    "`{name}` is a type variable; the type is `{}{}`",
                    name[..1].to_uppercase(),
                    &name[1..]
                )
            }
            Some(name) => {
                format!("`{name}` stands for any type that a caller may choose, so nothing else fits it")
            }
            None if is_maybe(found) && !is_maybe(expected) => {
                "this may be `Nothing()`; take the value out with `match`".to_owned()
            }
            None => return None,
        })
    }

    fn advice(&self, found: TypeId, expected: TypeId) -> String {
        let types = &self.typing.types;
        let are = |one, other| {
            (types.is(found, one) && types.is(expected, other))
                || (types.is(found, other) && types.is(expected, one))
        };
        match (types.as_function(found), types.as_function(expected)) {
            _ if let Some(advice) = self.advice_on_either(found, expected) => advice,
            _ if are(DataId::INT, DataId::FLOAT) => {
                "Int and Float never mix; convert with `int::to_float` or `float::round`".to_owned()
            }
            (Some(found), None) if !found.parameters.is_empty() => {
                "this is a function; call it, or check the order of the arguments".to_owned()
            }
            (Some(_), None) => "this is a function; did you mean to call it?".to_owned(),
            (None, Some(_)) => "a function is needed here; wrap the expression in `fn() { ... }`".to_owned(),
            (Some(found), Some(expected)) if found.parameters.len() != expected.parameters.len() => {
                "the two functions take different numbers of arguments".to_owned()
            }
            _ if types.is(expected, DataId::STRING) => {
                "`show` and `\"\\(...)\"` turn any value into a String".to_owned()
            }
            _ if types.resolve(expected) == TypeId::UNIT => {
                "end the block with `; ()` to ignore this value".to_owned()
            }
            _ => VAGUE_ADVICE.to_owned(),
        }
    }

    /// The calls that brought a label into its row, from the operation outward, without the library's own.
    pub(super) fn calls_behind(&self, label: &Label) -> Vec<Origin<'a>> {
        let origins = &self.typing.origins;
        let chain = std::iter::successors(label.origin.map(|origin| origins[origin]), |origin| {
            Some(origins[origin.cause?])
        });
        let mut calls: Vec<_> = chain.filter(|origin| !self.names.sources.is_library(origin.span)).collect();
        calls.reverse();
        calls
    }

    /// The start of a message about a label that nothing handles. `fallback` is for one with no origin.
    pub(super) fn unhandled(&self, label: &Label, fallback: Span) -> Diagnostic {
        let (effect, shown) =
            (&self.names.effects[label.effect], self.typing.show(self.names, label.applied));
        let mut diagnostic = match effect.kind {
            EffectKind::Exception(_) => Diagnostic::error(format!("uncaught exception `{shown}`")),
            EffectKind::Signal(_) => Diagnostic::error(format!("the signal `{shown}` is not expected here")),
            _ => Diagnostic::error(format!("unhandled effect `{shown}`")),
        };
        let calls = self.calls_behind(label);
        for (index, call) in calls.iter().enumerate() {
            if index == 0 {
                diagnostic = diagnostic.label(call.span, format!("`{}` needs `{shown}`", call.callee));
            } else if index < SHOWN_CALLS || index + SHOWN_CALLS >= calls.len() {
                diagnostic =
                    diagnostic.label(call.span, format!("which comes here through `{}`", call.callee));
            }
        }
        if calls.is_empty() {
            diagnostic = diagnostic.label(fallback, format!("this needs `{shown}`"));
        }
        let module = &self.names.modules[effect.module];
        diagnostic.hint(match (effect.kind, effect.module == ModuleId::PRELUDE, effect.name.text) {
            (_, true, "Env") => {
                "only kernel code has a state: the clauses of a `runner`, and the body of `kernel`".to_owned()
            }
            (_, true, "Search" | "Logic") => {
                "run it with `search::all`, `search::first` or another search".to_owned()
            }
            (_, true, "Prob") => "run it with `prob::exact`, `prob::within` or `prob::sample`".to_owned(),
            _ if self.typing.host_effects.contains(&label.effect) => {
                "do this in a function that `main` calls, or handle the effect here".to_owned()
            }
            (EffectKind::HigherOrder, ..) => "put `elab` in front of it".to_owned(),
            (EffectKind::Exception(_), _, name) => {
                format!("catch it: `try {{ ... }} catch {{ {name}(...) => ... }}`")
            }
            _ if module.is_library
                && self.names.declared_in(effect.module, Namespace::Value, "run").is_some() =>
            {
                let function = if effect.name.text == "Store" { "run_store" } else { "run" };
                format!("put `{}::{function}` around it", module.name)
            }
            _ => "put a `handle[...]` or a `using` around it".to_owned(),
        })
    }

    /// Reports a label that the ambient row cannot gain. `boundary` is the annotation that fixes that row.
    fn report_excluded(&mut self, label: &Label, span: Span, boundary: Option<Span>) {
        let (mut diagnostic, shown) =
            (self.unhandled(label, span), self.typing.show(self.names, label.applied));
        let Some(boundary) = boundary else {
            let note =
                "the type that is expected of this function, or an earlier call in it, leaves the effect out";
            let hint = format!("handle it here, or add `{shown}` to that row in an annotation");
            return self.error(diagnostic.note(note).hint(hint));
        };
        // One change to the annotation mends every call.
        let is_same = |last: &Diagnostic| {
            last.title == diagnostic.title && last.labels.iter().any(|label| label.span == boundary)
        };
        if self.diagnostics.iter().rev().take(20).any(is_same) {
            return;
        }
        let written = self.names.sources.text(boundary);
        let widen = match written.starts_with('<') || written.len() > 40 {
            true => format!("add `{shown}` to the annotation's row"),
            false => format!("a result type with no row means no effects; write `<{shown}> {written}`"),
        };
        diagnostic.hint = match diagnostic.hint.filter(|_| !self.typing.host_effects.contains(&label.effect))
        {
            Some(other) => Some(format!("{widen}, or {other}")),
            None => Some(widen),
        };
        self.error(diagnostic.label(boundary, "this annotation does not allow it"));
    }

    pub(super) fn report_fit(
        &mut self,
        mismatch: Mismatch<'a>,
        site: EffectUse<'a>,
        (row, ambient): (TypeId, TypeId),
        boundary: Option<Span>,
    ) {
        let annotated = |diagnostic: Diagnostic, text: &str| match boundary {
            Some(span) => diagnostic.label(span, text),
            None => diagnostic,
        };
        let mut printer = Printer::new(self.names, &self.typing.types, &[ambient, row]);
        let diagnostic = match mismatch {
            Mismatch::Labels { extra, .. } if site.parameter.is_some() && !extra.is_empty() => {
                Diagnostic::error(format!("the argument `{}` cannot run here", site.callee))
                    .label(site.span, format!("it may need `{}`, or any effect of its caller", printer.show(extra[0].applied)))
                    .hint("an argument runs under all the handlers of its clause; it cannot be masked, or kept for later")
            }
            Mismatch::Labels { extra, .. } if !extra.is_empty() => {
                for label in &extra {
                    self.report_excluded(label, site.span, boundary);
                }
                return;
            }
            Mismatch::Labels { .. } | Mismatch::Tails(..) | Mismatch::Different if site.parameter.is_some() => escape(ARGUMENT_EFFECTS, site.span),
            Mismatch::Labels { .. } | Mismatch::Tails(..) | Mismatch::Different => {
                let tail = printer.show_row(self.typing.types.row(row).tail);
                let diagnostic = Diagnostic::error(format!("the effects `{tail}` are not handled here"))
                    .label(site.span, format!("`{}` may have them", site.callee));
                annotated(diagnostic, "this annotation does not allow them").hint(format!("end the row in the same variable: `{tail}`"))
            }
            Mismatch::Arguments(found, expected) => {
                let (found, expected) = (printer.show(found.applied), printer.show(expected.applied));
                Diagnostic::error(format!("`{found}` is needed, but the innermost handler is for `{expected}`"))
                    .label(site.span, format!("`{}` needs `{found}`", site.callee))
                    .hint("operations go to the innermost handler of their effect, so they must be at its type")
            }
            Mismatch::Infinite | Mismatch::Escapes(_) | Mismatch::Class(_) => self.describe(mismatch, row, ambient, site.span),
        };
        self.error(diagnostic);
    }
}

/// The part of an expression that gives its value.
fn result_span(mut expression: Expression<'_>) -> Span {
    while let ExpressionKind::Block([.., Statement::Expression(last)]) | ExpressionKind::Tuple([last]) =
        expression.kind
    {
        expression = *last;
    }
    expression.span
}

/// The name of the rigid tail of an elaboration's clause.
pub const ARGUMENT_EFFECTS: &str = "caller";

fn escape(name: &str, span: Span) -> Diagnostic {
    if name == ARGUMENT_EFFECTS {
        return Diagnostic::error("an argument of a higher-order operation would outlive its clause")
            .label(span, "")
            .hint("an argument may use any effect of its caller, so run it inside the clause");
    }
    Diagnostic::error(format!("the type variable `{name}` would escape its scope"))
        .label(span, "")
        .hint(format!("`{name}` means something only within the clause or declaration that names it; annotate the outer one too"))
}
