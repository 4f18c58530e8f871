//! Writing for the user. Nothing here panics when a stream is closed.

use crate::files::Source;
use crate::program::{self, Checked, Messages};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::Sources;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

/// After this many messages of one run, the rest are only counted.
const MAX_SHOWN: usize = 50;

static SHOWS_WARNINGS: AtomicBool = AtomicBool::new(true);
static HAS_LOST_MESSAGE: AtomicBool = AtomicBool::new(false);

pub fn set_shows_warnings(shows: bool) {
    SHOWS_WARNINGS.store(shows, Ordering::Relaxed);
}

pub fn shows_warnings() -> bool {
    SHOWS_WARNINGS.load(Ordering::Relaxed)
}

pub fn is_shown(diagnostic: &Diagnostic) -> bool {
    diagnostic.is_error() || shows_warnings()
}

pub fn has_colour() -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    io::stderr().is_terminal()
        && !is_set("NO_COLOR")
        && std::env::var_os("TERM").is_none_or(|kind| kind != "dumb")
}

/// Writes a line to standard error.
pub fn tell(text: &str) {
    if io::stderr().write_all(format!("{text}\n").as_bytes()).is_err() {
        HAS_LOST_MESSAGE.store(true, Ordering::Relaxed);
    }
}

/// The status to exit with. When standard error cannot be written, the status is the only way left to say so.
pub fn final_status(status: u8) -> u8 {
    if status == 0 && HAS_LOST_MESSAGE.load(Ordering::Relaxed) { super::FAILED } else { status }
}

pub fn complain(diagnostic: &Diagnostic, sources: &Sources) {
    tell(&diagnostic.render(sources, has_colour()));
}

pub fn show_messages(Messages { diagnostics, sources }: &Messages) {
    show_diagnostics(diagnostics, sources);
}

pub fn show_diagnostics(diagnostics: &[Diagnostic], sources: &Sources) {
    let shown: Vec<_> = diagnostics.iter().filter(|diagnostic| is_shown(diagnostic)).collect();
    show_all(shown.into_iter().map(|diagnostic| diagnostic.render(sources, has_colour())));
}

pub fn show_all(rendered: impl ExactSizeIterator<Item = String>) {
    let count = rendered.len();
    for (index, message) in rendered.take(MAX_SHOWN).enumerate() {
        tell(&format!("{}{message}", if index == 0 { "" } else { "\n" }));
    }
    if count > MAX_SHOWN {
        tell(&format!("\nand {} more", count - MAX_SHOWN));
    }
}

/// Writes to standard output, and gives the exit status.
pub fn print(text: &str) -> u8 {
    print_bytes(text.as_bytes())
}

pub fn print_bytes(bytes: &[u8]) -> u8 {
    finish_output(io::stdout().write_all(bytes))
}

/// Flushes what has been written to standard output, and gives the exit status. A reader that has gone away, as `head`
/// does, is no error.
pub fn finish_output(written: io::Result<()>) -> u8 {
    match written.and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            complain(&Diagnostic::error(format!("cannot write the output: {error}")), &Sources::default());
            super::FAILED
        }
        _ => 0,
    }
}

/// Reads and checks a file, shows the messages, and if none is an error gives what `then` makes of it.
pub fn load<T: Send>(
    path: &Path,
    then: impl FnOnce(Checked) -> Result<T, Box<Diagnostic>> + Send,
) -> Option<(T, Sources)> {
    let source = Source::read(path).map_err(|diagnostic| complain(&diagnostic, &Sources::default())).ok()?;
    let (result, messages) = program::check(&source, then);
    show_messages(&messages);
    Some((result?, messages.sources))
}

/// Lays out rows as indented columns, those that `is_numeric` accepts to the right.
pub fn table(rows: &[Vec<String>], is_numeric: impl Fn(usize) -> bool) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
            let padding = " ".repeat(width - cell.chars().count());
            if is_numeric(column) { format!("  {padding}{cell}") } else { format!("  {cell}{padding}") }
        });
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

/// A time to three digits.
pub fn duration(time: std::time::Duration) -> String {
    let (number, unit) = match time.as_secs_f64() {
        seconds @ 1.0.. => (seconds, "s"),
        seconds @ 0.001.. => (seconds * 1e3, "ms"),
        seconds => (seconds * 1e6, "µs"),
    };
    let decimals = [10.0, 100.0].iter().filter(|&&bound| number < bound && number > 0.0).count();
    format!("{number:.decimals$} {unit}")
}

/// A number with commas between its thousands.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}
