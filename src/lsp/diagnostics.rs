//! Keeps the editor's list of errors and warnings true.
//!
//! Each open document is checked as a program, and again when any file of that program has changed.

use super::document::Document;
use super::workspace::{Workspace, library_module};
use super::{Event, transport};
use crate::files::Source;
use crate::program;
use crossbeam_channel::Sender;
use lsp_types::{
    Diagnostic as Report, DiagnosticRelatedInformation, DiagnosticSeverity, PublishDiagnosticsParams, Range,
    Url,
};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::{self, SourceFile, Sources};
use segue_compiler::{Changes, Session};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// More would only slow the editor down.
const MAX_SHOWN: usize = 500;

/// Messages, each with the address of its file.
type Found = Vec<(Url, Report)>;

pub struct Reports {
    shows_warnings: bool,
    /// One for each open document. The one that was edited last comes first, and so is checked first.
    checks: Vec<Check>,
    /// The addresses for which the editor is showing something, with what that is.
    shown: BTreeMap<Url, Vec<Report>>,
    /// Whether the session has yet to read the files again.
    is_session_behind: bool,
    /// Whether there is something to publish.
    has_news: bool,
    /// Whether another thread is checking a whole program. Only one does at a time.
    is_busy: bool,
    events: Sender<Event>,
}

struct Check {
    uri: Url,
    state: State,
    /// The files of its program.
    inputs: Vec<PathBuf>,
    found: Found,
    /// Whether the editor has yet to hear of it. It hears of every check, also when nothing has changed.
    is_news: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Due,
    /// The session cannot tell, so the program has to be checked as a whole.
    Waiting,
    Running,
    Done,
}

/// The outcome of checking a whole program.
pub struct Finished {
    uri: Url,
    found: Found,
}

impl Reports {
    pub(super) fn new(shows_warnings: bool, events: Sender<Event>) -> Self {
        let (checks, shown) = Default::default();
        Self {
            shows_warnings,
            checks,
            shown,
            is_session_behind: false,
            has_news: false,
            is_busy: false,
            events,
        }
    }

    /// Notes that a document has been opened, changed or closed.
    pub fn touch(&mut self, uri: &Url, is_open: bool) {
        let old = self.checks.extract_if(.., |check| check.uri == *uri).last();
        let (inputs, found) = old.map(|check| (check.inputs, check.found)).unwrap_or_default();
        if is_open {
            self.checks
                .insert(0, Check { uri: uri.clone(), state: State::Due, inputs, found, is_news: false });
        }
        (self.is_session_behind, self.has_news) = (true, true);
    }

    pub fn invalidate_all(&mut self) {
        self.checks.iter_mut().for_each(|check| check.state = State::Due);
        self.is_session_behind = true;
    }

    pub fn stop(&mut self) {
        self.checks.clear();
    }

    /// Has the session read the files again, and notes the programs that have changed.
    pub fn refresh(&mut self, session: &mut Session) {
        let changes = session.refresh();
        for check in &mut self.checks {
            if !matches!(&changes, Changes::Files(paths) if paths.iter().all(|path| !check.inputs.contains(path)))
            {
                check.state = State::Due;
            }
        }
        self.is_session_behind = false;
    }

    fn first(&self, state: State) -> Option<usize> {
        self.checks.iter().position(|check| check.state == state)
    }

    pub fn has_work(&self) -> bool {
        let can_start = !self.is_busy && self.first(State::Waiting).is_some();
        self.is_session_behind || self.has_news || can_start || self.first(State::Due).is_some()
    }

    /// Does a little of the work.
    pub fn step(&mut self, session: &mut Session, workspace: &Workspace) {
        if self.is_session_behind {
            self.refresh(session);
        } else if std::mem::take(&mut self.has_news) {
            self.publish(workspace);
        } else if let Some(index) = self.first(State::Waiting).filter(|_| !self.is_busy) {
            self.start_whole(index, workspace);
        } else if let Some(index) = self.first(State::Due) {
            let document = workspace.document(&self.checks[index].uri);
            let Some(document) = document.filter(|own| !own.is_settings() && library_module(own).is_none())
            else {
                return self.complete(index, Found::new());
            };
            if session.advance(std::slice::from_ref(&document.path)) {
                return;
            }
            self.checks[index].inputs = session.inputs(&document.path);
            match session.messages(&document.path, &|_| false) {
                Some(all) => self.complete(
                    index,
                    reports(&all, session.sources(), workspace, &document, self.shows_warnings),
                ),
                None => self.checks[index].state = State::Waiting,
            }
        }
    }

    fn complete(&mut self, index: usize, found: Found) {
        let check = &mut self.checks[index];
        (check.state, check.found, check.is_news, self.has_news) = (State::Done, found, true, true);
    }

    fn start_whole(&mut self, index: usize, workspace: &Workspace) {
        let (uri, shows_warnings) = (self.checks[index].uri.clone(), self.shows_warnings);
        let (snapshot, events) = (workspace.snapshot(), self.events.clone());
        let check = move || {
            let found =
                snapshot.document(&uri).map(|document| check_whole(&snapshot, &document, shows_warnings));
            let _ = events.send(Event::Checked(Finished { uri, found: found.unwrap_or_default() }));
        };
        (self.checks[index].state, self.is_busy) = (State::Running, true);
        if let Err(refused) = std::thread::Builder::new().spawn(check) {
            let error = [Diagnostic::error(format!("cannot start the compiler: {refused}"))];
            let document = workspace.document(&self.checks[index].uri);
            let found = document.map(|own| reports(&error, &Sources::default(), workspace, &own, true));
            self.is_busy = false;
            self.complete(index, found.unwrap_or_default());
        }
    }

