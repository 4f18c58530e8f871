//! The prelude's functions, and those behind operators.

use segue_vm::bytecode::{FloatFunction, Primitive};
use segue_vm::{Call, Native, NativeResult, Owned, Stop, Style, View};

pub const NATIVES: &[Native] = &[
    Native::new("show", 1, |call| with_shown(call, 0, |call, shown| call.text(shown))),
    Native::new("panic", 1, |call| Err(Stop::fault(&*call.argument(0).text()?))),
    Native::new("abs", 1, absolute).with_primitive(Primitive::FloatAbsolute),
    Native::new("_is_before_nan", 2, |call| {
        Ok(Owned::bool(call.order(call.argument(0), call.argument(1))?.is_lt()))
    }),
    Native::new("append_text", 2, append_text).taking(&[0, 1]),
    Native::new("append_shown", 2, append_shown).taking(&[0, 1]),
    Native::new("append_lists", 2, append_lists).taking(&[0, 1]),
    super::float::function("float_remainder", 2, FloatFunction::Remainder),
];

fn absolute(call: &mut Call) -> NativeResult {
    match call.argument(0).view() {
        View::Float(number) => Ok(call.float(number.abs())),
        _ => Owned::int(call.argument(0).int()?.abs()),
    }
}

fn append_text(call: &mut Call) -> NativeResult {
    let (front, back) = (call.take(0), call.take(1));
    call.concatenate(front, back)
}

/// One step of an interpolation: a String goes in as it is, and any other value as `show` gives it.
fn append_shown(call: &mut Call) -> NativeResult {
    if let View::Text(_) = call.argument(1).view() {
        return append_text(call);
    }
    with_shown(call, 1, |call, shown| {
        let front = call.take(0);
        call.append_text(front, shown)
    })
}

/// Goes on with an argument as `show` gives it. An Int takes no allocation on the way.
#[inline(always)]
fn with_shown(
    call: &mut Call,
    position: usize,
    then: impl FnOnce(&mut Call, &str) -> NativeResult,
) -> NativeResult {
    if let View::Int(number) = call.argument(position).view() {
        return then(call, itoa::Buffer::new().format(number));
    }
    let shown = call.show(call.argument(position), Style::Segue)?;
    then(call, &shown)
}

fn append_lists(call: &mut Call) -> NativeResult {
    let (front, back) = (call.take(0), call.take(1));
    call.append_lists(front, back)
}
