//! The message for a broken protocol: the run that the search found, with the place of each step.

use super::analysis::Analysis;
use super::automaton::Symbol;
use super::domain::Value;
use super::graph::{Exit, Node, Point, Procedure, Untimed};
use super::hidden::Source;
use super::search::{FactId, Mode, Search};
use super::survey::{Obligation, Subject};
use crate::diagnostic::{Diagnostic, Label, Severity, enumerate};
use crate::source::Span;
use std::collections::BTreeMap;

/// Only the end of a longer run is shown.
const MAX_SHOWN: usize = 24;
/// How many steps the label of one call lists.
const MAX_LISTED: usize = 3;

#[derive(Clone, Copy, Default)]
struct StepSource {
    /// Where it is, or if that is in the library, the program's call that leads there.
    span: Span,
    /// The last call on the way to it that stands in the subject itself.
    own_call: Span,
    /// Whether it is in code that is not followed, and then whether that has a `follows`.
    unknown: Option<bool>,
}

pub struct Reporter<'r, 'c, 'a> {
    pub analysis: &'r Analysis<'c, 'a>,
    pub search: &'r Search,
    pub obligation: Obligation<'a>,
}

impl Reporter<'_, '_, '_> {
    /// What a message calls the subject, and where that is.
    pub fn subject(&self) -> (String, Span) {
        let (names, locals) = (self.analysis.names, &self.analysis.program.locals);
        match self.obligation.subject {
            Subject::Global(global, function) => {
                (format!("`{}`", names.globals[global].name.text), function.span)
            }
            Subject::Local(local, _) => (format!("`{}`", locals[local].name), locals[local].span),
            Subject::Lambda(lambda) => {
                ("this function".into(), Span { end: lambda.span.start + 2, ..lambda.span })
            }
            Subject::Argument(argument, parameter) => {
                (format!("the argument for `{}`", locals[parameter].name), argument.span)
            }
        }
    }

    /// Whether a place is in the text of the subject.
    fn is_own(&self, span: Span) -> bool {
        let text = match self.obligation.subject {
            Subject::Global(_, function) | Subject::Local(_, function) => function.body.span,
            Subject::Lambda(expression) | Subject::Argument(expression, _) => expression.span,
        };
        text.start <= span.start && span.end <= text.end
    }

    fn name(&self, symbol: Symbol) -> &str {
        match symbol {
            Symbol::Operation(operation) => self.analysis.program.operations[operation].name,
            Symbol::Exception(exception) => self.analysis.names.effects[exception].name.text,
        }
    }

    pub fn violation(&self, end: FactId) -> Diagnostic {
        let (names, facts) = (self.analysis.names, &self.search.facts);
        let (subject, span) = self.subject();
        // The call that each level passes the violation on from leads to the point that is at fault.
        let mut culprit = end;
        while let Some(inner) = facts[culprit].callee {
            culprit = inner;
        }
        let culprit = facts[culprit].previous.unwrap_or(culprit);
        let (state, mut steps) = (facts[culprit].state, self.steps(end));
        let automaton = &self.analysis.automata[state.automaton];
        let (mut at, mut ending) = (state.at, None);
        if let Node::End(exit, exception) = self.analysis.nodes[facts[culprit].point] {
            let place = self.origin(culprit);
            let watched = exception.filter(|&exception| automaton.watches(exception)).map(Symbol::Exception);
            steps.extend(watched.map(|symbol| (symbol, place)));
            if let Some(after) = watched.map_or(Some(at), |symbol| automaton.after(at, symbol)) {
                let how = match (exit, exception) {
                    (Exit::Return, _) => "returns".to_owned(),
                    (_, Some(exception)) => format!("raises `{}`", names.effects[exception].name.text),
                    (Exit::Throw(thrown), _) if thrown.is_signal => "sends a signal".to_owned(),
                    (Exit::Throw(_), _) => "raises an exception".to_owned(),
                    _ => "stops at an operation that cannot return".to_owned(),
                };
                (at, ending) = (after, Some((how, place)));
            }
        }

        let mut diagnostic = Diagnostic::error(format!("{subject} does not follow its protocol"))
            .label(span, "")
            .label(self.obligation.protocol.span, "the protocol");
        let hidden = facts[end].length.saturating_sub(steps.len() as u64);
        let mut reached = Vec::new();
        let is_countless = facts[end].length == u64::MAX;
        for (number, &(symbol, place)) in (1..).map(|index| hidden.saturating_add(index)).zip(&steps) {
            let verb = if place.unknown.is_some() { "may be" } else { "is" };
            let step = if is_countless { "a step".to_owned() } else { format!("step {number}") };
            annotate(&mut diagnostic, place.span, format!("{step} {verb} `{}`", self.name(symbol)));
            reached.push((place, step));
        }
        let words: Vec<_> = steps.iter().map(|step| self.name(step.0)).collect();
        let mut run = match (hidden, words.join(" ")) {
            (_, words) if words.is_empty() => "nothing that the protocol watches".to_owned(),
            (_, words) if is_countless => format!("a great many steps and then `{words}`"),
            (0, words) => format!("`{words}`"),
            (_, words) => format!("{hidden} steps and then `{words}`"),
        };
        if let Some((how, place)) = &ending {
            annotate(&mut diagnostic, place.span, format!("then it {how}"));
            reached.push((*place, "the end".to_owned()));
            run += &format!(", and then {how}");
        }
        annotate_calls(&mut diagnostic, &reached);
        diagnostic = diagnostic.note(format!("a shortest run that breaks it does {run}"));

        let state_there = &automaton.states[at as usize];
        let allowed = state_there.moves.iter().map(|step| format!("`{}`", self.name(step.0)));
        let allowed: Vec<_> = allowed.chain(state_there.is_final.then(|| "the end".to_owned())).collect();
        let last = words.last().copied().unwrap_or_default();
        diagnostic = diagnostic.note(match state.mode {
            Mode::Untimed(Untimed::Cancel) => {
                format!(
                    "`{last}` may come at any time, from the `cancel` clause of a resumption that is dropped"
                )
            }
            Mode::Untimed(Untimed::Search) => {
                format!("`{last}` may come at any time, since a search stops and repeats parts of its body")
            }
            _ if allowed.is_empty() => "the protocol allows no more steps there, and no end".to_owned(),
            _ if ending.is_some() => {
                format!("the protocol cannot end there: it expects {}", enumerate(&allowed, "or"))
            }
            _ => format!("in place of the last step, the protocol expects {}", enumerate(&allowed, "or")),
        });
        let places = || steps.iter().map(|step| step.1).chain(ending.as_ref().map(|ending| ending.1));
        if places().any(|place| place.unknown == Some(false)) {
            diagnostic.hint("code that is not known may do anything in its row; close the row with an annotation, as in `fn() <> ()`, or give the parameter a `follows`")
        } else if ending.as_ref().is_some_and(|ending| ending.0.starts_with("raises")) {
            diagnostic.hint("catch the exception and finish the protocol, or let the protocol end there")
        } else {
            diagnostic
        }
    }

    /// The warning for a run that breaks the protocol only by one of some hidden `cancel` clauses.
    pub fn hidden_violation(&self, end: FactId, sources: &[Source], hint: &str) -> Diagnostic {
        let title = format!("{} may not follow its protocol, because of a `cancel` clause", self.subject().0);
        let mut diagnostic =
            Diagnostic { severity: Severity::Warning, title, ..self.violation(end) }.hint(hint);
        for source in sources {
            let effect = self.analysis.names.effects[source.effect].name.text;
            annotate(
                &mut diagnostic,
                source.span,
                format!("this leads to a `cancel` clause that may use `{effect}`"),
            );
        }
        diagnostic
    }

    /// The last steps on the way to a fact.
    fn steps(&self, end: FactId) -> Vec<(Symbol, StepSource)> {
        let facts = &self.search.facts;
        let (mut steps, mut pending) = (Vec::new(), vec![(end, StepSource::default())]);
        while let Some((id, place)) = pending.pop().filter(|_| steps.len() < MAX_SHOWN) {
            let Some(previous) = facts[id].previous.filter(|_| facts[id].length > 0) else { continue };
            pending.push((previous, place));
            match (&self.analysis.nodes[facts[previous].point], facts[id].callee) {
                (&Node::Step(operation, span, _), _)
                    if !matches!(facts[previous].state.mode, Mode::Seeking(_)) =>
                {
                    let is_counted =
                        facts[id].length > facts[previous].length || facts[id].length == u64::MAX;
                    steps
                        .extend(is_counted.then(|| (Symbol::Operation(operation), self.within(place, span))));
                }
                (_, Some(callee)) => pending.push((callee, self.inside_call(previous, place))),
                _ => {}
            }
        }
        steps.reverse();
        steps
    }

    /// Where the exit was taken that ends a run.
    fn origin(&self, end: FactId) -> StepSource {
        let (facts, nodes) = (&self.search.facts, &self.analysis.nodes);
        let (mut id, mut place) = (end, StepSource::default());
        if let Node::End(Exit::Return, _) = nodes[facts[end].point] {
            return place;
        }
        loop {
            if let Node::Exit(_, span) = nodes[facts[id].point]
                && span != Span::default()
            {
                return self.within(place, span);
            }
            let Some(previous) = facts[id].previous.filter(|_| place.unknown.is_none()) else { return place };
            match facts[id].callee {
                Some(callee) if facts[callee].point != Point::RETURN => {
                    (id, place) = (callee, self.inside_call(previous, place));
                }
                _ => id = previous,
            }
        }
    }

    fn inside_call(&self, call: FactId, outside: StepSource) -> StepSource {
        let Node::Call(call) = self.analysis.nodes[self.search.facts[call].point] else { return outside };
        let place = self.within(outside, call.span);
        match self.analysis.procedures[call.procedure] {
            Procedure::Unknown(function, _) => StepSource {
                unknown: Some(matches!(self.analysis.values[function], Value::Promised(..))),
                ..place
            },
            Procedure::UnknownCooperation { .. } => StepSource { unknown: Some(false), ..place },
            _ => StepSource { unknown: None, ..place },
        }
    }

    /// A place inside another. What happens in the library is shown at the program's call of it.
    fn within(&self, outside: StepSource, span: Span) -> StepSource {
        let names = self.analysis.names;
        let is_in_library = || {
            let mut files =
                names.modules.values().filter(|module| module.is_library).flat_map(|module| &module.file);
            names.sources.file(span).is_some_and(|own| files.any(|file| file.start == own.start))
        };
        let is_kept = span == Span::default() || (outside.span != Span::default() && is_in_library());
        match is_kept {
            true => outside,
            false if self.is_own(span) => StepSource { span, own_call: span, ..outside },
            false => StepSource { span, ..outside },
        }
    }
}

