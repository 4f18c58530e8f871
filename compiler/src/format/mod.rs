//! The formatter: source text in, the same program in the one style out.
//!
//! The syntax tree has no punctuation, comments or spellings, so the printer walks the tree and the text
//! side by side. The tree says which token comes next and how it groups; the [`cursor`] steps over that
//! token and picks up the comments behind it. No comment can be missed, since every token is visited.
//! The result is a document in the sense of Wadler's "A prettier printer", which `pretty` lays out.
//!
//! Of the author's own line breaks, two kinds are kept: a blank line between the items of a file or of
//! braces, and a break right after a `{` that holds several items. So is the choice of a `;` after a `}`.
//!
//! A top-level declaration starts in column 0, and its later lines start with a space or a closing bracket,
//! multi-line strings aside. Nothing comes between the words of `pub native fn name`.

mod cursor;
mod declaration;
mod document;
mod expression;
mod operator;
mod pattern;
mod printer;
mod sequence;
mod statement;
mod types;

use crate::diagnostic::Diagnostic;
use crate::syntax::Parser;
use bumpalo::Bump;
use printer::Printer;

/// Formats a file, or gives its syntax errors. `text` has LF line ends, and `start` is its offset among
/// the sources.
///
/// Like the parser, this recurses as deep as the program nests.
pub fn format(text: &str, start: u32) -> Result<String, Vec<Diagnostic>> {
    let tree = Bump::new();
    let mut diagnostics = Vec::new();
    let file = Parser::new(&tree).file(text, start, &mut diagnostics);
    if diagnostics.iter().any(Diagnostic::is_error) {
        return Err(diagnostics);
    }
    let arena = pretty::Arena::new();
    let mut printer = Printer::new(&arena, text, start);
    printer.file(file.declarations);
    printer.finish().map_err(|span| {
        vec![
            Diagnostic::error("this file could not be formatted")
                .label(span, "the formatter did not expect this")
                .note("this is a bug in the formatter, not in the program"),
        ]
    })
}
