//! The functions behind `native fn` declarations, and those that the compiler calls for operators.
//!
//! To add one, declare it in its module and list it in the file of that module's name. A few declarations have
//! no function here, since they are instructions: see `native_call` in the compiler.

mod array;
mod bytes;
mod clock;
mod csv;
mod float;
mod format;
mod heap;
mod int;
mod json;
mod list;
mod map;
mod narrowing;
mod prelude;
mod regex;
mod sort;
mod statements;
mod string;

pub(crate) use bytes::Bytes;
pub(crate) use csv::pick_lines;
pub(crate) use string::read;

use segue_vm::bytecode::shape;
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop};
use std::ops::Range;
use std::sync::LazyLock;

pub fn natives() -> &'static [Native] {
    static ALL: LazyLock<Vec<Native>> = LazyLock::new(|| {
        [
            prelude::NATIVES,
            array::NATIVES,
            bytes::NATIVES,
            crate::tasks::NATIVES,
            clock::NATIVES,
            csv::NATIVES,
            float::NATIVES,
            format::NATIVES,
            heap::NATIVES,
            int::NATIVES,
            json::NATIVES,
            list::NATIVES,
            map::NATIVES,
            narrowing::NATIVES,
            regex::NATIVES,
            sort::NATIVES,
            statements::NATIVES,
            string::NATIVES,
        ]
        .concat()
    });
    &ALL
}

/// A `Result` whose error is a String.
fn outcome(call: &Call, result: Result<Owned, String>) -> NativeResult {
    Ok(match result {
        Ok(value) => call.data(shape::OK, [value]),
        Err(message) => call.data(shape::ERR, [call.text(&message)?]),
    })
}

/// A length that a program asks for.
fn length(number: Borrowed, what: &str) -> Result<usize, Stop> {
    let number = number.int()?;
    usize::try_from(number).map_err(|_| Stop::fault(format!("{what} cannot be negative, and is {number}")))
}

/// The positions that arguments 1 and 2 give, moved inside a length.
fn clamped_range(call: &Call, length: usize) -> Result<Range<usize>, Stop> {
    let from = call.argument(1).int()?.clamp(0, length as i64);
    Ok(from as usize..call.argument(2).int()?.clamp(from, length as i64) as usize)
}

/// The items of a list, if the limits leave room for them.
fn gather<'a>(call: &Call, list: Borrowed<'a>) -> Result<Vec<Borrowed<'a>>, Stop> {
    let length = list.items().count();
    call.spend(length as u64)?;
    call.reserve(length * size_of::<Borrowed>())?;
    let mut items = Vec::with_capacity(length);
    items.extend(list.items());
    Ok(items)
}

/// A list of Ints as bytes.
pub(crate) fn bytes(call: &Call, list: Borrowed) -> Result<Vec<u8>, Stop> {
    let byte = |item: Borrowed| {
        call.spend(1)?;
        let number = item.int()?;
        u8::try_from(number).map_err(|_| Stop::fault(format!("{number} is not a byte, from 0 to 255")))
    };
    list.items().map(byte).collect()
}
