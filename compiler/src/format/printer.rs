//! Tokens, spaces and line breaks, and the comments that come out with them.
//!
//! Comments wait in the cursor until the next break or token. By then the groups around the token before
//! them are closed, so a comment breaks only the groups that it stands inside.

use super::cursor::Cursor;
use super::document::{Documents, Piece};
use crate::source::Span;
use crate::syntax::ast::{Declaration, Path};

pub struct Printer<'a> {
    pub cursor: Cursor<'a>,
    pub documents: Documents<'a>,
    /// Set inside an interpolation, where nothing breaks.
    pub is_flat: bool,
    /// What has been printed, and not yet captured into a larger piece.
    pieces: Vec<Piece<'a>>,
}

/// Which of the blank lines around a run of comments to keep. Those between comments always stay.
#[derive(Clone, Copy)]
pub struct BlankLines {
    pub before: bool,
    pub after: bool,
}

impl BlankLines {
    pub const NONE: Self = Self { before: false, after: false };
    pub const ALL: Self = Self { before: true, after: true };
}

impl<'a> Printer<'a> {
    pub fn new(arena: &'a pretty::Arena<'a>, text: &'a str, start: u32) -> Self {
        let (cursor, documents) = (Cursor::new(text, start), Documents::new(arena));
        Self { cursor, documents, is_flat: false, pieces: Vec::new() }
    }

    pub fn file(&mut self, declarations: &[Declaration<'_>]) {
        let newline = self.documents.outer_newline;
        for declaration in declarations {
            let comments = self.comments(newline, BlankLines::ALL);
            self.pieces.extend([comments, newline]);
            self.declaration(declaration);
        }
        let comments = self.comments(newline, BlankLines { before: true, after: false });
        self.pieces.extend([comments, newline]);
    }

    /// The formatted text, or the place where the tree and the source went out of step.
    pub fn finish(self) -> Result<String, Span> {
        self.cursor.finish()?;
        let text = self.documents.join(&self.pieces).render().map_err(|_| Span::default())?;
        // Every line was printed with its line end in front, the first one too.
        Ok(text.trim_start_matches('\n').to_owned())
    }

    pub fn push(&mut self, piece: Piece<'a>) {
        self.pieces.push(piece);
    }

    /// Gives what `print` prints as one piece.
    pub fn capture(&mut self, print: impl FnOnce(&mut Self)) -> Piece<'a> {
        let mark = self.pieces.len();
        print(self);
        let piece = self.documents.join(&self.pieces[mark..]);
        self.pieces.truncate(mark);
        piece
    }

    /// The breaks that `print` prints are taken all together or not at all.
    pub fn group(&mut self, print: impl FnOnce(&mut Self)) {
        let piece = self.capture(print);
        self.push(self.documents.group(piece));
    }

    pub fn indent(&mut self, print: impl FnOnce(&mut Self)) {
        let piece = self.capture(print);
        self.push(self.documents.indent(piece));
    }

    /// Keeps the brackets that `print` prints from being taken for a place to hug.
    pub fn headless(&mut self, print: impl FnOnce(&mut Self)) {
        let piece = self.capture(print);
        self.push(piece.with_head(None));
    }

    /// Prints text that is not in the source.
    pub fn insert(&mut self, text: &'a str) {
        self.push(self.documents.text(text));
    }

    /// Prints the next token of the source, after the comments in front of it.
    pub fn token(&mut self, text: &'a str) {
        self.flush_comments();
        self.token_before_comments(text);
    }

    /// Prints the next token of the source, and leaves the comments in front of it for later.
    pub fn token_before_comments(&mut self, text: &'a str) {
        self.cursor.expect(text);
        self.insert(text);
    }

    /// Prints the source up to the end of a token's span, as it is spelled.
    pub fn spelled(&mut self, span: Span) {
        self.flush_comments();
        let text = self.cursor.until(span.end);
        self.cursor.advance(text.len());
        self.push(self.documents.verbatim(text));
    }

    /// A token and a space.
    pub fn keyword(&mut self, text: &'a str) {
        self.token(text);
        self.space();
    }

    /// A token between spaces.
    pub fn infix(&mut self, text: &'a str) {
        self.space();
        self.keyword(text);
    }

    pub fn path(&mut self, path: &Path<'_>) {
        for module in path.modules {
            self.spelled(module.span);
            self.token("::");
        }
        self.spelled(path.name.span);
    }

    pub fn space(&mut self) {
        if self.has_comments() { self.flush_comments() } else { self.insert(" ") }
    }

    /// A space, or a line end if the group breaks.
    pub fn line(&mut self) {
        let gap = self.gap(" ", BlankLines::NONE);
        self.push(gap);
    }

    /// A place to break, which reads `flat` if it is not taken. Comments and kept blank lines force it.
    pub fn gap(&mut self, flat: &'a str, blank_lines: BlankLines) -> Piece<'a> {
        let documents = self.documents;
        let keeps_blank_line = blank_lines.before && blank_lines.after && self.cursor.line_ends > 1;
        if self.has_comments() || keeps_blank_line {
            return documents.join(&[self.comments(documents.newline, blank_lines), documents.newline]);
        }
        self.if_broken(documents.newline, flat)
    }

    /// `broken` if the enclosing group breaks, else `flat`.
    pub fn if_broken(&self, broken: Piece<'a>, flat: &'a str) -> Piece<'a> {
        let flat = self.documents.text(flat);
        if self.is_flat { flat } else { self.documents.either(broken, flat) }
    }

    pub fn has_comments(&self) -> bool {
        !self.cursor.comments.is_empty()
    }

    /// Prints comments that stand where the style has no break. The code goes on below them, indented.
    pub fn flush_comments(&mut self) {
        if self.has_comments() {
            self.indent(Self::line);
        }
    }

    /// The waiting comments. The caller must end the line after them.
    pub fn comments(&mut self, newline: Piece<'a>, blank_lines: BlankLines) -> Piece<'a> {
        let documents = self.documents;
        // A bare line end, since `newline` would leave its indentation on the blank line.
        let blank_line = documents.unmeasured("\n");
        let mut pieces = Vec::new();
        for comment in self.cursor.comments.drain(..) {
            if comment.is_trailing && pieces.is_empty() {
                pieces.push(documents.unmeasured(" "));
            } else {
                if comment.follows_blank_line && (blank_lines.before || !pieces.is_empty()) {
                    pieces.push(blank_line);
                }
                pieces.push(newline);
            }
            pieces.push(documents.unmeasured(comment.text));
        }
        if blank_lines.after && self.cursor.line_ends > 1 {
            pieces.push(blank_line);
        }
        documents.join(&pieces)
    }
}
