//! Makes half-typed declarations parse, so that the compiler can find the names and the types in them.
//!
//! Where the grammar stops, the repair inserts tokens that the grammar accepts there, until it also accepts what the
//! user wrote next. If that fails, it turns the token into spaces. Nothing else moves, so each place in the text has
//! one in the repaired text.

use crate::Arena;
use crate::source::Span;
use crate::syntax::{DECLARATION_KEYWORDS, Parser, is_word_byte, skip_gap};
use hashbrown::HashMap;
use std::ops::Range;

/// Stands for any missing name. Nothing is called so, and so it fits every type.
pub const HOLE: &str = "Hole__";

/// What may be missing, the likeliest first.
const FILLERS: [&str; 17] = [
    ";", HOLE, "{}", ">", ",", "=>", "=", "@", "run", "with", "->", "<>", "==", "()", "[", "\"\"", "catch {}",
];

/// How many errors one declaration may have, and how many tokens may be missing inside it and at its end.
const MAX_ERRORS: usize = 40;
const MAX_INSIDE: usize = 12;
const MAX_AT_END: usize = 200;
/// How much text the repair of one file may give to the parser, beside a share for each byte of the file.
const BASE_BUDGET: usize = 2 << 20;
const BUDGET_PER_BYTE: usize = 8;

#[derive(Default)]
pub struct Repaired {
    pub text: String,
    /// The parts of the text that have been inserted, in order.
    inserted: Vec<Range<usize>>,
}

impl Repaired {
    pub fn unchanged(text: &str) -> Self {
        Self { text: text.to_owned(), inserted: Vec::new() }
    }

    /// Where an index of the user's text has gone. Beside an insertion, it stays with the name that it touches.
    pub fn forward(&self, index: usize) -> usize {
        self.inserted.iter().fold(index, |index, part| {
            let starts_name = self.text.as_bytes().get(part.end).is_some_and(is_word_byte);
            if part.start < index || (part.start == index && starts_name) {
                index + part.len()
            } else {
                index
            }
        })
    }

    /// Where an index came from. One inside an insertion gives the place of that.
    pub fn backward(&self, index: usize) -> usize {
        index - self.inserted.iter().map(|part| part.end.min(index).saturating_sub(part.start)).sum::<usize>()
    }

    pub fn is_inserted(&self, index: usize) -> bool {
        self.inserted.iter().any(|part| part.contains(&index))
    }

    fn push(&mut self, piece: Piece) {
        for (index, _) in piece.is_inserted.iter().enumerate().filter(|(_, is_inserted)| **is_inserted) {
            let index = self.text.len() + index;
            match self.inserted.last_mut().filter(|last| last.end == index) {
                Some(last) => last.end += 1,
                None => self.inserted.push(index..index + 1),
            }
        }
        self.text.push_str(&piece.text);
    }
}

/// Repairs a file. `known` are declarations that are known to parse, which saves parsing them. The name `kept` is
/// never taken out.
pub fn repair(text: &str, known: &[&str], kept: &str) -> Repaired {
    let parsed;
    let known = if known.is_empty() {
        parsed = declarations(text).0;
        &parsed
    } else {
        known
    };
    let first_line = |text: &str| text.find('\n').unwrap_or(text.len());
    let known: HashMap<_, _> = known.iter().map(|&own| (&own[..first_line(own)], own)).collect();
    let (mut repaired, mut budget) = (Repaired::default(), BASE_BUDGET + BUDGET_PER_BYTE * text.len());
    let mut rest = text;
    loop {
        let (gap, code) = rest.split_at(skip_gap(rest, 0));
        repaired.text.push_str(gap);
        if code.is_empty() || budget == 0 {
            repaired.text.push_str(code);
            return repaired;
        }
        let is_whole = |own: &&&str| {
            let next = code.strip_prefix(**own).map(|after| &after[skip_gap(after, 0)..]);
            next.is_some_and(|next| next.is_empty() || starts_declaration(next))
        };
        budget = budget.saturating_sub(first_line(code) / 16);
        let length = match known.get(&code[..first_line(code)]).filter(is_whole) {
            Some(own) => {
                repaired.text.push_str(own);
                own.len()
            }
            None => {
                let piece = Piece::first_of(code, kept, &mut budget);
                let length = piece.is_inserted.iter().filter(|is_inserted| !**is_inserted).count();
                repaired.push(piece);
                length
            }
        };
        rest = &code[length..];
    }
}

