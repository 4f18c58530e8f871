//! Says in words why a text does not parse.

use super::hints::Failure;
use super::{MAX_NESTING, Rule, scan};
use crate::diagnostic::{Diagnostic, enumerate};
use crate::source::Span;
use pest::error::{Error, ErrorVariant, InputLocation};

pub fn too_deep(span: Span) -> Box<Diagnostic> {
    let title = format!("this is nested more than {MAX_NESTING} levels deep");
    Box::new(
        Diagnostic::error(title)
            .label(span, "the limit is reached here")
            .hint("name the inner parts with `let`"),
    )
}

/// The tree builder expected a part that the grammar did not give.
pub fn out_of_step() -> Box<Diagnostic> {
    Box::new(
        Diagnostic::error("internal error: the parser lost track of the grammar").hint("please report this"),
    )
}

pub fn invalid(span: Span, title: impl Into<String>, hint: impl Into<String>) -> Box<Diagnostic> {
    Box::new(Diagnostic::error(title).label(span, "").hint(hint))
}

/// Explains a failure to parse `text`, which starts at `offset` among the sources.
pub fn explain(error: &Error<Rule>, text: &str, offset: u32) -> Box<Diagnostic> {
    let (InputLocation::Pos(index) | InputLocation::Span((index, _))) = error.location;
    let span = |start: usize, length: usize| Span {
        start: offset + start as u32,
        end: offset + (start + length) as u32,
    };
    // The grammar has no errors of its own, so this is pest's guard against running out of stack.
    let ErrorVariant::ParsingError { positives, .. } = &error.variant else { return too_deep(span(0, 1)) };
    let (before, token) = (&text[..index], token_at(&text[index..]));
    if let Some(diagnostic) = token.chars().next().and_then(stray_character) {
        return Box::new(diagnostic.label(span(index, token.len()), "this character"));
    }
    let scanned = scan::scan(before, offset).ok();
    let open = scanned.as_ref().and_then(|scan| scan.open.last().copied());
    if token == "`" && !text[index + 1..].contains('`') {
        return invalid(span(index, 1), "this raw string is never closed", "end it with another backquote");
    }
    if let Some((b'"', start)) = open {
        let quote = Span { start, end: start + 1 };
        let line = text[(start - offset) as usize..].lines().next().unwrap_or("");
        let hint = match line.contains(['“', '”']) {
            true => "a curly quote does not end a string; use a straight one: `\"`",
            false => "end it with `\"`; a quote inside it is `\\\"`",
        };
        return invalid(quote, "this string is never closed", hint);
    }

    let expected = expectations(positives);
    let found = if token.is_empty() { "the end of the input".to_owned() } else { format!("`{token}`") };
    let title = format!("expected {}, found {found}", enumerate(&expected, "or"));
    let mut previous_end = before.trim_ascii_end().len();
    for comment in scanned.iter().flat_map(|scan| scan.comments.iter().rev()) {
        if comment.end >= offset + previous_end as u32 {
            previous_end = before[..(comment.start - offset) as usize].trim_ascii_end().len();
        }
    }
    let previous = span(text.floor_char_boundary(previous_end.saturating_sub(1)), 1);
    let is_on_later_line = before[previous_end..].contains('\n');
    let mut diagnostic = Diagnostic::error(title);
    diagnostic = if token.is_empty() {
        diagnostic.label(previous, "the input ends after this")
    } else {
        diagnostic.label(span(index, token.len()), "not expected here")
    };
    let starts_declaration =
        before.ends_with('\n') && scan::next_declaration(text, index) == index && !scan::is_balanced(text);
    let unclosed =
        open.filter(|&(bracket, _)| token.is_empty() || starts_declaration || closes_another(bracket, token));
    match unclosed {
        Some((bracket, start)) => {
            let label = format!("this `{}` is still open", bracket as char);
            if start != previous.start {
                diagnostic = diagnostic.label(Span { start, end: start + 1 }, label);
            }
        }
        _ if is_on_later_line && !token.is_empty() && previous_end > 0 => {
            diagnostic = diagnostic.label(previous, "something may be missing after this");
        }
        _ => {}
    }
    let (before, rest, is_unclosed) = (&before[..previous_end], &text[index..], unclosed.is_some());
    Box::new(diagnostic.hint(Failure { before, rest, token, expected: &expected, is_unclosed }.hint()))
}

fn closes_another(bracket: u8, token: &str) -> bool {
    [(b'(', ")"), (b'[', "]"), (b'{', "}")].iter().any(|&(open, close)| close == token && open != bracket)
}

fn token_at(text: &str) -> &str {
    let is_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let length = match text.chars().next() {
        Some(first) if is_word(first) => text.find(|character| !is_word(character)).unwrap_or(text.len()),
        Some(_) if ["=>", "->", "==", "::", ".."].iter().any(|token| text.starts_with(token)) => 2,
        first => first.map_or(0, char::len_utf8),
    };
    &text[..length.min(40)]
}

