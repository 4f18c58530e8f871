//! Source files, and positions in them.
//!
//! All files of a compilation share one range of byte offsets, so a [`Span`] is two numbers and still
//! tells which file it is in.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// The largest source file that is accepted, in bytes.
pub const MAX_FILE_BYTES: usize = 32 << 20;

/// A range of bytes in the [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }

    pub fn contains(self, offset: u32) -> bool {
        (self.start..=self.end).contains(&offset)
    }
}

/// One file's text, decoded, with LF line ends.
#[derive(Debug)]
pub struct SourceFile {
    pub path: PathBuf,
    pub text: Arc<str>,
    /// The offset of the first byte among all sources.
    pub start: u32,
    pub is_library: bool,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    pub fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let later = self.text.match_indices('\n').map(|(index, _)| index as u32 + 1);
            std::iter::once(0).chain(later).collect()
        })
    }

    /// The line, counted from 0, that holds a byte of this file's text.
    pub fn line_of(&self, index: usize) -> usize {
        self.line_starts().partition_point(|&start| start as usize <= index) - 1
    }

    /// Where a span of this file lies in its text.
    pub fn range(&self, span: Span) -> Range<usize> {
        let index = |offset: u32| self.text.floor_char_boundary(offset.saturating_sub(self.start) as usize);
        index(span.start)..index(span.end.max(span.start))
    }

    /// The line and the column in characters of an offset, both counted from 1.
    pub fn line_and_column(&self, offset: u32) -> (usize, usize) {
        let index = self.range(Span { start: offset, end: offset }).start;
        let line = self.line_of(index);
        (line + 1, self.text[self.line_starts()[line] as usize..index].chars().count() + 1)
    }
}

/// Every file that a compilation has read.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Arc<SourceFile>>,
}

impl Sources {
    /// Adds a file, or gives `None` if the offsets have run out.
    pub fn add(&mut self, path: &Path, text: &str, is_library: bool) -> Option<Arc<SourceFile>> {
        // The gap of one keeps the end of a file apart from the start of the next, and 0 unused.
        let start = self.files.last().map_or(1, |last| last.start + last.text.len() as u32 + 1);
        start.checked_add(u32::try_from(text.len() + 1).ok()?)?;
        let file = Arc::new(SourceFile {
            path: path.to_owned(),
            text: text.into(),
            start,
            is_library,
            line_starts: OnceLock::new(),
        });
        self.files.push(file.clone());
        Some(file)
    }

    pub fn files(&self) -> &[Arc<SourceFile>] {
        &self.files
    }

    /// The file that holds a span. The default span lies in none.
    pub fn file(&self, span: Span) -> Option<&SourceFile> {
        let after = self.files.partition_point(|file| file.start <= span.start);
        Some(&self.files[after.checked_sub(1)?])
    }

    pub fn text(&self, span: Span) -> &str {
        self.file(span).map_or("", |file| &file.text[file.range(span)])
    }

    pub fn is_library(&self, span: Span) -> bool {
        self.file(span).is_none_or(|file| file.is_library)
    }

    /// A span's start as `path:line:column`.
    pub fn describe(&self, span: Span) -> String {
        self.file(span).map_or_else(String::new, |file| {
            let (line, column) = file.line_and_column(span.start);
            format!("{}:{line}:{column}", file.path.display())
        })
    }
}

/// Why the bytes of a file are not source text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DecodeError {
    TooLarge,
    /// Not UTF-8, nor UTF-16 with a byte-order mark, from this line on.
    Encoding {
        line: usize,
    },
    /// A zero byte, on this line or after bytes there that are not UTF-8: a binary file, or UTF-16 without its mark.
    ZeroByte {
        line: usize,
    },
}

impl DecodeError {
    pub fn to_diagnostic(&self, path: &Path) -> crate::diagnostic::Diagnostic {
        use crate::diagnostic::Diagnostic;
        let path = path.display();
        match self {
            Self::TooLarge => Diagnostic::error(format!(
                "`{path}` is larger than the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            ))
            .hint("split it into modules, or read the data at run time"),
            Self::Encoding { line } => {
                Diagnostic::error(format!("line {line} of `{path}` is not valid UTF-8"))
                    .hint("save the file as UTF-8")
            }
            Self::ZeroByte { line } => Diagnostic::error(format!("line {line} of `{path}` is not text"))
                .hint("it has zero bytes, like a binary file; if it is text, save it as UTF-8"),
        }
    }
}

/// Turns a file as an editor saved it into text: UTF-8, or UTF-16 with a byte-order mark, and any line ends.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(DecodeError::TooLarge);
    }
    let is_wide = matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    let (text, is_whole) = match bytes {
        [0xff, 0xfe, rest @ ..] => decode_utf16(rest, encoding_rs::UTF_16LE),
        [0xfe, 0xff, rest @ ..] => decode_utf16(rest, encoding_rs::UTF_16BE),
        _ => match bytes.utf8_chunks().next() {
            Some(chunk) => (chunk.valid().to_owned(), chunk.invalid().is_empty()),
            None => (String::new(), true),
        },
    };
    let text = text.trim_start_matches('\u{feff}');
    let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() };
    let line_at = |index: usize| text[..index].matches('\n').count() + 1;
    match text.find('\0') {
        Some(index) => Err(DecodeError::ZeroByte { line: line_at(index) }),
        // The first bytes of many binary formats are not UTF-8, and their zeros come after that.
        None if !is_whole && !is_wide && bytes.contains(&0) => {
            Err(DecodeError::ZeroByte { line: line_at(text.len()) })
        }
        None if !is_whole => Err(DecodeError::Encoding { line: line_at(text.len()) }),
        None => Ok(text),
    }
}

/// Decodes as far as the bytes are valid, and says whether that was all of them.
fn decode_utf16(bytes: &[u8], encoding: &'static encoding_rs::Encoding) -> (String, bool) {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (outcome, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    (text, outcome == encoding_rs::DecoderResult::InputEmpty)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let little = "\u{feff}é\r\nb".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        let big = "\u{feff}é\nb".encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
        for bytes in ["é\nb".as_bytes(), "\u{feff}é\r\nb".as_bytes(), "é\rb".as_bytes(), &little, &big] {
            assert_eq!(decode(bytes).as_deref(), Ok("é\nb"));
        }
    }

    #[test]
    fn bad_bytes_are_reported_with_their_line() {
        assert_eq!(decode(b"a\r\nb\n\xe9"), Err(DecodeError::Encoding { line: 3 }));
        assert_eq!(decode(b"a\nb\0"), Err(DecodeError::ZeroByte { line: 2 }));
        assert_eq!(decode(b"\xff\xfea\0\n\0b"), Err(DecodeError::Encoding { line: 2 }));
    }
}
