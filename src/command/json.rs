//! Messages as JSON, for `segue check --json`.

use segue_compiler::diagnostic::{Diagnostic, Label};
use segue_compiler::source::{Sources, Span};
use serde_json::{Value, json};

/// An object with the place of a span, whose fields are null if it is nowhere.
pub fn place(span: Option<Span>, sources: &Sources) -> Value {
    let found = span.and_then(|span| Some((span, sources.file(span)?)));
    let (line, column) = found.map(|(span, file)| file.line_and_column(span.start)).unzip();
    let (end_line, end_column) = found.map(|(span, file)| file.line_and_column(span.end)).unzip();
    let file = found.map(|(_, file)| file.path.to_string_lossy());
    json!({ "file": file, "line": line, "column": column, "end_line": end_line, "end_column": end_column })
}

pub fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let label = |label: &Label| {
        let mut object = place(Some(label.span), sources);
        object["message"] = label.text.as_str().into();
        object
    };
    let mut object = place(diagnostic.span(), sources);
    object["severity"] = if diagnostic.is_error() { "error" } else { "warning" }.into();
    object["message"] = diagnostic.title.as_str().into();
    object["labels"] = diagnostic.labels.iter().map(label).collect();
    object["notes"] = diagnostic.notes.as_slice().into();
    object["hint"] = diagnostic.hint.as_deref().into();
    object["rendered"] = diagnostic.render(sources, false).into();
    object
}
