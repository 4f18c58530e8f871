//! Items between brackets: comma-separated lists, and the bodies in braces.

use super::document::Piece;
use super::printer::{BlankLines, Printer};

pub type Brackets = (&'static str, &'static str);
pub const PARENTHESES: Brackets = ("(", ")");
pub const SQUARE: Brackets = ("[", "]");

/// How a list breaks when it does not fit on a line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum List {
    /// An item a line.
    Plain,
    /// As many items on a line as fit.
    Fill,
    /// Inside its last item if that has a head, and otherwise like `Plain`.
    HugLast,
    /// Like `HugLast`, for brackets around one item, which takes no comma.
    Enclosed,
}

/// What holds the items in braces apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Body {
    Commas,
    /// A space. The items end in `}` or print their own `;`.
    Spaces,
    /// Two spaces, since a signature has no mark at its end.
    Signatures,
    /// A line end, always.
    Lines,
}

impl<'a> Printer<'a> {
    /// A list that breaks on its own.
    pub fn list<T>(
        &mut self,
        brackets: Brackets,
        style: List,
        items: impl IntoIterator<Item = T>,
        print: impl FnMut(&mut Self, T),
    ) {
        self.flush_comments();
        self.group(|printer| printer.ungrouped_list(brackets, style, items, print));
    }

    /// A list that breaks with the enclosing group.
    pub fn ungrouped_list<T>(
        &mut self,
        (open, close): Brackets,
        style: List,
        items: impl IntoIterator<Item = T>,
        mut print: impl FnMut(&mut Self, T),
    ) {
        let documents = self.documents;
        self.token_before_comments(open);
        let (comma, space) = (documents.text(","), documents.text(" "));
        let (mut apart, mut hugging) = (Vec::new(), Vec::new());
        let mut can_hug = matches!(style, List::HugLast | List::Enclosed);
        let mut last: Option<Piece<'a>> = None;
        for item in items {
            can_hug &= !self.has_comments();
            if let Some(previous) = last {
                can_hug &= !previous.is_broken;
                hugging.extend([previous.with_head(None), comma, space]);
                let gap = self.gap(" ", BlankLines { before: self.has_comments(), after: false });
                apart.extend([comma, if style == List::Fill { documents.group(gap) } else { gap }]);
            } else {
                apart.push(self.gap("", BlankLines::NONE));
            }
            let piece = self.capture(|printer| print(printer, item));
            self.cursor.skip(",");
            apart.push(piece);
            last = Some(piece);
        }
        if last.is_some() && style != List::Enclosed {
            apart.push(self.if_broken(comma, ""));
        }
        can_hug &= !self.has_comments();
        let apart = self.closed(apart, "", close).with_head(None);
        self.push(match last {
            Some(last) if can_hug && last.head.is_some() => {
                hugging.extend([last, documents.text(close)]);
                documents.hug(documents.join(&hugging), apart)
            }
            _ => apart,
        });
    }

    /// Braces that break on their own.
    pub fn body<T>(&mut self, style: Body, items: &[T], print: impl FnMut(&mut Self, &T)) {
        self.group(|printer| printer.ungrouped_body(style, items, print));
    }

    /// Braces that break with the enclosing group.
    pub fn ungrouped_body<T>(&mut self, style: Body, items: &[T], mut print: impl FnMut(&mut Self, &T)) {
        let documents = self.documents;
        self.token_before_comments("{");
        let stays_open =
            items.len() > 1 && !self.is_flat && (style == Body::Lines || self.cursor.line_ends > 0);
        let mut pieces = Vec::new();
        for (index, item) in items.iter().enumerate() {
            pieces.push(if index > 0 {
                self.gap(if style == Body::Signatures { "  " } else { " " }, BlankLines::ALL)
            } else if stays_open && !self.has_comments() {
                // As wide as the space that it replaces, so that measurements do not change from one
                // formatting to the next.
                let mut newline = documents.newline;
                newline.width = 1;
                newline
            } else {
                self.gap(" ", BlankLines { before: false, after: true })
            });
            pieces.push(self.capture(|printer| print(printer, item)));
            self.cursor.skip(",");
            if style == Body::Commas {
                let comma = documents.text(",");
                pieces.push(if index + 1 < items.len() { comma } else { self.if_broken(comma, "") });
            }
        }
        let inside = self.closed(pieces, " ", "}");
        self.push(inside.with_head((!items.is_empty()).then_some(0)));
    }

    /// Items and gaps, indented, with the comments after them and the closing bracket.
    fn closed(&mut self, mut pieces: Vec<Piece<'a>>, padding: &'a str, close: &'a str) -> Piece<'a> {
        let documents = self.documents;
        let gap = if self.has_comments() {
            let blank_lines = BlankLines { before: !pieces.is_empty(), after: false };
            pieces.push(self.comments(documents.newline, blank_lines));
            documents.outer_newline
        } else if pieces.is_empty() {
            documents.nothing
        } else {
            self.if_broken(documents.outer_newline, padding)
        };
        self.cursor.expect(close);
        documents.join(&[documents.indent(documents.join(&pieces)), gap, documents.text(close)])
    }

    /// A list or a tuple that may hug a call, as its only argument.
    pub fn collection<T>(
        &mut self,
        brackets: Brackets,
        style: List,
        items: impl IntoIterator<Item = T>,
        print: impl FnMut(&mut Self, T),
    ) {
        let piece = self.capture(|printer| printer.list(brackets, style, items, print));
        let is_empty = piece.width == brackets.0.len() + brackets.1.len();
        self.push(piece.with_head((!is_empty).then_some(brackets.0.len())));
    }

    /// `()`, `(a)` or `(a, b)`.
    pub fn tuple<T>(&mut self, items: &[T], print: impl FnMut(&mut Self, &T)) {
        match items {
            [_] => self.list(PARENTHESES, List::Enclosed, items, print),
            _ => self.collection(PARENTHESES, List::Plain, items, print),
        }
    }
}