/// The text of each declaration that parses, and the first error.
fn declarations(text: &str) -> (Vec<&str>, Option<Range<usize>>) {
    let (arena, mut diagnostics) = (Arena::new(), Vec::new());
    let bytes = |span: Span| span.start as usize..span.end as usize;
    let file = Parser::new(&arena).file(text, 0, &mut diagnostics);
    let parsed = file.declarations.iter().map(|own| &text[bytes(own.span)]).collect();
    (parsed, diagnostics.first().map(|error| bytes(error.span().unwrap_or_default())))
}

fn starts_declaration(line: &str) -> bool {
    DECLARATION_KEYWORDS
        .iter()
        .any(|keyword| line.strip_prefix(keyword).is_some_and(|rest| rest.starts_with(' ')))
}

/// Where the declaration at the start of a text seems to end: with its last line of code above the next line that
/// has a declaration's keyword in its first column.
fn apparent_end(text: &str) -> usize {
    let (mut start, mut end) = (0, 0);
    for line in
        text.split_inclusive('\n').enumerate().take_while(|line| line.0 == 0 || !starts_declaration(line.1))
    {
        if skip_gap(line.1, 0) < line.1.len() {
            end = start + line.1.trim_end_matches('\n').len();
        }
        start += line.1.len();
    }
    end
}

fn indentation(text: &str, index: usize) -> usize {
    let line = &text[text[..index].rfind('\n').map_or(0, |end| end + 1)..];
    line.len() - line.trim_start_matches([' ', '\t']).len()
}

/// One declaration under repair.
struct Piece {
    text: String,
    /// For each byte.
    is_inserted: Vec<bool>,
}

impl Piece {
    fn new(text: &str) -> Self {
        Self { text: text.to_owned(), is_inserted: vec![false; text.len()] }
    }

    /// The first declaration of a text, repaired, or else turned into spaces. It takes at least one character.
    fn first_of(code: &str, kept: &str, budget: &mut usize) -> Self {
        let apparent = &code[..apparent_end(code)];
        // Code that is not indented may go on below a line that seems to start another declaration.
        let length = recognise(apparent, budget).or_else(|_| recognise(code, budget));
        let mut piece = Self::new(length.map_or(apparent, |length| &code[..length]));
        if length == Err(0) {
            piece = Self::new(apparent.lines().next().unwrap_or(apparent));
        } else if piece.mend(kept, budget).is_some() && piece.is_inserted.contains(&false) {
            return piece;
        } else {
            piece = Self::new(apparent);
        }
        piece.blank(0..piece.text.len());
        piece
    }

    fn mend(&mut self, kept: &str, budget: &mut usize) -> Option<()> {
        for _ in 0..MAX_ERRORS {
            (*budget > 0).then_some(())?;
            let at = match recognise(&self.text, budget) {
                Ok(length) => match declarations(&self.text[..length]).1 {
                    // What is left over is the user's own text, and is the start of the next piece.
                    None if !self.is_inserted[length..].contains(&true) => {
                        self.text.truncate(length);
                        self.is_inserted.truncate(length);
                        return Some(());
                    }
                    None => {
                        self.blank(length..self.text.len());
                        return Some(());
                    }
                    Some(error) => {
                        self.blank(error);
                        continue;
                    }
                },
                Err(at) => self.text.floor_char_boundary(at),
            };
            if self.close_string(budget).is_none() && self.supply(skip_gap(&self.text, at), budget).is_none()
            {
                self.blank_token(at, kept)?;
            }
        }
        None
    }

