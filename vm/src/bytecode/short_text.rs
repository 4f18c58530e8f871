//! Strings of up to seven bytes, which are immediates.
//!
//! ```text
//! | 0 | byte 0 | byte 1 | ... | byte 6 | length: 3 bits | 1010 |      the bytes past the length are zero
//! ```
//!
//! Every String that fits has this form, so such a String is equal to another exactly if their words are. The first
//! byte is the highest, so the words are also in the order of their texts.

/// The word of a short String. It always holds valid UTF-8.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ShortText(i64);

impl ShortText {
    pub const MAX_BYTES: usize = 7;
    pub const EMPTY: Self = Self(Self::TAG);
    /// The low four bits. The low three are those of a constant, since both compare as words.
    pub(crate) const TAG: i64 = 0b1010;
    /// The top bit of each byte.
    pub(crate) const NOT_ASCII: i64 = 0x4040_4040_4040_4000;
    /// Where the first byte is.
    pub(crate) const FIRST_BYTE_SHIFT: u32 = 55;
    /// Where the length is.
    pub(crate) const LENGTH_SHIFT: u32 = 4;
    /// The bits below the bytes.
    const LOW_BITS: i64 = 0x7f;

    /// The text as a word, if it is short enough.
    #[inline(always)]
    pub fn new(text: &str) -> Option<Self> {
        (text.len() <= Self::MAX_BYTES).then(|| Self::from_parts(leading_bytes(text.as_bytes()), text.len()))
    }

    /// Takes a word that has the tag.
    #[inline(always)]
    pub(crate) fn from_word(word: i64) -> Option<Self> {
        (word & 0xf == Self::TAG).then_some(Self(word))
    }

    /// The character of a byte below 128.
    #[inline(always)]
    pub(crate) fn ascii(byte: u8) -> Self {
        debug_assert!(byte.is_ascii());
        Self::from_parts(u64::from(byte) << 56, 1)
    }

    #[inline(always)]
    fn from_parts(bytes: u64, length: usize) -> Self {
        Self((bytes >> 1) as i64 | (length as i64) << Self::LENGTH_SHIFT | Self::TAG)
    }

    #[inline(always)]
    pub const fn word(self) -> i64 {
        self.0
    }

    #[inline(always)]
    pub fn byte_length(self) -> usize {
        (self.0 >> Self::LENGTH_SHIFT & 7) as usize
    }

    #[inline(always)]
    pub fn is_ascii(self) -> bool {
        self.0 & Self::NOT_ASCII == 0
    }

    /// The bytes, followed by zeros.
    #[inline(always)]
    pub fn bytes(self) -> [u8; 8] {
        ((self.0 & !Self::LOW_BITS) << 1).to_be_bytes()
    }

    /// Two texts one after the other, if that is short too.
    #[inline(always)]
    pub(crate) fn followed_by(self, back: Self) -> Option<Self> {
        let moved = (back.0 & !Self::LOW_BITS) >> (8 * self.byte_length());
        let fits = self.byte_length() + back.byte_length() <= Self::MAX_BYTES;
        fits.then(|| Self((self.0 | moved) + ((back.byte_length() as i64) << Self::LENGTH_SHIFT)))
    }
}

impl std::fmt::Display for ShortText {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&String::from_utf8_lossy(&self.bytes()[..self.byte_length()]))
    }
}

/// The first seven bytes, with the first one highest. Few bytes are read in parts that overlap, which needs no loop.
#[inline(always)]
fn leading_bytes(bytes: &[u8]) -> u64 {
    let length = bytes.len();
    if let Some(&first) = bytes.first_chunk() {
        u64::from_be_bytes(first) & !0xff
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u64::from(u32::from_be_bytes(first)) << 32 | u64::from(u32::from_be_bytes(last)) << (64 - 8 * length)
    } else if length > 0 {
        let byte = |index: usize| u64::from(bytes[index]) << (56 - 8 * index);
        byte(0) | byte(length / 2) | byte(length - 1)
    } else {
        0
    }
}
