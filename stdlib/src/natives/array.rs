//! The module `array`.

use super::{clamped_range, length};
use segue_vm::bytecode::Primitive;
use segue_vm::{Call, Native, NativeResult, Owned, View};

/// An array that is being generated may never be finished, so it gets no more room than this in advance.
const MAX_ROOM: i64 = 1023;

pub const NATIVES: &[Native] = &[
    Native::new("array::make", 2, make),
    Native::new("array::empty", 0, |call| call.empty_array(0)),
    Native::new("array::_with_room", 1, |call| {
        call.empty_array(call.argument(0).int()?.clamp(0, MAX_ROOM) as usize)
    }),
    Native::new("array::from_list", 1, from_list),
    Native::new("array::to_list", 1, |call| {
        let array = call.argument(0);
        call.list((0..array.array_length()?).map(|index| call.item(array, index)))
    }),
    Native::instruction("array::push", 2, Primitive::ArrayPush).taking(&[0, 1]),
    Native::new("array::append", 2, append).taking(&[0]),
    Native::new("array::slice", 3, slice),
    Native::new("array::take", 2, |call| {
        let (length, array) = (call.argument(1).int()?.max(0), call.take(0));
        call.truncate(array, length as usize)
    })
    .taking(&[0]),
    Native::new("array::reverse", 1, |call| {
        let array = call.take(0);
        call.reverse(array)
    })
    .taking(&[0]),
    Native::instruction("array::swap", 3, Primitive::ArraySwap).taking(&[0]),
    Native::instruction("array::_vacate", 2, Primitive::ArrayVacate).taking(&[0]),
];

fn make(call: &mut Call) -> NativeResult {
    let (length, item) = (length(call.argument(0), "the length of an array")?, call.argument(1));
    match item.view() {
        View::Float(number) => call.float_array(length, |_| number),
        _ => call.array(length, |_| item.share()),
    }
}

fn from_list(call: &mut Call) -> NativeResult {
    let (length, mut items) = (call.argument(0).items().count(), call.argument(0).items());
    call.spend(length as u64)?;
    call.array(length, |_| items.next().map_or(Owned::UNIT, |item| item.share()))
}

fn slice(call: &mut Call) -> NativeResult {
    let array = call.argument(0);
    let range = clamped_range(call, array.array_length()?)?;
    if let View::Floats(_, numbers) = array.view() {
        return call.float_array(range.len(), |index| numbers[range.start + index]);
    }
    let items = &array.array()?[range];
    call.array(items.len(), |index| items[index].share())
}

fn append(call: &mut Call) -> NativeResult {
    let length = call.argument(1).array_length()?;
    call.spend(1 + length as u64)?;
    let front = call.take(0);
    (0..length).try_fold(front, |array, index| call.push(array, call.item(call.argument(1), index)?))
}
