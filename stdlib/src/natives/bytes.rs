//! The type `Bytes`, and the functions of its module.

use super::{clamped_range, length, read};
use data_encoding::{BASE64, BASE64_NOPAD, Encoding, HEXLOWER, HEXLOWER_PERMISSIVE};
use memchr::memmem;
use segue_vm::{Call, Charge, Foreign, Machine, Native, NativeResult, Owned, Stop};
use std::cmp::Ordering;
use std::ops::Range;
use std::rc::Rc;

/// A slice shares a buffer of at most this many times its own length, so it never keeps much more alive than itself.
const MAX_WASTE: usize = 4;

/// A window on a buffer, which its slices share.
#[derive(Clone)]
pub struct Bytes {
    buffer: Rc<(Vec<u8>, Charge)>,
    range: Range<usize>,
}

impl std::ops::Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.buffer.0[self.range.clone()]
    }
}

impl Foreign for Bytes {
    fn name(&self) -> &'static str {
        "Bytes"
    }

    fn order(&self, other: &dyn Foreign) -> Ordering {
        other.downcast::<Self>().map_or(Ordering::Equal, |other| self[..].cmp(other))
    }

    fn show(&self, text: &mut String) {
        text.push_str("bytes::from_list([");
        for (index, &byte) in self.iter().enumerate() {
            text.extend([if index == 0 { "" } else { ", " }, itoa::Buffer::new().format(byte)]);
        }
        text.push_str("])");
    }

    fn length(&self) -> usize {
        self.len()
    }
}

impl Bytes {
    pub fn make(machine: &Machine, mut bytes: Vec<u8>) -> NativeResult {
        bytes.shrink_to_fit();
        let (mut charge, range) = (machine.new_charge(), 0..bytes.len());
        machine.charge(&mut charge, bytes.capacity())?;
        Ok(machine.foreign(Self { buffer: Rc::new((bytes, charge)), range }))
    }

    fn slice(&self, machine: &Machine, range: Range<usize>) -> NativeResult {
        if range.len() * MAX_WASTE < self.buffer.0.capacity() {
            return join(machine, std::iter::once(&self[range]));
        }
        let range = self.range.start + range.start..self.range.start + range.end;
        Ok(machine.foreign(Self { buffer: self.buffer.clone(), range }))
    }

    /// Adds to it in place, if nothing shares its buffer. Says whether it did.
    fn extend(&mut self, machine: &Machine, more: &[u8]) -> Result<bool, Stop> {
        let Some((buffer, charge)) = Rc::get_mut(&mut self.buffer) else { return Ok(false) };
        buffer.truncate(self.range.end);
        if buffer.len() + more.len() > buffer.capacity() {
            buffer.drain(..self.range.start);
            self.range = 0..buffer.len();
            // Growing by half, and not by doubling, keeps a large file under three times its size while it is read.
            let capacity =
                (buffer.len() + more.len()).max(buffer.len() + buffer.len() / 2).max(buffer.capacity());
            machine.charge(charge, capacity)?;
            buffer.try_reserve_exact(capacity - buffer.len()).map_err(|_| machine.out_of_memory())?;
        }
        machine.spend(more.len() as u64 / 64)?;
        buffer.extend_from_slice(more);
        self.range.end = buffer.len();
        Ok(true)
    }
}

