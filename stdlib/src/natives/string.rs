//! The module `string`.

use super::int::maybe_int;
use super::{bytes, clamped_range, length};
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop};
use std::collections::HashSet;

pub const NATIVES: &[Native] = &[
    Native::new("string::length", 1, |call| Ok(Owned::count(call.argument(0).character_count()?))),
    Native::new("string::byte_length", 1, |call| Ok(Owned::count(call.argument(0).text()?.len()))),
    Native::new("string::to_int", 1, |call| Ok(maybe_int(call, read(call, 0)?.parse().ok()))),
    Native::new("string::to_float", 1, |call| {
        Ok(call.maybe(read(call, 0)?.parse().ok().map(|number| call.float(number))))
    }),
    Native::new("string::slice", 3, slice),
    Native::new("string::code_at", 2, code_at),
    Native::new("string::from_code", 1, from_code),
    Native::new("string::to_codes", 1, |call| counts(call, read(call, 0)?.chars().map(|code| code as usize))),
    Native::new("string::to_bytes", 1, |call| counts(call, read(call, 0)?.bytes().map(usize::from))),
    Native::new("string::from_bytes", 1, |call| {
        let text = String::from_utf8(bytes(call, call.argument(0))?).ok();
        Ok(call.maybe(text.map(|text| call.text(&text)).transpose()?))
    }),
    Native::new("string::starts_with", 2, |call| {
        Ok(Owned::bool(call.argument(0).text()?.starts_with(read(call, 1)?)))
    }),
    Native::new("string::ends_with", 2, |call| {
        Ok(Owned::bool(call.argument(0).text()?.ends_with(read(call, 1)?)))
    }),
    Native::new("string::contains", 2, |call| Ok(Owned::bool(read(call, 0)?.contains(read(call, 1)?)))),
    Native::new("string::index_of", 2, |call| position(call, read(call, 0)?.find(read(call, 1)?))),
    Native::new("string::last_index_of", 2, |call| position(call, read(call, 0)?.rfind(read(call, 1)?))),
    Native::new("string::count", 2, |call| Ok(Owned::count(read(call, 0)?.matches(read(call, 1)?).count()))),
    Native::new("string::split", 2, |call| match (read(call, 0)?, read(call, 1)?) {
        (text, "") => texts(call, text.split_inclusive(|_| true)),
        (text, separator) if let &[byte] = separator.as_bytes() => texts(call, text.split(char::from(byte))),
        (text, separator) => texts(call, text.split(separator)),
    }),
    Native::new("string::lines", 1, |call| {
        let without_end = |line| str::strip_suffix(line, '\r').unwrap_or(line);
        texts(call, read(call, 0)?.split_terminator('\n').flat_map(|line| without_end(line).split('\r')))
    }),
    Native::new("string::words", 1, words),
    Native::new("string::join", 2, join),
    Native::new("string::repeat", 2, |call| {
        let (text, count) = (read(call, 0)?, length(call.argument(1), "a number of repeats")?);
        make_room(call, text.len().saturating_mul(count))?;
        call.text(&text.repeat(count))
    }),
    Native::new("string::replace", 3, |call| {
        let (text, old, new) = (read(call, 0)?, read(call, 1)?, read(call, 2)?);
        let count = text.matches(old).count();
        make_room(call, (text.len() - count * old.len()).saturating_add(count.saturating_mul(new.len())))?;
        call.text(&text.replace(old, new))
    }),
    Native::new("string::reverse", 1, |call| rewrite(call, |text| text.chars().rev().collect())),
    Native::new("string::to_lower", 1, |call| rewrite(call, str::to_lowercase)),
    Native::new("string::to_upper", 1, |call| rewrite(call, str::to_uppercase)),
    Native::new("string::trim", 1, |call| part(call, read(call, 0)?.trim())),
    Native::new("string::trim_start", 1, |call| part(call, read(call, 0)?.trim_start())),
    Native::new("string::trim_end", 1, |call| part(call, read(call, 0)?.trim_end())),
    Native::new("string::trim_any", 2, trim_any),
    Native::new("string::is_ascii", 1, |call| Ok(Owned::bool(is_ascii(call.argument(0))?))),
    Native::new("string::is_digits", 1, |call| consists_of(call, |character| character.is_ascii_digit())),
    Native::new("string::is_alphabetic", 1, |call| consists_of(call, char::is_alphabetic)),
    Native::new("string::is_alphanumeric", 1, |call| consists_of(call, char::is_alphanumeric)),
    Native::new("string::is_whitespace", 1, |call| consists_of(call, char::is_whitespace)),
    Native::new("string::is_lower", 1, |call| consists_of(call, char::is_lowercase)),
    Native::new("string::is_upper", 1, |call| consists_of(call, char::is_uppercase)),
];

