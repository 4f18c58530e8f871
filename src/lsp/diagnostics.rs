//! Keeps the editor's list of errors and warnings true.
//!
//! Each open document is checked as a program, and again when any file that this looked for has changed.

use super::document::Document;
use super::workspace::{Workspace, library_module};
use crate::files::Source;
use crate::program;
use lsp_server::Notification;
use lsp_types::notification::{Notification as _, PublishDiagnostics};
use lsp_types::{
    Diagnostic as Report, DiagnosticRelatedInformation, DiagnosticSeverity, PublishDiagnosticsParams, Range,
    Url,
};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::Files;
use segue_compiler::source::{self, Sources};
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// More would only slow the editor down.
const MAX_SHOWN: usize = 500;

#[derive(Default)]
pub struct Reports {
    /// By the document that was checked. One that is missing is due.
    checks: BTreeMap<PathBuf, Check>,
    /// The addresses for which the editor is showing something, with what that is.
    shown: BTreeMap<Url, Vec<Report>>,
    has_dropped_checks: bool,
}

#[derive(Default)]
struct Check {
    /// The files and folders that were looked for.
    inputs: Vec<PathBuf>,
    /// Each with the address of its file.
    found: Vec<(Url, Report)>,
}

impl Reports {
    pub fn invalidate(&mut self, changed: &Path) {
        let before = self.checks.len();
        self.checks.retain(|path, check| {
            path != changed && !check.inputs.iter().any(|input| changed.starts_with(input))
        });
        self.has_dropped_checks |= self.checks.len() < before;
    }

    pub fn invalidate_all(&mut self) {
        self.checks.clear();
    }

    pub fn is_stale(&self, workspace: &Workspace) -> bool {
        self.has_dropped_checks || self.checks.len() != workspace.documents().len()
    }

    /// Makes the checks that are due, and gives the notifications that bring the editor up to date.
    pub fn refresh(&mut self, workspace: &Workspace) -> Vec<Notification> {
        self.has_dropped_checks = false;
        let mut all: BTreeMap<_, _> = self.shown.keys().map(|uri| (uri.clone(), Vec::new())).collect();
        for (path, document) in workspace.documents() {
            self.checks.entry(path.clone()).or_insert_with(|| {
                // The editor hears of every check, also when nothing has changed.
                self.shown.remove(&document.uri);
                all.entry(document.uri.clone()).or_default();
                check(workspace, document)
            });
        }
        for (checked, check) in &self.checks {
            // An open file has a check of its own.
            let is_due = |uri: &Url| workspace.document(uri).is_none_or(|open| open.path == *checked);
            for (uri, diagnostic) in check.found.iter().filter(|found| is_due(&found.0)) {
                let listed: &mut Vec<Report> = all.entry(uri.clone()).or_default();
                listed.extend((!listed.contains(diagnostic)).then(|| diagnostic.clone()));
            }
        }
        let changed = all.iter().filter(|&(uri, listed)| self.shown.get(uri) != Some(listed));
        let notifications = changed.map(|(uri, listed)| {
            let version = workspace.document(uri).and_then(|document| document.version);
            let report = PublishDiagnosticsParams::new(uri.clone(), listed.clone(), version);
            Notification::new(PublishDiagnostics::METHOD.to_owned(), report)
        });
        let notifications = notifications.collect();
        all.retain(|_, listed| !listed.is_empty());
        self.shown = all;
        notifications
    }
}

/// Notes what the compiler asks for, whether or not it is there.
struct Watched<'w>(&'w Workspace, Mutex<Vec<PathBuf>>);

impl Watched<'_> {
    fn note(&self, path: &Path) -> &Workspace {
        if let Ok(mut inputs) = self.1.lock() {
            inputs.push(path.to_owned());
        }
        self.0
    }
}

impl Files for Watched<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.note(path).read(path)
    }

    fn is_folder(&self, path: &Path) -> bool {
        self.note(path).is_folder(path)
    }
}

fn check(workspace: &Workspace, document: &Document) -> Check {
    if library_module(&document.path).is_some() {
        return Check::default();
    }
    let files = Watched(workspace, Mutex::default());
    let program::Messages { diagnostics, sources } = match source::decode(document.text.as_bytes()) {
        Ok(text) => {
            program::check_hosted(&Source { path: document.path.clone(), text }, &files, &[], |_| Ok(())).1
        }
        Err(error) => {
            program::Messages { diagnostics: vec![error.to_diagnostic(&document.path)], ..Default::default() }
        }
    };
    let found = diagnostics
        .iter()
        .filter(|diagnostic| crate::command::is_shown(diagnostic))
        .take(MAX_SHOWN)
        .map(|diagnostic| convert(diagnostic, &sources, workspace, document));
    Check { found: found.collect(), inputs: files.1.into_inner().unwrap_or_default() }
}

fn convert(
    diagnostic: &Diagnostic,
    sources: &Sources,
    workspace: &Workspace,
    checked: &Document,
) -> (Url, Report) {
    let primary = diagnostic.labels.iter().position(|label| !sources.is_library(label.span));
    let (mut lines, mut related) = (vec![diagnostic.title.clone()], Vec::new());
    let (mut uri, mut range) = (checked.uri.clone(), Range::default());
    for (index, label) in diagnostic.labels.iter().enumerate() {
        let Some(mut location) = workspace.locate(sources, label.span) else { continue };
        if Some(index) != primary {
            let message = if label.text.is_empty() { &diagnostic.title } else { &label.text };
            related.push(DiagnosticRelatedInformation { location, message: message.clone() });
            continue;
        }
        // As in a terminal, only the first line is marked.
        if let Some(length) = sources.text(label.span).find('\n').filter(|&length| length > 0) {
            let first_line = source::Span { end: label.span.start + length as u32, ..label.span };
            location = workspace.locate(sources, first_line).unwrap_or(location);
        }
        (uri, range) = (location.uri, location.range);
        lines.extend((!label.text.is_empty()).then(|| label.text.clone()));
    }
    lines.extend(diagnostic.notes.iter().map(|note| format!("note: {note}")));
    lines.extend(diagnostic.hint.iter().map(|hint| format!("hint: {hint}")));
    let converted = Report {
        range,
        severity: Some(if diagnostic.is_error() {
            DiagnosticSeverity::ERROR
        } else {
            DiagnosticSeverity::WARNING
        }),
        source: Some("segue".to_owned()),
        message: lines.join("\n"),
        related_information: Some(related),
        ..Report::default()
    };
    (uri, converted)
}
