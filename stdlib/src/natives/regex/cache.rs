//! Compiled patterns, by their text.
//!
//! A `Regex` value holds only its pattern, so it can be compared, shown and copied like any other. The compiled form
//! is kept here, for each thread, and is built again if it has been evicted.

use regex::{Error, Regex, RegexBuilder};
use segue_vm::{Call, Stop};
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

const MAX_PATTERN_BYTES: usize = 100_000;
/// The crate does not say how large a compiled pattern is. So it is built under each of these limits in turn, and
/// counts as the first that it fits.
const SIZE_CLASSES: [usize; 3] = [1 << 17, 1 << 20, 1 << 23];
/// The bound on the sizes of all cached patterns together.
const CACHE_BYTES: usize = 1 << 26;
/// What parsing takes for a class such as `\w`, which has hundreds of ranges, and for any other byte.
const BYTES_PER_ESCAPE: usize = 1 << 13;
const BYTES_PER_BYTE: usize = 1 << 7;

pub struct Compiled {
    pub regex: Regex,
    /// One of [`SIZE_CLASSES`].
    size: usize,
}

impl Compiled {
    /// The steps to pay for each byte before a search, which cannot be stopped once it has started. A large pattern
    /// may have many of its states active at each byte.
    pub fn steps_in_advance(&self) -> u64 {
        (self.size / SIZE_CLASSES[1]).pow(2) as u64
    }
}

#[derive(Default)]
struct Cache {
    by_pattern: HashMap<Box<str>, Rc<Compiled>>,
    entries: Vec<Rc<Compiled>>,
    /// A loop mostly uses one pattern, and this saves hashing it.
    latest: Option<Rc<Compiled>>,
    bytes: usize,
    evictions: u64,
}

thread_local! {
    static CACHE: RefCell<Cache> = RefCell::default();
}

impl Cache {
    fn get(&mut self, pattern: &str) -> Option<Rc<Compiled>> {
        if self.latest.as_ref().is_none_or(|latest| latest.regex.as_str() != pattern) {
            self.latest = self.by_pattern.get(pattern).cloned();
        }
        self.latest.clone()
    }

    /// Evicts scattered entries. Evicting the oldest would miss every time in a loop over one pattern too many.
    fn insert(&mut self, compiled: &Rc<Compiled>) {
        while self.bytes + compiled.size > CACHE_BYTES {
            self.evictions += 1;
            let drawn = crate::host::random::bits(0, self.evictions) as usize;
            let evicted = self.entries.swap_remove(drawn % self.entries.len());
            self.by_pattern.remove(evicted.regex.as_str());
            self.bytes -= evicted.size;
        }
        self.bytes += compiled.size;
        self.by_pattern.insert(compiled.regex.as_str().into(), compiled.clone());
        self.entries.push(compiled.clone());
    }
}

/// The compiled form of a pattern, or why it has none.
pub fn compile(call: &Call, pattern: &str) -> Result<Result<Rc<Compiled>, String>, Stop> {
    if let Some(compiled) = CACHE.with_borrow_mut(|cache| cache.get(pattern)) {
        return Ok(Ok(compiled));
    }
    if pattern.len() > MAX_PATTERN_BYTES {
        return Ok(Err(format!("the pattern is longer than {MAX_PATTERN_BYTES} bytes")));
    }
    let scratch = pattern.len() * BYTES_PER_BYTE + pattern.matches('\\').count() * BYTES_PER_ESCAPE;
    for size in SIZE_CLASSES {
        call.reserve(size + scratch)?;
        call.spend((size + scratch) as u64 / 64)?;
        match RegexBuilder::new(pattern).size_limit(size).dfa_size_limit(2 * size).build() {
            Ok(regex) => {
                let compiled = Rc::new(Compiled { regex, size });
                CACHE.with_borrow_mut(|cache| cache.insert(&compiled));
                return Ok(Ok(compiled));
            }
            Err(Error::CompiledTooBig(_)) => {}
            Err(error) => return Ok(Err(one_line(&error.to_string(), pattern))),
        }
    }
    let megabytes = SIZE_CLASSES[SIZE_CLASSES.len() - 1] >> 20;
    Ok(Err(format!("the pattern is too large: compiled, it would take more than {megabytes} MiB")))
}

/// The crate's message shows the pattern indented, then carets under it, then the cause.
fn one_line(message: &str, pattern: &str) -> String {
    const INDENT: usize = 4;
    let mut lines = message.lines().rev();
    let cause = lines.next().unwrap_or_default().trim_start_matches("error: ");
    match lines.next().and_then(|carets| carets.find('^')?.checked_sub(INDENT)) {
        Some(position) if !pattern.contains('\n') => format!("{cause}, at position {position}"),
        _ => cause.to_owned(),
    }
}
