//! A place in the source text, which moves from token to token and gathers the comments between them.

use crate::source::Span;

#[derive(Clone, Copy)]
pub struct Comment<'a> {
    pub text: &'a str,
    /// It shares its line with the token before it.
    pub is_trailing: bool,
    pub follows_blank_line: bool,
}

pub struct Cursor<'a> {
    text: &'a str,
    /// The offset of `text` among the sources.
    start: u32,
    /// The index of the next token.
    position: usize,
    /// Those that have been passed and not yet printed.
    pub comments: Vec<Comment<'a>>,
    /// The line ends between the next token and the token or comment before it.
    pub line_ends: usize,
    /// Where the text first differed from what the printer expected.
    mismatch: Option<usize>,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, start: u32) -> Self {
        let mut cursor = Self { text, start, position: 0, comments: vec![], line_ends: 0, mismatch: None };
        cursor.advance(0);
        cursor
    }

    /// The text from the next token on.
    pub fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    pub fn is_at(&self, token: &str) -> bool {
        self.rest().starts_with(token)
    }

    /// Steps over a token if it is next.
    pub fn skip(&mut self, token: &str) -> bool {
        let is_next = self.is_at(token);
        if is_next {
            self.advance(token.len());
        }
        is_next
    }

    /// Steps over a token that the syntax tree promises.
    pub fn expect(&mut self, token: &str) {
        if !self.skip(token) {
            self.mismatch.get_or_insert(self.position);
        }
    }

    /// The text from the next token up to an offset among the sources.
    pub fn until(&self, offset: u32) -> &'a str {
        self.text.get(self.position..offset.saturating_sub(self.start) as usize).unwrap_or_default()
    }

    /// The first character of the token after an offset among the sources.
    pub fn token_after(&self, offset: u32) -> Option<char> {
        Self::new(self.text.get(offset.checked_sub(self.start)? as usize..)?, 0).rest().chars().next()
    }

    /// The text from here through the `)` that follows an offset among the sources.
    pub fn through_closing_parenthesis(&self, offset: u32) -> &'a str {
        let mut after = Self::new(&self.rest()[self.until(offset).len()..], 0);
        after.skip_quoted(if after.is_at(")") { ")" } else { "" });
        &self.rest()[..self.rest().len() - after.rest().len()]
    }

    /// Steps over text inside a string, after which a space or a `#` means itself.
    pub fn skip_quoted(&mut self, text: &str) {
        self.position += text.len();
    }

    /// Steps over `length` bytes, and the spaces and comments after them.
    pub fn advance(&mut self, length: usize) {
        self.position += length;
        loop {
            let (is_first, rest) = (self.position == 0, self.rest());
            let next = rest.trim_ascii_start();
            let spaces = &rest[..rest.len() - next.len()];
            self.line_ends = spaces.matches('\n').count();
            self.position += spaces.len();
            if !next.starts_with('#') {
                return;
            }
            let line = &next[..next.find('\n').unwrap_or(next.len())];
            self.comments.push(Comment {
                text: line.trim_ascii_end(),
                is_trailing: self.line_ends == 0 && !is_first,
                follows_blank_line: self.line_ends > 1,
            });
            self.position += line.len();
        }
    }

    /// Checks that every token was visited, or gives the place of the first that was not.
    pub fn finish(&self) -> Result<(), Span> {
        match self.mismatch.or((!self.rest().is_empty()).then_some(self.position)) {
            Some(index) => Err(Span { start: self.start + index as u32, end: self.start + index as u32 }),
            None => Ok(()),
        }
    }
}

/// The length of the text in a string up to its next `\(`, that included, or `None` if it ends first.
pub fn next_interpolation(quoted: &str) -> Option<usize> {
    let mut bytes = quoted.bytes().enumerate();
    loop {
        match bytes.next()?.1 {
            b'"' => return None,
            b'\\' => {
                if let (index, b'(') = bytes.next()? {
                    return Some(index + 1);
                }
            }
            _ => {}
        }
    }
}