pub const NATIVES: &[Native] = &[
    Native::new("bytes::length", 1, |call| Ok(Owned::count(bytes(call, 0)?.len()))),
    Native::new("bytes::_at", 2, |call| {
        let (bytes, index) = (bytes(call, 0)?, usize::try_from(call.argument(1).int()?).ok());
        Owned::int(index.and_then(|index| bytes.get(index)).map_or(-1, |&byte| byte.into()))
    }),
    Native::new("bytes::slice", 3, |call| {
        bytes(call, 0)?.slice(call, clamped_range(call, bytes(call, 0)?.len())?)
    }),
    Native::new("bytes::append", 2, append).taking(&[0]),
    Native::new("bytes::concat", 1, |call| {
        let parts = super::gather(call, call.argument(0))?.into_iter().map(|part| part.foreign::<Bytes>());
        join(call, parts.collect::<Result<Vec<_>, _>>()?.iter().map(|part| &part[..]))
    }),
    Native::new("bytes::repeat", 2, |call| {
        let (part, count) = (bytes(call, 0)?, length(call.argument(1), "a count")?);
        afford(call, part.len().saturating_mul(count))?;
        Bytes::make(call, part.repeat(count))
    }),
    Native::new("bytes::from_list", 1, |call| Bytes::make(call, super::bytes(call, call.argument(0))?)),
    Native::new("bytes::to_list", 1, |call| {
        call.list(bytes(call, 0)?.iter().map(|&byte| Ok(Owned::count(byte.into()))))
    }),
    Native::new("bytes::from_string", 1, |call| {
        join(call, std::iter::once(call.argument(0).text()?.as_bytes()))
    }),
    Native::new("bytes::to_string", 1, |call| {
        Ok(call.maybe(str::from_utf8(scanned(call, 0)?).ok().map(|text| call.text(text)).transpose()?))
    }),
    Native::new("bytes::to_string_lossy", 1, |call| {
        call.reserve(bytes(call, 0)?.len())?;
        call.text(&String::from_utf8_lossy(scanned(call, 0)?))
    }),
    Native::new("bytes::index_of", 2, |call| {
        let (all, part) = (bytes(call, 0)?, bytes(call, 1)?);
        let found = memmem::find(all, part);
        call.spend((found.unwrap_or(all.len()) + part.len()) as u64 / 64)?;
        Ok(call.maybe(found.map(Owned::count)))
    }),
    Native::new("bytes::last_index_of", 2, |call| {
        Ok(call.maybe(memmem::rfind(scanned(call, 0)?, scanned(call, 1)?).map(Owned::count)))
    }),
    Native::new("bytes::split", 2, split),
    Native::new("bytes::to_hex", 1, |call| encode(call, &HEXLOWER)),
    Native::new("bytes::to_base64", 1, |call| encode(call, &BASE64)),
    Native::new("bytes::from_hex", 1, |call| decode(call, |_| HEXLOWER_PERMISSIVE)),
    Native::new("bytes::from_base64", 1, |call| {
        decode(call, |text| if text.ends_with(b"=") { BASE64 } else { BASE64_NOPAD })
    }),
    Native::new("bytes::_from_int", 3, |call| {
        let (number, width) = (call.argument(0).int()?, width(call, 1)?);
        if width < 8 && !(-1 << (8 * width - 1)..1 << (8 * width)).contains(&number) {
            return Err(Stop::fault(format!("{number} does not fit in {} bits", 8 * width)));
        }
        from_word(call, number as u64, width)
    }),
    Native::new("bytes::_from_float", 3, |call| match (call.argument(0).float()?, float_width(call, 1)?) {
        (number, 4) => from_word(call, (number as f32).to_bits().into(), 4),
        (number, width) => from_word(call, number.to_bits(), width),
    }),
    Native::new("bytes::_unsigned_at", 4, |call| {
        let word = word_at(call, width(call, 2)?)?;
        Ok(call.maybe(word.and_then(|word| Owned::int(word.try_into().ok()?).ok())))
    }),
    Native::new("bytes::_signed_at", 4, |call| {
        let width = width(call, 2)?;
        let number = word_at(call, width)?.map(|word| (word << (64 - 8 * width)) as i64 >> (64 - 8 * width));
        Ok(call.maybe(number.and_then(|number| Owned::int(number).ok())))
    }),
    Native::new("bytes::_float_at", 4, |call| {
        let width = float_width(call, 2)?;
        let number =
            |word| if width == 4 { f32::from_bits(word as u32).into() } else { f64::from_bits(word) };
        Ok(call.maybe(word_at(call, width)?.map(|word| call.float(number(word)))))
    }),
];

fn bytes<'c>(call: &'c Call, position: usize) -> Result<&'c Bytes, Stop> {
    call.argument(position).foreign()
}

