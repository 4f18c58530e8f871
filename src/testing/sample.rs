//! Values that have been drawn, and the simpler ones that may stand in for them.

use segue_compiler::queries::sorts::{self, SortId, Sorts};
use segue_compiler::queries::tests::Constant;

#[derive(Clone, PartialEq)]
pub struct Sample {
    pub sort: SortId,
    pub form: Form,
}

#[derive(Clone, PartialEq)]
pub enum Form {
    Int(i64),
    Float(f64),
    Text(String),
    /// A position among the variants of its sort, and the fields.
    Variant(usize, Vec<Sample>),
}

impl From<&Constant> for Form {
    fn from(constant: &Constant) -> Self {
        match constant {
            Constant::Int(number) => Self::Int(*number),
            Constant::Float(number) => Self::Float(*number),
            Constant::Text(text) => Self::Text(text.clone()),
        }
    }
}

impl Sample {
    /// The sort must have values.
    pub fn smallest(sorts: &Sorts, sort: SortId) -> Self {
        let variants = sorts[sort].variants.iter().enumerate();
        match (sort, variants.min_by_key(|(_, variant)| variant.size)) {
            (_, Some((index, _))) => Self::smallest_variant(sorts, sort, index),
            (sorts::FLOAT, _) => Self { sort, form: Form::Float(0.0) },
            (sorts::TEXT, _) => Self { sort, form: Form::Text(String::new()) },
            _ => Self { sort: sorts::INT, form: Form::Int(0) },
        }
    }

    fn smallest_variant(sorts: &Sorts, sort: SortId, index: usize) -> Self {
        let fields = sorts[sort].variants[index].fields.iter().map(|&field| Self::smallest(sorts, field));
        Self { sort, form: Form::Variant(index, fields.collect()) }
    }

    pub fn fields(&self) -> &[Self] {
        if let Form::Variant(_, fields) = &self.form { fields } else { &[] }
    }

    /// Itself and all that it holds, outer parts first.
    pub fn parts(&self) -> Vec<&Self> {
        let (mut parts, mut next) = (vec![self], 0);
        while let Some(&part) = parts.get(next) {
            parts.extend(part.fields());
            next += 1;
        }
        parts
    }

    /// Replaces every part that equals `old`.
    pub fn replace(&mut self, old: &Self, new: &Self) {
        if self == old {
            self.clone_from(new);
        } else if let Form::Variant(_, fields) = &mut self.form {
            fields.iter_mut().for_each(|field| field.replace(old, new));
        }
    }

    /// Values of the same sort that are simpler as a whole, the simplest first. No chain of them is endless.
    pub fn replacements(&self, sorts: &Sorts) -> Vec<Self> {
        let forms: Vec<_> = match &self.form {
            Form::Int(number) => simpler_ints(*number).map(Form::Int).collect(),
            Form::Float(number) => simpler_floats(*number).into_iter().map(Form::Float).collect(),
            Form::Text(text) => simpler_texts(text).into_iter().map(Form::Text).collect(),
            Form::Variant(own, _) => {
                let (parts, variants) = (self.parts(), sorts[self.sort].variants.iter().enumerate());
                let smaller =
                    variants.filter(|(index, variant)| (variant.size, *index) < (parts.len(), *own));
                let smaller = smaller.map(|(index, _)| Self::smallest_variant(sorts, self.sort, index).form);
                let inner = parts[1..].iter().filter(|part| part.sort == self.sort).take(4);
                smaller.chain(inner.map(|part| part.form.clone())).collect()
            }
        };
        forms.into_iter().map(|form| Self { sort: self.sort, form }).collect()
    }

    /// Its replacements, and then itself with one part replaced.
    pub fn simpler<'s>(&'s self, sorts: &'s Sorts) -> Box<dyn Iterator<Item = Self> + 's> {
        let inside = self.fields().iter().enumerate().flat_map(move |(position, field)| {
            field.simpler(sorts).map(move |simpler| {
                let mut whole = self.clone();
                if let Form::Variant(_, fields) = &mut whole.form {
                    fields[position] = simpler;
                }
                whole
            })
        });
        Box::new(self.replacements(sorts).into_iter().chain(inside))
    }
}

/// In the order 0, 1, -1, 2... After the first few, they close in on the number by halves.
fn simpler_ints(number: i64) -> impl Iterator<Item = i64> {
    let gaps = std::iter::successors(Some(number / 2), |gap| Some(gap / 2)).take_while(|&gap| gap != 0);
    let rank = |number: i64| (number.abs(), number < 0);
    let all = [0, 1, -1, 2, -number].into_iter().chain(gaps.map(move |gap| number - gap));
    all.filter(move |&other| rank(other) < rank(number) && other <= segue_vm::INT_MAX)
}

/// Those with fewer decimals, then a half, and then those nearer to zero.
fn simpler_floats(number: f64) -> Vec<f64> {
    let decimals = |number: f64| number.to_string().split_once('.').map_or(0, |parts| parts.1.len());
    let rank = |number: f64| (decimals(number), number != 0.5, number.abs(), number.is_sign_negative());
    let rounded = [1.0, 10.0, 100.0, 1e4].map(|scale| (number * scale).round() / scale);
    let others = [0.0, 1.0, 0.5, -number, (number / 2.0).trunc(), number.trunc() - number.signum()];
    others.into_iter().chain(rounded).filter(|&other| rank(other) < rank(number)).collect()
}

fn simpler_texts(text: &str) -> Vec<String> {
    let half = text.floor_char_boundary(text.len() / 2);
    let changed = |with: &'static str| {
        text.char_indices()
            .map(move |(index, own)| [&text[..index], with, &text[index + own.len_utf8()..]].concat())
    };
    let mut all: Vec<_> = ["", &text[..half], &text[half..]].map(str::to_owned).into();
    all.extend(changed("").chain(changed("a")));
    all.retain(|other| other != text);
    all
}
