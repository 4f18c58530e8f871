//! How Strings lie in memory. A String's length in bytes decides which of three forms it has.
//!
//! ```text
//! up to 7 bytes     an immediate: see `bytecode::ShortText`
//! up to 240 bytes   TEXT       | bytes: u32, characters: u32 | the bytes, then spare room |
//! longer            LONG_TEXT  | characters | bytes | address | position | buffer | tail | tail's position |
//!                                                      |                    |
//!                              buffer:  | capacity | room | the bytes ... | room | breadcrumbs |
//! ```
//!
//! A long text is a window on a buffer, which its slices share. All its fields are values, so it is freed like any
//! other object. Nothing writes to a buffer while more than one window is on it.
//!
//! The characters in a buffer are numbered in a row by *positions*. If not all are ASCII, the buffer has
//! *breadcrumbs*: the offset of the character at every 32nd position. They are written with the text, so any
//! character is found in a bounded number of steps.

use super::value::{Object, Value};
use crate::bytecode::ShortText;
use crate::bytecode::shape::{self, MAX_SMALL_FIELDS};
use crate::utf8;
use std::ops::Range;

/// The most bytes that a [`shape::TEXT`] holds.
pub(crate) const MAX_FLAT_BYTES: usize = (MAX_SMALL_FIELDS - 1) * 8;
/// How many characters lie between two breadcrumbs.
const STRIDE: usize = 32;

/// The text of a String that is alive for `'a`. It dereferences to a `str`.
#[derive(Clone, Copy)]
pub struct Text<'a>(Storage<'a>);

#[derive(Clone, Copy)]
enum Storage<'a> {
    /// An immediate has no address, so its bytes are here, with their number.
    Here([u8; 8], usize),
    Object(&'a str),
}

impl Text<'_> {
    #[inline(always)]
    pub(crate) fn short(text: ShortText) -> Self {
        Self(Storage::Here(text.bytes(), text.byte_length()))
    }

    /// The text of an object that is a String.
    #[inline(always)]
    pub(crate) fn stored(object: Object) -> Self {
        Self(Storage::Object(object.text()))
    }
}

impl std::ops::Deref for Text<'_> {
    type Target = str;

    #[inline(always)]
    fn deref(&self) -> &str {
        match self.0 {
            // SAFETY: a short text has at most seven bytes, and they are UTF-8.
            Storage::Here(ref bytes, length) => unsafe {
                str::from_utf8_unchecked(bytes.get_unchecked(..length))
            },
            Storage::Object(text) => text,
        }
    }
}

impl std::fmt::Debug for Text<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (**self).fmt(formatter)
    }
}

impl std::fmt::Display for Text<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (**self).fmt(formatter)
    }
}

/// A text with the number of its characters.
#[derive(Clone, Copy)]
pub(crate) struct Counted<'a> {
    pub text: &'a str,
    pub characters: usize,
}

impl<'a> Counted<'a> {
    #[inline(always)]
    pub fn new(text: &'a str) -> Self {
        Self { text, characters: utf8::count(text) }
    }

    #[inline(always)]
    pub fn is_ascii(self) -> bool {
        self.characters == self.text.len()
    }
}

/// An end of a text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    Front,
    Back,
}

impl Object {
    /// The text of a String, which the caller has to keep alive and unchanged for `'a`.
    #[inline(always)]
    pub fn text<'a>(self) -> &'a str {
        let (start, length) = match LongText::of(self) {
            Some(long) => (long.start(), long.byte_length()),
            None => (FlatText(self).start(), FlatText(self).lengths().0),
        };
        // SAFETY: typed and counted. The bytes were written from `str`s, and a window ends where characters do.
        unsafe { str::from_utf8_unchecked(std::slice::from_raw_parts(start, length)) }
    }

    /// The number of characters of a String.
    #[inline(always)]
    pub fn character_count(self) -> usize {
        LongText::of(self).map_or_else(|| FlatText(self).lengths().1, LongText::character_count)
    }
}

/// An object of the shape [`shape::TEXT`] that is a String.
#[derive(Clone, Copy)]
pub(crate) struct FlatText(pub Object);

impl FlatText {
    /// The number of fields that have room for some bytes.
    #[inline(always)]
    pub fn size_for(bytes: usize) -> usize {
        1 + bytes.div_ceil(8)
    }

    /// Fills a new object with two texts in a row.
    #[inline(always)]
    pub fn initialise(self, front: Counted, back: Counted) {
        self.set_lengths(0, 0);
        self.add(End::Back, front);
        self.add(End::Back, back);
    }

    /// The length in bytes and in characters.
    #[inline(always)]
    fn lengths(self) -> (usize, usize) {
        debug_assert_eq!(self.0.shape(), shape::TEXT);
        let word = self.0.field(0).0 as u64;
        (word as u32 as usize, (word >> 32) as usize)
    }

