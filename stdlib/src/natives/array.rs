//! The module `array`.

use super::{clamped_range, gather, length};
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop};

pub const NATIVES: &[Native] = &[
    Native::new("array::make", 2, make),
    Native::new("array::empty", 0, |call| copy(call, &[])),
    Native::new("array::from_list", 1, |call| copy(call, &gather(call, call.argument(0))?)),
    Native::new("array::to_list", 1, |call| {
        call.list(call.argument(0).array()?.iter().map(|item| Ok(item.share())))
    }),
    Native::new("array::push", 2, push).taking(&[0, 1]),
    Native::new("array::append", 2, append).taking(&[0]),
    Native::new("array::slice", 3, |call| {
        let items = call.argument(0).array()?;
        copy(call, &items[clamped_range(call, items.len())?])
    }),
    Native::new("array::take", 2, |call| {
        let (length, array) = (call.argument(1).int()?.max(0), call.take(0));
        call.truncate(array, length as usize)
    })
    .taking(&[0]),
    Native::new("array::reverse", 1, |call| {
        call.spend_with(|| call.argument(0).array().map_or(0, |items| items.len() as u64 / 8))?;
        change(call, <[_]>::reverse)
    })
    .taking(&[0]),
    Native::new("array::swap", 3, |call| {
        let (first, second) = (index(call, 1)?, index(call, 2)?);
        change(call, |items| items.swap(first, second))
    })
    .taking(&[0]),
    Native::new("array::_vacate", 2, |call| {
        let (index, mut old) = (index(call, 1)?, Owned::UNIT);
        let array = change(call, |items| std::mem::swap(&mut items[index], &mut old));
        call.release(old);
        array
    })
    .taking(&[0]),
];

fn make(call: &mut Call) -> NativeResult {
    call.array(length(call.argument(0), "the length of an array")?, |_| call.argument(1).share())
}

fn copy(call: &Call, items: &[Borrowed]) -> NativeResult {
    call.array(items.len(), |index| items[index].share())
}

fn push(call: &mut Call) -> NativeResult {
    let (array, item) = (call.take(0), call.take(1));
    call.push(array, item)
}

fn append(call: &mut Call) -> NativeResult {
    call.spend(1 + call.argument(1).array()?.len() as u64)?;
    let front = call.take(0);
    call.argument(1).array()?.iter().try_fold(front, |array, item| call.push(array, item.share()))
}

/// The argument at a position, as an index of the array.
fn index(call: &Call, position: usize) -> Result<usize, Stop> {
    let (index, length) = (call.argument(position).int()?, call.argument(0).array()?.len());
    usize::try_from(index)
        .ok()
        .filter(|&index| index < length)
        .ok_or_else(|| Stop::out_of_bounds(index, length))
}

fn change(call: &mut Call, change: impl FnOnce(&mut [Owned])) -> NativeResult {
    let array = call.take(0);
    let mut array = call.unshare(array)?;
    array.parts_mut().map(change);
    Ok(array)
}
