//! The module `float`.

use super::length;
use segue_vm::{Call, INT_MIN, Native, NativeResult, Owned, Stop};

/// A function of Floats that Rust has too.
macro_rules! method {
    ($name:literal, $method:ident, $arity:literal $(, $other:literal)?) => {
        Native::new(concat!("float::", $name), $arity, |call| {
            Ok(call.float(call.argument(0).float()?.$method($(call.argument($other).float()?)?)))
        })
    };
}

pub const NATIVES: &[Native] = &[
    method!("floor", floor, 1),
    method!("ceiling", ceil, 1),
    method!("round", round, 1),
    method!("truncate", trunc, 1),
    method!("sqrt", sqrt, 1),
    method!("cbrt", cbrt, 1),
    method!("exp", exp, 1),
    method!("ln", ln, 1),
    method!("log2", log2, 1),
    method!("log10", log10, 1),
    method!("sin", sin, 1),
    method!("cos", cos, 1),
    method!("tan", tan, 1),
    method!("asin", asin, 1),
    method!("acos", acos, 1),
    method!("atan", atan, 1),
    method!("sinh", sinh, 1),
    method!("cosh", cosh, 1),
    method!("tanh", tanh, 1),
    method!("power", powf, 2, 1),
    method!("atan2", atan2, 2, 1),
    method!("hypot", hypot, 2, 1),
    Native::new("float::_infinity", 0, |call| Ok(call.float(f64::INFINITY))),
    Native::new("float::is_finite", 1, |call| Ok(Owned::bool(call.argument(0).float()?.is_finite()))),
    Native::new("float::to_int", 1, to_int),
    Native::new("float::to_fixed", 2, to_fixed),
];

fn to_int(call: &mut Call) -> NativeResult {
    match call.argument(0).float()? {
        number if (INT_MIN as f64..-(INT_MIN as f64)).contains(&number) => Owned::int(number as i64),
        number => Err(Stop::fault(format!("{number:?} does not fit an Int"))),
    }
}

fn to_fixed(call: &mut Call) -> NativeResult {
    /// No Float has more digits after its point.
    const MAX_DIGITS: usize = 1074;
    match (call.argument(0).float()?, length(call.argument(1), "a number of digits")?) {
        (number, digits @ ..=MAX_DIGITS) => call.text(&format!("{number:.digits$}")),
        (_, digits) => Err(Stop::fault(format!("a Float has at most {MAX_DIGITS} decimals, not {digits}"))),
    }
}
