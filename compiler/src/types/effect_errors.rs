//! What to say when an effect is not handled, or a call does not fit where it stands.

use super::checker::{Boundary, Checker, Choice, EffectUse, Fit};
use super::display::Printer;
use super::errors::escape;
use super::store::{ARGUMENT_EFFECTS, Head, Label, Type, TypeId};
use super::typing::{Kind, Origin, Reason};
use super::unify::{Alignment, Mismatch};
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{EffectKind, Namespace, Target};
use crate::source::Span;

/// A chain of calls is shown by this many at each end.
const SHOWN_CALLS: usize = 4;

const CLOSE_PARAMETER: &str = "annotate the parameter that it is passed to with a row that has no tail";

impl<'a> Checker<'_, 'a> {
    /// How a label came into its row, from the last call back to the operation.
    fn origins(&self, label: &Label) -> impl Iterator<Item = Origin<'a>> {
        let origins = &self.typing.origins;
        std::iter::successors(label.origin.map(|origin| origins[origin]), |origin| {
            Some(origins[origin.cause?])
        })
    }

    /// The calls that brought a label into its row, from the operation outward, without the library's own.
    pub(super) fn calls_behind(&self, label: &Label) -> Vec<Origin<'a>> {
        let mut calls: Vec<_> =
            self.origins(label).filter(|origin| !self.names.sources.is_library(origin.span)).collect();
        calls.reverse();
        calls
    }

    /// The start of a message about a label that nothing handles. `fallback` is for one with no origin.
    pub(super) fn unhandled(&self, label: &Label, fallback: Span) -> Diagnostic {
        if let Some(diagnostic) = self.out_of_scope(label, fallback) {
            return diagnostic;
        }
        let (effect, shown) = (&self.names.effects[label.effect], self.label_alone(label));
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
        let item = self.names.item_of(Target::Effect(label.effect));
        let diagnostic = diagnostic.hint(match (effect.kind, item, effect.name.text) {
            (_, Some(Item::Env), _) => {
                "only kernel code has a state: the clauses of a `runner`, and the body of `kernel`".to_owned()
            }
            (_, Some(Item::Search | Item::Logic), _) => {
                "run it with `search::all`, `search::first` or another search".to_owned()
            }
            (_, Some(Item::Prob), _) => {
                "run it with `prob::exact`, `prob::within` or `prob::sample`".to_owned()
            }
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
                let function = if item == Some(Item::Store) { Item::RunStore.name() } else { "run" };
                format!("put `{}::{function}` around it", module.name)
            }
            _ => "put a `handle[...]` or a `using` around it".to_owned(),
        });
        self.explain(diagnostic, label)
    }

    /// The call that needs a second handler for a label, or that gave it to a function which does not perform it.
    fn surprise(&self, label: &Label) -> Option<Origin<'a>> {
        let is_repeated = |origin: &Origin<'a>| origin.reason == Reason::Repeated;
        self.origins(label).filter(|origin| origin.reason != Reason::Performed).min_by_key(is_repeated)
    }

    /// Adds to a message about a label why it is there, and what to do then, if the calls do not show that.
    pub(super) fn explain(&self, diagnostic: Diagnostic, label: &Label) -> Diagnostic {
        let Some(origin) = self.surprise(label) else { return diagnostic };
        let (effect, callee) = (&self.names.effects[label.effect], origin.callee);
        let name = effect.name.text;
        let handlers = if let EffectKind::Exception(_) = effect.kind { "`catch`es" } else { "handlers" };
        match origin.reason {
            Reason::Performed => diagnostic,
            Reason::Masked(mask) => diagnostic
                .label(mask, "this `mask` hides the innermost one")
                .note(format!("two {handlers} of `{name}` are needed, since a `mask` goes past the first"))
                .hint("put a second one around it, or remove the `mask`"),
            Reason::Repeated => diagnostic.note(format!(
                "two {handlers} of `{name}` are needed, since the row of the call has it twice, so the callee may mask the first"
            )),
            Reason::Recursion(signature) => {
                let example = self.own_result(signature).map_or_else(String::new, |text| format!(": `fn {callee}(...) {text}`"));
                diagnostic
                    .note(format!("`{callee}` takes on `{name}` from the function that it returns, because that calls `{callee}` again"))
                    .hint(format!("annotate the result of `{callee}`, to give the two functions rows of their own{example}"))
            }
            Reason::Callback => diagnostic
                .note(format!("a function takes on `{name}` from the function that it returns, because both call `{callee}`"))
                .hint(format!("annotate `{callee}` with a function type, so that it has a row of its own")),
        }
    }

    /// What follows the parameters of a recursive function, without the labels that it took from its result.
    fn own_result(&self, signature: TypeId) -> Option<String> {
        let (types, function) = (&self.typing.types, self.typing.types.as_function(signature)?);
        let mut labels = types.row(function.row).labels;
        labels
            .retain(|label| self.origins(label).all(|origin| origin.reason != Reason::Recursion(signature)));
        Some(self.closed_row(&labels)? + &Printer::annotation(self.names, types, function.result)?)
    }

    /// Some labels as the row in front of a result type.
    fn closed_row(&self, labels: &[Label]) -> Option<String> {
        let shown =
            labels.iter().map(|label| Printer::annotation(self.names, &self.typing.types, label.applied));
        let shown: Vec<_> = shown.collect::<Option<_>>()?;
        Some(if shown.is_empty() { String::new() } else { format!("<{}> ", shown.join(", ")) })
    }

    /// A label as a message shows it, which is without a row that the programmer has no name for.
    pub(super) fn label_text(&self, label: &Label, printer: &mut Printer<'_, 'a>) -> String {
        match self.typing.effects[label.effect].kinds.contains(&Kind::Row)
            && !self.is_environment(label.effect)
        {
            true => self.written_label_text(label),
            false => printer.show(label.applied),
        }
    }

    fn label_alone(&self, label: &Label) -> String {
        self.label_text(label, &mut Printer::new(self.names, &self.typing.types, &[label.applied]))
    }

    /// Whether a boundary is an annotation whose row has a name in it already, so that it is not to blame.
    fn is_listed(&self, boundary: Boundary, name: &str) -> bool {
        let Boundary::Annotation(place) = boundary else { return false };
        let (written, mut depth) = (self.names.sources.text(place), 0);
        let is_separator = |character: char| {
            depth += i32::from(character == '[') - i32::from(character == ']');
            depth > 0 || !(character.is_alphanumeric() || matches!(character, '_' | '!' | '\''))
        };
        written.starts_with('<') && written.split(is_separator).any(|word| word == name)
    }

    /// A label as a hint may ask for it.
    fn written_label_text(&self, label: &Label) -> String {
        Printer::annotation(self.names, &self.typing.types, label.applied)
            .unwrap_or_else(|| format!("{}[...]", self.names.effects[label.effect].name.text))
    }

    /// The advice for a label that is missing not from the ambient row, but from a row that is an argument of one of
    /// its labels, as `e` is in `Spawn[e]`.
    fn advice_on_argument(&mut self, label: &Label, fit: &Fit<'a>) -> Option<String> {
        let types = &self.typing.types;
        let pairs = Alignment::of(&types.row(fit.row), &types.row(fit.ambient)).pairs;
        let (outer, position) = pairs.iter().find_map(|&(found, expected)| {
            let mut arguments =
                types.arguments(found.applied).into_iter().zip(types.arguments(expected.applied));
            let lacks =
                |(own, other)| types.row(own).count(label.effect) > types.row(other).count(label.effect);
            Some((expected, arguments.position(lacks)?)).filter(|_| !self.is_environment(found.effect))
        })?;
        let mut arguments = types.arguments(outer.applied);
        arguments[position] = self.types().relabel(&[*label], arguments[position]);
        let wider = Label { applied: self.types().apply(Head::Effect(outer.effect), &arguments), ..outer };
        let [narrow, wider, shown] = [&outer, &wider, label].map(|own| self.written_label_text(own));
        Some(match narrow == wider {
            true => format!("add `{shown}` to the row between the brackets of `{narrow}`"),
            false => {
                format!("`{shown}` has to be in the row between the brackets: write `{wider}` for `{narrow}`")
            }
        })
    }

    /// Reports a label that the ambient row cannot gain.
    fn report_excluded(&mut self, label: &Label, fit: &Fit<'a>) {
        let (span, boundary) = (fit.site.span, fit.boundary);
        let (mut diagnostic, shown) = (self.unhandled(label, span), self.written_label_text(label));
        if let Some(hint) = self.advice_on_argument(label, fit) {
            if let Some(Boundary::Annotation(place)) = boundary {
                diagnostic = diagnostic.label(place, "this annotation does not allow it");
            }
            return self.error(diagnostic.hint(hint));
        }
        let reason = self.surprise(label).map_or(Reason::Performed, |origin| origin.reason);
        let is_second = matches!(reason, Reason::Masked(_) | Reason::Repeated);
        let add =
            if is_second { format!("list `{shown}` once more in") } else { format!("add `{shown}` to") };
        let name = self.names.effects[label.effect].name.text;
        let (place, widen, says) = match boundary.filter(|&own| is_second || !self.is_listed(own, name)) {
            None if reason != Reason::Performed => return self.error(diagnostic),
            // It is among an elaboration's targets, but has type parameters.
            None if boundary.is_some() && self.is_argument_effects(self.typing.types.tail(fit.ambient)) => {
                let hint = format!(
                    "name it in the signature of this clause's operation, as in `op!(a) <{shown}> a`"
                );
                return self.error(diagnostic.hint(hint));
            }
            None => {
                let note = "the type that is expected of this function, or an earlier call in it, leaves the effect out";
                let hint = format!("handle it here, or {add} that row in an annotation");
                return self.error(diagnostic.note(note).hint(hint));
            }
            Some(Boundary::Handler(place)) => (
                place,
                format!("{add} both rows of the handler's type"),
                "the type of this handler does not allow it",
            ),
            Some(Boundary::Annotation(place)) => {
                self.typing.missing_labels.push((place, label.applied));
                let written = self.names.sources.text(place);
                let widen = match written.starts_with('<') || written.len() > 40 {
                    true => format!("{add} the annotation's row"),
                    false => {
                        format!("a result type with no row means no effects; write `<{shown}> {written}`")
                    }
                };
                (place, widen, "this annotation does not allow it")
            }
        };
        // One change to the annotation mends every call.
        let is_same = |last: &Diagnostic| {
            last.title == diagnostic.title && last.labels.iter().any(|label| label.span == place)
        };
        if self.diagnostics.iter().rev().take(20).any(is_same) {
            return;
        }
        let is_host = self.typing.host_effects.contains(&label.effect);
        diagnostic.hint = match (reason, diagnostic.hint) {
            (Reason::Recursion(_) | Reason::Callback, hint) => hint,
            (Reason::Masked(_), _) => Some(format!("{widen}, or remove the `mask`")),
            (_, Some(other)) if !is_host => Some(format!("{widen}, or {other}")),
            _ => Some(widen),
        };
        self.error(diagnostic.label(place, says));
    }

    /// Reports a call under a handler of an effect with type parameters, which its `row` does not list.
    pub(super) fn report_extra_label(&mut self, label: Label, site: EffectUse<'a>, row: TypeId) {
        let (shown, callee) = (self.label_alone(&label), site.callee);
        let (name, row) = (self.names.effects[label.effect].name.text, self.typing.types.row(row));
        let written = Printer::annotation(self.names, &self.typing.types, label.applied);
        let example = self
            .closed_type(site.known, &row.labels)
            .map_or_else(String::new, |text| format!(", as in `{text}`"));
        let close = format!("annotate `{callee}` with a row that lists its effects and has no tail{example}");
        let hint = match written {
            _ if site.is_by_name && row.count(label.effect) > 0 => {
                "mention it outside this handler".to_owned()
            }
            _ if site.is_by_name => {
                format!(
                    "name it in the operation's signature, as in `op!(a) <{}> a`",
                    self.written_label_text(&label)
                )
            }
            _ if matches!(site.choice, Choice::Recursive(_)) => {
                format!("annotate the parameters and the result of `{callee}`, with a row that has no tail")
            }
            Some(written)
                if row.count(label.effect) == 0
                    && !matches!(self.typing.types.get(row.tail), Type::Variable { .. }) =>
            {
                format!("{close}; or add `{written}` to its row, if it is called only under this handler")
            }
            _ => close,
        };
        let title = match row.count(label.effect) {
            0 => format!("`{callee}` cannot run under a handler of `{shown}` that its row lacks"),
            _ => format!("`{callee}` cannot run under one more handler of `{name}`"),
        };
        let note = format!(
            "its row is shared with code outside that handler, so it might use `{name}` at another type"
        );
        self.error(Diagnostic::error(title).label(site.span, "").note(note).hint(hint));
    }

    /// A function's type with only some labels for its row. A part that is not known well enough is `...`.
    fn closed_type(&self, known: TypeId, labels: &[Label]) -> Option<String> {
        let function = self.typing.types.as_function(known)?;
        let show = |part| {
            Printer::annotation(self.names, &self.typing.types, part).unwrap_or_else(|| "...".to_owned())
        };
        let parameters: Vec<_> = function.parameters.iter().copied().map(show).collect();
        Some(format!("fn({}) {}{}", parameters.join(", "), self.closed_row(labels)?, show(function.result)))
    }

    /// Reports a use of a function that calls what it is given under a handler of `label`, where that has `found`.
    pub(super) fn report_disagreement(&mut self, found: &Label, label: TypeId, site: EffectUse<'a>) {
        let mut printer = Printer::new(self.names, &self.typing.types, &[found.applied, label]);
        let (found, label) = (printer.show(found.applied), printer.show(label));
        let diagnostic =
            Diagnostic::error(format!("`{found}` is needed, but the innermost handler is for `{label}`"))
                .label(site.span, format!("`{}` runs under `{found}` here", site.callee))
                .note(format!(
                    "a function that may use it is called both outside and inside a handler of `{label}`"
                ));
        self.error(diagnostic.hint(format!("if that function does not use the effect, {CLOSE_PARAMETER}")));
    }

    /// As [`Self::report_disagreement`], where the row ends in a rigid variable, which may stand for any label.
    pub(super) fn report_unknown_agreement(&mut self, label: TypeId, site: EffectUse<'a>, tail: TypeId) {
        let mut printer = Printer::new(self.names, &self.typing.types, &[tail, label]);
        let (tail, label) = (printer.show_row(tail), printer.show(label));
        let diagnostic =
            Diagnostic::error(format!("the effects `{tail}` cannot run under a handler of `{label}`"))
                .label(site.span, format!("`{}` calls a function under one", site.callee))
                .note("they might include that effect at another type");
        self.error(diagnostic.hint(format!("take the tail out of this row, or {CLOSE_PARAMETER}")));
    }

    pub(super) fn report_fit(&mut self, mismatch: Mismatch<'a>, fit: &Fit<'a>) {
        let Fit { row, ambient, site, boundary, .. } = *fit;
        if let Some(diagnostic) = self.scope_error(&mismatch, site.span) {
            return self.error(diagnostic);
        }
        let annotated = |diagnostic: Diagnostic| match boundary {
            Some(Boundary::Annotation(span)) => diagnostic.label(span, "this annotation does not allow them"),
            Some(Boundary::Handler(span)) => {
                diagnostic.label(span, "the type of this handler does not allow them")
            }
            None => diagnostic,
        };
        // A function that is only passed on performs nothing here.
        let is_passed = site.call.is_none() && site.known != TypeId::ERROR;
        if is_passed && matches!(mismatch, Mismatch::Labels { .. } | Mismatch::Arguments(..)) {
            return self.error(self.describe(mismatch, row, ambient, site.span));
        }
        let is_argument = site.is_by_name || self.is_argument_effects(self.typing.types.tail(row));
        let mut printer = Printer::new(self.names, &self.typing.types, &[ambient, row]);
        let diagnostic = match mismatch {
            Mismatch::Labels { extra, .. } if site.is_by_name && !extra.is_empty() => {
                Diagnostic::error(format!("the argument `{}` cannot run here", site.callee))
                    .label(site.span, format!("it may need `{}`, or any effect of its caller", printer.show(extra[0].applied)))
                    .hint("an argument runs under all the handlers of its clause; it cannot be masked, or kept for later")
            }
            Mismatch::Labels { extra, .. } if !extra.is_empty() => {
                for label in &extra {
                    self.report_excluded(label, fit);
                }
                return;
            }
            Mismatch::Labels { .. } | Mismatch::Tails(..) | Mismatch::Different if is_argument => escape(ARGUMENT_EFFECTS, site.span),
            Mismatch::Labels { .. } | Mismatch::Tails(..) | Mismatch::Different => {
                let tail = printer.show_row(self.typing.types.row(row).tail);
                let diagnostic = Diagnostic::error(format!("the effects `{tail}` are not handled here"))
                    .label(site.span, format!("`{}` may have them", site.callee));
                annotated(diagnostic).hint(match boundary {
                    Some(own) if !self.is_argument_effects(self.typing.types.tail(ambient)) && !self.is_listed(own, tail.trim_matches(['<', '|', '>'])) => format!("end the row in the same variable: `{tail}`"),
                    _ => format!("only a function whose row has no tail can be called here; list the effects of `{}` in its type", site.callee),
                })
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