    /// If a string is open at the end, closes the first that does not end in its own line.
    fn close_string(&mut self, budget: &mut usize) -> Option<()> {
        let is_in_string = |text: &str| Parser::unclosed(text).iter().any(|open| matches!(open, b'"' | b'`'));
        is_in_string(&self.text).then_some(())?;
        let lines = self.text.split('\n').scan(0, |start, line| {
            *start += line.len() + 1;
            Some((*start - 1, line))
        });
        let end = lines.into_iter().find(|line| is_in_string(line.1))?.0;
        let (mut front, mut last) = (without_finished_statements(&self.text[..end]), "");
        let start = front.len();
        for _ in 0..MAX_INSIDE {
            match Parser::unclosed(&front).last() {
                Some(&quote @ (b'"' | b'`')) => front.push(quote as char),
                // A comment in an interpolation has no end that a repair could give it.
                Some(b'#') => return None,
                _ => {
                    last = extend(&mut front, last, Wish { closes_braces: true, ..Wish::default() }, budget)?
                }
            }
            if !is_in_string(&front) {
                self.insert(end, &front[start..]);
                return Some(());
            }
        }
        None
    }

    /// Inserts what is missing for the grammar to get past an error. That may be at the end of the line above, since
    /// the grammar goes on with an unfinished line for as long as it can.
    fn supply(&mut self, error: usize, budget: &mut usize) -> Option<()> {
        let line = skip_gap(&self.text, self.text[..error].rfind('\n').unwrap_or(0));
        let above = self.text[..line].trim_end();
        let is_unfinished = line < error
            && error < self.text.len()
            && !above.is_empty()
            && !above.ends_with([';', '{', '}', ',']);
        is_unfinished
            .then(|| self.fill(line, error, budget))
            .flatten()
            .or_else(|| self.fill(error, error, budget))
    }

    /// Inserts tokens at an index until the grammar takes the token at `error`, or at the end until it is content.
    fn fill(&mut self, at: usize, error: usize, budget: &mut usize) -> Option<()> {
        let (mut front, mut last) = (without_finished_statements(&self.text[..at]), "");
        let (start, is_at_end) = (front.len(), at == self.text.len());
        let back = &self.text[at..self.text[error..].find('\n').map_or(self.text.len(), |end| error + end)];
        if Parser::unclosed(&front).last() == Some(&b'#') {
            front.push('\n');
        }
        let is_on_new_line = self.text[..at].trim_end_matches([' ', '\t']).ends_with('\n');
        let (depth, above) =
            (indentation(&self.text, at), indentation(&self.text, self.text[..at].trim_end().len()));
        for _ in 0..if is_at_end { MAX_AT_END } else { MAX_INSIDE } {
            // Inside the text, a brace is opened or closed only where the indentation says that it should have been.
            let open = Parser::open_brackets(&front);
            let line = front[..start].trim_end().rfind('\n').unwrap_or(0);
            let is_open_in_line = open.last().is_some_and(|own| own.1 as usize > line);
            let is_left =
                |&(_, brace): &(u8, u32)| open.len() > 1 && indentation(&front, brace as usize) >= depth;
            let wish = Wish {
                closes_braces: is_at_end
                    || (is_on_new_line
                        && (open.last().is_some_and(is_left)
                            || (is_open_in_line
                                && open.iter().any(|own| own.0 != b'{' && own.1 as usize > line)))),
                opens_block: !is_at_end && is_on_new_line && depth > above && !is_open_in_line,
                separates: !is_at_end && !is_on_new_line && last.is_empty() && !back.starts_with([';', '}']),
            };
            last = extend(&mut front, last, wish, budget)?;
            let has_gone_on = match is_at_end {
                true => Parser::unclosed(&front).is_empty() && recognise(&front, budget).is_ok(),
                false => {
                    let (Ok(reached) | Err(reached)) = recognise(&format!("{front} {back}"), budget);
                    reached > front.len() + 1 + error - at
                }
            };
            if has_gone_on {
                self.insert(at, &format!("{} ", &front[start..]));
                return Some(());
            }
        }
        None
    }

    fn insert(&mut self, index: usize, text: &str) {
        self.text.insert_str(index, text);
        self.is_inserted.splice(index..index, std::iter::repeat_n(true, text.len()));
    }

