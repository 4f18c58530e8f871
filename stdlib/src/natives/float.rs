//! The module `float`.

use super::length;
use segue_vm::bytecode::{FloatFunction, Primitive};
use segue_vm::{Call, Native, NativeResult, Owned, Stop};

pub const fn function(name: &'static str, arity: usize, function: FloatFunction) -> Native {
    Native::instruction(name, arity, Primitive::FloatCall(function))
}

pub const NATIVES: &[Native] = &[
    function("float::floor", 1, FloatFunction::Floor),
    function("float::ceiling", 1, FloatFunction::Ceiling),
    function("float::round", 1, FloatFunction::Round),
    function("float::truncate", 1, FloatFunction::Truncate),
    function("float::cbrt", 1, FloatFunction::Cbrt),
    function("float::exp", 1, FloatFunction::Exp),
    function("float::ln", 1, FloatFunction::Ln),
    function("float::log2", 1, FloatFunction::Log2),
    function("float::log10", 1, FloatFunction::Log10),
    function("float::sin", 1, FloatFunction::Sin),
    function("float::cos", 1, FloatFunction::Cos),
    function("float::tan", 1, FloatFunction::Tan),
    function("float::asin", 1, FloatFunction::Asin),
    function("float::acos", 1, FloatFunction::Acos),
    function("float::atan", 1, FloatFunction::Atan),
    function("float::sinh", 1, FloatFunction::Sinh),
    function("float::cosh", 1, FloatFunction::Cosh),
    function("float::tanh", 1, FloatFunction::Tanh),
    function("float::power", 2, FloatFunction::Power),
    function("float::atan2", 2, FloatFunction::Atan2),
    function("float::hypot", 2, FloatFunction::Hypot),
    Native::instruction("float::sqrt", 1, Primitive::FloatSqrt),
    Native::new("float::_infinity", 0, |call| Ok(call.float(f64::INFINITY))),
    Native::new("float::is_finite", 1, |call| Ok(Owned::bool(call.argument(0).float()?.is_finite()))),
    Native::instruction("float::to_int", 1, Primitive::FloatToInt),
    Native::new("float::to_fixed", 2, to_fixed),
];

fn to_fixed(call: &mut Call) -> NativeResult {
    /// No Float has more digits after its point.
    const MAX_DIGITS: usize = 1074;
    match (call.argument(0).float()?, length(call.argument(1), "a number of digits")?) {
        (number, digits @ ..=MAX_DIGITS) => call.text(&format!("{number:.digits$}")),
        (_, digits) => Err(Stop::fault(format!("a Float has at most {MAX_DIGITS} decimals, not {digits}"))),
    }
}
