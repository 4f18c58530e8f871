//! Returning several values at once. The first goes where any result does, and the others wait in the window.

use super::calls::{pass, return_from};
use super::{Follow, Run, Step};
use crate::bytecode::operand::{In, Number, Out};
use crate::raw::value::Value;

#[inline(always)]
pub(super) fn return_many<const N: usize>(run: Run<impl Follow>, value: &In, others: &[In; N]) -> Step {
    let value = run.get(value);
    let (ip, frame) = return_from(pass(&run, others, run.frame), value);
    run.go(ip, frame)
}

#[inline(always)]
pub(super) fn fetch<const N: usize>(run: Run<impl Follow>, window: &Number, others: &[Out; N]) -> Step {
    let values: [Value; N] = std::array::from_fn(|index| run.frame.get(window.0 as usize + index));
    others.iter().zip(values).for_each(|(register, value)| run.set(register, value));
    run.proceed()
}
