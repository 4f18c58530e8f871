//! What to say when types disagree.

use super::checker::Checker;
use super::display::Printer;
use super::store::{ARGUMENT_EFFECTS, Class, Head, Label, MAX_TYPE_DEPTH, MAX_TYPE_SIZE, Type, TypeId};
use super::unify::Mismatch;
use crate::diagnostic::{Diagnostic, enumerate};
use crate::items::Item;
use crate::names::DataId;
use crate::source::Span;
use crate::syntax::ast::{Expression, ExpressionKind, Statement};

const MISMATCH: &str = "mismatched types";
const UNIT_ADVICE: &str =
    "a last `;` does not drop the value of a block; end the block with `; ()` to ignore it";
const VAGUE_ADVICE: &str = "change this, or the annotation or earlier use that fixes what is expected";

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
            let diagnostic = self.scope_error(&mismatch, span);
            self.error(diagnostic.unwrap_or_else(|| more(self.describe(*mismatch, found, expected, span))));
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
            let specific = diagnostic.hint.clone().filter(|hint| hint != VAGUE_ADVICE && hint != UNIT_ADVICE);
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

    pub(super) fn describe(
        &self,
        mismatch: Mismatch<'a>,
        found: TypeId,
        expected: TypeId,
        span: Span,
    ) -> Diagnostic {
        if let Some(diagnostic) = self.scope_error(&mismatch, span) {
            return diagnostic;
        }
        let types = &self.typing.types;
        let mut printer = Printer::new(self.names, types, &[expected, found]);
        let (expected_text, found_text) = (printer.show(expected), printer.show(found));
        let both = format!("expected `{expected_text}`, found `{found_text}`");
        let mut list = |labels: &[Label]| {
            enumerate(
                &labels
                    .iter()
                    .map(|label| format!("`{}`", self.label_text(label, &mut printer)))
                    .collect::<Vec<_>>(),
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
                match extra.first() {
                    Some(label) => self.explain(diagnostic.hint("handle the effect, or make the rows in the annotations agree"), label),
                    None => self.advise_on_narrow(diagnostic, found, expected),
                }
            }
            Mismatch::Tails(own, wanted) => {
                let (own_text, wanted_text) = (printer.show_row(own), printer.show_row(wanted));
                let label = format!("its row ends in `{own_text}`, not in `{wanted_text}`");
                let diagnostic = Diagnostic::error("mismatched effects").label(span, label);
                match (own, wanted) {
                    _ if [own, wanted].iter().any(|&tail| self.is_argument_effects(tail)) => escape(ARGUMENT_EFFECTS, span),
                    (TypeId::EMPTY, _) => self.advise_on_narrow(diagnostic, found, expected),
                    (_, TypeId::EMPTY) => diagnostic.hint(format!("end the expected row in `{own_text}` too, or give this a row with no tail")),
                    _ => diagnostic.hint("use the same row variable in both annotations"),
                }
            }
            Mismatch::Arguments(found, expected) => Diagnostic::error("mismatched effects")
                .label(span, format!("this has {}, where {} is expected", list(&[found]), list(&[expected])))
                .hint("operations go to the innermost handler of their effect, so they must be at its type"),
        }
    }

    pub(super) fn is_argument_effects(&self, tail: TypeId) -> bool {
        matches!(self.typing.types.get(tail), Type::Rigid { name: ARGUMENT_EFFECTS, .. })
    }

    /// Adds the advice for a value with a row in its type that has fewer effects than is expected.
    fn advise_on_narrow(&self, diagnostic: Diagnostic, found: TypeId, expected: TypeId) -> Diagnostic {
        let types = &self.typing.types;
        let annotate = match Printer::annotation(self.names, types, expected) {
            Some(text) => format!("give it the type `{text}` where it is made"),
            None => "list these effects in its type, where it is made".to_owned(),
        };
        match types.applied(found) {
            Some((Head::Data(DataId::LIST), &[item])) if types.head(item) == Some(Head::Function) => {
                diagnostic
                    .note(
                        "a function can be used where there are more effects, but a list of functions cannot",
                    )
                    .hint(format!("{annotate}, or pass a copy: `list::map(functions, fn(f) {{ f }})`"))
            }
            Some((Head::Data(_) | Head::Tuple, _)) => diagnostic
                .note(
                    "a function can be used where there are more effects, but a value that holds one cannot",
                )
                .hint(format!("{annotate}, or take it apart and build it again here")),
            _ => diagnostic.hint(annotate),
        }
    }

    /// Advice that holds whatever the other type is.
    fn advice_on_either(&self, found: TypeId, expected: TypeId) -> Option<String> {
        let types = &self.typing.types;
        let rigid = [expected, found].into_iter().find_map(|id| match types.get(id) {
            Type::Rigid { name, .. } => Some(name),
            _ => None,
        });
        let is_maybe = |id| self.names.type_item(Item::Maybe).is_some_and(|data| types.is(id, data));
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
                "Int and Float never mix; convert with `int::to_float` or `float::to_int`".to_owned()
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
            _ if types.resolve(expected) == TypeId::UNIT => UNIT_ADVICE.to_owned(),
            _ => VAGUE_ADVICE.to_owned(),
        }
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

/// The message for a rigid variable that would leave its scope.
pub fn escape(name: &str, span: Span) -> Diagnostic {
    if name == ARGUMENT_EFFECTS {
        return Diagnostic::error("an argument of a higher-order operation would outlive its clause")
            .label(span, "")
            .hint("an argument may use any effect of its caller, so run it inside the clause");
    }
    Diagnostic::error(format!("the type variable `{name}` would escape its scope"))
        .label(span, "")
        .hint(format!("`{name}` means something only within the clause or declaration that names it; annotate the outer one too"))
}
