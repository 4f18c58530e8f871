//! Jumps, with the comparison fused in.

use super::{Follow, Run, Step, slow_path};
use crate::Borrowed;
use crate::bytecode::Opcode;
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{In, Jump, Number, Shape, Small, Word, outcome};

#[inline(always)]
pub(super) fn goto(run: Run<impl Follow>, target: &Jump) -> Step {
    run.jump(target)
}

#[inline(always)]
pub(super) fn branch(run: Run<impl Follow>, is_taken: bool, target: &Jump) -> Step {
    if is_taken {
        // Without this hint the choice becomes a conditional move, which puts the comparison on the path
        // to every later instruction, where a predicted branch would not be.
        std::hint::cold_path();
        run.jump(target)
    } else {
        run.proceed()
    }
}

macro_rules! comparisons {
    ($($registers:ident, $constant:ident: $operator:tt;)*) => {$(
        #[inline(always)]
        pub(super) fn $registers(run: Run<impl Follow>, left: &In, right: &In, target: &Jump) -> Step {
            let is_taken = run.get(left).0 $operator run.get(right).0;
            branch(run, is_taken, target)
        }

        #[inline(always)]
        pub(super) fn $constant(run: Run<impl Follow>, left: &In, right: &Word, target: &Jump) -> Step {
            let is_taken = run.get(left).0 $operator i64::from(right.0);
            branch(run, is_taken, target)
        }
    )*};
}

comparisons! {
    if_equal, if_equal_small: ==;
    if_not_equal, if_not_equal_small: !=;
    if_less, if_less_small: <;
    if_not_less, if_not_less_small: >=;
}

#[inline(always)]
pub(super) fn if_order(
    run: Run<impl Follow>,
    left: &In,
    right: &In,
    outcomes: &Small,
    target: &Jump,
) -> Step {
    let (left, right) = (run.get(left), run.get(right));
    if left.orders_as_word_with(right) {
        return branch(run, outcome::of(Some(left.0.cmp(&right.0))) & outcomes.0 != 0, target);
    }
    // Both have one type, but either may be a logic variable.
    if left.is_tagged_float() && right.is_tagged_float() {
        let ordering = left.as_float().partial_cmp(&right.as_float());
        return branch(run, outcome::of(ordering) & outcomes.0 != 0, target);
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::IfOrder { left, right, outcomes, target } = ip.operands();
        let [left, right] = [left, right].map(|register| Borrowed::new(frame.get(register.0.into())));
        match machine.compare(left, right) {
            Ok(ordering) if outcome::of(ordering) & outcomes.0 != 0 => (ip.offset(target.0 as isize), frame),
            Ok(_) => (ip.offset(Opcode::IfOrder.size() as isize), frame),
            Err(stop) => machine.fail_at(ip, frame, stop),
        }
    })
}

#[inline(always)]
pub(super) fn if_not_shape(run: Run<impl Follow>, value: &In, shape: &Shape, target: &Jump) -> Step {
    let is_taken = run.get(value).object().is_none_or(|object| object.shape() != { shape.0 });
    branch(run, is_taken, target)
}

/// Goes where a row of the table after this instruction goes, without running the row.
#[inline(always)]
fn switch(run: Run<impl Follow>, row: u64, count: &Number) -> Step {
    let row = run.next.offset((row.min(count.0.into()) as usize * Opcode::Goto.size()) as isize);
    run.go(row.offset(row.operands::<encoded::Goto>().target.0 as isize), run.frame)
}

#[inline(always)]
pub(super) fn switch_shape(run: Run<impl Follow>, value: &In, first: &Shape, count: &Number) -> Step {
    let row = run.get(value).shape().wrapping_sub(first.0);
    switch(run, row.into(), count)
}

#[inline(always)]
pub(super) fn switch_int(run: Run<impl Follow>, value: &In, first: &Word, count: &Number) -> Step {
    let row = run.get(value).as_int() - i64::from(first.0 >> 1);
    switch(run, row as u64, count)
}
