//! Makes the declaration that is being typed parse, so that the compiler can say what is in scope in it.

use crate::Arena;
use crate::syntax::{DECLARATION_KEYWORDS, Parser};

/// What may be missing in front of a closing bracket, or at the end of a declaration.
const FILLERS: [&str; 14] = [
    "",
    " {}",
    " => ()",
    " = ()",
    "() {}",
    "()",
    " ()",
    " run {}",
    " @ () run {}",
    " == {}",
    " {} == {}",
    " with ()",
    "> {}",
    "> ()",
];

/// How many broken lines above the cursor are passed over, and how many brackets are closed.
const MAX_BLANKED: usize = 8;
const MAX_CLOSED: usize = 64;

/// Joins `front`, which ends with the name at the cursor, and `back` into a text in which that name's declaration
/// parses. Whatever of `front` is still there is in its old place.
pub fn repair(front: &str, back: &str) -> Option<String> {
    let start = line_starts(front).rfind(|&start| starts_declaration(&front[start..])).unwrap_or(0);
    let end =
        line_starts(back).skip(1).find(|&start| starts_declaration(&back[start..])).unwrap_or(back.len());
    let mut declaration = front[start..].to_owned();
    let join = |declaration: &str| format!("{}{declaration}\n{}", &front[..start], &back[end..]);
    for _ in 0..MAX_BLANKED {
        // What follows the cursor may tell the types of what is in scope, so it is kept if it can be.
        let mut whole = ["", ";", ","].iter().map(|gap| format!("{declaration}{gap}{}", &back[..end]));
        if let Some(text) = whole.find(|text| first_error(text).is_none()).or_else(|| close(&declaration)) {
            return Some(join(&text));
        }
        let error = first_error(&declaration)?;
        blank_line(&mut declaration, error)?;
    }
    None
}

fn line_starts(text: &str) -> impl DoubleEndedIterator<Item = usize> {
    std::iter::once(0).chain(text.match_indices('\n').map(|(index, _)| index + 1))
}

fn starts_declaration(line: &str) -> bool {
    line.split_once(' ').is_some_and(|(word, _)| DECLARATION_KEYWORDS.contains(&word))
}

/// Ends a text that stops in the middle of a declaration.
fn close(text: &str) -> Option<String> {
    let open = Parser::unclosed(text);
    if open.len() > MAX_CLOSED {
        return None;
    }
    let closed = open.iter().rev().try_fold(text.to_owned(), |text, bracket| {
        let closers: &[&str] = match bracket {
            b'(' => &[")"],
            b'[' => &["]"],
            // Without its `catch`, a `try` is only a name.
            b'{' => &["}", "} catch {}"],
            _ => &["\""],
        };
        let endings = closers.iter().flat_map(|closer| FILLERS.map(|filler| [filler, closer].concat()));
        endings.map(|ending| format!("{text}{ending}")).find(|longer| could_go_on(longer))
    })?;
    let endings = FILLERS.iter().flat_map(|filler| ["", ";"].map(|last| format!("{closed}{filler}{last}")));
    endings.into_iter().find(|text| first_error(text).is_none())
}

/// Whether nothing is wrong with a text but that it stops. The parser is given a character that it is sure to
/// refuse, since an error at the very end may be blamed on a bracket.
fn could_go_on(text: &str) -> bool {
    Parser::unclosed(text).last() == Some(&b'"')
        || first_error(&format!("{text} $")).is_none_or(|at| at >= text.len())
}

fn first_error(text: &str) -> Option<usize> {
    let (arena, mut diagnostics) = (Arena::new(), Vec::new());
    Parser::new(&arena).file(text, 0, &mut diagnostics);
    Some(
        diagnostics
            .iter()
            .find(|diagnostic| diagnostic.is_error())?
            .span()
            .map_or(0, |span| span.start as usize),
    )
}

/// Turns into spaces the line that is to blame for an error, unless that is the first or the last. An error at the
/// start of a line is the fault of the line above, which was left unfinished.
fn blank_line(text: &mut String, error: usize) -> Option<()> {
    let last = text[..text.floor_char_boundary(error)].trim_end().len();
    let (start, end) = (text[..last].rfind('\n')? + 1, last + text[last..].find('\n')?);
    // A block that it opens is closed further down.
    let kept = if text[start..end].trim_end().ends_with('{') { "{" } else { "" };
    text.replace_range(start..end, &(" ".repeat(end - start - kept.len()) + kept));
    Some(())
}
