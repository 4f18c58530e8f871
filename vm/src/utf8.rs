//! Counting and skipping the characters of UTF-8, eight bytes at a time.

const ONES: u64 = 0x0101_0101_0101_0101;

#[inline(always)]
fn starts_character(byte: u8) -> bool {
    byte as i8 >= -0x40
}

#[inline(always)]
pub fn count(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

/// The offset that is `characters` after the one at `offset`, or the length if there are fewer.
#[inline]
pub fn advance(text: &str, mut offset: usize, mut characters: usize) -> usize {
    let bytes = text.as_bytes();
    while let Some(&chunk) = bytes[offset..].first_chunk() {
        let word = u64::from_le_bytes(chunk);
        // Each byte of this says how many characters have started in the chunk up to that byte.
        let started = ((!word >> 7 | word >> 6) & ONES).wrapping_mul(ONES);
        let Some(left) = characters.checked_sub((started >> 56) as usize) else {
            let is_beyond = (started + (0x7f - characters as u64) * ONES) & (0x80 * ONES);
            return offset + is_beyond.trailing_zeros() as usize / 8;
        };
        (offset, characters) = (offset + 8, left);
    }
    (offset..bytes.len()).filter(|&at| starts_character(bytes[at])).nth(characters).unwrap_or(bytes.len())
}