/// An argument that is gone through from end to end.
fn scanned<'c>(call: &'c Call, position: usize) -> Result<&'c Bytes, Stop> {
    bytes(call, position).and_then(|bytes| call.spend(bytes.len() as u64 / 64).map(|()| bytes))
}

/// Fails unless the limits allow so many bytes to be written.
fn afford(machine: &Machine, length: usize) -> Result<(), Stop> {
    machine.reserve(length).and_then(|()| machine.spend(length as u64 / 64))
}

fn join<'b>(machine: &Machine, parts: impl Iterator<Item = &'b [u8]> + Clone) -> NativeResult {
    let length = parts.clone().map(<[u8]>::len).fold(0, usize::saturating_add);
    afford(machine, length)?;
    let mut joined = Vec::new();
    joined.try_reserve_exact(length).map_err(|_| machine.out_of_memory())?;
    parts.for_each(|part| joined.extend_from_slice(part));
    Bytes::make(machine, joined)
}

fn append(call: &mut Call) -> NativeResult {
    let (back, mut front) = (bytes(call, 1)?.clone(), call.take(0));
    let outcome = match front.foreign_mut::<Bytes>().map_or(Ok(false), |front| front.extend(call, &back)) {
        Ok(true) => return Ok(front),
        Ok(false) => front
            .borrow()
            .foreign::<Bytes>()
            .and_then(|front| join(call, [&front[..], &back[..]].into_iter())),
        Err(stop) => Err(stop),
    };
    call.release(front);
    outcome
}

fn split(call: &mut Call) -> NativeResult {
    let (all, separator) = (scanned(call, 0)?, scanned(call, 1)?);
    if separator.is_empty() {
        return Err(Stop::fault("a separator cannot be empty"));
    }
    let mut start = 0;
    let ends = memmem::find_iter(all, &separator[..]).chain([all.len()]);
    call.list(ends.map(|end| all.slice(call, std::mem::replace(&mut start, end + separator.len())..end)))
}

fn encode(call: &Call, encoding: &Encoding) -> NativeResult {
    call.reserve_text(encoding.encode_len(bytes(call, 0)?.len()))?;
    call.text(&encoding.encode(scanned(call, 0)?))
}

/// White space is left out, since such text is often wrapped.
fn decode(call: &Call, encoding: fn(&[u8]) -> Encoding) -> NativeResult {
    let text: Vec<_> = read(call, 0)?.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
    Ok(call.maybe(encoding(&text).decode(&text).ok().map(|bytes| Bytes::make(call, bytes)).transpose()?))
}

fn width(call: &Call, position: usize) -> Result<usize, Stop> {
    match call.argument(position).int()? {
        width @ 1..=8 => Ok(width as usize),
        width => Err(Stop::fault(format!("an integer has from 1 to 8 bytes, not {width}"))),
    }
}

fn float_width(call: &Call, position: usize) -> Result<usize, Stop> {
    match call.argument(position).int()? {
        width @ (4 | 8) => Ok(width as usize),
        width => Err(Stop::fault(format!("a Float has 4 or 8 bytes, not {width}"))),
    }
}

/// The low bytes of a word. The third argument says whether the highest comes first.
fn from_word(call: &Call, word: u64, width: usize) -> NativeResult {
    let mut bytes = word.to_le_bytes()[..width].to_vec();
    if call.argument(2).bool() {
        bytes.reverse();
    }
    Bytes::make(call, bytes)
}

/// The bytes at the offset that is the second argument. The fourth says whether the highest comes first.
fn word_at(call: &Call, width: usize) -> Result<Option<u64>, Stop> {
    let (all, offset) = (bytes(call, 0)?, usize::try_from(call.argument(1).int()?).ok());
    let add = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
    let part = offset.and_then(|offset| all.get(offset..offset + width));
    Ok(part.map(
        |part| if call.argument(3).bool() { part.iter().fold(0, add) } else { part.iter().rfold(0, add) },
    ))
}
