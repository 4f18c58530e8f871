//! Instructions on arrays. An array of Floats is flat, so each instruction that does not know the type of the
//! items asks the array. Those for Floats ask too, since an array that Rust made may mix Floats with other values.

use super::{Follow, Run, Step, slow_path};
use crate::bytecode::Opcode;
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{FloatIn, FloatOut, In, Out};
use crate::raw::value::{Object, Value};
use crate::{Owned, Stop};

#[inline(always)]
pub(super) fn length(run: Run<impl Follow>, result: &Out, array: &In) -> Step {
    run.finish(result, |run| run.get(array).as_object().field(0))
}

/// The field of an array that has the item at an index.
#[inline(always)]
fn item_field(array: Object, index: Value) -> Option<usize> {
    ((index.0 as u64) < array.field(0).0 as u64).then(|| 1 + index.as_int() as usize)
}

#[inline(always)]
fn out_of_bounds(run: Run<impl Follow>, array: Object, index: Value) -> Step {
    (run.machine.pending.value, run.machine.pending.other) = (index, array.field(0));
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let stop = Stop::out_of_bounds(machine.pending.value.as_int(), machine.pending.other.as_int() as usize);
        machine.fail_at(ip, frame, stop)
    })
}

#[inline(always)]
pub(super) fn get(run: Run<impl Follow>, result: &Out, array: &In, index: &In) -> Step {
    let (array, index) = (run.get(array).as_object(), run.get(index));
    let Some(field) = item_field(array, index) else { return out_of_bounds(run, array, index) };
    if array.is_flat() {
        return run.finish_boxed(result, array.field(field).as_raw());
    }
    run.finish(result, |_| array.field(field).retain())
}

#[inline(always)]
pub(super) fn peek(run: Run<impl Follow>, result: &Out, array: &In, index: &In) -> Step {
    let (array, index) = (run.get(array).as_object(), run.get(index));
    let Some(field) = item_field(array, index) else { return out_of_bounds(run, array, index) };
    debug_assert!(!array.is_flat());
    run.finish(result, |_| array.field(field))
}

#[inline(always)]
pub(super) fn get_float(run: Run<impl Follow>, result: &FloatOut, array: &In, index: &In) -> Step {
    let (array, index) = (run.get(array).as_object(), run.get(index));
    let Some(field) = item_field(array, index) else { return out_of_bounds(run, array, index) };
    if array.is_flat() {
        return run.finish_float(result, array.field(field).as_raw());
    }
    std::hint::cold_path();
    run.finish_float(result, array.field(field).as_float())
}

#[inline(always)]
pub(super) fn set(run: Run<impl Follow>, result: &Out, register: &In, index: &In, value: &In) -> Step {
    let (array, index, value) = (run.get(register).as_object(), run.get(index), run.get(value));
    let Some(field) = item_field(array, index) else { return out_of_bounds(run, array, index) };
    if !array.is_unique() {
        return run.unshare(register);
    }
    run.set(result, array.value());
    if array.is_flat() {
        array.set_field(field, Value::raw(value.as_float()));
        return run.release(value);
    }
    let old = array.field(field);
    array.set_field(field, value);
    run.release(old)
}

#[inline(always)]
pub(super) fn set_word(run: Run<impl Follow>, result: &Out, register: &In, index: &In, value: &In) -> Step {
    let (array, index) = (run.get(register).as_object(), run.get(index));
    let Some(field) = item_field(array, index) else { return out_of_bounds(run, array, index) };
    if !array.is_unique() {
        return run.unshare(register);
    }
    debug_assert!(!array.is_flat() && !array.field(field).is_object());
    array.set_field(field, run.get(value));
    run.finish(result, |_| array.value())
}

#[inline(always)]
pub(super) fn set_float(
    run: Run<impl Follow>,
    result: &Out,
    register: &In,
    index: &In,
    value: &FloatIn,
) -> Step {
    let (array, index) = (run.get(register).as_object(), run.get(index));
    let Some(field) = item_field(array, index) else { return out_of_bounds(run, array, index) };
    if !array.is_unique() {
        return run.unshare(register);
    }
    if array.is_flat() {
        array.set_field(field, Value::raw(run.float(value)));
        return run.finish(result, |_| array.value());
    }
    run.machine.pending.count = field;
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::ArraySetFloat { result, array, value, .. } = ip.operands();
        let (array, field) = (frame.get(array.0.into()).as_object(), machine.pending.count);
        let old = array.field(field);
        array.set_field(field, machine.float(frame.get(value.0.into()).as_raw()).0);
        frame.set(result.0.into(), array.value());
        machine.release_value(old);
        (ip.offset(Opcode::ArraySetFloat.size() as isize), frame)
    })
}

#[inline(always)]
pub(super) fn swap(run: Run<impl Follow>, result: &Out, register: &In, indices: &[In; 2]) -> Step {
    let (array, [first, second]) = (run.get(register).as_object(), run.get_all(indices));
    let Some(one) = item_field(array, first) else { return out_of_bounds(run, array, first) };
    let Some(other) = item_field(array, second) else { return out_of_bounds(run, array, second) };
    if !array.is_unique() {
        return run.unshare(register);
    }
    let item = array.field(one);
    array.set_field(one, array.field(other));
    array.set_field(other, item);
    run.finish(result, |_| array.value())
}

/// Adds a word to an array, if nothing else holds that and it has room.
#[inline(always)]
fn push_in_place(array: Object, word: Value) -> bool {
    let length = array.field(0).as_int() as usize;
    let has_room = array.is_unique() && 1 + length < array.size();
    if has_room {
        array.set_field(1 + length, word);
        array.set_field(0, Value::int(length as i64 + 1));
    }
    has_room
}

#[inline(always)]
pub(super) fn push(run: Run<impl Follow>, result: &Out, array: &In, value: &In) -> Step {
    let (array, value) = (run.get(array).as_object(), run.get(value));
    // A Float that comes first makes the array flat.
    let flattens = || array.field(0) == Value::int(0) && value.is_float();
    if !array.is_flat() && !flattens() && push_in_place(array, value) {
        return run.finish(result, |_| array.value());
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::ArrayPush { result, array, value } = ip.operands();
        match machine.room_to_push(frame.get(array.0.into()).as_object()) {
            Ok(array) => {
                machine.push_into_room(array, Owned(frame.get(value.0.into())));
                frame.set(result.0.into(), array.value());
                (ip.offset(Opcode::ArrayPush.size() as isize), frame)
            }
            Err(stop) => machine.fail_at(ip, frame, stop),
        }
    })
}

#[inline(always)]
pub(super) fn push_float(run: Run<impl Follow>, result: &Out, array: &In, value: &FloatIn) -> Step {
    let array = run.get(array).as_object();
    if array.is_flat() && push_in_place(array, Value::raw(run.float(value))) {
        return run.finish(result, |_| array.value());
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::ArrayPushFloat { result, array, value } = ip.operands();
        match machine.room_to_push(frame.get(array.0.into()).as_object()) {
            Ok(array) => {
                machine.push_into_room(array, machine.float(frame.get(value.0.into()).as_raw()));
                frame.set(result.0.into(), array.value());
                (ip.offset(Opcode::ArrayPushFloat.size() as isize), frame)
            }
            Err(stop) => machine.fail_at(ip, frame, stop),
        }
    })
}
