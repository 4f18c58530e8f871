//! Code actions. Each is tried before it is offered: the changed file is checked, and must have no new error.

mod annotations;
mod cases;
mod paths;
mod unused;

use super::analysis::{Analysis, Document};
use crate::Session;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use std::ops::Range;

/// How often an action may be extended by what the check of its result shows.
const MAX_ROUNDS: usize = 32;
/// Each costs a check of the file, and a selection may cover any number.
const MAX_TRIED: usize = 12;

pub struct Action {
    pub title: String,
    pub kind: ActionKind,
    /// The whole document after the action.
    pub text: String,
    /// The title of the message that it answers.
    pub answers: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ActionKind {
    Fix,
    Rewrite,
}

/// Replacements in a document, which do not overlap.
type Edits = Vec<(Range<usize>, String)>;

/// An action that has not been tried.
struct Proposal {
    title: String,
    edits: Edits,
    answers: Option<String>,
    goal: Goal,
}

/// What has to hold after an action, beside there being no new error.
enum Goal {
    /// The message that it answers is gone.
    Answered,
    /// The `match` that starts at this index has all its cases.
    Covered(usize),
    /// No annotation lacks these effects, but for those on some lines, which lacked them before.
    Listed { effects: Vec<String>, except: Vec<usize> },
    /// The function whose name starts at this index has the type that it had.
    SameType(usize, String),
}

/// A file's messages: about names and types, and from the later checks, which run only if those find no error.
struct Messages {
    early: Vec<Diagnostic>,
    late: Vec<Diagnostic>,
}

impl Messages {
    fn of(analysis: &mut Analysis) -> Self {
        let (early, late) = analysis.session.own_messages(analysis.module);
        Self { early, late }
    }

    fn all(&self) -> impl Iterator<Item = &Diagnostic> {
        self.early.iter().chain(&self.late)
    }

    fn count(&self, title: &str) -> usize {
        self.all().filter(|own| own.title == title).count()
    }

    fn has_no_error_beyond(&self, before: &Self) -> bool {
        // Mending the last type error may bring to light a missing case that was there all along.
        let late = if before.early.iter().any(Diagnostic::is_error) { &[] } else { &self.late[..] };
        let mut errors = self.early.iter().chain(late).filter(|own| own.is_error());
        errors.all(|error| self.count(&error.title) <= before.count(&error.title))
    }
}

impl Session<'_> {
    /// The actions for some bytes of a document. A text with a syntax error has none.
    pub fn actions(
        &mut self,
        document: Document<'_>,
        bytes: Range<usize>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Vec<Action> {
        let propose = |analysis: &mut Analysis| {
            (!analysis.is_broken() && document.library_module.is_none()).then_some(())?;
            let selection = Span { start: analysis.offset(bytes.start), end: analysis.offset(bytes.end) };
            let messages = Messages::of(analysis);
            let mut proposals = analysis.missing_cases(selection, &messages);
            proposals.extend(analysis.missing_effects(selection, &messages));
            proposals.extend(analysis.unused_names(selection, &messages));
            proposals.extend(analysis.inferred_signature(selection));
            Some((proposals, messages))
        };
        let Some((proposals, before)) = self.analyse(document, propose).flatten() else { return Vec::new() };
        let due = proposals.into_iter().take(MAX_TRIED).take_while(|_| !is_cancelled());
        due.filter_map(|proposal| self.attempt(document, proposal, &before)).collect()
    }

    fn attempt(&mut self, document: Document<'_>, proposal: Proposal, before: &Messages) -> Option<Action> {
        let Proposal { title, mut edits, answers, goal } = proposal;
        let mut text = document.text.to_owned();
        for _ in 0..MAX_ROUNDS {
            edits.sort_by_key(|edit| edit.0.start);
            edits.drain(..).rev().for_each(|(bytes, new)| text.replace_range(bytes, &new));
            let judge = |analysis: &mut Analysis| {
                (!analysis.is_broken()).then_some(())?;
                let after = Messages::of(analysis);
                let more = match &goal {
                    Goal::Covered(start) => analysis.further_arms(*start, &after),
                    Goal::Listed { effects, except } => analysis.further_effects(effects, except, &after),
                    Goal::SameType(start, shown) => {
                        (analysis.type_declared_at(*start)? == *shown).then(Vec::new)?
                    }
                    Goal::Answered => Vec::new(),
                };
                let is_answered =
                    answers.as_ref().is_none_or(|title| after.count(title) < before.count(title));
                (!more.is_empty() || (is_answered && after.has_no_error_beyond(before))).then_some(more)
            };
            edits = self.analyse(Document { text: &text, ..document }, judge)??;
            if edits.is_empty() {
                let kind = if answers.is_some() { ActionKind::Fix } else { ActionKind::Rewrite };
                return Some(Action { title, kind, text, answers });
            }
        }
        None
    }
}

fn touches(span: Span, selection: Span) -> bool {
    span.start <= selection.end && selection.start <= span.end
}

/// Where the line that holds an index starts.
fn line_start(text: &str, index: usize) -> usize {
    text[..index].rfind('\n').map_or(0, |end| end + 1)
}
