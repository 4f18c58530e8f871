//! Instructions that move values, count references, and make and open objects.

use super::{Follow, Run, Step, slow_path};
use crate::Stop;
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{Entry, Far, In, Jump, Layout, Long, Number, Out, Shape, Slot, Small, Word};
use crate::bytecode::{Opcode, shape};
use crate::raw::value::{Object, Value};

#[inline(always)]
pub(super) fn move_value(run: Run<impl Follow>, result: &Out, source: &In) -> Step {
    run.finish(result, |run| run.get(source))
}

#[inline(always)]
pub(super) fn move_two(run: Run<impl Follow>, results: &[Out; 2], sources: &[In; 2]) -> Step {
    let [first, second] = run.get_all(sources);
    run.set(&results[0], first);
    run.finish(&results[1], |_| second)
}

#[inline(always)]
pub(super) fn move_far(run: Run<impl Follow>, result: &Far, source: &Far) -> Step {
    run.frame.set(result.0 as usize, run.frame.get(source.0 as usize));
    run.proceed()
}

#[inline(always)]
pub(super) fn share(run: Run<impl Follow>, result: &Out, source: &In) -> Step {
    run.finish(result, |run| run.get(source).retain())
}

#[inline(always)]
pub(super) fn retain(run: Run<impl Follow>, value: &In) -> Step {
    run.get(value).retain();
    run.proceed()
}

#[inline(always)]
pub(super) fn release(run: Run<impl Follow>, value: &In) -> Step {
    let value = run.get(value);
    run.release(value)
}

#[inline(always)]
pub(super) fn load(run: Run<impl Follow>, result: &Out, word: &Word) -> Step {
    run.finish(result, |_| Value(word.0.into()))
}

#[inline(always)]
pub(super) fn load_long(run: Run<impl Follow>, result: &Out, word: &Long) -> Step {
    run.finish(result, |_| Value(word.0))
}

#[inline(always)]
pub(super) fn peek_static(run: Run<impl Follow>, result: &Out, slot: &Slot) -> Step {
    run.finish(result, |run| run.machine.statics[slot.0 as usize])
}

#[inline(always)]
pub(super) fn load_static(run: Run<impl Follow>, result: &Out, slot: &Slot) -> Step {
    run.finish(result, |run| run.machine.statics[slot.0 as usize].retain())
}

#[inline(always)]
pub(super) fn store_static(run: Run<impl Follow>, slot: &Slot, value: &In) -> Step {
    let value = run.get(value);
    let old = std::mem::replace(&mut run.machine.statics[slot.0 as usize], value);
    run.release(old)
}

#[inline(always)]
pub(super) fn make<const N: usize>(
    run: Run<impl Follow>,
    result: &Out,
    layout: &Layout,
    fields: &[In; N],
) -> Step {
    let Some(object) = run.machine.heap.pop(layout.0, N) else { return run.refill(N) };
    for (index, field) in fields.iter().enumerate() {
        object.set_field(index, run.get(field));
    }
    run.finish(result, |_| object.value())
}

#[inline(always)]
pub(super) fn close<const N: usize>(
    run: Run<impl Follow>,
    result: &Out,
    entry: &Entry,
    captures: &[In; N],
) -> Step {
    let Some(object) = run.machine.heap.pop(shape::layout(shape::CLOSURE, 1 + N), 1 + N) else {
        return run.refill(1 + N);
    };
    object.set_field(0, run.ip.offset(entry.0 as isize).to_field());
    for (index, capture) in captures.iter().enumerate() {
        object.set_field(1 + index, run.get(capture));
    }
    run.finish(result, |_| object.value())
}

#[inline(always)]
pub(super) fn allocate(run: Run<impl Follow>, _: &Out, _: &Shape, _: &Number) -> Step {
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::Allocate { result, shape, count } = ip.operands();
        match machine.allocate(shape.0, count.0 as usize) {
            Ok(object) => {
                (0..count.0 as usize).for_each(|index| object.set_field(index, Value::UNIT));
                frame.set(result.0.into(), object.value());
                (ip.offset(Opcode::Allocate.size() as isize), frame)
            }
            Err(stop) => machine.fail_at(ip, frame, stop),
        }
    })
}

#[inline(always)]
pub(super) fn initialise(run: Run<impl Follow>, object: &In, index: &Number, value: &In) -> Step {
    run.get(object).as_object().set_field(index.0 as usize, run.get(value));
    run.proceed()
}

