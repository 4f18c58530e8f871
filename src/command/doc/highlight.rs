//! Divides Segue into the pieces that get colours. It needs no parser, since an example may be any fragment.

use segue_compiler::queries::is_word_byte;

/// Those from `as` on are keywords only in their places. Before a `(` they are taken for names.
const KEYWORDS: [&[&str]; 2] = [
    &[
        "effect",
        "elab",
        "elaboration",
        "else",
        "false",
        "fn",
        "for",
        "handle",
        "handler",
        "if",
        "in",
        "let",
        "match",
        "mod",
        "pub",
        "rec",
        "return",
        "runner",
        "true",
        "type",
        "use",
        "using",
        "while",
    ],
    &[
        "as",
        "break",
        "cancel",
        "catch",
        "continue",
        "exception",
        "exists",
        "finally",
        "follows",
        "forever",
        "kernel",
        "kill",
        "mask",
        "models",
        "opaque",
        "protocol",
        "raise",
        "run",
        "signal",
        "test",
        "theory",
        "try",
        "var",
        "where",
        "with",
    ],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Keyword,
    /// A path whose last name has a capital: a type, an effect or a constructor.
    Type,
    /// Any other path.
    Name,
    Literal,
    Comment,
    Other,
}

/// All of a text, in order.
pub fn tokens(mut code: &str) -> impl Iterator<Item = (Kind, &str)> {
    std::iter::from_fn(move || {
        let first = code.chars().next()?;
        let (kind, length) = match first {
            '#' => (Kind::Comment, code.find('\n').unwrap_or(code.len())),
            '`' => (Kind::Literal, code[1..].find('`').map_or(code.len(), |end| end + 2)),
            '"' => (Kind::Literal, string_length(code)),
            '0'..='9' => (Kind::Literal, number_length(code)),
            'a'..='z' | 'A'..='Z' | '_' => path(code),
            _ => (Kind::Other, first.len_utf8()),
        };
        let token;
        (token, code) = code.split_at(length);
        Some((kind, token))
    })
}

fn word_length(code: &str) -> usize {
    code.bytes().take_while(is_word_byte).count()
}

fn number_length(code: &str) -> usize {
    let whole = word_length(code);
    let fraction =
        code[whole..].strip_prefix('.').filter(|rest| rest.starts_with(|next: char| next.is_ascii_digit()));
    whole + fraction.map_or(0, |digits| 1 + word_length(digits))
}

fn path(code: &str) -> (Kind, usize) {
    let (mut last, mut end) = (0, word_length(code));
    while code[end..].strip_prefix("::").is_some_and(|rest| word_length(rest) > 0) {
        (last, end) = (end + 2, end + 2 + word_length(&code[end + 2..]));
    }
    let (text, rest) = code.split_at(end);
    let is_keyword = KEYWORDS[0].contains(&text)
        || (KEYWORDS[1].contains(&text) && !rest.starts_with(['(', ':', ',', ')']));
    match text.as_bytes()[last] {
        b'A'..=b'Z' => (Kind::Type, end),
        _ if is_keyword => (Kind::Keyword, end),
        _ => (Kind::Name, end),
    }
}

/// The length of a string with its interpolations, which may have strings of their own.
fn string_length(code: &str) -> usize {
    let (mut open, mut bytes) = (vec![b'"'], code.bytes().enumerate().skip(1));
    while let Some((index, byte)) = bytes.next() {
        match (open.last(), byte) {
            (Some(b'"'), b'\\') => open.extend(bytes.next().map(|next| next.1).filter(|&next| next == b'(')),
            (Some(b'"'), b'"') | (Some(b'('), b')') => drop(open.pop()),
            (Some(b'('), b'"' | b'(') => open.push(byte),
            _ => {}
        }
        if open.is_empty() {
            return index + 1;
        }
    }
    code.len()
}

#[cfg(test)]
mod tests {
    use super::{Kind::*, tokens};

    #[test]
    fn knows_the_kinds_of_token() {
        let code = "let é = state::run(1.5..2, \"#\\(f(\")\"))\\\"\") as map::Map # `done`\nrun(`\"";
        assert_eq!(tokens(code).map(|token| token.1).collect::<String>(), code);
        assert_eq!(
            tokens(code).filter(|token| token.0 != Other).collect::<Vec<_>>(),
            [
                (Keyword, "let"),
                (Name, "state::run"),
                (Literal, "1.5"),
                (Literal, "2"),
                (Literal, "\"#\\(f(\")\"))\\\"\""),
                (Keyword, "as"),
                (Type, "map::Map"),
                (Comment, "# `done`"),
                (Name, "run"),
                (Literal, "`\""),
            ]
        );
    }
}
