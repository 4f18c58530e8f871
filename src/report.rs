//! What to say when a program stops without a value.

use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::{Sources, Span};
use segue_vm::{Cause, Stop, TraceEntry};

fn span(entry: &TraceEntry) -> Span {
    Span { start: entry.start, end: entry.end }
}

/// The message for a stop, with the program's own line and the calls that led there. `exit` has none.
pub fn describe(stop: &Stop, sources: &Sources) -> Option<Diagnostic> {
    let mut diagnostic = match stop.cause() {
        Cause::Exit(_) => return None,
        Cause::Fault(message) => {
            let message = shortened(message);
            let (title, details) = message.split_once('\n').unwrap_or((&message, ""));
            Some(details).filter(|details| !details.is_empty()).into_iter().fold(Diagnostic::error(title), Diagnostic::note)
        }
        Cause::ResumedTwice => Diagnostic::error("a resumption that holds a resource was resumed twice")
            .hint("a `using` with a `cancel` clause is never copied; move it outside the handler, or inside each branch"),
        Cause::Exception { shown, .. } => Diagnostic::error(format!("uncaught exception {}", shortened(shown))),
        Cause::OutOfFuel => Diagnostic::error("the program ran out of fuel").hint("raise `--fuel`, or look for a loop that never ends"),
        Cause::OutOfMemory(limit) => Diagnostic::error(format!("the program ran out of memory: its limit is {}", size(*limit)))
            .hint(format!("raise {}, or look for recursion that never ends", crate::command::memory::setting_to_raise())),
        Cause::Interrupted => Diagnostic::error("the program was interrupted"),
    };
    // Code that the compiler wrote is in no file.
    let calls: Vec<_> = stop.trace().iter().filter(|entry| sources.file(span(entry)).is_some()).collect();
    if let Some(own) = calls.iter().find(|entry| !sources.is_library(span(entry))) {
        diagnostic = diagnostic.label(span(own), "");
    }
    if let Some(using) = stop.related() {
        diagnostic = diagnostic.label(span(using), "this `using` owns the resource");
    }
    let lines = calls.iter().map(|entry| {
        let omitted =
            if entry.omitted > 0 { format!("\n  ... {} more", entry.omitted) } else { String::new() };
        let repeats = if entry.repeats > 1 { format!(" ({} times)", entry.repeats) } else { String::new() };
        format!("{omitted}\n  {} at {}{repeats}", entry.function, sources.describe(span(entry)))
    });
    Some(if calls.is_empty() {
        diagnostic
    } else {
        diagnostic.note(format!("call trace, innermost first:{}", lines.collect::<String>()))
    })
}

/// A message is for reading, and a value in it may be as large as the memory.
fn shortened(text: &str) -> String {
    const KEPT_BYTES: usize = 32 << 10;
    if text.len() <= 3 * KEPT_BYTES {
        return text.to_owned();
    }
    let (end, start) =
        (text.floor_char_boundary(KEPT_BYTES), text.floor_char_boundary(text.len() - KEPT_BYTES));
    format!("{} [... {} bytes left out ...] {}", &text[..end], start - end, &text[start..])
}

fn size(bytes: usize) -> String {
    match bytes {
        ..0x10_0000 => format!("{bytes} bytes"),
        _ => format!("{} MiB", bytes >> 20),
    }
}
