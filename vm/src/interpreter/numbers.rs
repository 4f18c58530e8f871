//! Arithmetic. An Int `n` is the word `2n + 1`, so the processor's overflow flag is exactly Int's.

use super::{Follow, Run, Step, slow_path};
use crate::Stop;
use crate::bytecode::operand::{In, Long, Number, Out, Small, Word};
use crate::raw::value::Value;

#[inline(always)]
fn checked(run: Run<impl Follow>, result: &Out, word: Option<i64>) -> Step {
    match word {
        Some(word) => run.finish(result, |_| Value(word)),
        None => {
            slow_path!(run.ip, run.frame => |machine, ip, frame| machine.fail_at(ip, frame, Stop::overflow()))
        }
    }
}

#[inline(always)]
pub(super) fn add(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    let sum = (run.get(left).0 - 1).checked_add(run.get(right).0);
    checked(run, result, sum)
}

#[inline(always)]
pub(super) fn subtract(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    let difference = run.get(left).0.checked_sub(run.get(right).0 - 1);
    checked(run, result, difference)
}

#[inline(always)]
pub(super) fn multiply(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    let product = (run.get(left).0 - 1).checked_mul(run.get(right).as_int());
    checked(run, result, product.map(|product| product + 1))
}

#[inline(always)]
pub(super) fn add_small(run: Run<impl Follow>, result: &Out, left: &In, twice: &Word) -> Step {
    let sum = run.get(left).0.checked_add(twice.0.into());
    checked(run, result, sum)
}

#[inline(always)]
pub(super) fn multiply_small(run: Run<impl Follow>, result: &Out, left: &In, factor: &Number) -> Step {
    let product = (run.get(left).0 - 1).checked_mul(factor.0.into());
    checked(run, result, product.map(|product| product + 1))
}

#[inline(always)]
pub(super) fn absolute(run: Run<impl Follow>, result: &Out, value: &In) -> Step {
    let doubled = (run.get(value).0 - 1).checked_abs();
    checked(run, result, doubled.map(|doubled| doubled + 1))
}

/// The quotient rounded down, and the remainder with the divisor's sign. `None` for a divisor of zero.
#[inline(always)]
fn floor_division(left: i64, right: i64) -> Option<(i64, i64)> {
    let (quotient, remainder) = (left.checked_div(right)?, left.checked_rem(right)?);
    Some(if remainder != 0 && (remainder ^ right) < 0 {
        (quotient - 1, remainder + right)
    } else {
        (quotient, remainder)
    })
}

#[inline(always)]
fn divided(run: Run<impl Follow>, result: &Out, left: &In, right: i64, part: fn((i64, i64)) -> i64) -> Step {
    match floor_division(run.get(left).as_int(), right).map(part) {
        Some(number) => checked(run, result, number.checked_mul(2).map(|doubled| doubled + 1)),
        None => slow_path!(run.ip, run.frame => |machine, ip, frame| {
            machine.fail_at(ip, frame, Stop::fault("division by zero"))
        }),
    }
}

#[inline(always)]
pub(super) fn divide(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    let right = run.get(right).as_int();
    divided(run, result, left, right, |parts| parts.0)
}

#[inline(always)]
pub(super) fn remainder(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    let right = run.get(right).as_int();
    divided(run, result, left, right, |parts| parts.1)
}

/// The quotient rounded down. For a negative `n` that is the complement of the quotient of its complement.
#[inline(always)]
fn small_quotient(number: i64, divisor: &Number, inverse: &Long) -> i64 {
    let sign = number >> 63;
    let high = ((u128::from((number ^ sign) as u64) * u128::from(inverse.0 as u64)) >> 64) as u64;
    (high >> (divisor.0 | 1).ilog2()) as i64 ^ sign
}

#[inline(always)]
pub(super) fn divide_small(
    run: Run<impl Follow>,
    result: &Out,
    left: &In,
    divisor: &Number,
    inverse: &Long,
) -> Step {
    run.finish(result, |run| Value::int(small_quotient(run.get(left).as_int(), divisor, inverse)))
}

#[inline(always)]
pub(super) fn remainder_small(
    run: Run<impl Follow>,
    result: &Out,
    left: &In,
    divisor: &Number,
    inverse: &Long,
) -> Step {
    let number = run.get(left).as_int();
    run.finish(result, |_| {
        Value::int(number - small_quotient(number, divisor, inverse) * i64::from(divisor.0))
    })
}

#[inline(always)]
pub(super) fn shift_right_small(run: Run<impl Follow>, result: &Out, left: &In, places: &Small) -> Step {
    run.finish(result, |run| Value(run.get(left).0.wrapping_shr(places.0.into()) | 1))
}

#[inline(always)]
pub(super) fn and_small(run: Run<impl Follow>, result: &Out, left: &In, word: &Word) -> Step {
    run.finish(result, |run| Value(run.get(left).0 & i64::from(word.0)))
}

#[inline(always)]
pub(super) fn and(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    run.finish(result, |run| Value(run.get(left).0 & run.get(right).0))
}

#[inline(always)]
pub(super) fn or(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    run.finish(result, |run| Value(run.get(left).0 | run.get(right).0))
}

#[inline(always)]
pub(super) fn xor(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    run.finish(result, |run| Value((run.get(left).0 ^ run.get(right).0) | 1))
}

#[inline(always)]
fn negative_shift(run: Run<impl Follow>, count: Value) -> Step {
    run.machine.pending.value = count;
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let count = machine.pending.value.as_int();
        machine.fail_at(ip, frame, Stop::fault(format!("a shift cannot be negative, and is {count}")))
    })
}

#[inline(always)]
pub(super) fn shift_left(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    let (doubled, count) = (run.get(left).0 - 1, run.get(right));
    if count.0 < 0 {
        return negative_shift(run, count);
    }
    let places = count.as_int().min(63);
    let shifted = doubled << places;
    checked(run, result, (shifted >> places == doubled).then_some(shifted | 1))
}

#[inline(always)]
pub(super) fn shift_right(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    let count = run.get(right);
    if count.0 < 0 {
        return negative_shift(run, count);
    }
    run.finish(result, |run| Value(run.get(left).0 >> count.as_int().min(63) | 1))
}

#[inline(always)]
pub(super) fn wrapping_add(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    run.finish(result, |run| Value((run.get(left).0 - 1).wrapping_add(run.get(right).0)))
}

#[inline(always)]
pub(super) fn wrapping_subtract(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    run.finish(result, |run| Value(run.get(left).0.wrapping_sub(run.get(right).0 - 1)))
}

#[inline(always)]
pub(super) fn wrapping_multiply(run: Run<impl Follow>, result: &Out, left: &In, right: &In) -> Step {
    run.finish(result, |run| Value((run.get(left).0 - 1).wrapping_mul(run.get(right).as_int()) | 1))
}