/// Shows the subject's own calls as well, for those steps and ends that are in the bodies of what it calls.
fn annotate_calls(diagnostic: &mut Diagnostic, reached: &[(StepSource, String)]) {
    let mut calls = BTreeMap::<_, Vec<_>>::new();
    for (place, what) in reached {
        if place.own_call != Span::default() && place.own_call != place.span {
            calls.entry(place.own_call).or_default().push(what.clone());
        }
    }
    for (span, mut listed) in calls {
        listed.dedup();
        if listed.len() > MAX_LISTED {
            listed.splice(MAX_LISTED - 1.., ["more".to_owned()]);
        }
        annotate(diagnostic, span, format!("this leads to {}", enumerate(&listed, "and")));
    }
}

/// Adds a label. What has no place of its own is said of the subject.
fn annotate(diagnostic: &mut Diagnostic, span: Span, text: String) {
    let span = if span == Span::default() { diagnostic.labels[0].span } else { span };
    match diagnostic.labels.iter_mut().find(|label| label.span == span) {
        Some(label) if label.text.is_empty() => label.text = text,
        Some(label) if label.text.len() < 60 => label.text += &format!(", {text}"),
        Some(label) if label.text.ends_with("...") => {}
        Some(label) => label.text += ", ...",
        None => diagnostic.labels.push(Label { span, text }),
    }
}
