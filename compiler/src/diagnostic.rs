//! Errors and warnings as data, and the one place that renders them.

use crate::source::{SourceFile, Sources, Span};
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

/// A message for the programmer. The first label is the primary one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub title: String,
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn error(title: impl Into<String>) -> Self {
        Self { severity: Severity::Error, title: title.into(), labels: vec![], notes: vec![], hint: None }
    }

    pub fn warning(title: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(title) }
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.notes.push(text.into());
        self
    }

    pub fn hint(mut self, text: impl Into<String>) -> Self {
        self.hint = Some(text.into());
        self
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Where the problem is, if it is anywhere.
    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|label| label.span)
    }

    /// The message as a terminal shows it, with no final newline.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let mut files: Vec<&SourceFile> = Vec::new();
        for file in self.labels.iter().filter_map(|label| sources.file(label.span)) {
            if !files.iter().any(|seen| seen.start == file.start) {
                files.push(file);
            }
        }
        let group = Group::with_title(level.primary_title(self.title.as_str()))
            .elements(files.into_iter().map(|file| self.snippet(sources, file)))
            .elements(self.notes.iter().map(|note| Level::NOTE.message(note.as_str())))
            .elements(self.hint.iter().map(|hint| Level::HELP.with_name("hint").message(hint.as_str())));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }

    fn snippet<'a>(
        &'a self,
        sources: &Sources,
        file: &'a SourceFile,
    ) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
        let here = |label: &Label| sources.file(label.span).is_some_and(|other| other.start == file.start);
        let labels = || self.labels.iter().enumerate().filter(|(_, label)| here(label));
        // A label marks its first line alone: a frame around fifty lines helps nobody.
        let marked = |label: &Label| {
            let range = file.range(label.span);
            range.start..file.text[range.clone()].find('\n').map_or(range.end, |length| range.start + length)
        };
        // The renderer reads all the text that it is given, so it gets only the lines in question.
        let first_line = labels().map(|(_, label)| file.line_of(marked(label).start)).min().unwrap_or(0);
        let last_line = labels().map(|(_, label)| file.line_of(marked(label).start)).max().unwrap_or(0);
        let start = file.line_starts()[first_line] as usize;
        let end = file.line_starts().get(last_line + 1).map_or(file.text.len(), |&next| next as usize - 1);
        Snippet::source(&file.text[start..end])
            .line_start(first_line + 1)
            .path(file.path.to_string_lossy())
            .annotations(labels().map(|(index, label)| {
                let kind = if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
                let range = marked(label);
                let text = Some(label.text.as_str()).filter(|text| !text.is_empty());
                kind.span(range.start - start..range.end - start).label(text)
            }))
    }
}

/// `a`, `a or b`, `a, b or c`, with the given word in place of "or".
pub fn enumerate<T: AsRef<str>>(items: &[T], conjunction: &str) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.as_slice() {
        [] => String::new(),
        [only] => (*only).to_owned(),
        [front @ .., last] => format!("{} {conjunction} {last}", front.join(", ")),
    }
}

/// `1 argument`, `2 arguments`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = (name.len() / 3).clamp(1, 4).min(name.len().saturating_sub(1));
    let lower = name.to_ascii_lowercase();
    candidates
        .into_iter()
        .filter(|&other| other != name && other.len().abs_diff(name.len()) <= allowed && other.len() <= 100)
        .map(|other| (strsim::osa_distance(&lower, &other.to_ascii_lowercase()), other))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, other)| (distance, other.bytes().last() != name.bytes().last(), other))
        .map(|(_, other)| other)
}