    /// If a file of the program has changed meanwhile, its check is due again, and this outcome is dropped.
    pub fn finish(&mut self, Finished { uri, found }: Finished) {
        self.is_busy = false;
        if let Some(index) = self.first(State::Running).filter(|&index| self.checks[index].uri == uri) {
            self.complete(index, found);
        }
    }

    /// Sends what has changed. A closed file's messages come from all the checks, so they wait for the last.
    fn publish(&mut self, workspace: &Workspace) {
        let has_own_check = |uri: &Url| workspace.document(uri).is_some_and(|open| !open.is_settings());
        let mut all = BTreeMap::<Url, (Vec<Report>, bool)>::new();
        for check in
            self.checks.iter_mut().filter(|check| check.state == State::Done && has_own_check(&check.uri))
        {
            let own = check.found.iter().filter(|found| found.0 == check.uri).map(|found| found.1.clone());
            all.insert(check.uri.clone(), (own.collect(), std::mem::take(&mut check.is_news)));
        }
        if self.checks.iter().all(|check| check.state == State::Done) {
            all.extend(
                self.shown
                    .keys()
                    .filter(|uri| !has_own_check(uri))
                    .map(|uri| (uri.clone(), Default::default())),
            );
            let mut checks: Vec<_> = self.checks.iter().collect();
            checks.sort_by_key(|check| &check.uri);
            for (uri, report) in
                checks.iter().flat_map(|check| &check.found).filter(|found| !has_own_check(&found.0))
            {
                let listed = &mut all.entry(uri.clone()).or_default().0;
                listed.extend((!listed.contains(report)).then(|| report.clone()));
            }
        }
        for (uri, (listed, is_news)) in all {
            if is_news || self.shown.get(&uri).map_or(&[][..], Vec::as_slice) != listed {
                let version = workspace.document(&uri).and_then(|document| document.version);
                let report = PublishDiagnosticsParams::new(uri.clone(), listed.clone(), version);
                transport::notify("textDocument/publishDiagnostics", report);
                if listed.is_empty() {
                    self.shown.remove(&uri)
                } else {
                    self.shown.insert(uri, listed)
                };
            }
        }
    }
}

fn check_whole(workspace: &Workspace, document: &Document, shows_warnings: bool) -> Found {
    let program::Messages { diagnostics, sources } = match source::decode(document.text.as_bytes()) {
        Ok(text) => {
            program::check_hosted(&Source { path: document.path.clone(), text }, workspace, &[], |_| Ok(())).1
        }
        Err(error) => {
            program::Messages { diagnostics: vec![error.to_diagnostic(&document.path)], ..Default::default() }
        }
    };
    reports(&diagnostics, &sources, workspace, document, shows_warnings)
}

fn reports(
    diagnostics: &[Diagnostic],
    sources: &Sources,
    workspace: &Workspace,
    checked: &Document,
    shows_warnings: bool,
) -> Found {
    let shown =
        diagnostics.iter().filter(|diagnostic| shows_warnings || diagnostic.is_error()).take(MAX_SHOWN);
    shown.map(|diagnostic| convert(diagnostic, sources, workspace, checked)).collect()
}

fn convert(
    diagnostic: &Diagnostic,
    sources: &Sources,
    workspace: &Workspace,
    checked: &Document,
) -> (Url, Report) {
    let find = |is_wanted: &dyn Fn(&SourceFile) -> bool| {
        diagnostic.labels.iter().position(|label| sources.file(label.span).is_some_and(is_wanted))
    };
    let open_as = |file: &SourceFile| workspace.document_at(&file.path).filter(|open| !open.is_settings());
    // An open file shows the messages of its own check, so this program's message has to be shown in this file.
    let primary = find(&|file| !file.is_library).map(|first| {
        let is_elsewhere = sources
            .file(diagnostic.labels[first].span)
            .and_then(open_as)
            .is_some_and(|open| open.uri != checked.uri);
        find(&|file| is_elsewhere && open_as(file).is_some_and(|open| open.uri == checked.uri))
            .unwrap_or(first)
    });
    let (mut lines, mut related) = (vec![diagnostic.title.clone()], Vec::new());
    let (mut uri, mut range) = (checked.uri.clone(), Range::default());
    for (index, label) in diagnostic.labels.iter().enumerate() {
        let Some(mut location) = workspace.locate_span(sources, label.span) else { continue };
        if Some(index) != primary {
            let message = if label.text.is_empty() { &diagnostic.title } else { &label.text };
            related.push(DiagnosticRelatedInformation { location, message: message.clone() });
            continue;
        }
        // As in a terminal, only the first line is marked.
        if let Some(length) = sources.text(label.span).find('\n').filter(|&length| length > 0) {
            let first_line = source::Span { end: label.span.start + length as u32, ..label.span };
            location = workspace.locate_span(sources, first_line).unwrap_or(location);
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
