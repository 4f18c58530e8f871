//! The loops over bytes behind the module `csv`.
//!
//! Cells are cut straight out of the text, and only a cell with a doubled quote is copied on the way.

use super::read;
use memchr::{memchr, memchr2_iter, memchr3};
use segue_vm::bytecode::shape;
use segue_vm::{Call, Native, NativeResult, Owned, Stop};

pub const NATIVES: &[Native] = &[
    Native::new("csv::_row", 3, row),
    Native::new("csv::_line", 2, line),
    Native::new("csv::_pick", 4, pick),
    Native::new("csv::_ends_in_quotes", 3, |call| {
        Ok(Owned::bool(ends_in_quotes(&read(call, 0)?, separator(call, 1)?, call.argument(2).bool())))
    }),
    Native::new("csv::_detect", 1, |call| {
        let text = call.argument(0).text()?;
        let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
        call.spend_with(|| sample.len() as u64 / 8)?;
        call.text(char::from(detect(sample, sample.len() < text.len())).encode_utf8(&mut [0; 4]))
    }),
    Native::new("csv::_append_cell", 3, append_cell).taking(&[0]),
];

/// The separators that are detected, in order of preference.
const USUAL_SEPARATORS: [u8; 3] = [b',', b';', b'\t'];
/// How much of a text the detection looks at.
const SAMPLE_ROWS: usize = 10;
const SAMPLE_BYTES: usize = 1 << 16;

/// Why a row cannot be read. `csv.sg` has the words for each number.
#[derive(Clone, Copy, PartialEq)]
enum Problem {
    UnclosedQuote = -1,
    TextAfterQuote = -2,
}

#[derive(Clone, Copy)]
struct Cell<'a> {
    text: &'a str,
    is_quoted: bool,
    has_doubled_quotes: bool,
}

/// The cells of one row. It ends early if it meets a problem.
struct Cells<'a> {
    text: &'a str,
    separator: u8,
    /// The offset of the next cell. After the last, it is that of the line end, or of the problem.
    at: usize,
    is_done: bool,
    problem: Option<Problem>,
}

impl<'a> Cells<'a> {
    fn new(text: &'a str, at: usize, separator: u8) -> Self {
        Self { text, separator, at, is_done: false, problem: None }
    }

    #[inline(always)]
    fn after_spaces(&self, mut at: usize) -> usize {
        while self.text.as_bytes().get(at) == Some(&b' ') && self.separator != b' ' {
            at += 1;
        }
        at
    }

    /// Steps over the separator at an offset, or ends the row there.
    #[inline(always)]
    fn end_cell(&mut self, end: usize) {
        self.is_done = self.text.as_bytes().get(end) != Some(&self.separator);
        self.at = end + usize::from(!self.is_done);
    }

    /// Whether the cells that were read are all of a text that is not empty.
    fn is_whole_line(&self) -> bool {
        self.is_done && self.problem.is_none() && self.at == self.text.len() && self.at > 0
    }

    fn fail(&mut self, at: usize, problem: Problem) -> Option<Cell<'a>> {
        (self.at, self.is_done, self.problem) = (at, true, Some(problem));
        None
    }

    /// The cell whose text starts at an offset, just after a quote.
    fn quoted(&mut self, start: usize) -> Option<Cell<'a>> {
        let bytes = self.text.as_bytes();
        let (mut at, mut has_doubled_quotes) = (start, false);
        let closing = loop {
            let Some(distance) = memchr(b'"', &bytes[at..]) else {
                return self.fail(start, Problem::UnclosedQuote);
            };
            if bytes.get(at + distance + 1) != Some(&b'"') {
                break at + distance;
            }
            (at, has_doubled_quotes) = (at + distance + 2, true);
        };
        let end = self.after_spaces(closing + 1);
        if bytes.get(end).is_some_and(|&byte| byte != self.separator && !is_line_end(byte)) {
            return self.fail(end, Problem::TextAfterQuote);
        }
        self.end_cell(end);
        Some(Cell { text: &self.text[start..closing], is_quoted: true, has_doubled_quotes })
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cell<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Cell<'a>> {
        if self.is_done {
            return None;
        }
        let (start, first) = (self.at, self.after_spaces(self.at));
        if self.text.as_bytes().get(first) == Some(&b'"') {
            return self.quoted(first + 1);
        }
        let end = end_of_bare_cell(self.text.as_bytes(), start, self.separator);
        self.end_cell(end);
        Some(Cell { text: &self.text[start..end], is_quoted: false, has_doubled_quotes: false })
    }
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// The offset of the first separator or line end from `at` on, or else the length.
///
/// Most cells end before a vector search would have paid for its call, so the first bytes are tested a word at a time.
#[inline(always)]
fn end_of_bare_cell(bytes: &[u8], mut at: usize, separator: u8) -> usize {
    const WORDS: usize = 3;
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    // The lowest bit of the result is in the first byte of the word that is this one.
    let marks = |word: u64, byte: u8| {
        let difference = word ^ (ONES * u64::from(byte));
        difference.wrapping_sub(ONES) & !difference & (ONES << 7)
    };
    for _ in 0..WORDS {
        let left = bytes.len() - at;
        let word = match (bytes[at..].first_chunk(), bytes.last_chunk()) {
            (Some(&next), _) => u64::from_le_bytes(next),
            (None, Some(&last)) if left > 0 => u64::from_le_bytes(last) >> (64 - 8 * left),
            _ => break,
        };
        let found = marks(word, separator) | marks(word, b'\n') | marks(word, b'\r');
        if found != 0 || left <= 8 {
            return at + left.min(found.trailing_zeros() as usize / 8);
        }
        at += 8;
    }
    memchr3(separator, b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |distance| at + distance)
}

