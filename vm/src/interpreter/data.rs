//! Instructions that move values, count references, and make and open objects.

use super::{Follow, Run, Step, slow_path};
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

impl<F: Follow> Run<'_, F> {
    /// Replaces the shared object in a register by a copy, and runs this instruction again.
    #[inline(always)]
    pub(super) fn unshare(self, register: &In) -> Step {
        self.machine.pending.count = register.0.into();
        slow_path!(self.ip, self.frame => |machine, ip, frame| {
            let register = machine.pending.count;
            let shared = frame.get(register).as_object();
            match machine.resized(shared, shared.size()) {
                Ok(copy) => {
                    frame.set(register, copy.value());
                    (ip, frame)
                }
                Err(stop) => machine.fail_at(ip, frame, stop),
            }
        })
    }
}

#[inline(always)]
fn fill<const N: usize>(run: Run<impl Follow>, result: &Out, object: Object, fields: &[In; N]) -> Step {
    for (index, field) in fields.iter().enumerate() {
        object.set_field(index, run.get(field));
    }
    run.finish(result, |_| object.value())
}

#[inline(always)]
pub(super) fn make<const N: usize>(
    run: Run<impl Follow>,
    result: &Out,
    layout: &Layout,
    fields: &[In; N],
) -> Step {
    let Some(object) = run.machine.heap.pop(layout.0, N) else { return run.refill(N) };
    fill(run, result, object, fields)
}

#[inline(always)]
pub(super) fn remake<const N: usize>(
    run: Run<impl Follow>,
    result: &Out,
    cell: &In,
    layout: &Layout,
    fields: &[In; N],
) -> Step {
    let object = match run.get(cell).object() {
        Some(cell) if cell.is_unique() => {
            debug_assert!(cell.is_flat() && cell.size() == N);
            cell.set_layout(layout.0);
            cell
        }
        shared => {
            let Some(object) = run.machine.heap.pop(layout.0, N) else { return run.refill(N) };
            shared.inspect(|cell| cell.set_count(cell.count() - 1));
            object
        }
    };
    fill(run, result, object, fields)
}

#[inline(always)]
pub(super) fn begin(run: Run<impl Follow>, result: &Out, layout: &Layout) -> Step {
    let size = layout.0 as usize & 0xff;
    let Some(object) = run.machine.heap.pop(layout.0, size) else { return run.refill(size) };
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
pub(super) fn initialise_four(run: Run<impl Follow>, object: &In, index: &Number, values: &[In; 4]) -> Step {
    let object = run.get(object).as_object();
    for (offset, value) in values.iter().enumerate() {
        object.set_field(index.0 as usize + offset, run.get(value));
    }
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
pub(super) fn set_field(
    run: Run<impl Follow>,
    result: &Out,
    register: &In,
    index: &Number,
    value: &In,
) -> Step {
    let object = run.get(register).as_object();
    if !object.is_unique() {
        return run.unshare(register);
    }
    let old = object.field(index.0 as usize);
    object.set_field(index.0 as usize, run.get(value));
    run.set(result, object.value());
    run.release(old)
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
    if can_move_out::<N>(object, kept.0) {
        copy_fields(&run, object, fields);
        run.machine.heap.free_small(object, N);
        return run.proceed();
    }
    share_fields(&run, object, kept.0, fields);
    run.release(object.value())
}

/// Whether giving up an object only moves the fields in a set out of it.
#[inline(always)]
fn can_move_out<const N: usize>(object: Object, kept: u16) -> bool {
    let drops_nothing = || (0..N).all(|index| kept >> index & 1 == 1 || !object.field(index).is_object());
    object.is_unique() && (kept == (1 << N) - 1 || drops_nothing())
}

#[inline(always)]
pub(super) fn recycle<const N: usize>(
    run: Run<impl Follow>,
    object: &In,
    layout: &Layout,
    otherwise: &Jump,
    kept: &Small,
    cell: &Out,
    fields: &[Out; N],
) -> Step {
    let Some(object) = matching(&run, object, layout) else { return run.jump(otherwise) };
    if can_move_out::<N>(object, kept.0) {
        copy_fields(&run, object, fields);
        object.set_layout(layout.0 | shape::FLAT);
        return run.finish(cell, |_| object.value());
    }
    share_fields(&run, object, kept.0, fields);
    run.set(cell, Value::UNIT);
    run.release(object.value())
}

/// The members of a set of fields.
#[inline(always)]
fn members(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(index)
    })
}

/// Makes the fields in `kept` the frame's own. Says whether that leaves an empty cell, or else an object to release.
#[inline(always)]
fn move_out(object: Object, layout: &Layout, kept: u32) -> bool {
    let dropped = !kept & ((1 << (layout.0 & 31)) - 1);
    let is_emptied = object.is_unique() && members(dropped).all(|index| !object.field(index).is_object());
    if !is_emptied {
        members(kept).for_each(|index| _ = object.field(index).retain());
    }
    is_emptied
}

#[inline(always)]
pub(super) fn dispose(run: Run<impl Follow>, object: &In, layout: &Layout, kept: &Number) -> Step {
    let object = run.get(object).as_object();
    if !move_out(object, layout, kept.0) {
        return run.release(object.value());
    }
    run.machine.heap.free_small(object, layout.0 as usize & 0xff);
    run.proceed()
}

#[inline(always)]
pub(super) fn salvage(
    run: Run<impl Follow>,
    cell: &Out,
    object: &In,
    layout: &Layout,
    kept: &Number,
) -> Step {
    let object = run.get(object).as_object();
    if !move_out(object, layout, kept.0) {
        run.set(cell, Value::UNIT);
        return run.release(object.value());
    }
    object.set_layout(layout.0 | shape::FLAT);
    run.finish(cell, |_| object.value())
}
