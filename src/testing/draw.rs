//! Drawing values at random.

use super::sample::{Form, Sample};
use fastrand::Rng;
use segue_compiler::queries::sorts::{self, SortId, Sorts};
use segue_compiler::queries::tests::Constant;
use segue_vm::{INT_MAX, INT_MIN};

pub const CHARACTERS: [char; 16] =
    ['a', 'b', 'c', 'a', 'b', 'z', 'A', '0', '7', ' ', ',', '\n', '"', '\\', 'é', '😀'];

/// The source of the values of one case.
pub struct Draw<'d> {
    pub random: Rng,
    sorts: &'d Sorts,
    constants: Vec<&'d Constant>,
    /// All that has been drawn. Laws and bugs turn on values that are equal or nearly so, which chance alone
    /// would seldom give.
    earlier: Vec<Sample>,
    /// In how many of ten draws an earlier value is used again, as it is or with a small change.
    closeness: u8,
    /// The largest number.
    pub magnitude: i64,
    /// An equation about probabilities needs all of its Floats between 0 and 1 at once.
    pub has_only_fractions: bool,
}

impl<'d> Draw<'d> {
    pub fn new(mut random: Rng, sorts: &'d Sorts, constants: Vec<&'d Constant>, magnitude: i64) -> Self {
        Self {
            has_only_fractions: random.u8(..3) > 0,
            closeness: if random.bool() { 3 } else { 8 },
            random,
            sorts,
            constants,
            earlier: Vec::new(),
            magnitude,
        }
    }

    pub fn one_in(&mut self, times: usize) -> bool {
        self.random.usize(..times) == 0
    }

    /// A position, with the chance of each in proportion to its weight. `None` if they are all zero.
    pub fn weighted(&mut self, weights: &[usize]) -> Option<usize> {
        let mut left = self.random.choice(0..weights.iter().sum::<usize>())?;
        weights.iter().position(|&weight| left.checked_sub(weight).map(|rest| left = rest).is_none())
    }

    /// A value of a sort that has some, with about `spare` parts more than the smallest, at most.
    pub fn sample(&mut self, sort: SortId, spare: usize) -> Sample {
        if self.random.u8(..10) < self.closeness {
            let alike: Vec<_> =
                self.earlier.iter().filter(|other| other.sort == sort && is_small(other, spare)).collect();
            // The latest is a whole value, where most of the others may be its parts.
            let other = if self.random.bool() { alike.last().copied() } else { self.random.choice(alike) };
            if let Some(other) = other.cloned() {
                let sample = if self.random.bool() { other } else { self.near(&other) };
                self.earlier.push(sample.clone());
                return sample;
            }
        }
        let form = self.constant(sort).unwrap_or_else(|| match sort {
            sorts::INT => Form::Int(self.int()),
            sorts::FLOAT => Form::Float(self.float()),
            sorts::TEXT => {
                let length = self.random.usize(..=2 + spare / 2);
                Form::Text((0..length).filter_map(|_| self.random.choice(CHARACTERS)).collect())
            }
            _ => self.variant(sort, spare),
        });
        let sample = Sample { sort, form };
        self.earlier.push(sample.clone());
        sample
    }

    /// Now and then, a constant of the code, or a neighbour of one.
    fn constant(&mut self, sort: SortId) -> Option<Form> {
        let (constant, is_due) = (*self.random.choice(&self.constants)?, self.one_in(4));
        let step = self.random.choice([0, 0, 1, -1]).filter(|_| is_due)?;
        match (sort, constant) {
            (sorts::INT, Constant::Int(number)) => Some(Form::Int((number + step).clamp(INT_MIN, INT_MAX))),
            (sorts::FLOAT, Constant::Float(number)) => {
                Some(Form::Float(number + step as f64 * self.random.f64()))
            }
            (sorts::TEXT, Constant::Text(_)) if step == 0 => Some(constant.into()),
            (sorts::TEXT, Constant::Text(_)) => Some(self.near(&Sample { sort, form: constant.into() }).form),
            _ => None,
        }
    }

    /// One of the code's Ints that is not zero, if it has any.
    pub fn int_constant(&mut self) -> Option<i64> {
        let number =
            |constant: &&Constant| if let Constant::Int(number) = constant { Some(*number) } else { None };
        let numbers: Vec<_> =
            self.constants.iter().filter_map(number).filter(|&number| number != 0).collect();
        self.random.choice(numbers)
    }

    fn int(&mut self) -> i64 {
        let limit = if self.one_in(3) { self.magnitude.min(3) } else { self.magnitude };
        self.random.i64(0..=limit) * if self.one_in(4) { -1 } else { 1 }
    }

    fn float(&mut self) -> f64 {
        let fraction = match self.random.choice([1, 4, 10, 10, 100, 100, 0, 0]) {
            Some(steps @ 1..) => f64::from(self.random.u8(0..=steps)) / f64::from(steps),
            _ => self.random.f64(),
        };
        if self.has_only_fractions { fraction } else { self.int() as f64 + fraction }
    }

    pub fn variant(&mut self, sort: SortId, spare: usize) -> Form {
        let sorts = self.sorts;
        let (variants, least) = (&sorts[sort].variants, sorts[sort].size.unwrap_or(0));
        let can_grow = |field: SortId| {
            field == sorts::TEXT || sorts[field].variants.iter().any(|own| !own.fields.is_empty())
        };
        let weights = variants.iter().map(|variant| match variant.size - least {
            extra if extra > spare => 0,
            // Otherwise half of all lists would be empty.
            _ if variant.fields.contains(&sort) => 1 + spare / 3,
            _ => 1,
        });
        let index = self.weighted(&weights.collect::<Vec<_>>()).unwrap_or(0);
        let fields = &variants[index].fields;
        let appetites: Vec<_> = fields
            .iter()
            .map(|&field| if field == sort { 2 } else { usize::from(can_grow(field)) })
            .collect();
        let mut shares = vec![0; fields.len()];
        for _ in variants[index].size - least..spare {
            self.weighted(&appetites).inspect(|&field| shares[field] += 1);
        }
        Form::Variant(
            index,
            fields.iter().zip(shares).map(|(&field, share)| self.sample(field, share)).collect(),
        )
    }
}

/// Reuse must not double a value again and again.
fn is_small(sample: &Sample, spare: usize) -> bool {
    sample.parts().len() <= spare + 4
}
