//! The module `int`, and the arithmetic behind `random`.

use crate::host::random;
use segue_vm::bytecode::Primitive;
use segue_vm::{Call, INT_MAX, INT_MIN, Native, NativeResult, Owned, Stop};

pub const NATIVES: &[Native] = &[
    Native::new("int::power", 2, power),
    Native::instruction("int::shift_left", 2, Primitive::ShiftLeft),
    Native::instruction("int::shift_right", 2, Primitive::ShiftRight),
    Native::new("int::count_ones", 1, |call| Owned::int((call.argument(0).int()? << 1).count_ones().into())),
    Native::new("int::trailing_zeros", 1, |call| {
        Owned::int(call.argument(0).int()?.trailing_zeros().min(63).into())
    }),
    Native::new("int::bit_length", 1, |call| {
        Owned::int((64 - call.argument(0).int()?.abs().leading_zeros()).into())
    }),
    Native::instruction("int::wrapping_add", 2, Primitive::WrappingAdd),
    Native::instruction("int::wrapping_subtract", 2, Primitive::WrappingSubtract),
    Native::instruction("int::wrapping_multiply", 2, Primitive::WrappingMultiply),
    Native::new("int::checked_add", 2, |call| checked(call, i64::checked_add)),
    Native::new("int::checked_subtract", 2, |call| checked(call, i64::checked_sub)),
    Native::new("int::checked_multiply", 2, |call| checked(call, i64::checked_mul)),
    Native::new("int::multiply_modulo", 3, multiply_modulo),
    Native::new("int::sqrt", 1, |call| {
        Owned::int(natural(call, 0, "the argument of a square root")?.isqrt())
    }),
    Native::instruction("int::to_float", 1, Primitive::IntToFloat),
    Native::new("int::to_base", 2, to_base),
    Native::new("int::from_base", 2, |call| {
        Ok(maybe_int(call, i64::from_str_radix(&super::read(call, 0)?, base(call)?).ok()))
    }),
    Native::new("random::_bits_at", 2, |call| {
        Owned::int(random::bits(call.argument(0).int()? as u64, call.argument(1).int()? as u64))
    }),
];

fn natural(call: &Call, position: usize, what: &str) -> Result<i64, Stop> {
    super::length(call.argument(position), what).map(|number| number as i64)
}

pub fn maybe_int(call: &Call, number: Option<i64>) -> Owned {
    call.maybe(
        number
            .filter(|number| (INT_MIN..=INT_MAX).contains(number))
            .and_then(|number| Owned::int(number).ok()),
    )
}

fn power(call: &mut Call) -> NativeResult {
    let (base, exponent) = (call.argument(0).int()?, call.argument(1).int()?);
    if exponent < 0 {
        return Err(Stop::fault(format!("the exponent {exponent} is negative")));
    }
    // Past 64 only the exponent's parity matters: every base but 0, 1 and -1 has overflowed.
    let exponent = exponent.min(64 + exponent % 2) as u32;
    Owned::int(base.checked_pow(exponent).ok_or_else(Stop::overflow)?)
}

fn checked(call: &Call, operation: fn(i64, i64) -> Option<i64>) -> NativeResult {
    Ok(maybe_int(call, operation(call.argument(0).int()?, call.argument(1).int()?)))
}

fn multiply_modulo(call: &mut Call) -> NativeResult {
    let wide = |position| call.argument(position).int().map(i128::from);
    let (product, modulus) = (wide(0)? * wide(1)?, wide(2)?);
    let remainder = product.checked_rem_euclid(modulus).ok_or_else(|| Stop::fault("division by zero"))?;
    Owned::int(if modulus < 0 && remainder != 0 { remainder + modulus } else { remainder } as i64)
}

fn base(call: &Call) -> Result<u32, Stop> {
    match call.argument(1).int()? {
        base @ 2..=36 => Ok(base as u32),
        base => Err(Stop::fault(format!("the base {base} is not between 2 and 36"))),
    }
}

fn to_base(call: &mut Call) -> NativeResult {
    let (number, base) = (call.argument(0).int()?, base(call)?);
    let wide = i64::from(base);
    let rests = std::iter::successors(Some(number.abs()), |rest| Some(rest / wide).filter(|&rest| rest > 0));
    let digits = rests.filter_map(|rest| char::from_digit((rest % wide) as u32, base));
    let backwards: Vec<_> = digits.chain((number < 0).then_some('-')).collect();
    call.text(&backwards.into_iter().rev().collect::<String>())
}
