//! Instructions on raw Floats: registers that hold the bits of an `f64`, and own nothing.

use super::branches::branch;
use super::{Follow, Run, Step, slow_path};
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{Bits, FloatIn, FloatOut, Function, In, Jump, Number, Out};
use crate::bytecode::{FloatFunction, Opcode, float, shape};
use crate::raw::value::Value;
use crate::{INT_MIN, Stop};

impl<F: Follow> Run<'_, F> {
    #[inline(always)]
    pub(super) fn float(&self, register: &FloatIn) -> f64 {
        self.frame.get(register.0.into()).as_raw()
    }

    /// Writes the result and proceeds.
    #[inline(always)]
    pub(super) fn finish_float(self, result: &FloatOut, number: f64) -> Step {
        self.frame.set(result.0.into(), Value::raw(number));
        self.proceed()
    }

    /// Writes a Float as a value and proceeds. If there is no cell for a box, the instruction runs again.
    #[inline(always)]
    pub(super) fn finish_boxed(self, result: &Out, number: f64) -> Step {
        let value = match float::tagged(number) {
            Some(word) => Value(word),
            None => {
                std::hint::cold_path();
                let Some(cell) = self.machine.heap.pop(shape::layout(shape::FLOAT, 1), 1) else {
                    return self.refill(1);
                };
                cell.set_field(0, Value::raw(number));
                cell.value()
            }
        };
        self.finish(result, |_| value)
    }
}

#[inline(always)]
pub(super) fn load(run: Run<impl Follow>, result: &FloatOut, number: &Bits) -> Step {
    run.finish_float(result, f64::from_bits(number.0))
}

macro_rules! unary {
    ($($name:ident: $operation:expr;)*) => {$(
        #[inline(always)]
        pub(super) fn $name(run: Run<impl Follow>, result: &FloatOut, value: &FloatIn) -> Step {
            let number = $operation(run.float(value));
            run.finish_float(result, number)
        }
    )*};
}

unary! {
    move_float: std::convert::identity;
    negate: std::ops::Neg::neg;
    absolute: f64::abs;
    sqrt: f64::sqrt;
}

macro_rules! binary {
    ($($name:ident: $operator:tt;)*) => {$(
        #[inline(always)]
        pub(super) fn $name(run: Run<impl Follow>, result: &FloatOut, left: &FloatIn, right: &FloatIn) -> Step {
            let number = run.float(left) $operator run.float(right);
            run.finish_float(result, number)
        }
    )*};
}

binary! {
    add: +;
    subtract: -;
    multiply: *;
    divide: /;
}

macro_rules! comparisons {
    ($($holds:ident, $fails:ident: $operator:tt;)*) => {$(
        #[inline(always)]
        pub(super) fn $holds(run: Run<impl Follow>, left: &FloatIn, right: &FloatIn, target: &Jump) -> Step {
            let holds = run.float(left) $operator run.float(right);
            branch(run, holds, target)
        }

        #[inline(always)]
        pub(super) fn $fails(run: Run<impl Follow>, left: &FloatIn, right: &FloatIn, target: &Jump) -> Step {
            let holds = run.float(left) $operator run.float(right);
            branch(run, !holds, target)
        }
    )*};
}

comparisons! {
    if_equal, if_not_equal: ==;
    if_less, if_not_less: <;
    if_at_most, if_not_at_most: <=;
}

#[inline(always)]
pub(super) fn call(run: Run<impl Follow>, _: &FloatOut, _: &Function, _: &FloatIn, _: &FloatIn) -> Step {
    slow_path!(lean run.ip, run.frame => |_, ip, frame| {
        let encoded::FloatCall { result, function, left, right } = ip.operands();
        let (left, right) = (frame.get(left.0.into()).as_raw(), frame.get(right.0.into()).as_raw());
        frame.set(result.0.into(), Value::raw(FloatFunction::ALL[usize::from(function.0)].pointer()(left, right)));
        (ip.offset(Opcode::FloatCall.size() as isize), frame)
    })
}

#[inline(always)]
pub(super) fn from_int(run: Run<impl Follow>, result: &FloatOut, value: &In) -> Step {
    let number = run.get(value).as_int() as f64;
    run.finish_float(result, number)
}

#[inline(always)]
pub(super) fn to_int(run: Run<impl Follow>, result: &Out, value: &FloatIn) -> Step {
    let number = run.float(value);
    if (INT_MIN as f64..-(INT_MIN as f64)).contains(&number) {
        return run.finish(result, |_| Value::int(number as i64));
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let number = frame.get(ip.operands::<encoded::FloatToInt>().value.0.into()).as_raw();
        machine.fail_at(ip, frame, Stop::fault(format!("{number:?} does not fit an Int")))
    })
}

#[inline(always)]
pub(super) fn box_float(run: Run<impl Follow>, result: &Out, value: &FloatIn) -> Step {
    let number = run.float(value);
    run.finish_boxed(result, number)
}

#[inline(always)]
pub(super) fn unbox(run: Run<impl Follow>, result: &FloatOut, value: &In) -> Step {
    let number = run.get(value).as_float();
    run.finish_float(result, number)
}

#[inline(always)]
pub(super) fn take(run: Run<impl Follow>, result: &FloatOut, value: &In) -> Step {
    let value = run.get(value);
    run.frame.set(result.0.into(), Value::raw(value.as_float()));
    run.release(value)
}

#[inline(always)]
pub(super) fn peek(run: Run<impl Follow>, result: &FloatOut, object: &In, index: &Number) -> Step {
    let number = run.get(object).as_object().field(index.0 as usize).as_raw();
    run.finish_float(result, number)
}