    fn blank(&mut self, bytes: Range<usize>) {
        let bytes = self.text.floor_char_boundary(bytes.start)..self.text.ceil_char_boundary(bytes.end);
        let spaces = self.text[bytes.clone()].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' });
        self.text.replace_range(bytes, &spaces.collect::<String>());
    }

    /// Takes out the token at an index. At the end, and in place of the name `kept`, it takes out the one before.
    fn blank_token(&mut self, at: usize, kept: &str) -> Option<()> {
        let bytes = self.text.as_bytes();
        let token_around = |index: usize| match is_word_byte(&bytes[index]) {
            true => {
                let before = bytes[..index].iter().rev().take_while(|own| is_word_byte(own)).count();
                index - before..index + bytes[index..].iter().take_while(|own| is_word_byte(own)).count()
            }
            false => index..index + 1,
        };
        let previous = |index: usize| bytes[..index].trim_ascii_end().len().checked_sub(1).map(token_around);
        let start = skip_gap(&self.text, at);
        let mut token = if start < bytes.len() { token_around(start) } else { previous(start)? };
        if &bytes[token.clone()] == kept.as_bytes() {
            token = previous(token.start)?;
        }
        self.blank(token);
        Some(())
    }
}

/// What the layout around an error suggests.
#[derive(Clone, Copy, Default)]
struct Wish {
    closes_braces: bool,
    /// Whether the lines below are more likely a block's contents than what comes after it.
    opens_block: bool,
    /// Whether a list more likely goes on than ends.
    separates: bool,
}

/// Adds to the start of a declaration the likeliest token that the grammar accepts after it, and gives that token.
fn extend(front: &mut String, last: &str, wish: Wish, budget: &mut usize) -> Option<&'static str> {
    let closers: &[&'static str] = match Parser::unclosed(front).last() {
        Some(b'(') if wish.separates => &[",", ")"],
        Some(b'[') if wish.separates => &[",", "]"],
        Some(b'(') => &[")"],
        Some(b'[') => &["]"],
        // In a head, a `try` without its `catch` is only a name.
        Some(b'{') if wish.closes_braces => &["}", "} catch {}"],
        _ => &[],
    };
    let is_in_row = front.rfind('<') > front.rfind(['>', '\n']);
    let is_sensible =
        |&filler: &&str| filler != last && !matches!(last, ";" | ",") && (filler != ">" || is_in_row);
    let fillers =
        FILLERS.into_iter().map(|filler| if filler == "{}" && wish.opens_block { "{" } else { filler });
    let mut candidates = closers.iter().copied().chain(fillers.filter(is_sensible));
    // The parser is given a character that it is sure to refuse, to see whether it gets that far.
    let token = candidates.find(|token| {
        let (Ok(reached) | Err(reached)) = recognise(&format!("{front} {token} $"), budget);
        reached > front.len() + token.len()
    })?;
    front.extend([" ", token]);
    Some(token)
}

/// The start of a declaration without the statements that are complete in each open block. What can come next does not
/// depend on them, and the repair of a long function would spend its time reading them again.
fn without_finished_statements(front: &str) -> String {
    let starts: Vec<_> = Parser::open_brackets(front).into_iter().map(|open| open.1 as usize).collect();
    let mut short = front[..starts.first().copied().unwrap_or(front.len())].to_owned();
    for (&start, end) in starts.iter().zip(starts.iter().copied().skip(1).chain([front.len()])) {
        let part = &front[start..end];
        let mut ends = part.rmatch_indices(';').take(MAX_INSIDE).map(|found| found.0);
        match ends.find(|&index| part.starts_with('{') && Parser::unclosed(&part[..index]) == [b'{']) {
            Some(index) => short.extend(["{", &part[index + 1..]]),
            None => short.push_str(part),
        }
    }
    short
}

fn recognise(text: &str, budget: &mut usize) -> Result<usize, usize> {
    *budget = budget.saturating_sub(text.len());
    if *budget == 0 { Err(0) } else { Parser::recognise(text) }
}
