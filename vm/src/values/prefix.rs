//! Prefixes: one word that is ordered as a whole value is, so that maps and sorts seldom look at the value.
//!
//! The prefix of a tuple or a constructor is the start of a code for its parts, in the order that comparison takes
//! them. No part's code is the start of another's, so the codes can simply follow each other. A pair of small Ints,
//! a record of three, or a short list fits whole.

use crate::bytecode::{ShortText, shape};
use crate::raw::value::Value;
use crate::{Borrowed, Machine, View};

/// Of two values of one type, the one with the lesser `rank` is the lesser.
#[derive(Clone, Copy, Debug)]
pub struct Prefix {
    /// It is odd, so that it passes for an Int.
    pub rank: i64,
    /// Whether every value of the type that has this rank is equal to this one.
    pub is_exact: bool,
}

/// A code so far, from the highest bit down.
#[derive(Default)]
struct Code {
    bits: u64,
    /// How many bits it would take if there were room.
    width: u32,
}

impl Code {
    const ROOM: u32 = 63;

    /// Adds the highest `width` bits of a word, whose others are zero.
    #[inline(always)]
    fn push(&mut self, bits: u64, width: u32) {
        self.bits |= bits.checked_shr(self.width).unwrap_or(0);
        self.width += width;
    }

    /// Adds seven bits for the sign and the number of digits, and then those digits.
    #[inline(always)]
    fn push_int(&mut self, number: i64) {
        let sign = number >> 63;
        let digits = i64::BITS - (number ^ sign).leading_zeros();
        self.push(((i64::from(64 + digits) ^ sign) as u64) << 57, 7);
        self.push((number as u64) << 1 << (63 - digits), digits);
    }

    #[inline(always)]
    fn finish(self, is_whole: bool) -> Prefix {
        Prefix { rank: (self.bits ^ 1 << 63) as i64 | 1, is_exact: is_whole && self.width <= Self::ROOM }
    }
}

/// Bits that are ordered as Floats are in a sort: the two zeros are one, and NaN is last.
#[inline(always)]
fn float_bits(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    if number.is_nan() { u64::MAX } else { bits ^ ((bits as i64 >> 63) as u64 | 1 << 63) }
}

/// Seven bytes, and then seven bits: the length if that is all, and otherwise 8 or more, by the eighth byte.
#[inline(always)]
fn text_bits(text: Value) -> u64 {
    if let Some(short) = text.short_text() {
        return u64::from_be_bytes(short.bytes()) | (short.byte_length() as u64) << 1;
    }
    let first =
        text.as_object().text().as_bytes().first_chunk().map_or(0, |&first| u64::from_be_bytes(first));
    first & !0xff | (first & 0xff).clamp(1 + ShortText::MAX_BYTES as u64, 0x7f) << 1
}

impl Machine {
    /// The prefix of a value that holds no logic variable. It follows [`Self::order`].
    #[inline(always)]
    pub fn prefix(&self, value: Borrowed<'_>) -> Prefix {
        if value.0.is_int() {
            Prefix { rank: value.0.0, is_exact: true }
        } else if value.0.is_text() {
            Code { bits: text_bits(value.0), width: 0 }.finish(!value.0.is_object())
        } else {
            self.prefix_of_parts(value)
        }
    }

    #[inline(never)]
    fn prefix_of_parts(&self, value: Borrowed<'_>) -> Prefix {
        // Only the innermost object's fields are kept track of, so the code is whole only if that one came last.
        let (mut code, mut parts, mut is_whole) = (Code::default(), std::slice::from_ref(&value), true);
        while let Some(part) = parts.split_off_first() {
            let last_bits = match part.view() {
                _ if code.width > Code::ROOM => 0,
                View::Int(number) => {
                    code.push_int(number);
                    continue;
                }
                View::Data(shape, fields) if self.collection(shape).is_none() => {
                    if shape != shape::TUPLE {
                        code.push_int(shape.into());
                    }
                    if fields.is_empty() {
                        continue;
                    }
                    (is_whole, parts) = (is_whole && parts.is_empty(), fields);
                    continue;
                }
                View::Floats(shape, &[first, ..]) if shape != shape::ARRAY => {
                    code.push_int(shape.into());
                    float_bits(first)
                }
                View::Float(number) => float_bits(number),
                View::Text(_) => text_bits(part.0),
                _ => 0,
            };
            code.push(last_bits, 0);
            return code.finish(false);
        }
        code.finish(is_whole)
    }
}