/// Names a character that cannot be in code, and that is hard to see or to tell from one that can.
fn stray_character(character: char) -> Option<Diagnostic> {
    let (name, hint) = match character {
        '\u{a0}' | '\u{202f}' | '\u{2007}' => ("a no-break space", "replace it with an ordinary space"),
        '“' | '”' | '„' | '‘' | '’' => {
            ("a curly quote", "strings go between straight quotes: \"text\"")
        }
        '–' | '—' | '−' => ("a typographic dash", "replace it with `-`"),
        '…' => ("an ellipsis", "the rest of a list is written with two full stops: `..rest`"),
        '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => ("an invisible character", "delete it"),
        _ if character.is_control() => ("a control character", "delete it"),
        _ if character.is_ascii() => return None,
        _ if character.is_whitespace() => ("a special space", "replace it with an ordinary space"),
        _ => (
            "a character outside ASCII",
            "names have ASCII letters, digits and `_`; other text goes in strings",
        ),
    };
    Some(Diagnostic::error(format!("{name} (U+{:04X}) cannot stand in code", character as u32)).hint(hint))
}

/// What was expected, with the most general phrase standing for all that it may start with.
fn expectations(rules: &[Rule]) -> Vec<String> {
    use Rule::*;
    let has = |wanted: &[Rule]| rules.iter().any(|rule| wanted.contains(rule));
    let closers = [comma, semicolon, close_paren, close_bracket, close_brace, close_angle];
    let phrase = if has(&[declaration, keyword_exception, exception_declaration, entry]) {
        Some("a declaration")
    } else if has(&[expression, head, operand, head_operand, argument, bang, keyword_match]) {
        Some("an expression")
    } else if has(&[pattern, alternative, parameter, arm, item_pattern]) {
        Some("a pattern")
    } else if has(&[annotation, type_expression, field]) {
        Some("a type")
    } else {
        None
    };
    // These may continue almost anything, so they are no news beside a token that has to come.
    let optional = [
        operator,
        open_paren,
        dot,
        double_colon,
        open_bracket,
        keyword_else,
        keyword_finally,
        keyword_rec,
        keyword_follows,
        repetition,
        result,
        assignment,
        arguments,
        access,
        index,
        renaming,
        range,
        format,
        otherwise,
        finally,
        keyword_as,
    ];
    // After a pattern, only its arm or its value is news.
    let optional: Vec<_> = optional.into_iter().chain(has(&[keyword_as]).then_some(bar)).collect();
    let needed: Vec<Rule> = match phrase {
        Some(_) => rules.iter().copied().filter(|rule| closers.contains(rule)).collect(),
        None => rules.iter().copied().filter(|rule| !optional.contains(rule)).collect(),
    };
    let listed = if needed.is_empty() && phrase.is_none() { rules } else { &needed };
    let mut words: Vec<String> = phrase.into_iter().map(str::to_owned).collect();
    for rule in listed.iter().map(|&rule| describe(rule)) {
        if !words.contains(&rule) {
            words.push(rule);
        }
    }
    // A separator is the likelier thing to be missing, so it is named before a closing bracket.
    words.sort_by_key(|token| ["`)`", "`]`", "`}`", "`>`"].contains(&token.as_str()));
    if has(&[result]) {
        words.insert(0, "a result type".to_owned());
    }
    words
}

fn describe(rule: Rule) -> String {
    use Rule::*;
    let words = match rule {
        open_paren | parameters | fields | arguments | field_patterns | tuple => "`(`",
        close_paren => "`)`",
        open_bracket | type_arguments | type_parameters | list | index => "`[`",
        close_bracket => "`]`",
        open_brace | block | arms | use_list => "`{`",
        close_brace => "`}`",
        open_angle | row => "a row such as `<Console>`",
        close_angle => "`>`",
        comma => "`,`",
        semicolon => "`;`",
        colon => "`:`",
        double_colon => "`::`",
        equals => "`=`",
        double_equals => "`==`",
        fat_arrow => "`=>`",
        thin_arrow => "`->`",
        at => "`@`",
        bar => "`|`",
        dot | access => "`.`",
        operator => "an operator",
        number | bound => "a number",
        range => "`..`",
        assignment => "`=`",
        renaming => "`as`",
        otherwise => "`else`",
        finally => "`finally`",
        string | raw_string | close_quote | text | escape | interpolation => "a string",
        protocol | protocol_sequence | protocol_step => "a step of a protocol",
        final_clause => "`return`, `raise`, `kill`, `cancel`",
        end | EOI => "the end of the input",
        _ => {
            return match format!("{rule:?}").strip_prefix("keyword_") {
                Some(keyword) => format!("`{keyword}`"),
                None => "a name".to_owned(),
            };
        }
    };
    words.to_owned()
}
