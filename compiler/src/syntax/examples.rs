//! The examples in `##` comments: fenced blocks of statements, which run as tests.

use super::parser::scan::{is_word_byte, scan};
use std::ops::Range;

/// An example, with offsets in the text that it was found in.
pub struct Example<'t> {
    /// The name that the comment is about, unless it is about the whole file.
    pub subject: Option<&'t str>,
    /// The line of the opening fence.
    pub fence: Range<usize>,
    /// The statements as a block, in which each token is as far from the start as it is from `fence.start`.
    pub block: String,
    /// Whether it is marked as Segue and makes an assertion. Any other block may be only a sketch.
    pub has_to_compile: bool,
}

/// A line of a `##` comment.
struct Line<'t> {
    /// From its `##` to its end.
    range: Range<usize>,
    /// What follows the `##` and one space.
    content: &'t str,
}

impl Line<'_> {
    /// The number of backquotes, and what follows them.
    fn fence(&self) -> Option<(usize, &str)> {
        let content = self.content.trim();
        let language = content.trim_start_matches('`');
        let length = content.len() - language.len();
        (length >= 3 && !language.contains('`')).then(|| (length, language.trim()))
    }
}

/// The blocks that are marked `segue` or `sg`, and the unmarked ones that make an assertion.
pub fn examples(text: &str) -> Vec<Example<'_>> {
    let comments = if text.contains("```") { scan(text, 0).map(|scan| scan.comments).ok() } else { None };
    let lines = comments.into_iter().flatten().filter_map(|comment| {
        let range = comment.start as usize..comment.end as usize;
        let content = text[range.clone()].strip_prefix("##")?;
        let before = text[..range.start].trim_end_matches([' ', '\t']);
        let content = content.strip_prefix(' ').unwrap_or(content);
        (before.is_empty() || before.ends_with('\n')).then_some(Line { range, content })
    });
    let lines: Vec<_> = lines.collect();
    let is_next =
        |line: &Line, next: &Line| text[line.range.end..next.range.start].trim_matches([' ', '\t']) == "\n";
    lines.chunk_by(is_next).flat_map(|comment| in_comment(text, comment)).collect()
}

fn in_comment<'t>(text: &'t str, mut lines: &[Line]) -> Vec<Example<'t>> {
    let subject = lines.last().and_then(|last| subject(&text[last.range.end..]));
    let mut found = Vec::new();
    while let Some(opening) = lines.split_off_first() {
        let Some((length, language)) = opening.fence() else { continue };
        let closes = |line: &Line| line.fence().is_some_and(|fence| fence.0 >= length && fence.1.is_empty());
        // As in Markdown, a block that is never closed goes on to the end.
        let (body, rest) = lines.split_at(lines.iter().position(closes).unwrap_or(lines.len()));
        lines = rest.get(1..).unwrap_or_default();
        let is_marked = ["segue", "sg"].iter().any(|name| language.eq_ignore_ascii_case(name));
        let asserts =
            body.iter().any(|line| ["assert(", "assert_eq("].iter().any(|call| line.content.contains(call)));
        if is_marked || language.is_empty() && asserts {
            let (fence, block) = (opening.range.clone(), block(opening, body));
            found.push(Example { subject, fence, block, has_to_compile: is_marked && asserts });
        }
    }
    found
}

/// Blanks all that is not code. Inside a string the margin must not count, so there it is made up for further on.
fn block(opening: &Line, body: &[Line]) -> String {
    let mut block = "{".to_owned();
    // The last point at which no string was open.
    let mut settled = 0;
    for line in body {
        let open = scan(&block[settled..], 0).map(|scan| scan.open).unwrap_or_default();
        if open.iter().any(|open| matches!(open.0, b'"' | b'`')) {
            block.push('\n');
        } else {
            let start = line.range.end - line.content.len() - opening.range.start;
            block.push('\n');
            block.extend(std::iter::repeat_n(' ', start - block.len()));
            settled = block.len();
        }
        block += line.content;
    }
    block + "\n}"
}

/// The name that is declared on the first line after a comment.
fn subject(after: &str) -> Option<&str> {
    const KEYWORDS: [&str; 13] = [
        "pub",
        "native",
        "opaque",
        "fn",
        "let",
        "rec",
        "type",
        "effect",
        "exception",
        "signal",
        "mod",
        "theory",
        "protocol",
    ];
    let line = after.lines().skip(1).find(|line| !line.trim_start().starts_with('#'))?;
    let word = line.split_whitespace().find(|word| !KEYWORDS.contains(word))?;
    Some(&word[..word.bytes().take_while(is_word_byte).count()]).filter(|name| !name.is_empty())
}
