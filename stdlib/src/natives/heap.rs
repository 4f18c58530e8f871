//! The cells behind the module `heap`.
//!
//! ```text
//! cells:  an array   | newest | first free | sweep at | key | value | key | value | ...
//! key:    an object whose one field is its own position there
//! free:   | () | next free |        0 ends the list
//! ```
//!
//! A key fits only if the very same object is at its position. That tells apart the keys of different heaps, and
//! those that two copies of one heap have made since they parted, which may stand for values of different types.

use segue_vm::bytecode::Primitive;
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop, View};

pub const NATIVES: &[Native] = &[
    Native::new("heap::_cells", 0, |call| call.array(FIRST, |at| Owned::count([0, 0, FIRST_SWEEP][at]))),
    Native::new("heap::_add", 3, add).taking(&[0, 2]).holding(&[0, 2]),
    Native::new("heap::_newest", 1, newest),
    Native::instruction("heap::_get", 2, Primitive::CellGet).holding(&[0]),
    Native::instruction("heap::_set", 3, Primitive::CellSet).taking(&[0, 2]).holding(&[0, 2]),
    Native::new("_system::_cast", 1, |call| Ok(call.take(0))).taking(&[0]).holding(&[0]),
];

const NEWEST: usize = 0;
const FREE: usize = 1;
const SWEEP_AT: usize = 2;
const FIRST: usize = 3;
const FIRST_SWEEP: usize = 2048;

fn number(value: Borrowed) -> usize {
    value.int().map_or(0, |number| number as usize)
}

fn slots(cells: &mut Owned) -> &mut [Owned] {
    cells.parts_mut().unwrap_or_default()
}

fn newest(call: &mut Call) -> NativeResult {
    let cells = call.argument(0).array()?;
    Ok(cells[number(cells[NEWEST])].share())
}

fn add(call: &mut Call) -> NativeResult {
    let View::Data(shape, _) = call.argument(1).view() else { return Err(Stop::fault("a key is data")) };
    let cells = call.take(0);
    let mut cells = call.unshare(cells)?;
    let all = slots(&mut cells);
    if number(all[FREE].borrow()) == 0 && all.len() >= number(all[SWEEP_AT].borrow()) {
        sweep(call, all);
    }
    let mut position = number(all[FREE].borrow());
    if position == 0 {
        position = all.len();
        cells = call.push(call.push(cells, Owned::UNIT)?, Owned::count(0))?;
    }
    let all = slots(&mut cells);
    all[NEWEST] = Owned::count(position);
    all[position] = call.data(shape, [Owned::count(position)]);
    all[FREE] = std::mem::replace(&mut all[position + 1], call.take(2));
    Ok(cells)
}

/// Frees the cells whose keys nothing else holds. No cell is free yet. The next sweep waits for as many new cells
/// as are left, so the cost is constant for each.
fn sweep(call: &mut Call, all: &mut [Owned]) {
    let (mut candidates, mut kept): (Vec<_>, _) =
        ((FIRST..all.len()).step_by(2).collect(), all.len() - FIRST);
    let mut dropped = Vec::new();
    while let Some(position) = candidates.pop() {
        if all[position].parts_mut().is_none() {
            continue;
        }
        kept -= 2;
        let next = std::mem::replace(&mut all[FREE], Owned::count(position));
        call.release(std::mem::replace(&mut all[position], Owned::UNIT));
        // The value is taken apart, since the keys in it may be the last that lead to cells already looked at.
        dropped.push(std::mem::replace(&mut all[position + 1], next));
        while let Some(value) = dropped.pop() {
            if let Some(shared) = call.take_apart(value, &mut dropped) {
                candidates.extend(position_of(all, shared.borrow()));
                call.release(shared);
            }
        }
    }
    all[SWEEP_AT] = Owned::count(FIRST_SWEEP.max(2 * kept));
}

/// Where a value is among the keys, if it is one.
fn position_of(all: &[Owned], value: Borrowed) -> Option<usize> {
    let View::Data(_, &[position]) = value.view() else { return None };
    let View::Int(position) = position.view() else { return None };
    let position = usize::try_from(position)
        .ok()
        .filter(|&place| place >= FIRST && (place - FIRST).is_multiple_of(2))?;
    all.get(position)?.borrow().is(value).then_some(position)
}
