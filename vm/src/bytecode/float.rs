//! How a Float is held where any value may be, after Melançon, Feeley and Serrano, "Float Self-Tagging" (2025).
//!
//! Adding a constant to a Float's bits and rotating them moves three bits of its exponent to where a value has its
//! tag. They spell the tag `100` for every magnitude from about 1e-19 to 3e19, and also for zero, the infinities
//! and NaN. Such a Float is its own word. Any other is put in a box.

/// The low three bits of a self-tagged Float.
pub const TAG: i64 = 0b100;
/// What is added to the bits, and how far they are then rotated to the left.
pub const OFFSET: u64 = (1 + 2 * TAG as u64) << 58;
pub const ROTATION: u32 = 5;

/// The word that stands for a Float, unless it needs a box.
#[inline(always)]
pub fn tagged(number: f64) -> Option<i64> {
    let word = number.to_bits().wrapping_add(OFFSET).rotate_left(ROTATION) as i64;
    (word & 7 == TAG).then_some(word)
}

/// The Float that a word with the tag stands for.
#[inline(always)]
pub fn untagged(word: i64) -> f64 {
    f64::from_bits((word as u64).rotate_right(ROTATION).wrapping_sub(OFFSET))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn everyday_floats_need_no_box_and_keep_every_bit() {
        for number in [0.0, 1.0, 0.1, 2e-19, 3e19, f64::INFINITY, f64::NAN, f64::MAX, 5e-324] {
            for number in [number, -number] {
                assert_eq!(tagged(number).map(|word| untagged(word).to_bits()), Some(number.to_bits()));
            }
        }
        for number in [1e-20, 1e20, -1e100, 1e-200] {
            assert_eq!(tagged(number), None);
        }
    }
}
