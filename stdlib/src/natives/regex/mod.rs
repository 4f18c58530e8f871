//! The module `regex`. Each search gets the text first, and then the pattern.

mod cache;
mod template;

use super::{outcome, read};
use cache::Compiled;
use regex::{Captures, Regex};
use segue_vm::bytecode::shape;
use segue_vm::{Call, Native, NativeResult, Owned, Stop};
use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};
use template::Piece;

pub const NATIVES: &[Native] = &[
    Native::new("regex::_check", 1, |call| {
        outcome(call, cache::compile(call, &read(call, 0)?)?.map(|_| Owned::UNIT))
    }),
    Native::new("regex::escape", 1, escape),
    Native::new("regex::_names", 1, |call| {
        let compiled = compiled(call, 0)?;
        call.list(compiled.regex.capture_names().map(|name| call.text(name.unwrap_or_default())))
    }),
    Native::new("regex::_is_match", 2, |call| {
        let first = search_once(call, 0, |regex, text| regex.shortest_match(text).map(|end| (end, ())))?;
        Ok(Owned::bool(first.is_some()))
    }),
    Native::new("regex::_find", 2, |call| {
        let first =
            search_once(call, 0, |regex, text| regex.find(text).map(|found| (found.end(), found.range())))?;
        let text = call.argument(0).text()?;
        Ok(call.maybe(first.map(|range| call.text(&text[range])).transpose()?))
    }),
    Native::new("regex::_captures", 3, captures),
    Native::new("regex::_find_all", 2, |call| {
        let (scan, text) = (Scan::new(call)?, call.argument(0).text()?);
        call.list(
            scan.regex().find_iter(&text).map(|found| scan.step().and_then(|()| call.text(found.as_str()))),
        )
    }),
    Native::new("regex::_count", 2, |call| {
        let (scan, text) = (Scan::new(call)?, call.argument(0).text()?);
        scan.regex()
            .find_iter(&text)
            .try_fold(0, |count, _| scan.step().map(|()| count + 1))
            .map(Owned::count)
    }),
    Native::new("regex::_captures_all", 2, |call| {
        let (scan, text) = (Scan::new(call)?, call.argument(0).text()?);
        let (all, mut cursor) =
            (scan.regex().captures_iter(&text), Cursor { text: &text, offset: 0, position: 0 });
        call.list(all.map(|found| scan.step().and_then(|()| cursor.describe(call, &found))))
    }),
    Native::new("regex::_split", 2, |call| {
        let (scan, text) = (Scan::new(call)?, call.argument(0).text()?);
        call.list(scan.regex().split(&text).map(|part| scan.step().and_then(|()| call.text(part))))
    }),
    Native::new("regex::_replace", 4, replace),
];

fn compiled(call: &Call, position: usize) -> Result<Rc<Compiled>, Stop> {
    cache::compile(call, &read(call, position)?)?.map_err(Stop::fault)
}

/// One search from an offset, which gives the offset that it reached. Only what was searched costs fuel.
fn search_once<T>(
    call: &Call,
    from: usize,
    search: impl FnOnce(&Regex, &str) -> Option<(usize, T)>,
) -> Result<Option<T>, Stop> {
    let (compiled, text) = (compiled(call, 1)?, call.argument(0).text()?);
    call.spend_with(|| (text.len() - from) as u64 * compiled.steps_in_advance())?;
    let (end, found) = search(&compiled.regex, &text).unzip();
    call.spend_with(|| (end.unwrap_or(text.len()) - from) as u64 / 4).map(|()| found)
}

/// The account of a search for every match.
///
/// It pays for one pass in advance. But a pattern such as `.*x|a` reads to the end of the text to settle each match,
/// and the crate does not say how far it has read. So a scan that takes far longer than one pass can pays for its time.
struct Scan<'a> {
    call: &'a Call<'a>,
    compiled: Rc<Compiled>,
    bytes: usize,
    /// It is set at the first match, and only under a limit.
    paid_until: Cell<Option<Instant>>,
}

impl<'a> Scan<'a> {
    const GRACE: Duration = Duration::from_secs(1);
    const GRACE_PER_BYTE: Duration = Duration::from_micros(2);
    const NANOSECONDS_PER_STEP: u128 = 4;

