//! Where an input of the REPL ends.

use crate::Arena;
use crate::syntax::Parser;

/// Whether an input goes on in the next line: it stops inside brackets or a string, or only its end is wrong.
/// In the second case an empty line gives up.
pub fn is_unfinished(code: &str) -> bool {
    Parser::is_unfinished(code)
        || (!code.rsplit('\n').next().unwrap_or("").trim().is_empty() && ends_too_soon(&terminated(code)))
}

/// The input with the `;` that a declaration such as `use list` lacks.
pub(super) fn terminated(input: &str) -> String {
    let closed = format!("{input}\n;");
    if ends_too_soon(input) && first_error(&closed).is_none() { closed } else { input.to_owned() }
}

fn ends_too_soon(code: &str) -> bool {
    // The mark is an error wherever it stands, and the parser reaches it only if all before it is right.
    first_error(code).is_some()
        && first_error(&format!("{code}\n$")).is_some_and(|offset| offset >= code.len())
}

fn first_error(code: &str) -> Option<usize> {
    let (arena, mut diagnostics) = (Arena::new(), Vec::new());
    Parser::new(&arena).entries(code, 0, &mut diagnostics);
    Some(diagnostics.first()?.span().map_or(0, |span| span.start as usize))
}
