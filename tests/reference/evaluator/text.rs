//! The native functions of `string` and `float`. A text is taken as the list of its code points.

use super::collections::slice;
use super::primitives::{given, int, list, maybe};
use super::value::Value::{self, Bool, Float, Int, Text};
use super::{Evaluator, Halt, Slip, fault, stuck};
use crate::feature::Feature;

fn text<'a>(characters: &[char]) -> Value<'a> {
    Text(String::from_iter(characters).into())
}

/// Each position at which `part` starts, with overlaps.
fn occurrences(whole: &[char], part: &[char]) -> Vec<usize> {
    (0..=whole.len()).filter(|&start| whole[start..].starts_with(part)).collect()
}

fn split<'t>(mut whole: &'t [char], separator: &[char]) -> Vec<&'t [char]> {
    if separator.is_empty() {
        return whole.chunks(1).collect();
    }
    let mut parts = Vec::new();
    while let Some(&start) = occurrences(whole, separator).first() {
        parts.push(&whole[..start]);
        whole = &whole[start + separator.len()..];
    }
    parts.push(whole);
    parts
}

fn trimmed<'a>(whole: &[char], (at_start, at_end): (bool, bool), goes: impl Fn(char) -> bool) -> Value<'a> {
    let from = whole.iter().take_while(|&&own| at_start && goes(own)).count();
    let spare = whole[from..].iter().rev().take_while(|&&own| at_end && goes(own)).count();
    text(&whole[from..whole.len() - spare])
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn string_native(&mut self, name: &str, arguments: &[Value<'a>]) -> Result<Value<'a>, Halt> {
        self.features.add_if(name != "length", Feature::TextFunction);
        match (name, arguments) {
            ("from_code", &[Int(code)]) => {
                let character = u32::try_from(code).ok().and_then(char::from_u32);
                return character.map_or_else(|| fault("code point"), |own| Ok(text(&[own])));
            }
            ("join", [parts, Text(separator)]) => {
                let mut texts = Vec::new();
                for part in self.items(parts)? {
                    texts.push(given!(&part, Text(own) => own.to_string()));
                }
                return self.text(texts.join(separator));
            }
            ("from_bytes", _) => return Err(Halt::Undecided("another native function")),
            _ => {}
        }
        let [Text(written), rest @ ..] = arguments else {
            return stuck("a function of `string` got no text");
        };
        let whole: Vec<char> = written.chars().collect();
        let other: Vec<char> = if let [Text(own), ..] = rest { own.chars().collect() } else { Vec::new() };
        self.spend(whole.len() / 8)?;
        let all = |test: fn(char) -> bool| Bool(!whole.is_empty() && whole.iter().all(|&own| test(own)));
        let position = |found: Option<&usize>| maybe(found.map(|&start| Int(start as i64)));
        Ok(match name {
            "length" => Int(whole.len() as i64),
            "byte_length" => Int(written.len() as i64),
            "to_int" => maybe(written.parse().ok().and_then(|number| int(number).ok())),
            "to_float" => maybe(written.parse().ok().map(Float)),
            "slice" => given!(rest, [Int(from), Int(below)] => {
                text(slice(&whole, *from, below + i64::from(self.slips(Slip::SliceIncludesItsEnd))))
            }),
            "_at" => given!(rest, [Int(position)] => text(slice(&whole, *position, position + 1))),
            "code_at" => given!(rest, [Int(position)] => match slice(&whole, *position, position + 1) {
                [own] => Int(*own as i64),
                _ => return fault("out of bounds"),
            }),
            "to_codes" => list(whole.iter().map(|&own| Int(own as i64)).collect()),
            "to_bytes" => list(written.bytes().map(|own| Int(own.into())).collect()),
            "starts_with" => Bool(whole.starts_with(&other)),
            "ends_with" => Bool(whole.ends_with(&other)),
            "contains" => Bool(!occurrences(&whole, &other).is_empty()),
            "index_of" => position(occurrences(&whole, &other).first()),
            "last_index_of" => position(occurrences(&whole, &other).last()),
            "count" | "replace" if other.is_empty() => {
                return Err(Halt::Undecided("where an empty text occurs"));
            }
            "count" => Int(split(&whole, &other).len() as i64 - 1),
            "replace" => given!(rest, [_, Text(new)] => {
                let parts: Vec<_> = split(&whole, &other).into_iter().map(String::from_iter).collect();
                self.text(parts.join(new))?
            }),
            "split" => list(split(&whole, &other).into_iter().map(text).collect()),
            "lines" => {
                let plain: Vec<_> = written.replace("\r\n", "\n").replace('\r', "\n").chars().collect();
                let mut lines = split(&plain, &['\n']);
                lines.pop_if(|last| last.is_empty());
                list(lines.into_iter().map(text).collect())
            }
            "words" => list(
                whole.split(|own| own.is_whitespace()).filter(|word| !word.is_empty()).map(text).collect(),
            ),
            "repeat" => given!(rest, [Int(count)] => {
                let Ok(count) = usize::try_from(*count) else { return fault("cannot be negative") };
                self.spend(count.saturating_mul(whole.len()) / 8)?;
                text(&whole.repeat(count))
            }),
            "reverse" => Text(String::from_iter(whole.iter().rev()).into()),
            "to_lower" => Text(written.to_lowercase().into()),
            "to_upper" => Text(written.to_uppercase().into()),
            "trim" => trimmed(&whole, (true, true), char::is_whitespace),
            "trim_start" => trimmed(&whole, (true, false), char::is_whitespace),
            "trim_end" => trimmed(&whole, (false, true), char::is_whitespace),
            "trim_any" => trimmed(&whole, (true, true), |own| other.contains(&own)),
            "is_ascii" => Bool(whole.iter().all(char::is_ascii)),
            "is_digits" => all(|own| own.is_ascii_digit()),
            "is_alphabetic" => all(char::is_alphabetic),
            "is_alphanumeric" => all(char::is_alphanumeric),
            "is_whitespace" => all(char::is_whitespace),
            "is_lower" => all(char::is_lowercase),
            "is_upper" => all(char::is_uppercase),
            _ => return Err(Halt::Undecided("another native function")),
        })
    }

    pub(super) fn float_native(&mut self, name: &str, arguments: &[Value<'a>]) -> Result<Value<'a>, Halt> {
        if name == "_infinity" {
            return Ok(Float(f64::INFINITY));
        }
        self.features.add(Feature::FloatFunction);
        let &[Float(number), ref rest @ ..] = arguments else {
            return stuck("a function of `float` got no Float");
        };
        Ok(Float(match name {
            "to_int" if number.is_nan() => return fault("does not fit an Int"),
            "to_int" => return int(number as i128).or_else(|_| fault("does not fit an Int")),
            "is_finite" => return Ok(Bool(number.is_finite())),
            "to_fixed" => given!(rest, [Int(digits)] => return match *digits {
                digits @ 0..=1074 => self.text(format!("{number:.*}", digits as usize)),
                _ => fault("digits"),
            }),
            "power" => given!(rest, [Float(exponent)] => number.powf(*exponent)),
            "atan2" => given!(rest, [Float(x)] => number.atan2(*x)),
            "hypot" => given!(rest, [Float(y)] => number.hypot(*y)),
            "floor" => number.floor(),
            "ceiling" => number.ceil(),
            "round" if self.slips(Slip::HalfRoundsToEven) => number.round_ties_even(),
            "round" => number.round(),
            "truncate" => number.trunc(),
            "sqrt" => number.sqrt(),
            "cbrt" => number.cbrt(),
            "exp" => number.exp(),
            "ln" => number.ln(),
            "log2" => number.log2(),
            "log10" => number.log10(),
            "sin" => number.sin(),
            "cos" => number.cos(),
            "tan" => number.tan(),
            "asin" => number.asin(),
            "acos" => number.acos(),
            "atan" => number.atan(),
            "sinh" => number.sinh(),
            "cosh" => number.cosh(),
            "tanh" => number.tanh(),
            _ => return Err(Halt::Undecided("another native function")),
        }))
    }
}
