//! Values that are nearly the same as another.
//!
//! Code that folds case, trims, rounds, takes a remainder or is off by one confuses just such values, and two that are
//! drawn apart are seldom that close.

use super::draw::{CHARACTERS, Draw};
use super::sample::{Form, Sample};
use segue_vm::{INT_MAX, INT_MIN};

/// The usual sizes of tables and of digits. A context may use a number as a count, so none is large.
const STRIDES: [i64; 7] = [2, 4, 8, 10, 16, 100, 256];

impl Draw<'_> {
    /// A value of the same sort with one small change. For some values, such as `()`, there is none to make.
    pub fn near(&mut self, sample: &Sample) -> Sample {
        let form = match &sample.form {
            Form::Int(number) => Form::Int(self.near_int(*number).clamp(INT_MIN, INT_MAX)),
            Form::Float(number) => Form::Float(self.near_float(*number)),
            Form::Text(text) => Form::Text(self.near_text(text)),
            Form::Variant(index, fields) => self.near_variant(sample, *index, fields),
        };
        Sample { sort: sample.sort, form }
    }

    fn near_int(&mut self, number: i64) -> i64 {
        let distance = match self.random.u8(..8) {
            0 if number != 0 => return -number,
            1 => self.random.choice(STRIDES),
            2 | 3 => self.int_constant(),
            _ => None,
        };
        number.saturating_add(distance.unwrap_or(1) * if self.random.bool() { 1 } else { -1 })
    }

    fn near_float(&mut self, number: f64) -> f64 {
        // The least of these is still far above the tolerance with which results are compared.
        let distance = self.random.choice([1.0, 0.5, 0.1, 0.001, 0.000_001]).unwrap_or(1.0);
        let others = [number + distance, number - distance, -number, number.round(), 1.0 - number];
        let fits =
            |other: &f64| *other != number && (!self.has_only_fractions || (0.0..=1.0).contains(other));
        let others: Vec<_> = others.into_iter().filter(fits).collect();
        self.random.choice(others).unwrap_or(number)
    }

    fn near_text(&mut self, text: &str) -> String {
        let mut characters: Vec<_> = text.chars().collect();
        let other = self.random.choice(CHARACTERS).unwrap_or('a');
        let Some(place) = self.random.choice(0..characters.len()) else { return other.into() };
        match self.random.u8(..10) {
            0..=2 if text.to_uppercase() != text => return text.to_uppercase(),
            0..=2 if text.to_lowercase() != text => return text.to_lowercase(),
            3 => characters.insert(0, self.random.choice([' ', ' ', '0']).unwrap_or(' ')),
            4 => characters.push(self.random.choice([' ', '\n']).unwrap_or(' ')),
            5 => characters.swap(0, place),
            6 => _ = characters.remove(place),
            7 => characters[place] = other,
            8 => _ = characters.pop().map(|_| characters.push(other)),
            _ => characters.push(other),
        }
        characters.into_iter().collect()
    }

    fn near_variant(&mut self, whole: &Sample, index: usize, fields: &[Sample]) -> Form {
        let rest = fields.iter().position(|field| field.sort == whole.sort).filter(|_| self.random.bool());
        let Some(place) = rest.or_else(|| self.random.choice(0..fields.len())) else {
            return self.variant(whole.sort, 2);
        };
        let (mut fields, sort) = (fields.to_vec(), fields[place].sort);
        let twin = (0..fields.len()).find(|&other| other != place && fields[other].sort == sort);
        match (self.random.u8(..4), twin, &mut fields[place].form) {
            (0, Some(twin), _) => fields.swap(place, twin),
            // For a list, these leave out an item and exchange two.
            (1, _, inner) if sort == whole.sort => return inner.clone(),
            (0 | 2, _, Form::Variant(own, inner)) if sort == whole.sort && *own == index && place > 0 => {
                let second = inner[0].clone();
                inner[0] = whole.fields()[0].clone();
                fields[0] = second;
            }
            _ => fields[place] = self.near(&fields[place]),
        }
        Form::Variant(index, fields)
    }
}
