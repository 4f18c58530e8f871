//! Documents of the `pretty` crate, measured as they are built.
//!
//! `pretty` chooses between two layouts by rendering the first and backing out, which is exponential in
//! the nesting. With the measurements at hand, [`Documents::choose`] decides from the column alone.

use pretty::{Arena, Doc, DocAllocator, RefDoc};

pub const WIDTH: usize = 100;
pub const INDENT: usize = 4;

#[derive(Clone, Copy)]
pub struct Piece<'a> {
    document: RefDoc<'a>,
    /// Its width with no break taken.
    pub width: usize,
    /// If it can hug what comes before it, the width up to the bracket after which it would break.
    pub head: Option<usize>,
    /// It spans lines however much room there is.
    pub is_broken: bool,
}

impl Piece<'_> {
    pub fn with_head(self, head: Option<usize>) -> Self {
        Self { head, ..self }
    }

    /// Whether it stays on one line when it starts at `column`.
    pub fn fits(self, column: usize) -> bool {
        !self.is_broken && column + self.width <= WIDTH
    }

    pub fn head_fits(self, column: usize) -> bool {
        self.head.is_some_and(|head| column + head <= WIDTH)
    }

    pub fn render(self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        self.document.render_fmt(WIDTH, &mut text).map(|()| text)
    }
}

/// Makes pieces. They live in an arena, so sharing one is free and dropping them does not recurse.
#[derive(Clone, Copy)]
pub struct Documents<'a> {
    arena: &'a Arena<'a>,
    pub nothing: Piece<'a>,
    /// A line end that may lead to column 0: for declarations and closing brackets.
    pub outer_newline: Piece<'a>,
    /// A line end that never leads to column 0.
    pub newline: Piece<'a>,
}

impl<'a> Documents<'a> {
    pub fn new(arena: &'a Arena<'a>) -> Self {
        let empty = arena.alloc(Doc::BorrowedText(""));
        // `pretty` indents a line as deep as whatever follows the line end. The empty text pins that down.
        let outer = arena.alloc(Doc::Append(arena.alloc(Doc::Hardline), empty));
        let indented = arena.alloc(Doc::Nest(INDENT as isize, outer));
        let inner = arena.nesting(move |indent| if indent == 0 { indented } else { outer }).into_doc();
        let nothing = Piece { document: empty, width: 0, head: None, is_broken: false };
        let newline = |document| Piece { document, is_broken: true, ..nothing };
        Self { arena, nothing, outer_newline: newline(outer), newline: newline(inner) }
    }

    /// Text without line ends.
    pub fn text(self, text: &'a str) -> Piece<'a> {
        let document = self.arena.text(text).into_doc();
        let width = if let Doc::RenderLen(width, _) = *document { width } else { text.len() };
        Piece { document, width, ..self.nothing }
    }

    /// Text that takes no room, so that a long comment does not break the code in front of it.
    pub fn unmeasured(self, text: &'a str) -> Piece<'a> {
        let document = self.arena.alloc(Doc::RenderLen(0, self.arena.alloc(Doc::BorrowedText(text))));
        Piece { document, ..self.nothing }
    }

    /// Text whose later lines must not be indented.
    pub fn verbatim(self, text: &'a str) -> Piece<'a> {
        let Some((first, later)) = text.split_once('\n') else { return self.text(text) };
        let newline = self.wrap(self.outer_newline, |document| Doc::Nest(isize::MIN, document));
        let first = self.text(first);
        let mut pieces = vec![first.with_head(Some(first.width))];
        pieces.extend(later.split('\n').flat_map(|line| [newline, self.text(line)]));
        self.join(&pieces)
    }

    /// `broken` if the enclosing group breaks, else `flat`, which is also what is measured.
    pub fn either(self, broken: Piece<'a>, flat: Piece<'a>) -> Piece<'a> {
        self.wrap(flat, |flat| Doc::FlatAlt(broken.document, flat))
    }

    /// The pieces in a row. They lean right, so that `pretty` reaches the first without walking past the rest.
    pub fn join(self, pieces: &[Piece<'a>]) -> Piece<'a> {
        let joined = pieces.iter().copied().rev().reduce(|right, left| Piece {
            document: self.arena.alloc(Doc::Append(left.document, right.document)),
            width: left.width + right.width,
            head: left.head.or(right.head.map(|head| left.width + head)),
            is_broken: left.is_broken || right.is_broken,
        });
        joined.unwrap_or(self.nothing)
    }

    pub fn group(self, piece: Piece<'a>) -> Piece<'a> {
        self.wrap(piece, Doc::Group)
    }

    pub fn indent(self, piece: Piece<'a>) -> Piece<'a> {
        self.wrap(piece, |document| Doc::Nest(INDENT as isize, document))
    }

    /// `first` where `is_suitable(column, indentation)`, else `second`. On one line they must look the same.
    pub fn choose(
        self,
        is_suitable: impl Fn(usize, usize) -> bool + Copy + 'a,
        first: Piece<'a>,
        second: Piece<'a>,
    ) -> Piece<'a> {
        let arena = self.arena;
        let chosen = arena.column(move |column| {
            let pick = move |indent| if is_suitable(column, indent) { first } else { second }.document;
            arena.nesting(pick).into_doc()
        });
        Piece { document: chosen.into_doc(), ..first }
    }

    /// `hugging` if its head fits on the line, else `apart`.
    pub fn hug(self, hugging: Piece<'a>, apart: Piece<'a>) -> Piece<'a> {
        self.choose(move |column, _| hugging.head_fits(column), hugging, apart)
    }

    fn wrap(self, piece: Piece<'a>, wrap: impl FnOnce(RefDoc<'a>) -> Doc<'a, RefDoc<'a>>) -> Piece<'a> {
        Piece { document: self.arena.alloc(wrap(piece.document)), ..piece }
    }
}
