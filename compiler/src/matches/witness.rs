//! An example of a value that no arm covers.

use super::decision::{Key, Occurrence};
use crate::names::{ConstructorId, Names};
use crate::typed::Program;

/// What one test has shown.
pub struct Step<'a> {
    pub place: Occurrence,
    /// `None` for a Float or a String that is none of those listed.
    pub key: Option<Key<'a>>,
    /// `None` if nothing looks at the fields.
    pub first_field: Option<Occurrence>,
}

/// Whether the type of `sample` has a value that is not listed, and if it is easy to write, which.
pub fn unlisted<'a>(
    names: &Names<'a>,
    sample: Key<'a>,
    is_listed: impl Fn(Key<'a>) -> bool,
) -> Option<Option<Key<'a>>> {
    let is_unlisted = |key: &Key<'a>| !is_listed(*key);
    match sample {
        Key::Tuple(_) => None,
        Key::Bool(_) => [false, true].into_iter().map(Key::Bool).find(is_unlisted).map(Some),
        Key::Int(_) => Some((0..).map(Key::Int).find(is_unlisted)),
        Key::Float(_) | Key::String(_) => Some(None),
        // A `catch` need not list every exception, so those have no type here.
        Key::Constructor(constructor) => {
            let siblings = &names.data[names.constructors[constructor].data?].constructors;
            siblings.iter().copied().map(Key::Constructor).find(is_unlisted).map(Some)
        }
    }
}

/// A pattern for the values that a path of tests leads to.
pub fn describe(program: &Program<'_>, path: &[Step<'_>]) -> String {
    let mut text = String::new();
    write(program, path, Some(0), &mut text);
    text
}

fn write(program: &Program<'_>, path: &[Step<'_>], place: Option<Occurrence>, text: &mut String) {
    let find = |place| {
        path.iter()
            .find(|step| Some(step.place) == place)
            .and_then(|step| Some((step.key?, step.first_field)))
    };
    let field = |first: Option<Occurrence>, index: usize| first.map(|first| first + index as Occurrence);
    let is_full = |text: &String| text.len() > 200;
    match find(place) {
        Some((Key::Bool(value), _)) => text.push_str(&value.to_string()),
        Some((Key::Int(value), _)) => text.push_str(&value.to_string()),
        Some((Key::Float(bits), _)) => text.push_str(&format!("{:?}", f64::from_bits(bits))),
        Some((Key::String(value), _)) => text.push_str(&format!("{value:?}")),
        Some((Key::Constructor(ConstructorId::NIL), _)) => text.push_str("[]"),
        Some((Key::Constructor(ConstructorId::CONS), mut first)) => {
            text.push('[');
            loop {
                write(program, path, field(first, 0), text);
                match find(field(first, 1)) {
                    Some((Key::Constructor(ConstructorId::NIL), _)) => return text.push(']'),
                    Some((_, next)) if !is_full(text) => first = next,
                    _ => return text.push_str(", .._]"),
                }
                text.push_str(", ");
            }
        }
        Some((key, first)) if !is_full(text) => {
            if let Key::Constructor(constructor) = key {
                text.push_str(program.constructors[constructor].name);
            }
            text.push('(');
            for index in 0..key.field_count(program).min(100) {
                text.push_str(if index == 0 { "" } else { ", " });
                write(program, path, field(first, index), text);
            }
            text.push(')');
        }
        _ => text.push('_'),
    }
}