fn after_line_ends(text: &str, at: usize) -> usize {
    at + text.as_bytes()[at..].iter().take_while(|&&byte| is_line_end(byte)).count()
}

/// A CRLF counts once.
fn count_line_ends(bytes: &[u8]) -> usize {
    let is_second_half = |at: usize| bytes[at] == b'\n' && at > 0 && bytes[at - 1] == b'\r';
    memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !is_second_half(at)).count()
}

#[inline]
fn separator(call: &Call, position: usize) -> Result<u8, Stop> {
    match *call.argument(position).text()?.as_bytes() {
        [byte] if byte != b'"' && !is_line_end(byte) => Ok(byte),
        _ => Err(Stop::fault(format!(
            "{:?} cannot separate cells: it takes one ASCII character that is no quote and no line end",
            call.argument(position).text()?
        ))),
    }
}

#[inline(always)]
fn list<'a>(call: &Call, cells: impl Iterator<Item = Cell<'a>>) -> NativeResult {
    call.list(cells.map(|cell| match cell.has_doubled_quotes {
        true => call.reserve(cell.text.len()).and_then(|()| call.text(&cell.text.replace("\"\"", "\""))),
        false => call.text(cell.text),
    }))
}

/// The cells of the row at an offset, the offset of the next row or a problem, and the line ends up to either.
/// An empty line has no cells.
fn row(call: &mut Call) -> NativeResult {
    let (text, start) = (call.argument(0).text()?, call.argument(1).int()? as usize);
    let start = text.floor_char_boundary(start);
    let mut cells = Cells::new(&text, start, separator(call, 2)?);
    cells.is_done = text.as_bytes().get(start).is_none_or(|&byte| is_line_end(byte));
    let found = list(call, &mut cells)?;
    let end = if cells.problem.is_some() { cells.at } else { after_line_ends(&text, cells.at) };
    let searched = if cells.problem == Some(Problem::UnclosedQuote) { text.len() } else { end };
    if let Err(stop) = call.spend_with(|| (searched - start) as u64 / 8) {
        return Err(call.abandon(found, stop));
    }
    let next = cells.problem.map_or(Ok(Owned::count(end)), |problem| Owned::int(problem as i64))?;
    let line_ends = Owned::count(count_line_ends(&text.as_bytes()[start..end]));
    Ok(call.data(shape::TUPLE, [found, next, line_ends]))
}

/// The cells of a line that is one whole row. Any other line has none.
fn line(call: &mut Call) -> NativeResult {
    let (found, is_whole) = {
        let text = read(call, 0)?;
        let mut cells = Cells::new(&text, 0, separator(call, 1)?);
        (list(call, &mut cells)?, cells.is_whole_line())
    };
    if is_whole {
        return Ok(found);
    }
    call.release(found);
    Ok(Owned::constant(shape::NIL))
}

/// The cells at some indexes, of a line that is one whole row of a given width and is not all empty. Any other line
/// has none. No String is made for the other cells, which is most of the work of [`line`].
fn pick(call: &mut Call) -> NativeResult {
    let (text, width) = (read(call, 0)?, call.argument(2).int()? as usize);
    let mut cells = Cells::new(&text, 0, separator(call, 1)?);
    call.reserve(width.saturating_mul(size_of::<Cell>()))?;
    let mut row = Vec::with_capacity(width);
    row.extend(cells.by_ref().take(width));
    if !cells.is_whole_line() || row.len() < width || row.iter().all(|cell| cell.text.is_empty()) {
        return Ok(Owned::constant(shape::NIL));
    }
    list(call, call.argument(3).items().filter_map(|index| row.get(index.int().ok()? as usize).copied()))
}

