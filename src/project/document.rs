//! What the manifest and the lock share: TOML, read so that each message names its line.

use segue_compiler::diagnostic::{Diagnostic, enumerate, nearest};
use segue_compiler::queries::Files;
use segue_compiler::source::{self, SourceFile, Sources, Span};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub type Value<'t> = Spanned<DeValue<'t>>;
pub type Refusal = Box<Diagnostic>;

/// A string that was written in a file.
#[derive(Clone, Debug)]
pub struct Text {
    pub text: String,
    pub span: Span,
}

pub struct Document(Arc<SourceFile>);

impl Document {
    /// Reads and decodes a file as a source file is, if it is there.
    pub fn read(files: &dyn Files, path: &Path, sources: &mut Sources) -> Result<Option<Self>, Refusal> {
        let cannot_read = |why: &dyn std::fmt::Display| {
            Diagnostic::error(format!("cannot read `{}`: {why}", path.display())).hint("check the file")
        };
        let bytes = match files.read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(|error| cannot_read(&error))?,
        };
        let text = source::decode(&bytes).map_err(|error| match error {
            source::DecodeError::TooLarge => error.to_diagnostic(path).hint("check the file"),
            _ => error.to_diagnostic(path),
        })?;
        let file = sources.add(path, &text, false).ok_or_else(|| cannot_read(&"the files are too large"))?;
        Ok(Some(Self(file)))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub fn span(&self, bytes: Range<usize>) -> Span {
        Span { start: self.0.start + bytes.start as u32, end: self.0.start + bytes.end as u32 }
    }

    pub fn error(&self, title: impl Into<String>, bytes: Range<usize>) -> Diagnostic {
        Diagnostic::error(title).label(self.span(bytes), "")
    }

    /// As much of the file as is TOML, and the first error if that is not all of it.
    pub fn parse(&self) -> (DeTable<'_>, Option<Diagnostic>) {
        let (table, errors) = DeTable::parse_recoverable(&self.0.text);
        let first = errors.iter().min_by_key(|error| error.span().map_or(usize::MAX, |bytes| bytes.start));
        let error = first.map(|error| {
            let span = self.span(error.span().unwrap_or(0..0));
            let title = format!("`{}` is not valid TOML", self.path().display());
            Diagnostic::error(title).label(span, error.message()).hint(self.advice(span))
        });
        (table.into_inner(), error)
    }

    fn advice(&self, span: Span) -> &'static str {
        let line = self.0.text.lines().nth(self.0.line_of(self.0.range(span).start)).unwrap_or("");
        if line.starts_with("<<<<<<<") {
            "a merge has left its conflict here"
        } else if line.contains(['“', '”', '‘', '’']) {
            "this line has a curly quote; write `\"`"
        } else if line.contains(|point: char| point.is_whitespace() && !point.is_ascii()) {
            "this line has a no-break space or the like; write a plain space"
        } else if line.contains(['\u{200b}', '\u{feff}']) {
            "this line has an invisible character; type it again"
        } else if line.contains('\\') {
            "a `\\` between double quotes starts an escape; write a path with `/`"
        } else {
            "a line is `[table]`, `key = \"text\"` or `key = { key = \"text\" }`, and each key comes once"
        }
    }

    /// A warning for each key of a table that is not among the known ones.
    pub fn unknown_keys(&self, table: &DeTable, known: &[&str]) -> Vec<Diagnostic> {
        let unknown = table.keys().filter(|key| !known.contains(&&**key.get_ref()));
        let warning = |key: &Spanned<toml::de::DeString>| {
            let hint = match nearest(key.get_ref(), known.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => {
                    let keys: Vec<_> = known.iter().map(|key| format!("`{key}`")).collect();
                    format!("here this release of Segue knows {}", enumerate(&keys, "and"))
                }
            };
            Diagnostic::warning(format!("unknown key `{}`", key.get_ref().escape_debug()))
                .label(self.span(key.span()), "ignored")
                .hint(hint)
        };
        unknown.map(warning).collect()
    }

    /// The string under a key, if the table has the key.
    pub fn text(&self, table: &DeTable, key: &str) -> Result<Option<Text>, Refusal> {
        let Some(value) = table.get(key) else { return Ok(None) };
        let Some(text) = value.get_ref().as_str() else {
            let error = self.error(format!("`{key}` has to be a string"), value.span());
            return Err(Box::new(error.hint(format!("put it in quotes: `{key} = \"...\"`"))));
        };
        Ok(Some(Text { text: text.to_owned(), span: self.span(value.span()) }))
    }

    pub fn table<'v, 't>(
        &self,
        value: &'v Value<'t>,
        key: &str,
        form: &str,
    ) -> Result<&'v DeTable<'t>, Refusal> {
        value.get_ref().as_table().ok_or_else(|| {
            let error = self.error(format!("`{key}` has to be a table"), value.span());
            Box::new(error.hint(format!("write `{form}`")))
        })
    }
}

/// A text as a TOML string.
pub fn quoted(text: &str) -> String {
    let escape = |point: char| match point {
        '"' | '\\' => format!("\\{point}"),
        _ if point.is_control() => format!("\\u{:04X}", u32::from(point)),
        _ => point.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
