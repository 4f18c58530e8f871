//! Makes Floats that are nearly equal read the same.
//!
//! Rounding would not do: two numbers on either side of a boundary would still differ, however close they are.

use std::rc::Rc;

const TOLERANCE: f64 = 1e-9;

/// The share of the tolerance within which two Floats differ only by rounding, and so have to read the same.
const ROUNDING: f64 = 1e-3;

/// The Floats that have been met, in order.
#[derive(Default)]
pub struct Tolerance(Vec<Met>);

struct Met {
    number: f64,
    /// The Float that it reads as, with its text.
    representative: (f64, Rc<str>),
}

impl Tolerance {
    /// Takes what `show` gave, and puts for each Float an earlier one that is close to it. Strings stay as they are.
    pub fn settle(&mut self, shown: &str) -> String {
        let (mut settled, mut rest) = (String::with_capacity(shown.len()), shown);
        while !rest.is_empty() {
            let (token, after) = rest.split_at(token_length(rest));
            let is_float =
                token.trim_start_matches('-').starts_with(char::is_numeric) && token.contains(['.', 'e']);
            settled.push_str(match token.parse() {
                Ok(number) if is_float => self.representative(number, token),
                _ => token,
            });
            rest = after;
        }
        settled
    }

    fn representative(&mut self, number: f64, text: &str) -> &str {
        // Above 1 the tolerance is relative, since large Floats are further apart than that.
        let margin = TOLERANCE * number.abs().max(1.0);
        let index = self.0.partition_point(|met| met.number < number);
        if self.0.get(index).is_none_or(|met| met.number != number) {
            // Going by the nearest keeps a number with its twin on the other side, whatever was met between the two.
            let distance = |met: &Met| (met.number - number).abs();
            let neighbours = self.0.iter().take(index + 1).skip(index.saturating_sub(1));
            let nearest = neighbours.min_by(|one, other| distance(one).total_cmp(&distance(other)));
            let representative = nearest
                .filter(|met| {
                    distance(met) <= margin * ROUNDING || (met.representative.0 - number).abs() <= margin
                })
                .map_or_else(|| (number, text.into()), |met| met.representative.clone());
            self.0.insert(index, Met { number, representative });
        }
        &self.0[index].representative.1
    }
}

/// The length of the string, the word or number, or the other character that a text starts with.
fn token_length(text: &str) -> usize {
    if let Some(inside) = text.strip_prefix('"') {
        let mut is_escaped = false;
        let end = inside.bytes().position(|byte| {
            let was_escaped = std::mem::replace(&mut is_escaped, false);
            is_escaped = !was_escaped && byte == b'\\';
            !was_escaped && byte == b'"'
        });
        return end.map_or(text.len(), |end| end + 2);
    }
    let length = text.find(|next: char| !next.is_ascii_alphanumeric() && !"_.+-".contains(next));
    text.ceil_char_boundary(length.unwrap_or(text.len()).max(1))
}

#[cfg(test)]
mod tests {
    use super::Tolerance;

    #[test]
    fn only_close_floats_outside_strings_change() {
        let mut tolerance = Tolerance::default();
        let first = r#"[0.3, 0.0, 1e20, 5]"#;
        assert_eq!(tolerance.settle(first), first);
        let close = r#"(0.3000000009, -0.0, -1e-12, 1.0000000000000002e20, "\\", 0.2999999991)"#;
        assert_eq!(tolerance.settle(close), r#"(0.3, 0.0, 0.0, 1e20, "\\", 0.3)"#);
        let others = r#"(0.300000002, -0.3, 0, V0e0(), "é\"0.3000000009", 100000000000000000001)"#;
        assert_eq!(tolerance.settle(others), others);
    }

    #[test]
    fn a_float_keeps_its_reading_when_a_lower_one_is_met() {
        let mut tolerance = Tolerance::default();
        assert_eq!(tolerance.settle("[2.44e-8, 2.36e-8, 2.28e-8]"), "[2.44e-8, 2.44e-8, 2.28e-8]");
        assert_eq!(tolerance.settle("[2.359999999999e-8, 2.360000000001e-8]"), "[2.44e-8, 2.44e-8]");
    }
}
