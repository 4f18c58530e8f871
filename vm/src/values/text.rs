//! Making Strings: from Rust's, by joining two, and by slicing. `raw/text.rs` draws their forms.

use crate::bytecode::{ShortText, shape};
use crate::raw::text::{Buffer, Counted, End, FlatText, LongText, MAX_FLAT_BYTES};
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop};
use std::ops::Range;

const MAX_BYTES: usize = u32::MAX as usize;
/// A slice shares a buffer of at most this many times its own length, so it never keeps much more alive than itself.
const MAX_WASTE: usize = 4;
const NOTHING: Counted = Counted { text: "", characters: 0 };

/// The spare bytes before a new text and after it.
#[derive(Clone, Copy, Default)]
struct Room {
    front: usize,
    back: usize,
}

/// Whether a String can be changed in place.
#[inline(always)]
fn is_exclusive(object: Object) -> bool {
    object.is_unique() && LongText::of(object).is_none_or(|long| long.buffer().0.is_unique())
}

impl Machine {
    /// Fails if there cannot be a string of this many bytes.
    pub fn reserve_text(&self, bytes: usize) -> Result<(), Stop> {
        self.reserve(bytes)?;
        if bytes > MAX_BYTES { Err(Stop::fault("a String cannot reach 4 GiB")) } else { Ok(()) }
    }

    #[inline]
    pub fn text(&self, text: &str) -> Result<Owned, Stop> {
        match ShortText::new(text) {
            Some(short) => Ok(Owned(short.into())),
            None => self.stored_text(Counted::new(text)),
        }
    }

    /// A String that is too long for an immediate.
    #[inline(never)]
    fn stored_text(&self, text: Counted) -> Result<Owned, Stop> {
        self.store(text, NOTHING, Room::default()).map(|object| Owned(object.value()))
    }

    /// An object for two texts in a row.
    #[inline(always)]
    fn store(&self, front: Counted, back: Counted, room: Room) -> Result<Object, Stop> {
        let bytes = front.text.len() + back.text.len();
        self.spend_with(|| bytes as u64 / 64)?;
        if bytes > MAX_FLAT_BYTES {
            return self.store_long(front, back, room).map(|long| long.0);
        }
        let size = FlatText::size_for((bytes + room.front + room.back).min(MAX_FLAT_BYTES));
        let object = self.allocate_small(shape::TEXT, size);
        FlatText(object).initialise(front, back);
        Ok(object)
    }

    #[inline(never)]
    fn store_long(&self, front: Counted, back: Counted, room: Room) -> Result<LongText, Stop> {
        let bytes = front.text.len() + back.text.len();
        if bytes > MAX_BYTES {
            self.reserve_text(bytes)?;
        }
        let start = room.front.min(MAX_BYTES - bytes);
        let capacity = (start + bytes + room.back).min(MAX_BYTES);
        let size = Buffer::size_for(capacity, !front.is_ascii() || !back.is_ascii());
        let buffer = Buffer::new(self.allocate(shape::TEXT, size)?, capacity);
        // Positions start where offsets do, so both have the same room in front.
        assert!(
            buffer.write(start, start, front)
                && buffer.write(start + front.text.len(), start + front.characters, back)
        );
        Ok(self.window(buffer, start..start + bytes, start..start + front.characters + back.characters))
    }

    fn window(&self, buffer: Buffer, offsets: Range<usize>, positions: Range<usize>) -> LongText {
        LongText::new(self.allocate_small(shape::LONG_TEXT, LongText::SIZE), buffer, offsets, positions)
    }

    /// Gives up a reference to a String, which unlike other values holds nothing that needs the whole machine.
    #[inline(always)]
    fn release_text(&self, text: Value) {
        let mut next = text.release();
        while let Some(object) = next.take() {
            if let Some(long) = LongText::of(object) {
                next = long.tail().and_then(|(tail, _)| tail.0.value().release());
                if let Some(buffer) = long.buffer().0.value().release() {
                    self.heap.free(buffer);
                }
            }
            self.heap.free(object);
        }
    }

    /// Adds to a string: in place if nothing else holds it, and then in amortised constant time.
    #[inline]
    pub fn append_text(&self, front: Owned, back: &str) -> Result<Owned, Stop> {
        front.borrow().text()?;
        self.extend(front, End::Back, Counted::new(back))
    }

    /// `front ++ back`. The shorter text is added to the longer, in place if nothing else holds that one. So both
    /// appending and prepending take amortised constant time.
    #[inline]
    pub fn concatenate(&self, front: Owned, back: Owned) -> Result<Owned, Stop> {
        if let Some(short) =
            front.0.short_text().zip(back.0.short_text()).and_then(|(front, back)| front.followed_by(back))
        {
            return Ok(Owned(short.into()));
        }
        let (front_bytes, back_bytes) = (front.borrow().text()?.len(), back.borrow().text()?.len());
        let (kept, end, added) = if back_bytes > front_bytes.max(MAX_FLAT_BYTES) || front_bytes == 0 {
            // A long front that can grow is worth more than a back that would have to be copied.
            let can_grow = |text: &Owned| text.0.object().is_some_and(is_exclusive);
            let keeps_front = front_bytes > MAX_FLAT_BYTES && can_grow(&front) && !can_grow(&back);
            if keeps_front { (front, End::Back, back) } else { (back, End::Front, front) }
        } else {
            (front, End::Back, back)
        };
        let joined =
            self.extend(kept, end, Counted { text: &added.0.text(), characters: added.0.text_length() });
        self.release_text(added.0);
        joined
    }

