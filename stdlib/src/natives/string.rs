//! The module `string`.

use super::int::maybe_int;
use super::{bytes, length};
use memchr::memmem;
use segue_vm::bytecode::Primitive;
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop, Text, inlined};
use std::collections::HashSet;

pub const NATIVES: &[Native] = &[
    Native::instruction("string::length", 1, Primitive::TextLength),
    Native::new("string::byte_length", 1, |call| Ok(Owned::count(call.argument(0).text()?.len()))),
    Native::new("string::to_int", 1, |call| Ok(maybe_int(call, read(call, 0)?.parse().ok()))),
    inlined!(Native::new("string::to_float", 1, |call| {
        Ok(call.maybe(read(call, 0)?.parse().ok().map(|number| call.float(number))))
    })),
    Native::new("string::slice", 3, |call| {
        call.slice_text(call.argument(0), call.argument(1).int()?, call.argument(2).int()?)
    }),
    Native::instruction("string::_at", 2, Primitive::TextAt),
    Native::instruction("string::code_at", 2, Primitive::TextCode),
    Native::new("string::from_code", 1, from_code),
    Native::new("string::to_codes", 1, |call| counts(call, read(call, 0)?.chars().map(|code| code as usize))),
    Native::new("string::to_bytes", 1, |call| counts(call, read(call, 0)?.bytes().map(usize::from))),
    Native::new("string::from_bytes", 1, |call| {
        let text = String::from_utf8(bytes(call, call.argument(0))?).ok();
        Ok(call.maybe(text.map(|text| call.text(&text)).transpose()?))
    }),
    Native::new("string::starts_with", 2, |call| {
        Ok(Owned::bool(call.argument(0).text()?.starts_with(&*read(call, 1)?)))
    }),
    Native::new("string::ends_with", 2, |call| {
        Ok(Owned::bool(call.argument(0).text()?.ends_with(&*read(call, 1)?)))
    }),
    Native::new("string::contains", 2, |call| Ok(Owned::bool(find(call)?.is_some()))),
    Native::new("string::index_of", 2, |call| position(call, find(call)?)),
    Native::new("string::last_index_of", 2, |call| position(call, find_last(call)?)),
    Native::new("string::count", 2, |call| {
        Ok(Owned::count(read(call, 0)?.matches(&*read(call, 1)?).count()))
    }),
    Native::new("string::split", 2, |call| match (&*read(call, 0)?, &*read(call, 1)?) {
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
        let (text, old, new) = (&*read(call, 0)?, &*read(call, 1)?, &*read(call, 2)?);
        let count = text.matches(old).count();
        make_room(call, (text.len() - count * old.len()).saturating_add(count.saturating_mul(new.len())))?;
        call.text(&text.replace(old, new))
    }),
    Native::new("string::reverse", 1, |call| rewrite(call, |text| text.chars().rev().collect())),
    Native::new("string::to_lower", 1, |call| rewrite(call, str::to_lowercase)),
    Native::new("string::to_upper", 1, |call| rewrite(call, str::to_uppercase)),
    inlined!(Native::new("string::trim", 1, |call| trim(call, true, true, char::is_whitespace))),
    Native::new("string::trim_start", 1, |call| trim(call, true, false, char::is_whitespace)),
    Native::new("string::trim_end", 1, |call| trim(call, false, true, char::is_whitespace)),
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
pub fn read<'a>(call: &'a Call, position: usize) -> Result<Text<'a>, Stop> {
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

/// Takes characters off the chosen ends of the first argument. The rest is a slice, so it costs nothing.
fn trim(call: &Call, start: bool, end: bool, is_unwanted: impl Fn(char) -> bool) -> NativeResult {
    let (string, text) = (call.argument(0), call.argument(0).text()?);
    let rest = if start { text.trim_start_matches(&is_unwanted) } else { &text };
    let kept = if end { rest.trim_end_matches(&is_unwanted) } else { rest };
    if kept.len() == text.len() {
        return Ok(string.share());
    }
    call.spend_with(|| (text.len() - kept.len()) as u64 / 8)?;
    let from = text.len() - rest.len();
    call.slice_text(string, string.index_at(from)? as i64, string.index_at(from + kept.len())? as i64)
}

fn rewrite(call: &Call, change: impl FnOnce(&str) -> String) -> NativeResult {
    let text = read(call, 0)?;
    call.reserve(text.len())?;
    call.text(&change(&text))
}

fn consists_of(call: &Call, test: impl Fn(char) -> bool) -> NativeResult {
    let text = read(call, 0)?;
    Ok(Owned::bool(!text.is_empty() && text.chars().all(test)))
}

/// The offset where the second argument first occurs in the first. Only what was searched costs fuel.
fn find(call: &Call) -> Result<Option<usize>, Stop> {
    let (text, part) = (call.argument(0).text()?, read(call, 1)?);
    let found = match *part.as_bytes() {
        [byte] => memchr::memchr(byte, text.as_bytes()),
        _ => memmem::find(text.as_bytes(), part.as_bytes()),
    };
    call.spend_with(|| found.unwrap_or(text.len()) as u64 / 8).map(|()| found)
}

/// As [`find`], from the end.
fn find_last(call: &Call) -> Result<Option<usize>, Stop> {
    let text = call.argument(0).text()?;
    let found = memmem::rfind(text.as_bytes(), read(call, 1)?.as_bytes());
    call.spend_with(|| (text.len() - found.unwrap_or(0)) as u64 / 8).map(|()| found)
}

/// An offset in the first argument, as a position.
fn position(call: &Call, offset: Option<usize>) -> NativeResult {
    let index = offset.map(|offset| call.argument(0).index_at(offset)).transpose()?;
    Ok(call.maybe(index.map(Owned::count)))
}

fn from_code(call: &mut Call) -> NativeResult {
    let code = call.argument(0).int()?;
    let character = u32::try_from(code).ok().and_then(char::from_u32);
    let character = character.ok_or_else(|| Stop::fault(format!("{code} is not the code of a character")))?;
    call.text(character.encode_utf8(&mut [0; 4]))
}

fn trim_any(call: &mut Call) -> NativeResult {
    let unwanted = read(call, 1)?;
    if unwanted.len() <= 64 {
        return trim(call, true, true, |character| unwanted.contains(character));
    }
    let mut set = HashSet::new();
    unwanted.chars().for_each(|character| _ = set.insert(character));
    trim(call, true, true, |character| set.contains(&character))
}

fn words(call: &mut Call) -> NativeResult {
    texts(call, read(call, 0)?.split_whitespace())
}

fn join(call: &mut Call) -> NativeResult {
    let (parts, separator) = (call.argument(0), &*call.argument(1).text()?);
    let add = |total: usize, part: Borrowed| Ok(total.saturating_add(part.text()?.len() + separator.len()));
    let bytes = parts.items().try_fold(0, add)?.saturating_sub(separator.len());
    call.spend_with(|| parts.items().count() as u64)?;
    make_room(call, bytes)?;
    let mut text = String::with_capacity(bytes);
    for (index, part) in parts.items().enumerate() {
        text.extend([if index == 0 { "" } else { separator }, &part.text()?]);
    }
    call.text(&text)
}