#[inline(always)]
pub(super) fn initialise_entry(run: Run<impl Follow>, object: &In, entry: &Entry) -> Step {
    run.get(object).as_object().set_field(0, run.ip.offset(entry.0 as isize).to_field());
    run.proceed()
}

#[inline(always)]
pub(super) fn peek_field(run: Run<impl Follow>, result: &Out, object: &In, index: &Number) -> Step {
    run.finish(result, |run| run.get(object).as_object().field(index.0 as usize))
}

#[inline(always)]
pub(super) fn load_field(run: Run<impl Follow>, result: &Out, object: &In, index: &Number) -> Step {
    run.finish(result, |run| run.get(object).as_object().field(index.0 as usize).retain())
}

#[inline(always)]
fn matching(run: &Run<impl Follow>, object: &In, layout: &Layout) -> Option<Object> {
    run.get(object).object().filter(|object| object.layout() == layout.0)
}

#[inline(always)]
fn copy_fields<const N: usize>(run: &Run<impl Follow>, object: Object, fields: &[Out; N]) {
    for (index, field) in fields.iter().enumerate() {
        run.set(field, object.field(index));
    }
}

#[inline(always)]
fn share_fields<const N: usize>(run: &Run<impl Follow>, object: Object, kept: u16, fields: &[Out; N]) {
    for (index, field) in fields.iter().enumerate() {
        let value = object.field(index);
        run.set(field, value);
        if value.is_object() && kept >> index & 1 == 1 {
            value.retain();
        }
    }
}

#[inline(always)]
pub(super) fn peek<const N: usize>(
    run: Run<impl Follow>,
    object: &In,
    layout: &Layout,
    otherwise: &Jump,
    fields: &[Out; N],
) -> Step {
    let Some(object) = matching(&run, object, layout) else { return run.jump(otherwise) };
    copy_fields(&run, object, fields);
    run.proceed()
}

#[inline(always)]
pub(super) fn open<const N: usize>(
    run: Run<impl Follow>,
    object: &In,
    layout: &Layout,
    otherwise: &Jump,
    kept: &Small,
    fields: &[Out; N],
) -> Step {
    let Some(object) = matching(&run, object, layout) else { return run.jump(otherwise) };
    share_fields(&run, object, kept.0, fields);
    run.proceed()
}

#[inline(always)]
pub(super) fn take<const N: usize>(
    run: Run<impl Follow>,
    object: &In,
    layout: &Layout,
    otherwise: &Jump,
    kept: &Small,
    fields: &[Out; N],
) -> Step {
    let Some(object) = matching(&run, object, layout) else { return run.jump(otherwise) };
    let kept = kept.0;
    let drops_nothing = || (0..N).all(|index| kept >> index & 1 == 1 || !object.field(index).is_object());
    if object.is_unique() && (kept == (1 << N) - 1 || drops_nothing()) {
        copy_fields(&run, object, fields);
        run.machine.heap.free_small(object, N);
        return run.proceed();
    }
    share_fields(&run, object, kept, fields);
    run.release(object.value())
}

#[inline(always)]
pub(super) fn array_length(run: Run<impl Follow>, result: &Out, array: &In) -> Step {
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
pub(super) fn array_get(run: Run<impl Follow>, result: &Out, array: &In, index: &In) -> Step {
    let (array, index) = (run.get(array).as_object(), run.get(index));
    match item_field(array, index) {
        Some(field) => run.finish(result, |_| array.field(field).retain()),
        None => out_of_bounds(run, array, index),
    }
}

#[inline(always)]
pub(super) fn array_set(run: Run<impl Follow>, result: &Out, array: &In, index: &In, value: &In) -> Step {
    let (array, index) = (run.get(array).as_object(), run.get(index));
    let Some(field) = item_field(array, index) else { return out_of_bounds(run, array, index) };
    if !array.is_unique() {
        return slow_path!(run.ip, run.frame => |machine, ip, frame| {
            let register = ip.operands::<encoded::ArraySet>().array.0.into();
            let shared = frame.get(register).as_object();
            match machine.resized(shared, shared.size()) {
                Ok(copy) => {
                    frame.set(register, copy.value());
                    (ip, frame)
                }
                Err(stop) => machine.fail_at(ip, frame, stop),
            }
        });
    }
    let old = array.field(field);
    array.set_field(field, run.get(value));
    run.set(result, array.value());
    run.release(old)
}
