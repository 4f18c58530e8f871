//! What `segue run --profile` reports.

mod places;

use super::terminal::{self, duration, grouped, table};
use super::{FAILED, paths};
use places::{Places, span};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::Sources;
use segue_compiler::with_large_stack;
use segue_vm::bytecode::ClauseKind;
use segue_vm::{Profile, TraceEntry, ValueCopies};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A table shows this many rows, and counts the rest.
const MAX_ROWS: usize = 25;

/// The time in each chain of functions, the outermost first.
type Stacks = BTreeMap<Vec<String>, Duration>;

/// Prints the tables on standard error, writes the flame graph, and gives an exit status.
pub fn report(profile: &Profile, sources: &Sources, program: &Path, graph: Option<&Path>) -> u8 {
    let written = with_large_stack(|| {
        let mut places = Places::new(sources);
        let stacks = stacks(profile, &mut places);
        let sections = [
            times(&stacks),
            operations(profile, &mut places),
            copies(profile, &mut places),
            value_copies(profile, &mut places),
        ];
        terminal::tell(&format!("\n{}", sections.join("\n")));
        save(&flame_graph(&stacks, program)?, program, graph)
    });
    match written.and_then(|written| written) {
        Ok(path) => {
            terminal::tell(&format!("flame graph: {}", path.display()));
            0
        }
        Err(error) => {
            let diagnostic = Diagnostic::error(format!("cannot write the flame graph: {error}"));
            terminal::complain(&diagnostic.hint("name another place with `--flame-graph FILE`"), sources);
            FAILED
        }
    }
}

fn stacks(profile: &Profile, places: &mut Places) -> Stacks {
    let (mut stacks, mut known) = (Stacks::new(), BTreeMap::new());
    for (entries, time) in &profile.stacks {
        let mut names: Vec<String> = Vec::new();
        // The compiler's own code has no place. Nor has a native function, which can only be the innermost.
        let is_shown = |&(depth, entry): &(usize, &TraceEntry)| entry.start > 0 || depth == 0;
        for (_, entry) in entries.iter().enumerate().filter(is_shown).rev() {
            let key = (entry.function.clone(), span(entry));
            names.push(known.entry(key).or_insert_with(|| places.function(entry)).clone());
        }
        // A lambda, or the body of a `handle`, has the name of the function that it stands in.
        names.dedup();
        *stacks.entry(names).or_default() += *time;
    }
    stacks.retain(|names, _| !names.is_empty());
    stacks
}

fn section(title: &str, headings: &[&str], mut rows: Vec<Vec<String>>, numeric: usize) -> String {
    if rows.is_empty() {
        return format!("{title}: none\n");
    }
    let omitted = rows.len().saturating_sub(MAX_ROWS);
    rows.truncate(MAX_ROWS);
    rows.insert(0, headings.iter().map(|&heading| heading.to_owned()).collect());
    let rest = if omitted > 0 { format!("  and {omitted} more\n") } else { String::new() };
    format!("{title}\n{}{rest}", table(&rows, |column| column < numeric))
}

fn times(stacks: &Stacks) -> String {
    let whole: Duration = stacks.values().sum();
    let mut functions: BTreeMap<&String, (Duration, Duration)> = BTreeMap::new();
    for (names, &time) in stacks {
        for name in BTreeSet::from_iter(names) {
            let (own, total) = functions.entry(name).or_default();
            *own += if names.last() == Some(name) { time } else { Duration::ZERO };
            *total += time;
        }
    }
    let mut functions = Vec::from_iter(functions);
    functions.sort_by_key(|&(_, times)| Reverse(times));
    let share = |time: Duration| format!("{:.1}%", 100.0 * time.div_duration_f64(whole));
    let rows = functions
        .iter()
        .map(|&(name, (own, total))| vec![duration(own), share(own), share(total), name.clone()]);
    section(
        &format!("time by function ({} sampled)", duration(whole)),
        &["time", "own", "total", "function"],
        rows.collect(),
        3,
    )
}

