//! The module `string`.

use segue_vm::{Call, Native, NativeResult, Owned};

pub const NATIVES: &[Native] = &[
    Native::new("string::length", 1, |call| Ok(Owned::count(call.argument(0).character_count()?))),
    Native::new("string::to_int", 1, to_int),
    Native::new("string::slice", 3, slice),
    Native::new("string::starts_with", 2, |call| {
        Ok(Owned::bool(call.argument(0).text()?.starts_with(call.argument(1).text()?)))
    }),
    Native::new("string::split", 2, split),
    Native::new("string::join", 2, join),
];

fn to_int(call: &mut Call) -> NativeResult {
    Ok(call.maybe(call.argument(0).text()?.parse().ok().and_then(|number| Owned::int(number).ok())))
}

fn slice(call: &mut Call) -> NativeResult {
    let (text, length) = (call.argument(0).text()?, call.argument(0).character_count()?);
    let from = call.argument(1).int()?.clamp(0, length as i64) as usize;
    let below = call.argument(2).int()?.clamp(from as i64, length as i64) as usize;
    if length == text.len() {
        return call.text(&text[from..below]);
    }
    let offset = |text: &str, position| text.char_indices().nth(position).map_or(text.len(), |found| found.0);
    let rest = &text[offset(text, from)..];
    call.text(&rest[..offset(rest, below - from)])
}

fn split(call: &mut Call) -> NativeResult {
    match (call.argument(0).text()?, call.argument(1).text()?) {
        (text, "") => call.list(text.split_inclusive(|_| true).map(|part| call.text(part))),
        (text, separator) => call.list(text.split(separator).map(|part| call.text(part))),
    }
}

fn join(call: &mut Call) -> NativeResult {
    let (separator, mut text) = (call.argument(1).text()?, call.text("")?);
    for (index, part) in call.argument(0).items().enumerate() {
        text = call.append_text(text, if index == 0 { "" } else { separator })?;
        text = call.append_text(text, part.text()?)?;
    }
    Ok(text)
}