    #[inline(always)]
    fn extend(&self, text: Owned, end: End, piece: Counted) -> Result<Owned, Stop> {
        let is_done = match text.0.object().filter(|&object| is_exclusive(object)) {
            Some(object) if let Some(long) = LongText::of(object) => long.add(end, piece),
            Some(object) if piece.text.len() <= FlatText(object).room() => {
                FlatText(object).add(end, piece);
                true
            }
            _ => false,
        };
        if is_done || piece.text.is_empty() { Ok(text) } else { self.extend_elsewhere(text.0, end, piece) }
    }

    /// Trades a String for a new one with a piece added. If the old one had only run out of room, the new one gets
    /// room in proportion to its length.
    #[inline(never)]
    fn extend_elsewhere(&self, old: Value, end: End, piece: Counted) -> Result<Owned, Stop> {
        let own = Counted { text: &old.text(), characters: old.text_length() };
        let (front, back) = if end == End::Back { (own, piece) } else { (piece, own) };
        let short = || ShortText::new(front.text)?.followed_by(ShortText::new(back.text)?);
        if let Some(short) = old.short_text().and_then(|_| short()) {
            return Ok(Owned(short.into()));
        }
        let (length, long) = (own.text.len(), old.object().and_then(LongText::of));
        let room = if old.object().is_some_and(is_exclusive) {
            // The other end keeps some of its room, so that adding to both in turn does not move the text each time.
            let kept = long.map_or(Room::default(), |long| Room {
                front: long.offsets().start.min(length / 2),
                back: (long.buffer().capacity() - long.offsets().end).min(length / 2),
            });
            let wanted = length.saturating_sub(piece.text.len());
            if end == End::Back { Room { back: wanted, ..kept } } else { Room { front: wanted, ..kept } }
        } else {
            if long.is_some() {
                self.note_copy(length);
            }
            Room::default()
        };
        let new = self.store(front, back, room);
        self.release_text(old);
        new.map(|object| Owned(object.value()))
    }

    /// The characters of a String from one index up to another. Indices outside it mean its ends.
    #[inline]
    pub fn slice_text(&self, string: Borrowed<'_>, from: i64, below: i64) -> Result<Owned, Stop> {
        let (text, length) = (string.text()?, string.0.text_length());
        let from = from.clamp(0, length as i64) as usize;
        let indices = from..below.clamp(from as i64, length as i64) as usize;
        let offsets = if length == text.len() {
            indices.clone()
        } else {
            string.0.offset_of(&text, indices.start)..string.0.offset_of(&text, indices.end)
        };
        let part = Counted { text: &text[offsets], characters: indices.len() };
        match ShortText::new(part.text) {
            Some(short) => Ok(Owned(short.into())),
            None if indices.len() == length => Ok(string.share()),
            None if part.text.len() <= MAX_FLAT_BYTES => self.stored_text(part),
            None => self.slice_long(LongText(string.0.as_object()), indices),
        }
    }

    /// A slice that is itself a long text.
    #[inline(never)]
    fn slice_long(&self, mut long: LongText, mut indices: Range<usize>) -> Result<Owned, Stop> {
        loop {
            let (string, text, buffer) = (long.0.value(), long.0.text(), long.buffer());
            let offsets = string.offset_of(text, indices.start)..string.offset_of(text, indices.end);
            if offsets.len() * MAX_WASTE >= buffer.capacity() {
                let shift = |range: Range<usize>, by: usize| range.start + by..range.end + by;
                let (offsets, positions) =
                    (shift(offsets, long.offsets().start), shift(indices, long.positions().start));
                buffer.0.value().retain();
                return Ok(Owned(self.window(buffer, offsets, positions).0.value()));
            }
            let covers = |&(tail, first): &(LongText, usize)| {
                first <= indices.start && indices.end <= first + tail.0.character_count()
            };
            let (tail, first) = match long.tail().filter(covers) {
                Some(tail) => tail,
                None if offsets.end == text.len() => self.copy_tail(long, offsets.len())?,
                None => return self.stored_text(Counted { text: &text[offsets], characters: indices.len() }),
            };
            (long, indices) = (tail, indices.start - first..indices.end - first);
        }
    }

    /// Gives a text a copy of twice its last `bytes`, for a rest that is too short to share its buffer. Other rests
    /// of about that length then share the copy, so taking every rest of one text copies it less than twice over.
    fn copy_tail(&self, long: LongText, bytes: usize) -> Result<(LongText, usize), Stop> {
        let text = long.0.text();
        let end = Counted::new(&text[text.floor_char_boundary(text.len().saturating_sub(2 * bytes))..]);
        self.spend_with(|| end.text.len() as u64 / 64)?;
        let (tail, first) =
            (self.store_long(end, NOTHING, Room::default())?, long.0.character_count() - end.characters);
        self.release_text(long.replace_tail(tail, first));
        Ok((tail, first))
    }
}
