//! Finding the characters of a String, in a bounded number of steps. Nothing here allocates or fails.

use crate::bytecode::{ShortText, shape};
use crate::raw::text::{LongText, Text};
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Stop, utf8};

impl From<ShortText> for Value {
    #[inline(always)]
    fn from(text: ShortText) -> Self {
        Self(text.word())
    }
}

impl Value {
    #[inline(always)]
    pub(crate) fn is_text(self) -> bool {
        let is_stored = |object: Object| matches!(object.shape(), shape::TEXT | shape::LONG_TEXT);
        self.object().map_or(self.short_text().is_some(), is_stored)
    }

    #[inline(always)]
    pub(crate) fn short_text(self) -> Option<ShortText> {
        ShortText::from_word(self.0)
    }
}

/// What the instructions on text need. The value has to be a String.
impl Value {
    #[inline(always)]
    pub(crate) fn text<'a>(self) -> Text<'a> {
        self.short_text().map_or_else(|| Text::stored(self.as_object()), Text::short)
    }

    /// The number of characters.
    #[inline(always)]
    pub(crate) fn text_length(self) -> usize {
        match self.short_text() {
            Some(short) if short.is_ascii() => short.byte_length(),
            Some(short) => {
                // A byte that goes on with a character has the top bits 10.
                let continuing = short.word() & !(short.word() << 1) & ShortText::NOT_ASCII;
                short.byte_length() - continuing.count_ones() as usize
            }
            None => self.as_object().character_count(),
        }
    }

    /// If the text is ASCII: the byte at an index, or `None` inside if the index is out of bounds.
    #[inline(always)]
    pub(crate) fn ascii_at(self, index: i64) -> Option<Option<u8>> {
        let index = index as usize;
        match self.short_text() {
            Some(short) => {
                let byte = || (short.word() >> (ShortText::FIRST_BYTE_SHIFT as usize - 8 * index)) as u8;
                short.is_ascii().then(|| (index < short.byte_length()).then(byte))
            }
            None => {
                let text = self.as_object().text();
                (text.len() == self.as_object().character_count())
                    .then(|| text.as_bytes().get(index).copied())
            }
        }
    }

    /// The offset in `text`, which is this String's, of the character at an index. Past the last it is the length.
    #[inline(always)]
    pub(crate) fn offset_of(self, text: &str, index: usize) -> usize {
        let characters = self.text_length();
        if characters == text.len() || index >= characters {
            return if index < characters { index } else { text.len() };
        }
        let long = self.object().and_then(LongText::of);
        let (offset, left) = long.map_or((0, index), |long| long.breadcrumb_before(index));
        utf8::advance(text, offset, left)
    }

    /// The code point at an index, if there is one.
    #[inline(never)]
    pub(crate) fn code_at(self, index: i64) -> Option<u32> {
        let text = self.text();
        text[self.offset_of(&text, index as usize)..].chars().next().map(u32::from)
    }

    /// The character at an index, or `""` if there is none.
    #[inline(never)]
    pub(crate) fn character_at(self, index: i64) -> Self {
        let text = self.text();
        let rest = &text[self.offset_of(&text, index as usize)..];
        match rest.as_bytes().first() {
            Some(&byte) if byte.is_ascii() => ShortText::ascii(byte),
            Some(&byte) => ShortText::new(&rest[..byte.leading_ones() as usize]).unwrap_or(ShortText::EMPTY),
            None => ShortText::EMPTY,
        }
        .into()
    }
}

impl Borrowed<'_> {
    /// A String's length in code points. It equals the length in bytes for ASCII.
    #[inline]
    pub fn character_count(self) -> Result<usize, Stop> {
        self.text().map(|_| self.0.text_length())
    }

    /// The code point at an index of a String, or the fault for an index that is out of bounds.
    #[inline]
    pub fn code_at(self, index: i64) -> Result<u32, Stop> {
        let length = self.character_count()?;
        self.0.code_at(index).ok_or_else(|| Stop::out_of_bounds(index, length))
    }

    /// The character at an index of a String, or `""` if there is none.
    #[inline]
    pub fn character_at(self, index: i64) -> Result<crate::Owned, Stop> {
        self.text().map(|_| crate::Owned(self.0.character_at(index)))
    }

    /// The offset of the character at an index of a String, or its length in bytes for an index past its end.
    pub fn offset_at(self, index: usize) -> Result<usize, Stop> {
        Ok(self.0.offset_of(&self.text()?, index))
    }

    /// How many characters of a String come before an offset. They are counted from the nearer end.
    #[inline]
    pub fn index_at(self, offset: usize) -> Result<usize, Stop> {
        let (text, characters) = (self.text()?, self.0.text_length());
        let (before, after) = text.split_at_checked(offset).ok_or_else(|| Stop::mistyped("an offset"))?;
        Ok(if characters == text.len() {
            offset
        } else if before.len() <= after.len() {
            utf8::count(before)
        } else {
            characters - utf8::count(after)
        })
    }
}
