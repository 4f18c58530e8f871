//! Time zones, and dates as text, for the module `clock`.
//!
//! A time crosses to these functions as milliseconds since 1970 began. A date with no zone is taken to be in UTC.

use super::{bytes, outcome, read};
use jiff::civil::{DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::{DateTimeParser, Pieces};
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, ZonedDateTime};
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop};
use std::cell::RefCell;

pub const NATIVES: &[Native] = &[
    Native::new("clock::_zone_name", 1, |call| {
        let name = read(call, 0)?;
        let name = named(&name).map(|zone| call.text(zone.iana_name().unwrap_or(&name)));
        Ok(call.maybe(name.transpose()?))
    }),
    Native::new("clock::_zone_rules", 1, |call| {
        let data = bytes(call, call.argument(0))?;
        let rules =
            TimeZone::tzif("", &data).ok().map(|_| data.into_iter().map(char::from).collect::<String>());
        Ok(call.maybe(rules.map(|rules| call.text(&rules)).transpose()?))
    }),
    Native::new("clock::offset_seconds", 2, |call| {
        Owned::int(zone(call.argument(1))?.to_offset(nearest(call.argument(0).int()?)).seconds().into())
    }),
    Native::new("clock::_offset_of_local", 2, |call| {
        let local = Offset::UTC.to_datetime(nearest(call.argument(0).int()?));
        Owned::int(offset_of_local(local, &zone(call.argument(1))?))
    }),
    Native::new("clock::format_in", 3, |call| {
        let milliseconds = call.argument(0).int()?;
        let time = Timestamp::from_millisecond(milliseconds).map_err(|_| out_of_range())?;
        format(call, BrokenDownTime::from(&ZonedDateTime::new(time, zone(call.argument(1))?)), 2)
    }),
    Native::new("clock::_format", 2, |call| {
        let since = jiff::SignedDuration::from_millis(call.argument(0).int()?);
        format(call, EPOCH.checked_add(since).map_err(|_| out_of_range())?.into(), 1)
    }),
    Native::new("clock::_parse", 3, |call| {
        moment(call, parse(&read(call, 0)?, &zone(call.argument(1))?, &read(call, 2)?))
    }),
    Native::new("clock::_from_iso_8601", 1, |call| moment(call, from_iso_8601(&read(call, 0)?))),
];

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// A zone of the database, an offset, or a rule as POSIX writes it.
fn named(name: &str) -> Option<TimeZone> {
    // POSIX counts westwards, so its `UTC+2` would be two hours behind UTC, and nobody means that.
    let offset = ["UTC", "GMT", ""].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    let found = match offset.as_bytes() {
        [sign @ (b'+' | b'-'), hours @ b'0'..=b'9'] => {
            let hours = (hours - b'0') as i8;
            Offset::from_hours(if *sign == b'-' { -hours } else { hours }).map(Offset::to_time_zone)
        }
        [b'+' | b'-', ..] => DateTimeParser::new().parse_time_zone(offset),
        _ => TimeZone::get(name).or_else(|_| TimeZone::posix(name)),
    };
    found.ok().filter(|zone| !zone.is_unknown())
}

/// A `Zone` has a name, and either nothing or the bytes of a TZif file, each as one character.
fn zone(value: Borrowed) -> Result<TimeZone, Stop> {
    thread_local! {
        /// A loop mostly uses one zone, and this saves reading its rules again.
        static LATEST: RefCell<Option<(String, String, TimeZone)>> = const { RefCell::new(None) };
    }
    let broken = || Stop::fault("internal error: a native function expected a time zone");
    let [name, rules] = value.fields()? else { return Err(broken()) };
    let (name, rules) = (&*name.text()?, &*rules.text()?);
    LATEST.with_borrow_mut(|latest| {
        if let Some((.., zone)) = latest.as_ref().filter(|latest| latest.0 == name && latest.1 == rules) {
            return Ok(zone.clone());
        }
        let data: Vec<_> = rules.chars().map(|byte| byte as u8).collect();
        let zone = if data.is_empty() { named(name) } else { TimeZone::tzif(name, &data).ok() };
        Ok(latest.insert((name.to_owned(), rules.to_owned(), zone.ok_or_else(broken)?)).2.clone())
    })
}

/// The nearest moment that a zone has rules for.
fn nearest(milliseconds: i64) -> Timestamp {
    let bound = if milliseconds < 0 { Timestamp::MIN } else { Timestamp::MAX };
    Timestamp::from_second(milliseconds.div_euclid(1000)).unwrap_or(bound)
}

/// In seconds. Where the clocks change, the offset from before the change counts.
fn offset_of_local(local: DateTime, zone: &TimeZone) -> i64 {
    use jiff::tz::AmbiguousOffset::{Fold, Gap, Unambiguous};
    let (Unambiguous { offset } | Gap { before: offset, .. } | Fold { before: offset, .. }) =
        zone.to_ambiguous_timestamp(local).offset();
    offset.seconds().into()
}

fn out_of_range() -> Stop {
    Stop::fault("only a time in the years -9999 to 9999 can be formatted")
}

fn format(call: &Call, time: BrokenDownTime, position: usize) -> NativeResult {
    /// A directive of five bytes can ask for a width of 255.
    const MAX_GROWTH: usize = 64;
    let pattern = read(call, position)?;
    call.reserve_text(pattern.len() * MAX_GROWTH)?;
    let failure = |error| Stop::fault(format!("cannot format a time as {pattern:?}: {}", cause(&error)));
    call.text(&time.to_string(&*pattern).map_err(failure)?)
}

/// The crate's message, without the parts in front that only say what has failed.
fn cause(error: &jiff::Error) -> String {
    let message = error.to_string();
    let mut rest = &message[..];
    while let Some((_, cause)) =
        rest.split_once(": ").filter(|parts| parts.0.contains("failed") || parts.0.contains("to parse"))
    {
        rest = cause;
    }
    rest.to_owned()
}

fn moment(call: &Call, parsed: Result<i64, jiff::Error>) -> NativeResult {
    match parsed {
        Ok(milliseconds) => outcome(call, Ok(Owned::int(milliseconds)?)),
        Err(error) => outcome(call, Err(cause(&error))),
    }
}

/// The moment of a local time, by its own offset if it has one. What is finer than a millisecond is dropped.
fn resolve(local: DateTime, offset: Option<Offset>, zone: &TimeZone) -> i64 {
    let seconds = offset.map_or_else(|| offset_of_local(local, zone), |offset| offset.seconds().into());
    local.duration_since(EPOCH).as_nanos().div_euclid(1_000_000) as i64 - seconds * 1000
}

fn parse(text: &str, zone: &TimeZone, pattern: &str) -> Result<i64, jiff::Error> {
    let mut parsed = BrokenDownTime::parse(pattern, text.trim())?;
    if let Some(time) = parsed.timestamp() {
        return Ok(time.as_nanosecond().div_euclid(1_000_000) as i64);
    }
    if parsed.month().is_some() && parsed.day().is_none() {
        parsed.set_day(Some(1))?;
    }
    let own = parsed.iana_time_zone().map(TimeZone::get).transpose()?;
    Ok(resolve(parsed.to_datetime()?, parsed.offset(), own.as_ref().unwrap_or(zone)))
}

fn from_iso_8601(text: &str) -> Result<i64, jiff::Error> {
    let pieces = Pieces::parse(text)?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    Ok(resolve(local, pieces.to_numeric_offset(), &pieces.to_time_zone()?.unwrap_or(TimeZone::UTC)))
}