    #[inline(always)]
    fn set_lengths(self, bytes: usize, characters: usize) {
        self.0.set_field(0, Value(bytes as i64 | (characters as i64) << 32));
    }

    #[inline(always)]
    fn start(self) -> *mut u8 {
        self.0.slot(1).cast()
    }

    /// How many more bytes fit.
    #[inline(always)]
    pub fn room(self) -> usize {
        (self.0.small_size() - 1) * 8 - self.lengths().0
    }

    /// Adds to a text that nothing else holds, and that has the room.
    #[inline(always)]
    pub fn add(self, end: End, piece: Counted) {
        let ((bytes, characters), added) = (self.lengths(), piece.text.len());
        assert!(added <= self.room());
        // SAFETY: the room was just checked, and the piece cannot be borrowed from an object that nothing else holds.
        unsafe {
            if end == End::Front {
                self.start().copy_to(self.start().add(added), bytes);
            }
            copy_few(piece.text.as_bytes(), self.start().add(if end == End::Back { bytes } else { 0 }));
        }
        self.set_lengths(bytes + added, characters + piece.characters);
    }
}

/// Copies bytes. Up to 16 take two moves that may overlap, which is much quicker than a call.
///
/// # Safety
/// `to` has room for them, and does not overlap them.
#[inline(always)]
unsafe fn copy_few(bytes: &[u8], to: *mut u8) {
    let (from, length) = (bytes.as_ptr(), bytes.len());
    // SAFETY: each part lies within the first `length` bytes.
    let part = |offset: usize, count: usize| unsafe {
        from.add(offset).copy_to_nonoverlapping(to.add(offset), count)
    };
    match length {
        0 => {}
        1..4 => [0, length / 2, length - 1].into_iter().for_each(|offset| part(offset, 1)),
        4..8 => [0, length - 4].into_iter().for_each(|offset| part(offset, 4)),
        8..=16 => [0, length - 8].into_iter().for_each(|offset| part(offset, 8)),
        _ => part(0, length),
    }
}

/// The bytes of long texts. It has the shape [`shape::TEXT`], so that freeing does not look into it.
#[derive(Clone, Copy)]
pub(crate) struct Buffer(pub Object);

impl Buffer {
    /// The number of fields of a buffer for at most `u32::MAX` bytes.
    pub fn size_for(capacity: usize, has_breadcrumbs: bool) -> usize {
        let breadcrumbs = if has_breadcrumbs { capacity / STRIDE + 1 } else { 0 };
        1 + capacity.div_ceil(8) + breadcrumbs.div_ceil(2)
    }

    /// Takes a new object of the size that [`Self::size_for`] gave.
    pub fn new(object: Object, capacity: usize) -> Self {
        object.set_field(0, Value(capacity as i64));
        Self(object)
    }

    /// The end of the offsets, and also of the positions.
    #[inline(always)]
    pub fn capacity(self) -> usize {
        self.0.field(0).0 as usize
    }

    #[inline(always)]
    fn has_breadcrumbs(self) -> bool {
        self.0.size() > Self::size_for(self.capacity(), false)
    }

    #[inline(always)]
    fn start(self) -> *mut u8 {
        self.0.slot(1).cast()
    }

    #[inline(always)]
    fn breadcrumb(self, position: usize) -> *mut u32 {
        debug_assert!(
            self.has_breadcrumbs() && position.is_multiple_of(STRIDE) && position < self.capacity()
        );
        self.0.slot(1 + self.capacity().div_ceil(8)).cast::<u32>().wrapping_add(position / STRIDE)
    }

    /// Writes a piece at an offset and a position, unless it does not fit there. No window may show that part.
    #[inline(always)]
    pub fn write(self, offset: usize, position: usize, piece: Counted) -> bool {
        let (end, has_breadcrumbs) = (position + piece.characters, self.has_breadcrumbs());
        if (offset + piece.text.len()).max(end) > self.capacity() || !(has_breadcrumbs || piece.is_ascii()) {
            return false;
        }
        // SAFETY: the room was just checked, and the piece is not in a part that no window shows.
        unsafe { copy_few(piece.text.as_bytes(), self.start().add(offset)) };
        if has_breadcrumbs {
            let (mut reached, mut within) = (position, 0);
            for marked in (position.next_multiple_of(STRIDE)..end).step_by(STRIDE) {
                (reached, within) = (marked, utf8::advance(piece.text, within, marked - reached));
                // SAFETY: there is a breadcrumb for each position below the capacity.
                unsafe { self.breadcrumb(marked).write((offset + within) as u32) };
            }
        }
        true
    }
}

/// An object of the shape [`shape::LONG_TEXT`].
#[derive(Clone, Copy)]
pub(crate) struct LongText(pub Object);

