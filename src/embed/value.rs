//! Segue's values on the Rust side. Nothing here recurses, so they may nest to any depth.

use super::Held;
use std::fmt;
use std::sync::Arc;

/// A value that goes into a program or comes out of one. It is a copy, and belongs to no [`crate::Instance`],
/// unless it is [`Value::Held`].
///
/// ```
/// use segue::Value;
/// let value = Value::from(vec![Some((1, "a")), None]);
/// assert_eq!(value.to_string(), r#"[Just((1, "a")), Nothing()]"#);
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub enum Value {
    /// `()`.
    Unit,
    Bool(bool),
    /// Segue's Int has 63 bits. A number outside them is refused when it goes in.
    Int(i64),
    Float(f64),
    String(String),
    /// Two or more values.
    Tuple(Values),
    List(Values),
    Array(Values),
    /// A constructor or an exception, by its name alone, with its fields in declared order.
    Data(String, Values),
    /// What cannot be copied out: a function, or a value of another module's opaque type. It has the name of
    /// the type, or `fn`, and cannot go back in.
    Opaque(String),
    /// The same from [`crate::Instance::call_holding`], which can go back in.
    Held(Held),
}

/// The parts of a [`Value`]. It reads as a slice, and cloning it copies nothing.
#[derive(Clone, Default, Debug, PartialEq)]
pub struct Values(Arc<[Value]>);

impl Value {
    /// A constructor with its fields: `Value::data("Point", [1.into(), 2.into()])`.
    pub fn data(name: impl Into<String>, fields: impl IntoIterator<Item = Value>) -> Self {
        Self::Data(name.into(), fields.into_iter().collect())
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(truth) = self { Some(*truth) } else { None }
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Self::Int(number) = self { Some(*number) } else { None }
    }

    pub fn as_float(&self) -> Option<f64> {
        if let Self::Float(number) = self { Some(*number) } else { None }
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    pub fn as_held(&self) -> Option<&Held> {
        if let Self::Held(held) = self { Some(held) } else { None }
    }

    /// The items of a list or an array, or the fields of a tuple or a constructor. Other values have none.
    pub fn parts(&self) -> &[Value] {
        match self {
            Self::Tuple(parts) | Self::List(parts) | Self::Array(parts) | Self::Data(_, parts) => parts,
            _ => &[],
        }
    }
}

impl std::ops::Deref for Values {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.0
    }
}

impl FromIterator<Value> for Values {
    fn from_iter<Items: IntoIterator<Item = Value>>(items: Items) -> Self {
        Self(items.into_iter().collect())
    }
}

impl Drop for Values {
    fn drop(&mut self) {
        fn detach(values: &mut Values, into: &mut Vec<Values>) {
            for value in Arc::get_mut(&mut values.0).into_iter().flatten() {
                if let Value::Tuple(parts)
                | Value::List(parts)
                | Value::Array(parts)
                | Value::Data(_, parts) = std::mem::replace(value, Value::Unit)
                {
                    into.push(parts);
                }
            }
        }
        let mut detached = Vec::new();
        detach(self, &mut detached);
        while let Some(mut values) = detached.pop() {
            detach(&mut values, &mut detached);
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        let mut pairs = vec![(self, other)];
        while let Some((left, right)) = pairs.pop() {
            let is_alike = match (left, right) {
                (Self::Bool(left), Self::Bool(right)) => left == right,
                (Self::Int(left), Self::Int(right)) => left == right,
                (Self::Float(left), Self::Float(right)) => left == right,
                (Self::Held(left), Self::Held(right)) => left == right,
                (Self::String(left), Self::String(right))
                | (Self::Opaque(left), Self::Opaque(right))
                | (Self::Data(left, _), Self::Data(right, _)) => left == right,
                _ => std::mem::discriminant(left) == std::mem::discriminant(right),
            };
            if !is_alike || left.parts().len() != right.parts().len() {
                return false;
            }
            pairs.extend(left.parts().iter().zip(right.parts()));
        }
        true
    }
}

/// Close to Segue's `show`, with no names of fields.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut open, mut next) = (Vec::new(), Some(self));
        loop {
            if let Some(value) = next {
                let (written, close) = match value {
                    Self::Unit => (out.write_str("()"), ""),
                    Self::Bool(truth) => (write!(out, "{truth}"), ""),
                    Self::Int(number) => (write!(out, "{number}"), ""),
                    Self::Float(number) => (write!(out, "{number:?}"), ""),
                    Self::String(text) => (write!(out, "{text:?}"), ""),
                    Self::Opaque(name) => (write!(out, "<{name}>"), ""),
                    Self::Held(held) => (write!(out, "{held:?}"), ""),
                    Self::Tuple(_) => (out.write_str("("), ")"),
                    Self::List(_) => (out.write_str("["), "]"),
                    Self::Array(_) => (out.write_str("array::from_list(["), "])"),
                    Self::Data(name, _) => (write!(out, "{name}("), ")"),
                };
                written?;
                open.push((value.parts().iter().enumerate(), close));
            }
            let Some((parts, close)) = open.last_mut() else { return Ok(()) };
            let part = parts.next();
            next = part.map(|(_, part)| part);
            match part {
                Some((0, _)) => {}
                Some(_) => out.write_str(", ")?,
                None => {
                    out.write_str(close)?;
                    open.pop();
                }
            }
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

macro_rules! plain_conversions {
    ($($rust:ty => $variant:ident,)*) => {$(
        impl From<$rust> for Value {
            fn from(value: $rust) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

plain_conversions! {
    bool => Bool,
    i32 => Int,
    u32 => Int,
    i64 => Int,
    f64 => Float,
    &str => String,
    String => String,
    Held => Held,
}

impl From<()> for Value {
    fn from((): ()) -> Self {
        Self::Unit
    }
}

/// A `List`.
impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

/// A `Maybe`.
impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        Self::data(if value.is_some() { "Just" } else { "Nothing" }, value.map(Into::into))
    }
}

impl<T: Into<Value>, E: Into<Value>> From<Result<T, E>> for Value {
    fn from(result: Result<T, E>) -> Self {
        result
            .map_or_else(|error| Self::data("Err", [error.into()]), |value| Self::data("Ok", [value.into()]))
    }
}

impl<A: Into<Value>, B: Into<Value>> From<(A, B)> for Value {
    fn from((first, second): (A, B)) -> Self {
        Self::Tuple([first.into(), second.into()].into_iter().collect())
    }
}

impl<A: Into<Value>, B: Into<Value>, C: Into<Value>> From<(A, B, C)> for Value {
    fn from((first, second, third): (A, B, C)) -> Self {
        Self::Tuple([first.into(), second.into(), third.into()].into_iter().collect())
    }
}
