//! A quick pass over the bytes, for what the grammar does not see: comments, the depth of brackets, and
//! where to go on after an error.

use super::MAX_NESTING;
use crate::source::Span;

/// The words that can start a declaration of a program.
pub const DECLARATION_KEYWORDS: [&str; 12] =
    ["effect", "exception", "fn", "let", "mod", "protocol", "pub", "signal", "test", "theory", "type", "use"];

pub struct Scan {
    pub comments: Vec<Span>,
    /// The brackets and quotes that are still open at the end, each with its offset.
    pub open: Vec<(u8, u32)>,
}

/// Scans a text, or gives the place where it nests too deep.
pub fn scan(text: &str, start: u32) -> Result<Scan, Span> {
    let bytes = text.as_bytes();
    let mut scan = Scan { comments: Vec::new(), open: Vec::new() };
    // `if if if` and `fn() fn()` nest with no bracket left open. Each ends at a brace, a comma or a semicolon.
    let (mut index, mut unfinished) = (0, 0);
    // So do `handle[a] handle[b]`, whatever is inside their own brackets. These are counted for each open bracket.
    let mut prefixes = vec![0];
    while let Some(&byte) = bytes.get(index) {
        let offset = start + index as u32;
        let is_in_string = matches!(scan.open.last(), Some((b'"', _)));
        let level = scan.open.len();
        match (is_in_string, byte) {
            (true, b'\\') => {
                index += 1;
                if bytes.get(index) == Some(&b'(') {
                    scan.open.push((b'(', offset + 1));
                }
            }
            (true, b'"') | (false, b')' | b']' | b'}') => drop(scan.open.pop()),
            (false, b'"' | b'(' | b'[' | b'{') => scan.open.push((byte, offset)),
            (false, b'`') => match text[index + 1..].find('`') {
                Some(length) => index += 1 + length,
                None => {
                    scan.open.push((byte, offset));
                    break;
                }
            },
            (false, b':') if matches!(scan.open[..], [.., (b'"', _), (b'(', _)]) => {
                index += fill_length(&text[index + 1..])
            }
            (false, b'#') => {
                index = end_of_line(text, index);
                scan.comments.push(Span { start: offset, end: start + index as u32 });
            }
            (false, b'f' | b'i' | b'm' | b'u')
                if is_keyword(bytes, index, &["fn", "if", "match", "using"]) =>
            {
                unfinished += 1
            }
            (false, b'e' | b'h' | b'm' | b'r')
                if is_keyword(bytes, index, &["elab", "handle", "mask[", "return"]) =>
            {
                prefixes[level] += 1
            }
            _ => {}
        }
        if matches!(byte, b'{' | b',' | b';') && !is_in_string {
            (unfinished, prefixes[level]) = (0, 0);
        }
        // A string and the parenthesis of its interpolation are one level of nesting together.
        if scan.open.len().max(unfinished).max(prefixes[level]) > 2 * MAX_NESTING {
            return Err(Span { start: offset, end: offset + 1 });
        }
        if scan.open.len() != level {
            prefixes.resize(scan.open.len() + 1, 0);
        }
        index += 1;
    }
    Ok(scan)
}

/// The length of the fill that a format starts with, which may be any character, even a quote or a bracket.
fn fill_length(format: &str) -> usize {
    let mut characters = format.chars();
    characters.next().filter(|_| characters.as_str().starts_with(['<', '^', '>'])).map_or(0, char::len_utf8)
}

/// Whether a byte can be a part of a name.
pub fn is_word_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_'!".contains(byte)
}

/// Whether one of some keywords stands at an index. One that ends in a bracket may have anything after it.
fn is_keyword(bytes: &[u8], index: usize, keywords: &[&str]) -> bool {
    let is_here = |keyword: &&str| {
        let rest = bytes[index..].strip_prefix(keyword.as_bytes());
        rest.is_some_and(|rest| keyword.ends_with('[') || !rest.first().is_some_and(is_word_byte))
    };
    !bytes[..index].last().is_some_and(is_word_byte) && keywords.iter().any(is_here)
}

/// The first index from `index` on that is neither space nor comment.
pub fn skip_gap(text: &str, mut index: usize) -> usize {
    loop {
        index = text.len() - text[index..].trim_ascii_start().len();
        if !text[index..].starts_with('#') {
            return index;
        }
        index = end_of_line(text, index);
    }
}

/// Whether every bracket and quote is closed. A keyword in the first column may then be code that is not indented.
pub fn is_balanced(text: &str) -> bool {
    scan(text, 0).is_ok_and(|scan| scan.open.is_empty())
}

/// Where the next declaration seems to start, after the one at the start of `text` failed at `failed_at`:
/// the first later line that has a declaration's keyword in its first column.
pub fn next_declaration(text: &str, failed_at: usize) -> usize {
    let mut index = text.floor_char_boundary(failed_at.saturating_sub(1));
    loop {
        index = (end_of_line(text, index) + 1).min(text.len());
        let is_next =
            |keyword: &&str| text[index..].strip_prefix(keyword).is_some_and(|rest| rest.starts_with(' '));
        if index == text.len() || DECLARATION_KEYWORDS.iter().any(is_next) {
            return index;
        }
    }
}

fn end_of_line(text: &str, index: usize) -> usize {
    text[index..].find('\n').map_or(text.len(), |length| index + length)
}