    fn new(call: &'a Call<'a>) -> Result<Self, Stop> {
        let (compiled, bytes) = (compiled(call, 1)?, call.argument(0).text()?.len());
        call.spend_with(|| bytes as u64 / 4 + bytes as u64 * compiled.steps_in_advance())?;
        Ok(Self { call, compiled, bytes, paid_until: Cell::new(None) })
    }

    fn regex(&self) -> &Regex {
        &self.compiled.regex
    }

    /// Comes after each match.
    fn step(&self) -> Result<(), Stop> {
        self.call.spend_with(|| {
            let now = Instant::now();
            let grace = || now + Self::GRACE + Self::GRACE_PER_BYTE * self.bytes as u32;
            let paid_until = self.paid_until.get().unwrap_or_else(grace);
            self.paid_until.set(Some(paid_until.max(now)));
            1 + (now.saturating_duration_since(paid_until).as_nanos() / Self::NANOSECONDS_PER_STEP) as u64
        })
    }
}

/// Turns ascending offsets into positions, and counts each character once.
struct Cursor<'a> {
    text: &'a str,
    offset: usize,
    position: usize,
}

impl Cursor<'_> {
    fn advance_to(&mut self, offset: usize) -> Owned {
        self.position += self.text[self.offset..offset].chars().count();
        self.offset = offset;
        Owned::count(self.position)
    }

    /// A match: its two positions, and the text of each group from 0 on.
    fn describe(&mut self, call: &Call, found: &Captures) -> NativeResult {
        let whole = found.get_match();
        let groups =
            found.iter().map(|group| Ok(call.maybe(group.map(|own| call.text(own.as_str())).transpose()?)));
        let fields = [self.advance_to(whole.start()), self.advance_to(whole.end()), call.list(groups)?];
        Ok(call.data(shape::TUPLE, fields))
    }
}

fn captures(call: &mut Call) -> NativeResult {
    let position = call.argument(2).int()?.max(0) as usize;
    if position > call.argument(0).character_count()? {
        return Ok(call.maybe(None));
    }
    let (from, text) = (call.argument(0).offset_at(position)?, call.argument(0).text()?);
    let first = search_once(call, from, |regex, _| {
        regex.captures_at(&text, from).map(|found| (found.get_match().end(), found))
    })?;
    let mut cursor = Cursor { text: &text, offset: from, position };
    Ok(call.maybe(first.map(|found| cursor.describe(call, &found)).transpose()?))
}

/// Replaces at most as many matches as the last argument says.
fn replace(call: &mut Call) -> NativeResult {
    let (scan, text, template) = (Scan::new(call)?, call.argument(0).text()?, read(call, 2)?);
    call.reserve(template.len() * 2 * size_of::<Piece>())?;
    let (pieces, limit) = (template::parse(&template, scan.regex())?, call.argument(3).int()? as usize);
    let (mut output, mut copied) = (String::new(), 0);
    let mut put = |whole: regex::Match, groups: Option<&Captures>| {
        scan.step()?;
        output += &text[copied..whole.start()];
        copied = whole.end();
        pieces.iter().try_for_each(|piece| {
            let piece = match *piece {
                Piece::Text(own) => own,
                Piece::Group(0) => whole.as_str(),
                Piece::Group(number) => groups.and_then(|all| all.get(number)).map_or("", |own| own.as_str()),
            };
            call.spend(1 + piece.len() as u64 / 8)?;
            call.reserve_text(output.len() + piece.len()).map(|()| output += piece)
        })
    };
    // Finding the groups of a match takes a second, slower search.
    if pieces.iter().any(|piece| matches!(piece, Piece::Group(1..))) {
        scan.regex().captures_iter(&text).take(limit).try_for_each(|all| put(all.get_match(), Some(&all)))?;
    } else {
        scan.regex().find_iter(&text).take(limit).try_for_each(|whole| put(whole, None))?;
    }
    call.reserve_text(output.len() + text.len() - copied)?;
    call.text(&(output + &text[copied..]))
}

/// White space is escaped too, since a pattern with the flag `x` would ignore it.
fn escape(call: &mut Call) -> NativeResult {
    let text = read(call, 0)?;
    call.reserve_text(text.len() * 2)?;
    let mut escaped = String::new();
    for character in regex::escape(&text).chars() {
        match character {
            ' ' => escaped += "\\ ",
            _ if character.is_whitespace() => escaped.extend(character.escape_unicode()),
            _ => escaped.push(character),
        }
    }
    call.text(&escaped)
}