/// As [`pick`], for each line at the start of a text, as far as the first that it would refuse or that has no LF. The
/// arguments after the first are the same. Gives the rows, the length of their lines, and how many they are.
pub(crate) fn pick_lines(call: &Call, text: &str) -> Result<(Owned, usize, usize), Stop> {
    let (separator, width) = (separator(call, 1)?, call.argument(2).int()? as usize);
    let indexes: Vec<_> =
        call.argument(3).items().filter_map(|index| Some(index.int().ok()? as usize)).collect();
    let (mut row, mut length, mut count) = (Vec::new(), 0, 0);
    let rows = call.list(std::iter::from_fn(|| {
        let mut cells = Cells::new(text, length, separator);
        row.clear();
        while let Some(cell) = cells.next().filter(|_| row.len() <= width) {
            if cell.is_quoted && cell.text.bytes().any(is_line_end) {
                return None;
            }
            row.push(cell);
        }
        let end = ["\n", "\r\n"].into_iter().find(|end| text[cells.at..].starts_with(end))?;
        if cells.problem.is_some() || row.len() != width || row.iter().all(|cell| cell.text.is_empty()) {
            return None;
        }
        (length, count) = (cells.at + end.len(), count + 1);
        Some(list(call, indexes.iter().filter_map(|&index| row.get(index).copied())))
    }))?;
    Ok((rows, length, count))
}

/// Whether a row goes on in the next line.
fn ends_in_quotes(line: &str, separator: u8, starts_in_quotes: bool) -> bool {
    let mut cells = Cells::new(line, 0, separator);
    if starts_in_quotes {
        cells.quoted(0);
    }
    cells.by_ref().for_each(drop);
    cells.problem == Some(Problem::UnclosedQuote)
}

/// The number of cells in each of the first rows, with 0 for a row that is malformed.
fn widths(sample: &str, separator: u8, is_cut: bool) -> Vec<usize> {
    let (mut widths, mut at) = (Vec::new(), after_line_ends(sample, 0));
    while at < sample.len() && widths.len() < SAMPLE_ROWS {
        let mut cells = Cells::new(sample, at, separator);
        let width = cells.by_ref().count();
        // A row that the sample ends in says nothing, unless it is the only one.
        let is_partial = cells.problem == Some(Problem::UnclosedQuote) || is_cut && cells.at == sample.len();
        match cells.problem {
            _ if is_partial && !widths.is_empty() => {}
            Some(Problem::TextAfterQuote) => widths.push(0),
            problem => widths.push(width + usize::from(problem.is_some())),
        }
        at = if cells.problem.is_some() { sample.len() } else { after_line_ends(sample, cells.at) };
    }
    widths
}

/// Of the separators that split the first row, the one that gives most of the next rows as many cells. One that leaves a
/// quote in a bare cell has probably cut a quoted cell in two, so it comes last.
fn detect(sample: &str, is_cut: bool) -> u8 {
    let has_stray_quote = |separator| {
        Cells::new(sample, after_line_ends(sample, 0), separator)
            .any(|cell| !cell.is_quoted && cell.text.contains('"'))
    };
    let score = |&separator: &u8| match *widths(sample, separator, is_cut) {
        [first @ (2..), ref others @ ..] => {
            Some((!has_stray_quote(separator), others.iter().filter(|&&width| width == first).count()))
        }
        _ => None,
    };
    // Of equals `max_by_key` gives the last.
    USUAL_SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}

/// Whether a reader could take a bare cell for something else. The usual separators count even if another is in use,
/// so that detection finds the right one.
fn needs_quotes(cell: &str, separator: u8) -> bool {
    let is_special =
        |byte| byte == separator || byte == b'"' || is_line_end(byte) || USUAL_SEPARATORS.contains(&byte);
    let is_declaration = cell.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("sep="));
    cell.bytes().any(is_special) || cell.starts_with('\u{feff}') || is_declaration
}

fn append_cell(call: &mut Call) -> NativeResult {
    call.spend(1 + call.argument(1).text()?.len() as u64 / 8)?;
    let separator = separator(call, 2)?;
    let output = call.take(0);
    let mut cell = &*call.argument(1).text()?;
    if !needs_quotes(cell, separator) {
        return call.append_text(output, cell);
    }
    let mut output = call.append_text(output, "\"")?;
    while let Some(quote) = memchr(b'"', cell.as_bytes()) {
        output = call.append_text(call.append_text(output, &cell[..=quote])?, "\"")?;
        cell = &cell[quote + 1..];
    }
    call.append_text(call.append_text(output, cell)?, "\"")
}