/// A text argument, with the fuel paid for going through it.
#[inline]
pub fn read<'a>(call: &'a Call, position: usize) -> Result<&'a str, Stop> {
    let text = call.argument(position).text()?;
    call.spend_with(|| text.len() as u64 / 8).map(|()| text)
}

/// Comes before a text is built outside the heap, and then copied in.
fn make_room(call: &Call, bytes: usize) -> Result<(), Stop> {
    call.spend_with(|| bytes as u64 / 8)?;
    call.reserve_text(bytes)
}

fn is_ascii(text: Borrowed) -> Result<bool, Stop> {
    Ok(text.character_count()? == text.text()?.len())
}

fn texts<'a>(call: &Call, parts: impl Iterator<Item = &'a str>) -> NativeResult {
    call.list(parts.map(|part| call.text(part)))
}

fn counts(call: &Call, counts: impl Iterator<Item = usize>) -> NativeResult {
    call.list(counts.map(|count| Ok(Owned::count(count))))
}

/// A part of the first argument, which is not copied if it is all of it.
fn part(call: &Call, part: &str) -> NativeResult {
    if part.len() == call.argument(0).text()?.len() { Ok(call.argument(0).share()) } else { call.text(part) }
}

fn rewrite(call: &Call, change: impl FnOnce(&str) -> String) -> NativeResult {
    let text = read(call, 0)?;
    call.reserve(text.len())?;
    call.text(&change(text))
}

fn consists_of(call: &Call, test: impl Fn(char) -> bool) -> NativeResult {
    let text = read(call, 0)?;
    Ok(Owned::bool(!text.is_empty() && text.chars().all(test)))
}

/// A byte offset in the first argument, as a position.
fn position(call: &Call, offset: Option<usize>) -> NativeResult {
    let text = call.argument(0).text()?;
    Ok(call.maybe(offset.map(|offset| Owned::count(text[..offset].chars().count()))))
}

/// The byte offset of a position in a text of `length` code points, found from the nearer end.
fn offset(call: &Call, text: &str, length: usize, position: usize) -> Result<usize, Stop> {
    if length == text.len() {
        return Ok(position);
    }
    let (mut characters, from_end) = (text.chars(), length - position);
    call.spend_with(|| position.min(from_end) as u64 / 8)?;
    if from_end < position {
        characters.by_ref().rev().take(from_end).for_each(drop);
        return Ok(characters.as_str().len());
    }
    position.checked_sub(1).map(|skipped| characters.nth(skipped));
    Ok(text.len() - characters.as_str().len())
}

fn slice(call: &mut Call) -> NativeResult {
    let (text, length) = (call.argument(0).text()?, call.argument(0).character_count()?);
    let range = clamped_range(call, length)?;
    call.spend_with(|| range.len() as u64 / 8)?;
    let rest = &text[offset(call, text, length, range.start)?..];
    part(call, &rest[..offset(call, rest, length - range.start, range.len())?])
}

fn code_at(call: &mut Call) -> NativeResult {
    let (text, length) = (call.argument(0).text()?, call.argument(0).character_count()?);
    let position = call.argument(1).int()?;
    if !(0..length as i64).contains(&position) {
        return Err(Stop::out_of_bounds(position, length));
    }
    let rest = &text[offset(call, text, length, position as usize)?..];
    Ok(Owned::count(rest.chars().next().unwrap_or_default() as usize))
}

fn from_code(call: &mut Call) -> NativeResult {
    let code = call.argument(0).int()?;
    let character = u32::try_from(code).ok().and_then(char::from_u32);
    let character = character.ok_or_else(|| Stop::fault(format!("{code} is not the code of a character")))?;
    call.text(character.encode_utf8(&mut [0; 4]))
}

fn trim_any(call: &mut Call) -> NativeResult {
    let (text, unwanted) = (read(call, 0)?, read(call, 1)?);
    if unwanted.len() <= 64 {
        return part(call, text.trim_matches(|character| unwanted.contains(character)));
    }
    let mut set = HashSet::new();
    unwanted.chars().for_each(|character| _ = set.insert(character));
    part(call, text.trim_matches(|character| set.contains(&character)))
}

fn words(call: &mut Call) -> NativeResult {
    texts(call, read(call, 0)?.split_whitespace())
}

fn join(call: &mut Call) -> NativeResult {
    let (parts, separator) = (call.argument(0), call.argument(1).text()?);
    let add = |total: usize, part: Borrowed| Ok(total.saturating_add(part.text()?.len() + separator.len()));
    let bytes = parts.items().try_fold(0, add)?.saturating_sub(separator.len());
    call.spend_with(|| parts.items().count() as u64)?;
    make_room(call, bytes)?;
    let mut text = String::with_capacity(bytes);
    for (index, part) in parts.items().enumerate() {
        text.extend([if index == 0 { "" } else { separator }, part.text()?]);
    }
    call.text(&text)
}