fn operations(profile: &Profile, places: &mut Places) -> String {
    let mut counts = BTreeMap::new();
    for operation in &profile.operations {
        let kind = match operation.kind {
            _ if operation.name.ends_with('!') => "elaboration",
            ClauseKind::Cooperation => "co-operation",
            ClauseKind::TailResumptive => "in place",
            ClauseKind::Abortive => "never resumes",
            ClauseKind::Capturing => "captures",
            ClauseKind::Host => "host",
        };
        let sources = places.sources;
        let handler = match operation.clause.as_ref().map(|entry| (entry, places.clause(entry))) {
            Some((_, Some(clause))) => format!("{} at {}", clause.owner, sources.describe(clause.span)),
            Some((entry, None)) => sources.describe(span(entry)),
            None => "the host".to_owned(),
        };
        *counts.entry(vec![operation.name.to_string(), kind.to_owned(), handler]).or_default() +=
            operation.count;
    }
    section("operations by handler", &["count", "operation", "clause", "handler"], ranked(counts), 1)
}

/// The program's own place among some calls. Where a clause hands `resume` to `list::map`, or a line calls
/// `map::update`, that is the place to look at.
fn culprit(calls: &[TraceEntry], places: &mut Places) -> Option<String> {
    let innermost = calls.first()?;
    let own = calls.iter().find(|entry| !places.sources.is_library(span(entry))).unwrap_or(innermost);
    let mut place = format!("{} at {}", places.function(own), places.sources.describe(span(own)));
    if own != innermost {
        place += &format!(", through {}", places.function(innermost));
    }
    Some(place)
}

fn copies(profile: &Profile, places: &mut Places) -> String {
    let mut counts = BTreeMap::new();
    for (calls, count) in &profile.copies {
        if let Some(place) = culprit(calls, places) {
            *counts.entry(vec![place]).or_default() += count;
        }
    }
    section("continuations copied", &["count", "resumed in"], ranked(counts), 1)
}

fn value_copies(profile: &Profile, places: &mut Places) -> String {
    let mut totals = BTreeMap::<_, ValueCopies>::new();
    for (calls, copies) in &profile.value_copies {
        if let Some(place) = culprit(calls, places) {
            *totals.entry(place).or_default() += *copies;
        }
    }
    let mut totals = Vec::from_iter(totals);
    totals.sort_by_key(|row| Reverse(row.1));
    let rows =
        totals.into_iter().map(|(place, copies)| vec![grouped(copies.bytes), grouped(copies.count), place]);
    section("bytes copied", &["bytes", "times", "a shared value was changed in"], rows.collect(), 2)
}

/// Rows that start with their count, the highest first.
fn ranked(counts: BTreeMap<Vec<String>, u64>) -> Vec<Vec<String>> {
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|row| Reverse(row.1));
    counts.into_iter().map(|(cells, count)| [vec![grouped(count)], cells].concat()).collect()
}

fn flame_graph(stacks: &Stacks, program: &Path) -> io::Result<Vec<u8>> {
    let line =
        |(names, time): (&Vec<String>, &Duration)| format!("{} {}", names.join(";"), time.as_micros().max(1));
    let mut lines: Vec<_> = stacks.iter().map(line).collect();
    lines.extend(stacks.is_empty().then(|| "(too short to sample) 1".to_owned()));
    let mut options = inferno::flamegraph::Options::default();
    options.title = program.display().to_string().replace(char::is_control, " ");
    options.count_name = "µs".to_owned();
    options.deterministic = true;
    let mut image = Vec::new();
    inferno::flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut image)?;
    Ok(image)
}

/// Writes to the file that was asked for, or else to the first of `NAME.profile.svg`, `NAME.profile-2.svg` and so
/// on that does not exist.
fn save(image: &[u8], program: &Path, asked: Option<&Path>) -> io::Result<PathBuf> {
    if let Some(path) = asked {
        let written = if path.is_file() { paths::replace(path, image) } else { std::fs::write(path, image) };
        return written.map(|()| path.to_owned());
    }
    let stem = program.file_stem().filter(|&stem| stem != "-").unwrap_or("stdin".as_ref());
    let mut number = 1;
    loop {
        let mut name = stem.to_owned();
        name.push(if number == 1 { ".profile.svg".to_owned() } else { format!(".profile-{number}.svg") });
        match File::create_new(&name) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            file => return file?.write_all(image).map(|()| name.into()),
        }
    }
}
