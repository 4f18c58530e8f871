//! A text that the editor has open, and the protocol's way of counting in it: by lines and UTF-16 units.

use crate::project;
use lsp_types::{Position, Range, TextEdit, Url};
use segue_compiler::format::format;
use segue_compiler::source::{SourceFile, Sources};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Clone)]
pub struct Document {
    pub uri: Url,
    /// With no link among its folders. Its neighbours are beside this path, even if the file itself is a link.
    pub path: PathBuf,
    /// With no link at all.
    pub real_path: PathBuf,
    pub version: Option<i32>,
    /// As the compiler sees it: with LF line ends, and no byte-order mark.
    pub text: String,
    /// Whether the editor's text starts with the mark, which then counts as a column of the first line.
    has_mark: bool,
    has_returns: bool,
}

/// The path of a `file:` address. A document of any other kind gets one in a folder that does not exist.
pub fn path_of(uri: &Url) -> PathBuf {
    let path = (uri.scheme() == "file").then(|| uri.to_file_path().ok()).flatten();
    let escaped = || url::form_urlencoded::byte_serialize(uri.as_str().as_bytes()).collect::<String>();
    path.unwrap_or_else(|| Path::new("<unsaved>").join(escaped()))
}

/// A path without links, as far as it exists.
pub fn real_path(path: &Path) -> PathBuf {
    path.is_absolute().then(|| project::real_path(path)).flatten().unwrap_or_else(|| path.to_owned())
}

/// The position of a byte in a file, which is perhaps open as a document.
pub fn position_in(file: &SourceFile, document: Option<&Document>, index: usize) -> Position {
    let index = file.text.floor_char_boundary(index);
    let line = file.line_of(index);
    let front = &file.text[file.line_starts()[line] as usize..index];
    position(line, front.encode_utf16().count() + document.map_or(0, |open| open.margin(line)))
}

pub fn range_in(file: &SourceFile, document: Option<&Document>, bytes: std::ops::Range<usize>) -> Range {
    Range::new(position_in(file, document, bytes.start), position_in(file, document, bytes.end))
}

fn position(line: usize, character: usize) -> Position {
    Position::new(line as u32, character as u32)
}

impl Document {
    pub fn new(uri: Url, version: Option<i32>, text: &str) -> Self {
        let written = path_of(&uri);
        let path = written
            .parent()
            .zip(written.file_name())
            .map_or(written.clone(), |(folder, name)| real_path(folder).join(name));
        let (real_path, text_so_far) = (real_path(&path), String::new());
        let mut document =
            Self { uri, path, real_path, version, text: text_so_far, has_mark: false, has_returns: false };
        document.edit(None, text);
        document
    }

    /// Whether it is a project's manifest or lock, which an editor may send too.
    pub fn is_settings(&self) -> bool {
        self.path.file_name().is_some_and(|name| name == project::MANIFEST || name == project::LOCK)
    }

    /// Replaces a range, or else everything.
    pub fn edit(&mut self, range: Option<Range>, mut text: &str) {
        let span = range.map_or(0..self.text.len(), |range| self.index(range.start)..self.index(range.end));
        let is_at_start = |position: Position| position.line == 0 && position.character == 0;
        if range.is_none_or(|range| is_at_start(range.start)) {
            let keeps_mark = self.has_mark && range.is_some_and(|range| is_at_start(range.end));
            self.has_mark = keeps_mark || text.starts_with(BYTE_ORDER_MARK);
            text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
        }
        self.has_returns = text.contains("\r\n") || (self.has_returns && range.is_some());
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        self.text.replace_range(span.start..span.end.max(span.start), &text);
    }

    fn margin(&self, line: usize) -> usize {
        usize::from(self.has_mark && line == 0)
    }

    /// The byte at a position. One that lies past the end of its line, or of the text, means that end.
    pub fn index(&self, Position { line, character }: Position) -> usize {
        let (line, character) = (line as usize, character as usize);
        let start: usize = self.text.split_inclusive('\n').take(line).map(str::len).sum();
        let mut units = self.margin(line);
        let is_reached = |(_, next): &(usize, char)| {
            units += next.len_utf16();
            units > character || *next == '\n'
        };
        self.text[start..].char_indices().find(is_reached).map_or(self.text.len(), |found| start + found.0)
    }

    pub fn position(&self, index: usize) -> Position {
        let before = &self.text[..index];
        let (line, front) = (before.matches('\n').count(), before.rsplit('\n').next().unwrap_or(""));
        position(line, front.encode_utf16().count() + self.margin(line))
    }

    /// The text with its lines found, for turning many indexes into positions.
    pub fn lines(&self) -> Option<Arc<SourceFile>> {
        Sources::default().add(&self.path, &self.text, false)
    }

    pub fn range(&self, bytes: std::ops::Range<usize>) -> Range {
        Range::new(self.position(bytes.start), self.position(bytes.end))
    }

    /// The edits that format the text, if it parses.
    pub fn formatting_edits(&self) -> Option<Vec<TextEdit>> {
        Some(self.edits_towards(&format(&self.text, 1).ok()?))
    }

    /// The edits that turn the text into another. They leave alone the lines that stay, so cursors do too.
    pub fn edits_towards(&self, new: &str) -> Vec<TextEdit> {
        let difference = similar::TextDiff::configure()
            .timeout(std::time::Duration::from_secs(1))
            .diff_lines(self.text.as_str(), new);
        let (line_count, end) = (difference.old_slices().len(), self.position(self.text.len()));
        let start_of = |line| if line < line_count { position(line, self.margin(line)) } else { end };
        let groups = difference.grouped_ops(0);
        let edits = groups.iter().filter_map(|group| {
            let (first, last) = (group.first()?, group.last()?);
            let range =
                Range { start: start_of(first.old_range().start), end: start_of(last.old_range().end) };
            let text = difference.new_slices()[first.new_range().start..last.new_range().end].concat();
            let text = if self.has_returns { text.replace('\n', "\r\n") } else { text };
            Some(TextEdit::new(range, text))
        });
        edits.collect()
    }
}
