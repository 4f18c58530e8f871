//! Where one input ends, and reading inputs from a pipe or a file.

use crate::command::interrupt::{self, Input};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries;
use segue_compiler::source::{self, MAX_FILE_BYTES};
use segue_vm::Interrupt;
use std::cell::RefCell;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::rc::Rc;

/// Whether an input goes on in the next line. Of the commands, only `:type` can.
pub fn is_unfinished(input: &str) -> bool {
    let code = match input.trim_start().strip_prefix(':') {
        Some(command) if command.starts_with('t') => command.trim_start_matches(char::is_alphabetic),
        Some(_) => return false,
        None => input,
    };
    queries::input::is_unfinished(code)
}

/// Standard input, which the REPL shares with the `read_line` of what it runs. A read gives at most one line,
/// so no buffer in front of this takes what is meant for the other.
#[derive(Clone)]
pub struct Lines(Rc<RefCell<BufReader<Input>>>);

impl Lines {
    pub fn new() -> Self {
        Self(Rc::new(RefCell::new(BufReader::new(interrupt::input()))))
    }

    /// The next input, or why it is not text. `None` at the end.
    pub fn read_input(&mut self, signal: &Interrupt) -> io::Result<Option<Result<String, Box<Diagnostic>>>> {
        let (mut input, mut is_started) = (String::new(), false);
        loop {
            let line = self.read_line(signal, MAX_FILE_BYTES.saturating_sub(input.len()))?;
            if line.is_empty() {
                return Ok(is_started.then_some(Ok(input)));
            }
            let line = match source::decode(&line) {
                Ok(line) => line,
                Err(error) => return Ok(Some(Err(Box::new(error.to_diagnostic(Path::new("<input>")))))),
            };
            input.extend([if is_started { "\n" } else { "" }, line.strip_suffix('\n').unwrap_or(&line)]);
            is_started = true;
            if !is_unfinished(&input) {
                return Ok(Some(Ok(input)));
            }
        }
    }

    fn read_line(&mut self, signal: &Interrupt, room: usize) -> io::Result<Vec<u8>> {
        let (mut line, mut input) = (Vec::new(), self.0.borrow_mut());
        let mut bounded = (&mut *input).take(room as u64 + 1);
        while let Err(error) = bounded.read_until(b'\n', &mut line) {
            if error.kind() != io::ErrorKind::WouldBlock {
                return Err(error);
            } else if signal.is_pending() {
                interrupt::die();
            }
        }
        if line.len() > room {
            return Err(io::Error::other(format!("an input is larger than {} MiB", MAX_FILE_BYTES >> 20)));
        }
        Ok(line)
    }
}

impl Read for Lines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut input = self.0.borrow_mut();
        let waiting = input.fill_buf()?;
        let line = waiting.iter().position(|&byte| byte == b'\n').map_or(waiting.len(), |end| end + 1);
        let length = line.min(buffer.len());
        buffer[..length].copy_from_slice(&waiting[..length]);
        input.consume(length);
        Ok(length)
    }
}
