//! Semantic tokens: what each word of a document is, so that an editor can colour it without a grammar.

use super::analysis::{Analysis, Kind};
use super::completion::is_keyword;
use super::mentions::{Meaning, Mention, Role};
use crate::names::Target;
use crate::syntax::visit;
use hashbrown::{HashMap, HashSet};
use std::ops::Range;

pub struct Token {
    /// A string may span several lines.
    pub bytes: Range<usize>,
    pub kind: Kind,
    pub is_declaration: bool,
    pub is_library: bool,
    /// Whether it is a `var`.
    pub is_mutable: bool,
}

impl Token {
    fn new(bytes: Range<usize>, kind: Kind) -> Self {
        Self { bytes, kind, is_declaration: false, is_library: false, is_mutable: false }
    }
}

impl Analysis<'_, '_> {
    /// In order. Operators, brackets and names that mean nothing have none.
    pub fn tokens(&self) -> Vec<Token> {
        let mut parameters = HashSet::new();
        self.each_parameter(&mut |own| {
            visit::bindings(own.pattern, &mut |_, name| _ = parameters.insert(name.id))
        });
        let mentions = self.mentions().into_iter().rev();
        let mentions: HashMap<_, _> = mentions.map(|own| (self.bytes(own.span).start, own)).collect();
        let (text, unknown) = (&*self.original.text, self.unknown_names());
        let named = |bytes: Range<usize>, &Mention { meaning, role, .. }: &Mention| {
            let kind = match meaning {
                Meaning::Named(Target::Local(local)) if parameters.contains(&local) => Kind::Parameter,
                Meaning::Named(target) => self.kind_of(target),
                Meaning::Field(..) => Kind::Field,
            };
            let is_library = self.is_library(meaning);
            let is_mutable = matches!(meaning, Meaning::Named(Target::Local(own)) if self.names().variables.contains_key(&own));
            Token { bytes, kind, is_declaration: role == Role::Declaration, is_library, is_mutable }
        };
        let tokens = lex(text).into_iter().filter_map(|(bytes, kind)| {
            let (word, after) = (&text[bytes.clone()], text[bytes.end..].trim_start());
            let kind = match (kind, mentions.get(&bytes.start)) {
                (Some(kind), _) => kind,
                (None, Some(mention)) => return Some(named(bytes, mention)),
                // The names in an operation's signature are only documentation.
                _ if after.starts_with(':') && !after.starts_with("::") => Kind::Parameter,
                _ if unknown.contains(&bytes.start) || text[..bytes.start].ends_with(['.', ':']) => {
                    return None;
                }
                _ if is_keyword(word) => Kind::Keyword,
                // The resolver leaves type variables to the checker. With a syntax error, any name may be unresolved.
                _ if word.starts_with(|first: char| first.is_ascii_lowercase()) && !self.is_broken() => {
                    Kind::TypeVariable
                }
                _ => return None,
            };
            Some(Token::new(bytes, kind))
        });
        tokens.collect()
    }

    /// Where the names in expressions start that mean nothing.
    fn unknown_names(&self) -> HashSet<usize> {
        let mut starts = HashSet::new();
        self.each_expression(&mut |expression| {
            if let crate::syntax::ast::ExpressionKind::Path(path) = expression.kind {
                starts
                    .extend(path.modules.iter().chain([&path.name]).map(|name| self.bytes(name.span).start));
            }
        });
        starts
    }
}

/// The comments, strings and numbers of a text, and its words, which have no kind yet.
fn lex(text: &str) -> Vec<(Range<usize>, Option<Kind>)> {
    let (bytes, mut tokens) = (text.as_bytes(), Vec::new());
    let until =
        |start: usize, last: char| text[start..].find(last).map_or(text.len(), |length| start + length);
    let skip = |start: usize, fits: fn(&u8) -> bool| {
        start + bytes[start..].iter().take_while(|own| fits(own)).count()
    };
    let is_in_word: fn(&u8) -> bool = |byte| byte.is_ascii_alphanumeric() || *byte == b'_';
    // The depth of parentheses outside each interpolation that is open.
    let (mut index, mut depth, mut interpolations) = (0, 0_usize, Vec::new());
    while let Some(&byte) = bytes.get(index) {
        let start = index;
        index += 1;
        let is_in_interpolation = interpolations.last().is_some_and(|outer| outer + 1 == depth);
        let kind = match byte {
            b'#' => {
                index = until(index, '\n');
                Some(Kind::Comment)
            }
            b'`' => {
                index = (until(index, '`') + 1).min(text.len());
                Some(Kind::String)
            }
            b':' if bytes.get(index) == Some(&b':') => {
                index += 1;
                continue;
            }
            // A `:` starts the format, which is a part of the string.
            b'"' | b')' | b':' if byte == b'"' || is_in_interpolation => {
                if byte != b'"' {
                    depth = interpolations.pop().unwrap_or(0);
                }
                while let Some(&next) = bytes.get(index) {
                    index = (index + if next == b'\\' { 2 } else { 1 }).min(text.len());
                    if next == b'\\' && bytes[index - 1] == b'(' {
                        interpolations.push(depth);
                        depth += 1;
                        break;
                    } else if next == b'"' {
                        break;
                    }
                }
                Some(Kind::String)
            }
            b'(' | b'[' | b'{' | b')' | b']' | b'}' => {
                depth = if b"([{".contains(&byte) { depth + 1 } else { depth.saturating_sub(1) };
                continue;
            }
            b'0'..=b'9' => {
                index = skip(index, is_in_word);
                let is_exponent = |index: usize| {
                    matches!(bytes[index - 1], b'e' | b'E') && !text[start..].starts_with("0x")
                };
                while let [mark @ (b'.' | b'+' | b'-'), b'0'..=b'9', ..] = bytes[index..]
                    && (mark == b'.' || is_exponent(index))
                {
                    index = skip(index + 1, is_in_word);
                }
                Some(Kind::Number)
            }
            _ if is_in_word(&byte) => {
                index = skip(skip(index, is_in_word), |byte| *byte == b'\'');
                index += usize::from(bytes[index..].starts_with(b"!") && !bytes[index..].starts_with(b"!="));
                None
            }
            _ => continue,
        };
        tokens.push((start..index, kind));
    }
    tokens
}
