//! What can go wrong, as data.

use super::Value;
use crate::program::Messages;
use crate::report;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::{Sources, Span};
use segue_vm::{Cause, Stop};
use std::fmt;
use std::path::PathBuf;

/// Why there is no program or no value. It displays as the command would print it.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    messages: Vec<Message>,
    trace: Vec<Frame>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The source cannot be read, or has errors.
    Rejected,
    /// The program needs the effect of this name, and the [`crate::Host`] does not provide it. It has not run.
    Unhandled(String),
    /// The host asked for something that does not fit the program: a name that it lacks, or a value of the
    /// wrong type. It has not run.
    Usage,
    /// Overflow, `panic` and the like; or a co-operation in Rust failed, or gave a value of the wrong type.
    Fault,
    /// An exception that nothing caught, as a [`Value::Data`].
    Exception(Value),
    /// The program called `exit` with this status.
    Exit(u8),
    OutOfFuel,
    OutOfMemory,
    Interrupted,
}

/// One error or warning.
#[derive(Clone)]
pub struct Message {
    /// False for a warning.
    pub is_error: bool,
    /// What is wrong, in one line.
    pub title: String,
    pub position: Option<Position>,
    diagnostic: Diagnostic,
    sources: Sources,
}

/// A place in a source. Lines and columns count from 1, and a column is a character.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    pub path: PathBuf,
    pub line: usize,
    pub column: usize,
}

/// A call that was under way when a program stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    pub function: String,
    pub position: Position,
    /// How many times in a row the same call was under way.
    pub repeats: usize,
}

impl Error {
    pub fn kind(&self) -> &ErrorKind {
        &self.0.kind
    }

    /// Every message of the compiler for a rejected program, none for `exit`, and otherwise one.
    pub fn messages(&self) -> &[Message] {
        &self.0.messages
    }

    /// The calls that were under way, the innermost first. A long trace keeps only its two ends.
    pub fn trace(&self) -> &[Frame] {
        &self.0.trace
    }

    pub(super) fn new(kind: ErrorKind, diagnostic: Diagnostic) -> Self {
        let messages = vec![Message::new(diagnostic, &Sources::default())];
        Self(Box::new(Details { kind, messages, trace: Vec::new() }))
    }

    pub(super) fn usage(title: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, Diagnostic::error(title))
    }

    pub(super) fn rejected(messages: Messages) -> Self {
        Self(Box::new(Details { kind: ErrorKind::Rejected, messages: Message::all(messages), trace: vec![] }))
    }

    /// `exception` is the value of the one that escaped, if one did.
    pub(super) fn stopped(stop: &Stop, exception: Option<Value>, sources: &Sources) -> Self {
        let kind = match stop.cause() {
            Cause::Fault(_) | Cause::ResumedTwice => ErrorKind::Fault,
            Cause::Exception { name, .. } => {
                ErrorKind::Exception(exception.unwrap_or_else(|| Value::Opaque(name.to_string())))
            }
            Cause::Exit(status) => ErrorKind::Exit(*status as u8),
            Cause::OutOfFuel => ErrorKind::OutOfFuel,
            Cause::OutOfMemory(_) => ErrorKind::OutOfMemory,
            Cause::Interrupted => ErrorKind::Interrupted,
        };
        let trace = stop.trace().iter().filter_map(|entry| {
            let position = Position::of(Span { start: entry.start, end: entry.end }, sources)?;
            Some(Frame { function: entry.function.to_string(), position, repeats: entry.repeats })
        });
        let message = report::describe(stop, sources).map(|diagnostic| Message::new(diagnostic, sources));
        Self(Box::new(Details { kind, messages: message.into_iter().collect(), trace: trace.collect() }))
    }
}

impl Message {
    /// The message with its source lines, notes and hint; with `colour`, for a terminal.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostic.render(&self.sources, colour)
    }

    fn new(diagnostic: Diagnostic, sources: &Sources) -> Self {
        Self {
            is_error: diagnostic.is_error(),
            title: diagnostic.title.clone(),
            position: diagnostic.span().and_then(|span| Position::of(span, sources)),
            diagnostic,
            sources: sources.clone(),
        }
    }

    pub(super) fn all(Messages { diagnostics, sources }: Messages) -> Vec<Self> {
        diagnostics.into_iter().map(|diagnostic| Self::new(diagnostic, &sources)).collect()
    }
}

impl Position {
    fn of(span: Span, sources: &Sources) -> Option<Self> {
        let file = sources.file(span)?;
        let (line, column) = file.line_and_column(span.start);
        Some(Self { path: file.path.clone(), line, column })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let ErrorKind::Exit(status) = self.kind() {
            return write!(out, "the program exited with status {status}");
        }
        let rendered: Vec<_> = self.messages().iter().map(|message| message.render(false)).collect();
        out.write_str(&rendered.join("\n\n"))
    }
}

/// The same as `Display`, since this is what `unwrap` and a failing `main` print.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.render(false))
    }
}

impl std::error::Error for Error {}
