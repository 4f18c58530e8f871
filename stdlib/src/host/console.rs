//! The effect `Console`.

use super::text::{ReadError, TextReader};
use crate::natives::read;
use segue_vm::{Call, Cause, HostTable, NativeResult, Owned, Stop};
use std::cell::RefCell;
use std::io::{self, BufRead, BufWriter, IsTerminal, Write};
use std::rc::Rc;

/// A program's three streams. Its clones share them.
#[derive(Clone)]
pub struct Console(Rc<RefCell<Streams>>);

struct Streams {
    input: TextReader<Box<dyn BufRead>>,
    output: BufWriter<Box<dyn Write>>,
    errors: Box<dyn Write>,
    /// Whether someone is watching the output, and should not wait for a buffer to fill.
    is_watched: bool,
    /// Whether the output stops in the middle of a line.
    is_line_open: bool,
    /// Whether the input is this process's, with no buffer in between, so that the event loop can watch it.
    is_input_standard: bool,
    /// Why a report of the machine, such as a `debug`, was not written. That cannot fail, so the next flush does.
    lost_report: Option<Stop>,
}

impl Console {
    pub fn new(input: Box<dyn BufRead>, output: Box<dyn Write>, errors: Box<dyn Write>) -> Self {
        Self(Rc::new(RefCell::new(Streams {
            input: TextReader::new(input),
            output: BufWriter::with_capacity(1 << 16, output),
            errors,
            is_watched: false,
            is_line_open: false,
            is_input_standard: false,
            lost_report: None,
        })))
    }

    /// The streams of this process.
    pub fn standard() -> Self {
        Self::standard_with(Box::new(io::BufReader::new(io::stdin()))).watching_input()
    }

    /// The output streams of this process, with another input. If that fails with `WouldBlock` while it waits,
    /// an interrupt can end the wait.
    pub fn standard_with(input: Box<dyn BufRead>) -> Self {
        let console = Self::new(input, Box::new(io::stdout()), Box::new(io::stderr()));
        console.0.borrow_mut().is_watched = io::stdout().is_terminal();
        console
    }

    /// Says that the input is the standard input of this process, so that a task can wait for it.
    pub fn watching_input(self) -> Self {
        self.0.borrow_mut().is_input_standard = true;
        self
    }

    /// Reads what has arrived, and says whether `read_line` may be called without holding up other tasks.
    pub(super) fn buffer_line(&self, call: &Call) -> Result<bool, Stop> {
        let streams = &mut *self.0.borrow_mut();
        if !streams.is_input_standard {
            return Ok(true);
        }
        match streams.input.buffer_line(call, super::waiting::standard_input::is_readable) {
            Ok(has_line) => Ok(has_line),
            Err(ReadError::Limit(stop)) => Err(stop),
            // `read_line` meets it again, and reports it.
            Err(ReadError::Failed(_)) => Ok(true),
        }
    }

    pub fn print(&self, text: &str, end: &str) -> Result<(), Stop> {
        let streams = &mut *self.0.borrow_mut();
        [text, end]
            .iter()
            .try_for_each(|part| streams.output.write_all(part.as_bytes()))
            .map_err(write_failure)?;
        if let Some(last) = end.bytes().last().or(text.bytes().last()) {
            streams.is_line_open = last != b'\n';
        }
        if streams.is_watched { streams.output.flush().map_err(write_failure) } else { Ok(()) }
    }

    /// Ends the line that `print` has begun, if there is one.
    pub fn end_line(&self) -> Result<(), Stop> {
        let is_line_open = self.0.borrow().is_line_open;
        if is_line_open { self.print("", "\n") } else { Ok(()) }
    }

    pub fn flush(&self) -> Result<(), Stop> {
        let streams = &mut *self.0.borrow_mut();
        let flushed = streams.output.flush().map_err(write_failure);
        streams.lost_report.take().map_or(flushed, Err)
    }

    /// Flushes the output if that can be done, for a process that has to end in the middle of any operation.
    pub fn salvage(&self) {
        drop(self.0.try_borrow_mut().map(|mut streams| streams.output.flush()));
    }

    /// Writes a line to standard error, after all that has been printed. If nobody reads it any more, that is a fault:
    /// the program has not done its work, and whoever reads its output must not think so.
    pub fn report(&self, text: &str) -> Result<(), Stop> {
        let flushed = self.flush();
        let written = self.0.borrow_mut().errors.write_all(format!("{text}\n").as_bytes());
        written.map_err(|error| Stop::fault(format!("cannot write to standard error: {error}"))).and(flushed)
    }

    fn read_line(&self, call: &Call) -> NativeResult {
        let Streams { input, output, .. } = &mut *self.0.borrow_mut();
        // A line that has arrived already cannot be the answer to a prompt, so a filter writes in large blocks.
        if !input.has_line() {
            output.flush().map_err(write_failure)?;
        }
        match input.line(call) {
            Ok(line) => Ok(call.maybe(line)),
            Err(ReadError::Limit(stop)) => Err(stop),
            Err(ReadError::Failed(cause)) => Err(Stop::fault(format!("cannot read standard input: {cause}"))),
        }
    }

    pub(super) fn install(&self, table: &mut HostTable) {
        let mut provide = |name, operation: fn(&Self, &Call) -> NativeResult| {
            let console = self.clone();
            table.provide(name, Box::new(move |call| operation(&console, call)));
        };
        provide("Console.print", |console, call| console.print(&read(call, 0)?, "").map(|()| Owned::UNIT));
        provide("Console.println", |console, call| {
            console.print(&read(call, 0)?, "\n").map(|()| Owned::UNIT)
        });
        provide("Console.eprintln", |console, call| console.report(&read(call, 0)?).map(|()| Owned::UNIT));
        provide("Console.read_line", Self::read_line);
        let console = self.clone();
        table.on_report(Box::new(move |line| {
            let lost = console.report(line).err();
            console.0.borrow_mut().lost_report = lost;
        }));
    }
}

/// A reader of the output that has gone away, as `head` does, is no error: the program ends quietly.
fn write_failure(error: io::Error) -> Stop {
    match error.kind() {
        io::ErrorKind::BrokenPipe => Stop::new(Cause::Exit(0)),
        _ => Stop::fault(format!("cannot write the output: {error}")),
    }
}
