//! Reading and writing the cells behind the library's references.
//!
//! The cells are an array in which each value follows its key. A key is an object whose one field is its own
//! position there, and it fits only if the very same object is at that position.

use super::{Follow, Run, Step, slow_path};
use crate::Stop;
use crate::bytecode::operand::{In, Out};
use crate::raw::value::{Object, Value};

/// The field of the cells that has the value of a key, if the key fits.
#[inline(always)]
fn value_field(cells: Object, key: Value) -> Option<usize> {
    let position = key.as_object().field(0);
    let field = 1 + position.as_int() as usize;
    ((position.0 as u64) < cells.field(0).0 as u64 && cells.field(field) == key).then_some(field + 1)
}

#[inline(always)]
fn foreign_key(run: Run<impl Follow>) -> Step {
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let stop = Stop::fault(
            "a reference was used outside the `run` that made it\n\
             if a resumption was copied, what one copy makes does not exist in the other",
        );
        machine.fail_at(ip, frame, stop)
    })
}

#[inline(always)]
pub(super) fn get(run: Run<impl Follow>, result: &Out, cells: &In, key: &In) -> Step {
    let cells = run.get(cells).as_object();
    let Some(field) = value_field(cells, run.get(key)) else { return foreign_key(run) };
    run.finish(result, |_| cells.field(field).retain())
}

#[inline(always)]
pub(super) fn set(run: Run<impl Follow>, result: &Out, register: &In, key: &In, value: &In) -> Step {
    let cells = run.get(register).as_object();
    let Some(field) = value_field(cells, run.get(key)) else { return foreign_key(run) };
    if !cells.is_unique() {
        return run.unshare(register);
    }
    let old = cells.field(field);
    cells.set_field(field, run.get(value));
    run.set(result, cells.value());
    run.release(old)
}