impl LongText {
    /// The fields. The first four are Ints.
    pub const CHARACTERS: usize = 0;
    pub const BYTES: usize = 1;
    /// The address of the first byte.
    pub const ADDRESS: usize = 2;
    /// The position of the first character in the buffer.
    const POSITION: usize = 3;
    const BUFFER: usize = 4;
    /// `()`, or a copy of what was the text's end, on a smaller buffer. Short rests of the text share that one.
    const TAIL: usize = 5;
    /// The position at which that copy started.
    const TAIL_POSITION: usize = 6;
    pub const SIZE: usize = 7;

    #[inline(always)]
    pub fn of(object: Object) -> Option<Self> {
        (object.layout() == shape::layout(shape::LONG_TEXT, Self::SIZE)).then_some(Self(object))
    }

    /// Makes a new object a window on some offsets and positions of a buffer, whose reference it takes over.
    pub fn new(object: Object, buffer: Buffer, offsets: Range<usize>, positions: Range<usize>) -> Self {
        let long = Self(object);
        long.set_window(buffer, offsets, positions);
        object.set_field(Self::BUFFER, buffer.0.value());
        object.set_field(Self::TAIL, Value::UNIT);
        object.set_field(Self::TAIL_POSITION, Value::int(0));
        long
    }

    #[inline(always)]
    fn set_window(self, buffer: Buffer, offsets: Range<usize>, positions: Range<usize>) {
        let set = |field, number: usize| self.0.set_field(field, Value::int(number as i64));
        set(Self::CHARACTERS, positions.end - positions.start);
        set(Self::BYTES, offsets.end - offsets.start);
        set(Self::ADDRESS, buffer.start() as usize + offsets.start);
        set(Self::POSITION, positions.start);
    }

    #[inline(always)]
    fn number(self, field: usize) -> usize {
        self.0.field(field).as_int() as usize
    }

    #[inline(always)]
    fn character_count(self) -> usize {
        self.number(Self::CHARACTERS)
    }

    #[inline(always)]
    fn byte_length(self) -> usize {
        self.number(Self::BYTES)
    }

    #[inline(always)]
    fn start(self) -> *mut u8 {
        self.number(Self::ADDRESS) as *mut u8
    }

    #[inline(always)]
    pub fn buffer(self) -> Buffer {
        Buffer(self.0.field(Self::BUFFER).as_object())
    }

    /// Where the bytes are in the buffer.
    #[inline(always)]
    pub fn offsets(self) -> Range<usize> {
        let start = self.start() as usize - self.buffer().start() as usize;
        start..start + self.byte_length()
    }

    /// Where the characters are in the buffer.
    #[inline(always)]
    pub fn positions(self) -> Range<usize> {
        self.number(Self::POSITION)..self.number(Self::POSITION) + self.character_count()
    }

    /// The copy of the text's end, and the index in this text of its first character.
    pub fn tail(self) -> Option<(Self, usize)> {
        let tail = Self(self.0.field(Self::TAIL).object()?);
        Some((tail, self.number(Self::TAIL_POSITION) - self.positions().start))
    }

    /// Takes over a copy of the text from an index on. Gives the one that it had, or `()`.
    #[must_use]
    pub fn replace_tail(self, tail: Self, index: usize) -> Value {
        let old = self.0.field(Self::TAIL);
        self.0.set_field(Self::TAIL, tail.0.value());
        self.0.set_field(Self::TAIL_POSITION, Value::int((self.positions().start + index) as i64));
        old
    }

    /// Adds to a text if its buffer has the room. Nothing else may hold the text or the buffer.
    #[inline(always)]
    pub fn add(self, end: End, piece: Counted) -> bool {
        let (buffer, mut offsets, mut positions) = (self.buffer(), self.offsets(), self.positions());
        let is_written = if end == End::Back {
            let is_written = buffer.write(offsets.end, positions.end, piece);
            (offsets.end, positions.end) = (offsets.end + piece.text.len(), positions.end + piece.characters);
            is_written
        } else if offsets.start >= piece.text.len() && positions.start >= piece.characters {
            (offsets.start, positions.start) =
                (offsets.start - piece.text.len(), positions.start - piece.characters);
            buffer.write(offsets.start, positions.start, piece)
        } else {
            false
        };
        if is_written {
            self.set_window(buffer, offsets, positions);
        }
        is_written
    }

    /// For a text that is not all ASCII and an index within it: an offset at or before that character, and how many
    /// characters lie between.
    #[inline(always)]
    pub fn breadcrumb_before(self, index: usize) -> (usize, usize) {
        assert!(index < self.character_count() && self.character_count() != self.byte_length());
        let position = self.positions().start + index;
        let past = position % STRIDE;
        if past >= index {
            return (0, index);
        }
        // SAFETY: a buffer with such a text has breadcrumbs, and this one was written with its character.
        (unsafe { self.buffer().breadcrumb(position - past).read() } as usize - self.offsets().start, past)
    }
}
